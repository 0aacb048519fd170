"""The pool of processes, and how a command ends on a signal."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from mesocrowd import InputError, SolveError
from mesocrowd.core.workers import in_workers, shared_numbers


def test_results_come_in_order_from_other_processes_that_inherit_the_work():
    begun = shared_numbers(9)

    def work(item):
        begun[item] = 1
        time.sleep(0.1 * (item == 0))
        return item, os.getpid(), sum(begun)

    with in_workers(work, range(9), cores=2, ahead=3) as results:
        items, processes, counts = zip(*results, strict=True)
    assert items == tuple(range(9)) and counts[0] <= 4
    assert len(set(processes) - {os.getpid()}) == 2 and not any(map(psutil.pid_exists, processes))


def test_an_error_comes_in_its_turn_and_ends_busy_workers():
    def work(item):
        if item == 1:
            raise InputError("the second")
        time.sleep(600 * item)

    before = psutil.Process().children()
    with pytest.raises(InputError, match="the second"), in_workers(work, range(4), 2) as results:
        assert next(results) is None
        next(results)
    assert psutil.Process().children() == before


def test_a_killed_worker_is_reported():
    with (
        pytest.raises(SolveError, match="A worker was killed"),
        in_workers(lambda _: os.kill(os.getpid(), signal.SIGKILL), range(2), 2) as results,
    ):
        list(results)


SCRIPT = """
import os, time
from mesocrowd.core.interrupts import ending_promptly
from mesocrowd.core.workers import in_workers
def work(_):
    os.write(1, b"%d\\n" % os.getpid())
    sum(range(10**12))  # which holds the interpreter's lock
with ending_promptly(), in_workers(work, range(2), 2) as results:
    list(results)
"""


def started(script):
    paths = {"PYTHONPATH": os.pathsep.join(sys.path)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "start_new_session": True}
    return subprocess.Popen([sys.executable, "-c", script], env=os.environ | paths, **pipes)


@pytest.mark.parametrize(
    ("send", "number", "status"),
    [
        (os.killpg, signal.SIGINT, 130),
        (os.kill, signal.SIGTERM, 143),
        (os.kill, signal.SIGKILL, -9),
    ],
)
def test_no_worker_outlives_its_parent(send, number, status):
    with started(SCRIPT) as run:
        workers = [int(run.stdout.readline()) for _ in range(2)]
        send(run.pid, number)
        try:
            said = run.communicate(timeout=30)[1]  # the pipes close when the last process ends
        except subprocess.TimeoutExpired:
            for worker in workers:
                os.kill(worker, signal.SIGKILL)
            raise
    assert (run.returncode, said) == (status, b"")


@pytest.mark.slow
def test_a_command_ends_though_the_interrupt_is_swallowed():
    script = """
import time
from mesocrowd.core.interrupts import ending_promptly
with ending_promptly():
    try:
        print(flush=True)
        time.sleep(30)
    except KeyboardInterrupt:
        time.sleep(30)
        print("it went on", flush=True)
"""
    with started(script) as run:
        run.stdout.readline()
        run.terminate()
        assert run.communicate() == (b"", b"") and run.returncode == 143
