"""The options of inspect."""

from mesocrowd.cli.options import AddCommand
from mesocrowd.cli.options.reading import add_reading_options


def add_commands(command: AddCommand) -> None:
    """Add this topic's subcommand."""
    inspect = command("inspect", "inspect", "how a file is understood, with a picture of it")
    add = inspect.add_argument
    add("layout", metavar="FILE")
    add("--box", type=float, nargs="+", metavar="X", help="X0 X1 Y0 Y1 [Z0 Z1] (default: all)")
    add("--r", type=float, default=0.0, help="the tracer's radius, for connectivity (default 0)")
    add("--out", help="the picture (default: the file's name, ending in -inspect.png)")
    add_reading_options(inspect)
