"""The cache of set-ups: it never changes a result, and nothing that happens to it stops a run."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import tifffile
from pixels import drawn_cell

from mesocrowd import InputError, run_model
from mesocrowd.core import cache
from mesocrowd.lattice import solving
from mesocrowd.lattice.conservative import ConservativeScheme

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CELL = drawn_cell(48, 2, seed=1)
PLACES = {"cytosol": {"label": [1, 4]}, "nucleus": {"label": 2}}


@pytest.fixture(autouse=True)
def entries(tmp_path, monkeypatch):
    """Switches the cache on, for work however quick. Returns a function that lists it."""
    monkeypatch.setenv(cache.PLACE, str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "WORTH_KEEPING", 0)
    return lambda: sorted((tmp_path / "cache/setups").glob("*"))


@pytest.fixture
def tiles(monkeypatch):
    """The tiles that have been solved, and not found in the cache."""
    solved, solve = [], ConservativeScheme.solve_each

    def counted(self, tile, zones):
        solved.append(tile)
        return solve(self, tile, zones)

    monkeypatch.setattr(ConservativeScheme, "solve_each", counted)
    return solved


def totals(layout=CELL, geometry=None, species=None, **rest):
    model = {
        "geometry": {"layout": layout, "h": 4} | (geometry or {}),
        "compartments": PLACES,
        "species": species or {"A": {}},
        "initial": [{"species": "A", "concentration": 1, "inside": "cytosol"}],
        "times": [100],
        "solver": "ode",
    }
    return run_model(model | rest).totals


def uncached(monkeypatch, *arguments, **keys):
    with monkeypatch.context() as patch:
        patch.setenv(cache.PLACE, "off")
        return totals(*arguments, **keys)


def test_a_second_run_solves_nothing_whatever_the_file_is_called(tiles, tmp_path, monkeypatch):
    for name in ("a.tif", "b.tif"):
        tifffile.imwrite(tmp_path / name, CELL)
    first, count = totals(str(tmp_path / "a.tif")), len(tiles)
    second = totals(str(tmp_path / "b.tif"))
    assert len(tiles) == count > 0
    pd.testing.assert_frame_equal(second, first, check_exact=True)
    pd.testing.assert_frame_equal(uncached(monkeypatch), first, check_exact=True)


def test_a_file_with_one_pixel_changed_and_the_same_date_is_solved_anew(tmp_path, monkeypatch):
    path, changed = tmp_path / "a.tif", CELL.copy()
    changed[tuple(np.argwhere(CELL == 4)[0])] = 3  # in a pore
    tifffile.imwrite(path, CELL)
    before, stamp = totals(str(path)), path.stat().st_mtime_ns
    tifffile.imwrite(path, changed)
    os.utime(path, ns=(stamp, stamp))
    after = totals(str(path))
    assert not after.equals(before) and after.equals(uncached(monkeypatch, changed))


@pytest.mark.parametrize(
    "change",
    [
        {"geometry": {"surface": "voxels"}},
        {"geometry": {"pixel_size": 0.5}},
        {"geometry": {"boundary": "periodic"}},
        {"species": {"A": {"radius": 0.4}}},
        {"species": {"A": {"gamma0": 3}}},
        {"species": {"A": {"gamma0": {"cytosol": 1, "nucleus": 0.1}}}},
        {"species": {"A": {"compartment": "cytosol"}}},
        {"compartments": {"cytosol": {"label": [1, 5]}, "nucleus": {"label": [2, 4]}}},
        {"compartments": PLACES | {"seal": {"between": ["cytosol", "nucleus"]}}},
    ],
    ids=str,
)
def test_another_model_does_not_get_this_ones_rates(change, monkeypatch):
    totals()
    assert totals(**change).equals(uncached(monkeypatch, **change))


@pytest.mark.parametrize("damage", ["cut", "flipped", "swapped"])
def test_a_damaged_entry_is_worked_out_again(damage, entries, tiles):
    first, count = totals(), len(tiles)
    cache.store("another", 1)
    other = cache._path("another").read_bytes()
    for path in entries():
        data = bytearray(path.read_bytes())
        data[len(data) // 2] ^= 1
        path.write_bytes({"cut": data[:9], "flipped": data, "swapped": other}[damage])
    assert totals().equals(first) and len(tiles) == 2 * count
    assert totals().equals(first) and len(tiles) == 2 * count


def test_a_stopped_set_up_goes_on_from_its_last_tile(tiles, entries, monkeypatch):
    large, solve = {"layout": drawn_cell(112, 2, seed=1), "geometry": {"h": 2}}, solving._solve
    expected, count = uncached(monkeypatch, **large), len(tiles)

    def stopping(*arguments):
        if len(tiles) == count + 2:
            raise KeyboardInterrupt
        return solve(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(solving, "_solve", stopping)
        totals(**large)
    assert totals(**large).equals(expected) and len(tiles) == 2 * count
    assert len(entries()) < count


def test_the_least_recently_used_entries_go_at_the_bound(entries, monkeypatch):
    monkeypatch.setenv(cache.BOUND, "3.5e-6")
    for age, key in enumerate("abc"):
        cache.store(key, bytes(1000))
        os.utime(cache._path(key), (age, age))
    cache.load("a")
    cache.store("d", bytes(1000))
    cache.store("larger than the bound", bytes(4000))
    assert [key for key in "abcd" if cache.load(key)] == ["a", "c", "d"] and len(entries()) == 3


def test_writers_and_readers_at_once_see_whole_entries_or_none(entries):
    def work(number):
        cache.store("key", np.full(50_000, number))
        return cache.load("key")

    with ThreadPoolExecutor(4) as pool:
        assert all(np.ptp(found) == 0 for found in pool.map(work, range(40)))
    assert len(entries()) == 1


def test_it_can_be_switched_off_and_bad_settings_are_refused(entries, tmp_path, monkeypatch):
    uncached(monkeypatch)
    assert not entries()
    monkeypatch.setenv(cache.BOUND, "much")
    with pytest.raises(InputError, match="MESOCROWD_CACHE_GB is 'much'"):
        totals()
    (tmp_path / "file").touch()
    monkeypatch.setenv(cache.PLACE, str(tmp_path / "file"))
    with pytest.raises(InputError, match="must be a folder that is yours alone"):
        totals()


def test_species_with_other_barriers_share_one_pass_and_get_their_own_rates(tiles, monkeypatch):
    species = {"A": {}, "B": {"compartment": "cytosol"}, "C": {"permeability": {"wall": 0.1}}}
    keys = {"compartments": PLACES | {"wall": {"between": ["cytosol", "nucleus"]}}}

    def of(names):
        start = [{"species": name, "count": 1, "inside": [0, 20, 0, 48]} for name in names]
        given = {name: species[name] for name in names}
        rest = {"initial": start, "regions": {"far": [24, 48, 0, 48]}, "tolerance": 1e-9}
        return uncached(monkeypatch, species=given, **keys, **rest).set_index(["species", "region"])

    together, count = of("ABC"), len(tiles)
    assert count == len({str(tile) for tile in tiles})
    for name in species:
        alone = of(name).loc[name, "amount"]
        assert together.loc[name, "amount"][alone.index].tolist() == pytest.approx(alone, abs=1e-6)
