"""The options that say how to read a layout."""

from argparse import ArgumentParser


def add_reading_options(command: ArgumentParser) -> None:
    """Add a flag for each keyword of `read_layout`."""
    add = command.add_argument_group("reading the layout").add_argument
    add("--radius", type=float, help="for particles that the file gives no size")
    add("--pixel-size", type=float, nargs="+", metavar="SIZE", help="one number, or X Y [Z]")
    add("--unit", help="the unit of length to work in, such as nm (default: the file's)")
    add("--y-axis", choices=("up", "down"), help="where y points (images: down)")
    add("--obstacle", metavar="VALUES", help="a mask's obstacle: 255, 85,170, nonzero or '>128'")
    add("--axes", help="an image's stored axes, such as ZYX: X, Y, Z, T(ime) or C(hannel)")
    add("--origin", nargs="+", metavar="X", help="an image's low corner: X Y [Z], or 'file'")
    add("--volume-size", type=float, nargs="+", metavar="SIZE", help="a tomogram's sides")
    add("--voxel-size", type=float, metavar="SIZE", help="for filling an STL or OBJ surface")

    add = command.add_argument_group("choosing, if the file holds several").add_argument
    add("--series", metavar="NAME", help="one image, by name or by number from 1")
    add("--channel", type=int, help="one channel, from 1")
    add("--frame", type=float, help="one time point, from 1")
    add("--slice", type=int, help="one slice of a stack or a table, from 1")
    add("--tomogram", metavar="NAME", help="one tomogram of a particle list")
    add("--classes", "--class", metavar="NAMES", help="classes of object: A,B or all")
