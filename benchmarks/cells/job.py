"""A whole-cell job in plain numbers, for the solvers that cannot read our model files.

It runs in the peers' environment too, so it imports nothing of mesocrowd's. Lengths are in µm,
times in s and concentrations in µM.
"""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml
from PIL import Image, ImageSequence

UNITS = {"nm": 1e-3, "um^2/s": 1, "uM": 1, "/s": 1, "/uM/s": 1}


class Reaction(NamedTuple):
    """One direction, by mass action."""

    reactants: list[str]
    products: list[str]
    rate: float


class Start(NamedTuple):
    """A species' concentration at first: a `level` in some compartments, within a range of x."""

    level: float
    compartments: list[str]
    low: float
    high: float


class Job:
    """`zones`, by z, y and x, is 0 in solids and counts the `compartments` from 1."""

    def __init__(self, path):
        self.path, model = Path(path), yaml.safe_load(Path(path).read_text())
        self._parameters, geometry = model["parameters"], model["geometry"]
        with Image.open(self.path.parent / geometry["layout"]) as stack:
            labels = np.array([np.array(page) for page in ImageSequence.Iterator(stack)])
        self.compartments, self.zones = list(model["compartments"]), np.zeros_like(labels, np.uint8)
        for number, entry in enumerate(model["compartments"].values(), 1):
            self.zones[np.isin(labels, entry["label"])] = number
        self.pixel = self._number(geometry["pixel_size"])
        self.extent = [self.pixel * size for size in labels.shape[::-1]]
        species = model["species"].items()
        self.homes = {name: np.ravel(entry["compartment"]).tolist() for name, entry in species}
        self.gamma0 = {name: self._number(entry["gamma0"]) for name, entry in species}
        self.reactions = [one for entry in model["reactions"] for one in self._directions(entry)]
        self.starts = {entry["species"]: self._start(entry) for entry in model["initial"]}
        self.times = np.linspace(0, model["times"]["stop"], model["times"]["count"])

    @property
    def pools(self):
        """Each species with each of its compartments. To the peers, these are the species."""
        return [(name, place) for name, places in self.homes.items() for place in places]

    @property
    def crossing(self):
        """The species that pass between the two compartments."""
        return [name for name, places in self.homes.items() if len(places) > 1]

    def inside(self, place):
        """The mask of a compartment."""
        return self.zones == self.compartments.index(place) + 1

    def reactions_in(self, place):
        """Those whose species are all there."""
        return [
            reaction
            for reaction in self.reactions
            if all(place in self.homes[name] for name in reaction.reactants + reaction.products)
        ]

    def start(self, name, place):
        """A pool's start."""
        start = self.starts.get(name)
        return start if start and place in start.compartments else Start(0.0, [], 0.0, 0.0)

    def _number(self, text):
        value, unit = self._parameters.get(text, text).split()
        return float(value) * UNITS[unit]

    def _directions(self, entry):
        sides = entry["equation"].replace("<->", "->").split(" -> ")
        left, right = (side.split(" + ") for side in sides)
        yield Reaction(left, right, self._number(entry["rate"]))
        if "reverse_rate" in entry:
            yield Reaction(right, left, self._number(entry["reverse_rate"]))

    def _start(self, entry):
        level, inside = self._number(entry["concentration"]), entry.get("inside")
        if isinstance(inside, list):  # a box that is bounded in x alone
            return Start(level, self.compartments, *inside[:2])
        return Start(level, [inside] if inside else self.compartments, 0.0, self.extent[0])


def answer(job, times, means):
    """Leave each pool's mean concentrations beside the model file."""
    means = {f"{name} in {place}": list(map(float, row)) for (name, place), row in means.items()}
    found = {"times": list(map(float, times)), "means": means}
    job.path.with_suffix(".json").write_text(json.dumps(found))
