"""GeoJSON, as QuPath and others write it. Coordinates are plane, not geographic."""

import itertools
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from shapely.geometry import shape

from mesocrowd.files import read_text
from mesocrowd.geometry.layout import NUMBERS, Layout
from mesocrowd.geometry.readers.options import Options, limit_crowders
from mesocrowd.geometry.readers.rows import Table, checked


def read(path: Path, options: Options) -> Layout:
    try:
        document = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        message = f"not valid JSON ({error.msg}). Export the file again."
        raise options.error(message, f"line {error.lineno}") from None
    features = document.get("features", [document]) if isinstance(document, dict) else document
    if not isinstance(features, list):
        raise options.error("not GeoJSON. Give a FeatureCollection or a list of features.")
    limit_crowders(path, len(features))
    options.choose_y_axis("down", "as in QuPath")
    scale, numbers, rows = options.pixel_size(1)[0], [], []
    for number, feature in enumerate(features, 1):
        for row in _crowders(feature, scale, options, f"feature {number}"):
            numbers.append(number)
            rows.append(row)
    frame = pd.DataFrame(rows, index=numbers, columns=["shape", *NUMBERS[2], "wkt"])
    table = Table(frame, options, "feature")
    columns = {name: table.numbers(name) for name in NUMBERS[2]}
    columns |= {"shape": table.text("shape").astype(str), "wkt": table.text("wkt")}
    return checked(table, columns).mapped(scale)


def _crowders(feature: Any, scale: float, options: Options, place: str) -> Iterator[dict[str, Any]]:
    """Polygons as they are; points and lines as discs and capsules, if they have a radius."""
    try:
        with np.errstate(invalid="ignore"):
            whole = shapely.force_2d(shape(feature.get("geometry", feature)))
        radius = (feature.get("properties") or {}).get("radius")
    except (AttributeError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError):
        raise options.error("no readable geometry. Export it again, or remove it.", place) from None
    for part in shapely.get_parts(shapely.get_parts(whole)):
        if part.geom_type == "Polygon":
            yield {"shape": "polygon", "wkt": shapely.to_wkt(part, rounding_precision=-1)}
            continue
        size = (options.take("radius") or np.nan) / scale if radius is None else radius
        points = shapely.get_coordinates(part) @ [1, 1j]
        if len(points) == 1:
            yield {"shape": "disc", "x": points[0].real, "y": points[0].imag, "radius": size}
        for a, b in itertools.pairwise(points):
            centre = {"x": (a + b).real / 2, "y": (a + b).imag / 2, "radius": size}
            yield centre | {
                "shape": "capsule",
                "length": abs(b - a),
                "angle": np.angle(b - a, True),
            }
