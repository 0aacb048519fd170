"""Kinds of random crowders: forms, size distributions and mixtures."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mesocrowd.errors import InputError, suggestion

# Form: (code in `packing`, dimension, default ratio of length to width).
FORMS = {
    "disc": (0, 2, 1.0),
    "rectangle": (1, 2, 20.0),
    "ellipse": (2, 2, 2.0),
    "capsule": (0, 2, 10.0),
    "sphere": (0, 3, 1.0),
    "filament": (0, 3, 10.0),
}
PLACEMENTS = ("sequential", "overlapping", "equilibrated", "author")
# Sequential addition of equal discs and spheres jams; at equilibrium they freeze.
DENSEST = {
    ("sequential", 2): 0.547,
    ("sequential", 3): 0.384,
    ("equilibrated", 2): 0.7,
    ("equilibrated", 3): 0.49,
}
TAIL = 3.0  # size distributions end this many standard deviations from their median
Shape = str | Mapping[str, Any] | Sequence[Mapping[str, Any]]


@dataclass(frozen=True)
class Part:
    """Crowders of one form. `size` is the median radius, or half the length from tip to tip."""

    form: str
    size: float
    aspect: float
    spread: float
    share: float

    @property
    def code(self) -> int:
        return FORMS[self.form][0]

    @property
    def axes(self) -> tuple[float, float]:
        b = self.size / self.aspect
        return self.size - (b if self.code == 0 else 0), b

    def volume(self) -> float:
        a, b = self.axes
        if FORMS[self.form][1] == 3:
            return np.pi * b * b * (2 * a + 4 / 3 * b)
        return (4 * a * b + np.pi * b * b, 4 * a * b, np.pi * a * b)[self.code]

    def scales(self, count: int, rng: np.random.Generator) -> np.ndarray:
        if self.spread == 0:
            return np.ones(count)
        normal = rng.standard_normal(2 * count)
        return np.exp(self.spread * normal[abs(normal) < TAIL][:count])


@dataclass(frozen=True)
class Population:
    parts: tuple[Part, ...]
    size: float
    placement: str

    @staticmethod
    def of(shape: Shape, size: float, placement: str = "sequential") -> "Population":
        """From a form's name, from {form, aspect, spread, scale, share}, or a list of those."""
        named: Any = {"form": shape} if isinstance(shape, str) else shape
        listed = [named] if isinstance(named, Mapping) else list(named)
        total, parts = sum(item.get("share", 1) for item in listed), []
        for item in listed:
            form = item["form"]
            if form not in FORMS:
                raise InputError(f"There is no shape '{form}'. {suggestion(form, FORMS)}")
            aspect = item.get("aspect", FORMS[form][2])
            if form in ("disc", "sphere") and aspect != 1:
                raise InputError(f"A {form} has no aspect. Use an ellipse, capsule or filament.")
            scaled, spread = float(size * item.get("scale", 1)), float(item.get("spread", 0))
            parts.append(Part(form, scaled, float(aspect), spread, item.get("share", 1) / total))
        if len({FORMS[part.form][1] for part in parts}) > 1:
            raise InputError("A mixture has both 2D and 3D forms. Keep to one dimension.")
        if placement not in PLACEMENTS:
            raise InputError(f"No placement '{placement}'. {suggestion(placement, PLACEMENTS)}")
        population = Population(tuple(parts), float(size), placement)
        if placement == "equilibrated" and any(part.axes[0] > 0 for part in parts):
            raise InputError("Placement 'equilibrated' takes discs and spheres alone.")
        if placement == "author" and not (population.identical_balls and parts[0].form == "disc"):
            raise InputError("Placement 'author' takes discs of one size alone.")
        return population

    @property
    def dimension(self) -> int:
        return FORMS[self.parts[0].form][1]

    @property
    def identical_balls(self) -> bool:
        return len(self.parts) == 1 and self.parts[0].axes[0] == self.parts[0].spread == 0

    @property
    def greatest_reach(self) -> float:
        return max(sum(part.axes) * np.exp(TAIL * part.spread) for part in self.parts)

    def check(self, phi: float) -> None:
        """Refuse at once a φ that is known to be out of reach."""
        densest = DENSEST.get((self.placement, self.dimension), 1.0)
        if phi > densest and (self.identical_balls or self.placement == "equilibrated"):
            frozen = DENSEST["equilibrated", self.dimension]
            raise InputError(
                f"phi = {phi:g} is out of reach: placement '{self.placement}' ends at {densest}. "
                f"Placement 'equilibrated' reaches {frozen}, and 'overlapping' any phi below 1."
            )

    def rng(self, phi: float, seed: int) -> np.random.Generator:
        """A stream of its own for each population, φ and seed."""
        parts = [(p.form, p.size, p.aspect, p.spread, p.share) for p in self.parts]
        digest = hashlib.sha256(repr((parts, self.placement, float(phi))).encode()).digest()
        return np.random.default_rng([int(seed), int.from_bytes(digest[:8])])
