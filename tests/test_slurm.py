"""The SLURM profile on a real node. Run as: tests/slurm_node.sh pytest -m slurm"""

import os
import re
import subprocess
import time
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import tifffile
import yaml
from support import ROOT, snakemake, snakemake_command, sweep

from mesocrowd import read_table, run_model

pytestmark = pytest.mark.slurm
SWEEP = sweep(seeds=40) | {"seeds_per_job": 20}
ON_SLURM = (
    "--profile",
    str(ROOT / "workflow/profiles/slurm"),
    "--slurm-init-seconds-before-status-checks=2",
    "--seconds-between-status-checks=2",
)


def ask(*command):
    return subprocess.check_output(command, text=True).strip()


def jobs_in(folder):
    lines = ask("scontrol", "-o", "show", "job").splitlines()
    jobs = [dict(re.findall(r"(\w+)=(\S+)", line)) for line in lines]
    return [job for job in jobs if job["WorkDir"] == str(folder)]


def test_tables_equal_the_local_runs_and_a_cancelled_job_is_retried(tmp_path):
    assert ask("sinfo", "--noheader", "--format=%N") == "localhost", "start tests/slurm_node.sh"
    local, cluster = tmp_path / "local", tmp_path / "cluster"
    local.mkdir()
    cluster.mkdir()
    snakemake(local, SWEEP)

    command = snakemake_command(cluster, SWEEP, *ON_SLURM)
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
    jobs = jobs_in(cluster)
    # All four blocks travel in one job; the aggregation and the plot stay local.
    assert [job["JobState"] for job in jobs] == ["CANCELLED", "COMPLETED"]
    assert [job["MinMemoryNode"] for job in jobs] == ["2000M", "4000M"]
    assert jobs[1]["TimeLimit"] > jobs[0]["TimeLimit"]


@pytest.mark.lengthy
def test_a_cells_tiles_trajectories_and_sweep_points_are_jobs_of_their_own(tmp_path):
    labels = np.ones((16, 240), np.uint8)  # two tiles
    labels[4:12, 50:90], labels[:5, 120:130] = 2, 0
    tifffile.imwrite(tmp_path / "cell.tif", labels)
    model = {
        "geometry": {"layout": str(tmp_path / "cell.tif"), "pixel_size": 0.25, "h": 1},
        "compartments": {"cytosol": {"label": 1}, "nucleus": {"label": 2}},
        "parameters": {"k": 2},
        "species": {"A": {"gamma0": 5}},
        "reactions": [{"equation": "A -> 0", "rate": "k", "compartment": "nucleus"}],
        "initial": [{"species": "A", "count": 400}],
        "times": [0, 1],
        "trajectories": 2,
    }
    (tmp_path / "cell.yaml").write_text(yaml.safe_dump(model))
    swept = {"file": "cell.yaml", "sweep": {"k": [1, 2]}, "trajectories_per_job": 1}
    config = {"models": {"cell": swept}, "nodes_per_job": 1}
    snakemake(tmp_path, config, "out/tables/models/cell/sweep.parquet", *ON_SLURM)

    rules = Counter(re.match(r"rule_(\w+?)_wildcards", a["Comment"])[1] for a in jobs_in(tmp_path))
    assert rules["solve_tiles"] > 1
    assert (rules["assemble_rates"], rules["simulate_trajectories"]) == (1, 4)
    found = read_table(tmp_path / "out/tables/models/cell/k=2/totals.parquet")
    pd.testing.assert_series_equal(found["amount"], run_model(model).totals["amount"])
