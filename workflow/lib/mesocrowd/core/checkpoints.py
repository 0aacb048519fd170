"""A folder in which a long run keeps its state: arrays and JSON, in files that check themselves."""

import contextlib
import json
import logging
import shutil
import zipfile
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mesocrowd.core.errors import MesocrowdError
from mesocrowd.core.files import PathLike, whole
from mesocrowd.core.folders import CHECKPOINT, claimed

ARRAY = "<array>"  # in the JSON, the key of a reference to one
log = logging.getLogger("mesocrowd")
Saved = dict[str, Any]


class Checkpoint:
    """Named states of one run. `place` is the folder that the user knows, and `folder` ours."""

    def __init__(self, place: Path) -> None:
        self.place, self.folder, self._run = place, place / CHECKPOINT, ""
        self._writable = True

    def begin(self, run: str, is_intact: Callable[[Saved], bool]) -> None:
        """Keep what is there only if all of it is of this `run`, and is intact."""
        self._run, problem = run, ""
        try:
            for path in self._files():
                stored = _read(path)
                if stored["run"] != run:
                    problem = "is of another model, input file or version"
                elif not is_intact(stored["state"]):
                    problem = "is damaged"
        except MemoryError:
            raise
        except Exception:  # damage shows in many ways
            problem = "is damaged"
        if problem:
            log.warning("The checkpoint in %s %s. The run starts over.", self.place, problem)
        if problem or self.is_empty:
            self.clear()
        self.folder.mkdir(parents=True, exist_ok=True)
        for draft in self.folder.glob(".*.npz"):  # of a process that was killed as it wrote
            draft.unlink()

    @property
    def is_empty(self) -> bool:
        return not self._files()

    def load(self, name: str) -> Saved | None:
        """The state of that name, if there is one."""
        path = self.folder / f"{name}.npz"
        return _read(path)["state"] if path.exists() else None

    def save(self, name: str, state: Saved) -> bool:
        """Replace a state, whole or not at all. A failure must not cost the run."""
        arrays: dict[str, Any] = {}

        def refer(value: np.ndarray | np.generic) -> Any:
            if isinstance(value, np.generic):
                return value.item()
            arrays[key := f"array_{len(arrays)}"] = value
            return {ARRAY: key}

        text = json.dumps({"run": self._run, "state": state}, default=refer).encode()
        try:
            with whole(self.folder / f"{name}.npz") as draft, open(draft, "wb") as file:
                np.savez(file, allow_pickle=False, text=np.frombuffer(text, np.uint8), **arrays)
        except MesocrowdError as error:
            if self._writable:
                reason = str(error).partition(". Nothing")[0]
                log.warning("%s. The run goes on without this checkpoint.", reason)
            self._writable = False
            return False
        self._writable = True
        return True

    def remove(self, names: Collection[str]) -> None:
        """These states are needed no more."""
        for name in names:
            (self.folder / f"{name}.npz").unlink(missing_ok=True)

    def clear(self) -> None:
        """The states go first, so that none is left without a file that it refers to."""
        self.remove([path.stem for path in self._files()])
        shutil.rmtree(self.folder, ignore_errors=True)

    def _files(self) -> list[Path]:
        return sorted(self.folder.glob("[!.]*.npz"))


@contextlib.contextmanager
def checkpoint_in(place: "PathLike | Checkpoint | None") -> Iterator[Checkpoint | None]:
    """Hold a folder for one run. Its checkpoint is removed if the block succeeds.

    A checkpoint that is open already is left to its own block.
    """
    if place is None or isinstance(place, Checkpoint):
        yield place
        return
    checkpoint = Checkpoint(Path(place))
    with claimed(checkpoint.place):
        try:
            yield checkpoint
            checkpoint.clear()
        except KeyboardInterrupt:
            if not checkpoint.is_empty:
                log.warning("Stopped. Run it again to resume from the checkpoint in %s.", place)
            raise
        finally:
            if checkpoint.is_empty:
                checkpoint.clear()


def _read(path: Path) -> Saved:
    """Zip checks each member as its end is read."""
    with zipfile.ZipFile(path) as archive:

        def array(key: str) -> np.ndarray:
            with archive.open(f"{key}.npy") as member:
                values = np.lib.format.read_array(member, allow_pickle=False)
                if member.read():
                    raise zipfile.BadZipFile
            return values

        def resolve(entry: Mapping[str, Any]) -> Any:
            return array(entry[ARRAY]) if ARRAY in entry else entry

        return dict(json.loads(array("text").tobytes(), object_hook=resolve))
