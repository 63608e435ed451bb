"""The package's shape: its layers, its public names and their documentation."""

import ast
import doctest
import graphlib
import importlib
import inspect
import re

import pytest

import bayespv as bpv
from tests.support import ROOT

# Everything else is the core, which lies under them all.
LAYERS = [
    "frequentist",
    "bayes",
    "methods",
    "defaults",
    "comparison",
    "simulation",
    "plots",
    "present",
    "io",
    "cli",
    "__main__",
]
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(
        ".__init__"
    ): path.read_text(encoding="utf-8")
    for path in (ROOT / "bayespv").rglob("*.py")
}
PUBLIC = {
    name: getattr(module, name)
    for module in (bpv, bpv.plots, bpv.datasets)
    for name in module.__all__
    if name != "__version__"
}


def imports(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("bayespv"):
            for alias in node.names:
                name = f"{node.module}.{alias.name}"
                yield name if name in SOURCES else node.module


def layer(module):
    name = module.split(".")[1]
    return LAYERS.index(name) if name in LAYERS else -1


def test_imports_run_one_way():
    graph = {name: set(imports(source)) for name, source in SOURCES.items() if name != "bayespv"}
    assert not [(name, used) for name in graph for used in graph[name] if layer(used) > layer(name)]
    graphlib.TopologicalSorter(graph).prepare()  # raises on a cycle


def test_public_names_are_documented():
    reference = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert not [name for name, value in PUBLIC.items() if not inspect.getdoc(value)]
    assert not [name for name in PUBLIC if not re.search(rf"[`.]{name}\b", reference)]


def test_the_documented_warning_codes_are_the_real_ones():
    used = set(re.findall(r'BayesPVWarning\(\s*"([a-z-]+)"', "".join(SOURCES.values())))
    page = (ROOT / "docs" / "warnings.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^\| `([a-z-]+)`", page, re.MULTILINE)) == used


@pytest.mark.parametrize(
    "name", sorted(name for name, source in SOURCES.items() if ">>>" in source)
)
def test_docstring_examples(name):
    failed, tried = doctest.testmod(importlib.import_module(name))
    assert (failed, tried > 0) == (0, True)
