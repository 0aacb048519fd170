"""The options that say how to read a layout."""

from argparse import ArgumentParser


def add_reading_options(command: ArgumentParser) -> None:
    """Add a flag for each keyword of `read_layout`."""
    add = command.add_argument_group("reading the layout").add_argument
    add("--radius", type=float, help="for particles that the file gives no size")
    add("--pixel-size", type=float, nargs="+", metavar="SIZE", help="one number, or X Y [Z]")
    add("--y-axis", choices=("up", "down"), help="where y points (images: down)")
    add("--obstacle", metavar="VALUES", help="a mask's obstacle: 255, or 85,170, or nonzero")
    add("--slice", type=int, help="one slice of a stack or an ImageJ table, from 1")
    add("--tomogram", metavar="NAME", help="one tomogram of a STAR file")
