"""Everything that is worked out about such a scenario's equations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ode_reference.course import Course
from ode_reference.integrating import Unsolvable
from ode_reference.long_run import LongRun, long_run, patience_for
from ode_reference.parameters import Amounts, Rates
from ode_reference.programs import Array
from ode_reference.solution import Solution, solve
from ode_reference.steady import Rest, Rests, rests_of
from ode_reference.timeline import System
from ode_reference.validity import BadRate
from scenarios.computing.progress import progress_bar
from scenarios.files.schema import Scenario, ShortForm
from scenarios.phaseplane.phases import endless
from scenarios.phaseplane.study import Limits
from scenarios.phaseplane.webs.varying import Ranges


@dataclass(frozen=True)
class WebStudy:
    """The scenario's own start is always first."""

    scenario: Scenario
    courses: list[Course]
    solution: Solution  # at the scenario's samples
    rests: Rests | None  # for the rates at the start; None if they depend on the time
    last_rests: Rests | None  # for those of the last phase, if they are other ones
    ends: list[LongRun | str]  # with the rates at the end; or why there is no telling
    ranges: Ranges | None
    limits: Limits

    @property
    def system(self) -> System:
        return self.courses[0].system

    @property
    def rates(self) -> Rates:
        return self.system.stretches[0].rates

    def summary(self) -> dict[str, Any]:
        rests, ranges = self.rests, self.ranges
        return {
            "equilibria": [self._rest(rest) for rest in rests.found] if rests else [],
            "equilibria_found_by": rests and ("solving" if rests.exact else "numerical search"),
            "last_equilibria": self.last_rests and [*map(self._rest, self.last_rests.found)],
            "long_run": [self._end(*each) for each in zip(self.courses, self.ends, strict=True)],
            "vary": ranges and {"key": ranges.key, "range": ranges.span},
        }

    def _by_species(self, amounts: Array | Amounts) -> dict[str, float]:
        return dict(zip(self.scenario.populations, amounts, strict=True))

    def _rest(self, rest: Rest) -> dict[str, Any]:
        amounts = self._by_species(rest.amounts)
        return {
            **(amounts if isinstance(self.scenario, ShortForm) else {}),
            "amounts": amounts,
            "kind": rest.kind,
            "jacobian": rest.jacobian,
            "eigenvalues": [(value.real + 0.0, value.imag + 0.0) for value in rest.eigenvalues],
        }

    def _end(self, course: Course, end: LongRun | str) -> dict[str, Any] | None:
        if isinstance(end, str):
            return None
        return {
            "start": self._by_species(course.system.start),
            "outcome": end.outcome,
            "period": end.period,
            "watched": end.watched.times[[0, -1]],
            "least": self._by_species(end.watched.amounts.min(axis=0)),
            "greatest": self._by_species(end.watched.amounts.max(axis=0)),
        }


def web_study_of(
    scenario: Scenario,
    course: Course,
    starts: Sequence[Amounts],
    ranges: Ranges | None,
    limits: Limits,
    quiet: bool,
) -> WebStudy:
    system, rates = course.system, course.system.stretches[0].rates
    others = dict.fromkeys(start for start in starts if start != system.start)
    courses, ends = [course, *(Course(replace(system, start=start)) for start in others)], []
    with progress_bar("Following the equations", len(courses), quiet) as advance:
        for each in courses:
            ends.append(_end_of(each))
            advance(1)
    solution = solve(system, system.sample_times(scenario.run.samples))
    rests = None if rates.timed else rests_of(rates, course.usual)
    last = system.rates_at(system.phases[-1][0])
    last_rests = None if last.timed or last == rates else rests_of(last, course.usual)
    return WebStudy(scenario, courses, solution, rests, last_rests, ends, ranges, limits)


def _end_of(course: Course) -> LongRun | str:
    system, logs = course.system, course.solution.logs[-1]
    if endless(system, system.sprays + system.releases):
        return "the sprays or releases are still repeating when the run ends"
    if not np.isfinite(logs.clip(min=0)).all():
        return "a population has outgrown what a computer can hold"
    try:
        return long_run(
            system.rates_at(system.phases[-1][0]), logs, system.end, patience_for(system)
        )
    except BadRate as error:
        return (
            f"a formula stops giving a valid rate at time {error.time:.4g}, after the run has ended"
        )
    except Unsolvable as error:
        return f"the equations cannot be followed far beyond the run, as {error}"
