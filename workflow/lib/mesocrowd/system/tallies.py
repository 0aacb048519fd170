"""What trajectories leave: each one's totals, and the sum of their maps."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mesocrowd.results.frames import Frames, FramesOnDisk, Shape
from mesocrowd.system.course import Output
from mesocrowd.system.setup import Setup

MOST_IN_MEMORY = 64e6  # bytes of maps, which each worker holds and each checkpoint writes


def held_species(model: Setup) -> list[int]:
    """Those that may have amounts that the solver leaves out. Each has a second plane for them."""
    clamped = np.isin(model.names, model.description.dynamics.clamped)
    return np.flatnonzero(model.lattices.held.any(axis=0) | clamped).tolist()


def frames_shape(model: Setup) -> Shape:
    """Map times, planes and sites."""
    planes = len(model.names) + len(held_species(model))
    return len(model.description.map_times), planes, len(model.lattices.sites)


def is_streamed(model: Setup) -> bool:
    """Whether the maps go to the disk as they are made."""
    return 8 * np.prod(frames_shape(model), dtype=float) > MOST_IN_MEMORY


class Tally:
    """Some trajectories of one solver, of which the first `done` are complete.

    Attributes
    ----------
    totals
        By trajectory, time, region and species.
    passages
        By trajectory and named event.
    frames
        The sum of their maps. Counts add up exactly, and so what is held has planes of its own.
    warnings
        Those that they gave.
    """

    def __init__(self, model: Setup, solver: str, runs: range, name: str, folder: Path | None):
        """The `name` is for its files. Its maps are kept in the `folder`, if there is one."""
        described, shape = model.description, frames_shape(model)
        self.solver, self.runs, self.name, self.done = solver, runs, name, 0
        rows = len(described.times), len(model.regions), len(model.readings.names)
        self.totals, self.warnings = np.zeros((len(runs), *rows)), list[str]()
        named = [event for event in described.dynamics.triggered if event.name]
        self.passages = np.zeros((len(runs), len(named)))
        self.frames = (
            FramesOnDisk(folder / f"{name}.frames", shape) if folder else Frames(np.zeros(shape))
        )
        self._held, self._slots = held_species(model), np.full(len(described.times), -1)
        self._slots[np.searchsorted(described.times, described.map_times)] = range(shape[0])

    def record(self, output: Output, with_held: bool) -> None:
        """One output time of the trajectory that is under way."""
        self.totals[self.done, output.step] = output.totals
        if (slot := int(self._slots[output.step])) >= 0:
            frame = output.amounts.T
            if self._held:
                frame = np.concatenate([frame, output.apart.T[self._held] * with_held])
            self.frames.add(slot, frame)

    def absorb(self, block: "Tally") -> None:
        """Take in the trajectories that come next."""
        rows = slice(self.done, self.done + block.done)
        self.totals[rows], self.passages[rows] = block.totals, block.passages
        self.frames.absorb(block.frames)
        self.note(block.warnings)
        self.done += block.done

    def note(self, warnings: Sequence[str]) -> None:
        """Keep each warning once."""
        self.warnings = list(dict.fromkeys([*self.warnings, *warnings]))

    def saved(self) -> dict[str, Any]:
        """For a checkpoint. It includes what the trajectory under way has recorded."""
        rows = {"totals": self.totals[: self.done + 1], "passages": self.passages[: self.done]}
        return rows | {"done": self.done, "warnings": self.warnings, "frames": self.frames.saved()}

    def restore(self, saved: Mapping[str, Any]) -> None:
        """From a checkpoint."""
        self.done, self.warnings = saved["done"], saved["warnings"]
        self.totals[: self.done + 1], self.passages[: self.done] = (
            saved["totals"],
            saved["passages"],
        )
        self.frames.restore(saved["frames"])
