"""The record of how a file was made. It lies in <results>/provenance, under the file's name."""

import ast
import hashlib
import json
import platform
import subprocess
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from mesocrowd import __version__
from mesocrowd.errors import InputError
from mesocrowd.home import PACKAGE, ROOT

FOLDER = "provenance"
SIGNED = ("rule", "script", "code", "params", "wildcards")  # what describes a job
PACKAGES = (
    "numpy",
    "scipy",
    "scikit-fem",
    "gmsh",
    "numba",
    "pandas",
    "pyarrow",
    "shapely",
    "matplotlib",
    "seaborn",
    "snakemake",
)


def record_path(results: Path, name: str) -> Path:
    return results / FOLDER / f"{name}.json"


def read_record(results: Path, name: str) -> dict[str, Any]:
    path = record_path(results, name)
    try:
        record: dict[str, Any] = json.loads(path.read_text())
        if {"outputs", "inputs", "rule", "signature"} <= set(record):
            return record
    except (OSError, ValueError, TypeError):
        pass
    raise InputError(
        f"{results / name} has no readable record ({path}). Run the workflow again to remake it."
    )


def signature(job: Mapping[str, Any]) -> str:
    """Of a job's code, parameters and wildcards."""
    return hashlib.sha256(json.dumps(job, sort_keys=True).encode()).hexdigest()


def script_path(script: str) -> Path:
    return ROOT / "scripts" / f"{script}.py"


@cache
def code_hash(script: str) -> str:
    """Of a script and every library module that it imports, directly or not."""
    seen, waiting = set(), [script_path(script)]
    while waiting:
        if (path := waiting.pop()) not in seen:
            seen.add(path)
            waiting += _imports(path)
    digests = sorted(hashlib.sha256(path.read_bytes()).digest() for path in seen)
    return hashlib.sha256(b"".join(digests)).hexdigest()


@cache
def _imports(path: Path) -> list[Path]:
    modules = []
    for node in ast.walk(ast.parse(path.read_bytes(), path)):
        if isinstance(node, ast.ImportFrom):
            modules += [node.module or "", *(f"{node.module}.{item.name}" for item in node.names)]
        elif isinstance(node, ast.Import):
            modules += [item.name for item in node.names]
    own = [
        PACKAGE.joinpath(*name.split(".")[1:]) for name in modules if name.startswith("mesocrowd.")
    ]
    return [
        file for a in own for file in (a.with_suffix(".py"), a / "__init__.py") if file.is_file()
    ]


@cache
def software() -> dict[str, Any]:
    versions = {name: metadata.version(name) for name in PACKAGES}
    versions |= {"mesocrowd": __version__, "python": platform.python_version()}
    return {"git": _git(), "packages": versions}


def _git() -> dict[str, Any]:
    """The commit of a checkout, or the one that pip installed from. Nulls if there is neither."""

    def ask(*words: str) -> str:
        command = ["git", "--no-optional-locks", "-C", str(ROOT), *words]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()

    try:
        if (ROOT / ".git").exists():
            changed = ask("status", "--porcelain", "--untracked-files=no")
            return {"commit": ask("rev-parse", "HEAD"), "dirty": bool(changed)}
        origin = json.loads(metadata.distribution("mesocrowd").read_text("direct_url.json") or "{}")
        return {"commit": origin["vcs_info"]["commit_id"], "dirty": False}
    except (OSError, KeyError, subprocess.CalledProcessError, metadata.PackageNotFoundError):
        return {"commit": None, "dirty": None}
