"""The subcommands' options, a module a topic. They import nothing heavy, so --help is quick."""

import os
import sys
from argparse import ArgumentParser
from collections.abc import Callable

# Adds a subcommand, from its name, the module of `mesocrowd.cli` that runs it, and its purpose.
AddCommand = Callable[[str, str, str], ArgumentParser]


def cores(text: str) -> int:
    """A number of cores, from a number or the word 'all'."""
    available = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
    return (available or 1) if text == "all" else int(text)
