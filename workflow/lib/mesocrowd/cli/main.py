"""The `mesocrowd` command. Each subcommand imports what it needs only when it runs."""

import argparse
import importlib
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from mesocrowd import __version__
from mesocrowd.errors import MesocrowdError
from mesocrowd.pipeline.launch import one_thread

BOX = "X0 X1 Y0 Y1, and Z0 Z1 in 3D"
CONDITION = "reflecting (default), absorbing or robin:KAPPA"


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        # argparse alone would take -2.5e-8 for an option.
        self._negative_number_matcher = re.compile(r"-\.?\d")


def cores(text: str) -> int:
    available = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
    return (available or 1) if text == "all" else int(text)


def _solving(command: argparse.ArgumentParser, lattice: bool = True) -> None:
    if lattice:
        command.add_argument("--h", type=float, required=True, help="lattice spacing")
    command.add_argument("--r", type=float, required=True, help="the tracer's radius")
    command.add_argument("--gamma0", type=float, default=1.0, help="free diffusivity (default 1)")
    command.add_argument("--accuracy", choices=("default", "fine"), default="default")
    add = command.add_argument_group("reading the layout").add_argument
    add("--radius", type=float, help="for particles that the file gives no size")
    add("--pixel-size", type=float, nargs="+", metavar="SIZE", help="one number, or X Y [Z]")
    add("--y-axis", choices=("up", "down"), help="where y points (images: down)")
    add("--obstacle", metavar="VALUES", help="a mask's obstacle: 255, or 85,170, or nonzero")
    add("--slice", type=int, help="one slice of a stack or an ImageJ table, from 1")
    add("--tomogram", metavar="NAME", help="one tomogram of a STAR file")


def parser() -> argparse.ArgumentParser:
    top = Parser(prog="mesocrowd", description="Lattice jump rates from obstacle geometry.")
    top.add_argument("--version", action="version", version=f"mesocrowd {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, module: str, purpose: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=purpose, description=purpose)
        added.set_defaults(module=module)
        return added

    node = command("node", "geometry", "the rates out of one node, as a line of JSON a file")
    node.add_argument("layouts", nargs="+", metavar="LAYOUT")
    node.add_argument("--at", type=float, nargs="+", metavar="X", help="default: the origin")
    _solving(node)

    rates = command("rates", "geometry", "a rate table and a diffusion map for a box")
    add = rates.add_argument
    add("layout", metavar="LAYOUT")
    add("--box", type=float, nargs="+", required=True, metavar="X", help=BOX)
    add("--out", default="rates.parquet", help="the table; the picture goes beside it")
    add("--scheme", choices=("exit-time", "conservative"), default="exit-time")
    add(
        "--boundary",
        nargs="+",
        default=["reflecting"],
        help=f"periodic, {CONDITION}: one for all walls, one each in the order of --box, "
        "or by name, as in x=periodic ym=absorbing",
    )
    add("--crowder-boundary", metavar="CONDITION", help=CONDITION)
    add("--outline", nargs="+", help="a cell's outline: X Y [Z] RADIUS, or a file")
    add("--outline-boundary", metavar="CONDITION", help=CONDITION)
    add("--outline-value", metavar="VALUES", help="the inside, if the outline is a mask")
    add("--outline-pixel-size", type=float, nargs="+", metavar="SIZE", help="if not --pixel-size")
    add("--export", nargs="+", default=[], metavar="FILE", help=".npz .mtx .csv .vtu .vtk .mat")
    add("--cores", type=cores, default="all")
    _solving(rates)

    export = command("export", "geometry", "a stored rate table in another program's format")
    export.add_argument("tables", nargs="+", metavar="RATES", help="for .mat, one for each species")
    export.add_argument("--out", required=True, help=".npz .mtx .csv .vtu .vtk or URDME's .mat")

    truth = command("diffusivity", "geometry", "the long-time diffusivity of a periodic medium")
    truth.add_argument("layout", metavar="LAYOUT")
    truth.add_argument("--box", type=float, nargs="+", required=True, metavar="X", help=BOX)
    _solving(truth, lattice=False)

    simulate = command("simulate", "models", "simulate a reaction network")
    simulate.add_argument("model", metavar="MODEL.yaml")
    simulate.add_argument("--out", required=True, metavar="DIR")
    simulate.add_argument("--cores", type=cores, default="all", help="for the local solves")

    run = command("run", "workflow", "run the workflow here; other options go to Snakemake")
    run.add_argument("--quick", action="store_true", help="every figure from small samples")

    init = command("init", "workflow", "write an editable config, examples and the SLURM profile")
    init.add_argument("folder", nargs="?", default=".")

    audit = command("audit", "workflow", "trace and verify a figure or a results folder")
    audit.add_argument("target", metavar="FIGURE_OR_RESULTS_FOLDER")
    audit.add_argument("--json", action="store_true", help="print every record")
    audit.add_argument("--recompute", type=int, default=0, metavar="N", help="solve N again")
    return top


def main(argv: Sequence[str] | None = None) -> int:
    one_thread()
    top = parser()
    args, others = top.parse_known_args(argv)
    args.others = others
    if args.others and args.command != "run":
        top.error(f"unrecognized arguments: {' '.join(args.others)}")
    command = getattr(importlib.import_module(f"mesocrowd.cli.{args.module}"), args.command)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: print(f"warning: {message}", file=sys.stderr)
            return command(args) or 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (MesocrowdError, OSError) as error:
        print(f"mesocrowd: {error}", file=sys.stderr)
    except MemoryError:
        print("mesocrowd: out of memory. Choose a smaller box or a larger h.", file=sys.stderr)
    except KeyboardInterrupt:
        return 130
    return 1
