"""Offer a job to the run's warm server, before the job has imported anything.

A run puts this folder on PYTHONPATH, so Python imports this module as it starts. If there is no
server, or the server's Python is not this one, the job goes on here as if nothing had happened.
"""

import os
import sys
from importlib.machinery import PathFinder

ACCEPTED = b"+"
# The shell and Snakemake set these for each job, and no library reads them as it is imported.
INCIDENTAL = ("_", "SHLVL", "PWD", "OLDPWD", "TMPDIR", "TMP", "TEMPDIR", "TEMP")


def environment() -> list[object]:
    """What decides how a script runs: the interpreter, its packages and the variables."""
    folders = [folder for folder in sys.path if os.path.isdir(folder)]
    installed = [name for f in folders for name in os.listdir(f) if name.endswith("-info")]
    variables = {name: value for name, value in os.environ.items() if name not in INCIDENTAL}
    return [sys.executable, sys.version, folders, sorted(installed), variables, os.getcwd()]


def _is_job(words: list[str]) -> bool:
    """Whether Python was asked for nothing but to run a script that calls our `run`."""
    if len(words) != 2 or not words[1].endswith(".py"):
        return False
    with open(words[1], "rb") as script:
        return b"from mesocrowd.pipeline.job import" in script.read()


def _offer(script: str) -> None:
    """Exit with the job's status if the server takes it. Return if it does not."""
    import json
    import socket

    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(os.environ["MESOCROWD_SERVER"])
        socket.send_fds(connection, [b"!"], [1, 2])
        connection.sendall(json.dumps([environment(), dict(os.environ), script]).encode() + b"\n")
        if connection.recv(1) != ACCEPTED:
            return
        status = b""
        try:
            status = connection.recv(1)
            if not status:
                print("mesocrowd: the job was killed; did memory run out?", file=sys.stderr)
        finally:
            os._exit(status[0] if status else 1)


def _run_hidden_namesake() -> None:
    """This module hides any sitecustomize of the system's own."""
    elsewhere = [folder for folder in sys.path if folder != os.path.dirname(__file__)]
    if (spec := PathFinder.find_spec("sitecustomize", elsewhere)) and spec.loader:
        from importlib.util import module_from_spec

        spec.loader.exec_module(module_from_spec(spec))


_run_hidden_namesake()
try:
    if "MESOCROWD_SERVER" in os.environ and _is_job(sys.orig_argv):
        _offer(sys.orig_argv[1])
except OSError:
    pass  # as on another machine, where the socket is not
