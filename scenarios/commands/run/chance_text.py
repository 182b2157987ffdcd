"""What chance does, and whether the runs follow exact chance: `chance` put into words."""

import math
from collections.abc import Iterator

from scenarios.commands.run.chance import ChanceFinding, FinalCount, SpeciesFate
from scenarios.comparison.exact import FEWEST_TO_AGREE, LEVEL, ExactComparison, Miss
from scenarios.comparison.extinction import Extinction
from scenarios.estimates import Estimate
from scenarios.formatting import animals, counted, interval, number, percent, percent_interval
from scenarios.reports.outline import Answer
from scenarios.reports.text import moment, own_timeline
from scenarios.resolution.model import Model


def chance_answer(chance: ChanceFinding, model: Model) -> Answer:
    """Answer what chance does: how the runs ended, and when species were lost."""
    sentences = [_about_final_count(count, chance, model) for count in chance.final_counts]
    if any(not math.isnan(count.exact) for count in chance.final_counts):
        sentences.append(_what_the_steps_mean(model))
    shares = zip(model.scenario.names, chance.from_timelines, strict=False)
    sentences += [_about_spread(name, share, model) for name, share in shares if share.known]
    if chance.all_survived:
        sentences.append(_none_died_out(model) + _what_was_counted(chance, model))
    else:
        sentences += [_about_fate(fate, chance, model) for fate in chance.fates]
    if chance.exact_is_in_reach:
        sentences.append(
            "Exact chance would have been slow beside these runs. `predprey exact` computes it, for"
            " one well-mixed cell."
        )
    return Answer("What does chance do?", "", sentences)


def exact_answer(comparison: ExactComparison, runs: int, model: Model) -> Answer:
    """Answer whether the runs follow exact chance."""
    sentences = [*_about_exact(comparison, runs, model)]
    return Answer("Do the runs follow exact chance?", comparison.verdict, sentences)


# How the runs ended


def _about_final_count(count: FinalCount, chance: ChanceFinding, model: Model) -> str:
    which = "the run" if chance.finished == 1 else "the runs"
    if chance.finished < chance.runs:
        which = f"the {counted(chance.finished, 'run')} that had not been stopped"
    ending = animals(count.most)
    if count.least < count.most:
        ending = f"{count.least:,} to {ending}, and with {interval(count.mean)} on average"
    theory = f"The equations end with {number(count.equations)}"
    if not math.isnan(count.exact):
        theory += f", and the exact mean is {number(count.exact)}"
    return f"For {model.scenario.names[count.species]}, {which} ended with {ending}. {theory}."


def _about_spread(name: str, share: Estimate, model: Model) -> str:
    timeline = own_timeline(model.system)
    if share.value > 1:
        return (
            f"For {name}, the runs' own equations have {interval(share)} times the variance of the"
            f" runs. That leaves no part to give to chance births and deaths, beside {timeline}."
        )
    if share.high < 5e-4:  # what is left is the solver's rounding
        return f"None of the variance in {name} between runs is from their {timeline}."
    return (
        f"Of the variance in {name} between runs, {percent_interval(share.clipped(0, 1))} is from"
        f" their {timeline}, and the rest from chance births and deaths."
    )


def _what_the_steps_mean(model: Model) -> str:
    sentence = "From the equations to the exact mean is what being few does."
    if model.world.cells > 1:
        sentence += (
            " From there to the runs' mean is what space does, or else the luck of these runs."
        )
    return sentence


# Against exact chance


def _about_exact(comparison: ExactComparison, runs: int, model: Model) -> Iterator[str]:
    yield (
        "Exact chance is for one well-mixed cell, and is computed with nothing simulated. The runs"
        " were held against it for the counts at the end, and for the times of any final losses."
    )
    worst = comparison.worst
    furthest = "They never miss it." if worst.gap < 1e-4 else _about_miss(worst, model)
    margin = f"{100 * comparison.margin:.{0 if comparison.margin > 0.095 else 1}f}"
    yield (
        f"{furthest} With {counted(runs, 'run')}, chance alone seldom gives a miss of more than"
        f" {margin} percentage points."
    )
    if comparison.verdict == "differs" and model.world.cells > 1:
        yield (
            "The grid is all that sets them apart. Barring a rare fluke, this is what space does."
            ' To take it away, add --set "world.size=[1,1]".'
        )
    elif comparison.verdict == "agrees" and model.world.cells > 1:
        yield "The grid may still have a smaller effect than that, which more --runs can show."
    elif comparison.verdict == "differs":
        yield (
            "In one cell they are the same process, so this should be a fluke, as at most one seed"
            f" in {1 / LEVEL:.0f} gives. Try another --seed."
        )
    elif comparison.verdict == "undecided" and runs < FEWEST_TO_AGREE:
        yield f"That is too wide to show that they agree. Use --runs {FEWEST_TO_AGREE} or more."
    elif comparison.verdict == "undecided":
        yield (
            "But too much is unknown to show that they agree, since the animals grow beyond what"
            " was followed. Try a shorter duration."
        )


def _about_miss(miss: Miss, model: Model) -> str:
    name = model.scenario.names[miss.species]
    if miss.code == "loss":
        outcome = f"had lost {name} by time {moment(miss.at, model.scenario)}"
    elif miss.at:
        outcome = f"ended with at most {miss.at:,.0f} of {name}"
    else:
        outcome = f"ended with no {name}"
    share = percent(miss.share)
    chance = percent(miss.chance)
    if miss.gap < 0.03:
        share = f"{miss.share:.1%}"
        chance = f"{miss.chance:.1%}"
    if miss.unknown >= 0.005:  # each is then the end of its range that is nearest to the other
        is_high = miss.share > miss.chance
        share = f"{'at least' if is_high else 'at most'} {share}"
        chance = f"{'at most' if is_high else 'at least'} {chance}"
    return f"The greatest miss: {share} of the runs {outcome}, and the exact chance is {chance}."


# Extinctions


def _none_died_out(model: Model) -> str:
    names = model.scenario.names
    if len(names) == 1:
        return f"In no run did {names[0]} die out."
    if len(names) == 2:
        return "Neither species died out in any run."
    return "No species died out in any run."


def _about_fate(fate: SpeciesFate, chance: ChanceFinding, model: Model) -> str:
    name = model.scenario.names[fate.species]
    extinction = fate.extinction
    match fate.code:
        case "never present":
            return f"There were no {name}: they start at 0, and none arrive."
        case "unknown":
            stopped = extinction.censored
            which = "every run" if stopped == chance.runs else counted(stopped, "run")
            return f"In no run were {name} seen to die out, but {which} had to be stopped early."
        case "survived":
            sentence = f"In no run did {name} die out."
        case "supplied":
            sentence = _about_absence(extinction, name, chance.runs)
        case _:
            sentence = f"In {extinction.runs:,} of {counted(chance.runs, 'run')}, {name} died out"
            sentence += _when_lost(fate, model) + _after_loss(extinction)
    return sentence + _what_was_counted(chance, model, fate.species)


def _about_absence(extinction: Extinction, name: str, runs: int) -> str:
    """Say how often a species with an inflow had no animals at the end, and if that was final."""
    absent = extinction.absent_at_end
    if not absent:
        return f"Every run ended with some {name}."
    sentence = f"In {absent:,} of {counted(runs, 'run')}, there were no {name} at the end"
    if not extinction.runs:
        return f"{sentence}, but more can arrive."
    which = "" if extinction.runs == absent else f"in {extinction.runs:,} of those "
    return f"{sentence}, and {which}no more could arrive."


def _when_lost(fate: SpeciesFate, model: Model) -> str:
    """End the sentence which says that a species died out."""
    if fate.code in ("lost in every run", "lost in most runs"):
        median = moment(fate.extinction.median_time.value, model.scenario)
        if fate.code == "lost in every run":
            return f": half of them by time {median}."
        return f": in half of all the runs, by time {median}."
    first = moment(fate.extinction.first_time, model.scenario)
    if fate.code == "lost in one run":
        return f", at time {first}."
    ending = f", the first at time {first}."
    if fate.code == "outlasted most runs":
        ending += " Most outlasted the run, so no typical time is known."
    return ending


def _after_loss(extinction: Extinction) -> str:
    """Return sentences on a species' return and on the stopped runs, each after a space."""
    sentences = ""
    if not extinction.absent_at_end:
        sentences += " They came back, and every run ended with some."
    elif extinction.absent_at_end != extinction.runs:
        runs = counted(extinction.absent_at_end, "run")
        sentences += f" They could come back, and {runs} ended with none."
    if extinction.censored:
        sentences += f" Their fate is unknown in {counted(extinction.censored, 'stopped run')}."
    return sentences


def _what_was_counted(chance: ChanceFinding, model: Model, species: int | None = None) -> str:
    """Return a sentence on the scale, after a space, if that was a default."""
    if not chance.scale_was_chosen:
        return ""
    sentence = f" That is with {animals(model.world.scale)} to each unit of your numbers"
    if species is not None and (start := model.system.start[species]):
        sentence += f", so from a start of {model.world.animals(start):,}"
    return f"{sentence}."
