"""The paper's findings, each put to tests on the computed tables.

A claim is reproduced if all its tests hold, not if none does, and partly otherwise. Remarks do
not count. Uncertainties are standard errors; a value that is not sampled has none.

Each function below makes the tests of one claim, which `judge` puts into words.
"""

import itertools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from mesocrowd.study.published import AUTHOR_UNCERTAINTY

CLOSE = 0.05  # what counts as agreeing
FAR = 0.2  # what counts as failing
SOLVER = 0.01  # the local solver's tolerance
EXACT = 1e-6  # for what must hold but for the master equation's own tolerance
POINT_LIKE = 1e-3  # in h
NOT_SAMPLED = np.nan  # as an uncertainty
REMARK = "none: a remark"  # as a criterion


class Test(NamedTuple):
    """One row of the table of claims."""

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
    """The smallest crowders of a shape hinder more than the largest."""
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
    """The longest rods hinder more than the smallest discs."""
    discs, rods = (summary[summary["shape"] == shape] for shape in ("disc", "rectangle"))
    small, large = discs["R"].min(), rods["R"].max()
    test = f"from discs of R = {small:g} to rods of length {2 * large:g}"
    yield from _drop(test, discs[discs["R"] == small], rods[rods["R"] == large], ["phi", "r"])


def tracer(summary: pd.DataFrame) -> Iterator[Test]:
    """Each tracer is hindered more than the next smaller one."""
    radii = [
        r for r in sorted(summary["r"].unique()) if not 0 < r < POINT_LIKE * summary["h"].max()
    ]
    for a, b in itertools.pairwise(radii):
        pair = (summary[summary["r"] == r] for r in (a, b))
        yield from _drop(f"from r = {a:g} to {b:g}", next(pair), next(pair), ["shape", "R", "phi"])


def linear_rule(summary: pd.DataFrame) -> Iterator[Test]:
    """At r = R/10, λ/λ₀ stays close to 1 − φ."""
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
    """The standard deviation at the greatest φ is below its peak."""
    for (r, shape, size_), cells in summary.sort_values("phi").groupby(["r", "shape", "R"]):
        peak, last = cells.iloc[cells["sd"].argmax()], cells.iloc[-1]
        test = f"peak s.d. less that at φ = {last['phi']:g}, {shape}s of R = {size_:g}, r = {r:g}"
        yield _positive(test, peak["sd"] - last["sd"], np.hypot(peak["sd_se"], last["sd_se"]))


def brownian(layouts: pd.DataFrame) -> Iterator[Test]:
    """Walkers give the finite elements' λ, on average and at worst."""
    free = layouts[~layouts["trapped"]]
    gaps = free["ratio"] / free["fem_ratio"] - 1
    test = f"relative difference of λ from the finite elements', {len(free)} layouts"
    yield _small(f"mean {test}", gaps.mean(), gaps.sem(), SOLVER)
    worst = gaps.abs().idxmax()
    yield _small(f"greatest {test}", gaps[worst], free["se"][worst] / free["ratio"][worst])


def time_shift(msd: pd.DataFrame) -> Iterator[Test]:
    """Curves for different γ₀ coincide as functions of γ₀t."""
    curves = msd.query("panel == 'gamma0'").assign(
        step=lambda a: np.log(a["time"] * a["gamma0"]).round(6)
    )
    ratios = curves.groupby(["seed", "step"])["ratio"]
    yield _small(
        "greatest spread of MSD/4γ₀t at equal γ₀t",
        (ratios.max() / ratios.min() - 1).max(),
        NOT_SAMPLED,
        EXACT,
    )


def long_times(msd: pd.DataFrame) -> Iterator[Test]:
    """The curves of Fig. 6.4a, and those of Fig. 6.4d, agree at the last time that they all reach.

    A range grows with the number of curves. So it is taken over as many layouts as each panel of
    the paper has, two and one, and averaged over the ways to choose them.
    """
    for panel, name, together in (("start", "starts and two layouts", 2), ("h", "values of h", 1)):
        curves = msd[msd["panel"] == panel]
        seeds = curves["seed"].unique()
        ranges = {
            chosen: _ranges(curves[curves["seed"].isin(chosen)])
            for chosen in itertools.combinations(seeds, min(together, len(seeds)))
        }
        over = f"over {name} (layouts drawn: {len(seeds)})"
        last = {chosen: end for chosen, (_, end) in ranges.items()}
        yield _small(f"relative range of the last MSD/4γ₀t {over}", *_jackknife(last))
        if panel == "start":
            fall = {chosen: start - end for chosen, (start, end) in ranges.items()}
            test = _positive(f"fall of that range since the first jump, {over}", *_jackknife(fall))
            yield test._replace(criterion=REMARK)


def _ranges(msd: pd.DataFrame) -> tuple[float, float]:
    """The range of MSD/4γ₀t over some curves, over its mean: at first, and at last."""
    curves = msd.groupby(["seed", "h", "start_x", "start_y"])
    end = curves["time"].max().min()
    first = curves["ratio"].first().to_numpy()
    last = np.array([np.interp(end, curve["time"], curve["ratio"]) for _, curve in curves])
    return np.ptp(first) / first.mean(), np.ptp(last) / last.mean()


def _jackknife(by_seeds: Mapping[tuple[int, ...], float]) -> tuple[float, float]:
    """The mean, and its standard error from leaving out each seed in turn (NaN if too few)."""
    mean = float(np.mean(list(by_seeds.values())))
    if len(by_seeds) < 2:
        return mean, np.nan
    left_out = [
        np.mean([value for seeds, value in by_seeds.items() if seed not in seeds])
        for seed in sorted(set().union(*by_seeds))
    ]
    return mean, float(np.std(left_out) * np.sqrt(len(left_out) - 1))


def barriers(distributions: pd.DataFrame) -> Iterator[Test]:
    """The mesoscopic and symmetrised models differ among bars, and agree among small rods."""
    for medium, table in distributions.groupby("medium"):
        shapes = [a["p"].to_numpy() / a["p"].sum() for _, a in table.groupby("model")]
        distance = abs(shapes[0] - shapes[1]).sum() / 2
        test = f"total variation between the models' surviving molecules, {medium}"
        fails = Test(test, distance, NOT_SAMPLED, f"above {FAR}", bool(distance > FAR))
        yield fails if medium == "bars" else _small(test, distance, NOT_SAMPLED)


def binding(times: pd.DataFrame) -> Iterator[Test]:
    """A slow voxel around the target shortens the binding time."""
    for (gamma, k_r), points in times.query("method == 'ssa'").groupby(["gamma", "k_r"]):
        slowest = points.iloc[points["gamma_i"].argmin()]
        test = (
            f"time saved at γ_i = {slowest['gamma_i']:g}, γ = {gamma:g}, k_r = {k_r:g}, by the SSA"
        )
        yield _positive(test, 1 - slowest["ratio"], slowest["ratio"] * slowest["error_bar"])


def author(table: pd.DataFrame) -> Iterator[Test]:
    """Meinecke's placement gives her published means."""
    gaps = table["mean"] - table["author_mean"]
    worst = table.iloc[gaps.abs().argmax()]
    test = f"greatest difference from her mean λ/λ₀ (at φ = {worst['phi']:g})"
    yield _small(test, worst["mean"] - worst["author_mean"], worst["se"], AUTHOR_UNCERTAINTY)


def judge(tables: Mapping[str, pd.DataFrame], spread_r: list[float]) -> pd.DataFrame:
    """Every test, with its claim and the claim's verdict. `tables` go by their kind."""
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
        rows += [{"claim": claim, "verdict": verdict(tests)} | test._asdict() for test in tests]
    return pd.DataFrame(rows)


def verdict(tests: list[Test]) -> str:
    """'reproduced', 'partly', 'not', or 'untested' if no test has a criterion."""
    held = [test.holds for test in tests if test.criterion not in ("", REMARK)]
    if not held:
        return "untested"
    return "reproduced" if all(held) else "partly" if any(held) else "not"
