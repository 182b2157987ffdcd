"""The reaction terms on a map: all that happens within the cells, in every lump at once.

They come from the table of processes, with each habitat's own numbers. Densities are arrays
[species, lump], in model units.
"""

from collections.abc import Callable, Iterable
from functools import cached_property, lru_cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ode_reference.model.expressions import Term, amount, call, substituted, where_less
from ode_reference.model.processes import DUST, BadRate, Process, processes
from ode_reference.model.programs import Array, Program
from ode_reference.model.rates import Rates
from ode_reference.solve.endings import per_head
from ode_reference.solve.equations import (
    FASTEST,
    SMALLEST_LOG,
    Equations,
    accurate,
    overshoots,
    rates_of,
)
from ode_reference.solve.integrator import LARGEST_LOG
from ode_reference.solve.lumping import Lumping

NEARLY_NONE = 1e-250  # what a formula sees of a species that is not in a cell, since 0 / 0 is NaN

Field = Callable[[Array, float], Array]  # from the densities and the time, to [output, lump]


class NoiseTerms(NamedTuple):
    """What the band on a map needs from within the cells (see `map_noise`).

    Attributes:
        jacobian: J, as an array [species, species, lump].
        sources: The source S of excess covariance, with the same axes.
        kills: The kills per unit of time, as an array [link, lump].
    """

    jacobian: Array
    sources: Array
    kills: Array


class Reactions:
    """The reaction terms for one set of rates.

    Attributes:
        supplied: For each species, whether it can gain animals in a habitat that has none.
    """

    def __init__(self, lumping: Lumping, rates: Rates) -> None:
        self._lumping = lumping
        self._rates = rates
        self._by_habitat = [habitat.rates(rates) for habitat in lumping.landscape.habitats]
        self.supplied = np.zeros(len(rates.species), bool)
        for local in self._by_habitat:
            self.supplied |= local.supplied

    @cached_property
    def drift(self) -> Field:
        """Gives the densities' rates of change, apart from movement."""
        return self._field(_drift_program)

    @cached_property
    def drift_without_quotas(self) -> Field:
        """Gives what `drift` would if no quota were in force."""
        return self._field(partial(_drift_program, with_quotas=False))

    @cached_property
    def jacobian_diagonal(self) -> Field:
        """Gives the derivative of each species' drift in its own density."""
        return self._field(_diagonal_program)

    @cached_property
    def _noise(self) -> Field:
        return self._field(_noise_program)

    def _field(self, program_for: Callable[[Rates], Program]) -> Field:
        """Bind a program to each lump's numbers. All the habitats have one shape."""
        program = program_for(self._by_habitat[0].shape)
        constants = np.transpose([program.constants(local.numbers) for local in self._by_habitat])
        by_lump = constants.take(self._lumping.habitat, axis=1)
        return lambda densities, time: program.across(by_lump, densities, time)

    def noise_terms(self, densities: Array, time: float) -> NoiseTerms:
        """Return what the band needs, at these densities."""
        count = len(densities)
        outputs = self._noise(densities, time)
        jacobian, sources = outputs[: 2 * count**2].reshape(2, count, count, -1)
        return NoiseTerms(jacobian, sources, kills=outputs[2 * count**2 :])

    def per_head(self, profile: Array, time: float, logs: Array, inflow: bool = True) -> Array:
        """Return the growth per head of each species' amount, with no limit set to it.

        Args:
            profile: The densities over their means, as an array [species, lump].
            time: The time.
            logs: The logs of those means.
            inflow: Whether the animals count that a species is supplied with.
        """
        growth = np.zeros(len(logs))
        with np.errstate(all="ignore"):
            log_densities = (logs[:, None] + np.log(profile)).clip(min=np.log(NEARLY_NONE))
            for habitat, local in enumerate(self._by_habitat):
                here = self._lumping.habitat == habitat
                heads = profile[:, here]
                weighted = per_head(local, log_densities.T[here], time, inflow).T * heads
                growth += np.where(heads > 0, weighted, 0.0) @ self._lumping.shares[here]
        return growth

    def can_run_out(self, logs: Array, time: float) -> NDArray[np.bool_]:
        """Return, by species, whether a formula would take the last of it at once somewhere."""
        can_run_out = np.zeros(len(logs), bool)
        if not self._rates.formulas:
            return can_run_out
        one_rare = np.where(np.eye(len(logs)), SMALLEST_LOG, logs.clip(SMALLEST_LOG, LARGEST_LOG))
        for local in self._by_habitat:
            growth_when_rare = per_head(local, one_rare, time, inflow=False).diagonal()
            can_run_out |= growth_when_rare < -FASTEST / self._rates.duration
        return can_run_out

    def check(self, densities: Array, time: float) -> None:
        """Raise BadRate if a formula is at fault, in a cell where there is anyone to follow it."""
        if not self._rates.formulas:
            return
        for habitat, local in enumerate(self._by_habitat):
            _check_rows(local, densities.T[self._lumping.habitat == habitat], time)


def _check_rows(rates: Rates, rows: Array, time: float) -> None:
    """Raise BadRate for the first faulty rate at these densities, which are [row, species]."""
    floored = rows.clip(min=NEARLY_NONE)
    least = -DUST / rates.duration
    values = rates_of(rates, floored, time)
    highest = values
    if (values < least).any():
        nearby = [floored * (1 + change) for change in overshoots(rows.shape[1])]
        highest = np.fmax(values, np.max([rates_of(rates, row, time) for row in nearby], axis=0))
    is_valid = (highest >= least) & np.isfinite(values)
    for column, process in enumerate(processes(rates.shape)):
        is_faulty = ~is_valid[:, column] & (rows[:, process.participants] > 0).all(axis=1)
        if is_faulty.any():
            row = is_faulty.argmax()
            densities = rows[row].tolist()
            raise BadRate(rates, process, values[row, column], time, densities, in_a_cell=False)


def _with_all_species(shape: Rates) -> Equations:
    """Return the equations with nothing left out, since any species may be in some cell."""
    everyone = (True,) * len(shape.species)
    return Equations(shape, present=everyone, supplied=everyone)


def _where_present(equations: Equations, needed: Iterable[int], term: Term) -> Term:
    """Return a term that is 0 where any of the `needed` species is absent, and safe elsewhere.

    Nothing may come of a species that is not there, or it would appear in a pond of its own.
    """
    floors = {amount(i): call("max", amount(i), NEARLY_NONE) for i in equations.species}
    term = substituted(term, floors)
    for species in sorted(set(needed)):
        term = where_less(0, amount(species), term, 0.0)
    return term


def _local_flux(equations: Equations, process: Process) -> Term:
    return _where_present(equations, process.participants, equations.flux(process))


@lru_cache(maxsize=64)
def _drift_program(shape: Rates, with_quotas: bool = True) -> Program:
    equations = _with_all_species(shape)
    counted = [process for process in equations.processes if with_quotas or process.name != "quota"]

    def drift(i: int) -> Term:
        table = [process for process in counted if process.jump(i) != 0]
        return sum((process.jump(i) * _local_flux(equations, process) for process in table), 0.0)

    return Program(accurate(shape, [drift(i) for i in equations.species]))


@lru_cache(maxsize=64)
def _diagonal_program(shape: Rates) -> Program:
    equations = _with_all_species(shape)
    diagonal = [_where_present(equations, [i], equations.jacobian(i, i)) for i in equations.species]
    return Program(diagonal)


@lru_cache(maxsize=64)
def _noise_program(shape: Rates) -> Program:
    """Return the entries of the Jacobian, then those of the sources, and then each link's kills."""
    equations = _with_all_species(shape)

    def source(i: int, j: int) -> Term:
        """S = D - diag(X') + J diag(X) + diag(X) J^T."""
        made = equations.diffusion(i, j) - (i == j) * equations.drift(i)
        return made + equations.jacobian(i, j) * amount(j) + equations.jacobian(j, i) * amount(i)

    pairs = list(product(equations.species, repeat=2))
    jacobian = [_where_present(equations, pair, equations.jacobian(*pair)) for pair in pairs]
    sources = [_where_present(equations, pair, source(*pair)) for pair in pairs]
    kills = [_local_flux(equations, each) for each in processes(shape) if each.name == "kill"]
    return Program(accurate(shape, [*jacobian, *sources, *kills]))
