"""The SLURM profile on a real node. Run as: tests/slurm_node.sh pytest -m slurm"""

import os
import re
import subprocess
import time

import pytest
from support import ROOT, snakemake, snakemake_command, sweep

pytestmark = pytest.mark.slurm
SWEEP = sweep(seeds=40) | {"seeds_per_job": 20}


def ask(*command):
    return subprocess.check_output(command, text=True).strip()


def test_tables_equal_the_local_runs_and_a_cancelled_job_is_retried(tmp_path):
    assert ask("sinfo", "--noheader", "--format=%N") == "localhost", "start tests/slurm_node.sh"
    local, cluster = tmp_path / "local", tmp_path / "cluster"
    local.mkdir()
    cluster.mkdir()
    snakemake(local, SWEEP)

    options = [
        "--profile",
        str(ROOT / "workflow/profiles/slurm"),
        "--slurm-init-seconds-before-status-checks=2",
    ]
    command = snakemake_command(cluster, SWEEP, *options, "--seconds-between-status-checks=2")
    with open(tmp_path / "log", "w") as log:
        run = subprocess.Popen(command, cwd=cluster, stdout=log, stderr=log, env=os.environ)
    try:
        while not (running := ask("squeue", "--noheader", "--states=R", "--format=%i")):
            assert run.poll() is None, (tmp_path / "log").read_text()
            time.sleep(0.1)
        ask("scancel", running.split()[0])
        assert run.wait(400) == 0, (tmp_path / "log").read_text()
    finally:
        run.kill()

    for name in ("samples", "summary"):
        path = f"out/tables/s/{name}.parquet"
        assert (cluster / path).read_bytes() == (local / path).read_bytes()
    jobs = [
        dict(re.findall(r"(\w+)=(\S+)", line))
        for line in ask("scontrol", "-o", "show", "job").splitlines()
    ]
    # All four blocks travel in one job; the aggregation and the plot stay local.
    assert [job["JobState"] for job in jobs] == ["CANCELLED", "COMPLETED"]
    assert [job["MinMemoryNode"] for job in jobs] == ["2000M", "4000M"]
    assert jobs[1]["TimeLimit"] > jobs[0]["TimeLimit"]
