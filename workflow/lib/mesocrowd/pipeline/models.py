"""The config's reaction models, and the files that their jobs need."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mesocrowd import schemas


class ModelPlan:
    """`specs` holds the checked content of each model file, by the model's name."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        self._paths = config["models"]
        self.specs = {name: schemas.load_model(path) for name, path in self._paths.items()}

    def files(self, name: str) -> dict[str, str]:
        """The files that a model names: as it spells them, and as the workflow does."""
        spec = self.specs[name]
        named = [spec.get("geometry", {}).get(key) for key in ("layout", "outline")]
        named += [species.get("rates") for species in spec["species"].values()]
        named += [spec.get("moving", {}).get("ensemble")]
        folder = Path(self._paths[name]).parent
        return {a: os.path.normpath(folder / a) for a in named if isinstance(a, str)}
