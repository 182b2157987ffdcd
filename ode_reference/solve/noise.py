"""The linear noise approximation: how far chance alone takes the animals from the equations.

The covariance of the counts is scale * S, where along the solution

    S' = J S + S J^T + D

J is the Jacobian, and D is the sum over the processes of flux * jump * jump^T. This is the first
correction in van Kampen's system-size expansion (van Kampen 2007, Stochastic Processes in Physics
and Chemistry, North-Holland).

What is integrated is the *dispersion* W_ij = S_ij / sqrt(x_i x_j), whose diagonal is the variance
over the mean. It stays near 1 while a population sinks through many decades, so the band is still
right when the population returns. For a supplied species, x is its weight (see `Equations.weight`).
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import combinations_with_replacement

import numpy as np

from ode_reference.model.expressions import Term, call
from ode_reference.model.programs import Array, Program
from ode_reference.model.timeline import Stretch, System
from ode_reference.model.walk import Tick, Walk, no_tick
from ode_reference.solve.equations import Equations, stride_for
from ode_reference.solve.integrator import Unsolvable, integrate
from ode_reference.solve.well_mixed import WellMixed

BAND_TOLERANCE = 1e-10
BOUNDLESS = 1e40  # the dispersion stops growing about here, long after the band has lost meaning


def standard_deviations(
    system: System, times: Iterable[float], tick: Tick = no_tick, tolerance: float = BAND_TOLERANCE
) -> Array:
    """Return sqrt(S_ii) as an array [time, species]. Divide by sqrt(scale) for model units.

    It is infinite from the start of a stretch in which the approximation cannot be followed.
    """
    clock = [system.on_clock(time) for time in times]
    solver = _NoiseSolver(system, tolerance)
    Walk(system, clock, solver, tick).run()
    deviations = np.full((len(clock), len(system.start)), np.inf)
    solved = np.concatenate(solver.deviations)
    deviations[: len(solved)] = solved
    return deviations


class _NoiseSolver(WellMixed):
    """Follows the amounts and the upper triangle of the dispersion together."""

    stopped: bool = False

    def __init__(self, system: System, tolerance: float) -> None:
        super().__init__(system)
        self._tolerance = tolerance
        count = len(system.start)
        self.deviations = [np.empty((0, count))]  # and then the rows of each stretch
        self._upper = np.triu_indices(count)
        self._dispersion: Array = np.zeros((count, count))
        self._log_weights = self.logs  # of the amounts that the dispersion is relative to

    def set_rates(self, stretch: Stretch) -> None:
        """Bring the dispersion up to date with the pulses, whose result fixes the new weights.

        A removal thins the counts binomially: with q spared, S_ij becomes q_i q_j S_ij, and S_ii
        gains q_i (1 - q_i) x_i. An addition is of a certain number, so it leaves S as it is.
        """
        super().set_rates(stretch)
        self._equations = Equations.of(stretch.rates, self.logs)
        old = self._log_weights
        new = self._equations.log_weights(self.logs)
        spared = 1 - self.removed
        left = np.isfinite(self.logs_before) & (spared > 0)
        kept = np.zeros(len(spared))
        kept[left] = spared[left] * np.exp((old[left] - new[left]) / 2)
        gained = np.zeros(len(spared))
        gained[left] = (spared * (1 - spared))[left] * np.exp(self.logs_before[left] - new[left])
        self._dispersion = self._dispersion * np.outer(kept, kept) + np.diag(gained)

    def advance(self, samples: Sequence[float], until: float) -> None:
        rates = self.stretch.rates
        try:
            states = integrate(
                _program(self._equations).bound_to(rates.numbers),
                [*self._equations.unknowns(self.logs), *self._dispersion[self._upper]],
                self.offsets(samples, until),
                origin=self.stretch.start,
                stride=stride_for(rates),
                tolerance=self._tolerance,
                task="the equations of the band",
            )
        except Unsolvable:
            self.stopped = True
            return
        path = self._equations.logs(states)
        log_weights = self._equations.log_weights(path)
        triangles = states[:, len(self.logs) :]
        diagonals = triangles[:-1, self._upper[0] == self._upper[1]]
        with np.errstate(over="ignore"):
            variances = np.abs(diagonals) * np.exp(log_weights[:-1].clip(max=500))
        self.deviations.append(np.sqrt(variances))
        self._dispersion[self._upper] = triangles[-1]
        self._log_weights = log_weights[-1]
        self.arrive_at(path[-1])


@lru_cache(maxsize=64)
def _program(equations: Equations) -> Program:
    """Return the rates of change of the species' unknowns, and then of W's upper triangle.

    W' = A W + W A^T + D_ij / sqrt(x_i x_j), where A is the Jacobian as it acts on W.
    """
    species = equations.species
    pairs = list(combinations_with_replacement(species, 2))
    roots = [call("sqrt", equations.weight(i)) for i in species]
    w = equations.covariance

    def a(i: int, j: int) -> Term:
        if i == j:
            return equations.jacobian(i, i) - equations.growth(i) / 2
        return equations.jacobian(i, j) * roots[j] / roots[i]

    def change(i: int, j: int) -> Term:
        if not (equations.present[i] and equations.present[j]):
            return 0.0
        carried = (a(i, k) * w(k, j) + a(j, k) * w(i, k) for k in species)
        return sum(carried, equations.diffusion(i, j) / roots[i] / roots[j])

    brake = 1 + sum((call("abs", w(i, i)) for i in species), 0.0) / BOUNDLESS
    changes = (change(i, j) / brake for i, j in pairs)
    return equations.program([*map(equations.growth, species), *changes])
