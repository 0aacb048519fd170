"""Many trajectories, on several cores and across interruptions. Neither changes the result.

A solver's trajectories are cut into blocks, which depend on the model alone. A worker runs a block,
and the parent adds the blocks up in order. Each saves its own tally in the checkpoint.
"""

import contextlib
import itertools
import logging
import os
import tempfile
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from mesocrowd.core import workers
from mesocrowd.core.checkpoints import Checkpoint, Saved
from mesocrowd.core.errors import MesocrowdWarning, require_positive
from mesocrowd.core.interrupts import held_back
from mesocrowd.core.progress import watched_bar
from mesocrowd.results.frames import FramesOnDisk, is_intact
from mesocrowd.solvers.laws import voxel_size_warnings
from mesocrowd.system.course import Course
from mesocrowd.system.identity import identity
from mesocrowd.system.setup import Setup
from mesocrowd.system.tallies import Tally, is_streamed

MOST_BLOCKS = 256  # of the SSA's trajectories; enough to keep a large node's cores busy
AHEAD = 2  # finished blocks a core that may wait for an earlier one
STATES_FOR_LAWS = 6  # of the first trajectory, on which the laws' bias is judged
SAVE_EVERY = 60.0  # seconds
SAVE_SHARE = 0.02  # of the time, at most, that large checkpoints take
WORTH_SAVING = 5.0  # seconds of work, which are saved as soon as they are complete
log = logging.getLogger("mesocrowd")
Task = tuple[str, range]  # a solver, and the numbers of some trajectories


def all_tasks(model: Setup) -> list[Task]:
    """The equations have one trajectory, unless moving crowders make them random too."""
    described = model.description
    return [
        (solver, range(described.trajectories if solver == "ssa" or described.moving else 1))
        for solver in described.solvers
    ]


def run_tasks(
    model: Setup,
    tasks: Sequence[Task],
    cores: int,
    progress: bool,
    checkpoint: Checkpoint | None = None,
    folder: Path | None = None,
) -> list[Tally]:
    """One tally for each task. With a `folder` from `frames_folder`, their maps are files in it."""
    require_positive(cores=cores)
    if checkpoint:
        run = identity(model, tasks)
        checkpoint.begin(run, lambda saved: is_intact(checkpoint.folder, saved["frames"]))
    with _numerical_libraries().limit(limits=1):
        return _Run(model, tasks, cores, checkpoint, folder).finish(progress)


@contextlib.contextmanager
def frames_folder(model: Setup, checkpoint: Checkpoint | None) -> Iterator[Path | None]:
    """Where maps go that are too many for the memory, or None if they are not."""
    if not is_streamed(model):
        yield None
    elif checkpoint:
        yield checkpoint.folder
    else:
        with tempfile.TemporaryDirectory(prefix="mesocrowd-", ignore_cleanup_errors=True) as name:
            yield Path(name)


@cache
def _numerical_libraries() -> ThreadpoolController:
    """Looking for them takes longer than a small solve."""
    return ThreadpoolController()


class _Block(NamedTuple):
    """Some `runs` of the task with that number. `number` is its place among those still to do."""

    number: int
    task: int
    runs: range


class _Stopped(Exception):
    """A signal has asked the run to stop."""


class _Saver:
    """Says when one tally is to be saved, and saves it."""

    def __init__(self, checkpoint: Checkpoint | None) -> None:
        self._checkpoint, self._since, self._cost = checkpoint, time.monotonic(), 0.0

    def is_due(self, finished: bool = False) -> bool:
        wait = WORTH_SAVING if finished else max(SAVE_EVERY, self._cost / SAVE_SHARE)
        return self._checkpoint is not None and time.monotonic() - self._since >= wait

    def save(self, tally: Tally, **more: Any) -> bool:
        begun = time.monotonic()
        saved = self._checkpoint is not None and self._checkpoint.save(
            tally.name, tally.saved() | more
        )
        self._since = time.monotonic()
        self._cost = self._since - begun
        return saved


class _Run:
    """The parent's side: the tasks' tallies, and the blocks that are still to do."""

    def __init__(
        self,
        model: Setup,
        tasks: Sequence[Task],
        cores: int,
        checkpoint: Checkpoint | None,
        folder: Path | None,
    ) -> None:
        self._model, self._checkpoint, self._folder = model, checkpoint, folder
        self._tallies = [Tally(model, solver, runs, solver, folder) for solver, runs in tasks]
        self._blocks, self._saver = list[_Block](), _Saver(checkpoint)
        self._absorbed = list[str]()  # the blocks' names, since the last save
        for number, tally in enumerate(self._tallies):
            if checkpoint and (saved := checkpoint.load(tally.name)):
                tally.restore(saved)
            # A file takes one trajectory, and the equations' amounts are added one by one.
            size = -(-len(tally.runs) // MOST_BLOCKS) if tally.solver == "ssa" and not folder else 1
            for first in range(tally.done, len(tally.runs), size):
                self._blocks.append(_Block(len(self._blocks), number, tally.runs[first:][:size]))
        self._files = self._frames_files()
        self._cores = min(cores, len(self._blocks))
        threads = cores if len(self._blocks) == 1 else 1
        self._worker = _Worker(model, tasks, threads, checkpoint, folder, self._numbers())

    def finish(self, progress: bool) -> list[Tally]:
        """Run the blocks, and add them up."""
        worker, ahead = self._worker, AHEAD * self._cores
        if self._checkpoint and not self._checkpoint.is_empty:
            log.warning("Resuming from the checkpoint in %s.", self._checkpoint.place)
        for tally in self._tallies:
            self._warn(tally)
        with (
            held_back(worker.stop) if self._checkpoint else contextlib.nullcontext(),
            self._pool(ahead) as results,
            watched_bar(progress, "simulating", self._progress),
        ):
            for block, done in zip(self._blocks, results, strict=True):
                if done is None:
                    self._save()
                    list(itertools.islice(results, ahead))  # those under way save themselves
                    break
                self._absorb(self._tallies[block.task], done)
            else:
                if worker.is_stopped or self._saver.is_due(finished=True):
                    self._save()
                return self._tallies
        raise KeyboardInterrupt  # the signal's own handler has done so, unless it was replaced

    def _pool(self, ahead: int) -> AbstractContextManager[Iterator[Tally | None]]:
        if workers.START == "fork" or self._cores <= 1:
            return workers.in_workers(self._worker.run, self._blocks, self._cores, ahead)
        return workers.in_threads(self._worker.run, self._blocks, self._cores, self._worker.stop)

    def _numbers(self) -> Any:
        """Whether to stop, and then how many trajectories each block has done."""
        count = 1 + len(self._blocks)
        return workers.shared_numbers(count) if self._cores > 1 else np.zeros(count)

    def _absorb(self, tally: Tally, block: Tally) -> None:
        tally.absorb(block)
        self._warn(block)
        log.info("%s: trajectory %d of %d", tally.solver, block.runs.stop, tally.runs.stop)
        self._absorbed.append(block.name)
        if self._folder or self._saver.is_due():
            self._save()

    def _save(self) -> None:
        """Then remove what the saved tallies have taken in."""
        if self._checkpoint:
            if not all(self._saver.save(tally) for tally in self._tallies if tally.done):
                return
            self._checkpoint.remove(self._absorbed)
        if self._folder:
            self._files |= {self._folder / f"{name}.frames" for name in self._absorbed}
            for path in self._files - self._frames_files():
                path.unlink(missing_ok=True)
            self._files = self._frames_files()
        self._absorbed = []

    def _frames_files(self) -> set[Path]:
        return {a.frames.path for a in self._tallies if isinstance(a.frames, FramesOnDisk)}

    def _warn(self, tally: Tally) -> None:
        for message in tally.warnings:
            self._model.warn(message)

    def _progress(self) -> tuple[float, str]:
        """The share that is done, and where the earliest unfinished trajectory is."""
        done, described = np.array(self._worker.numbers[1:]), self._model.description
        sizes = np.array([len(block.runs) for block in self._blocks])
        share = 1 - (sizes - done).sum() / sum(len(tally.runs) for tally in self._tallies)
        if described.steady or not (open_ := np.flatnonzero(done < sizes)).size:
            return share, "steady state" * described.steady
        block, (whole, part) = self._blocks[open_[0]], divmod(done[open_[0]], 1)
        tally, end, units = (
            self._tallies[block.task],
            described.times[-1],
            described.quantities.units,
        )
        which = f" {block.runs[int(whole)] + 1} of {tally.runs.stop}" * (len(tally.runs) > 1)
        where = f"t = {part * end:.4g} of {end:.4g} {units.time if units else ''}"
        return share, f"{tally.solver}{which}, {where}".strip()


class _Worker:
    """Runs blocks, in the parent's process or in another. The two share the `numbers`."""

    def __init__(
        self,
        model: Setup,
        tasks: Sequence[Task],
        threads: int,
        checkpoint: Checkpoint | None,
        folder: Path | None,
        numbers: Any,
    ) -> None:
        self._model, self._tasks, self._threads = model, tasks, threads
        self._checkpoint, self._folder, self.numbers = checkpoint, folder, numbers
        self._parent, self._last = os.getpid(), threading.local()

    def stop(self) -> None:
        """Ask every block to save itself and return."""
        self.numbers[0] = 1

    @property
    def is_stopped(self) -> bool:
        return bool(self.numbers[0])

    def run(self, block: _Block) -> Tally | None:
        """None if it was stopped."""
        if self.is_stopped:
            return None
        if os.getpid() != self._parent:  # the tally carries them there
            warnings.simplefilter("ignore", MesocrowdWarning)
        solver, saver = self._tasks[block.task][0], _Saver(self._checkpoint)
        tally = Tally(self._model, solver, block.runs, f"{solver}-{block.runs[0]}", self._folder)
        if saved := self._checkpoint.load(tally.name) if self._checkpoint else None:
            tally.restore(saved)
        try:
            while tally.done < len(block.runs):
                self._follow(block, tally, saver, saved)
                tally.done, saved = tally.done + 1, None
        except _Stopped:
            return None
        self.numbers[1 + block.number] = tally.done
        if self.is_stopped or saver.is_due(finished=True):
            saver.save(tally)
        return tally

    def _follow(self, block: _Block, tally: Tally, saver: _Saver, saved: Saved | None) -> None:
        """Record the block's next trajectory, from its start or from where it was `saved`."""
        model, described, run = self._model, self._model.description, block.runs[tally.done]
        times, said, numbers = described.times, len(model.warnings), self.numbers
        course, end = self._course(tally.solver), float(times[-1]) or 1.0
        # What is held is the same in all trajectories, unless triggers change it.
        with_held = run == self._tasks[block.task][1][0] or bool(described.dynamics.triggered)
        judged, states = self._judged(tally.solver, run), saved["states"] if saved else []

        def tick(now: float) -> None:
            numbers[1 + block.number] = tally.done + now / end
            stopped = self.is_stopped
            if (stopped or saver.is_due()) and (state := course.saved()):
                tally.note(model.warnings[said:])
                saver.save(tally, course=state, states=states)
                log.info("%s: trajectory %d is at time %.6g", tally.solver, run + 1, now)
            if stopped:
                raise _Stopped

        resume = saved["course"] if saved else None
        for output in course.follow(run, tick, resume):
            tally.record(output, with_held)
            if output.step in judged:
                states.append(output.amounts)
        tally.passages[tally.done] = list(course.passages.values())
        network = course.network(np.random.default_rng(0)) if judged else None
        biased = voxel_size_warnings(network, states, times[judged].tolist()) if network else []
        tally.note(model.warnings[said:] + biased)

    def _course(self, solver: str) -> Course:
        """It is kept from block to block, with the tables that its solver has built."""
        last = self._last
        if getattr(last, "solver", None) != solver:
            last.solver, last.course = solver, Course(self._model, solver, threads=self._threads)
        return last.course

    def _judged(self, solver: str, run: int) -> list[int]:
        """The outputs on which the bias of the SSA's laws is judged."""
        described = self._model.description
        if solver != "ssa" or run or all(each.law is None for each in described.reactions):
            return []
        steps = np.linspace(0, len(described.times) - 1, STATES_FOR_LAWS).round().astype(int)
        return np.unique(steps).tolist()
