"""The notes of a fit: on the counts, on the curves, and on the scenario that it hands over."""

from collections.abc import Iterator, Sequence

from ode_reference.fitting.least_squares import MOST_CYCLES
from scenarios.commands.fit.data import about_the_times, time_span, zeros_in
from scenarios.commands.fit.findings import (
    FitFindings,
    FitWarning,
)
from scenarios.commands.fit.handover import CostlyRun, Handover, Rescaling, RoundedStarts
from scenarios.commands.fit.models import Problem
from scenarios.counts import Counts
from scenarios.formatting import (
    animals,
    counted,
    exact,
    listed,
    number,
    percent,
    roughly,
    time_in_words,
)
from scenarios.resolution.defaults import ROUNDING
from scenarios.scenario.schema import Scenario

# On the counts and on the fit


def window_note(window: Counts, whole: Counts) -> str:
    """Return the note on which rows --from and --until kept."""
    if len(window.table) == len(whole.table):
        return f"--from and --until leave no row out. {about_the_times(whole)}"
    rows = counted(len(whole.table), "row")
    return f"Fitted {len(window.table):,} of {rows}, {time_span(window)}."


def zero_notes(counts: Counts, with_chance: bool) -> list[str]:
    """Return a note on the counts that have no logarithm, if there are any."""
    zeros = [f"{count:,} of the {key}" for key, count in zeros_in(counts).items() if count]
    if not zeros:
        return []
    opening = "Counts of zero or less have no logarithm, so the fit of curves left them out"
    if with_chance:
        return [
            f"{opening}: {listed(zeros)}. The fit with chance takes each to mean less than half of "
            "that species' least count above zero."
        ]
    return [
        f"{opening}: {listed(zeros)}. The true troughs may be deeper than the fitted ones, and the "
        "curves never die out."
    ]


def scenario_notes(problem: Problem, stated: Scenario, free: Sequence[str]) -> Iterator[str]:
    """Yield a note on each thing that a user should know of how their scenario met the counts."""
    scenario = problem.scenario
    series = problem.series
    if scenario.origin != stated.origin:
        yield f"The scenario was started at the first count, at time {exact(scenario.origin)}."
    if {stated.time_unit, problem.counts.time_unit} - {"", scenario.time_unit}:
        yield (
            f"The scenario's time is in {stated.time_unit}, but the table's is in "
            f"{problem.counts.time_unit}. Nothing was converted."
        )
    for species, key in enumerate(scenario.start_keys):
        if species not in series.species:
            name = scenario.names[species]
            yield f"The table has no counts of {name}, which are inferred from the others."
        elif key in problem.free and key not in free:
            yield (
                f"{key} is {exact(stated.value_of(key))} in the scenario, but the first count is"
                f" {number(scenario.value_of(key))}. So it was fitted too."
            )
    if any(table.has_trigger for _, table in scenario.interventions()):
        yield (
            "Each `when` was read from the estimated numbers, so it may have been decided otherwise"
            " than it really was. If you know when the intervention acted, state those times."
        )


def warning_notes(findings: FitFindings, with_chance: bool) -> list[str]:
    """Return a note for each reason to distrust the curves. With chance, few of those matter."""
    still_matter = ("swapped", "too-many-cycles")
    warnings = [each for each in findings.warnings if not with_chance or each.code in still_matter]
    return [_warning_note(warning, findings) for warning in warnings]


def _warning_note(warning: FitWarning, findings: FitFindings) -> str:
    match warning.code:
        case "poor-fit":
            return (
                "The fit is poor, so the rates are not determined, however narrow their intervals."
            )
        case "too-many-cycles":
            return (
                f"The counts may hold {warning.value:,.0f} cycles, and the search is made for up "
                f"to {MOST_CYCLES}. If they do cycle, fit a shorter part, with --from and --until."
            )
        case "swapped":
            return (
                "The prey and the predators may be the wrong way round. With the two exchanged, "
                f"the sum of squares falls from {number(findings.fit.rss)} to "
                f"{number(warning.value)}. --prey and --predators say which is which."
            )
        case "undetermined":
            return f"The counts do not determine {listed(findings.fit.undetermined)}."
        case "autocorrelated":
            return (
                "The counts stay above or below the curves for several rows at a time "
                f"(autocorrelation {warning.value:.2f}). The intervals assume independent errors, "
                f"so they are too narrow, perhaps by a factor of {warning.widening:.1f}, and AICc "
                "is too kind to a model with more free values."
            )
        case "not-converged":
            return "The search reached its limit of work while the fit was still improving."


# On the hand-over


def description(findings: FitFindings, handover: Handover, with_chance: bool) -> str:
    """Return the fitted scenario's description: how it was fitted, and what its scale does."""
    how = f"The fit to the observed counts is {findings.quality}."
    if with_chance:
        how = "Its free values were fitted to counts, allowing for chance."
    return " ".join([how, *_scale_notes(handover)])


def handover_notes(handover: Handover) -> list[str]:
    """Return a note for each way in which the scenario departs from the fit or may not run."""
    notes = list(_scale_notes(handover))
    if handover.failure:
        notes.append(f"scenario.toml has the fitted values, but may not run. {handover.failure}")
    if handover.cost:
        notes.append(_cost_note(handover.cost))
    if handover.rows_kept < handover.rows:
        notes.append(
            f"The counts have {handover.rows:,} rows, but scenario.toml holds "
            f"{handover.rows_kept:,} of them, picked at random."
        )
    return notes


def _scale_notes(handover: Handover) -> Iterator[str]:
    if handover.rescaling:
        yield _rescaling_note(handover.rescaling, handover.scenario.names)
    if handover.rounding:
        yield _rounding_note(handover.rounding, handover.scenario.names)


def _rescaling_note(rescaling: Rescaling, names: tuple[str, ...]) -> str:
    match rescaling.code:
        case "fractional":
            cause = "These are not counts of whole animals"
        case "too-few":
            rarest = names[rescaling.rarest]
            cause = f"The fitted curves have {rarest} as low as {roughly(rescaling.lowest)}"
        case "too-many":
            cause = "These are too many animals to run"
        case "rounding":
            cause = "Rounding the fitted starts to whole animals would change the curves"
    return (
        f"{cause}, so scenario.toml takes one unit to be {animals(rescaling.scale)} (world.scale). "
        "That suits a run, and is no estimate. If you know the true number, give it to "
        "`predprey fit` as --scale."
    )


def _rounding_note(rounding: RoundedStarts, names: tuple[str, ...]) -> str:
    starts = [f"{number(n, 4)} {name}" for n, name in zip(rounding.starts, names, strict=True)]
    sentences = [
        f"At a scale of {exact(rounding.scale)} the fit starts with {listed(starts)}, but a run "
        "needs whole animals, so its equations will not be the fitted curves."
    ]
    if rounding.code == "raised":
        sentences.append(f"In scenario.toml, {listed(rounding.raised)} had to be raised.")
    else:
        sentences.append(f"They will be {percent(rounding.shift)} away.")
    if rounding.better_scale:
        sentences.append(
            f"To keep within {ROUNDING:.0%} of the fit, fit again with "
            f"--scale {rounding.better_scale:g}."
        )
    return " ".join(sentences)


def _cost_note(cost: CostlyRun) -> str:
    match cost.code:
        case "one-cell":
            return "A grid would be slow for these animals, so scenario.toml has a single cell."
        case "slow":
            burden = f"will take about {time_in_words(cost.seconds)}"
        case "too-slow":
            burden = "is too much work"
    if cost.quick_scale:
        advice = f"For a quick run with fewer animals, fit again with --scale {cost.quick_scale:g}."
    else:
        advice = "No smaller --scale helps. Try another model, or a shorter part of the series."
    return f"Running scenario.toml {burden}, even in one cell. {advice}"
