"""The options of simulate."""

import argparse

from mesocrowd.cli.options import AddCommand, cores


def add_commands(command: AddCommand) -> None:
    """Add this topic's subcommands."""
    simulate = command("simulate", "models", "simulate a reaction network")
    simulate.add_argument("model", metavar="MODEL", help="a model file, or SBML with --times")
    simulate.add_argument("--times", nargs=2, metavar=("STOP", "COUNT"), help="for an SBML file")
    simulate.add_argument("--h", help="the lattice's spacing, for SBML that has a geometry")
    simulate.add_argument("--out", required=True, metavar="DIR")
    simulate.add_argument("--cores", type=cores, default="all", help="for rates and trajectories")
    simulate.add_argument("--animation", action="store_true", help="also write maps.gif")
    simulate.add_argument("--paraview", action="store_true", help="also write maps.pvd")
    simulate.add_argument(
        "--zarr", action="store_true", help="write the maps as OME-Zarr, as large ones always are"
    )
    simulate.add_argument(
        "--no-pictures", action="store_true", help="leave out totals.png and maps.png"
    )
    simulate.add_argument("--plane", metavar="z=VALUE", help="in 3D, the plane that maps show")
    simulate.add_argument(
        "--pixels",
        action=argparse.BooleanOptionalAction,
        help="draw maps at the image's own pixels (the default with compartments)",
    )
