"""What a release made public stays public, and all that is public is documented."""

import ast
from pathlib import Path

import pytest
import yaml
from support import DATA
from surface import surface

import mesocrowd

RELEASES = sorted((DATA / "surface").glob("*.yaml"))
# What each number of values that a flag took may be widened to.
WIDER = {None: (None, "?", "+", "*"), "?": ("?", "*"), "+": ("+", "*")}


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return yaml.safe_load(request.param.read_text())


def test_released_names_and_attributes_remain(released):
    now = surface()
    assert set(released["names"]) <= set(now["names"])
    for name, members in released["results"].items():
        assert set(members) <= set(now["results"][name]), name


def test_released_calls_still_bind(released):
    functions = surface()["functions"]
    for name, old in released["functions"].items():
        new = functions[name]
        by_position = [key for key in old if old[key]["kind"] == "POSITIONAL_OR_KEYWORD"]
        assert list(new)[: len(by_position)] == by_position, name
        for key, parameter in old.items():
            assert new[key]["kind"] in (parameter["kind"], "POSITIONAL_OR_KEYWORD"), (name, key)
            if "default" in parameter:
                assert new[key].get("default") == parameter["default"], (name, key)
        for key in new.keys() - old.keys():
            assert "default" in new[key] or new[key]["kind"].startswith("VAR_"), (name, key)


def test_released_command_lines_still_parse(released):
    commands = surface()["commands"]
    for name, old in released["commands"].items():
        new = commands[name]
        for flag, was in old.items():
            now = new[flag]
            assert now["nargs"] in WIDER.get(was["nargs"], [was["nargs"]]), (name, flag)
            assert was["required"] or not now["required"], (name, flag)
            # No default at all leaves the choice to the library, whose defaults are pinned too.
            assert was["required"] or now["default"] in (was["default"], None), (name, flag)
            if now["choices"]:
                assert was["choices"] and set(was["choices"]) <= set(now["choices"]), (name, flag)
        assert not [flag for flag in new.keys() - old.keys() if new[flag]["required"]], name


def test_editors_see_the_names_that_are_loaded_lazily():
    source = Path(mesocrowd.__file__)
    imported = {
        alias.asname: node.module.removeprefix("mesocrowd.")
        for node in ast.walk(ast.parse(source.read_text()))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("mesocrowd.")
        for alias in node.names
    }
    assert imported == mesocrowd._MODULES
    assert source.with_name("py.typed").exists()
