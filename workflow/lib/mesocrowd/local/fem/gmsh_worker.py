"""The process that runs gmsh, so that a crash or a hang there costs one attempt and no more.

It answers pickled requests on standard input until that closes, and imports nothing of the
library, to start quickly.
"""

import os
import pickle
import signal
import sys
from typing import Any

import numpy as np

DEFAULTS = {
    "General.NumThreads": 1,
    "Mesh.Smoothing": 0,
    "Mesh.Renumber": 0,
    "Mesh.RandomSeed": 1,
}


def triangulate(
    gmsh: Any, points: np.ndarray, segments: np.ndarray, options: dict[str, float]
) -> tuple[np.ndarray, np.ndarray]:
    """Fill the inside of closed chains of segments. The given points keep their numbers."""
    gmsh.clear()
    for name, value in (DEFAULTS | options).items():
        gmsh.option.setNumber(name, value)
    model, count = gmsh.model, len(points)
    # One discrete curve holds every loop: an entity for each segment costs more than the meshing.
    model.addDiscreteEntity(1, 1)
    coordinates = np.column_stack([points, np.zeros(count)]).ravel()
    model.mesh.addNodes(1, 1, np.arange(1, count + 1), coordinates)
    model.mesh.addElementsByType(1, 1, [], segments.ravel() + 1)
    model.geo.addPlaneSurface([model.geo.addCurveLoop([1])], 1)
    model.geo.synchronize()
    model.mesh.generate(2)
    tags, inner, _ = model.mesh.getNodes(2, 1, returnParametricCoord=False)
    number = np.arange(-1, int(tags.max(initial=count)))
    number[tags] = count + np.arange(len(tags))
    triangles = number[model.mesh.getElementsByType(2)[1]].reshape(-1, 3)
    return np.concatenate([points, inner.reshape(-1, 3)[:, :2]]), triangles


def serve() -> None:
    """Answer requests until standard input closes."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    reply: Any = None
    try:
        import gmsh

        gmsh.initialize(readConfigFiles=False, interruptible=False)
        gmsh.option.setNumber("General.Terminal", 0)
    except Exception as error:
        reply = str(error)
    while True:
        try:
            pickle.dump(reply, replies)
            replies.flush()
            seconds, *request = pickle.load(sys.stdin.buffer)
        except (EOFError, BrokenPipeError):
            os._exit(0)
        # The timer counts processor time, and its signal ends this process if gmsh hangs.
        signal.setitimer(signal.ITIMER_PROF, seconds)
        try:
            reply = triangulate(gmsh, *request)
        except Exception as error:
            reply = f"gmsh failed: {error}"
        signal.setitimer(signal.ITIMER_PROF, 0)


if __name__ == "__main__":
    serve()
