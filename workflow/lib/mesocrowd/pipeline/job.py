"""Run a rule's script: verify what it reads, and publish what it writes with a record."""

import contextlib
import json
import logging
import os
import resource
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar

from mesocrowd.core import cache
from mesocrowd.core.errors import InputError, MesocrowdError, suggestion
from mesocrowd.core.files import sha256, whole
from mesocrowd.home import PACKAGE
from mesocrowd.pipeline import provenance, sources
from mesocrowd.pipeline.freshness import is_stamp
from mesocrowd.pipeline.paths import as_named
from mesocrowd.tables import FORMAT_VERSION

Item = TypeVar("Item")
PROGRESS_EVERY = 15.0  # seconds
log = logging.getLogger("mesocrowd")


class Named(dict[str, Any]):
    """A dictionary whose entries are attributes too, as with Snakemake's `input` and `params`."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"The rule names no '{name}' there. {suggestion(name, self)}")
        return self[name]


class Job:
    """What a script's `main` is given.

    Attributes
    ----------
    input, output : Named
        A path or a list of paths for each name in the rule. The outputs are drafts, which take
        their real names once `main` has returned.
    params, wildcards : Named
        The rule's parameters as they are recorded, and the job's wildcards.
    seeds : list of int or None
        Set this to the first and the last random seed that you use, for the record.
    """

    def __init__(self, snakemake: Any, drafts: Mapping[str, Path]) -> None:
        self.input = _named_files(snakemake.input, as_named)
        self.output = _named_files(snakemake.output, drafts.__getitem__)
        self.params = Named(provenance.as_recorded(dict(snakemake.params.items())))
        self.wildcards = Named(snakemake.wildcards.items())
        self.seeds: list[int] | None = None
        self.kernel_seconds = 0.0

    def block(self, wildcard: str) -> range:
        """The numbers that a wildcard such as '0-99' or '7' stands for."""
        ends = self.wildcards[wildcard].split("-")
        return range(int(ends[0]), int(ends[-1]) + 1)

    @contextlib.contextmanager
    def computing(self) -> Iterator[None]:
        """Count the block as numerical work, as opposed to the workflow's overhead."""
        begun = time.perf_counter()
        yield
        self.kernel_seconds += time.perf_counter() - begun

    def progress(self, items: Iterable[Item], total: int) -> Iterator[Item]:
        """Pass the items on, and now and then log how many are done."""
        logged = time.monotonic()
        for done, item in enumerate(items, 1):
            yield item
            if done == total or time.monotonic() - logged > PROGRESS_EVERY:
                log.info("%d of %d done", done, total)
                logged = time.monotonic()


def run(main: Callable[[Job], None]) -> None:
    """Call a script's `main` on the job that Snakemake started the script for.

    If it fails, nothing is published: the error is logged, and the process exits with 1.
    """
    if "snakemake" not in main.__globals__:
        sys.exit("This script belongs to a rule. Run it through Snakemake.")
    snakemake = main.__globals__["snakemake"]
    os.environ[cache.PLACE] = "off"  # a record must name all that its job has used
    try:
        _start_log(snakemake.log)
        code = sources.Running(Path(main.__globals__["__file__"]), Path(main.__code__.co_filename))
        _run_recorded(main, snakemake, code)
    except (MesocrowdError, OSError) as error:
        log.error("%s", error)
        sys.exit(1)
    except Exception:
        log.exception("An unexpected error. If the script is mesocrowd's own, please report it.")
        sys.exit(1)


def _start_log(files: Iterable[str]) -> None:
    """Warnings and errors go to the terminal, and everything to the rule's log."""
    logging.raiseExceptions = False  # a full disk is reported once, by the write that matters
    log.setLevel(logging.INFO)
    log.addHandler(console := logging.StreamHandler())
    console.setLevel(logging.WARNING)
    console.setFormatter(logging.Formatter("\nmesocrowd: %(message)s\n"))
    for file in files:
        log.addHandler(handler := logging.FileHandler(file, "w"))
        handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))


def _run_recorded(main: Callable[[Job], None], snakemake: Any, code: sources.Running) -> None:
    begun, results = time.perf_counter(), Path(snakemake.config["results"])
    if (planned := os.environ.get("MESOCROWD_PACKAGE", str(PACKAGE))) != str(PACKAGE):
        raise InputError(f"This job found {PACKAGE} in place of {planned}. Uninstall the first.")
    os.environ["MESOCROWD_FAILURES"] = str(results / "failures")
    names = {path: _output_name(results, path) for path in snakemake.output}
    inputs = [_verified(results, as_named(path)) for path in snakemake.input if not is_stamp(path)]
    with contextlib.ExitStack() as stack:
        drafts = {path: stack.enter_context(whole(path, results / ".drafts")) for path in names}
        job = Job(snakemake, drafts)
        log.info("%s %s", snakemake.rule, job.wildcards)
        # A copy, in case the script changes its own.
        described = provenance.as_recorded({"params": job.params, "wildcards": job.wildcards})
        main(job)
        for path, draft in drafts.items():
            if not draft.is_file():
                raise InputError(f"{code.script} did not write {path}. Write it to job.output.")
        code.add_loaded()
        record = {
            "format_version": FORMAT_VERSION,
            **_description(snakemake.rule, code, described),
            "workdir": os.path.relpath(Path.cwd(), results),
            "seeds": job.seeds,
            "inputs": inputs,
            "outputs": {names[path]: sha256(draft) for path, draft in drafts.items()},
            **provenance.software(),
            **_cost(job, begun),
        }
        # Records go first: a record without its file means "not made yet", which is true.
        for name in names.values():
            with whole(provenance.record_path(results, name), results / ".drafts") as draft:
                draft.write_text(json.dumps(record, indent=1))


def _description(rule: str, code: sources.Running, given: Mapping[str, Any]) -> dict[str, Any]:
    script, digests = provenance.script_label(code.script), dict(sorted(code.digests.items()))
    signed = {"rule": rule, "script": script, "code": sources.combined(digests), **given}
    return signed | {"signature": provenance.signature(signed), "sources": digests}


def _cost(job: Job, begun: float) -> dict[str, Any]:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "made": datetime.now(UTC).isoformat(timespec="seconds"),
        "seconds": round(time.perf_counter() - begun, 3),
        "kernel_seconds": round(job.kernel_seconds, 3),
        "peak_mb": round(peak / 2 ** (20 if sys.platform == "darwin" else 10)),
    }


def _named_files(files: Any, path_of: Callable[[str], Path]) -> Named:
    named = Named()
    for name, item in files.items():
        if not isinstance(item, str):
            named[name] = [path_of(path) for path in item if not is_stamp(path)]
        elif not is_stamp(item):
            named[name] = path_of(item)
    return named


def _output_name(results: Path, path: str) -> str:
    if (name := os.path.relpath(path, results)).startswith(".."):
        raise InputError(f"{path} can have no record. Put the rule's outputs in {results}.")
    return name


def _verified(results: Path, path: Path) -> dict[str, Any]:
    """An input's entry in the record. One that the workflow made must be as it was made."""
    name, digest = os.path.relpath(path, results), sha256(path)
    if name.startswith("..") or not provenance.record_path(results, name).exists():
        return {"path": name, "sha256": digest, "supplied": str(path.resolve())}
    if provenance.read_record(results, name)["outputs"].get(name) != digest:
        raise InputError(
            f"{path} is truncated or was changed after it was made. Delete it, then run the "
            "same command again to remake it."
        )
    return {"path": name, "sha256": digest}
