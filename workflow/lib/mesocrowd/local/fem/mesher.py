"""Triangulation by gmsh, which runs in a process of its own."""

import atexit
import contextlib
import os
import pickle
import select
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

import numpy as np

from mesocrowd.errors import MesocrowdError, SolveError
from mesocrowd.local.fem import gmsh_worker

PATIENCE = 10.0  # seconds, for a mesh that takes milliseconds


class Mesher:
    """Owns one gmsh process, and replaces it after any failure."""

    def __init__(self) -> None:
        self.process: Any = None
        self._owner = 0
        self._lock = threading.Lock()
        atexit.register(self.stop)

    def triangulate(
        self, points: np.ndarray, segments: np.ndarray, options: dict[str, float]
    ) -> tuple[np.ndarray, np.ndarray]:
        seconds = PATIENCE * (1 + len(points) / 5000)
        with self._lock:
            if self._owner != os.getpid():
                self._start()
            try:
                return self._ask(seconds, (seconds, points, segments, options))
            except BaseException:
                self.stop()
                raise

    def stop(self) -> None:
        if self._owner == os.getpid():
            self.process.kill()
            self.process.wait()
            self.process.stdout.close()
            with contextlib.suppress(BrokenPipeError):
                self.process.stdin.close()
        self._owner = 0

    def _start(self) -> None:
        command = [sys.executable, "-P", str(Path(gmsh_worker.__file__))]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._owner = os.getpid()
        try:
            self._ask(600.0, None)
        except SolveError as error:
            self.stop()
            raise MesocrowdError(
                f"gmsh does not load: {error}. On Debian or Ubuntu, run: sudo apt-get install "
                "libglu1-mesa libgl1 libxrender1 libxcursor1 libxft2 libxinerama1 libgomp1"
            ) from None

    def _ask(self, seconds: float, request: Any) -> Any:
        try:
            if request is not None:
                pickle.dump(request, self.process.stdin)
                self.process.stdin.flush()
            if not select.select([self.process.stdout], [], [], seconds)[0]:
                raise SolveError(f"gmsh gave no answer in {seconds:.0f} s")
            reply = pickle.load(self.process.stdout)
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            raise SolveError("gmsh crashed") from None
        if isinstance(reply, str):
            raise SolveError(reply)
        return reply


MESHER = Mesher()
