"""How the paper's claims are judged."""

import numpy as np
import pandas as pd
import pytest

from mesocrowd.study import claims


def curves(last_ranges):
    """In each layout, two starts and two values of h whose curves narrow from a range of 1."""
    return pd.DataFrame(
        {"panel": panel, "seed": seed, "h": 1, "start_x": 0, "start_y": 0, varied: sign}
        | {"time": time, "ratio": 1 + sign * width / 2}
        for seed, last in enumerate(last_ranges)
        for panel, varied in (("start", "start_x"), ("h", "h"))
        for sign in (-1, 1)
        for time, width in ((1, 1), (2, last))
    )


def test_narrowing_alone_does_not_lift_the_verdict_on_long_times():
    tests = list(claims.long_times(curves([0.1, 0.2, 0.3])))
    assert [test.holds for test in tests] == [False, True, False]
    assert claims.verdict(tests) == "not"
    assert claims.verdict(list(claims.long_times(curves([0.01, 0.03])))) == "reproduced"


def test_the_uncertainty_of_long_times_is_the_standard_error_over_layouts():
    over_starts, _, over_h = claims.long_times(curves([0.1, 0.2, 0.3]))
    assert (over_h.effect, over_h.uncertainty) == pytest.approx((0.2, 0.1 / np.sqrt(3)))
    # The three pairs of layouts have the ranges 0.2, 0.3 and 0.3.
    assert (over_starts.effect, over_starts.uncertainty) == pytest.approx((0.8 / 3, 0.2 / 3))
    assert all(np.isnan(test.uncertainty) for test in claims.long_times(curves([0.1])))
