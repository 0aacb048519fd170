"""A process that imports NumPy, numba and the like once, then forks for each local job.

A fresh interpreter spends about two seconds on those imports, which is as long as most jobs take.
The server holds none of mesocrowd's code or the user's: each job reads that from the disk. It takes
a job only from a Python that is just like its own; see sitecustomize.py. It and its jobs end when
the Snakemake that began it does.
"""

import atexit
import gc
import importlib
import json
import os
import runpy
import select
import shutil
import signal
import socket
import sys
import tempfile
import threading
import traceback

from sitecustomize import ACCEPTED, environment

ENVIRONMENT = environment()  # before any import can change it
LIBRARIES = (
    "contourpy",
    "matplotlib.figure",
    "pandas",
    "pyarrow.parquet",
    "scipy.ndimage",
    "scipy.sparse.linalg",
    "scipy.spatial",
    "seaborn",
    "shapely",
    "skfem",
    "snakemake.iocontainers",  # for the lines that Snakemake puts before a script
    "snakemake.logging",
)


def import_libraries() -> None:
    for name in LIBRARIES:
        importlib.import_module(name)
    importlib.import_module("numba").njit(lambda: 0)()  # it sets itself up on first use
    gc.freeze()


def serve(listener: socket.socket) -> None:
    """Fork for each connection, until standard input closes."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while sys.stdin not in select.select([sys.stdin, listener], [], [])[0]:
        with listener.accept()[0] as connection:
            if os.fork() == 0:
                try:
                    listener.close()
                    work(connection)
                finally:
                    os._exit(0)


def work(connection: socket.socket) -> None:
    """Take the caller's place, with its output, errors and variables, unless it differs."""

    def end_with_the_caller() -> None:
        select.select([connection, sys.stdin], [], [])
        os._exit(1)

    streams = socket.recv_fds(connection, 1, 2)[1]
    theirs, variables, script = json.loads(connection.makefile().readline())
    if theirs != ENVIRONMENT:
        return
    connection.sendall(ACCEPTED)
    threading.Thread(target=end_with_the_caller, daemon=True).start()
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    for number, descriptor in enumerate(streams, 1):
        os.dup2(descriptor, number)
        os.close(descriptor)
    os.environ.update(variables)
    tempfile.tempdir = None
    sys.modules["numpy"].random.seed()  # or every job would draw the same unseeded numbers
    status = run_script(script)
    atexit._run_exitfuncs()
    sys.stdout.flush()
    sys.stderr.flush()
    connection.sendall(bytes([status]))


def run_script(script: str) -> int:
    """As `python script` does. Returns 0 for success, else 1."""
    sys.argv = [script]
    try:
        runpy.run_path(script, run_name="__main__")
    except SystemExit as stop:
        if isinstance(stop.code, str):
            print(stop.code, file=sys.stderr)
        return int(bool(stop.code))
    except BaseException:
        traceback.print_exc()
        return 1
    return 0


if __name__ == "__main__":
    signal.signal(signal.SIGINT, lambda *_: sys.exit(130))
    with socket.socket(fileno=int(sys.argv[1])) as listening:
        try:
            import_libraries()
            serve(listening)
        finally:
            shutil.rmtree(os.path.dirname(listening.getsockname()), ignore_errors=True)
