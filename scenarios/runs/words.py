"""A run's verdicts, in words that a second-year student understands."""

import math
from collections.abc import Iterator

import numpy as np

from scenarios.comparison.encounters import TOLERANCE
from scenarios.comparison.estimates import Estimate, mean_of, ratio_of
from scenarios.comparison.history import lowest_before_recovery, peak_times, phase_totals
from scenarios.comparison.observed import Plausibility
from scenarios.reports.outline import Answer
from scenarios.reports.wording import (
    animals,
    counted,
    doings,
    exact,
    interval,
    listed,
    moment,
    number,
    percent,
    percent_interval,
)
from scenarios.runs.verdicts import Comparison


def answers(comparison: Comparison) -> list[Answer]:
    linear = comparison.plan.scenario.predation.response == "linear"
    term = "the xy term" if linear else "Holling's formula"
    result = [
        Answer(
            f"Do random encounters give {term}?",
            comparison.encounters.verdict,
            [*_encounters(comparison, term)],
        ),
        Answer(
            "Do the animals follow the equations?",
            comparison.agreement.verdict,
            [*_agreement(comparison)],
        ),
    ]
    if observed := comparison.observed:
        question = "Could chance births and deaths explain the observed counts?"
        result.append(Answer(question, observed.verdict, [*_observed(observed)]))
    story = [*_changes(comparison), *_peaks(comparison), *_extinctions(comparison)]
    return [*result, Answer("What happened?", "", story)]


def _encounters(comparison: Comparison, term: str) -> Iterator[str]:
    found, setup = comparison.encounters, comparison.plan.setup
    if not found.ratio.known:
        yield "No kills were expected, so there is nothing to test."
        return
    margin = f"{TOLERANCE:.0%}"
    yield (
        f"Predators made {percent_interval(found.ratio)} of the kills that {term} predicts. "
        + {
            "holds": f"That is within {margin}.",
            "fails": f"That is off by more than {margin}.",
            "undecided": (
                f"That may or may not be within {margin}: more runs (--runs) would settle it."
            ),
        }[found.verdict]
    )
    if (
        found.verdict == "fails"
        and found.ratio.value < 1
        and setup.world.cells > 1
        and not setup.own_rules
    ):
        if setup.system.rates.predation.response == "linear":
            yield "Predators eat out their own neighbourhood faster than prey move back into it."
        else:
            yield "Each predator responds to the few prey in its own cell, and not to their mean."
    powers = [
        f"{name} to the power {interval(power)}"
        for name, power in (("prey", found.prey_exponent), ("predators", found.predator_exponent))
        if power.known
    ]
    if powers:
        yield f"Kills grew as {listed(powers)}. The xy term says 1."


def _agreement(comparison: Comparison) -> Iterator[str]:
    found = comparison.agreement
    if not found.inside_band.known:
        yield "There are no counts to compare."
        return
    yield (
        f"{percent_interval(found.inside_band)} of the counts lay inside the band that chance "
        "births and deaths allow. Faithful animals give about 95%."
    )
    if math.isfinite(found.gap + found.well_mixed_gap):
        yield (
            f"A typical run was {percent(found.gap)} away from the equations, and"
            f" {percent(found.well_mixed_gap)} when well mixed in one cell."
        )
    twin = f"Well mixed in one cell, {percent_interval(found.well_mixed_inside_band)} lay inside"
    causes = {
        "own rules": (
            f"The cause is your own rules, which the equations do not have. {twin}, without those"
            " rules."
        ),
        "space": f"The cause is space. {twin}. Faster movement (world.move) would close the gap.",
        "slow handling": (
            f"The cause is slow handling. {twin}. Holling's formula needs chases that are quick"
            " beside births and deaths: lower predation.success."
        ),
        "few animals": (
            f"The cause is that there are few animals, so luck decides. {twin}, which is not"
            " clearly better. A larger world.scale would close the gap."
        ),
    }
    if found.cause:
        yield causes[found.cause]
    elif found.verdict == "undecided" and found.left_out >= 0.5:
        yield "The band is mostly too wide to prove anything: a larger world.scale would settle it."
    elif found.verdict == "undecided":
        yield (
            "That is too uncertain to call: more runs would settle it (try --runs"
            f" {4 * max(len(comparison.records), 3)})."
        )
    if found.left_out >= 0.005:
        yield (
            f"{percent(found.left_out)} of the counts were left out, where the band is wider than"
            " the species' peak."
        )


def _observed(found: Plausibility) -> Iterator[str]:
    yield (
        f"The {counted(found.counts, 'count')} are {percent(found.gap)} away from the equations."
        f" They are compared with {found.runs} well-mixed runs, at a scale of"
        f" {animals(found.scale)} to one unit."
    )
    if found.lasted.value < 1:
        yield (
            f"{percent_interval(found.lasted)} of those runs lasted as long as the counts do. The"
            " rest died out or exploded."
        )
    if found.as_far.known:
        yield (
            f"Chance alone took a lasting run {percent(found.chance_gap)} away, and"
            f" {percent_interval(found.as_far)} were as far off as the counts."
        )
    conclusion = {
        "beyond chance": (
            "So something else is at work too: errors of counting, weather, other species, or rates"
            " that are wrong."
        ),
        "within chance": (
            "So animals that follow these rates could have produced such a series. That does not"
            " prove that they did."
        ),
        "undecided": "That is too close to one run in twenty to call.",
    }
    yield (
        f"{conclusion[found.verdict]} The answer depends on world.scale: more animals leave less to"
        " chance."
    )


def _changes(comparison: Comparison) -> Iterator[str]:
    """Each phase against the one before, run by run. Only clear changes are put into words."""
    setup, names, phases = comparison.plan.setup, comparison.plan.scenario.names, comparison.phases
    if len(phases) == 1 and phases[0].runs:
        both = zip(names, (phases[0].prey, phases[0].predators), strict=True)
        means = [
            f"{name} averaged {number(mean.animals.value)} (equations: {number(mean.equations)})"
            for name, mean in both
        ]
        yield f"Over the run, {listed(means)}."
    for index, phase in list(enumerate(phases))[1:6]:
        finished = [record for record in comparison.records if len(record.phase_ends) > index]
        (before, caught_before), (now, caught) = (
            phase_totals(finished, setup, i) for i in (index - 1, index)
        )
        parts = [
            _change(
                name,
                mean_of(now[:, species] - before[:, species]),
                before[:, species].mean(),
                now[:, species].mean(),
            )
            for species, name in enumerate(names if finished else ())
        ]
        shares = [ratio_of(catch[:, 1], catch.sum(axis=1)) for catch in (caught_before, caught)]
        rise = shares[1].minus(shares[0])
        if rise.low > 0 or rise.high < 0:
            word = "rose" if rise.value > 0 else "fell"
            parts.append(
                f"the predators' share of the catch {word} from {percent(shares[0].value)} to"
                f" {percent(shares[1].value)}"
            )
        if any(parts):
            done = doings(setup.system, phase.start, phase.end)
            yield (
                f"From {exact(phase.start)} to {exact(phase.end)} ({done}),"
                f" {listed([part for part in parts if part])}."
            )


def _change(name: str, rise: Estimate, before: float, after: float) -> str:
    if not (rise.low > 0 or rise.high < 0):
        return ""
    return (
        f"mean {name} {'rose' if rise.value > 0 else 'fell'} from {number(before)} to"
        f" {number(after)}"
    )


def _peaks(comparison: Comparison) -> Iterator[str]:
    plan = comparison.plan
    times, finished = (
        np.array(plan.setup.times),
        [r.table[:, 1] for r in comparison.records if r.stopped is None],
    )
    if len(comparison.phases) > 1 or not finished:
        return
    theirs, ours = (
        listed([moment(time, plan.scenario) for time in peak_times(times, series)[:3]])
        for series in (plan.prediction.counts[:, 1], np.mean(finished, axis=0))
    )
    if theirs and ours:
        yield f"The first peaks of {plan.scenario.names[1]} came at {ours} (equations: {theirs})."


def _extinctions(comparison: Comparison) -> Iterator[str]:
    runs = counted(len(comparison.records), "run")
    for name, fate in zip(comparison.plan.scenario.names, comparison.extinctions, strict=True):
        if fate.runs:
            unknown = (
                f" In {fate.censored} more, which were stopped, their fate is unknown."
                * bool(fate.censored)
            )
            time = moment(fate.time.value, comparison.plan.scenario)
            when = "typically at" if fate.runs > 1 else "at"
            yield f"In {fate.runs} of {runs}, {name} died out, {when} time {time}.{unknown}"
    if not any(fate.runs for fate in comparison.extinctions):
        yield "Neither species died out in any run."


def warnings(comparison: Comparison) -> Iterator[str]:
    plan = comparison.plan
    stops = [record.stopped for record in comparison.records if record.stopped is not None]
    if stops:
        yield (
            f"{len(stops)} of {counted(len(comparison.records), 'run')} reached"
            f" {plan.setup.max_animals:,} animals (run.max_animals) and stopped there, the first at"
            f" time {moment(min(stops), plan.scenario)}. From then on they count as outside the"
            " band. Prey with no predators and no capacity explode."
        )
    for species, name in enumerate(plan.scenario.names):
        if (lowest := lowest_before_recovery(plan.prediction, species)) is not None:
            size = plan.prediction.counts[lowest, species]
            yield (
                f"In the equations, {name} fall below one animal (to {size:.2g} of one, at time"
                f" {moment(plan.setup.times[lowest], plan.scenario)}) and later recover. Real"
                " animals do not come back."
            )
    predation = plan.setup.system.rates.predation
    if predation.recovery and plan.setup.system.rates.pace > 0.2 * predation.recovery:
        yield (
            f"Handling is slow: a chase takes {1 / predation.recovery:.3g}, which is not short"
            " beside a generation. Holling's formula assumes that it is, so the animals can"
            " rightly depart from it. A lower predation.success gives many short chases instead."
        )
    if len(comparison.records) == 1:
        yield "With one run there is no spread between runs, so most estimates have no interval."
    if comparison.observed and comparison.observed.left_out:
        yield (
            f"{counted(comparison.observed.left_out, 'observed count')} from outside the run had to"
            " be left out."
        )
