"""Whole cells by mesocrowd, Spatial Model Editor, VCell and a solve on every pixel.

    python benchmarks/whole_cells.py FOLDER image yeast yeast_10_labels.tif
    python benchmarks/whole_cells.py FOLDER run yeast truth
    python benchmarks/whole_cells.py FOLDER run yeast sme --peers VENV/bin/python --stop 0.1
    python benchmarks/whole_cells.py FOLDER run yeast ours
    python benchmarks/whole_cells.py FOLDER report

The jobs are the model files in cells/, and docs/real-cell.md says where their images come from.
Each run is a process of its own, whose CPU seconds and answers are kept in FOLDER. The peers'
environment needs sme, pyvcell, pyvcell-fvsolver and python-libsbml.
"""

import argparse
import compileall
import json
import os
import resource
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import tifffile
import yaml
from scipy.interpolate import CubicSpline

import mesocrowd
from mesocrowd.core.threads import one_thread

CELLS = Path(__file__).resolve().parent / "cells"
ACCURACY = {"enzyme": 0.01, "yeast": 0.03}  # asked of every total, at every output
TRACE = 1e-4  # of a total's greatest value: below it, the truth's own steps are too long
CROP = (slice(80, 176),) * 3  # the middle of the UroCell mask
SIDES = {
    "ours": ["by_mesocrowd.py"],
    "again": ["by_mesocrowd.py", "again"],
    "truth": ["by_pixels.py"],
    "sme": ["by_sme.py"],
    "vcell": ["by_vcell.py"],
}
PEERS = "sme", "vcell"
MEMORY = 12 * 10**9  # bytes for one run, so that a peer cannot bring the machine down


def model_of(job):
    return yaml.safe_load((CELLS / f"{job}.yaml").read_text())


def keep_image(folder, job, path):
    """As the TIFF stack that all sides read."""
    if job == "yeast":
        labels = tifffile.imread(path)
    else:
        with warnings.catch_warnings(
            action="ignore"
        ):  # of its header's pixel size, which is unused
            labels = np.asarray(mesocrowd.read_layout(path).solid)[CROP]
    (folder / job).mkdir(parents=True, exist_ok=True)
    tifffile.imwrite(folder / job / "labels.tif", labels.astype(np.uint8))


def run(folder, job, side, peers, stop, pixels, limit):
    """Run one side. If it meets the `limit`, its record has the seconds but no answers."""
    model, name = model_of(job), side
    if stop:
        model["times"], name = {"stop": stop, "count": 2}, f"{name} to {stop:g} s"
    if pixels:
        size = float(model["geometry"]["pixel_size"].removesuffix(" nm"))
        model["geometry"]["h"], name = f"{pixels * size:.9g} nm", f"{name} at h = {pixels}"
    path = folder / job / f"{name.replace(' ', '_')}.yaml"
    path.write_text(yaml.safe_dump(model, sort_keys=False))
    record, (script, *options) = path.with_suffix(".json"), SIDES[side]
    record.unlink(missing_ok=True)

    def limited():
        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
        if limit:
            resource.setrlimit(resource.RLIMIT_CPU, (limit, limit))

    one_thread()
    os.environ["MESOCROWD_CACHE"] = "off"
    compileall.compile_dir(Path(mesocrowd.__file__).parent, quiet=1)  # as an installation does
    command = [peers if side in PEERS else sys.executable, CELLS / script, path, *options]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with path.with_suffix(".log").open("w") as log:
        ended = subprocess.run(command, stdout=log, stderr=log, preexec_fn=limited)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    if ended.returncode and not (limit and seconds > 0.99 * limit):
        sys.exit(f"{name} failed; see {log.name}")
    found = {"name": name, "side": side, "stop": model["times"]["stop"], "seconds": seconds}
    found |= {} if ended.returncode else json.loads(record.read_text())
    record.write_text(json.dumps(found))
    print(f"{job}, {name}: {found['seconds']:.1f} CPU s")


def worst_error(record, truth):
    """The largest relative error of a total after the start, and where it is."""
    times, errors = np.array(record["times"][1:]), []
    for pool, means in truth["means"].items():
        true = CubicSpline(truth["times"], means)(times)
        found = (record["means"][pool][1:] - true) / true.clip(TRACE * max(means))
        errors += [(error, f"{pool} at {t:g} s") for error, t in zip(found, times, strict=True)]
    return max(errors, key=lambda pair: abs(pair[0]))


def whole_seconds(records, stop):
    """What one peer needs for the whole job, and how that is known."""
    done = sorted((r for r in records if "means" in r), key=lambda r: r["stop"])
    if done and done[-1]["stop"] == stop:
        return done[-1]["seconds"], "measured"
    if len(done) > 1 and done[0]["side"] == "sme":  # whose steps are all alike
        line = np.polyfit([r["stop"] for r in done], [r["seconds"] for r in done], 1)
        return np.polyval(line, stop), "extrapolated"
    return max(r["seconds"] for r in records), "a lower bound"


def report(folder, job):
    records = [json.loads(path.read_text()) for path in sorted((folder / job).glob("*.json"))]
    records, stop = [r for r in records if "side" in r], model_of(job)["times"]["stop"]
    truth = next((r for r in records if r["name"] == "truth" and "means" in r), None)
    print(f"\n{job}: {stop:g} s, every total to {ACCURACY[job]:.0%}")
    for record in records:
        verdict = "" if "means" in record else "stopped unfinished"
        if truth and "means" in record and record is not truth:
            error, where = worst_error(record, truth)
            verdict = f"{error:+.2%} in {where}" + " (too large)" * bool(abs(error) > ACCURACY[job])
        print(f"  {record['name']:24}{record['seconds']:8.1f} CPU s  {verdict}")
    ours = [r for r in records if r["side"] in ("ours", "again") and r["stop"] == stop]
    for peer in PEERS:
        if own := [record for record in records if record["side"] == peer]:
            seconds, how = whole_seconds(own, stop)
            leads = [f"{seconds / r['seconds']:.0f}× {r['name']}" for r in ours if "means" in r]
            print(f"  the whole job by {peer}: {seconds:.0f} CPU s ({how})", *leads, sep="; ")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    commands = parser.add_subparsers(dest="command", required=True)
    image = commands.add_parser("image", help="take in a job's image")
    image.add_argument("job", choices=ACCURACY)
    image.add_argument("path")
    one = commands.add_parser("run", help="run one side of a job")
    one.add_argument("job", choices=ACCURACY)
    one.add_argument("side", choices=SIDES, help="'again' times a prepared system's second solve")
    one.add_argument("--peers", default=sys.executable, help="the Python of the peers' environment")
    one.add_argument("--stop", type=float, help="simulate only so many seconds")
    one.add_argument("--pixels", type=int, help="our h, if not the model file's")
    one.add_argument("--limit", type=int, help="give up after so many CPU seconds")
    commands.add_parser("report", help="compare all that has been run")
    arguments = vars(parser.parse_args())
    if (command := arguments.pop("command")) == "report":
        for job in ACCURACY:
            report(arguments["folder"], job)
    else:
        {"image": keep_image, "run": run}[command](**arguments)
