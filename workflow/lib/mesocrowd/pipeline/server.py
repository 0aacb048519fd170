"""A process that imports the libraries and compiles the kernels once, then forks for each job.

A fresh interpreter spends about two seconds on that, which is as long as most jobs take. The
server listens in a private folder, and it and its jobs end when the Snakemake that began it does.
"""

import gc
import importlib
import json
import os
import select
import shutil
import signal
import socket
import sys
import threading
import traceback
from pathlib import Path

import numpy as np

from mesocrowd.errors import MesocrowdError
from mesocrowd.geometry.placement.layouts import around_node
from mesocrowd.geometry.placement.population import Population
from mesocrowd.local.fem.mesher import MESHER
from mesocrowd.local.node import solve_node
from mesocrowd.pipeline import job, provenance


def _compile_simulators() -> None:
    from mesocrowd.simulate import binding, passage
    from mesocrowd.simulate.brownian import walkers

    rng = np.random.default_rng(0)
    layout = around_node(Population.of("disc", 0.2), 0.1, 1.0, 0.0, rng).layout
    walkers.first_exits(layout, 1.0, 0.0, 1, rng)
    passage.passage_times(*binding.slow_voxel(0.5, 1, 1, 1, 1, [0, 0, 0]), 1, rng)


def _compile_solver() -> None:
    from mesocrowd.geometry.layout import Layout

    rods = {"shape": ["rectangle"] * 600, "x": 0.5 + 9 * np.arange(600), "y": 0, "angle": 30}
    solve_node(Layout(rods | {"length": 0.4, "width": 0.02}), 1.0, 0.001, accuracy="fine")
    MESHER.stop()


def warm() -> None:
    """Compile on two cores at once. numba keeps the machine code on disk for later runs."""
    if (helper := os.fork()) == 0:
        try:
            _compile_simulators()
        finally:
            os._exit(0)
    try:
        _compile_solver()
    except MesocrowdError:
        traceback.print_exc(limit=0)  # the jobs that need the solver will fail with it too
    os.waitpid(helper, 0)


def serve(arguments: list[str]) -> int:
    """With no arguments only compile; else serve a listening socket until stdin closes."""
    warm()
    if not arguments:
        return 0
    for module in ("lattice.recipe", "plots.style"):
        importlib.import_module(f"mesocrowd.{module}")
    _compile_simulators()
    provenance.software()
    for script in (provenance.ROOT / "scripts").rglob("*.py"):
        provenance.code_hash(str(script.relative_to(provenance.ROOT / "scripts").with_suffix("")))
    gc.freeze()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    with socket.socket(fileno=int(arguments[0])) as listener:
        while sys.stdin not in select.select([sys.stdin, listener], [], [])[0]:
            with listener.accept()[0] as connection:
                if os.fork() == 0:
                    listener.close()
                    _work(connection)
        shutil.rmtree(Path(listener.getsockname()).parent, ignore_errors=True)
    return 0


def _work(connection: socket.socket) -> None:
    def end_with_the_caller() -> None:
        select.select([connection, sys.stdin], [], [])
        os._exit(1)

    status = 1
    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        for number, descriptor in enumerate(socket.recv_fds(connection, 1, 2)[1], 1):
            os.dup2(descriptor, number)
            os.close(descriptor)
        folder, argv = json.loads(connection.makefile().readline())
        os.chdir(folder)
        threading.Thread(target=end_with_the_caller, daemon=True).start()
        status = job.main(argv)
    except BaseException:
        traceback.print_exc()
    finally:
        try:
            MESHER.stop()
            sys.stderr.flush()
            connection.sendall(bytes([status]))
        finally:
            os._exit(status)
