"""The differential equations that follow from the table of processes.

Each species' *drift*, dx/dt, is the sum over the processes of jump * flux. `drift`, `jacobian` and
`rates_of` evaluate the equations at plain amounts.

The solvers use `Equations`, and work on the log of each amount, which they call its *unknown*. So a
population can fall to 1e-250 and come back, and can never turn negative. One that is absent stays
so. But one that is *supplied*, by immigrants or from another species, can rise from nothing. Its
unknown is log(1 + x / OFFSET).
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial, reduce
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import ArrayLike

from ode_reference.model.calculus import derivative
from ode_reference.model.expressions import (
    Expression,
    Term,
    amount,
    amounts_in,
    call,
    number,
    substituted,
)
from ode_reference.model.precision import without_cancellation
from ode_reference.model.processes import BadRate, Process, is_valid, processes
from ode_reference.model.programs import Array, Program
from ode_reference.model.rates import Rates
from ode_reference.solve.integrator import LARGEST_LOG, STRIDES

OFFSET = 1e-6  # in model units; below it, a supplied species' unknown is linear and not a log
SMALLEST_LOG = -300.0  # a rarer species acts on others as if it had this many: none, but not 0
RARE_LOG = -200.0  # below it, species that meet in a formula are raised together; see `_lifts`
FASTEST = 1e9  # over the duration: the most that a formula takes per head, so as not to pass 0
OVERSHOOT = 1e-5  # the share by which a solver may pass a level that the solution only tends to


# At plain amounts


def rates_of(rates: Rates, amounts: ArrayLike, times: ArrayLike = 0.0) -> Array:
    """Return the rates in the table as an array [..., process], for amounts [..., species]."""
    return _rates_program(rates.shape).over(rates.numbers, amounts, times)


def drift(rates: Rates, amounts: ArrayLike, times: ArrayLike = 0.0) -> Array:
    """Return dx/dt as an array [..., species], for amounts of the same shape."""
    return _drift_program(rates.shape).over(rates.numbers, amounts, times)


def jacobian(rates: Rates, *amounts: float) -> Array:
    """Return the matrix whose [i, j] is the derivative of species i's drift in j's amount."""
    values = _jacobian_program(rates.shape).bound_to(rates.numbers)(amounts)
    return np.reshape(values, (len(amounts), len(amounts)))


def drift_terms(table: Sequence[Process], species: Iterable[int]) -> list[Term]:
    """Return the drift that these processes give each of these species, with no safeguards."""
    return [sum((process.jump(i) * process.flux for process in table), 0.0) for i in species]


def accurate(shape: Rates, terms: Sequence[Term]) -> Sequence[Term]:
    """Return the terms, safe from the rounding that a formula can suffer for a rare species."""
    has_formulas = any(process.by_formula for process in processes(shape))
    return without_cancellation(terms) if has_formulas else terms


@lru_cache(maxsize=64)
def _rates_program(shape: Rates) -> Program:
    return Program([process.rate for process in processes(shape)])


@lru_cache(maxsize=64)
def _drift_program(shape: Rates) -> Program:
    return Program(accurate(shape, drift_terms(processes(shape), range(len(shape.species)))))


@lru_cache(maxsize=64)
def _jacobian_program(shape: Rates) -> Program:
    species = range(len(shape.species))
    drifts = drift_terms(processes(shape), species)
    return Program([derivative(row, amount(j)) for row in drifts for j in species])


# For the solvers


@dataclass(frozen=True)
class Equations:
    """The equations of one shape of rates, as terms in the amounts.

    Attributes:
        shape: The shape of the rates. Programs are bound to the numbers later.
        present: For each species, whether there is any of it, or any can arrive.
        supplied: For each species, whether it can gain animals while it has none.
    """

    shape: Rates
    present: tuple[bool, ...]
    supplied: tuple[bool, ...]

    @staticmethod
    def of(rates: Rates, logs: Array) -> "Equations":
        """Return the equations that hold from these logs of the amounts on."""
        present = tuple((np.isfinite(logs) | rates.supplied).tolist())
        return Equations(rates.shape, present, rates.supplied)

    @property
    def species(self) -> range:
        """The indices of all the species, present or not."""
        return range(len(self.present))

    @cached_property
    def processes(self) -> list[Process]:
        """The processes that can happen."""
        return [process for process in processes(self.shape) if self._can_happen(process)]

    def _can_happen(self, process: Process) -> bool:
        if process.name == "immigration":
            return self.supplied[process.species]
        has_victims = process.victim is None or self.present[process.victim]
        return self.present[process.species] and has_victims

    def flux(self, process: Process) -> Term:
        """Return a process's flux, limited so that a quota takes no fish when there are none."""
        if not process.by_formula or process.victim is None:
            return process.flux
        return call("min", process.flux, FASTEST / number("duration") * amount(process.victim))

    def drift(self, species: int) -> Term:
        """Return dx/dt for one species."""
        return sum((process.jump(species) * self.flux(process) for process in self.processes), 0.0)

    def quota_taken(self, species: int) -> Term:
        """Return what a quota takes of a species per unit of time. Of an empty stock it is less."""
        quotas = (process for process in self.processes if process.name == "quota")
        return sum((self.flux(quota) for quota in quotas if quota.victim == species), 0.0)

    def jacobian(self, i: int, j: int) -> Term:
        """Return the derivative of species i's drift in the amount of species j."""
        return derivative(self.drift(i), amount(j)) if self.present[j] else 0.0

    def diffusion(self, i: int, j: int) -> Term:
        """Return the sum over the processes of flux * E[jump_i jump_j], which feeds covariance."""
        total: Term = 0.0
        for process in self.processes:
            products = (
                chance * process.jump(i, litter) * process.jump(j, litter)
                for chance, litter in process.litters
            )
            total += sum(products, 0.0) * self.flux(process)
        return total

    def weight(self, species: int) -> Term:
        """Return the derivative of a species' amount in its unknown: x, or else x + OFFSET."""
        return amount(species) + (OFFSET if self.supplied[species] else 0.0)

    def log_weights(self, logs: Array) -> Array:
        """Return the log of each species' `weight`, for logs of the amounts, [..., species]."""
        if not any(self.supplied):
            return logs
        log_weights: Array = np.logaddexp(logs, np.where(self.supplied, math.log(OFFSET), -np.inf))
        return log_weights

    def covariance(self, i: int, j: int) -> Term:
        """Return the leaf for a covariance. Their upper triangle follows the unknowns."""
        pairs = list(combinations_with_replacement(self.species, 2))
        return amount(len(self.species) + pairs.index((min(i, j), max(i, j))))

    def growth(self, species: int) -> Term:
        """Return the rate of change of a species' unknown, which is about its growth per head."""
        return self.drift(species) / self.weight(species)

    def unknowns(self, logs: Array) -> list[float]:
        """Return the unknowns for these logs of the amounts. That of an absent species is 0."""
        if_supplied = np.logaddexp(0.0, logs - math.log(OFFSET))
        unknowns = np.where(self.supplied, if_supplied, np.where(self.present, logs, 0.0))
        return list(unknowns.tolist())

    def logs(self, states: Array) -> Array:
        """Return the logs of the amounts, [row, species], for rows that begin with the unknowns."""
        logs: Array = np.where(self.present, states[:, : len(self.present)], -np.inf)
        if any(self.supplied):
            u = logs[:, self.supplied].clip(min=0)
            with np.errstate(divide="ignore"):  # x = OFFSET (e^u - 1)
                logs[:, self.supplied] = math.log(OFFSET) + u + np.log(-np.expm1(-u))
        return logs

    def program(self, outputs: Sequence[Term]) -> Program:
        """Return a program that takes the unknowns, for `outputs` that are in the amounts."""
        return Program(self.in_unknowns(outputs))

    def in_unknowns(self, terms: Sequence[Term]) -> list[Term]:
        """Return terms that are in the amounts as terms in the unknowns."""
        amounts: dict[Expression, Term] = {}
        for i, lift in enumerate(self._lifts):
            unknown = call("min", amount(i) + lift, LARGEST_LOG)
            if self.supplied[i]:
                amounts[amount(i)] = call("max", OFFSET * call("expm1", unknown), 1e-130)
            elif self.present[i]:
                amounts[amount(i)] = call("exp", call("max", unknown, SMALLEST_LOG))
            else:
                amounts[amount(i)] = 0.0
        return [substituted(term, amounts) for term in accurate(self.shape, terms)]

    @property
    def _lifts(self) -> list[Term]:
        """What is added to each log before a rate is read.

        A formula such as x / (x + y) goes by a ratio, which SMALLEST_LOG would spoil. So when all
        the species that meet in formulas are very rare, they are raised by the same factor.
        """
        meeting: set[int] = set()
        for process in self.processes:
            if process.by_formula and len(amounts_in(process.rate)) > 1:
                meeting.update(amounts_in(process.rate))
        lifted = sorted(i for i in meeting if self.present[i] and not self.supplied[i])
        if len(lifted) < 2:
            return [0.0 for _ in self.species]
        logs: list[Term] = [amount(i) for i in lifted]
        lift = call("max", RARE_LOG - reduce(partial(call, "max"), logs), 0.0)
        return [lift if i in lifted else 0.0 for i in self.species]


def stride_for(rates: Rates) -> float:
    """Return the longest step that a solver may take, or 0 if there is no limit.

    A formula in t may hold a short pulse, of which the state gives no warning.
    """
    return rates.duration / STRIDES if rates.timed else 0.0


# Checking formulas


def overshoots(count: int) -> Array:
    """Return rows of relative changes, in each of which one of `count` amounts is a little off.

    A solver can overshoot a level at which a rate is 0, as "r * (1 - x / K)" is at K. So a negative
    rate is no fault of its formula if it would be valid after one of these changes.
    """
    upward = OVERSHOOT * np.eye(count)
    return np.vstack([upward, -upward])


def rate_checker(rates: Rates, equations: Equations) -> Callable[[Sequence[float], float], None]:
    """Return a function of the unknowns and the time, which raises BadRate for a faulty formula."""
    by_formula, program = _formulas_program(equations)
    evaluate = program.bound_to(rates.numbers)

    def is_overshoot(index: int, unknowns: Sequence[float], time: float) -> bool:
        nearby = np.add(unknowns, overshoots(len(unknowns)))  # the unknowns are logs
        return any(is_valid(evaluate(row, time)[index], rates) for row in nearby.tolist())

    def check(unknowns: Sequence[float], time: float) -> None:
        values = evaluate(unknowns, time)
        for index, (process, value) in enumerate(zip(by_formula, values, strict=False)):
            if is_valid(value, rates) or not all(map(math.isfinite, unknowns)):
                continue
            if not (-math.inf < value < 0 and is_overshoot(index, unknowns, time)):
                amounts = values[len(by_formula) :]
                raise BadRate(rates, process, value, time, amounts, in_a_cell=False)

    return check


@lru_cache(maxsize=64)
def _formulas_program(equations: Equations) -> tuple[list[Process], Program]:
    """Return the processes that go by formulas, and a program for their rates and the amounts."""
    by_formula = [process for process in equations.processes if process.by_formula]
    amounts = map(amount, equations.species)
    return by_formula, equations.program([*(process.rate for process in by_formula), *amounts])
