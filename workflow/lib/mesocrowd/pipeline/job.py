"""Run one rule's script: verify what it reads, and publish what it writes with a record."""

import argparse
import contextlib
import json
import logging
import os
import resource
import runpy
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from mesocrowd.errors import InputError, MesocrowdError
from mesocrowd.files import sha256, whole
from mesocrowd.pipeline import provenance
from mesocrowd.tables import FORMAT_VERSION, read_about, read_table, write_table

Item = TypeVar("Item")
PROGRESS_EVERY = 15.0  # seconds
log = logging.getLogger("mesocrowd")


class Job:
    """What a script sees. It writes to `outputs`, which are drafts until it has returned."""

    def __init__(self, spec: Mapping[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
        self.params, self.wildcards = spec["params"], spec["wildcards"]
        self.inputs, self.outputs = inputs, outputs
        self.seeds: list[int] | None = None  # the first and the last
        self.kernel_seconds = 0.0

    def paths(self, kind: str) -> list[Path]:
        return [path for path in self.inputs if read_about(path)["kind"] == kind]

    def tables(self, kind: str) -> list[pd.DataFrame]:
        return [read_table(path) for path in self.paths(kind)]

    def table(self, kind: str) -> pd.DataFrame:
        """All inputs of one kind, end to end."""
        return pd.concat(self.tables(kind), ignore_index=True)

    def write(
        self,
        kind: str,
        rows: pd.DataFrame | Iterable[pd.DataFrame],
        about: Mapping[str, Any] | None = None,
        output: int = 0,
    ) -> None:
        write_table(self.outputs[output], kind, rows, about)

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
        logged = time.monotonic()
        for done, item in enumerate(items, 1):
            yield item
            if done == total or time.monotonic() - logged > PROGRESS_EVERY:
                log.info("%d of %d done", done, total)
                logged = time.monotonic()


def main(argv: Sequence[str]) -> int:
    parser = argparse.ArgumentParser()
    for name in ("--spec", "--results", "--log"):
        parser.add_argument(name)
    for name in ("--inputs", "--outputs"):
        parser.add_argument(name, nargs="*", type=Path)
    args = parser.parse_args(argv)
    results = Path(args.results)
    os.environ["MESOCROWD_FAILURES"] = str(results / "failures")
    try:
        handler = logging.FileHandler(args.log, "w")
        handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
        logging.raiseExceptions = False  # a full disk is reported once, by the write that matters
        log.addHandler(handler)
        log.addHandler(console := logging.StreamHandler())
        console.setLevel(logging.WARNING)
        console.setFormatter(logging.Formatter("\nmesocrowd: %(message)s\n"))
        log.setLevel(logging.INFO)
        inputs = [path for path in args.inputs if path.parts[0] != ".snakemake"]
        _run(json.loads(args.spec), results, inputs, args.outputs)
    except (MesocrowdError, OSError) as error:
        log.error("%s", error)
        return 1
    except Exception:
        log.exception("An unexpected error. Please report it.")
        return 1
    return 0


def _run(spec: dict[str, Any], results: Path, inputs: list[Path], outputs: list[Path]) -> None:
    begun, read = time.perf_counter(), [_verified(results, path) for path in inputs]
    if spec["code"] != provenance.code_hash(spec["script"]):
        raise InputError("The code changed during this run. Run the same command again.")
    log.info("%s %s", spec["script"], spec["wildcards"])
    drafts, names = results / ".drafts", [os.path.relpath(path, results) for path in outputs]
    with contextlib.ExitStack() as stack:
        job = Job(spec, inputs, [stack.enter_context(whole(path, drafts)) for path in outputs])
        runpy.run_path(str(provenance.script_path(spec["script"])))["main"](job)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        record = {
            "format_version": FORMAT_VERSION,
            **spec,
            "signature": provenance.signature(spec),
            "seeds": job.seeds,
            "inputs": read,
            "outputs": dict(zip(names, map(sha256, job.outputs), strict=True)),
            **provenance.software(),
            "made": datetime.now(UTC).isoformat(timespec="seconds"),
            "seconds": round(time.perf_counter() - begun, 3),
            "kernel_seconds": round(job.kernel_seconds, 3),
            "peak_mb": round(peak / 2 ** (20 if sys.platform == "darwin" else 10)),
        }
        # Records go first: a record without its file means "not made yet", which is true.
        for name in names:
            with whole(provenance.record_path(results, name), drafts) as draft:
                draft.write_text(json.dumps(record, indent=1))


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
