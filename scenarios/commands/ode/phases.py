"""What the interventions do to an orbit: each phase in turn, and the long run after the last."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import numpy as np

from ode_reference.analysis.long_run import (
    LongRun,
    prove_long_run,
    steady_long_run,
    unbounded_long_run,
    watch_long_run,
)
from ode_reference.analysis.watching import patience_for
from ode_reference.model.interventions import KINDS, Addition, Pulse, Removal, total_added
from ode_reference.model.programs import Array
from ode_reference.model.rates import Amounts, Rates
from ode_reference.model.timeline import Stretch, System
from ode_reference.solve.integrator import LARGEST_LOG
from scenarios.commands.ode.orbits import Orbit, Trace

SMALLEST_LOG = -690.0  # about 1e-300. A computer would soon take less than that for none at all.


@dataclass(frozen=True, eq=False)
class Extremes:
    """The logs of each species' least and greatest amounts, from the time `start` to `end`."""

    start: float
    end: float
    least: Array
    greatest: Array


@dataclass(frozen=True)
class PulseEffect:
    """What the pulses of one kind do together at one time.

    Attributes:
        time: When they act.
        removes: Whether they remove animals, rather than add them.
        sizes: For each species, the share that is removed, or else the amount that is added.
    """

    time: float
    removes: bool
    sizes: Amounts


@dataclass(frozen=True, eq=False)
class TracedPhase(Extremes):
    """One phase of an orbit of planar rates, with its extremes.

    Attributes:
        stretches: The stretches that make it up.
        arrivals: The amounts just before each of those opens, by stretch and species.
        first: The logs of the first amounts, after any pulse that opens the phase.
        last: The logs of the last amounts.
    """

    stretches: Sequence[Stretch]
    arrivals: Array
    first: Array
    last: Array

    @property
    def rates(self) -> Rates:
        """The rates in force as it opens. Only a trigger can alter them within it."""
        return self.stretches[0].rates

    @cached_property
    def pulses(self) -> dict[str, list[PulseEffect]]:
        """What its pulses do, in order of time, by the name of each kind that does anything."""
        by_kind: dict[str, list[PulseEffect]] = {kind.kind: [] for kind in KINDS}
        for stretch, totals in zip(self.stretches, self.arrivals.tolist(), strict=True):
            for kind in {pulse.kind for pulse in stretch.pulses}:
                effect = _joint_effect(stretch, kind, tuple(totals))
                if any(effect.sizes):
                    by_kind[kind].append(effect)
        return {kind: effects for kind, effects in by_kind.items() if effects}

    @cached_property
    def heading(self) -> LongRun | None:
        """Where it would have led if it had gone on, or None if pulses repeat within it."""
        return _prove_from_logs(self.rates, self.first) if len(self.stretches) == 1 else None


def traced_phases(system: System, trace: Trace) -> list[TracedPhase]:
    """Divide a system's trace into its phases."""
    arrivals = np.vstack([system.start, trace.amounts[trace.first_rows[1:-1] - 1]])
    phases = []
    for _, group in groupby(system.stretches, key=lambda stretch: stretch.phase):
        stretches = list(group)
        first = stretches[0].index
        beyond = stretches[-1].index + 1
        logs = trace.logs[trace.first_rows[first] : trace.first_rows[beyond]]
        phase = TracedPhase(
            start=stretches[0].start,
            end=stretches[-1].end,
            least=logs.min(axis=0),
            greatest=logs.max(axis=0),
            stretches=stretches,
            arrivals=arrivals[first:beyond],
            first=logs[0],
            last=logs[-1],
        )
        phases.append(phase)
    return phases


def extremes_over(phases: Sequence[TracedPhase]) -> Extremes:
    """Return the extremes of several phases that follow one another."""
    least = np.array([phase.least for phase in phases]).min(axis=0)
    greatest = np.array([phase.greatest for phase in phases]).max(axis=0)
    return Extremes(phases[0].start, phases[-1].end, least, greatest)


def late_extremes(system: System, trace: Trace) -> Extremes:
    """Return the extremes in the last tenth of a run, or in the last round of repeating pulses."""
    longest = max((pulse.every or 0.0 for pulse in repeating_pulses(system)), default=0.0)
    since = max(system.on_clock(system.end - max(system.duration / 10, longest)), system.origin)
    logs = trace.logs[max(int(np.searchsorted(trace.times, since)) - 1, 0) :]
    return Extremes(since, system.end, logs.min(axis=0), logs.max(axis=0))


def _joint_effect(stretch: Stretch, kind: str, totals: Amounts) -> PulseEffect:
    effects = [pulse.effect(totals) for pulse in stretch.pulses if pulse.kind == kind]
    removals = [effect.shares for effect in effects if isinstance(effect, Removal)]
    if removals:
        spared = [
            math.prod(1 - share for share in shares) for shares in zip(*removals, strict=True)
        ]
        return PulseEffect(stretch.start, True, tuple(1.0 - share for share in spared))
    additions = [effect for effect in effects if isinstance(effect, Addition)]
    return PulseEffect(stretch.start, False, total_added(additions))


def repeating_pulses(system: System) -> list[Pulse]:
    """Return the pulses that are still repeating when the run ends."""
    return [
        pulse
        for pulse in system.pulses
        if pulse.every
        and pulse.has_effect
        and system.on_clock(min(pulse.until, system.end)) == system.end
    ]


def is_still_inspected(system: System) -> bool:
    """Return whether any condition is still being read when the run ends."""
    return any(
        trigger.every and system.on_clock(min(trigger.until, system.end)) == system.end
        for trigger in system.triggers
    )


def is_never_left_alone(system: System) -> bool:
    """Return whether pulses or inspections go on for as long as the run lasts."""
    return bool(repeating_pulses(system)) or is_still_inspected(system)


def is_disturbed(system: System) -> bool:
    """Return whether anything is done to a system after its first moment."""
    first, *later = system.stretches
    changed = any(stretch.is_pulsed or stretch.rates != first.rates for stretch in later)
    return changed or is_never_left_alone(system)


def last_rates(system: System) -> Rates:
    """Return the rates of the last phase, which are taken to hold for ever."""
    return system.rates_at(system.phases[-1][0])


def prove_after_interventions(system: System, trace: Trace) -> LongRun:
    """Return where a trace of planar rates leads, once it is left alone."""
    if is_never_left_alone(system):
        return LongRun("unknown", "proved", obstacle="repeating pulses")
    # Any point after the last intervention leads to the same end, but one may be too extreme.
    long_run = _prove_from_logs(last_rates(system), trace.logs[trace.last_intervention])
    if long_run.obstacle:
        return _prove_from_logs(last_rates(system), trace.logs[-1])
    return long_run


def _prove_from_logs(rates: Rates, logs: Array) -> LongRun:
    if not any(log > LARGEST_LOG or -np.inf < log < SMALLEST_LOG for log in logs):
        prey, predators = np.exp(logs).tolist()
        long_run = prove_long_run(rates, (prey, predators))
        if not long_run.obstacle:
            return long_run
    return LongRun("unknown", "proved", obstacle="extreme amounts")


def watch_after_interventions(orbit: Orbit) -> LongRun:
    """Return what an orbit is seen to do beyond the run, with all its endings since the start."""
    system = orbit.system
    solution = orbit.trajectory.solution
    repeating = is_never_left_alone(system)
    if orbit.until is not None:
        # What is done later could bring down a vast amount, but not an infinite one.
        left_alone = orbit.until >= system.stretches[-1].start and not repeating
        if left_alone or orbit.blows_up:
            return unbounded_long_run(solution.times, solution.logs, orbit.endings, orbit.until)
        return LongRun("unknown", "watched", obstacle="vast amount")
    if repeating:
        return LongRun("unknown", "watched", obstacle="repeating pulses")
    if orbit.steady:
        return steady_long_run(solution.logs[0], system.origin, system.end)
    patience = patience_for(system)
    long_run = watch_long_run(last_rates(system), solution.logs[-1], system.end, patience)
    return replace(long_run, endings=orbit.endings + long_run.endings)
