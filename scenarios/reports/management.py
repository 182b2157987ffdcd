"""What `run` and `ode` both say of the catch, and of interventions that wait on a condition."""

from collections.abc import Iterator, Sequence
from typing import Any

from ode_reference.model.interventions import KINDS, Change, Release
from ode_reference.model.timeline import System
from scenarios.comparison.management import Triggered
from scenarios.estimates import Estimate
from scenarios.formatting import counted, exact, interval, listed, number
from scenarios.reports.outline import Answer

_MOST_TOLD = 8  # triggers
_FIRST_TIMES = 4  # at which one held


def catch_answers(
    system: System,
    names: Sequence[str],
    equations: Sequence[float],
    animals: Sequence[Estimate] | None = None,
    stopped: int = 0,
) -> Iterator[Answer]:
    """Yield the answer on each species' mean catch per unit of time, if anything was taken.

    The means of the `animals` leave out the runs that were `stopped`.
    """
    catches = []
    for species, name in enumerate(names):
        solved = number(equations[species], 3 if animals else 5)
        if animals and animals[species].known and (animals[species].value or equations[species]):
            catches.append(
                f"For {name}: {interval(animals[species])}, and {solved} in the equations."
            )
        elif equations[species]:
            catches.append(f"For {name}: {solved}{' in the equations' if animals else ''}.")
    if catches:
        takers = (kind for kind in KINDS if kind not in (Release, Change) and system.all_of(kind))
        means = listed([kind.kind for kind in takers])
        opening = (
            f"This is the mean over the whole run of what was taken by {means}, per unit of time."
        )
        if stopped:
            opening += f" It leaves out the {counted(stopped, 'run')} that had to be stopped."
        yield Answer("What was the catch?", "", [opening, *catches])


def trigger_answers(findings: Sequence[Triggered]) -> Iterator[Answer]:
    """Yield the answer on how often each condition held, if there are any."""
    if not findings:
        return
    sentences = list(map(_about_trigger, findings[:_MOST_TOLD]))
    if len(findings) > _MOST_TOLD:
        sentences.append(f"summary.json has the other {len(findings) - _MOST_TOLD}.")
    yield Answer("How often did the conditions hold?", "", sentences)


def _about_trigger(finding: Triggered) -> str:
    times = finding.times
    sentence = (
        f"{finding.key} acts when {finding.condition}. In the equations, that held at"
        f" {len(times):,} of {counted(finding.inspections, 'inspection')}"
    )
    if times:
        first = "" if len(times) <= _FIRST_TIMES else "first "
        sentence += f", {first}at time {listed([exact(time) for time in times[:_FIRST_TIMES]])}"
    if finding.animals and finding.animals.known:
        sentence += f". In a run, it held at {interval(finding.animals)} of them on average"
    return f"{sentence}."


def trigger_notes(findings: Sequence[Triggered]) -> Iterator[str]:
    """Yield a note for each condition that was read only once, or that never came true."""
    for finding in findings[:_MOST_TOLD]:
        condition = f'{finding.key}.when = "{finding.condition}"'
        never = not (finding.times or finding.ever_in_runs)
        where = "" if finding.animals is None else ", in the equations or in any run"
        if never:
            note = f"{condition} never came true at an inspection{where}, so it never acted."
            if finding.is_equality:
                note += " Amounts are seldom just equal, so you may want >= or <=."
            yield note
        if finding.inspections == 1:
            yield (
                f"{condition} is read only once. To have it read again and again, give"
                f" {finding.key}.every a shorter time than that from its first inspection to its"
                " `until`, or to the end."
            )


def triggered_entries(findings: Sequence[Triggered]) -> list[dict[str, Any]]:
    """Return the key `triggered` of a summary."""
    return [
        {
            "key": finding.key,
            "inspections": finding.inspections,
            "equations": len(finding.times),
            "times": finding.times,
            **({} if finding.animals is None else {"animals": finding.animals}),
        }
        for finding in findings
    ]
