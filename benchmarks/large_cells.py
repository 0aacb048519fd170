"""Time and memory of `mesocrowd simulate` at ten times the size, and on a volume of 1024³ pixels.

    python benchmarks/large_cells.py tenfold      # about 5 minutes
    python benchmarks/large_cells.py gigavoxel    # about 15 minutes

One made-up cell is drawn at every size, so that the runs must also agree with each other.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import tifffile
import yaml

from mesocrowd import read_table

WIDTH = 10  # of the box, in µm
ORGANELLES = 300
SMALL = {"pixels": 96, "voxels": 16, "species": 4, "times": 5}
# The small size of each pair is one at which that part of the work already matters.
PAIRS = {"pixels": (192, 416), "voxels": (22, 47), "species": (20, 200), "times": (200, 2000)}


def balls():
    """Centre, radius and label, in the order of drawing: cytosol, solid organelles, nucleus."""
    rng = np.random.default_rng(0)
    yield np.full(3, 0.5), 0.48, 1
    for _ in range(ORGANELLES):
        yield rng.uniform(0.1, 0.9, 3), rng.uniform(0.02, 0.05), 0
    yield np.array([0.6, 0.5, 0.5]), 0.18, 2


def slices(pixels):
    drawn, x = list(balls()), (np.arange(pixels) + 0.5) / pixels
    for z in x:
        labels = np.zeros((pixels, pixels), np.uint8)
        for centre, radius, label in drawn:
            if (left := radius**2 - (z - centre[2]) ** 2) > 0:
                rows, columns = (
                    slice(*np.searchsorted(x, [c - radius, c + radius])) for c in centre[1::-1]
                )
                squares = np.add.outer((x[rows] - centre[1]) ** 2, (x[columns] - centre[0]) ** 2)
                labels[rows, columns][squares < left] = label
        yield labels


def model_of(pixels, voxels, species, times):
    """An enzyme in the nucleus turns over a substrate from the cytosol; once for each 4 species."""
    if not (image := Path(f"cell{pixels}.tif")).exists():
        tifffile.imwrite(image, slices(pixels), shape=(pixels,) * 3, dtype=np.uint8)
    model = {
        "units": {"length": "um", "time": "s"},
        "geometry": {"layout": str(image), "pixel_size": WIDTH / pixels, "h": WIDTH / voxels},
        "compartments": {"cytosol": {"label": 1}, "nucleus": {"label": 2}},
        "species": {},
        "reactions": [],
        "initial": [],
        "times": {"stop": 2, "count": times},
        "solver": "ode",
        "tolerance": 1e-4,
    }
    for copy in range(species // 4):
        for name in ("E", "ES"):
            model["species"][f"{name}{copy}"] = {"compartment": "nucleus", "gamma0": 2 + copy / 50}
        for name in ("S", "P"):
            everywhere = ["cytosol", "nucleus"]
            model["species"][f"{name}{copy}"] = {"compartment": everywhere, "gamma0": 10}
        model["reactions"] += [
            {"equation": f"E{copy} + S{copy} <-> ES{copy}", "rate": "1 /uM/s", "reverse_rate": 1},
            {"equation": f"ES{copy} -> E{copy} + P{copy}", "rate": 5},
        ]
        model["initial"] += [
            {"species": f"E{copy}", "concentration": "1 uM"},
            {"species": f"S{copy}", "concentration": "5 uM", "inside": "cytosol"},
        ]
    return model


def memory_of(process):
    """With its workers. Pages that they share count once."""
    total = 0
    with suppress(psutil.Error):
        for each in (process, *process.children(recursive=True)):
            total += each.memory_full_info().pss
    return total


def measured(cores=1, **size):
    """The seconds and the peak bytes of a whole command, and its last amount of product."""
    Path("model.yaml").write_text(yaml.safe_dump(model_of(**size)))
    line = f"-m mesocrowd simulate model.yaml --out out --zarr --no-pictures --cores {cores}"
    begun, peak = time.perf_counter(), 0
    with open("log", "w") as log:
        process = psutil.Popen([sys.executable, *line.split()], stdout=log, stderr=log)
        while process.returncode is None:
            peak = max(peak, memory_of(process))
            with suppress(psutil.TimeoutExpired, subprocess.TimeoutExpired):
                process.returncode = process.wait(0.2)
    if process.returncode:
        sys.exit(Path("log").read_text())
    seconds, totals = time.perf_counter() - begun, read_table("out/totals.parquet")
    last = totals.query("region == 'all' and species == 'P0'").iloc[-1]
    print(
        f"{size}: {seconds:.1f} s, {peak / 1e9:.2f} GB, "
        f"{last['amount']:.0f} ± {last['error']:.0f} of product",
        flush=True,
    )
    return np.array([seconds, peak])


def tenfold():
    measured(**SMALL)  # compiles
    for name, sizes in PAIRS.items():
        small, large = (measured(**SMALL | {name: size}) for size in sizes)
        print(
            "  ten times the {}: {:.1f} times the time, {:.1f} the memory".format(
                name, *large / small
            )
        )


def gigavoxel():
    for pixels in (128, 1024):
        measured(cores="all", **SMALL | {"pixels": pixels, "voxels": 64})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=["tenfold", "gigavoxel"])
    part = {"tenfold": tenfold, "gigavoxel": gigavoxel}[parser.parse_args().part]
    os.environ["MESOCROWD_CACHE"] = "off"
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        part()
