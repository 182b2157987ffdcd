"""The findings of the fit with chance, in sentences and tables."""

import math
from collections.abc import Iterator

import numpy as np

from ode_reference.fitting.family import Interval
from ode_reference.fitting.forecast import Band
from scenarios.commands.fit import text
from scenarios.commands.fit.chance import ChanceFindings, ForecastDoubts, forecast_doubts
from scenarios.commands.fit.data import with_date
from scenarios.commands.fit.findings import FitFindings, open_ends
from scenarios.commands.fit.misses import Flaw, MissCheck
from scenarios.counts import Counts
from scenarios.estimates import Estimate
from scenarios.formatting import (
    animals,
    counted,
    exact,
    interval,
    listed,
    number,
    percent,
    roughly,
)
from scenarios.reports.outline import Answer, Listing
from scenarios.scenario.schema import Scenario

_NOT_CONVERGED = "not converged"


def subtitle(chance: ChanceFindings) -> str:
    """Return the line that says how the fit was made, and to which counts."""
    series = chance.series
    counts = counted(int((series.counted | series.zeros).sum()), "count")
    return (
        f"A likelihood that allows for chance, on {counts} from {exact(series.clock[0])} to"
        f" {exact(series.clock[-1])}. Ranges in brackets are 95% intervals."
    )


def answers(chance: ChanceFindings, curves: FitFindings, scenario: Scenario) -> Iterator[Answer]:
    """Yield the report's questions, each with its verdict and its sentences."""
    if curves.problem.is_classic:
        verdict = chance.preferred or _NOT_CONVERGED
        yield Answer(text.WHICH_MODEL, verdict, [*_selection(chance, curves)])
    yield Answer(
        text.WHAT_RATES, _rates_verdict(chance, curves), [*_rates(chance, curves, scenario)]
    )
    if chance.converged:
        verdict = "; ".join(chance.sources) or "they hardly do"
        yield Answer("Why do the counts scatter?", verdict, [*_scatter(chance)])
        question = "Do the model's misses look like chance?"
        yield Answer(question, _misses_verdict(chance.misses), [*_misses(chance.misses, scenario)])
    yield Answer(
        "How well does one curve, with no chance in it, fit the counts?",
        curves.quality,
        [*_one_curve(chance, curves, scenario)],
    )
    if curves.problem.is_classic:
        yield text.cycles_answer(curves, scenario)
    if chance.forecast:
        doubts = forecast_doubts(chance, scenario.start_keys)
        sentences = [
            *_forecast(chance.forecast, doubts, curves.problem.counts, scenario),
            *_trust_in_forecast(chance, doubts, scenario),
        ]
        yield Answer("What will the next counts be?", "doubtful" if doubts else "", sentences)
    if not scenario.is_discrete:
        yield Answer(text.WOULD_ANIMALS, "", [_next_step(scenario)])


# The models


def _selection(chance: ChanceFindings, curves: FitFindings) -> Iterator[str]:
    preferred = chance.preferred
    if preferred is None:
        yield (
            f"The search for the {listed(chance.unfinished)} model reached its limit of work while"
            " the fit was still improving, so the models cannot be compared."
        )
        return
    if len(chance.fits) > 1:
        yield text.about_preferred(preferred)
    by_curve = curves.selection.preferred
    order = list(curves.fits)
    if order.index(by_curve) > order.index(preferred) and by_curve in chance.fits:
        yield (
            f"A fit of curves would choose {by_curve}. It takes every miss for an error of"
            " counting. But real populations carry each accident forward, so their swings widen,"
            " narrow and slip by chance, and a curve can explain that only with more biology. Once"
            " chance is allowed for, the counts do not need it."
        )
    elif order.index(by_curve) < order.index(preferred):
        yield (
            f"A fit of curves would choose {by_curve}. It asks one curve to follow the whole"
            " series, so accidents that the populations carry forward can hide what a larger model"
            " adds. That shows in the steps from each count to the next."
        )
    if chance.preferred_is_doubtful:
        yield (
            f"But {preferred} may be only the least bad: its misses do not look like chance, or are"
            " hardly smaller than with no model."
        )
    if preferred != chance.model:
        yield f"To see its rates, fit again with --model {preferred}."
    if untried := [model for model in (*curves.fits, *curves.untried) if model not in chance.fits]:
        yield f"There are too few counts to try {listed(untried)}."


# The rates


def _rates_verdict(chance: ChanceFindings, curves: FitFindings) -> str:
    if not chance.converged:
        return _NOT_CONVERGED
    if chance.estimates.keys() - chance.undetermined <= set(curves.problem.scenario.start_keys):
        return "not determined" if chance.undetermined else ""
    if chance.misses.casts_doubt or chance.is_beaten or curves.swapped:
        return "doubtful"
    return "partly determined" if chance.undetermined else ""


def _rates(chance: ChanceFindings, curves: FitFindings, scenario: Scenario) -> Iterator[str]:
    if not chance.converged:
        yield text.NOT_CONVERGED
        return
    if curves.swapped:
        yield "Do not quote them yet: the two species may be the wrong way round."
    elif chance.is_beaten:
        yield (
            f"These are the rates of the {chance.model} model, and the counts support"
            f" {chance.selection.preferred}. So they may be well off."
        )
    elif chance.misses.casts_doubt:
        yield (
            "These values and their intervals hold only if the model is right, and its misses,"
            " below, leave that in doubt."
        )
    determined = {k: each for k, each in chance.estimates.items() if k not in chance.undetermined}
    yield from text.about_values(determined, curves.problem, scenario)
    if chance.undetermined:
        yield text.about_undetermined(chance.undetermined)
        limits = [_limit(key, chance.intervals.values[key]) for key in chance.undetermined]
        if any(limits):
            yield f"They show only that {listed([limit for limit in limits if limit])}."
        yield from text.about_signs(chance.estimates, chance.undetermined, curves)
    if few := chance.single_figures:
        which = "zero" if few == chance.series.zeros.sum() else "in single figures"
        yield (
            f"{counted(few, 'count')} {'is' if few == 1 else 'are'} {which}. The method takes"
            " chance to be small beside the populations, so there it is rough, and so are the"
            " intervals."
        )


def _limit(key: str, values: Interval) -> str:
    """Say what is known of a value that has just one limit, or else nothing."""
    if values[0] < 0:
        return ""
    match open_ends(Estimate(*values)):
        case "lower":
            return f"{key} is at most {number(values[2])}"
        case "upper":
            return f"{key} is at least {number(values[1])}"
    return ""


# The scatter


def _scatter(chance: ChanceFindings) -> Iterator[str]:
    if chance.scale is None:
        yield (
            "The counts are not of single animals, so chance births and deaths are taken as part of"
            " the weather. If you know how many animals one unit is, give that as --scale."
        )
    else:
        size = chance.births_and_deaths
        effect = f"by about {percent(size)} " if math.isfinite(size) else ""
        yield (
            f"With one unit taken to be {animals(chance.scale)}, which --scale changes, chance"
            f" births and deaths move a population {effect}from one count to the next."
        )
    weather = chance.weather.times(math.sqrt(chance.series.step))
    yield (
        "Weather, which stands for all else that changes growth by chance, moves a population by"
        f" {_size(weather)} from one count to the next. Errors of counting put a count off by"
        f" {_size(chance.counting_error)}, but are not carried forward."
    )
    if "weather or errors" in chance.sources:
        yield "At least one of those two is at work, but these counts cannot tell which."


def _size(scatter: Estimate) -> str:
    """Write the standard deviation of a log as a percentage, with its interval."""
    value, low, high = (f"{roughly(100 * each)}%" for each in vars(scatter).values())
    if math.isinf(scatter.high):
        return f"{value} ({low} or more)"
    return f"{value} ({low} to {high})"


# The misses


def _misses_verdict(misses: MissCheck) -> str:
    if misses.flaws:
        return "no"
    return "yes" if misses.checked_species else "not checked"


def _misses(misses: MissCheck, scenario: Scenario) -> Iterator[str]:
    if misses.is_exact:
        yield "There are hardly any: the counts lie on the model's curve, as real counts never do."
        return
    yield (
        "From the counts before it, the model predicts a typical count to within a factor of"
        f" {_factor(misses.typical)}. With no model, going by a species' last count or by its"
        f" mean, that factor is {_factor(misses.naive)}."
    )
    if not misses.has_skill:
        yield "So the model does little or no better, and these counts are weak evidence for it."
    yield from (_about_flaw(flaw, scenario) for flaw in misses.flaws)
    if misses.flaws:
        yield "By chance alone, about one true model in twenty fails such a test."
    elif not misses.checked_species:
        yield "There are too few counts to check the misses."
    else:
        yield (
            "The misses have no pattern in time, no lean to one side and none far too large. That"
            " does not prove the model right."
        )


def _factor(log: float) -> str:
    return f"{math.exp(min(log, 20)):.{2 if log > 0.02 else 3}f}"


def _about_flaw(flaw: Flaw, scenario: Scenario) -> str:
    name = "" if flaw.species is None else scenario.names[flaw.species]
    side = "above" if flaw.value > 0 else "below"
    match flaw.code:
        case "runs":
            return (
                f"The misses of {name} follow a pattern in time. That suggests that the model"
                " leaves something out, such as a delay, a season or another species."
            )
        case "bias":
            return f"The counts of {name} lie {side} their predictions more than chance allows."
        case "outlier":
            return (
                f"The count of {name} at time {exact(flaw.time)} is {abs(flaw.value):.1f} standard"
                f" deviations {side} its prediction. Check it, and what happened then."
            )
        case "too-smooth":
            return (
                f"The misses are only {percent(flaw.value)} as large as births and deaths alone"
                " would make them. The counts may be means, or one unit may be more animals: if so,"
                " give --scale."
            )


# The curve, the forecast and the animals


def _one_curve(chance: ChanceFindings, curves: FitFindings, scenario: Scenario) -> Iterator[str]:
    yield from text.closeness(curves, scenario)
    is_sound = not (curves.swapped or chance.misses.casts_doubt or chance.is_beaten)
    if not (is_sound and {"births and deaths", "weather"}.intersection(chance.sources)):
        return  # no accidents that are carried forward can be blamed for the curve
    if curves.quality != "good":
        yield (
            "That need not count against the model: populations that carry accidents forward leave"
            " any one curve behind."
        )
    apart = [
        f"{number(curves.estimates[key].value)} for {key}"
        for key, estimate in chance.estimates.items()
        if key not in (*chance.undetermined, *curves.fit.undetermined, *scenario.start_keys)
        and not estimate.low <= curves.estimates[key].value <= estimate.high
    ]
    if apart:
        yield (
            f"The curve has {listed(apart)}, outside the intervals with chance. A curve must bend"
            " its rates to follow whatever accidents the populations carried forward."
        )


def _forecast(
    band: Band, doubts: ForecastDoubts, counts: Counts, scenario: Scenario
) -> Iterator[str]:
    """Give the next count and, unless that would be a wild guess, the last of the forecast."""
    is_wild = doubts.undetermined or doubts.vanished
    for row in dict.fromkeys([0] if is_wild else [0, len(band.times) - 1]):
        expected = [
            f"{name} {_range(band, row, species)}" for species, name in enumerate(scenario.names)
        ]
        yield f"At time {with_date(band.times[row], counts)}: {listed(expected)}."


def _trust_in_forecast(
    chance: ChanceFindings, doubts: ForecastDoubts, scenario: Scenario
) -> Iterator[str]:
    if doubts.undetermined:
        yield (
            f"That takes {listed(doubts.undetermined)} to be near the best value found, which the"
            " counts do not determine. So the ranges may be far too narrow."
        )
    else:
        yield "The ranges allow for all the scatter, and for doubt about the fitted values."
    if doubts.model:
        yield "They assume that the model is right, which is in doubt."
    for species in doubts.vanished:
        yield (
            f"The last counts of {scenario.names[species]} are all zero. The forecast takes them to"
            " be only too few to find, and so is wrong if they have died out."
        )
    if withheld := chance.withheld:
        verdict = " That is far too few, so the forecast has failed." if doubts.refuted else ""
        yield (
            f"The ranges hold {withheld.inside:,} of the {counted(withheld.size, 'later count')}"
            f" that --until kept from the fit.{verdict}"
        )


def _range(band: Band, row: int, species: int) -> str:
    value, low, high = (float(each[row, species]) for each in band[1:])
    if high > 1e6 * max(low, np.finfo(float).tiny) and high > 1e-3:
        return "cannot be foretold"
    return f"{roughly(value, 3)} ({roughly(low, 3)} to {roughly(high, 3)})"


def _next_step(scenario: Scenario) -> str:
    weather = " and the weather that was found" if scenario.weather else ""
    return (
        "To watch them, give this result's folder to `predprey run`. Its scenario has the rates"
        f" of the fit with chance{weather}. For those of the one curve, fit with --method curve."
        " Its runs have no errors of counting."
    )


# The tables


def estimates_table(chance: ChanceFindings, curves: FitFindings, scenario: Scenario) -> Listing:
    """Return the table of the fitted values, beside those of the curve."""
    rows = []
    for key, meaning in text.meanings(curves.problem).items():
        estimate = chance.estimates[key]
        value = "none" if math.isinf(estimate.value) else interval(estimate)
        if key in chance.undetermined:
            value = "not determined"
        by_curve = curves.estimates[key].value
        is_known = key not in curves.fit.undetermined
        rows.append((key, value, number(by_curve) if is_known else "not determined", meaning))
    header = ("key", "with chance", "curve", "meaning")
    return text.values_listing(header, rows, scenario)


def models_table(chance: ChanceFindings, curves: FitFindings) -> Listing:
    """Return the table that compares the models, by both methods."""
    rows = [
        (
            model,
            str(fit.values_fitted),
            f"{fit.log_likelihood:.1f}",
            f"{fit.aicc:.1f}",
            f"{chance.selection.delta_aicc[model]:.1f}",
            f"{curves.selection.delta_aicc[model]:.1f}",
        )
        for model, fit in chance.fits.items()
    ]
    header = ("model", "values fitted", "log likelihood", "AICc", "above the lowest", "as curves")
    if curves.problem.is_classic:
        caption = "A lower AICc is better. The last column is how far above the lowest a curve is."
        return Listing("The models compared", header, rows, caption, printed=True)
    caption = "Fits of other scenarios to the same counts compare by AICc, and lower is better."
    return Listing("The score", header[1:4], [rows[0][1:4]], caption, printed=True)
