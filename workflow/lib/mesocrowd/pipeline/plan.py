"""From the config to the work it asks for: ensembles of single nodes, and whole media."""

import hashlib
import itertools
import math
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from mesocrowd.core.errors import InputError
from mesocrowd.geometry.box import Box
from mesocrowd.geometry.placement.population import Population
from mesocrowd.lattice.grid import Grid, tile_side
from mesocrowd.pipeline.config import COATED, FILES, coat_named, naming, shape_named

# Paths that differed only in R against r would collide where file names ignore case.
CELL = "{shape}/{placement}/size={R}/phi={phi}/tracer={r}/h={h}"
DRAWING = ("crowders", "box", "boundary", "h")  # the keys of a recipe that decide its layout


def file_keys(recipe: Mapping[str, Any]) -> list[str]:
    """The keys of a recipe that name a file. A model's zones may add images to the usual ones."""
    keys = [*FILES, *sorted(key for key in recipe if re.fullmatch(r"image_\d+", key))]
    return [key for key in keys if isinstance(recipe.get(key), str)]


class Cell(NamedTuple):
    """One combination of a sweep's parameters."""

    shape: str
    placement: str
    R: float
    phi: float
    r: float
    h: float

    @property
    def path(self) -> str:
        return CELL.format(**self._asdict())


class Sweep(NamedTuple):
    """Cells, each with the layouts of seeds 0 to `seeds` − 1."""

    cells: list[Cell]
    seeds: int


class Plan:
    """The user's `sweeps` and `rates`. A study adds its own, with `add_sweep` and to `media`.

    Attributes
    ----------
    sweeps : dict
        The cells and the number of seeds of each ensemble.
    layouts : dict
        The recipe of each whole box of crowders that is to be drawn.
    media : dict
        The recipe of each rate table. Its key `drawn` names one of the layouts.
    """

    def __init__(self, config: Mapping[str, Any]) -> None:
        self.config, self.results = config, config["results"]
        self.sweeps: dict[str, Sweep] = {}
        self._most_seeds: dict[Cell, int] = {}
        for name, sweep in config["sweeps"].items():
            self.add_sweep(name, f"sweeps.{name}", sweep, [sweep])
        self._limit()
        self.share_blocks(config["sweeps"])

        self.layouts: dict[str, dict[str, Any]] = {}
        self.media: dict[str, dict[str, Any]] = {}
        for name, recipe in config["rates"].items():
            self.media[name] = {k: v for k, v in recipe.items() if k not in ("crowders", "export")}
            if "crowders" in recipe:
                self.layouts[name] = {k: recipe[k] for k in DRAWING if k in recipe}
                self.media[name]["drawn"] = name

    def share_blocks(self, sweeps: Iterable[str]) -> None:
        """Cut these sweeps' cells into the same blocks for every user, so none is solved twice."""
        for name in sweeps:
            cells, seeds = self.sweeps[name]
            for cell in cells:
                self._most_seeds[cell] = max(seeds, self._most_seeds.get(cell, 0))

    def add_sweep(
        self, name: str, key: str, common: Mapping[str, Any], kinds: Iterable[Mapping[str, Any]]
    ) -> None:
        """Plan every combination of a kind's shape, R and phi with the common r and h.

        `key` is the part of the config that messages name.
        """
        if name in self.sweeps:
            raise InputError(f"config: sweeps.{name}: the workflow uses that name. Choose another.")

        def listed(value: Any) -> list[Any]:
            return value if isinstance(value, list) else [value]

        placement, cells = common.get("placement", "sequential"), list[Cell]()
        for kind in kinds:
            crowders = [listed(kind[k]) for k in ("shape", "R", "phi")]
            grids = [listed(common["r"]), listed(common.get("h", 1.0))]
            count = len(cells) + math.prod(map(len, crowders + grids))
            self._refuse(2 * count, "max_jobs", "jobs or more", key)
            self._refuse(count * common["seeds"], "max_domains", "domains", key)
            for shape, size, phi in itertools.product(*crowders):
                with naming(key):
                    Population.of(shape_named(shape, self.config), size, placement).check(phi)
                shape += (COATED + name) * bool(coat_named(COATED + name, self.config))
                cells += [Cell(shape, placement, size, phi, *a) for a in itertools.product(*grids)]
        self.sweeps[name] = Sweep(list(dict.fromkeys(cells)), common["seeds"])

    def _limit(self) -> None:
        own = [self.sweeps[name] for name in self.config["sweeps"]]
        self._refuse(sum(len(s.cells) * s.seeds for s in own), "max_domains", "domains", "sweeps")
        jobs = sum(2 * len(s.cells) * -(-s.seeds // self.config["seeds_per_job"]) for s in own)
        self._refuse(jobs, "max_jobs", "jobs (fewer with a larger seeds_per_job)", "sweeps")

    def _refuse(self, count: int, limit: str, what: str, key: str) -> None:
        if key.startswith("sweeps") and count > self.config[limit]:
            raise InputError(
                f"config: {key}: that is {count:,} {what}, and the limit is "
                f"{self.config[limit]:,}. If you mean it, raise the key {limit}."
            )

    def blocks(self, cell: Cell, seeds: int) -> list[str]:
        """Blocks such as '0-99' that cover the seeds: solved ones where there are, else new."""
        folder, size = f"{self.results}/solves/{cell.path}", self.config["seeds_per_job"]
        names = os.listdir(folder) if os.path.isdir(folder) else []
        found = [re.fullmatch(r"seed=(\d+)-(\d+)\.parquet", name) for name in names]
        solved, blocks, seed = [(int(m[1]), int(m[2])) for m in found if m], [], 0
        while seed < seeds:
            later = [first for first, _ in solved if first > seed]
            fresh = seed, min(seeds, (seed // size + 1) * size, *later) - 1
            usable = [block for block in solved if block[0] <= seed <= block[1]]
            first, last = max(usable, key=lambda block: block[::-1], default=fresh)
            blocks.append(f"{first}-{last}")
            seed = last + 1
        return blocks

    def files(self, stage: str, cells: Iterable[Cell], seeds: int) -> list[str]:
        """The files of 'layouts' or 'solves' that hold the first seeds of some cells."""
        return [
            f"{self.results}/{stage}/{cell.path}/seed={block}.parquet"
            for cell in cells
            for block in self.blocks(cell, max(seeds, self._most_seeds.get(cell, 0)))
            if int(block.partition("-")[0]) < seeds
        ]

    def shapes(self, sweep: str) -> dict[str, Any]:
        """The definition of each shape in a sweep."""
        return {
            cell.shape: shape_named(cell.shape, self.config) for cell in self.sweeps[sweep].cells
        }

    def digest(self, sweep: str) -> str:
        """Stands for a sweep's cells, which may be too many for a record."""
        return hashlib.sha256(repr(self.sweeps[sweep].cells).encode()).hexdigest()

    def recipe(self, medium: str) -> dict[str, Any]:
        """What decides a medium's rates, apart from the content of its files."""
        recipe = {"accuracy": self.config["accuracy"]} | self.media[medium]
        named = {k: Path(recipe[k]).name for k in file_keys(recipe)}
        return recipe | named

    def sources(self, medium: str) -> dict[str, str]:
        """A medium's files: its 'layout', 'outline' and maps, where it has them."""
        recipe = self.media[medium]
        if "drawn" in recipe:
            recipe = recipe | {"layout": f"{self.results}/layouts/media/{recipe['drawn']}.parquet"}
        return {k: recipe[k] for k in file_keys(recipe)}

    def tile_blocks(self, medium: str) -> list[str]:
        """Ranges of tile numbers such as '0-7', of equal size and near `nodes_per_job` nodes."""
        recipe = self.media[medium]
        box = Box.of(recipe["box"], recipe.get("boundary", "reflecting"))
        side = tile_side(box.dimension, recipe.get("scheme", ""), "zones" in recipe)
        grid = Grid(box, recipe["h"], side)
        wanted = max(1, round(self.config["nodes_per_job"] / grid.tile_side**grid.dimension))
        count = len(grid.tiles)
        size = -(-count // -(-count // wanted))
        return [f"{first}-{min(first + size, count) - 1}" for first in range(0, count, size)]
