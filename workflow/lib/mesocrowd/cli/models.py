"""The command simulate."""

import math
from argparse import Namespace
from pathlib import Path
from typing import Any

from mesocrowd.core.checkpoints import checkpoint_in
from mesocrowd.core.errors import InputError
from mesocrowd.model.description import files_of, load
from mesocrowd.results.saving import ANIMATION, PICTURES, SERIES, STORED, TABLES, simulation_folder
from mesocrowd.results.simulation import Simulation
from mesocrowd.system.system import System

MOST_LISTED = 8  # species in the summary
ONE_VOXEL = {"box": [0, 1, 0, 1], "boundary": "periodic", "h": 1}


def simulate(args: Namespace) -> None:
    """Run a model, and write its tables and pictures."""
    model = _with_options(args) if args.times or args.h else args.model
    inputs = [
        args.model,
        *(Path(args.model).parent / name for name in files_of(load(model)[0])),
    ]
    extras = [*PICTURES * (not args.no_pictures), *[ANIMATION] * args.animation]
    extras += [SERIES] * args.paraview
    undrawn = None
    # The checkpoint lasts until the files are in place. The form of the maps is not yet known.
    with (
        checkpoint_in(args.out) as checkpoint,
        simulation_folder(args.out, [*TABLES, *STORED, *extras], inputs) as draft,
    ):
        result = System(model).solve(cores=args.cores, progress=True, checkpoint=checkpoint)
        result.save(draft, zarr=args.zarr)
        names = [*(TABLES if (draft / TABLES[1]).exists() else STORED), *extras]
        if args.paraview:
            result.export(draft / SERIES)
        try:
            if not args.no_pictures:
                _draw(result, draft, args)
            if args.animation:
                result.animate(draft / ANIMATION, plane=args.plane, pixels=args.pixels)
        except InputError as error:  # a mistaken --plane must not cost the run
            undrawn = error
    if undrawn:
        raise InputError(f"{undrawn} The tables were written to {args.out}.")
    _summarise(result)
    print(f"wrote {', '.join(names)} in {Path(args.out)}")


def _with_options(args: Namespace) -> dict[str, Any]:
    """The model that runs an SBML file by the equations: in its geometry, or else well mixed."""
    if Path(args.model).suffix.lower() not in (".xml", ".sbml"):
        raise InputError("--times and --h are for an SBML file. Give them in the model file.")
    if not args.times or not args.times[1].isdigit():
        raise InputError(
            "Give --times the last time and the number of times, as in --times 10 101."
        )
    times = {"stop": args.times[0], "count": int(args.times[1])}
    model = {"sbml": str(Path(args.model).absolute()), "times": times, "solver": "ode"}
    if args.h:
        return model | {"geometry": {"h": args.h}, "tolerance": 1e-5}
    return model | {"geometry": ONE_VOXEL, "all_species": {"radius": 0, "gamma0": 0}}


def _draw(result: Simulation, folder: Path, args: Namespace) -> None:
    from mesocrowd.plots import simulation, simulation_maps  # matplotlib is slow to import
    from mesocrowd.plots.style import write_figure

    arrays = result._arrays
    totals = simulation.blank(simulation.total_rows(result.totals))
    maps = simulation.blank(simulation_maps.map_rows(arrays))
    simulation.draw_totals(totals, result.totals, result.about)
    simulation_maps.draw_maps(maps, arrays, result.about, args.plane, args.pixels)
    for name, figure in zip(PICTURES, (totals, maps), strict=True):
        write_figure(figure, folder / name)


def _summarise(result: Simulation) -> None:
    """Numbers of molecules show a mistaken unit at a glance."""
    for note in result.about["notes"]:
        if note not in result.about["warnings"]:
            print(note)
    totals = result.totals.query("region == 'all'")
    totals = totals[totals["solver"] == totals["solver"].iloc[0]]
    for time in dict.fromkeys(totals["time"].iloc[[0, -1]]):
        means = totals[totals["time"] == time].groupby("species", sort=False)["amount"].mean()
        listed = ", ".join(f"{name} {mean:.6g}" for name, mean in means.head(MOST_LISTED).items())
        when = f"at t = {time:g}" if math.isfinite(time) else "in the steady state"
        print(f"molecules {when}: {listed}{', …' * (len(means) > MOST_LISTED)}")
