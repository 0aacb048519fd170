"""Which of an image's values are the obstacle."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from mesocrowd.core.errors import InputError
from mesocrowd.core.labels import among, label
from mesocrowd.geometry.voxels import Pixels
from mesocrowd.readers.images import colours
from mesocrowd.readers.images.lazy import Window, scan_windows, whole
from mesocrowd.readers.options import Options, listed

FEW = 8  # up to this many values, counting each in turn is quicker than sorting
MANY = 2**16  # an image with more values than this is not one of labels


@dataclass(frozen=True)
class Rule:
    """A test of pixel values: 'nonzero', 'among' `values`, or '>' or '<' the one value."""

    kind: str
    values: tuple[float, ...] = ()

    def __call__(self, pixels: np.ndarray) -> np.ndarray:
        if self.kind == "nonzero":
            return pixels != 0
        if self.kind != "among":
            return pixels > self.values[0] if self.kind == ">" else pixels < self.values[0]
        return among(pixels, self.values)


@dataclass(eq=False)
class Solid:
    """Which pixels are obstacle, by x, y[, z]. `values` are the image's own, in the same order.

    `share` is the fraction that is obstacle. If the image was too large to scan whole on opening,
    `exact` is false, `share` is an estimate, and each window is checked as it is read.
    """

    values: Pixels
    rule: Rule
    share: float
    exact: bool
    name: str
    assumed: tuple[float, ...] = ()  # the only values, if the rule was chosen on that ground

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    @property
    def none_wanted(self) -> bool:
        """Whether the user said that no value is an obstacle."""
        return self.rule == Rule("among")

    def __getitem__(self, window: Window) -> np.ndarray:
        values = self.values[window]
        if not self.exact:
            _refuse_nan(values, self.name)
            if self.assumed and not among(values, self.assumed).all():
                raise InputError(
                    f"{self.name}: the image has values besides {listed(self.assumed)}. Say which "
                    "are obstacles with --obstacle VALUE[,VALUE…] or --obstacle nonzero."
                )
        return self.rule(values)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(whole(self), dtype)


def _refuse_nan(values: np.ndarray, name: str) -> None:
    if values.dtype.kind == "f" and values.size and np.isnan(values.min()):
        raise InputError(f"{name}: some pixels are NaN. Give them a value.")


def census(values: Pixels, name: str) -> tuple[Counter[float], bool]:
    """How many pixels have each value, and whether all were counted."""
    counts, (windows, exact) = Counter[float](), scan_windows(values)
    for number, window in enumerate(windows):
        if len(counts) > MANY:
            return counts, False
        block = values[window].ravel("K")
        _refuse_nan(block, name)
        likely = {*counts} if number else {block.min().item(), block.max().item()}
        found = {a: int(np.count_nonzero(block == a)) for a in likely} if len(likely) <= FEW else {}
        if sum(found.values()) < block.size:
            found = _counted(block)
        counts.update(found)
    return counts, exact


def _counted(values: np.ndarray) -> dict[float, int]:
    """Labels come in long runs, and so only the first pixel of each run is sorted."""
    starts = np.append(0, 1 + np.flatnonzero(values[1:] != values[:-1]))
    distinct, run = np.unique(values[starts], return_inverse=True)
    counts = np.bincount(run, np.diff(starts, append=len(values))).astype(int)
    return dict(zip(distinct.tolist(), counts.tolist(), strict=True))


def solid_of(values: Pixels, options: Options, coloured: bool, ambiguity: str) -> Solid:
    """The obstacle that the option names, or else that a two-valued image implies."""
    counts, exact = census(values, str(options.source))
    present = sorted(map(label, counts))
    spell = colours.colour_name if coloured else label
    shown, given = listed(map(spell, present)), options.take("obstacle")
    if given is None:
        if not exact and len(present) < 2:
            ambiguity = "the image is too large to scan whole, and in a sample of it "
        rule, why = _implied(present, shown, options, coloured, ambiguity)
    else:
        rule, why = _given(given, present, shown, options, coloured, exact), "as given"
    selected = rule(np.array(list(counts), _type_of(counts)))
    share = float(np.dot(selected, list(counts.values())) / counts.total())
    named = listed(map(spell, rule.values))
    chosen = {"nonzero": "all but 0", "among": named or "none"}.get(rule.kind, rule.kind + named)
    sampled = "" if exact else f" in a sample of {counts.total():.2g}"
    options.notes.append(
        f"obstacle: {chosen} of {shown}, {why}; {share:.1%} of the pixels{sampled}"
    )
    assumed = tuple(present) if given is None else ()
    return Solid(values, rule, share, exact, str(options.source), assumed)


def _type_of(values: Counter[float]) -> type:
    """A type that holds all these exactly. NumPy alone would mix 1 and 2⁶³ as floats."""
    if not all(isinstance(value, int) for value in values):
        return np.float64
    return np.int64 if min(values) < 0 else np.uint64


def _implied(
    present: list[float], shown: str, options: Options, coloured: bool, ambiguity: str
) -> tuple[Rule, str]:
    flag = options.flag("obstacle")
    if len(present) <= 2 and 0 in present and not ambiguity:
        return Rule("nonzero"), f"as in ImageJ (set {flag})"
    if coloured and (brighter := colours.foreground(present)) is not None:
        options.warn(f"the image is in colour, so check which is the obstacle, or set {flag}")
        return Rule("among", (brighter,)), "the brighter colour"
    forms = (
        "'#RRGGBB[,…]'" if coloured else f"VALUE[,VALUE…], {flag} nonzero, or a threshold: '>128'"
    )
    raise options.error(
        f"{ambiguity}the values are {shown}. Say which are obstacles with {flag} {forms}."
    )


def _given(
    given: Any, present: list[float], shown: str, options: Options, coloured: bool, exact: bool
) -> Rule:
    words = np.ravel(np.array(given, object))
    text = ",".join(a if isinstance(a, str) else str(a + 0) for a in words).lower().strip()
    flag = options.flag("obstacle")
    if text in ("nonzero", "none"):
        return Rule("nonzero" if text == "nonzero" else "among")
    mismatch = options.error(f"{flag} is {given}, but the values are {shown}.")
    try:
        if text.startswith((">", "<")) and not coloured:
            return Rule(text[0], (label(text[1:]),))
        typed = [(colours.colour_value if coloured else label)(a.strip()) for a in text.split(",")]
    except ValueError:
        raise mismatch from None
    wanted = tuple(as_stored(value, present) for value in typed)
    if absent := set(wanted).difference(present):
        # One slice or tile of a mask may well be all of one value.
        if exact and len(present) > 1:
            raise mismatch
        options.warn(f"no pixel that was scanned has the value {listed(sorted(absent))}")
    return Rule("among", wanted)


def as_stored(value: float, present: list[float]) -> float:
    """The stored value that a typed one means: 0.1 is not exact in 32 bits."""
    value = label(value)
    nearest = min(present, key=lambda stored: abs(stored - value))
    whole_numbers = isinstance(value, int) and isinstance(nearest, int)
    return nearest if math.isclose(nearest, value, rel_tol=1e-6) and not whole_numbers else value
