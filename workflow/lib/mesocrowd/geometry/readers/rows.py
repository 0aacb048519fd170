"""From a table with one crowder a row to a checked layout."""

import re
from typing import Any

import numpy as np
import pandas as pd
import shapely

from mesocrowd.errors import suggestion
from mesocrowd.geometry.layout import NUMBERS, SIZES, Layout
from mesocrowd.geometry.readers.options import Options

IMAGEJ = ("xm", "ym", "major", "minor", "area", "slice")
NUMERIC = {*NUMBERS[2], *NUMBERS[3], *IMAGEJ, "diameter"}
BLANKS = ("", "nan", "na", "n/a", "null", "none", "-", "#n/a", "<na>")
SHAPE_NAMES = {"disk": "disc", "circle": "disc", "filament": "capsule"}
SHAPES = {2: [name for name in SIZES if name != "sphere"], 3: ["sphere", "capsule"]}


def column_name(text: Any) -> str:
    """In lower case, without a unit in brackets."""
    return re.sub(r"\s*[(\[].*[)\]]$", "", str(text).strip()).lower()


class Table:
    """Columns by name, and errors that point at a row."""

    def __init__(self, frame: pd.DataFrame, options: Options, word: str) -> None:
        self.frame, self.options, self.word = frame.rename(columns=column_name), options, word
        repeated = self.frame.columns[self.frame.columns.duplicated()]
        for name in sorted({*NUMERIC, "shape", "wkt"}.intersection(repeated)):
            raise options.error(f"two columns are named '{name}'. Remove or rename one.")
        lengths = [name for name in frame.columns if column_name(name) in Table.LENGTHS]
        units = {unit for name in lengths for unit in re.findall(r"[(\[](.*)[)\]]", str(name))}
        if len(units) > 1:
            raise options.error(f"the columns mix units ({', '.join(sorted(units))}). Use one.")

    LENGTHS = ("x", "y", "z", "radius", "diameter", "length", "width")

    def __contains__(self, name: str) -> bool:
        return name in self.frame.columns

    def refuse(self, bad: np.ndarray, message: str, values: Any = None) -> None:
        if bad.any():
            row = int(bad.argmax())
            text = message if values is None else message.replace("{}", str(values[row]))
            others = f" Rows with this fault: {bad.sum()}." if bad.sum() > 1 else ""
            raise self.options.error(text + others, f"{self.word} {self.frame.index[row]}")

    def text(self, name: str) -> np.ndarray:
        if name not in self:
            return np.full(len(self.frame), "", dtype=object)
        return self.frame[name].fillna("").astype(str).str.strip().to_numpy(object)

    def numbers(self, name: str) -> np.ndarray:
        if name not in self:
            return np.full(len(self.frame), np.nan)
        column = self.frame[name]
        if pd.api.types.is_numeric_dtype(column):
            return column.to_numpy(float, na_value=np.nan)
        text = pd.Series(self.text(name), dtype=str)
        blank = text.str.lower().isin(BLANKS).to_numpy()
        unread = ~blank & pd.to_numeric(text, errors="coerce").isna().to_numpy()
        self.refuse(unread, f"{name} is '{{}}'. Give a plain number.", text.to_numpy())
        # Python's own conversion is exact to the last digit, which pandas' is not.
        return np.where(blank, "nan", text.to_numpy(object)).astype(float)


def layout_of(frame: pd.DataFrame, options: Options, word: str = "row") -> Layout:
    table = Table(frame, options, word)
    measured = any(name in table for name in IMAGEJ[:5])
    if measured and not any(name in table for name in ("shape", "radius", "diameter", "wkt")):
        columns = _imagej(table)
    else:
        options.choose_y_axis("up", "as is usual for coordinates")
        columns = _plain(table)
    return checked(table, columns).mapped(options.pixel_size(1)[0])


def _plain(table: Table) -> dict[str, np.ndarray]:
    named = pd.Series(table.text("shape"), dtype=str).str.lower().replace(SHAPE_NAMES)
    spatial = (named == "sphere").any() or not np.isnan(table.numbers("z")).all()
    dimension = 3 if spatial or ("z" in table and named.empty) else 2
    columns = {name: table.numbers(name) for name in NUMBERS[dimension]}
    if "radius" not in table:
        columns["radius"] = table.numbers("diameter") / 2
    if np.isnan(columns["radius"]).any() and (radius := table.options.take("radius")):
        # The option is in final units, and the whole layout is yet to be scaled.
        scale = np.ravel(table.options.take("pixel_size") or 1)[0]
        columns["radius"] = np.where(np.isnan(columns["radius"]), radius / scale, columns["radius"])
        table.options.notes.append(f"radius: {radius:g} where the file has none, as given")
    if "wkt" in table:
        columns["wkt"] = table.text("wkt")
    if "shape" not in table:
        for name in {"length", "width"}.intersection(table.frame.columns):
            raise table.options.error(f"there is a column '{name}' but no 'shape'. Add that.")
        named[:] = "polygon" if "wkt" in table else SHAPES[dimension][0]
    return columns | {"shape": named.to_numpy(str)}


def _imagej(table: Table) -> dict[str, np.ndarray]:
    """Analyze Particles: fitted ellipses, or else discs of each particle's area."""
    options = table.options
    slices = table.numbers("slice")
    present = np.unique(slices[~np.isnan(slices)])
    chosen = options.take("slice") if len(present) else None
    if (chosen is None and len(present) > 1) or chosen not in (None, *present):
        raise options.error(
            f"the table has slices {present[0]:g} to {present[-1]:g}. Choose one with --slice."
        )
    if chosen is not None:
        table.frame = table.frame[slices == chosen]
        options.notes.append(f"slice: {chosen}")
    options.choose_y_axis("down", "as in ImageJ")
    x, y = ("x", "y") if "x" in table else ("xm", "ym")
    columns = {"x": table.numbers(x), "y": table.numbers(y)}
    if "major" in table or "minor" in table:
        # ImageJ's angles run anticlockwise on the screen, so against a y axis that points down.
        angle = table.numbers("angle") * (-1 if options.y_down else 1)
        length, width = table.numbers("major"), table.numbers("minor")
        shape = np.where(length == width, "disc", "ellipse")
        columns |= {"length": length, "width": width, "angle": angle, "radius": length / 2}
        options.notes.append(
            f"ImageJ results: ellipses from Major, Minor and Angle, at {x.upper()}"
        )
    else:
        area, shape = table.numbers("area"), np.full(len(table.frame), "disc")
        table.refuse(~(area >= 0), "Area is {}. Measure Area, or Fit ellipse, in ImageJ.", area)
        columns["radius"] = np.sqrt(area / np.pi)
        options.notes.append(f"ImageJ results: discs of each Area, at {x.upper()}")
    return columns | {"shape": shape}


def checked(table: Table, columns: dict[str, np.ndarray]) -> Layout:
    shapes, dimension = columns["shape"], 3 if "z" in columns else 2
    unknown = ~np.isin(shapes, SHAPES[dimension])
    if unknown.any():
        advice = suggestion(shapes[unknown][0], SHAPES[dimension])
        table.refuse(unknown, f"'{{}}' is not a shape in {dimension}D. {advice}", shapes)
    for shape in np.unique(shapes):
        rows = shapes == shape
        if shape == "polygon":
            _check_polygons(table, rows, columns.get("wkt", table.text("wkt")))
            continue
        turned = () if shape in ("disc", "sphere") else ("angle", "tilt")[: dimension - 1]
        for name in (*"xyz"[:dimension], *SIZES[shape], *turned):
            values = columns[name]
            other = ", or give --radius" if name == "radius" else ""
            message = f"this {shape} needs {name}, which is empty or NaN. Fill it in{other}."
            table.refuse(rows & np.isnan(values), message)
            table.refuse(rows & np.isinf(values), f"{name} is {{}}. Give a finite number.", values)
            if name in SIZES[shape]:
                message = f"{name} is {{}}, and a size cannot be negative. Correct the row."
                table.refuse(rows & (values < 0), message, values)
    return Layout(columns)


def _check_polygons(table: Table, rows: np.ndarray, wkt: np.ndarray) -> None:
    with np.errstate(invalid="ignore"):
        shapes = shapely.from_wkt(np.where(rows, wkt, np.array(None)), on_invalid="ignore")
    areal = np.isin(shapely.get_type_id(shapes), (3, 6)) & ~shapely.is_empty(shapes)
    table.refuse(rows & ~areal, "a polygon needs a column wkt like POLYGON ((0 0, 1 0, 0 1, 0 0)).")
    table.refuse(
        rows & ~shapely.is_valid(shapes),
        "the polygon is not valid: {}. An outline may not cross itself; redraw or split it.",
        shapely.is_valid_reason(shapes),
    )
