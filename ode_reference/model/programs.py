"""Expressions as a function that is quick to call.

The function's source is written here, from checked trees, and holds nothing that a user typed.
Whatever depends on `number` leaves alone is worked out beforehand. So the source does not depend on
their values, and the compiled engine can keep what it has made of it.
"""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ode_reference.model.expressions import OPERATIONS, Expression, Term, is_constant

Array = NDArray[np.float64]
Numbers = Mapping[Hashable, float]  # the value of each `number` leaf, by its name
Function = Callable[..., tuple[Any, ...]]

_FOR_FLOATS: dict[str, Any] = {
    **{name: getattr(math, name) for name in OPERATIONS if hasattr(math, name)},
    "power": math.pow,
    "where": lambda condition, then, otherwise: then if condition else otherwise,
}


class Program:
    """Several terms, made into one function that works out their shared parts once.

    Bad arithmetic gives inf or NaN, as in numpy, and never an exception.

    Attributes:
        source: The Python source of `evaluate(x, k, t, until)`, which returns a tuple of the terms'
            values. `x` holds the amounts, and `k` is what `constants` returns.
    """

    def __init__(self, outputs: Sequence[Term]) -> None:
        constants: list[Expression] = []
        self.source = _source(outputs, constants)
        self._for_floats = defined(self.source, _FOR_FLOATS)
        self._for_arrays = defined(self.source, OPERATIONS)
        self._constants = defined(_source(constants), OPERATIONS)

    def constants(self, numbers: Numbers) -> Array:
        """Return the values of the parts that depend on these numbers alone.

        If each number is an array by place, so is each value.
        """
        with np.errstate(all="ignore"):
            values = {name: np.float64(value) for name, value in numbers.items()}
            return np.array(self._constants((), values, 0.0, 0.0), float)

    def bound_to(self, numbers: Numbers) -> Function:
        """Return the outputs as a function of one sequence of amounts, and of the time."""
        constants = self.constants(numbers)
        floats = constants.tolist()
        for_floats = self._for_floats
        for_arrays = self._for_arrays

        def function(x: Sequence[float], t: float = 0.0, until: float = 0.0) -> tuple[Any, ...]:
            try:
                return for_floats(x, floats, t, until)
            except (ArithmeticError, ValueError):  # numpy is slower, but does not raise
                with np.errstate(all="ignore"):
                    outputs = for_arrays(np.array(x, float), constants, *np.array([t, until]))
                return tuple(map(float, outputs))

        return function

    def over(self, numbers: Numbers, rows: ArrayLike, times: ArrayLike = 0.0) -> Array:
        """Return the outputs for many rows of amounts at once.

        Args:
            numbers: The values of the `number` leaves.
            rows: An array [..., amount].
            times: The times, which are broadcast against the rows.

        Returns:
            An array [..., output].
        """
        x = np.moveaxis(np.asarray(rows, float), -1, 0)
        t = np.asarray(times, float)
        with np.errstate(all="ignore"):
            outputs = self._for_arrays(x, self.constants(numbers), t, t)
        result = np.empty((*np.broadcast_shapes(x.shape[1:], t.shape), len(outputs)))
        for column, output in enumerate(outputs):
            result[..., column] = output
        return result

    def across(self, constants: Array, x: Array, time: float) -> Array:
        """Return the outputs, as an array [output, place], for places that differ in their numbers.

        Args:
            constants: What `constants` gives for each place, as an array [constant, place].
            x: An array [amount, place].
            time: The time, which all the places share.
        """
        with np.errstate(all="ignore"):
            outputs = self._for_arrays(x, constants, np.float64(time), np.float64(time))
        result = np.empty((len(outputs), x.shape[-1]))
        for row, output in enumerate(outputs):
            result[row] = output
        return result


def defined(source: str, functions: Mapping[str, Any]) -> Function:
    """Return the function in a Program's `source`, with `functions` for its named operations."""
    namespace: dict[str, Any] = {"inf": math.inf, "nan": math.nan, **functions}
    exec(source, namespace)
    function: Function = namespace["evaluate"]
    return function


def _source(outputs: Sequence[Term], constants: list[Expression] | None = None) -> str:
    """Write a line for each operation. Constant parts go to `constants`, if that is given."""
    lines = ["def evaluate(x, k, t, until):"]
    names: dict[Expression, str] = {}

    def name_of(term: Term) -> str:
        if not isinstance(term, Expression):
            return repr(float(term))
        if term not in names:
            code = code_of(term)
            names[term] = f"v{len(names)}"
            lines.append(f"    {names[term]} = {code}")
        return names[term]

    def code_of(term: Expression) -> str:
        if constants is not None and is_constant(term):
            constants.append(term)
            return f"k[{len(constants) - 1}]"
        if term.is_leaf:
            return _leaf_code(term)
        operands = [name_of(operand) for operand in term.operands]
        if term.operation.isidentifier():
            return f"{term.operation}({', '.join(operands)})"
        return f" {term.operation} ".join(operands)

    # Adding 0.0 makes a float of a count: numba wants all of a tuple to be of one type.
    results = "".join(f"{name_of(output)} + 0.0, " for output in outputs)
    return "\n".join([*lines, f"    return ({results})"])


def _leaf_code(leaf: Expression) -> str:
    if leaf.operation == "amount":
        return f"x[{leaf.operands[0]!r}]"
    if leaf.operation == "number":
        return f"k[{leaf.operands[0]!r}]"
    return leaf.operation  # t or until
