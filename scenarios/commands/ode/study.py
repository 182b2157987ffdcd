"""Everything that is worked out about one scenario's equations.

Every model gets its orbits, its equilibria and its long run. If its rates are planar, however they
were written, the planar theory supplies those last two with proof, and adds what only it can tell.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ode_reference.analysis import planar
from ode_reference.analysis.equilibria import Equilibria, find_equilibria
from ode_reference.analysis.fluctuations import Fluctuations
from ode_reference.analysis.long_run import LongRun, prove_long_run
from ode_reference.analysis.planar_form import as_planar
from ode_reference.model.programs import Array
from ode_reference.model.rates import Amounts, Pair, Rates
from ode_reference.model.timeline import System
from ode_reference.solve.integrator import LARGEST_LOG
from ode_reference.solve.solution import Solution, solve
from ode_reference.solve.trajectory import Trajectory
from scenarios.commands.ode.diagram import Diagram, Variation, diagram_of
from scenarios.commands.ode.orbits import MOST_POINTS, TOLERANCE, Orbit, Trace, opening, trace_of
from scenarios.commands.ode.order import SpeciesOrder
from scenarios.commands.ode.phases import (
    TracedPhase,
    is_disturbed,
    last_rates,
    prove_after_interventions,
    traced_phases,
    watch_after_interventions,
)
from scenarios.comparison.prediction import PICTURES, equations_densities, pictured_times
from scenarios.progress import progress_bar
from scenarios.resolution.model import Model
from scenarios.scenario.schema import Scenario

Limits = tuple[Pair | None, Pair | None]  # of a portrait's horizontal and vertical axes, if given

_LONG_RUN_TITLE = "Following the equations into the long run"


@dataclass(frozen=True)
class OdeOptions:
    """What a user asked of `ode` besides the scenario, once it has been checked.

    Attributes:
        starts: More starts, each with an amount for every species in the order of the scenario.
        variation: The key to vary for a diagram, and its range.
        limits: The part of the portrait to show.
    """

    starts: Sequence[Amounts] = ()
    variation: Variation | None = None
    limits: Limits = (None, None)


@dataclass(frozen=True, eq=False)
class PlanarFindings:
    """What the planar theory adds to a study.

    Attributes:
        traces: Each orbit, traced finely enough to draw.
        phases: The phases of the first orbit.
        undisturbed: Where each start would lead if the first rates held, and nothing were done.
        disturbed: Whether anything is done after the first moment.
    """

    traces: Sequence[Trace]
    phases: Sequence[TracedPhase]
    undisturbed: Sequence[LongRun]
    disturbed: bool


@dataclass(frozen=True)
class Rise:
    """A species that is still rising steeply when the run ends.

    Attributes:
        species: Its index.
        factor: Its last amount, over its peak in the first half of the run.
        unlimited: Whether it is known to have no capacity that could stop it.
    """

    species: int
    factor: float
    unlimited: bool


@dataclass(frozen=True, eq=False)
class MapStudy:
    """The solution on a map, which is not analysed. Its species are in the order of the scenario.

    Attributes:
        orbit: The totals over the whole map.
        solution: The solution at the scenario's samples, with a few pictures of the cells.
        densities: The densities at those samples, by time, habitat and species.
    """

    orbit: Orbit
    solution: Solution
    densities: Array

    @property
    def mean_densities(self) -> Array:
        """The mean of `densities` over the samples, by habitat and species."""
        means: Array = self.densities.mean(axis=0)
        return means

    @property
    def comparable(self) -> bool:
        """Whether the solution with no map holds throughout, so that the two can be compared."""
        return Orbit(self.orbit.trajectory.without_map).until is None

    @property
    def rises(self) -> list[Rise]:
        """The species that end at their peak, and at over ten times that of the first half."""
        rates = self.orbit.system.rates
        rises = []
        for species, series in enumerate(self.orbit.trajectory.amounts.T):
            earlier = series[: len(series) // 2].max()
            if series[-1] == series.max() > 10 * earlier > 0:
                unlimited = rates.species[species].capacity == math.inf and not rates.formulas
                rises.append(Rise(species, series[-1] / earlier, unlimited))
        return rises


@dataclass(frozen=True, eq=False)
class Study:
    """A scenario's equations, solved and analysed.

    The fields from `orbits` to `planar` are for the equations with no map, and have the species in
    the study's `order`. A list by start has the scenario's own start first.

    Attributes:
        model: The model that is studied.
        limits: The part of the portrait that was asked for.
        solution: The solution at the scenario's samples, on its map if it has one.
        order: The order in which the species are analysed. The planar theory has the prey first.
        orbits: The solution from each start, through every intervention.
        equilibria: Those of the rates at the start, or None if these depend on the time.
        last_equilibria: Those of the last phase, or None unless there are others to tell of.
        long_runs: Where each start leads after every intervention, proved if possible.
        planar: What the planar theory adds, or None if it does not apply.
        diagram: What changes as a key is varied, if that was asked.
        on_map: The solution on the map, if there is one.
    """

    model: Model
    limits: Limits
    solution: Solution
    order: SpeciesOrder
    orbits: Sequence[Orbit]
    equilibria: Equilibria | None
    last_equilibria: Equilibria | None
    long_runs: Sequence[LongRun]
    planar: PlanarFindings | None
    diagram: Diagram | None
    on_map: MapStudy | None

    @property
    def scenario(self) -> Scenario:
        """The scenario, with every default written in."""
        return self.model.scenario

    @property
    def names(self) -> Sequence[str]:
        """What to call each species, in the study's order."""
        return self.order.analysed(self.scenario.names)

    def named(self, amounts: Iterable[float]) -> list[tuple[str, float]]:
        """Pair amounts in the study's order with the species' names, in the scenario's order."""
        return list(zip(self.scenario.names, self.order.stated(amounts), strict=True))

    @property
    def system(self) -> System:
        """The system that is analysed: it has no map, and its species are in the study's order."""
        return self.orbits[0].system

    @property
    def rates(self) -> Rates:
        """The rates in force at the start."""
        return self.system.stretches[0].rates

    @property
    def curves(self) -> Sequence[Orbit | Trace]:
        """The finest `times` and `amounts` that there are for each start."""
        return self.planar.traces if self.planar else self.orbits

    @property
    def disturbed(self) -> bool:
        """Whether what is found for the first rates may not hold for the whole run."""
        return self.planar.disturbed if self.planar else len(self.system.stretches) > 1

    @cached_property
    def watched_long_runs(self) -> Sequence[LongRun]:
        """What each start is seen to do. Where there is a proof, this is done only on demand."""
        return _watch_orbits(self.orbits, self.model.quiet) if self.planar else self.long_runs

    @cached_property
    def fluctuations(self) -> list[tuple[Amounts, Fluctuations]]:
        """Each stable equilibrium of the first rates with its linear noise, in the stated order."""
        rates = self.model.unrounded.without_map.decided.stretches[0].rates
        points = self.equilibria.points if self.equilibria else ()
        stable = [tuple(self.order.stated(p.amounts.tolist())) for p in points if p.stable]
        pairs = [(amounts, Fluctuations(rates, amounts)) for amounts in stable]
        return [(amounts, noise) for amounts, noise in pairs if noise.is_defined]

    def settles_unstably(self, long_run: LongRun) -> bool:
        """Return whether a start was seen to settle at an equilibrium that repels.

        One on a knife's edge, such as that of equal competitors, can lead to a saddle.
        """
        equilibria = self.last_equilibria or self.equilibria
        points = equilibria.points if equilibria else ()
        return any(p.repels and any(p.present) and long_run.settles_at(p) for p in points)

    @property
    def overflows(self) -> bool:
        """Whether a curve outgrows the largest number that a computer holds."""
        return any(np.isinf(curve.amounts).any() for curve in self.curves)

    def range_out_of_view(self, species: int) -> Pair | None:
        """Return a species' range over all the curves, if the limits of its axis miss that."""
        limits = self.limits[species]
        if limits is None:
            return None
        least = min(curve.amounts[:, species].min() for curve in self.curves)
        most = max(curve.amounts[:, species].max() for curve in self.curves)
        return (least, most) if most < limits[0] or least > limits[1] else None


def study_of(model: Model, stated: Scenario, options: OdeOptions) -> Study:
    """Solve and analyse a model's equations.

    Args:
        model: The model.
        stated: The scenario that it was resolved from, of which a diagram makes variants.
        options: What else was asked.
    """
    quiet = model.quiet
    trajectory = model.unrounded.without_map
    diagram = None
    if options.variation:  # it comes first, because it can still be refused
        diagram = diagram_of(stated, trajectory, options.variation, quiet)

    planar_system = as_planar(trajectory.system)
    if planar_system:
        link = trajectory.system.rates.links[0]
        order = SpeciesOrder((link.prey, link.predator))
        first = trajectory if planar_system is trajectory.system else Trajectory(planar_system)
        orbits = _orbits(first, options.starts, order)
        findings = _planar_findings(orbits, options.limits, quiet)
        long_runs = _prove_orbits(orbits, findings)
        equilibria, last_equilibria = _prove_equilibria(orbits[0].system, findings)
    else:
        order = SpeciesOrder(range(len(trajectory.system.start)))
        orbits = _orbits(trajectory, options.starts, order)
        findings = None
        long_runs = _watch_orbits(orbits, quiet)
        equilibria, last_equilibria = seek_equilibria(trajectory.decided, trajectory.usual, quiet)

    samples = model.scenario.run.samples
    on_map = _map_study(model.unrounded, samples) if model.system.has_map else None
    return Study(
        model=model,
        limits=options.limits,
        solution=on_map.solution if on_map else _sampled(trajectory.system, samples, quiet),
        order=order,
        orbits=orbits,
        equilibria=equilibria,
        last_equilibria=last_equilibria,
        long_runs=long_runs,
        planar=findings,
        diagram=diagram,
        on_map=on_map,
    )


def _map_study(trajectory: Trajectory, samples: int) -> MapStudy:
    """Solve a trajectory's system, which has a map, at its start and at so many samples."""
    system = trajectory.system
    times = system.sample_times(samples)
    solution = solve(system, times, pictured=pictured_times(times, PICTURES))
    return MapStudy(Orbit(trajectory), solution, equations_densities(solution, system.map))


def _sampled(system: System, samples: int, quiet: bool) -> Solution:
    with progress_bar("Solving the equations", len(system.stretches), quiet) as advance:
        return solve(system, system.sample_times(samples), lambda: advance(1))


def _orbits(first: Trajectory, starts: Sequence[Amounts], order: SpeciesOrder) -> list[Orbit]:
    """Return the orbit of a trajectory, and one from each other start that is really another."""
    ordered = [order.analysed(start) for start in starts]
    others = dict.fromkeys(start for start in ordered if start != first.system.start)
    systems = [replace(first.system, start=start) for start in others]
    return [Orbit(first), *(Orbit(Trajectory(system)) for system in systems)]


def _watch_orbits(orbits: Sequence[Orbit], quiet: bool) -> Sequence[LongRun]:
    long_runs = []
    with progress_bar(_LONG_RUN_TITLE, len(orbits), quiet) as advance:
        for orbit in orbits:
            long_runs.append(watch_after_interventions(orbit))
            advance(1)
    return long_runs


def seek_equilibria(
    system: System, usual: Array, quiet: bool
) -> tuple[Equilibria | None, Equilibria | None]:
    """Return the equilibria of any first rates, and those of the last if these are others."""

    def seek(rates: Rates) -> Equilibria | None:
        if rates.timed:
            return None
        with progress_bar("Looking for equilibria", 1, quiet) as advance:
            return find_equilibria(rates, usual, advance=advance)

    first = system.stretches[0].rates
    last = last_rates(system)
    return seek(first), None if last == first else seek(last)


def _planar_findings(orbits: Sequence[Orbit], limits: Limits, quiet: bool) -> PlanarFindings:
    system = orbits[0].system
    # A closer look needs a finer line.
    zoom = min((1 - low / high for low, high in filter(None, limits)), default=1.0)
    tolerance = TOLERANCE * max(zoom, 1e-4)
    most_points = MOST_POINTS // len(orbits)
    with progress_bar("Tracing the orbits", len(system.stretches) * len(orbits), quiet) as advance:
        traces = [trace_of(orbit.system, tolerance, most_points, advance) for orbit in orbits]

    undisturbed = []
    with progress_bar(_LONG_RUN_TITLE, len(orbits), quiet) as advance:
        for orbit in orbits:
            rates, (prey, predators) = opening(orbit.system)
            undisturbed.append(prove_long_run(rates, (prey, predators)))
            advance(1)
    phases = traced_phases(system, traces[0])
    return PlanarFindings(traces, phases, undisturbed, is_disturbed(system))


def _prove_orbits(orbits: Sequence[Orbit], findings: PlanarFindings) -> Sequence[LongRun]:
    if not findings.disturbed:
        return findings.undisturbed
    traced = zip(orbits, findings.traces, strict=True)
    return [prove_after_interventions(orbit.system, trace) for orbit, trace in traced]


def _prove_equilibria(
    system: System, findings: PlanarFindings
) -> tuple[Equilibria | None, Equilibria | None]:
    """Return the equilibria of planar first rates, and those at the end if these are others.

    They can differ under the same rates too, if a pulse has changed predators that are constant.
    """
    rates, (_, predators) = opening(system)
    first = planar.all_equilibria(rates, predators)
    if not findings.disturbed:
        return first, None
    last_predators = float(np.exp(min(findings.traces[0].logs[-1, 1], LARGEST_LOG)))
    last = planar.all_equilibria(last_rates(system), last_predators)
    return first, None if _are_alike(first, last) else last


def _are_alike(first: Equilibria, last: Equilibria) -> bool:
    """Return whether two lists have the same rates, and the same points to about four digits."""
    if first.rates != last.rates or len(first.points) != len(last.points):
        return False
    pairs = zip(first.points, last.points, strict=True)
    return all(np.allclose(a.amounts, b.amounts, rtol=1e-4, atol=0) for a, b in pairs)
