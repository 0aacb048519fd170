"""Reaction models in the workflow: blocks of trajectories, and sweeps that reuse the rates."""

import numpy as np
import pandas as pd
import pytest
import yaml
from model_support import CROWDED, model
from support import planned, snakemake

from mesocrowd import InputError, read_table, run_model
from mesocrowd.pipeline.config import load
from mesocrowd.pipeline.models import ModelPlan
from mesocrowd.pipeline.plan import Plan


@pytest.fixture
def path(tmp_path):
    species = {"Z": {"radius": "size", "gamma0": 2}, "A": {"radius": 0.01, "gamma0": 1}}
    spec = model(species, [("Z -> A", "k")], {"Z": 300}, CROWDED | {"scheme": "conservative"})
    spec |= {"units": {"length": "um", "time": "s"}, "parameters": {"k": "1 /s", "size": 0.01}}
    spec |= {"solver": "both", "trajectories": 5, "times": [0, 1]}
    (tmp_path / "m.yaml").write_text(yaml.safe_dump(spec, sort_keys=False))
    return tmp_path / "m.yaml"


def plan_of(path, sweep):
    config = load({"models": {"m": {"file": str(path), "sweep": sweep}}})
    return ModelPlan(config, Plan(config))


def test_only_a_new_radius_needs_new_rates(path):
    plan = plan_of(path, {"k": ["1 /s", "3 /min"], "size": [0.01, 0.02]})
    assert len(plan.sweeps["m"]) == 4
    assert len({medium for variant in plan.variants.values() for medium in variant.media}) == 2
    assert plan.sweeps["m"]["m/k=3_min/size=0.02"]["values"] == {"k": 0.05, "size": 0.02}


@pytest.mark.parametrize(
    ("sweep", "message"),
    [({"kk": [1]}, "Did you mean 'k'"), ({"k": [2]}, "lacks the kind of unit")],
)
def test_bad_sweeps(sweep, message, path):
    with pytest.raises(InputError, match=message):
        plan_of(path, sweep)


@pytest.mark.slow
def test_a_sweep_in_blocks_gives_what_one_run_does(path, tmp_path, cli):
    entry = {"file": "m.yaml", "sweep": {"k": ["1 /s", "2 /s"]}, "trajectories_per_job": 3}
    jobs = planned(snakemake(tmp_path, {"models": {"m": entry}}))
    assert (jobs["assemble_rates"], jobs["simulate_trajectories"]) == (1, 6)
    direct, folder = run_model(path), tmp_path / "out/tables/models/m"
    for kind in ("totals", "maps"):
        found = read_table(folder / f"k=1_s/{kind}.parquet")
        pd.testing.assert_frame_equal(found, getattr(direct, kind), check_exact=True)
    left = read_table(folder / "sweep.parquet").query(
        "solver == 'ode' and species == 'Z' and time > 0"
    )
    assert left.amount.to_numpy() == pytest.approx(300 * np.exp(-left.parameter_k), rel=1e-5)
    assert cli("audit out/figures/model-sweep_m.png")[0] == 0
