"""The whole media that the study and the other targets need, as recipes.

Their names hold a hyphen, which a user's names cannot.
"""

from collections.abc import Iterator, Mapping
from typing import Any

SCHEMES = ("exit-time", "conservative")
UNIT_SQUARE = {"box": [0.0, 1.0, 0.0, 1.0], "boundary": "absorbing"}
Recipes = dict[str, dict[str, Any]]

# Validation: the values that stay fixed while another is varied, and the small boxes.
USUAL = {"phi": 0.3, "r": 0.02, "h": 1.0}
DENSE = 0.4
ROD = {"shape": {"form": "rectangle", "aspect": 20.0}, "R": 0.4}
SMALL_BOX = [0.0, 10.0, 0.0, 10.0]
WALL_CENTRE = (5.37, 5.0)
COMPARTMENT = [2.5, 7.5, 2.5, 7.5]
# In nm: ribosomes of radius 10 to 15, and filaments 200 long and 7 thick.
CYTOPLASM = [
    {"form": "sphere", "scale": 12.25, "spread": 0.067, "share": 0.93},
    {"form": "filament", "scale": 100.0, "aspect": 200 / 7, "share": 0.07},
]


def of_study(config: Mapping[str, Any]) -> tuple[Recipes, Recipes]:
    """Layouts to draw, and media to solve. A medium's key `drawn` names its layout."""
    layouts: Recipes = {}
    media: Recipes = {}

    def add(name: str, layout: str, drawing: dict[str, Any], **solving: Any) -> None:
        layouts[layout] = drawing
        lattice = {key: drawing[key] for key in ("box", "boundary", "h")}
        media[name] = lattice | solving | {"drawn": layout}

    msd = config["msd"]
    for name, case in msd_cases(msd).items():
        discs = {"shape": "disc", "R": msd["R"], "phi": case["phi"], "seed": case["seed"]}
        drawing = UNIT_SQUARE | {
            "h": min(msd["h"]),
            "crowders": discs | {"free_nodes_for": msd["r"]},
        }
        add(name, f"msd-phi={case['phi']}-seed={case['seed']}", drawing, h=case["h"], r=msd["r"])

    barriers, rods = config["barriers"], config["barriers"]["rods"]
    shape = {"form": "rectangle", "aspect": rods["length"] / rods["width"]}
    small = {
        "shape": shape,
        "R": rods["length"] / 2,
        "phi": rods["phi"],
        "free_nodes_for": barriers["r"],
    }
    for name, given in (("rods", {"crowders": small}), ("bars", {"rectangles": barriers["bars"]})):
        drawing = UNIT_SQUARE | {"h": barriers["h"]} | given
        add(
            f"barriers-{name}",
            f"barriers-{name}",
            drawing,
            r=barriers["r"],
            gamma0=barriers["gamma0"],
        )
    media["barriers-bars-conservative"] = media["barriers-bars"] | {"scheme": "conservative"}

    for name, case in validation_cases(config["validation"]).items():
        for scheme in SCHEMES:
            solving = {"h": case["h"], "r": case["r"], "scheme": scheme}
            add(f"{name}-{scheme}", case["layout"], case["drawing"], **solving)

    block = config["cytoplasm"]
    crowders = {"shape": CYTOPLASM, "R": 1.0, "phi": block["phi"]}
    drawing = {"box": [0.0, block["side"]] * 3, "boundary": "reflecting", "h": block["h"]}
    for scheme in SCHEMES:
        solving = {"r": block["tracer"], "gamma0": block["gamma0"], "scheme": scheme}
        add(f"cytoplasm-{scheme}", "cytoplasm-block", drawing | {"crowders": crowders}, **solving)
    return layouts, media


def msd_cases(msd: Mapping[str, Any]) -> Recipes:
    """Fig. 6.4 varies the layout, φ and h in turn, about the greatest φ and the least h.

    The test of the claim on long times also needs every layout at every h.
    """
    usual = {"phi": max(msd["phi"]), "seed": 0, "h": min(msd["h"])}
    varied = {"seed": range(msd["layouts"]), "phi": msd["phi"], "h": msd["h"]}
    cases = [usual | {key: value} for key, values in varied.items() for value in values]
    cases += [usual | {"seed": seed, "h": h} for seed in varied["seed"] for h in msd["h"]]
    return {"msd-phi={phi}-seed={seed}-h={h}".format(**case): case for case in cases}


def validation_cases(settings: Mapping[str, Any]) -> Recipes:
    """Each has its `test`, and the `panels` (with abscissae) in which it appears."""
    cases: Recipes = {}
    for test, panel, x, drawing, values in _validation_series(settings):
        crowders = drawing.get("crowders", {})
        traits = [f"{k}={crowders[k]}" for k in ("R", "phi", "seed") if k in crowders] or [
            f"angle={x}"
        ]
        layout = "-".join([test, *traits])
        case = {"test": test, "layout": layout, "drawing": drawing, "panels": [], **values}
        name = f"{layout}-tracer={values['r']}-h={values['h']}"
        cases.setdefault(name, case)["panels"].append([panel, x])
    return cases


def _validation_series(settings: Mapping[str, Any]) -> Iterator[tuple[str, str, float, Any, Any]]:
    disc, grid = {"shape": "disc", "R": settings["R"]}, {"r": USUAL["r"], "h": USUAL["h"]}
    periodic = {"box": [0.0, settings["side"]] * 2, "boundary": "periodic", "h": USUAL["h"]}
    closed = {"box": SMALL_BOX, "boundary": "reflecting", "h": USUAL["h"]}
    series: list[Any] = [(key, disc, key, {}) for key in ("phi", "r", "h")]
    series += [("rods", ROD, "phi", {"r": 0.01}), ("near_percolation", disc, "r", {"phi": DENSE})]
    for seed in range(settings["seeds"]):
        for panel, kind, key, fixed in series:
            for x in settings[panel]:
                values = USUAL | fixed | {key: x}
                drawing = periodic | {"crowders": kind | {"phi": values.pop("phi"), "seed": seed}}
                yield "transport", panel, x, drawing, values
        for phi in settings["phi"]:
            crowders = disc | {"phi": phi, "seed": seed}
            half = {
                "box": [0.0, 20.0, 0.0, 10.0],
                "crowders": crowders | {"within": [-1, 10, -1, 11]},
            }
            yield "occupancy", "occupancy", phi, closed | half, grid
            around = crowders | {"within": COMPARTMENT, "free_nodes_for": USUAL["r"]}
            yield "binding", "binding", phi, closed | {"crowders": around}, grid
    for angle in settings["angles"]:
        wall = dict(zip("xy", WALL_CENTRE, strict=True), length=30.0, width=0.04, angle=90 - angle)
        yield "leakage", "leakage", angle, closed | {"rectangles": [wall]}, grid
