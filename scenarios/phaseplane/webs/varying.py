"""One key of such a scenario over a range: what the amounts do in the long run at each value."""

from dataclasses import dataclass

import numpy as np

from ode_reference.course import Course
from ode_reference.integrating import Unsolvable
from ode_reference.long_run import patience_for, watch
from ode_reference.parameters import Pair
from ode_reference.programs import Array
from ode_reference.solution import log_of
from ode_reference.steady import Rest, rests_of
from ode_reference.validity import BadRate
from scenarios.computing.progress import progress_bar
from scenarios.errors import InputError
from scenarios.files.schema import Scenario
from scenarios.phaseplane.varying import at_the_start, checked, system_at, without_later

UNBOUNDED = 1e12  # times the usual amount

VALUES, MOST_PEAKS = 61, 100
MOST_SPECIES_WITH_RESTS = 4  # the search for equilibria doubles in cost with each


@dataclass(frozen=True, eq=False)
class Slice:
    """The arrays are by species. They are NaN if the equations could not be followed."""

    value: float
    least: Array
    greatest: Array
    peaks: list[Array]
    rests: list[Rest]
    narrowing: bool = False


@dataclass(frozen=True)
class Ranges:
    key: str
    span: Pair
    patience: float  # the time allowed to settle, and then the time watched
    slices: list[Slice]


def ranges_of(
    scenario: Scenario, course: Course, vary: tuple[str, float, float], quiet: bool
) -> Ranges:
    """With the rates in force at the start, left alone."""
    key, low, high = checked(vary)
    scenario, values = without_later(scenario, key), np.linspace(low, high, VALUES).tolist()
    systems = [system_at(scenario, (key, low, high), value) for value in values]
    if at_the_start(systems[0]) == at_the_start(systems[-1]):
        example = f"{scenario.species_paths[-1]}.death"
        raise InputError(
            f"--vary {key}: this does not change the equations in force at the start. Vary a rate,"
            f" such as {example}, or a parameter that a formula uses."
        )
    patience, slices = patience_for(course.system), []
    with progress_bar(f"Varying {key}", VALUES, quiet) as advance:
        for value, system in zip(values, systems, strict=True):
            (rates, start), rests = at_the_start(system), []
            if len(start) <= MOST_SPECIES_WITH_RESTS and not rates.timed:
                rests = rests_of(rates, course.usual, starts=40).found
            try:
                watched = watch(rates, log_of(start), system.origin, patience, tolerance=1e-7)
            except (Unsolvable, BadRate):
                unknown = np.full(len(start), np.nan)
                slices.append(Slice(value, unknown, unknown, [np.empty(0)] * len(start), rests))
            else:
                peaks = [
                    np.exp(watched.peaks(i)[1][-MOST_PEAKS:].clip(max=500))
                    for i in range(len(start))
                ]
                least, greatest = watched.amounts.min(axis=0), watched.amounts.max(axis=0)
                slices.append(Slice(value, least, greatest, peaks, rests, watched.narrowing))
            advance(1)
    return Ranges(key, (low, high), patience, slices)
