"""What the benchmarks share."""

import time
from pathlib import Path

import numpy as np
import pandas as pd

from mesocrowd import read_layout

DATA = Path(__file__).resolve().parent.parent / "tests/data"


def timed(work, repeats=3):
    """The least time of a few calls, and the last result."""
    seconds = []
    for _ in range(repeats):
        begun = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - begun)
    return min(seconds), result


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values))))


def random_cases(dimension):
    """(row of expected.csv, layout) for the random reference layouts."""
    folder = DATA / f"local-{dimension}d"
    rows = pd.read_csv(folder / "expected.csv").itertuples()
    return [(row, read_layout(folder / row.layout)) for row in rows if "phi" in row.layout]


def errors(case, rate, theta):
    gaps = [abs(value - getattr(case, f"theta_{way}")) for way, value in theta.items()]
    return abs(rate / case.lambda_ii - 1), max(gaps)
