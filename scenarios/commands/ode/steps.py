"""Everything that is worked out about fixed steps: those of `--step`, and those of [next]."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real

import numpy as np

from ode_reference.analysis.equilibria import Equilibria
from ode_reference.analysis.iteration import Iterated, in_steps, settling_steps, watch_steps
from ode_reference.model.programs import Array
from ode_reference.model.rates import Pair
from ode_reference.model.timeline import System
from ode_reference.solve.integrator import VAST
from ode_reference.solve.solution import solve
from ode_reference.solve.stepping import GENERATIONS, METHODS, Stepping, decided_in_steps, stepped
from ode_reference.solve.trajectory import usual_amounts
from scenarios.commands.ode.diagram import Diagram, stepped_diagram
from scenarios.commands.ode.orbits import Orbit
from scenarios.commands.ode.phases import is_never_left_alone, last_rates
from scenarios.commands.ode.study import Limits, OdeOptions, Study, seek_equilibria
from scenarios.errors import InputError, suggest
from scenarios.progress import progress_bar
from scenarios.scenario.schema import Scenario
from scenarios.scenario.translation import system_without_map

MOST_STEPS = 1_000_000


@dataclass(frozen=True, eq=False)
class SteppedOrbit:
    """The steps from one start, through every intervention.

    Attributes:
        system: The system, with this start and no map.
        times: The times of the steps, for as long as they gave finite numbers.
        amounts: The amounts, by time and species. They may be negative.
    """

    system: System
    times: Array
    amounts: Array

    @property
    def finished(self) -> bool:
        """Whether the steps gave finite numbers up to the end of the run."""
        return bool(self.times[-1] == self.system.end)

    @property
    def first_negative(self) -> tuple[float, list[int]] | None:
        """The first time at which a step goes below zero, with the species that do, or None."""
        negative = self.amounts < 0
        if not negative.any():
            return None
        row = int(negative.any(axis=1).argmax())
        return float(self.times[row]), np.flatnonzero(negative[row]).tolist()

    def late_range(self, species: int) -> Pair | None:
        """Return a species' extremes in the last quarter of the run, if the steps got that far."""
        late = self.amounts[self.times >= self.system.end - self.system.duration / 4, species]
        return (late.min(), late.max()) if len(late) else None


@dataclass(frozen=True, eq=False)
class Steps:
    """A scenario in fixed steps, solved and analysed. Its species are in the scenario's order.

    Attributes:
        scenario: The scenario.
        stepping: How the steps are taken.
        limits: The part of a portrait that was asked for.
        orbits: The steps from each start, of which the scenario's own comes first.
        fixed_points: Those of the rates at the start, or None if these depend on the time.
        last_fixed_points: Those of the last phase, or None unless its rates are others.
        settling: How many steps were left to pass after the run, before the long run was watched.
        long_runs: What was seen from each start, or None where pulses are still repeating.
        diagram: What changes as a key is varied, if that was asked.
        exact: The solution in continuous time. A model in discrete time has none.
    """

    scenario: Scenario
    stepping: Stepping
    limits: Limits
    orbits: Sequence[SteppedOrbit]
    fixed_points: Equilibria | None
    last_fixed_points: Equilibria | None
    settling: int
    long_runs: Sequence[Iterated | None]
    diagram: Diagram | None
    exact: Orbit | None

    @property
    def system(self) -> System:
        """The system, with the scenario's own start and no map."""
        return self.orbits[0].system

    @cached_property
    def error(self) -> float | None:
        """The steps' greatest difference from the exact solution, as a share of its peak."""
        if self.exact is None:
            return None
        orbit = self.orbits[0]
        exact = solve(self.exact.system, orbit.times).amounts.clip(max=VAST)
        peaks = self.exact.trajectory.amounts.max(axis=0)
        errors = np.abs(orbit.amounts - exact)[:, peaks > 0] / peaks[peaks > 0]
        return float(errors.max(initial=0))


def checked_stepping(step: object, method: str | None, scenario: Scenario) -> Stepping | None:
    """Return the steps that a user or the scenario asks for, if any, or raise an InputError."""
    if scenario.is_discrete:
        if step not in (None, 1) or (method or "euler").lower() != "euler":
            raise InputError(
                "--step and --method are for equations in continuous time. [next] goes in steps of"
                " 1, so leave them out.",
                key="method" if step is None else "step",
            )
        return GENERATIONS
    if step is None:
        if method is not None:
            raise InputError(
                f"--method {method}: give the length of its steps too, as in --step 1.", key="step"
            )
        return None
    if not isinstance(step, Real) or not 0 < float(step) <= scenario.duration:
        raise InputError(
            f"--step {step}: give a time above 0, and at most the duration, {scenario.duration:g}.",
            key="step",
        )
    if scenario.duration / float(step) > MOST_STEPS:
        least = math.nextafter(scenario.duration / MOST_STEPS, math.inf)
        raise InputError(
            f"--step {step}: that is over {MOST_STEPS:,} steps. Give {1.05 * least:.2g} or more.",
            key="step",
        )
    method = method or "euler"
    if method.lower() not in METHODS:
        raise InputError(
            f"--method {method} is not known. {suggest(method, METHODS)}", key="method"
        )
    return Stepping(float(step), method.lower())


def steps_of(
    stated: Scenario, study: Study | None, stepping: Stepping, options: OdeOptions, quiet: bool
) -> Steps:
    """Solve and analyse a scenario in fixed steps.

    Args:
        stated: The scenario as the user gave it.
        study: The study of its equations in continuous time, if it has such.
        stepping: How the steps are taken.
        options: What else was asked.
        quiet: Whether to show no progress.
    """
    trajectory = study.model.unrounded.without_map if study else None
    system = trajectory.system if trajectory else system_without_map(stated)
    systems = [
        replace(system, start=start) for start in dict.fromkeys([system.start, *options.starts])
    ]
    orbits = []
    with progress_bar("Taking the steps", len(systems), quiet) as advance:
        for each in systems:
            orbits.append(SteppedOrbit(decided_in_steps(each, stepping), *stepped(each, stepping)))
            advance(1)

    usual = trajectory.usual if trajectory else usual_amounts(orbits[0].amounts, system.start)
    diagram = None
    if options.variation:
        diagram = stepped_diagram(stated, system, usual, options.variation, stepping, quiet)
    first, last = (
        _equilibria_of(study) if study else seek_equilibria(orbits[0].system, usual, quiet)
    )
    settling = settling_steps(system, stepping)
    return Steps(
        scenario=study.scenario if study else stated,
        stepping=stepping,
        limits=options.limits,
        orbits=orbits,
        fixed_points=first and in_steps(first, stepping),
        last_fixed_points=last and in_steps(last, stepping),
        settling=settling,
        long_runs=_long_runs(orbits, stepping, settling),
        diagram=diagram,
        exact=Orbit(trajectory) if trajectory else None,
    )


def _equilibria_of(study: Study) -> list[Equilibria | None]:
    """Return a study's first and last equilibria, with the species in the scenario's order."""
    return [
        each and replace(each, points=[*map(study.order.stated_equilibrium, each.points)])
        for each in (study.equilibria, study.last_equilibria)
    ]


def _long_runs(
    orbits: Sequence[SteppedOrbit], stepping: Stepping, settling: int
) -> list[Iterated | None]:
    """Go on from the end of each orbit, with the rates of the last phase."""
    system = orbits[0].system
    if is_never_left_alone(system):
        return [None] * len(orbits)
    cases = [(last_rates(orbit.system), orbit.amounts[-1]) for orbit in orbits]
    long_runs: list[Iterated | None] = []
    for orbit, seen in zip(orbits, watch_steps(cases, stepping, system.end, settling), strict=True):
        if orbit.first_negative:
            long_runs.append(Iterated("negative"))
        else:
            long_runs.append(seen if orbit.finished else Iterated("unbounded"))
    return long_runs
