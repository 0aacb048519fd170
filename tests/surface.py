"""Describe the public surface of the mesocrowd that is importable: names, signatures and flags.

At a release, add what it promises to the test data:

    python tests/surface.py > tests/data/surface/VERSION.yaml
"""

import argparse
import dataclasses
import inspect

import yaml

import mesocrowd
from mesocrowd.cli.main import parser

RESULTS = ("Diffusivity", "NodeRates", "Rates", "Simulation")


def parameters(function):
    return {
        name: {"kind": parameter.kind.name}
        | ({} if parameter.default is parameter.empty else {"default": repr(parameter.default)})
        for name, parameter in inspect.signature(function).parameters.items()
    }


def members(kind):
    """The public attributes and methods of a class."""
    fields = [field.name for field in dataclasses.fields(kind)]
    return sorted({name for name in [*fields, *dir(kind)] if not name.startswith("_")})


def commands():
    """Each command's arguments, by flag or, for positional ones, by position."""
    (subparsers,) = [a for a in parser()._actions if isinstance(a, argparse._SubParsersAction)]
    found = {}
    for name, command in subparsers.choices.items():
        positional = [action for action in command._actions if not action.option_strings]
        found[name] = {
            flag: {
                "required": action.required,
                "nargs": action.nargs,
                "default": action.default,
                "choices": action.choices and list(action.choices),
            }
            for action in command._actions
            for flag in action.option_strings or [f"argument {positional.index(action) + 1}"]
            if action.dest != "help"
        }
    return found


def surface():
    exported = {name: getattr(mesocrowd, name) for name in mesocrowd.__all__}
    functions = {name: value for name, value in exported.items() if inspect.isfunction(value)}
    results = {name: exported[name] for name in RESULTS}
    for name, kind in results.items():
        for member in members(kind):
            if inspect.isfunction(getattr(kind, member, None)):
                functions[f"{name}.{member}"] = getattr(kind, member)
    return {
        "names": sorted(exported),
        "results": {name: members(kind) for name, kind in results.items()},
        "functions": {name: parameters(function) for name, function in functions.items()},
        "commands": commands(),
    }


if __name__ == "__main__":
    print(yaml.safe_dump(surface(), default_flow_style=None, sort_keys=False, width=100), end="")
