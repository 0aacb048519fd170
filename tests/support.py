import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from mesocrowd import make_layout, read_layout
from mesocrowd.geometry.placement.layouts import draw

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT / "tests/data"


def cases(folder):
    return list(pd.read_csv(DATA / folder / "expected.csv").itertuples())


def reference(folder, name):
    return read_layout(DATA / folder / name)


def one(shape, **columns):
    return make_layout({"shape": [shape]} | columns)


def random_medium(box, phi, size=0.2, shape="disc", seed=0, **options):
    return draw({"shape": shape, "R": size, "phi": phi, "seed": seed}, box, **options).layout


def thetas(rates):
    return np.array(list(rates.theta.values()))


def within_errors(samples, expected, errors=4.0, bias=0.0):
    """Whether a mean is as near to `expected` as its standard error allows."""
    error = np.std(samples, axis=0, ddof=1) / np.sqrt(len(samples))
    return np.all(abs(np.mean(samples, axis=0) - expected) <= errors * error + bias * abs(expected))


def snakemake_command(folder, config, *words, root=ROOT):
    (folder / "config.yaml").write_text(yaml.safe_dump({"results": "out"} | config))
    options = ["--snakefile", root / "Snakefile", "--configfile", "config.yaml"]
    cores = [] if "--profile" in words else ["--cores=2"]
    return [sys.executable, "-m", "snakemake", *options, "--printshellcmds", *cores, *words]


def snakemake(folder, config, *words, root=ROOT, check=True):
    command = snakemake_command(folder, config, *words, root=root)
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)
    done.output = done.stdout + done.stderr
    assert not check or done.returncode == 0, done.output[-4000:]
    return done


def planned(done):
    """The rules that a run or a dry run lists, with their numbers of jobs."""
    stats = re.search(r"Job stats:\n.*\n-.*\n((?:.+\n)+)", done.output)
    rows = dict(line.split() for line in stats[1].splitlines()) if stats else {}
    return {rule: int(count) for rule, count in rows.items() if rule not in ("all", "total")}


def copy_of_project(root):
    """The workflow and its library, to edit. Times are kept, and with them numba's cache."""
    for name in ("config", "envs", "profiles", "scripts", "workflow"):
        shutil.copytree(ROOT / name, root / name)
    shutil.copy(ROOT / "Snakefile", root)
    return root


def sweep(**changes):
    usual = {"shape": "disc", "R": 0.2, "phi": [0.1, 0.3], "r": 0.02, "seeds": 6}
    return {"sweeps": {"s": usual | changes}}
