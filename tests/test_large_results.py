"""Maps that are streamed and stored as Zarr, and runs that are judged before they start."""

import dataclasses
import json
import os
import pickle
import re
import subprocess
import sys
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray
import zarr
from model_support import model
from test_checkpoints import eventful, on_a_membrane

from mesocrowd import InputError, read_simulation, run_model
from mesocrowd.core import machine, progress
from mesocrowd.model import limits
from mesocrowd.results import datasets, maps, store
from mesocrowd.system import forecast, system, tallies

pytestmark = pytest.mark.filterwarnings("ignore::mesocrowd.MesocrowdWarning")
UNITS = {"units": {"length": "um", "time": "s"}}


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def spreading(**keys):
    species = {"A": {"radius": 0, "gamma0": 1}, "B": {"radius": 0, "gamma0": 1}}
    initial = [{"species": "A", "count": 100, "at": [2, 0, 0.5]}]
    geometry = {"box": [1, 3, 0, 1.5, 0, 1], "h": 0.5}
    spec = model(species, [("A -> B", 1)], initial, geometry, times=[1, 1.5, 2, 2.5, 3], **UNITS)
    return spec | {"spatial_tolerance": "off"} | keys


def test_zarr_holds_the_image_with_its_axes_and_every_cells_amount(monkeypatch):
    monkeypatch.setattr(store, "CHUNK", 130)  # two times a chunk, and one left over
    result = run_model(spreading())
    result.save("out", zarr=True)
    group, expected = zarr.open_group("out/maps.ome.zarr", mode="r"), result.to_xarray()
    (scales,) = group.attrs["multiscales"]
    axes = [(axis["name"], axis.get("unit")) for axis in scales["axes"]]
    assert axes == [("t", "second"), ("c", None), *((name, "micrometer") for name in "zyx")]
    scale, shift = scales["datasets"][0]["coordinateTransformations"]
    assert (scale["scale"], shift["translation"]) == ([0.5, 1, 0.5, 0.5, 0.5], [1, 0, 0, 0, 1])
    assert [each["label"] for each in group.attrs["omero"]["channels"]] == ["A", "B"]
    assert group["0"].shape == (5, 2, 3, 4, 5) and group["0"].chunks[0] == 2
    for channel, name in enumerate("AB"):
        assert group["0"][:, channel] == pytest.approx(expected[name].values, rel=1e-6)
        amounts = result.maps.query("species == @name").amount
        assert np.array_equal(group[f"amounts/{channel}"][:].ravel(), amounts)


@pytest.mark.parametrize(
    "spec",
    [
        eventful(trajectories=3),
        pytest.param(on_a_membrane(trajectories=2, **UNITS), marks=pytest.mark.slow),
    ],
)
def test_a_streamed_result_is_the_same_result(spec, monkeypatch, tmp_path):
    expected = run_model(spec)
    table, dataset = expected.maps, expected.to_xarray()
    for module, name in ((tallies, "MOST_IN_MEMORY"), (datasets, "MOST_AT_ONCE")):
        monkeypatch.setattr(module, name, 0)
    monkeypatch.setattr(limits, "MOST_ROWS", len(expected.totals))
    monkeypatch.setattr(maps, "PIECE", 50)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    streamed = run_model(spec)
    assert not os.listdir()
    streamed.save("out")
    assert sorted(os.listdir("out"))[1:] == ["cells.parquet", "maps.ome.zarr", "totals.parquet"]
    for result in (pickle.loads(pickle.dumps(streamed)), streamed, read_simulation("out")):
        late = result.to_xarray().isel(time=-1, x=[2, 0])
        xarray.testing.assert_allclose(late, dataset.isel(time=-1, x=[2, 0]), rtol=1e-14)
        some = table.query("species == 'A' and time == 1").reset_index(drop=True)
        pd.testing.assert_frame_equal(result.maps_at(1, ["A"]), some, rtol=1e-14)
        pd.testing.assert_frame_equal(result.maps, table, rtol=1e-14)


def test_one_form_of_the_maps_replaces_the_other_and_damage_shows():
    result = run_model(spreading())
    result.save("out")
    result.save("out", zarr=True)
    stored = read_simulation("out")
    assert not Path("out/maps.parquet").exists()
    with pytest.raises(InputError, match="no map at time 7"):
        stored.maps_at(7)
    run_model(spreading(seed=1)).save("out", zarr=True)
    with pytest.raises(InputError, match="damaged, or another run has replaced it"):
        stored.maps_at(1)
    Path("out/maps.ome.zarr/labels").write_text("mine")
    with pytest.raises(InputError, match=r"maps\.ome\.zarr would be overwritten"):
        result.save("out", zarr=True)
    Path("out/maps.ome.zarr/labels").unlink()
    dataclasses.replace(result, maps=result.maps.assign(amount=1.0)).save("out")
    assert not Path("out/maps.ome.zarr").exists() and set(read_simulation("out").maps.amount) == {1}


@pytest.mark.slow
def test_the_command_draws_and_exports_a_stored_result(cli):
    Path("m.yaml").write_text(json.dumps(spreading(solver="both")))
    status, said, _ = cli("simulate m.yaml --out out --zarr --paraview --animation --cores 1")
    assert status == 0 and "maps.ome.zarr, totals.png, maps.png, maps.gif, maps.pvd" in said
    stored, direct = read_simulation("out").plot(["B"]), run_model("m.yaml").plot(["B"])
    images = [[a.images[0].get_array() for a in each.axes if a.images] for each in (stored, direct)]
    assert len(images[0]) == 4 and np.array_equal(*images)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_map_times(monkeypatch):
    monkeypatch.setattr(tallies, "MOST_IN_MEMORY", 0)
    monkeypatch.setattr(store, "CHUNK", 10_000)
    geometry, peaks = {"box": [0, 49, 0, 49], "h": 1}, []
    for count in (10, 10, 400):
        spec = model("A", [], {"A": 10}, geometry, times={"stop": 1, "count": count})
        tracemalloc.start()
        run_model(spec | {"trajectories": 2}).save("out", zarr=True)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 0.1 * 400 * 2500 * 8


@pytest.mark.slow
def test_a_command_without_pictures_imports_no_plotting():
    Path("m.yaml").write_text(json.dumps(spreading()))
    script = (
        "import sys; from mesocrowd.cli.main import main\n"
        "assert not main('simulate m.yaml --out out --no-pictures'.split())\n"
        "assert not {'matplotlib', 'seaborn', 'xarray'} & set(sys.modules)"
    )
    paths = {"PYTHONPATH": os.pathsep.join(sys.path)}
    subprocess.run([sys.executable, "-c", script], env=os.environ | paths, check=True)


def test_the_bar_estimates_the_rest_from_the_pace_since_it_began(capsys, monkeypatch):
    monkeypatch.setattr(progress, "QUIET", 1e-3)
    monkeypatch.setattr(progress, "IN_A_LOG", 1e-3)
    run_model(spreading(trajectories=200), progress=True, cores=2)
    said = capsys.readouterr().err
    assert re.search(r"<\d\d:\d\d, ssa \d+ of 200, t = [\d.]+ of 3 s", said) and "100.0%" in said


class Begun(Exception):
    """The rates have been asked for."""


@pytest.fixture
def before_the_rates(monkeypatch):
    def begin(*_, **__):
        raise Begun

    monkeypatch.setattr(system, "rates_from", begin)
    for module in (machine, forecast):
        monkeypatch.setattr(module, "available_memory", lambda: 3e9)


def cube(amount, side=20, **keys):
    geometry = {"box": [0, side] * 3, "h": side / 40}
    spec = model({"A": {"radius": 0, "gamma0": 25}}, [], [{"species": "A", **amount}], geometry)
    return spec | UNITS | keys


HOLLOW = {"layout": np.pad(np.zeros((2, 2, 2), bool), 9, constant_values=True), "h": 1}
MANY = {f"S{k}": {"radius": 0, "gamma0": 1} for k in range(300)}


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (cube({"concentration": "2 mM"}), r"9\.6e\+09 molecules, most of them A, .* is 1e\+08"),
        (cube({"concentration": "9 M"}, geometry=HOLLOW | {"pixel_size": 1}), r"4\.3e\+10 mol"),
        (cube({"count": 1}, initial=[], species=MANY, solver="ode"), "GB are available. Raise h"),
        (cube({"count": 1}, times={"stop": 1, "count": 1e9}), "the limit of 10,000,000"),
        (cube({"count": 1}, times={"stop": 1, "count": 1e4}, trajectories=1e4), "List fewer times"),
        (cube({"count": 1}, times={"stop": 1, "count": 1e7}, trajectories=2), "fewer map_times"),
    ],
)
def test_a_run_that_cannot_fit_is_refused_before_its_rates(
    spec, message, before_the_rates, monkeypatch
):
    monkeypatch.setattr("shutil.disk_usage", lambda _: type("Usage", (), {"free": 1e12}))
    with pytest.raises(InputError, match=message):
        run_model(spec)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        # 602,214 molecules, each with 6 · 25 / 0.25² jumps a second
        (cube({"concentration": "1 uM"}, 10, times=[3600]), "roughly 5e+12 events"),
        (cube({"concentration": "2 mM"}, solver="ode"), ""),
        (cube({"concentration": "2 mM"}, geometry=HOLLOW | {"pixel_size": 1}, times=[0]), ""),
        (cube({"count": 1}, times={"stop": 1, "count": 400}), ""),
    ],
)
def test_a_run_that_fits_goes_on_and_says_if_it_is_long(spec, message, before_the_rates, caplog):
    with pytest.raises(Begun):
        run_model(spec)
    assert message in caplog.text and bool(message) == bool(caplog.text)
