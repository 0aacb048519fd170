"""The options of simulate."""

from mesocrowd.cli.options import AddCommand, cores


def add_commands(command: AddCommand) -> None:
    """Add this topic's subcommands."""
    simulate = command("simulate", "models", "simulate a reaction network")
    simulate.add_argument("model", metavar="MODEL.yaml")
    simulate.add_argument("--out", required=True, metavar="DIR")
    simulate.add_argument("--cores", type=cores, default="all", help="for the local solves")
