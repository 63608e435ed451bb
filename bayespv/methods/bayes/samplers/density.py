"""A PyMC model's log-density at many points at once, without a compiler."""

from collections.abc import Callable, Hashable
from functools import cache, reduce
from threading import Lock
from typing import Any, Protocol

import numpy as np

from bayespv.data.patterns import Array
from bayespv.methods.bayes import compat
from bayespv.methods.bayes.samplers.chains import Values, in_blocks, take

Data = dict[str, Array]
Shapes = tuple[tuple[str, tuple[int, ...], str], ...]
_OVERHEAD = 4  # a call costs so much more than in NumPy, so its blocks are larger
_lock = Lock()  # a PyTensor function keeps its working values in itself


class Program(Hashable, Protocol):
    """A PyMC model's shape. Its numbers enter as data, so one graph serves many data sets."""

    def build(self, data: Data) -> Any:
        """Return the `pm.Model`."""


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
def _function(program: Program, shapes: Shapes) -> tuple[Callable[..., Any], dict[str, Any]]:
    """Return the batched density, and the shape of each free variable."""
    compat.pymc()
    import pytensor
    from pymc.model.transform.conditioning import remove_value_transforms
    from pytensor.graph.replace import vectorize_graph
    from pytensor.graph.rewriting.basic import out2in
    from pytensor.graph.rewriting.utils import rewrite_graph

    with compat.hushed(), pytensor.config.change_flags(cxx=""):
        model = remove_value_transforms(program.build(placeholder(shapes)))
        density = rewrite_graph(model.logp(), (), out2in(_unchecked_parameters()))
        density = rewrite_graph(density, (), out2in(_binary_arithmetic()))
        inputs = {model[name]: model[name].type(name) for name, _, _ in shapes}
        for value in model.value_vars:
            inputs[value] = pytensor.tensor.tensor(value.name, shape=(None, *value.type.shape))
        function = pytensor.function(
            list(inputs.values()),
            vectorize_graph(density, inputs),
            mode=pytensor.compile.mode.Mode(linker="py", optimizer="merge"),
            on_unused_input="ignore",
        )
        return function, {value.name: value.type.shape for value in model.value_vars}


def log_density(program: Program, data: Data, values: Values) -> Array:
    """Evaluate the model at a batch of its free variables; -inf where it is undefined."""
    with _lock, compat.hushed():
        function, shapes = _function(program, shapes_of(data))

        def evaluate(block: Values) -> Values:
            free = {name: block[name].reshape(-1, *shape) for name, shape in shapes.items()}
            return {"density": function(**data, **free)}

        width = max(each.size for each in [*data.values(), *take(values, 0).values()])
        density = in_blocks(evaluate, values, width // _OVERHEAD + 1)["density"]
    return np.where(np.isfinite(density), density, -np.inf)
