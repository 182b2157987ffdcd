"""How far a solution of the equations holds, and what happens on the way there."""

from bisect import bisect
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ode_reference.course import Course
from ode_reference.integrating import VAST
from ode_reference.programs import Array
from ode_reference.solution import Ending
from ode_reference.steady import is_at_rest
from scenarios.files.schema import Scenario
from scenarios.phaseplane.phrases import about_endings, measured
from scenarios.phaseplane.varying import at_the_start
from scenarios.reports.wording import listed


@dataclass(frozen=True, eq=False)
class Extent:
    """A course up to the end of the run, or until an amount goes beyond all measure.

    After that the solver still gives numbers, but they mean nothing.
    """

    course: Course

    @cached_property
    def at_rest(self) -> bool:
        """Whether the start is an equilibrium, and is left alone."""
        system = self.course.system
        if system.landscape or len(system.stretches) > 1:
            return False
        rates, start = at_the_start(system)
        return not rates.timed and is_at_rest(rates, np.array(start, float), 1e-14)

    @cached_property
    def until(self) -> float | None:
        """The time at which the solution stops holding, or None if it holds throughout."""
        if self.at_rest:
            return None
        infinite = [each.time for each in self.course.solution.endings if each.kind == "infinite"]
        vast = self.course.times[(self.course.amounts >= VAST).any(axis=1)]
        return min([*infinite, *vast[:1].tolist()], default=None)

    @cached_property
    def endings(self) -> tuple[Ending, ...]:
        """An unstable equilibrium has none, though rounding may carry the solver to one."""
        system = self.course.system
        last = system.end if self.until is None else self.until + 1e-6 * system.duration
        reached = (each for each in self.course.solution.endings if each.time <= last)
        return () if self.at_rest else self.without_repeats(reached)

    def without_repeats(self, endings: Iterable[Ending]) -> tuple[Ending, ...]:
        """Endings in order of time, but a stock runs out again only if it has been refilled."""
        kept = []
        emptied: dict[int, float] = {}
        for ending in endings:
            if ending.kind == "empty":
                since = emptied.get(ending.species)
                if since is not None and not self._is_refilled(ending.species, since, ending.time):
                    continue
                emptied[ending.species] = ending.time
            kept.append(ending)
        return tuple(kept)

    def _is_refilled(self, species: int, since: float, until: float) -> bool:
        """Whether a release or immigration can bring any of a species between two times."""
        stretches = self.course.system.stretches
        first, last = (bisect(stretches, t, key=lambda s: s.start) for t in (since, until))
        released = any(each.released[species] for each in stretches[first:last])
        in_force = stretches[max(first - 1, 0) : last]
        return released or any(each.rates.species[species].immigration for each in in_force)

    @property
    def amounts(self) -> Array:
        """The rows of the course that hold. The first always does."""
        if self.until is None:
            return self.course.amounts
        return self.course.amounts[: max(int(np.searchsorted(self.course.times, self.until)), 1)]

    @property
    def runaways(self) -> list[int]:
        """The species that go beyond all measure."""
        if self.until is None:
            return []
        infinite = {each.species for each in self.endings if each.kind == "infinite"}
        row = np.searchsorted(self.course.times, self.until)
        return sorted(infinite) or np.flatnonzero(self.course.amounts[row] >= VAST).tolist()

    def sentences(self, scenario: Scenario) -> list[str]:
        """What there is to say of collapses, and of where the solution stops."""
        sentences = about_endings(self.endings, scenario)
        if any(each.kind == "infinite" for each in self.endings):
            sentences.append("The equations have no solution beyond that time.")
        elif self.until is not None:
            names = listed([scenario.names[species] for species in self.runaways])
            sentences.append(
                f"The amount of {names} is beyond {VAST:g} by time"
                f" {measured(self.until, scenario)}, which is more than the solver can follow."
            )
        return sentences


def endings_summary(endings: tuple[Ending, ...], scenario: Scenario) -> list[dict[str, Any]]:
    keys = list(scenario.populations)
    return [{"kind": e.kind, "species": keys[e.species], "time": e.time} for e in endings]
