"""The paper's findings, each put to tests on the computed tables.

A claim is reproduced if all its tests hold, not if none does, and partly otherwise. Uncertainties
are standard errors for sampled values, and the solver's tolerance for the others.
"""

import itertools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from mesocrowd.study.published import AUTHOR_UNCERTAINTY

CLOSE = 0.05  # what counts as agreeing
FAR = 0.2  # what counts as failing
SOLVER = 0.01
POINT_LIKE = 1e-3  # in h


class Test(NamedTuple):
    test: str
    effect: float
    uncertainty: float
    criterion: str
    holds: bool


def _positive(test: str, effect: float, error: float) -> Test:
    return Test(test, effect, error, "above 2 uncertainties", bool(effect > 2 * error))


def _small(test: str, effect: float, error: float, bound: float = CLOSE) -> Test:
    return Test(test, effect, error, f"within {bound:g}", bool(abs(effect) <= bound))


def _drop(test: str, high: pd.DataFrame, low: pd.DataFrame, on: list[str]) -> Iterator[Test]:
    """The mean drop of λ_ii/λ₀ over the crowded cells that two parts of the summary share."""
    both = high.merge(low, on=on).query("phi > 0")
    if len(both):
        error = np.sqrt((both["se_x"] ** 2 + both["se_y"] ** 2).sum()) / len(both)
        yield _positive(f"drop in λ/λ₀ {test}", (both["mean_x"] - both["mean_y"]).mean(), error)


def size(summary: pd.DataFrame) -> Iterator[Test]:
    for (shape, point), cells in summary.groupby(
        ["shape", summary["r"] < POINT_LIKE * summary["h"]]
    ):
        small, large = cells["R"].min(), cells["R"].max()
        tracers = "point-like" if point else "larger"
        test = f"from R = {large:g} to {small:g}, {shape}s, {tracers} tracers"
        if small < large:
            yield from _drop(
                test, cells[cells["R"] == large], cells[cells["R"] == small], ["phi", "r"]
            )


def elongation(summary: pd.DataFrame) -> Iterator[Test]:
    discs, rods = (summary[summary["shape"] == shape] for shape in ("disc", "rectangle"))
    small, large = discs["R"].min(), rods["R"].max()
    test = f"from discs of R = {small:g} to rods of length {2 * large:g}"
    yield from _drop(test, discs[discs["R"] == small], rods[rods["R"] == large], ["phi", "r"])


def tracer(summary: pd.DataFrame) -> Iterator[Test]:
    radii = [
        r for r in sorted(summary["r"].unique()) if not 0 < r < POINT_LIKE * summary["h"].max()
    ]
    for a, b in itertools.pairwise(radii):
        pair = (summary[summary["r"] == r] for r in (a, b))
        yield from _drop(f"from r = {a:g} to {b:g}", next(pair), next(pair), ["shape", "R", "phi"])


def linear_rule(summary: pd.DataFrame) -> Iterator[Test]:
    for (shape, size_), cells in summary.sort_values("r").groupby(["shape", "R"]):
        curve = [
            (
                np.interp(size_ / 10, a["r"], a["mean"]) - (1 - phi),
                np.interp(size_ / 10, a["r"], a["se"]),
                phi,
            )
            for phi, a in cells.groupby("phi")
        ]
        gap, error, phi = max(curve, key=lambda point: abs(point[0]))
        yield _small(
            f"greatest λ/λ₀ − (1 − φ), {shape}s of R = {size_:g} (at φ = {phi:g})", gap, error
        )


def spread(summary: pd.DataFrame) -> Iterator[Test]:
    for (r, shape, size_), cells in summary.sort_values("phi").groupby(["r", "shape", "R"]):
        peak, last = cells.iloc[cells["sd"].argmax()], cells.iloc[-1]
        test = f"peak s.d. less that at φ = {last['phi']:g}, {shape}s of R = {size_:g}, r = {r:g}"
        yield _positive(test, peak["sd"] - last["sd"], np.hypot(peak["sd_se"], last["sd_se"]))


def brownian(layouts: pd.DataFrame) -> Iterator[Test]:
    free = layouts[~layouts["trapped"]]
    gaps = free["ratio"] / free["fem_ratio"] - 1
    test = f"relative difference of λ from the finite elements', {len(free)} layouts"
    yield _small(f"mean {test}", gaps.mean(), gaps.sem(), SOLVER)
    worst = gaps.abs().idxmax()
    yield _small(f"greatest {test}", gaps[worst], free["se"][worst] / free["ratio"][worst])


def time_shift(msd: pd.DataFrame) -> Iterator[Test]:
    curves = msd.query("panel == 'gamma0'").assign(
        step=lambda a: np.log(a["time"] * a["gamma0"]).round(6)
    )
    ratios = curves.groupby(["seed", "step"])["ratio"]
    yield _small(
        "greatest spread of MSD/4γ₀t at equal γ₀t",
        (ratios.max() / ratios.min() - 1).max(),
        1e-9,
        1e-6,
    )


def long_times(msd: pd.DataFrame) -> Iterator[Test]:
    for panel, name in (("start", "starts and layouts"), ("h", "values of h")):
        curves = msd[msd["panel"] == panel].groupby(["seed", "h", "start_x", "start_y"])
        end = curves["time"].max().min()
        last = np.array([np.interp(end, curve["time"], curve["ratio"]) for _, curve in curves])
        yield _small(
            f"relative range of the last MSD/4γ₀t over {name}", np.ptp(last) / last.mean(), SOLVER
        )
        if panel == "start":
            first = curves["ratio"].first()
            narrowing = np.ptp(first) / first.mean() - np.ptp(last) / last.mean()
            yield _positive(f"fall of that range since the first jump, {name}", narrowing, SOLVER)


def barriers(distributions: pd.DataFrame) -> Iterator[Test]:
    for medium, table in distributions.groupby("medium"):
        shapes = [a["p"].to_numpy() / a["p"].sum() for _, a in table.groupby("model")]
        distance = abs(shapes[0] - shapes[1]).sum() / 2
        test = f"total variation between the models' surviving molecules, {medium}"
        fails = Test(test, distance, SOLVER, f"above {FAR}", bool(distance > FAR))
        yield fails if medium == "bars" else _small(test, distance, SOLVER)


def binding(times: pd.DataFrame) -> Iterator[Test]:
    for (gamma, k_r), points in times.query("method == 'ssa'").groupby(["gamma", "k_r"]):
        slowest = points.iloc[points["gamma_i"].argmin()]
        test = (
            f"time saved at γ_i = {slowest['gamma_i']:g}, γ = {gamma:g}, k_r = {k_r:g}, by the SSA"
        )
        yield _positive(test, 1 - slowest["ratio"], slowest["ratio"] * slowest["error_bar"])


def author(table: pd.DataFrame) -> Iterator[Test]:
    gaps = table["mean"] - table["author_mean"]
    worst = table.iloc[gaps.abs().argmax()]
    test = f"greatest difference from her mean λ/λ₀ (at φ = {worst['phi']:g})"
    yield _small(test, worst["mean"] - worst["author_mean"], worst["se"], AUTHOR_UNCERTAINTY)


def judge(tables: Mapping[str, pd.DataFrame], spread_r: list[float]) -> pd.DataFrame:
    summary = tables["summary"]
    claims = {
        "Small crowders hinder more": size(summary),
        "Elongated crowders hinder more": elongation(summary),
        "A larger tracer is hindered more": tracer(summary),
        "(1 − φ) fits at r ≈ R/10": linear_rule(summary),
        "The s.d. peaks and falls": spread(summary[summary["r"].isin(spread_r)]),
        "Brownian dynamics agrees": brownian(tables["brownian"]),
        "γ₀ only shifts time": time_shift(tables["msd"]),
        "Long times are independent of start and h": long_times(tables["msd"]),
        "The macroscopic model fails at barriers": barriers(tables["distributions"]),
        "Slow voxels speed binding": binding(tables["binding"]),
        "Her placement gives her ensemble": author(tables["author"]),
    }
    rows = []
    for claim, found in claims.items():
        tests = list(found) or [Test("the config has no such pair", np.nan, np.nan, "", False)]
        held = sum(test.holds for test in tests)
        verdict = "reproduced" if held == len(tests) else "partly" if held else "not"
        verdict = verdict if tests[0].criterion else "untested"
        rows += [{"claim": claim, "verdict": verdict} | test._asdict() for test in tests]
    return pd.DataFrame(rows)
