"""The findings of a fit of curves, in sentences and tables."""

import math
from collections.abc import Iterator, Mapping, Sequence

from ode_reference.fitting.cycles import ObservedCycle
from ode_reference.fitting.family import WIDEST_INTERVAL
from scenarios.commands.fit.data import as_flags, as_typed
from scenarios.commands.fit.findings import (
    CLEAR_LEAD,
    CycleFinding,
    FitFindings,
    PoorFitCause,
    ShorterFit,
    open_ends,
)
from scenarios.commands.fit.models import Problem
from scenarios.estimates import Estimate
from scenarios.formatting import (
    animals,
    counted,
    exact,
    interval,
    listed,
    number,
    percent,
)
from scenarios.reports.outline import Answer, Listing
from scenarios.reports.text import moment
from scenarios.scenario.schema import Scenario

WHICH_MODEL = "Which model do the counts support?"
WHAT_RATES = "What are the rates?"
WOULD_ANIMALS = "Would animals with these rates give such counts?"
NOT_CONVERGED = (
    "The search reached its limit of work while the fit was still improving, so there are no values"
    " to quote. Try a simpler model, fewer free keys, or a shorter part of the series."
)

# Of the classic models' keys, in the order of the table of estimates.
_MEANINGS = {
    "prey.birth": "growth per head of prey, when left alone",
    "predation.attack": "risk to a prey from one unit of predators",
    "predators.death": "loss per head of predators, with no food",
    "predation.gain": "growth per predator from one unit of prey",
    "prey.capacity": "prey that the habitat can hold",
    "predation.handling": "time that a predator spends on a kill",
    "prey.start": "prey at the first time",
    "predators.start": "predators at the first time",
}
_ASSUMPTIONS = {
    "lotka-volterra": "nothing but predators limits the prey",
    "logistic": "the prey also have a capacity",
    "holling2": "the prey have a capacity and each kill takes time",
}
# Counts that cycle together are no evidence against predation, however poor the fit.
_CAUSES_OF_A_POOR_FIT: dict[PoorFitCause, str] = {
    "no-cycles": (
        "These equations do not describe these counts. Weather, disease, other species, rates "
        "that change, or errors of counting may matter more here than predation does."
    ),
    "drift": (
        "The counts cycle with a period that drifts, and the curves do not keep in step with "
        "them. That is no evidence against predation."
    ),
    "swapped": "The counts do cycle, but the two species may be the wrong way round.",
    "uneven-cycles": (
        "The counts do cycle, but these curves do not follow them. Cycles of uneven size or "
        "length, a trend, or errors of counting can each cause that."
    ),
}


# The head of the report


def title(problem: Problem) -> str:
    """Return the title of the fitted scenario, which is also that of the report."""
    scenario = problem.scenario
    names = listed([scenario.names[species] for species in problem.series.species])
    if problem.is_classic:
        return f"The {problem.model} model fitted to {names}"
    own_title = scenario.title.partition(", fitted to counts of ")[0]
    return f"{own_title or 'Your scenario'}, fitted to counts of {names}"


def subtitle(findings: FitFindings) -> str:
    """Return the line that says how the fit was made, and to which counts."""
    series = findings.fit.series
    return (
        f"Least squares on the logs of {counted(series.size, 'count')}, from "
        f"{exact(series.clock[0])} to {exact(series.clock[-1])}. Ranges in brackets are 95% "
        "intervals."
    )


def credit(source: str) -> str:
    """Return the sentence that says where the counts come from, or nothing if that is unknown."""
    return f"The counts: {source}." if source else ""


# The answers


def answers(findings: FitFindings, scenario: Scenario) -> Iterator[Answer]:
    """Yield the questions of a report on curves alone, each with its verdict and its sentences."""
    question = "How well does the model fit the counts?"
    converged = findings.fit.optimum.converged
    if converged:
        yield Answer(question, findings.quality, [*_goodness_of_fit(findings, scenario)])
    if findings.problem.is_classic:
        yield cycles_answer(findings, scenario)
    yield Answer(WHAT_RATES, _rates_verdict(findings), [*_rates(findings, scenario)])
    if findings.problem.is_classic and converged:
        yield Answer(WHICH_MODEL, _selection_verdict(findings), [*_selection(findings)])
    if scenario.world.scale:
        yield Answer(WOULD_ANIMALS, "", [_next_step(scenario.world.scale)])


def closeness(findings: FitFindings, scenario: Scenario) -> Iterator[str]:
    """Yield the sentences that say how close the curves come to the counts."""
    shares = zip(findings.fit.r_squared.round(3), findings.fit.series.species, strict=True)
    explained = [
        f"{_percent_or_none(share)} of the ups and downs of the {scenario.names[species]}"
        for share, species in shares
    ]
    yield (
        f"The fitted curves account for {listed(explained)}. A typical count is off its curve by "
        f"a factor of {findings.error_factor:.2f}."
    )
    for species, share in findings.many_zeros.items():
        name = scenario.names[species]
        yield f"That leaves out {percent(share)} of the rows, in which there were no {name}."


def _goodness_of_fit(findings: FitFindings, scenario: Scenario) -> Iterator[str]:
    yield from closeness(findings, scenario)
    if findings.quality == "rough":
        yield "The curves catch the broad pattern, and miss much of the detail."
    elif findings.quality == "poor" and findings.problem.is_classic:
        yield _CAUSES_OF_A_POOR_FIT[findings.poor_fit_cause]
    elif findings.quality == "poor":
        yield "The model may be wrong, or chance may matter more here than one curve can show."


def _percent_or_none(share: float) -> str:
    """Return a share as a percentage, or "none" if that would round to zero or less."""
    return percent(share) if share >= 0.005 else "none"


def cycles_answer(findings: FitFindings, scenario: Scenario) -> Answer:
    """Answer whether the counts of a prey and a predator cycle, whatever the model."""
    sentences = list(_cycles(findings, scenario))
    return Answer("Do the counts themselves cycle?", findings.cycling.code, sentences)


def _cycles(findings: FitFindings, scenario: Scenario) -> Iterator[str]:
    if findings.cycle is None:
        yield (
            "No period or lag could be measured. That takes about two cycles or more, shared by "
            "both species and clear of the noise, with several counts in each."
        )
        return
    yield from _period_and_lag(findings.cycle, findings.cycling, scenario)
    if findings.shorter:
        yield from _shorter_fit(findings.shorter, scenario)
    elif findings.cycling.code == "drifting" and findings.quality != "good":
        yield (
            "No shorter stretch was found that one curve fits clearly better. To try one of your "
            "own, give --from and --until."
        )


def _period_and_lag(
    cycle: ObservedCycle, finding: CycleFinding, scenario: Scenario
) -> Iterator[str]:
    prey, predators = scenario.names
    unit = _time_unit(scenario)
    if finding.peak_order == "together":
        lag = f"The {predators} peak at about the same time as the {prey}."
    else:
        side = "after" if finding.peak_order == "prey-first" else "before"
        lag = (
            f"The {predators} peak about {number(abs(cycle.lag), 2)} {unit} {side} the {prey}, a "
            f"lag of {percent(finding.lag_share)} of a cycle."
        )
    yield (
        f"Measured from the counts, with no model, the period is about {number(cycle.period)} "
        f"{unit} from peak to peak. {lag}"
    )
    if finding.few_peaks:
        yield "That rests on no more than two peaks of each species, so it is rough."
    if finding.peak_order == "predators-first":
        yield "In the equations the prey peak first. Check which column is which."
    if finding.code == "drifting":
        periods = [
            f"about {number(period)} around time {moment(time, scenario)}"
            for time, period in cycle.drift
        ]
        yield f"That period is a mean, because it drifts: it is {listed(periods)}."


def _shorter_fit(shorter: ShorterFit, scenario: Scenario) -> Iterator[str]:
    prey, predators = scenario.names
    prey_share, predator_share = shorter.fit.r_squared.round(3)
    start = as_typed(shorter.start)
    until = as_typed(shorter.until)
    yield (
        f"A shorter stretch was tried, from {start} to {until}, and its fit is {shorter.quality}: "
        f"the curves account for {percent(prey_share)} of the ups and downs of the {prey} and "
        f"{percent(predator_share)} of those of the {predators}. Its rates hold for that stretch "
        "alone."
    )
    yield (
        f"Fit again with {as_flags(shorter.start, shorter.until)} (in Python, start={start}, "
        f"until={until})."
    )


def _rates_verdict(findings: FitFindings) -> str:
    if not findings.fit.optimum.converged:
        return "not converged"
    if findings.quality == "poor":
        return "not determined"
    return "partly determined" if findings.fit.undetermined else ""


def _rates(findings: FitFindings, scenario: Scenario) -> Iterator[str]:
    if not findings.fit.optimum.converged:
        yield NOT_CONVERGED
        return
    yield from about_signs(findings.estimates, findings.fit.undetermined, findings)
    if findings.quality == "poor":
        yield (
            "The table gives the values that fit least badly. Do not quote them as the rates of "
            "these animals: they and their intervals mean something only if the model is right."
        )
        return
    undetermined = findings.fit.undetermined
    determined = {key: each for key, each in findings.estimates.items() if key not in undetermined}
    yield from about_values(determined, findings.problem, scenario)
    if undetermined:
        yield about_undetermined(undetermined)
    if findings.may_lack_capacity:
        yield "The prey may have no capacity at all."
    if findings.may_lack_handling:
        yield "A kill may take no time at all, which is the linear response."


def about_values(
    determined: Mapping[str, Estimate], problem: Problem, scenario: Scenario
) -> Iterator[str]:
    """Yield sentences on the values that the counts determine."""
    if not problem.is_classic:
        if determined:
            values = [f"{key} is {interval(estimate)}" for key, estimate in determined.items()]
            yield f"With all else as the scenario states it, {listed(values)}."
        return
    prey, predators = scenario.names
    unit = _time_unit(scenario)
    if rate := determined.get("prey.birth"):
        time = interval(_doubling_time(rate))
        yield f"Left alone and while few, the {prey} would double every {time} {unit}."
    if rate := determined.get("predators.death"):
        time = interval(_doubling_time(rate))
        yield f"With nothing to eat, the {predators} would halve every {time} {unit}."


def _doubling_time(rate: Estimate) -> Estimate:
    return Estimate(1 / rate.value, 1 / rate.high, 1 / rate.low).times(math.log(2))


def about_undetermined(keys: Sequence[str]) -> str:
    """Return the sentence on the values that the counts do not determine."""
    return (
        f"The counts do not determine {listed(keys)}: values more than {WIDEST_INTERVAL:g} times "
        "apart fit about as well."
    )


def about_signs(
    estimates: Mapping[str, Estimate], undetermined: Sequence[str], curves: FitFindings
) -> Iterator[str]:
    """Yield advice on each parameter that ran to 0, if the curve is one that a sign could spoil."""
    for key in undetermined if curves.quality != "good" else ():
        stated = curves.problem.scenario.parameters.get(key.removeprefix("parameters."), 0)
        if abs(estimates[key].value) < abs(stated) / 1000:
            sign = "negative" if stated > 0 else "positive"
            yield (
                f"{key} ran down to nearly 0, and a free value keeps the sign of its first guess."
                f" If it may be {sign}, give it a {sign} guess in the scenario."
            )


def about_preferred(model: str) -> str:
    """Return the sentence that says why a classic model is preferred."""
    return (
        f"The {model} model, in which {_ASSUMPTIONS[model]}, is the simplest that no other beats by"
        f" {CLEAR_LEAD:g} or more in AICc, a score that rewards a close fit and charges for each"
        " extra value."
    )


def _selection_verdict(findings: FitFindings) -> str:
    selection = findings.selection
    return f"{selection.preferred}, or chance" if selection.prefers_larger else selection.preferred


def _selection(findings: FitFindings) -> Iterator[str]:
    preferred = findings.selection.preferred
    if len(findings.fits) > 1:
        yield about_preferred(preferred)
    if findings.selection.prefers_larger:
        yield (
            "That is no proof. Chance births and deaths favour the larger models in this fit, which"
            " takes every miss for an error of counting. Chance alone makes the swings of"
            " lotka-volterra animals widen or narrow, and a larger model can mistake that for a"
            " capacity or a handling time."
        )
    if findings.preferred_quality == "poor":
        yield "It fits poorly all the same: it is only the least bad."
    if preferred != findings.model:
        yield f"To see its rates, fit again with --model {preferred}."
    if findings.untried:
        yield f"There are too few counts to try {listed(findings.untried)}."


def _next_step(scale: float) -> str:
    return (
        "A curve cannot tell. To find out, give this result's folder to `predprey run`. It takes "
        f"one unit of the data to be {animals(scale)}; `predprey fit --scale` changes that."
    )


def _time_unit(scenario: Scenario) -> str:
    return scenario.time_unit or "units of time"


# The tables


def meanings(problem: Problem) -> dict[str, str]:
    """Return what each free key means, in the order of a table. A user knows their own."""
    if problem.is_classic:
        return {key: meaning for key, meaning in _MEANINGS.items() if key in problem.free}
    return dict.fromkeys(problem.free, "")


def estimates_table(findings: FitFindings, scenario: Scenario) -> Listing:
    """Return the table of the fitted values, with their intervals and what they mean."""
    words = meanings(findings.problem) | dict.fromkeys(findings.fit.undetermined, "not determined")
    rows = [(key, _with_interval(findings.estimates[key]), words[key]) for key in words]
    return values_listing(("key", "value", "meaning"), rows, scenario)


def values_listing(
    header: Sequence[str], rows: Sequence[Sequence[str]], scenario: Scenario
) -> Listing:
    """Return a table of fitted values, without its last column if all of that is empty."""
    columns = slice(None if any(row[-1] for row in rows) else -1)
    unit = scenario.time_unit or "its units too"
    caption = f"Amounts are in the units of the data, and time is in {unit}."
    cells = [row[columns] for row in rows]
    return Listing("The fitted values", header[columns], cells, caption, printed=True)


def _with_interval(estimate: Estimate) -> str:
    """Return an estimate with its interval, which is put in words if it has an open end."""
    value = "none" if math.isinf(estimate.value) else number(estimate.value)
    if estimate.value < 0:
        return interval(estimate)
    match open_ends(estimate):
        case "both":
            return f"{value} (any value)"
        case "upper":
            return f"{value} ({number(estimate.low)} or more)"
        case "lower":
            return f"{value} (up to {number(estimate.high)})"
        case "neither":
            return interval(estimate)


def models_table(findings: FitFindings) -> Listing:
    """Return the table that compares the models."""
    delta_aicc = findings.selection.delta_aicc
    rows = [
        (
            model,
            str(len(fit.estimates)),
            number(fit.rss, 4),
            f"{fit.aicc:.1f}",
            f"{delta_aicc[model]:.1f}",
        )
        for model, fit in findings.fits.items()
    ]
    header = ("model", "values fitted", "sum of squares", "AICc", "above the lowest")
    caption = "More values always bring the curves at least as close. A lower AICc is better."
    if not findings.problem.is_classic:
        return Listing("The score", header[1:4], [rows[0][1:4]], caption, printed=True)
    return Listing("The models compared", header, rows, caption, printed=True)
