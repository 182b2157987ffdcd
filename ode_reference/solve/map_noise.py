"""The linear noise approximation on a map, and the kills that the map leads one to expect.

This is the approximation of `noise`, with each species in each compartment as a variable of its own
(see `lumping`). The covariance of their counts is scale * (diag(X) + R). The first part is that of
animals scattered at random, and R is the *excess*. Movement keeps scattered animals scattered, and
so only carries R along:

    R' = J R + R J^T + S        S = D + J diag(X) + diag(X) J^T - diag(X'), within the cells

As without a map, R is kept over sqrt(x_i x_j), with the species' amounts. Each short step uses the
matrix exponential of J at its middle, which holds however fast the animals move.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm
from threadpoolctl import threadpool_limits

from ode_reference.model.interventions import Addition
from ode_reference.model.processes import processes
from ode_reference.model.programs import Array
from ode_reference.model.rates import Rates
from ode_reference.model.timeline import Stretch, System
from ode_reference.model.walk import Tick, Walk, no_tick
from ode_reference.solve.equations import SMALLEST_LOG, rates_of
from ode_reference.solve.integrator import LARGEST_LOG
from ode_reference.solve.lumping import coarse_graining
from ode_reference.solve.map_solution import OnMap
from ode_reference.solve.noise import BOUNDLESS
from ode_reference.solve.reaction_diffusion import MapState, ReactionDiffusion, profile_of

STEP = 0.1  # of the time in which the quickest species changes e-fold
FEWEST_STEPS = 200  # in a run, apart from its samples
FEWEST_WITH_TIME = 1000  # the same, if a formula depends on the time
MOST_STEPS = 5000


@dataclass(frozen=True)
class MapBand:
    """What the linear noise approximation gives on a map.

    Attributes:
        deviations: The standard deviations, [time, species], as `standard_deviations` gives them.
        overlap: The kills on the map, over those that its amounts would give if well mixed, as an
            array [interval between two times, link].
    """

    deviations: Array
    overlap: Array


def map_band(system: System, times: Sequence[float], tick: Tick = no_tick) -> MapBand:
    """Return the band of a system that has a map, at `times` that run from its start to its end."""
    solver = _MapNoiseSolver(system, len(times))
    with threadpool_limits(1):  # numpy's threads and scipy's would wait on one another
        Walk(system, times, solver, tick).run()
    on_map = solver.kills[1:-1, 0]
    well_mixed = solver.kills[1:-1, 1]
    overlap = np.divide(on_map, well_mixed, out=np.ones_like(on_map), where=well_mixed > 0)
    return MapBand(np.array(solver.deviations), overlap)


class _MapNoiseSolver(OnMap):
    """Follows the excess covariance along the solution of the reaction-diffusion equations.

    Attributes:
        deviations: A row of standard deviations for each sample so far.
        kills: The kills before the first sample, between each two, and after the last. They are an
            array [interval, on the map or well mixed, link].
    """

    def __init__(self, system: System, samples: int) -> None:
        self._compartments = coarse_graining(system.map)
        super().__init__(self._compartments.lumping)
        species = len(system.start)
        self.deviations: list[Array] = []
        self.kills = np.zeros((samples + 1, 2, len(system.rates.links)))
        self._duration = system.duration
        # The excess is R [species, compartment, species, compartment], over the units' roots.
        self._excess: Array = np.zeros((species, self._compartments.count) * 2)
        self._log_units: Array = np.zeros(species)

    def remove_shares(self, shares: Array) -> None:
        """Thin the excess. Scattered animals that are thinned at random stay scattered."""
        spared = 1 - shares[self._compartments.habitat].T
        self._excess *= np.multiply.outer(spared, spared)
        super().remove_shares(shares)

    def add(self, addition: Addition) -> None:
        """Add a certain number, so that more of them in one compartment means fewer in others."""
        super().add(addition)
        self._change_units(self.state)
        for i in np.flatnonzero(addition.amounts).tolist():
            shares = self._compartments.amounts(profile_of(addition, i, self.lumping))
            unit = math.exp(self._log_units[i])
            self._excess[i, :, i] -= np.outer(shares, shares) * addition.amounts[i] / unit

    def set_rates(self, stretch: Stretch) -> None:
        super().set_rates(stretch)
        self._solution = ReactionDiffusion(
            self.lumping, stretch, self.state, tolerance=1e-6, task="the equations of the band"
        )
        self._time = stretch.start
        self._step = self._duration / MOST_STEPS

    def advance(self, samples: Sequence[float], until: float) -> None:
        for time in samples:
            self._go_to(time)
            self.deviations.append(self._present_deviations())
        self._go_to(until)

    def _present_deviations(self) -> Array:
        amounts = np.exp(self.state.logs.clip(max=LARGEST_LOG))
        variances = amounts + np.exp(self._log_units) * np.einsum("igih->i", self._excess)
        deviations: Array = np.sqrt(np.where(np.isnan(variances), np.inf, variances).clip(min=0))
        return deviations

    def _go_to(self, until: float) -> None:
        """Take steps up to `until`, each of a length that suits the pace found in the last."""
        shortest = self._duration / MOST_STEPS
        longest = self._duration / (FEWEST_WITH_TIME if self.stretch.rates.timed else FEWEST_STEPS)
        kills = np.zeros(self.kills.shape[1:])
        while self._time < until:
            steps_left = math.ceil((until - self._time) / self._step)
            length = (until - self._time) / steps_left
            pace, kill_rates = self._take_step(self._time + length / 2, length)
            kills += length * kill_rates
            self._time = until if steps_left == 1 else self._time + length
            self._step = min(max(STEP / (pace or 1e-300), shortest), longest)
        self.kills[len(self.deviations)] += kills
        self.state = self._solution.at(until)
        self._change_units(self.state)

    def _take_step(self, middle: float, length: float) -> tuple[float, Array]:
        """Carry the excess through one step.

        Returns:
            The rate at which the quickest species changes, and the kills per unit of time as an
            array [on the map or well mixed, link].
        """
        state = self._solution.at(middle)
        self._change_units(state)
        terms = self._solution.reactions.noise_terms(state.densities, middle)
        effects = self._compartments.amounts(terms.jacobian * state.profile)
        if np.abs(self._excess).max() < BOUNDLESS:
            self._propagate(self._jacobian(effects, state), self._sources(terms.sources), length)

        strengths = np.abs(effects).sum(axis=2)
        pace = math.sqrt(np.nan_to_num(strengths * strengths.T).max())
        shares = self.lumping.shares
        well_mixed = _kill_rates(self.stretch.rates, state.densities @ shares, middle)
        return pace, np.array([terms.kills @ shares, well_mixed])

    def _jacobian(self, effects: Array, state: MapState) -> Array:
        """Return J, with the axes and the units of the excess.

        `effects` is the cells' Jacobian times the profile, as [species, species, compartment].
        """
        compartments = self._compartments
        roots = np.exp(self._log_units / 2)
        per_head = effects / compartments.amounts(state.profile).clip(min=1e-300)
        jacobian = self._within_compartments(per_head.transpose(2, 0, 1) * roots / roots[:, None])
        for species, profile in enumerate(state.profile):
            jacobian[species, :, species] += compartments.generator(species, profile)
        return jacobian

    def _sources(self, by_lump: Array) -> Array:
        """Return S with the axes and the units of the excess, from S [species, species, lump]."""
        roots = np.exp(self._log_units / 2)
        by_compartment = self._compartments.amounts(by_lump).transpose(2, 0, 1)
        return self._within_compartments(by_compartment / np.outer(roots, roots))

    def _within_compartments(self, blocks: Array) -> Array:
        """Spread [compartment, species, species] over the axes of the excess, with 0 elsewhere."""
        spread = np.zeros(self._excess.shape)
        compartments = np.arange(self._compartments.count)
        spread[:, compartments, :, compartments] = blocks
        return spread

    def _propagate(self, jacobian: Array, sources: Array, length: float) -> None:
        """Carry the excess for half a step, add the whole step's sources, and carry it again."""
        size = math.prod(self._excess.shape[:2])
        square = size, size
        with np.errstate(all="ignore"):
            half = expm(np.nan_to_num(jacobian).reshape(square) * length / 2)
            carried = half @ self._excess.reshape(square) @ half.T
            halfway = carried + length * sources.reshape(square)
            self._excess = (half @ halfway @ half.T).reshape(self._excess.shape)

    def _change_units(self, state: MapState) -> None:
        """Make the excess relative to the amounts of this state."""
        log_units = state.logs.clip(SMALLEST_LOG, LARGEST_LOG)
        factors = np.exp((self._log_units - log_units) / 2)[:, None]
        factors[state.logs == -np.inf] = 0.0  # a species that has run out has no spread
        with np.errstate(over="ignore"):
            self._excess = self._excess * np.multiply.outer(factors, factors)
        self._log_units = log_units


def _kill_rates(rates: Rates, amounts: Array, time: float) -> list[float]:
    """Return each link's kills per unit of time, if these amounts were well mixed."""
    table = zip(processes(rates.shape), rates_of(rates, amounts, time), strict=True)
    return [rate * amounts[process.species] for process, rate in table if process.name == "kill"]
