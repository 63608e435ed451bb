"""List what programs may rely on. To pin a release: python -m tests.surface > tests/surface.txt"""

import inspect
import re

import bayespv as bpv
from bayespv.cli import main
from tests.support import DEMENTIA, HIV, ROOT, WEINER


def _arguments(name, function):
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        place = f" at {position}" if each.kind is each.POSITIONAL_OR_KEYWORD else ""
        if not each.name.startswith("_"):
            yield f"argument {name}({each.name}{place})"


def _members(name, owner):
    for member in dir(owner):
        if not member.startswith("_"):
            yield f"member {name}.{member}"
            if inspect.isfunction(function := inspect.getattr_static(owner, member)):
                yield from _arguments(f"{name}.{member}", function)


def _fields(path, value):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"json {path}.{key}"
            yield from _fields(f"{path}.{key}", item)
    elif isinstance(value, list):
        for item in value:
            yield from _fields(path, item)


def _comparisons():
    methods = ["vacek", "saturated", "ml", "em-sem", "bootstrap", "mi"]
    analyses = ["predictive-check", "tipping-point", "prior-sensitivity"]
    yield bpv.compare(DEMENTIA, methods, analyses=analyses, margin=0.05, draws=50, seed=1)
    yield bpv.compare(WEINER, ["paired"])
    yield bpv.compare(HIV, ["em-sem"], reference=bpv.Reference(0.98, 0.93))


def _lines():
    for module in (bpv, bpv.plots, bpv.datasets):
        for name in module.__all__:
            value, full = getattr(module, name), f"{module.__name__}.{name}"
            yield f"name {full}"
            if inspect.isclass(value) and not issubclass(value, Exception):
                yield from _members(name, value)
            # Results and errors are made by the package, never by users.
            made = (bpv.Result, bpv.Comparison, Exception)
            if callable(value) and not (inspect.isclass(value) and issubclass(value, made)):
                yield from _arguments(full, value)
    for name, command in main.commands.items():
        yield from (f"flag {name} {flag}" for each in command.params for flag in each.opts)
    for found in _comparisons():
        yield from _fields("compare", found.to_dict())
        for part in (found, *found.results.values(), *found.analyses.values()):
            yield from _members(type(part).__name__, part)
    source = "".join(path.read_text("utf-8") for path in (ROOT / "bayespv").rglob("*.py"))
    yield from (f"code {code}" for code in re.findall(r'BayesPVWarning\(\s*"([a-z-]+)"', source))


def surface():
    return sorted(set(_lines()))


if __name__ == "__main__":
    print("\n".join(surface()))
