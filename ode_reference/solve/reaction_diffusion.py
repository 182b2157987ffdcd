"""The reaction-diffusion equations on a map, through one stretch.

The densities u change by u' = f(u) + M u, where f is what happens within the cells (`reactions`)
and M is the movement between lumps of cells (`lumping`).

Logs will not do here, since a cell ahead of a front has no animals at all. So the solver's unknowns
are the densities as multiples of a *unit* for each species. The unit is near that species' mean,
and is renewed whenever the mean has changed a millionfold. Explicit steps (scipy's DOP853) are
taken until fast movement makes them too short, and implicit ones (BDF) from then on.

A species that runs out everywhere is absent from then on, and one that becomes infinite stays so.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.integrate import BDF, DOP853

from ode_reference.model.interventions import Addition
from ode_reference.model.programs import Array
from ode_reference.model.timeline import Stretch
from ode_reference.solve.endings import (
    INFINITE_LOG,
    TOO_FAST,
    Ending,
    EndingKind,
    aftermath,
    projected_ending,
)
from ode_reference.solve.equations import FASTEST, OFFSET, SMALLEST_LOG, stride_for
from ode_reference.solve.integrator import (
    LARGEST_LOG,
    LOOSEST,
    TOO_MANY_STEPS,
    TOO_VIOLENT,
    StallDetector,
    Unsolvable,
    loosened,
    report,
)
from ode_reference.solve.lumping import Lumping
from ode_reference.solve.reactions import Reactions

NEGLIGIBLE = 1e-25  # of a species' mean; a lower density in one cell is followed only roughly
MOST_STEPS = 200_000  # in one stretch
MOST_EXPLICIT_STEPS = 1500  # still to go, if the equations are stiff

_PAST_RETURN = 3e4  # a formula that takes a log this far either way has taken it for good
_STIFFNESS_WINDOW = 50  # steps, after each of which stiffness is looked for
_STALL_WINDOW = 300  # steps, after each of which the solver's progress is looked at
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)  # to integrate the densities over a step


class MapState(NamedTuple):
    """How much there is of each species, and where it is.

    Attributes:
        logs: The log of each species' mean density, which is its amount. It is -inf if absent.
        profile: The densities over those means, as an array [species, lump].
    """

    logs: Array
    profile: Array

    @classmethod
    def empty(cls, lumping: Lumping) -> "MapState":
        """Return the state with no animals."""
        species = len(lumping.landscape.moves)
        return cls(np.full(species, -np.inf), np.zeros((species, lumping.count)))

    @classmethod
    def of(cls, lumping: Lumping, logs: Array, multiples: Array) -> "MapState":
        """Return the state whose densities, [species, lump], are these multiples of exp(logs)."""
        multiples = multiples.clip(min=0)
        means = multiples @ lumping.shares
        with np.errstate(divide="ignore"):
            return cls(logs + np.log(means), multiples / np.where(means > 0, means, 1)[:, None])

    @property
    def densities(self) -> Array:
        """The densities in model units, as an array [species, lump]."""
        return _amounts(self.logs) * self.profile

    def thinned(self, lumping: Lumping, spared: Array | float) -> "MapState":
        """Return the state with only these shares left, which are [species, lump]."""
        return MapState.of(lumping, self.logs, self.profile * spared)

    def with_added(self, lumping: Lumping, addition: Addition) -> "MapState":
        """Return the state after an addition."""
        logs = self.logs.copy()
        profile = self.profile.copy()
        for i in np.flatnonzero(addition.amounts).tolist():
            log_added = math.log(addition.amounts[i])
            logs[i] = np.logaddexp(logs[i], log_added)
            old_share = math.exp(self.logs[i] - logs[i])
            new_share = math.exp(log_added - logs[i])
            profile[i] = old_share * profile[i] + new_share * profile_of(addition, i, lumping)
        return MapState(logs, profile)


def profile_of(addition: Addition, species: int, lumping: Lumping) -> Array:
    """Return the density of a species' new animals in each lump, over their mean density."""
    receives = lumping.landscape.receiving(species, addition.place)[lumping.habitat]
    profile: Array = receives / (receives @ lumping.shares)
    return profile


def _amounts(logs: Array) -> Array:
    """Return the amounts with which species act on one another, as a column."""
    return np.exp(np.minimum(np.maximum(logs, SMALLEST_LOG), LARGEST_LOG))[:, None]


class ReactionDiffusion:
    """The solution through one stretch, worked out as far as it has been asked for.

    Ask for its states in order of time, since only the present step is kept. Inside, a time that is
    called an offset is counted from the start of the stretch.

    Args:
        lumping: The lumps to solve for.
        stretch: The stretch.
        state: The state as it opens, after any pulses.
        tolerance: The relative error allowed in a step. Roughness may loosen it.
        task: What to call the work in reports of progress.

    Attributes:
        reactions: The reaction terms.
        integral: The integral of the densities over the steps so far, [species, lump].
        growth: If there is a quota, the like integral of the amounts' drift without it.
        endings: The endings of the species' amounts so far.
    """

    def __init__(
        self,
        lumping: Lumping,
        stretch: Stretch,
        state: MapState,
        tolerance: float,
        task: str = "the equations on the map",
    ) -> None:
        self.reactions = Reactions(lumping, stretch.rates)
        self.integral = np.zeros_like(state.profile)
        self.growth = np.zeros(len(state.logs))
        self.endings: list[Ending] = []
        self._lumping = lumping
        self._stretch = stretch
        self._first_state = state
        self._shape = state.profile.shape
        self._task = task

        self._solver: Any = None
        self._steps = 0
        self._implicit = False
        self._first_failure: tuple[Array, float] | None = None  # where a drift was not finite
        # For each species, whether a trace of it in a cell is of no account.
        self._ignores_traces = self.reactions.can_run_out(state.logs, stretch.start)
        # For a species that has run out though immigrants come, the log above which it is back.
        self._trace_logs = np.full(len(state.logs), -np.inf)

        self._tolerance = tolerance
        if self._ignores_traces.any():
            # Arrivals keep a trace in an emptied cell, about which a looser solver would chatter.
            self._tolerance = min(tolerance, 1 / FASTEST)
        length = stretch.end - stretch.start
        self._stall_detector = StallDetector(length, budget=MOST_STEPS / _STALL_WINDOW)

    def at(self, time: float) -> MapState:
        """Return the state at a time in the stretch, no earlier than the last one asked for."""
        stretch = self._stretch
        offset = time - stretch.start
        if offset <= 0:
            return self._first_state
        if self._solver is None:
            self._restart(self._first_state, 0.0)
        while self._solver.t < offset:
            self._step()
            report(self._task, stretch.start + self._solver.t_old, stretch.end)
        report(self._task, time, stretch.end)
        state = self._state(offset, self._interpolant(offset))
        return state._replace(logs=np.where(state.logs > self._trace_logs, state.logs, -np.inf))

    # The equations, in the solver's unknowns

    def _log_units(self, offset: float) -> Array:
        return self._first_log_units + self._trends * (offset - self._restarted_at)

    def _state(self, offset: float, unknowns: Array) -> MapState:
        return MapState.of(self._lumping, self._log_units(offset), unknowns.reshape(self._shape))

    def _densities(self, offset: float, unknowns: Array) -> Array:
        return _amounts(self._log_units(offset)) * unknowns.reshape(self._shape)

    def _derivative(self, offset: float, unknowns: Array) -> Array:
        units = _amounts(self._log_units(offset))
        multiples = unknowns.reshape(self._shape)
        densities = units * multiples
        time = self._stretch.start + offset
        drift = self.reactions.drift(densities, time)
        if self._stretch.rates.formulas and not (self._first_failure or np.isfinite(drift).all()):
            self._first_failure = densities, time
        within_cells = drift / units - self._trends[:, None] * multiples
        change: Array = within_cells.ravel() + self._lumping.diffusion @ unknowns
        change.reshape(self._shape)[self._infinite] = 0.0
        return change

    def _jacobian(self, offset: float, unknowns: Array) -> sparse.csc_array:
        """Return the Jacobian without the terms between species.

        That is enough, since what is too fast to follow is movement, or a species' own loss.
        """
        densities = self._densities(offset, unknowns)
        time = self._stretch.start + offset
        diagonal = self.reactions.jacobian_diagonal(densities, time) - self._trends[:, None]
        diagonal[self._infinite] = 0.0
        within_cells = sparse.diags_array(np.nan_to_num(diagonal.ravel()))
        return (self._lumping.diffusion + within_cells).tocsc()

    # Taking steps

    def _restart(self, state: MapState, offset: float, trends: Array | float = 0.0) -> None:
        """Make a new solver, with new units.

        The units' logs change at the rates `trends`, so that a long and steady fall costs no steps.
        """
        supplied = self.reactions.supplied
        logs = np.where(supplied, np.maximum(state.logs, math.log(OFFSET)), state.logs)
        self._first_log_units: Array = np.where(np.isfinite(logs), logs, 0.0)
        self._trends: Array = np.where(supplied, 0.0, trends)
        self._restarted_at = offset
        self._infinite = state.logs > INFINITE_LOG / 2

        multiples = state.profile * np.exp(state.logs - self._first_log_units)[:, None]
        length = self._stretch.end - self._stretch.start
        problem = self._derivative, offset, multiples.ravel(), length
        tolerances = {"rtol": self._tolerance, "atol": self._tolerance * self._sizes()}
        stride = stride_for(self._stretch.rates) or math.inf
        if self._implicit:
            self._solver = BDF(*problem, max_step=stride, jac=self._jacobian, **tolerances)
        else:  # each of its steps reads the rates at many times in between
            self._solver = DOP853(*problem, max_step=8 * stride, **tolerances)

    def _sizes(self) -> Array:
        """Return, for each unknown, the size below which the tolerance is absolute."""
        sizes = np.where(self.reactions.supplied, 1e-6, NEGLIGIBLE / self._tolerance)
        sizes[self._ignores_traces] = 1.0
        return sizes.repeat(self._lumping.count)

    def _step(self) -> None:
        """Take one step, after dealing with whatever the last one brought."""
        has_stepped = self._solver.t_old is not None
        if has_stepped and not self._restart_after_endings():
            self._restart_if_unsuited()
        solver = self._solver
        self._steps += 1
        with np.errstate(all="ignore"):
            solver.step()
        self._check_step()
        self._interpolant = solver.dense_output()
        half = solver.step_size / 2
        for node, weight in zip(solver.t + half * (_NODES - 1), half * _WEIGHTS, strict=True):
            densities = self._densities(node, self._interpolant(node))
            self.integral += weight * densities
            if self._stretch.rates.has_quota:
                time = self._stretch.start + node
                drift = self.reactions.drift_without_quotas(densities.clip(min=0), time)
                self.growth += weight * drift @ self._lumping.shares

    def _check_step(self) -> None:
        """Raise BadRate or Unsolvable, if the solver cannot go on from its last step."""
        solver = self._solver
        if solver.status == "failed" or not np.isfinite(solver.y).all():
            if self._first_failure:
                self.reactions.check(*self._first_failure)
            raise Unsolvable(TOO_VIOLENT, self._time_reached, self._stretch.rates)
        if self._steps > MOST_STEPS:
            raise Unsolvable(TOO_MANY_STEPS, self._time_reached, self._stretch.rates)
        if not self._infinite.any():
            time = self._stretch.start + solver.t
            self.reactions.check(self._densities(solver.t, solver.y), time)

    @property
    def _time_reached(self) -> float | None:
        """The time to tell the user, or None if the solver has got nowhere."""
        return self._stretch.start + self._solver.t if self._solver.t else None

    # Endings

    def _restart_after_endings(self) -> bool:
        """Note the endings that the last step all but reached. Return whether it restarted."""
        rates = self._stretch.rates
        if not rates.formulas:
            return False
        solver = self._solver
        state = self._state(solver.t, solver.y)
        time = float(self._stretch.start + solver.t)
        self._trace_logs[state.logs > self._trace_logs] = -np.inf
        logs = np.where(state.logs < -_PAST_RETURN, -np.inf, state.logs)
        logs[logs > _PAST_RETURN] = INFINITE_LOG
        growth_at = partial(self.reactions.per_head, state.profile, time)
        for kind, species in self._out_of_reach(state, time):
            ending = projected_ending(kind, species, growth_at, state.logs, time)
            if ending.time > self._stretch.end:
                continue
            self.endings.append(ending)
            if kind == "infinite":
                logs[species] = INFINITE_LOG
            elif self.reactions.supplied[species]:
                self._trace_logs[species] = logs[species]
            else:
                logs[species] = -np.inf
        if ((logs == state.logs) | self._infinite).all():
            return False
        logs = aftermath(logs, growth_at, rates.duration)
        self._restart(MapState(logs, state.profile * np.isfinite(logs)[:, None]), solver.t)
        return True

    def _out_of_reach(self, state: MapState, time: float) -> list[tuple[EndingKind, int]]:
        """Return the species that the last step took as far one way as they can be followed."""
        solver = self._solver
        logs = state.logs
        before = self._state(solver.t_old, self._interpolant(solver.t_old)).logs
        too_fast = TOO_FAST / self._stretch.rates.duration
        with np.errstate(invalid="ignore"):
            growth = (logs - before) / solver.step_size
        if (growth > too_fast).any():  # immigrants alone raise a log from nothing at any pace
            by_breeding = self.reactions.per_head(state.profile, time, logs, inflow=False)
            growth = np.minimum(growth, by_breeding)
        reached: dict[EndingKind, NDArray[np.bool_]] = {
            "empty": (growth < -too_fast) | ((logs < SMALLEST_LOG) & (before >= SMALLEST_LOG)),
            "infinite": (growth > too_fast) | ((logs > LARGEST_LOG) & (before <= LARGEST_LOG)),
        }
        return [
            (kind, species)
            for kind, is_beyond in reached.items()
            for species in np.flatnonzero(is_beyond & (logs > self._trace_logs)).tolist()
        ]

    # Keeping the steps long

    def _restart_if_unsuited(self) -> None:
        """Restart if the method, the tolerance or the units no longer suit the solution."""
        turned_implicit = self._turn_implicit_if_stiff()
        was_loosened = self._loosen_if_rough()
        solver = self._solver
        shares = self._lumping.shares
        means = solver.y.reshape(self._shape) @ shares
        has_least_unit = self.reactions.supplied & (self._first_log_units <= math.log(OFFSET))
        has_sunk = (means > 0) & (means < 1e-6) & ~has_least_unit
        if not (turned_implicit or was_loosened or has_sunk.any() or (means > 1e6).any()):
            return
        divisors = np.where(means > 0, means, 1)
        change = self._derivative(solver.t, solver.y).reshape(self._shape)
        trends = self._trends + change @ shares / divisors
        has_left_its_unit = np.abs(np.log(divisors)) > 5
        trends = np.where(has_left_its_unit, trends, 0.0)
        self._restart(self._state(solver.t, solver.y), solver.t, trends)

    def _turn_implicit_if_stiff(self) -> bool:
        """Choose implicit steps, if explicit ones would be too many. Return whether it did."""
        if self._implicit or self._steps % _STIFFNESS_WINDOW:
            return False
        solver = self._solver
        fastest_rate = np.abs(self._jacobian(solver.t, solver.y).diagonal()).max()
        steps_to_go = (solver.t_bound - solver.t) / solver.step_size
        is_stiff = fastest_rate * solver.step_size > 1 and steps_to_go > MOST_EXPLICIT_STEPS
        # An emptied cell is stiff only in a sliver near zero, which explicit steps jump across.
        is_stuck_at_zero = self._ignores_traces.any() and steps_to_go > MOST_STEPS
        self._implicit = bool(is_stiff or is_stuck_at_zero)
        return self._implicit

    def _loosen_if_rough(self) -> bool:
        """Loosen the tolerance, if roughness makes the steps short. Return whether it did."""
        solver = self._solver
        rates = self._stretch.rates
        detector = self._stall_detector
        if self._steps % _STALL_WINDOW or not rates.formulas or not detector.is_suspect(solver.t):
            return False
        # Each cell that empties takes some short steps, so there the pace says little of the rest.
        if self._ignores_traces.any() and self._tolerance >= LOOSEST:
            return False
        if not detector.is_rough(
            self._derivative, solver.y, self._tolerance, solver.max_step, stiff=False
        ):
            return False
        self._tolerance = loosened(self._tolerance, self._time_reached, rates)
        self._ignores_traces |= self.reactions.supplied
        return True
