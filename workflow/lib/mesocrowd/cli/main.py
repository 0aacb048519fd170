"""The `mesocrowd` command. Each subcommand imports what it needs only when it runs."""

import argparse
import contextlib
import importlib
import os
import re
import sys
from collections.abc import Sequence
from typing import Any

from mesocrowd import __version__
from mesocrowd.cli.messages import printing_warnings
from mesocrowd.cli.options import fit, geometry, inspect, models, workflow
from mesocrowd.core.errors import MesocrowdError
from mesocrowd.core.interrupts import ending_promptly
from mesocrowd.core.threads import one_thread


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        # argparse alone would take -2.5e-8 for an option.
        self._negative_number_matcher = re.compile(r"-\.?\d")


def parser() -> argparse.ArgumentParser:
    top = Parser(prog="mesocrowd", description="Lattice jump rates from obstacle geometry.")
    top.add_argument("--version", action="version", version=f"mesocrowd {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, module: str, purpose: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=purpose, description=purpose)
        added.set_defaults(module=module)
        return added

    for topic in (inspect, geometry, models, fit, workflow):
        topic.add_commands(command)
    return top


def main(argv: Sequence[str] | None = None) -> int:
    one_thread()
    top = parser()
    args, others = top.parse_known_args(argv)
    args.others = others
    if args.others and args.command != "run":
        top.error(f"unrecognized arguments: {' '.join(args.others)}")
    # A caller in Python keeps its own signals, and Snakemake has jobs to cancel.
    is_own_process = argv is None and args.command != "run"
    with ending_promptly() if is_own_process else contextlib.nullcontext():
        return _status(args)


def _status(args: argparse.Namespace) -> int:
    """Run the command. A deliberate error is printed without a traceback."""
    command = getattr(importlib.import_module(f"mesocrowd.cli.{args.module}"), args.command)
    try:
        with printing_warnings():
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
