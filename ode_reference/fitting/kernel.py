"""The inner loop of a fit, compiled: follow the equations to each row, and take in its counts.

A fit solves the equations thousands of times, and must stop at every row. A call of scipy's solvers
costs more than such a step does, so the steps are made here. The equations arrive as a `Tape`,
which is data, so that numba compiles this file once and never a user's model.

The *state* is each species' unknown, which is the log of its amount, and then, if there is chance,
the upper triangle of their covariance, row by row.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import wraps
from pickle import UnpicklingError
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.integrate import RK45

from ode_reference.model.expressions import OPERATIONS, TIME, Expression, Term, amount, is_constant
from ode_reference.model.programs import Array, Numbers

Function = TypeVar("Function", bound=Callable[..., Any])
Indices = NDArray[np.uintp]  # with no sign, numba need not check for an index from the end

# The code of each operation is its place here.
_NAMES = ("*", "+", "-", "/", "min", "max", "exp", "<", "where", "power")
_NAMES_OF_RARE = ("abs", "expm1", "log", "log1p", "sqrt", "sin", "cos", "floor")
_CODES = {name: code for code, name in enumerate([*_NAMES, *_NAMES_OF_RARE])}
assert _CODES.keys() == OPERATIONS.keys(), "`_evaluate` must have every operation"

# The tableau of Dormand and Prince (1980), "A family of embedded Runge-Kutta formulae", Journal of
# Computational and Applied Mathematics 6, 19-26. Its last stage is at the end of the step.
_STAGES = 7
_NODES = np.append(RK45.C, 1.0)
_WEIGHTS = np.vstack([np.pad(RK45.A, ((0, 0), (0, 1))), RK45.B])
_ERROR_WEIGHTS = np.array(RK45.E)


class Tape:
    """Some terms as a list of operations on an array of registers.

    The first registers hold the state, and the next one the time.

    Attributes:
        operations: For each, its code, the register of its result, and those of three operands.
        constant: How many of the operations, from the first, depend on no state and no time.
        outputs: The register of each term.
    """

    def __init__(self, terms: Sequence[Term]) -> None:
        """Lay out the terms, of which there is one for each component of the state."""
        self._places: dict[Term, int] = {amount(i): i for i in range(len(terms))}
        self._places[TIME] = len(terms)
        self._numbers: dict[Hashable, int] = {}
        self._constant: list[list[int]] = []
        self._varying: list[list[int]] = []
        self.outputs = np.array([self._place_of(term) for term in terms], np.uintp)
        self.operations = np.array(self._constant + self._varying, np.uintp).reshape(-1, 5)
        self.constant = len(self._constant)
        self._blank = np.array([0.0 if isinstance(t, Expression) else t for t in self._places])

    def _place_of(self, term: Term) -> int:
        if term in self._places:
            return self._places[term]
        if isinstance(term, Expression) and not term.is_leaf:
            operands = [self._place_of(operand) for operand in term.operands]
            operation = [_CODES[term.operation], len(self._places), *operands, 0, 0][:5]
            (self._constant if is_constant(term) else self._varying).append(operation)
        elif isinstance(term, Expression):
            self._numbers[term.operands[0]] = len(self._places)
        self._places[term] = len(self._places)
        return self._places[term]

    def registers(self, numbers: Numbers) -> Array:
        """Return new registers, with these values for the `number` leaves."""
        registers = self._blank.copy()
        for name, place in self._numbers.items():
            registers[place] = numbers[name]
        return registers


def _compiled(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return cast(Function, njit(function, error_model="numpy"))


def _kept_on_disk(function: Function) -> Function:
    """Compile a function, and keep it on disk. Trouble there costs only the time to compile."""
    try:
        dispatcher = njit(function, cache=True, error_model="numpy")
    except RuntimeError:  # there is no folder that can be written to
        return _compiled(function)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        try:
            return dispatcher(*arguments)
        except (EOFError, UnpicklingError):  # a file was cut short
            dispatcher.recompile()  # which empties the cache
        except OSError:  # it was compiled, but could not be saved
            pass
        return dispatcher(*arguments)

    return cast(Function, call)


@_compiled
def _evaluate(operations: Indices, first: int, last: int, registers: Array) -> None:
    """Carry out the operations from `first` up to `last`."""
    for index in range(first, last):
        code = operations[index, 0]
        a = registers[operations[index, 2]]
        b = registers[operations[index, 3]]
        if code == 0:
            result = a * b
        elif code == 1:
            result = a + b
        elif code == 2:
            result = a - b
        elif code == 3:
            result = a / b
        elif code == 4:
            result = b if b < a else a
        elif code == 5:
            result = b if b > a else a
        elif code == 6:
            result = math.exp(a)
        elif code == 7:
            result = 1.0 if a < b else 0.0
        elif code == 8:
            result = b if a else registers[operations[index, 4]]
        elif code == 9:
            result = a**b
        elif code == 10:
            result = abs(a)
        elif code == 11:
            result = math.expm1(a)
        elif code == 12:
            result = np.log(a)
        elif code == 13:
            result = np.log1p(a)
        elif code == 14:
            result = np.sqrt(a)
        elif code == 15:
            result = math.sin(a)
        elif code == 16:
            result = math.cos(a)
        else:
            result = np.floor(a)
        registers[operations[index, 1]] = result


@_compiled
def _try_step(
    operations: Indices,
    constant: int,
    outputs: Indices,
    registers: Array,
    state: Array,
    time: float,
    step: float,
    slopes: Array,
    first_stage: int,
) -> float:
    """Make one Runge-Kutta step, leave its end in the first registers, and return its error.

    The stages before `first_stage` are in `slopes` already.
    """
    size = len(state)
    for stage in range(first_stage, _STAGES):
        for i in range(size):
            rise = 0.0
            for earlier in range(stage):
                rise += _WEIGHTS[stage, earlier] * slopes[earlier, i]
            registers[i] = state[i] + step * rise
        registers[size] = time + step * _NODES[stage]
        _evaluate(operations, constant, len(operations), registers)
        for i in range(size):
            slopes[stage, i] = registers[outputs[i]]
    squares = 0.0
    for i in range(size):
        error = 0.0
        for stage in range(_STAGES):
            error += step * _ERROR_WEIGHTS[stage] * slopes[stage, i]
        squares += (error / (1 + abs(state[i]) / 10)) ** 2
    return math.sqrt(squares)


@_compiled
def _covariance_at(species: int, i: int, j: int) -> int:
    """Return the place in the state of the covariance of two of so many species."""
    row = min(i, j)
    return species + row * species - row * (row + 1) // 2 + max(i, j)


@_compiled
def _take_in(
    state: Array, column: Array, i: int, log: float, is_limit: bool, error: float
) -> tuple[float, float]:
    """Update the state by one count of species `i`, as a Kalman filter does.

    If the count `is_limit`, all that is known is that it lay below `log`. The state then gets the
    mean and the covariance that follow from that.

    Returns:
        A miss and its variance. Those of a limit are made up, so as to give its log likelihood.
    """
    species = len(column)
    for j in range(species):
        column[j] = state[_covariance_at(species, i, j)]
    variance = max(column[i], 0.0) + error
    miss = log - state[i]
    scored = miss, variance
    shrinkage = 1.0
    if is_limit:
        z = miss / math.sqrt(variance)
        log_density = -z * z / 2 - math.log(2 * math.pi) / 2
        if z > -30:
            log_chance = math.log(math.erfc(-z / math.sqrt(2)) / 2)
        else:  # the tail's asymptote, since the chance itself would underflow
            log_chance = log_density - math.log(-z - 1 / z)
        hazard = math.exp(log_density - log_chance)
        miss = -hazard * math.sqrt(variance)
        shrinkage = min(max(hazard * (hazard + z), 0.0), 1.0)
        scored = -math.sqrt(max(-2 * log_chance, 0.0)), 1.0
    for j in range(species):
        state[j] += column[j] * miss / variance
        for k in range(j, species):
            state[_covariance_at(species, j, k)] -= shrinkage * column[j] * column[k] / variance
    return scored


@_kept_on_disk
def follow_rows(
    operations: Indices,
    constant: int,
    outputs: Indices,
    registers: Array,
    state: Array,
    times: Array,
    logs: Array,
    is_limit: NDArray[np.bool_],
    errors: Array,
    results: Array,
    discrete: bool,
    stride: float,
    tolerance: float,
    steps: int,
) -> int:
    """Take the state from the first of the times through all the others, and alter it in place.

    Args:
        operations: Those of a `Tape`, whose terms are the state's rate of change.
        constant: That of the tape.
        outputs: Those of the tape.
        registers: What the tape's `registers` gave.
        state: The state at the first time.
        times: The time of the state, then that of each row, and then any to go on to.
        logs: The counts to take in, as unknowns, by row and species. NaN is no count.
        is_limit: Whether each is only an upper limit.
        errors: The variance of each one's error of counting.
        results: An array [4, row, species] to fill: each unknown and its variance before the row is
            taken in, and what `_take_in` returned.
        discrete: Whether the tape's terms are instead the state one unit of time later.
        stride: The longest step.
        tolerance: The error allowed in a step.
        steps: The most steps that may be tried.

    Returns:
        How many of those steps are left, or -1 if they were too few.
    """
    rows, species = logs.shape
    size = len(state)
    slopes = np.empty((_STAGES, size))
    column = np.empty(species)
    _evaluate(operations, 0, constant, registers)
    step = stride
    for row in range(len(times) - 1):
        elapsed = 0.0
        known_stages = 0
        span = times[row + 1] - times[row]
        while elapsed < span - (0.5 if discrete else 0.0):
            steps -= 1
            if steps < 0:
                return -1
            time = times[row] + elapsed
            if discrete:
                for i in range(size):
                    registers[i] = state[i]
                registers[size] = time
                _evaluate(operations, constant, len(operations), registers)
                for i in range(size):
                    state[i] = registers[outputs[i]]
                elapsed += 1
                continue
            is_last = step >= span - elapsed
            tried = span - elapsed if is_last else step
            error = _try_step(
                operations, constant, outputs, registers, state, time, tried, slopes, known_stages
            )
            known_stages = 1
            if error <= tolerance:
                for i in range(size):
                    state[i] = registers[i]
                    slopes[0, i] = slopes[_STAGES - 1, i]
                elapsed = span if is_last else elapsed + tried
            factor = 0.9 * (tolerance / error) ** 0.2 if error < math.inf else 0.1
            step = min(tried * max(factor, 0.1), 5 * step, stride)
            if step < 1e-15 * span:
                return -1
        if row == rows:
            break
        for i in range(species):
            results[0, row, i] = state[i]
            results[1, row, i] = state[_covariance_at(species, i, i)] if size > species else 0.0
        for i in range(species if size > species else 0):
            if not math.isnan(logs[row, i]):
                scored = _take_in(state, column, i, logs[row, i], is_limit[row, i], errors[row, i])
                results[2, row, i], results[3, row, i] = scored
    return steps
