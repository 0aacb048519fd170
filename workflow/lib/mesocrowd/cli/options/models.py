"""The options of simulate."""

from mesocrowd.cli.options import AddCommand, cores


def add_commands(command: AddCommand) -> None:
    """Add this topic's subcommands."""
    simulate = command("simulate", "models", "simulate a reaction network")
    simulate.add_argument("model", metavar="MODEL.yaml")
    simulate.add_argument("--out", required=True, metavar="DIR")
    simulate.add_argument("--cores", type=cores, default="all", help="for rates and trajectories")
    simulate.add_argument("--animation", action="store_true", help="also write maps.gif")
    simulate.add_argument("--paraview", action="store_true", help="also write maps.pvd")
