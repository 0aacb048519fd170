"""Real Snakemake runs of small sweeps: what is computed when, and the audit."""

import json
import os
import re
import shutil
import time

import pandas as pd
import pytest
from support import DATA, copy_of_project, planned, snakemake, sweep

from mesocrowd import compute_rates, read_layout, read_rates, read_table
from mesocrowd.tables import FORMAT_VERSION

pytestmark = pytest.mark.slow
FIGURE = "out/figures/sweep_s.png"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    snakemake(folder, sweep())
    return folder


@pytest.fixture
def copy(finished, tmp_path):
    """The results alone, without .snakemake."""
    shutil.copytree(finished / "out", tmp_path / "out")
    return tmp_path


def test_a_sweep_gives_tables_and_a_plot_and_nothing_else(finished):
    samples, summary = (
        read_table(finished / f"out/tables/s/{name}.parquet") for name in ("samples", "summary")
    )
    assert sorted(os.listdir(finished / "out/figures")) == [
        "sweep_s.csv",
        "sweep_s.pdf",
        "sweep_s.png",
    ]
    by_phi = samples.groupby("phi").lambda_ii
    assert summary["mean"].tolist() == pytest.approx(by_phi.mean() / 4)
    assert summary["se"].tolist() == pytest.approx(by_phi.sem() / 4)
    assert pd.read_csv(finished / "out/figures/sweep_s.csv")["mean"].tolist() == pytest.approx(
        summary["mean"]
    )
    assert "6 of 6 done" in next((finished / "out/logs/solve_domains").rglob("*.log")).read_text()


def test_a_second_run_has_nothing_to_do_even_after_touch(finished):
    for path in (finished / "out/layouts").rglob("*.parquet"):
        os.utime(path, (time.time() + 1,) * 2)
    assert "Nothing to be done" in snakemake(finished, sweep()).output
    for path in (finished / "out/layouts").rglob("*.parquet"):
        os.utime(path, (1e9, 1e9))


def test_more_seeds_and_phi_compute_only_what_is_new(copy, tmp_path_factory):
    larger = sweep(seeds=9, phi=[0.1, 0.2, 0.3])
    assert planned(snakemake(copy, larger))["solve_domains"] == 3
    solved = sorted(path.stem for path in (copy / "out/solves").rglob("*.parquet"))
    assert solved == ["seed=0-5", "seed=0-5", "seed=0-8", "seed=6-8", "seed=6-8"]

    snakemake(
        other := tmp_path_factory.mktemp("blocks"), larger | {"seeds_per_job": 4}, "--cores=1"
    )
    for name in ("samples", "summary"):
        assert (other / f"out/tables/s/{name}.parquet").read_bytes() == (
            copy / f"out/tables/s/{name}.parquet"
        ).read_bytes()


def test_edits_rerun_what_they_touch_in_a_moved_folder(copy):
    root = copy_of_project(copy / "project")
    for script in root.glob("scripts/**/*.py"):
        script.touch()
    assert planned(snakemake(copy, sweep(), "-n", root=root)) == {}
    assert "solve_domains" in planned(
        snakemake(copy, sweep() | {"accuracy": "fine"}, "-n", root=root)
    )
    with open(root / "scripts/figures/sweep.py", "a") as file:
        file.write("# edited\n")
    assert planned(snakemake(copy, sweep(), "-n", root=root)) == {"plot_sweep": 1}
    with open(root / "workflow/lib/mesocrowd/local/fem/adapt.py", "a") as file:
        file.write("# edited\n")
    assert planned(snakemake(copy, sweep(), "-n", root=root)) == {
        "solve_domains": 2,
        "aggregate": 1,
        "plot_sweep": 1,
    }


def test_bad_configs_and_mixed_runs_stop_with_one_line(copy):
    for words, message in (
        (["acuracy=fine"], "Did you mean 'accuracy'"),
        (["preview=true"], "results of a full run"),
    ):
        done = snakemake(copy, sweep(), "--config", *words, check=False)
        assert done.returncode and message in done.output and "Traceback" not in done.output
    done = snakemake(copy, sweep(), "-n", "--config", "sweeps={s: {r: [1e-4]}}")
    assert "tracer=0.0001/" in done.output


def test_the_audit_follows_the_chain_and_solves_again(copy, cli):
    status, out, _ = cli("audit", FIGURE, "--recompute 4")
    assert status == 0
    assert re.findall(r"← (\w+)", out) == [
        "plot_sweep",
        "aggregate",
        "solve_domains",
        "generate_layouts",
    ]
    assert "Solved 4 again; the greatest difference is 0." in out
    record = json.loads(cli("audit out --json")[1])["records"]["tables/s/samples.parquet"]
    assert (record["seeds"], record["format_version"], len(record["inputs"])) == (
        [0, 5],
        FORMAT_VERSION,
        2,
    )
    assert {"commit", "dirty"} == set(record["git"]) and "gmsh" in record["packages"]


@pytest.mark.parametrize("stage", ["layouts", "solves", "tables"])
@pytest.mark.parametrize("fault", ["has changed", "is missing"])
def test_the_audit_names_a_changed_or_missing_file(stage, fault, copy, cli):
    path = next((copy / "out" / stage).rglob("*.parquet"))
    path.unlink() if fault == "is missing" else path.write_bytes(path.read_bytes()[:-1])
    for target in (FIGURE, "out"):
        status, out, _ = cli("audit", target)
        assert status == 1 and f"{path.relative_to(copy / 'out')} {fault}" in out


def test_the_audit_sees_changed_code_and_a_solver_that_disagrees(copy, cli, monkeypatch):
    monkeypatch.setattr("mesocrowd.pipeline.sources.on_disk", lambda *_: "other")
    status, out, _ = cli("audit out")
    assert status == 0 and "The code has changed since" in out
    monkeypatch.setattr("mesocrowd.local.fem.first_exit.EDGE_LENGTH", 0.3)
    status, out, _ = cli("audit out --recompute 2")
    assert status == 1 and "is solved again" in out


def test_rates_and_models_as_workflow_jobs(tmp_path, cli):
    shutil.copy(DATA / "medium-2d/discs-phi0.2-r0.02.csv", "a.csv")
    recipe = {"layout": "a.csv", "box": [0, 10, 0, 3], "h": 1, "r": 0.02, "scheme": "conservative"}
    model = "species: {A: {rates: out/tables/rates/a.parquet}}\n"
    model += "initial: [{species: A, count: 50}]\ntimes: [0, 1]"
    (tmp_path / "m.yaml").write_text(model)
    config = {
        "rates": {"a": recipe | {"export": ["npz"]}},
        "models": {"m": "m.yaml"},
        "nodes_per_job": 1,
    }
    assert planned(snakemake(tmp_path, config))["solve_tiles"] == 2
    expected = compute_rates(read_layout("a.csv"), recipe["box"], 1, 0.02, scheme="conservative")
    pd.testing.assert_frame_equal(
        read_rates("out/tables/rates/a.parquet").table, expected.table, check_exact=True
    )
    assert read_table("out/tables/models/m/totals.parquet").amount.tolist() == [50, 50]
    assert (tmp_path / "out/exports/a.npz").exists()
    assert cli("audit out/figures/model_m.png --recompute 1")[0] == 0
    (tmp_path / "a.csv").write_text("x,y,radius\n")
    os.utime("a.csv", (1e9, 1e9))  # as if an older file were moved in
    assert planned(snakemake(tmp_path, config, "-n"))["solve_tiles"] == 2
    assert "a.csv has changed" in cli("audit out/figures/rates_a.pdf")[1]
