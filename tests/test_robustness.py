"""Hard domains, and what happens when gmsh does not deliver."""

import os
import re
import signal

import pytest
from hard_domains import discs
from robustness import judge

from mesocrowd import SolveError, compute_rates, read_layout, solve_node
from mesocrowd.local.fem import first_exit, mesher
from mesocrowd.local.fem.mesher import MESHER

LAYOUT = discs(0.5, 0.2)


@pytest.mark.parametrize(
    "first", [0, *(pytest.param(first, marks=pytest.mark.slow) for first in (100, 200))]
)
def test_hard_domains(first):
    rows = [judge(seed) for seed in range(first, first + 100)]
    assert [(row["seed"], row["failure"]) for row in rows if row["failure"]] == []
    assert 0 < sum(row["trapped"] for row in rows) < 50


@pytest.mark.parametrize("fault", [signal.SIGKILL, signal.SIGSTOP], ids=["crash", "hang"])
def test_a_fault_of_gmsh_is_retried_and_recorded(fault, monkeypatch):
    expected = solve_node(LAYOUT, 1, 0)
    monkeypatch.setattr(mesher, "PATIENCE", 1.0)
    os.kill(MESHER.process.pid, fault)
    found = solve_node(LAYOUT, 1, 0)
    assert (expected.retries, found.retries) == (0, 1)
    assert found.lambda_ii == pytest.approx(expected.lambda_ii, rel=0.002)


def test_a_lasting_failure_saves_its_layout(monkeypatch, tmp_path):
    def fail(*_):
        raise SolveError("no mesh")

    monkeypatch.setenv("MESOCROWD_FAILURES", str(tmp_path))
    with monkeypatch.context() as patch, pytest.raises(SolveError, match="no mesh") as error:
        patch.setattr(first_exit, "mesh_region", fail)
        solve_node(LAYOUT, 1, 0.01)
    saved = read_layout(re.search(r"saved in (\S+\.csv)", str(error.value))[1])
    assert solve_node(saved, 1, 0.01) == solve_node(LAYOUT, 1, 0.01)


def test_nothing_is_solved_twice_or_for_an_empty_domain(monkeypatch):
    calls, solve = [], first_exit.solve_exit
    monkeypatch.setattr(first_exit, "solve_exit", lambda *a: calls.append(1) or solve(*a))
    compute_rates(discs([3.5 + 3.5j, 8.5 + 8.5j], 0.2), [0, 12, 0, 12], 1, 0.01)
    assert len(calls) == 4  # the four nodes around one disc
