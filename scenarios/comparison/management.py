"""What was caught, how often the triggers acted, and how much of the spread the timelines make."""

import math
from dataclasses import dataclass

import numpy as np

from ode_reference.model.programs import Array
from ode_reference.model.timeline import Course, System
from scenarios.comparison import measures
from scenarios.comparison.averages import AnimalsAndEquations, mean_amounts
from scenarios.comparison.measures import MeasureTable
from scenarios.estimates import Estimate, ratio_of

FEWEST_FOR_A_SPREAD = 3  # finished runs


def catch_of(table: MeasureTable) -> list[AnimalsAndEquations]:
    """Return each species' mean catch, in model units per unit of time."""
    expected = table.reference.prediction.solution.mean_catch.tolist()
    return list(map(AnimalsAndEquations, mean_amounts(table, measures.mean_catch), expected))


@dataclass(frozen=True)
class Triggered:
    """How often the condition of one intervention held.

    Attributes:
        key: The intervention's key in the scenario.
        condition: Its `when`.
        is_equality: Whether that asks for two sides to be equal.
        inspections: How often that was read.
        times: When it held in the equations, which decide from their own amounts.
        animals: How often it held in a finished run, on average, or None if no animals were run.
        ever_in_runs: Whether it held in any run.
    """

    key: str
    condition: str
    is_equality: bool
    inspections: int
    times: list[float]
    animals: Estimate | None = None
    ever_in_runs: bool = False


def triggered_in(
    system: System, course: Course, table: MeasureTable | None = None
) -> list[Triggered]:
    """Return how often each trigger held on the equations' course, and in any runs."""
    means = [] if table is None else mean_amounts(table, measures.times_acted)
    findings = []
    for index, trigger in enumerate(system.triggers):
        animals = None
        ever_in_runs = False
        if table is not None:
            animals = means[index]
            ever_in_runs = bool(table[measures.times_acted][:, index].any())
        finding = Triggered(
            key=trigger.key,
            condition=trigger.text,
            is_equality=trigger.comparison == "==",
            inspections=len(system.repeats_of(trigger)),
            times=course.times_met(trigger.key),
            animals=animals,
            ever_in_runs=ever_in_runs,
        )
        findings.append(finding)
    return findings


def shares_from_timelines(table: MeasureTable) -> list[Estimate]:
    """Return the share of each species' variance between runs that their own equations have too.

    That is the part of weather and decisions, and the rest is from chance births and deaths. Both
    variances are summed over the samples of the finished runs. The share can pass 1, since a run's
    decisions can make up for its chance, which its own equations then follow for no reason.
    """
    runs = [run for run in table.runs if run.record.stopped is None]
    if len(runs) < FEWEST_FOR_A_SPREAD:
        return [Estimate()] * len(table.reference.setup.system.start)
    of_equations = _squared_departures(np.array([run.prediction.counts for run in runs]))
    of_animals = _squared_departures(np.array([run.record.counts for run in runs]))
    shares = map(ratio_of, of_equations.T, of_animals.T)
    return [share.clipped(0) if math.isfinite(share.value) else Estimate() for share in shares]


def _squared_departures(counts: Array) -> Array:
    """Return each run's part in the variance by species, for counts [run, sample, species]."""
    departures = counts - counts[0]  # so that runs which are all alike give exactly 0
    return np.asarray(np.square(departures - departures.mean(axis=0)).sum(axis=1))
