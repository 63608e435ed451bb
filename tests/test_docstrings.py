"""Every public name is documented, with an example that runs."""

import doctest
import inspect

import pytest
from matplotlib import pyplot

import bayespv as bpv

PUBLIC = {
    f"{module.__name__}.{name}": value
    for module in (bpv, bpv.plots, bpv.datasets)
    for name in module.__all__
    if callable(value := getattr(module, name))
}


@pytest.mark.parametrize("name", PUBLIC)
def test_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    value, runner = PUBLIC[name], doctest.DocTestRunner()
    assert inspect.isclass(value) or "Returns\n" in value.__doc__
    assert "Examples\n" in value.__doc__
    for test in doctest.DocTestFinder().find(value, name):
        runner.run(test)
    pyplot.close("all")
    assert (runner.failures, runner.tries > 0) == (0, True)
