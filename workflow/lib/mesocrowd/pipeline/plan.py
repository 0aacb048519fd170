"""From the config to the work it asks for: ensembles of single nodes, and whole media."""

import hashlib
import itertools
import math
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from mesocrowd import schemas
from mesocrowd.errors import InputError
from mesocrowd.geometry.box import Box
from mesocrowd.geometry.placement.population import Population
from mesocrowd.lattice.grid import TILE, Grid
from mesocrowd.pipeline.config import naming, shape_named
from mesocrowd.study import media
from mesocrowd.study.published import AUTHOR_PHI

# Paths that differed only in R against r would collide where file names ignore case.
CELL = "{shape}/{placement}/size={R}/phi={phi}/tracer={r}/h={h}"


class Cell(NamedTuple):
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
    cells: list[Cell]
    seeds: int


class Plan:
    def __init__(self, config: Mapping[str, Any]) -> None:
        self.config, self.results = config, config["results"]
        self.sweeps: dict[str, Sweep] = {}
        ensemble, moving, spheres = config["ensemble"], config["moving"], config["cytoplasm"]
        self._sweep("paper", "ensemble", ensemble, ensemble["crowders"])
        discs = [{"shape": "disc", "R": 0.1, "phi": AUTHOR_PHI}]
        self._sweep("author", "author", config["author"] | {"r": 0.1, "placement": "author"}, discs)
        self._sweep("moving", "moving", moving, [moving | {"shape": "disc"}])
        self._sweep("spheres", "cytoplasm", spheres | {"h": 1.0}, spheres["crowders"])
        for name, sweep in config["sweeps"].items():
            self._sweep(name, f"sweeps.{name}", sweep, [sweep])
        self._limit()
        # Sweeps that share a cell cut it into the same blocks, so that none is solved twice.
        rising = sorted(config["sweeps"] or ["paper"], key=lambda name: self.sweeps[name].seeds)
        self._most_seeds = {c: self.sweeps[a].seeds for a in rising for c in self.sweeps[a].cells}

        self.layouts, self.media = media.of_study(config)
        for name, recipe in config["rates"].items():
            self.media[name] = {k: v for k, v in recipe.items() if k not in ("crowders", "export")}
            if "crowders" in recipe:
                self.layouts[name] = {k: recipe[k] for k in media.DRAWING if k in recipe}
                self.media[name]["drawn"] = name
        self.models = {name: schemas.load_model(path) for name, path in config["models"].items()}

    def _sweep(
        self, name: str, key: str, common: Mapping[str, Any], kinds: Iterable[Mapping[str, Any]]
    ) -> None:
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
        return {
            cell.shape: shape_named(cell.shape, self.config) for cell in self.sweeps[sweep].cells
        }

    def digest(self, sweep: str) -> str:
        """Stands for a sweep's cells, which may be too many for a command line."""
        return hashlib.sha256(repr(self.sweeps[sweep].cells).encode()).hexdigest()

    def brownian_cells(self, phi: str | None = None) -> list[Cell]:
        wanted = "disc", self.config["brownian"]["R"], self.config["brownian"]["r"]
        cells = [
            cell for cell in self.sweeps["paper"].cells if (cell.shape, cell.R, cell.r) == wanted
        ]
        return [cell for cell in cells if phi is None or cell.phi == float(phi)]

    def recipe(self, medium: str) -> dict[str, Any]:
        """What decides a medium's rates, apart from the content of its files."""
        recipe = {"accuracy": self.config["accuracy"]} | self.media[medium]
        named = {
            k: Path(v).name for k in ("layout", "outline") if isinstance(v := recipe.get(k), str)
        }
        return recipe | named

    def sources(self, medium: str) -> list[str]:
        """A medium's layout file if it has one, then its outline's."""
        recipe = self.media[medium]
        drawn = (
            [f"{self.results}/layouts/media/{recipe['drawn']}.parquet"] if "drawn" in recipe else []
        )
        return drawn + [recipe[k] for k in ("layout", "outline") if isinstance(recipe.get(k), str)]

    def tile_blocks(self, medium: str) -> list[str]:
        recipe = self.media[medium]
        grid = Grid(Box.of(recipe["box"], recipe.get("boundary", "reflecting")), recipe["h"])
        wanted = max(
            1, round(self.config["nodes_per_job"] / TILE[grid.dimension] ** grid.dimension)
        )
        count = len(grid.tiles)
        size = -(-count // -(-count // wanted))
        return [f"{first}-{min(first + size, count) - 1}" for first in range(0, count, size)]

    def model_files(self, name: str) -> dict[str, str]:
        """The files that a model names: as it spells them, and as the workflow does."""
        spec = self.models[name]
        named = [spec.get("geometry", {}).get(key) for key in ("layout", "outline")]
        named += [species.get("rates") for species in spec["species"].values()]
        named += [spec.get("moving", {}).get("ensemble")]
        folder = Path(self.config["models"][name]).parent
        return {a: os.path.normpath(folder / a) for a in named if isinstance(a, str)}
