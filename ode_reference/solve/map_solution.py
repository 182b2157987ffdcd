"""The solution on a map through every intervention."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ode_reference.model.interventions import Addition, total_added
from ode_reference.model.programs import Array
from ode_reference.model.rates import Amounts
from ode_reference.model.timeline import Course, Stretch, System
from ode_reference.model.walk import Follower, Tick, Walk
from ode_reference.solve.endings import Ending, EndingLog
from ode_reference.solve.integrator import LARGEST_LOG
from ode_reference.solve.lumping import Lumping, exact_lumping
from ode_reference.solve.reaction_diffusion import MapState, ReactionDiffusion

MANY_LUMPS = 1000  # with more, seven digits are asked for and not nine


@dataclass(frozen=True)
class MapSolution:
    """What the equations give on a map. Amounts and densities are in model units.

    Attributes:
        logs: The log of each amount, as an array [time, species].
        shares: Each habitat's share of each species, as an array [time, habitat, species].
        integrals: The integral of each amount over time, as an array [phase, species].
        catch: The amounts that were caught or sprayed, as an array [phase, species].
        pictures: By time, the densities as an array [species, x, y], with NaN on rocks.
        endings: The endings of the species' amounts, in order of time.
        course: The decisions that the equations made.
    """

    logs: Array
    shares: Array
    integrals: Array
    catch: Array
    pictures: dict[float, Array]
    endings: tuple[Ending, ...]
    course: Course


def solve_on_map(
    system: System, times: Sequence[float], pictured: Collection[float], tick: Tick
) -> MapSolution:
    """Solve a system that has a map, as `solve` does. The times are already on its clock."""
    solver = _MapSolver(system, pictured)
    course = Walk(system, times, solver, tick).run()
    return MapSolution(
        logs=np.array(solver.logs),
        shares=np.array(solver.shares),
        integrals=solver.integrals,
        catch=solver.catch,
        pictures=solver.pictures,
        endings=tuple(solver.ending_log.endings),
        course=course,
    )


class OnMap(Follower):
    """A follower of a system with a map. A solver derives from it, and supplies `advance`.

    Attributes:
        lumping: The lumps that are solved for.
        state: The present state.
        stretch: The present stretch.
    """

    stretch: Stretch

    def __init__(self, lumping: Lumping) -> None:
        self.lumping = lumping
        self.state = MapState.empty(lumping)

    def totals(self) -> Amounts:
        return tuple(np.exp(np.minimum(self.state.logs, LARGEST_LOG)).tolist())

    def remove_shares(self, shares: Array) -> None:
        self.state = self.state.thinned(self.lumping, 1 - shares[self.lumping.habitat].T)

    def add_animals(self, additions: Sequence[Addition]) -> None:
        self._normalise()
        for addition in additions:
            self.add(addition)

    def add(self, addition: Addition) -> None:
        """Make one addition."""
        self.state = self.state.with_added(self.lumping, addition)

    def set_rates(self, stretch: Stretch) -> None:
        if not stretch.pulses:
            self._normalise()
        self.stretch = stretch

    def advance(self, samples: Sequence[float], until: float) -> None:
        raise NotImplementedError

    def _normalise(self) -> None:
        """Bring each profile's mean back to 1, from which rounding lets it stray."""
        self.state = MapState.of(self.lumping, *self.state)


class _MapSolver(OnMap):
    """Gathers the parts of a MapSolution."""

    def __init__(self, system: System, pictured: Collection[float]) -> None:
        super().__init__(exact_lumping(system.map))
        self.logs: list[Array] = []
        self.shares: list[Array] = []
        self.integrals = np.zeros((len(system.phases), len(system.start)))
        self.catch = np.zeros_like(self.integrals)
        self.pictures: dict[float, Array] = {}
        self.ending_log = EndingLog()

        lumping = self.lumping
        habitats = np.arange(len(system.map.habitats))
        self._shares_by_habitat = lumping.shares * (lumping.habitat == habitats[:, None])
        self._harvest_factors = system.map.factor("harvest")[lumping.habitat].T
        self._tolerance = 1e-9 if lumping.count <= MANY_LUMPS else 1e-7
        self._pictured = pictured
        self._phase = 0

    def remove_shares(self, shares: Array) -> None:
        removed = shares[self.lumping.habitat].T * self.state.densities
        self.catch[self._phase] += removed @ self.lumping.shares
        super().remove_shares(shares)

    def add_animals(self, additions: Sequence[Addition]) -> None:
        super().add_animals(additions)
        self.ending_log.refill(total_added(additions))

    def advance(self, samples: Sequence[float], until: float) -> None:
        solver = ReactionDiffusion(self.lumping, self.stretch, self.state, self._tolerance)
        at_first = self.totals()
        for time in samples:
            self._record(time, solver.at(time))
        self.state = solver.at(until)

        rates = self.stretch.rates
        shares = self.lumping.shares
        is_finite = self.state.logs < LARGEST_LOG
        harvests = [species.harvest for species in rates.species]
        self.integrals[self._phase] += np.where(is_finite, solver.integral @ shares, np.inf)
        self.catch[self._phase] += (self._harvest_factors * solver.integral) @ shares * harvests
        if rates.has_quota:
            # What a quota takes in an emptied cell is too rough to integrate. So it is found as the
            # growth that the amounts did not keep.
            taken = solver.growth + at_first - self.totals()
            under_quota = [species.quota is not None for species in rates.species]
            self.catch[self._phase] += np.where(under_quota, taken.clip(min=0), 0.0)
        self.ending_log.record(solver.endings, rates)

    def end_phase(self, phase: int) -> None:
        self._phase = phase + 1

    def _record(self, time: float, state: MapState) -> None:
        self.logs.append(state.logs)
        self.shares.append(self._shares_by_habitat @ state.profile.T)
        if time in self._pictured:
            by_cell = state.densities[:, self.lumping.lump_of_cell]
            self.pictures[time] = self.lumping.landscape.on_grid(by_cell, rock=np.nan)
