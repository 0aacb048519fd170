"""Every example in the library's docstrings, each in an empty folder."""

import doctest
import importlib

import pytest

from mesocrowd.home import PACKAGE

MODULES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]
EXAMPLES = [
    docstring
    for module in MODULES
    for docstring in doctest.DocTestFinder().find(importlib.import_module(module))
    if docstring.examples
]


@pytest.mark.parametrize("docstring", EXAMPLES, ids=lambda docstring: docstring.name)
def test_example(docstring, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    assert not runner.run(docstring, out=report.append).failed, "".join(report)
