"""A PyMC model's log-density at many points at once, without a compiler."""

from collections.abc import Callable, Mapping
from functools import cache, reduce
from threading import Lock
from typing import Any

import numpy as np

from bayespv.data.patterns import Array
from bayespv.methods.bayes import compat
from bayespv.methods.bayes.structure import Data, Structure

Shapes = tuple[tuple[str, tuple[int, ...], str], ...]
_lock = Lock()  # a PyTensor function keeps its working values in itself


def shapes_of(data: Data) -> Shapes:
    return tuple((name, value.shape, value.dtype.str) for name, value in data.items())


def placeholder(shapes: Shapes) -> Data:
    """Return stand-in data, so that nothing cached depends on which study came first."""
    return {name: np.ones(shape, dtype) for name, shape, dtype in shapes}


def _unchecked_parameters() -> Any:
    """Let an impossible point give NaN for itself, and not an error for the whole batch.

    PyMC has such a rewrite, but keeps it private.
    """
    from pytensor.graph.rewriting.basic import node_rewriter
    from pytensor.raise_op import CheckAndRaise

    @node_rewriter([CheckAndRaise])
    def drop(graph: Any, node: Any) -> list[Any] | None:
        return [node.inputs[0]] if issubclass(node.op.exc_type, ValueError) else None

    return drop


def _binary_arithmetic() -> Any:
    """Split sums and products of many terms, which the interpreter runs element by element."""
    import pytensor.tensor as pt
    from pytensor.graph.rewriting.basic import node_rewriter

    @node_rewriter([pt.add, pt.mul])
    def split(graph: Any, node: Any) -> list[Any] | None:
        if len(node.inputs) <= 2:
            return None
        return [reduce(node.op, node.inputs).astype(node.outputs[0].dtype)]

    return split


@cache
def _function(structure: Structure, shapes: Shapes, prior_only: bool) -> Callable[..., Any]:
    compat.pymc()
    import pytensor
    from pymc.model.transform.conditioning import remove_value_transforms
    from pytensor.graph.replace import vectorize_graph
    from pytensor.graph.rewriting.basic import out2in
    from pytensor.graph.rewriting.utils import rewrite_graph

    with compat.hushed(), pytensor.config.change_flags(cxx=""):
        model = remove_value_transforms(structure.build(placeholder(shapes)))
        density = model.logp(vars=model.free_RVs if prior_only else None)
        density = rewrite_graph(density, (), out2in(_unchecked_parameters()))
        density = rewrite_graph(density, (), out2in(_binary_arithmetic()))
        inputs = {model[name]: model[name].type(name) for name, _, _ in shapes}
        for value in model.value_vars:
            inputs[value] = pytensor.tensor.tensor(value.name, shape=(None, *value.type.shape))
        return pytensor.function(
            list(inputs.values()),
            vectorize_graph(density, inputs),
            mode=pytensor.compile.mode.Mode(linker="py", optimizer="merge"),
            on_unused_input="ignore",
        )


def log_density(
    structure: Structure, data: Data, values: Mapping[str, Array], *, prior_only: bool = False
) -> Array:
    """Evaluate the model at a batch of parameter values; -inf where it is undefined."""
    with _lock, compat.hushed():
        function = _function(structure, shapes_of(data), prior_only)
        density = np.asarray(function(**data, **values))
    return np.where(np.isfinite(density), density, -np.inf)
