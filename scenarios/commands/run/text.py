"""A run's verdicts, in words that a second-year student understands.

Each public function turns one record of `findings` into an answer. The model is there only for the
names, times and settings that the sentences quote.
"""

import math
from collections.abc import Iterator

from ode_reference.space.mixing import CellEffect
from scenarios.commands.run.findings import (
    AgreementFinding,
    BandEnd,
    BottleneckFinding,
    ControlFinding,
    KillCause,
    Lever,
    LinkFinding,
    Mechanism,
    ObservedFinding,
    PairFinding,
    RemedyFinding,
    TypicalGaps,
    WideBand,
)
from scenarios.comparison.agreement import DIFFERS_BELOW
from scenarios.comparison.causes import OWN_RULES, SLOW_HANDLING, SPACE, Cause
from scenarios.comparison.encounters import TOLERANCE
from scenarios.comparison.spatial import Spatial
from scenarios.formatting import (
    animals,
    counted,
    exact,
    interval,
    listed,
    percent,
    percent_interval,
    roughly,
)
from scenarios.reports.outline import Answer, Rerun
from scenarios.reports.text import moment, own_timeline, term_of
from scenarios.resolution.model import Model

_NO_CAUSE = "These runs point to no cause. More --runs may show one, or give another verdict."


def _name_of(cause: Cause) -> str:
    return "your own rules" if cause == OWN_RULES else cause


# Do random encounters give the equations' kill rate?

_RATIO_VERDICTS = {
    "holds": f"That is within {TOLERANCE:.0%}.",
    "fails": f"That is off by more than {TOLERANCE:.0%}.",
    "undecided": f"That may or may not be within {TOLERANCE:.0%}. More --runs narrow the range.",
}
_MECHANISMS: dict[Mechanism, str] = {
    "sparse map": (
        "with so few in a cell, predators eat out their own neighbourhood, and the animals need not"
        " be just where the equations put them"
    ),
    "local prey": "each predator meets the few prey near it, and not their mean over the grid",
    "born among prey": "young predators stay among the prey that fed their parents",
    "local depletion": (
        "predators eat out their own neighbourhood faster than prey move back into it"
    ),
    "satiation": "a predator eats its fill in a rich cell, but not in a poor one",
    "curved rate": "a curved rate, read in each cell, does not average to its value at the mean",
    "long chases": "the formula needs chases that are short",
    "small numbers": "the formula is for large numbers",
}


def link_answer(finding: LinkFinding, model: Model) -> Answer:
    """Answer whether one link's kills are those that the equations predict."""
    term = term_of(model.system, finding.link)
    question = f"Do random encounters give {term}{model.labels.which_link(finding.link, ', for ')}?"
    return Answer(question, finding.encounters.verdict, [*_about_link(finding, model, term)])


def _about_link(finding: LinkFinding, model: Model, term: str) -> Iterator[str]:
    encounters = finding.encounters
    if encounters.verdict == "not applicable":
        yield "No kills were expected, so there is nothing to test."
        return
    yield (
        f"Predators made {percent_interval(encounters.ratio)} of the kills that {term} predicts."
        f" {_RATIO_VERDICTS[encounters.verdict]}"
    )
    for cause in finding.causes:
        yield _about_kill_cause(
            cause, is_only=len(finding.causes) == 1 and not finding.rules_in_doubt
        )
    if finding.rules_in_doubt:
        yield "These runs do not show that your own rules play a part, nor rule it out."
    if model.system.has_map:
        yield "The prediction allows for where on the map the equations put the animals."
    if finding.pairs:
        yield " ".join(_about_pairs(finding.pairs, model, term))
    exponents = {"prey": encounters.prey_exponent, "predators": encounters.predator_exponent}
    powers = [
        f"{name} to the power {interval(exponent)}"
        for name, exponent in exponents.items()
        if exponent.known
    ]
    if powers:
        yield f"Kills grew as {listed(powers)}. The xy term says 1."


def _about_kill_cause(finding: KillCause, is_only: bool) -> str:
    if finding.mechanism == "unknown":
        return _NO_CAUSE
    opening = f"{'The' if is_only else 'One'} cause is {_name_of(finding.cause)}"
    if finding.mechanism == "own rules":
        sentence = f"{opening}, which the equations do not have."
        control = "In the same world, the standard animals"
    else:
        sentence = f"{opening}: {_MECHANISMS[finding.mechanism]}."
        control = "Even in one cell, predators"
    if finding.control_ratio is None:
        return sentence
    return f"{sentence} {control} made {percent_interval(finding.control_ratio)}."


def _about_pairs(finding: PairFinding, model: Model, term: str) -> Iterator[str]:
    opening = "The pair equations, which allow for space, predict"
    if finding.code == "no prediction":
        yield f"{opening} nothing here: {_why_no_prediction(model.spatial)}."
    elif finding.code == "not judged":
        yield f"{opening} {finding.ratio:.1%} for the standard animals."
    else:
        yield f"{opening} {finding.ratio:.1%}."
    if finding.move_needed is not None:
        who = "" if finding.mover == "both" else f"the {finding.mover} to have "
        yield (
            f"By them, {term} needs {who}a move of about {roughly(finding.move_needed)} or more on"
            f" this grid, and here it is {exact(model.world.move)}."
        )
    if finding.code in ("too high", "too low"):
        yield (
            f"Their prediction is {finding.code} here. They are an approximation, which is rough"
            " where animals are slow, swing widely or die out."
        )


def _why_no_prediction(spatial: Spatial) -> str:
    match spatial.obstacle:
        case "one cell":
            return "there is only one cell"
        case "ticks":
            return "your animals live by ticks"
        case "unsolvable":
            return spatial.solver_message
        case None:
            return "they expect no kills"


# Do the animals follow the equations?


def agreement_answer(finding: AgreementFinding, model: Model) -> Answer:
    """Answer whether the counts follow the equations, and if not, why not."""
    question = "Do the animals follow the equations?"
    verdict = finding.agreement.verdict
    if finding.code == "no counts":
        return Answer(question, verdict, ["There are no counts to compare."])
    sentences: list[str] = []
    if not model.system.is_fixed:
        sentences.append(
            f"Each run is held against the equations for its own {own_timeline(model.system)}."
        )
    if finding.band_end:
        sentences += _about_band_end(finding.band_end, model)
    sentences += _about_shares(finding, model)
    if finding.gaps:
        sentences.append(_about_gaps(finding.gaps))
    sentences += _about_verdict(finding, model)
    return Answer(question, verdict, sentences)


def _about_band_end(end: BandEnd, model: Model) -> Iterator[str]:
    time = moment(end.time, model.scenario)
    if end.code == "max animals":
        yield f"Only counts before time {time} are judged: the equations then near run.max_animals."
        return
    yield (
        f"In the equations, the amount of {model.scenario.names[end.species]} becomes infinite at"
        f" time {time}, and the band ends there."
    )
    if end.runs_beyond:
        runs = counted(end.runs_beyond, "run")
        yield f"{runs} went on beyond that, where every count is outside it."


def _about_shares(finding: AgreementFinding, model: Model) -> Iterator[str]:
    """Give the parts of the share that the verdict goes by, each as the figures show it."""
    agreement = finding.agreement
    if finding.any_lost:
        names = model.scenario.names
        who = f"{names[0]} were" if len(names) == 1 else "a species was"
        yield (
            f"At {percent_interval(agreement.lost)} of the counts, {who} gone for good while the"
            " equations kept at least one animal."
        )
    if finding.many_left_out:
        yield (
            f"{percent(agreement.left_out)} of the counts were left out, where the band is wider"
            f" than the species' peak and proves nothing. {percent(agreement.left_out_inside)} of"
            " those lay inside it."
        )
    if not agreement.ordinary_inside.known:
        return
    which = "the other counts" if finding.any_lost or finding.many_left_out else "the counts"
    yield (
        f"{percent_interval(agreement.ordinary_inside)} of {which} lay inside the band that chance"
        " births and deaths allow. Faithful animals give about 95%."
    )
    if finding.any_lost:
        yield (
            f"Counting the losses against them, {percent_interval(agreement.inside_band)} followed"
            " the equations."
        )


def _about_gaps(gaps: TypicalGaps) -> str:
    sentence = f"A typical run was {percent(gaps.equations)} away from the equations"
    if gaps.pairs is not None:
        sentence += f", and {percent(gaps.pairs)} from the pair equations"
    sentence += "."
    if gaps.well_mixed is not None:
        sentence += f" Well mixed in one cell, it was {percent(gaps.well_mixed)} away."
    if gaps.far_but_allowed:
        sentence += " That is far, but with these numbers chance allows it."
    return sentence


def _about_verdict(finding: AgreementFinding, model: Model) -> Iterator[str]:
    """Explain or qualify the verdict. A plain agreement needs nothing more."""
    controls = [_about_control(control, model) for control in finding.controls]
    match finding.code:
        case "borderline":
            yield (
                f"That is borderline. With more runs, a share that stays under {DIFFERS_BELOW:.0%}"
                " turns the verdict to DIFFERS."
            )
        case "may be overturned":
            yield f"But more runs may well say otherwise. {controls[0]}"
        case "too few runs":
            yield (
                "That is too uncertain to call. More runs narrow the range: try --runs"
                f" {finding.runs_advised}."
            )
            if controls:
                yield f"But these animals are few for the equations. {controls[0]}"
        case "band too wide" if finding.wide_band:
            yield _about_wide_band(finding.wide_band, model)
            yield "More runs cannot narrow the band, but more animals do (world.scale)."
        case "differs for no known cause":
            yield _NO_CAUSE
            yield from controls
        case "differs":
            yield _name_causes(finding, model)
            yield from controls
            yield from _explain_causes(finding, model)


def _about_wide_band(band: WideBand, model: Model) -> str:
    return (
        f"In the equations, {model.scenario.names[band.species]} never number more than"
        f" {_rough_count(band.peak)}. Chance can move them by more than that, first at time"
        f" {moment(band.time, model.scenario)}."
    )


def _about_control(control: ControlFinding, model: Model) -> str:
    evidence = control.evidence
    followed = f"{percent_interval(evidence.inside_band)} of the counts followed the equations"
    more_runs = counted(evidence.runs, "more run")
    whose = " of the standard animals" if model.setup.own_rules else ""
    match control.code:
        case "standard":
            return f"Without your rules, in the same world, {followed}."
        case "stirred":
            return f"With fast animals on the same grid, {followed}."
        case "twin follows":
            return f"Well mixed in one cell, {followed}."
        case "twin strays":
            return f"Even well mixed in one cell, only {followed}."
        case "twin as more runs":
            return f"In {more_runs}, {followed}."
        case "no chases":
            return f"In one cell with kills that take no time, {followed}."
        case "chance alone":
            return f"In {more_runs}{whose} in one cell, only {followed}."
        case "chance alone loses species":
            return (
                f"In {more_runs}{whose} in one cell, only {followed}, and at"
                f" {percent(evidence.lost.value)} a species was gone for good."
            )


def _name_causes(finding: AgreementFinding, model: Model) -> str:
    described = "large, well-mixed populations of standard animals"
    if model.system.has_map:
        described = "many standard animals in every cell"
    opening = "The cause here is" if len(finding.causes) == 1 else "The causes here are"
    return (
        f"This is a finding, not a mistake: the equations describe {described}."
        f" {opening} {listed([_name_of(cause) for cause in finding.causes])}."
    )


_CELL_EFFECTS: dict[CellEffect, str] = {
    "curved rate": (
        "An animal reads a rate in its own cell. If the rate is curved and a cell holds few"
        " animals, it does not average to the equations' value, however fast they move."
    ),
    "quota": (
        "Each cell owes an equal part of a quota. One that has none of the species gives nothing,"
        " so the catch falls short, however fast they move."
    ),
    "counts itself": (
        "An animal counts itself, so in a cell of few it finds more of its kind than the equations"
        " have, however fast they move."
    ),
}


def _explain_causes(finding: AgreementFinding, model: Model) -> Iterator[str]:
    if SPACE in finding.causes and model.system.has_map:
        yield (
            "Whole animals arrive in a cell one at a time, and can vanish from it. In the"
            " equations, any fraction of one can spread and multiply."
        )
    if SLOW_HANDLING in finding.causes:
        yield (
            "Holling's formula needs chases that are quick beside births and deaths (a low"
            " success), and the more animals there are, the more a slow chase shows."
        )
    yield from (_CELL_EFFECTS[effect] for effect in finding.cell_effects)
    if finding.bottleneck:
        yield _about_bottleneck(finding.bottleneck, model)


def _about_bottleneck(finding: BottleneckFinding, model: Model) -> str:
    bottleneck = finding.bottleneck
    name = model.scenario.names[bottleneck.species]
    where = "In the equations"
    if not model.system.is_fixed:
        where += " of the run that strayed most"
    match finding.code:
        case "from none":
            return f"{where}, {name} start from none, and the first few arrive by chance."
        case "steady":
            when = "from the start"
        case "at the start":
            when = "at the start"
        case "later":
            when = f"at time {moment(bottleneck.time, model.scenario)}"
    proviso = ", over this long a run," if finding.needs_long_run else ""
    return (
        f"{where}, {name} number {_rough_count(bottleneck.animals)} {when}. Such"
        f" numbers{proviso} leave much to luck."
    )


def _rough_count(count: float) -> str:
    """Write a number of animals, which need not be whole, to two figures."""
    rounded = float(f"{count:.2g}")
    phrase = f"{rounded:g} of an animal" if rounded < 1 else animals(rounded)
    return phrase if math.isclose(count, rounded, rel_tol=1e-6) else f"about {phrase}"


# In what world would they agree?

_LEVERS_TO_TRY: dict[Lever, str] = {
    "scale": "a larger world.scale",
    "size": "a smaller world.size",
    "move": "a faster world.move",
    "own moves": "a faster move in each species' own table",
    "success": "a lower success in each [[predation]]",
}
_LEVERS_PULLED: dict[Lever, str] = {
    "size": "fewer cells",
    "one cell": "a single cell",
    "move": "faster movement",
    "success": "shorter chases",
}


def remedy_answer(finding: RemedyFinding, model: Model) -> Answer:
    """Answer in what world the verdicts would go the other way, with a command that shows it."""
    question = "In what world would they agree?"
    if finding.aim == "encounters":
        question = f"In what world would {term_of(model.system, finding.link)} hold?"
    remedy = finding.remedy
    if remedy is None:
        levers = listed([_lever_to_try(lever, model) for lever in finding.levers])
        sentence = (
            "None was found among the worlds that can be tried in a few seconds. What works against"
            f" such a gap is {levers}, but how much it would take here is not known."
        )
        return Answer(question, "", [sentence])

    changes = listed([_lever_pulled(lever, finding.scale_factor) for lever in finding.levers])
    where = f"In a world with {changes}." if changes else "In this one, given more runs."
    measured = f"{percent_interval(remedy.inside_band)} of the counts followed the equations"
    if remedy.ratio.known:
        measured += f", and predators made {percent_interval(remedy.ratio)} of the predicted kills"
    sentence = f"{where} That was tried in {remedy.runs} compiled runs: {measured}. To see them:"
    return Answer(question, "", [sentence], Rerun(remedy.overrides, remedy.runs))


def _lever_to_try(lever: Lever, model: Model) -> str:
    if lever == "success" and model.labels.short_form:
        return "a lower predation.success"
    return _LEVERS_TO_TRY[lever]


def _lever_pulled(lever: Lever, scale_factor: float) -> str:
    if lever != "scale":
        return _LEVERS_PULLED[lever]
    factor = roughly(scale_factor)
    return "twice as many animals" if factor == "2" else f"{factor} times as many animals"


# Could chance explain the observed counts?


def observed_answer(finding: ObservedFinding, model: Model) -> Answer:
    """Answer whether animals that follow the rates could have given the observed counts."""
    and_weather = ", with the weather," if model.system.weather else ""
    question = f"Could chance births and deaths{and_weather} explain the observed counts?"
    return Answer(question, finding.plausibility.verdict, [*_about_observed(finding, model)])


def _about_observed(finding: ObservedFinding, model: Model) -> Iterator[str]:
    plausibility = finding.plausibility
    runs = "runs on the map" if model.system.has_map else "well-mixed runs"
    yield (
        f"The {counted(plausibility.counts, 'count')} are {percent(plausibility.gap)} away from the"
        f" equations. They are compared with {plausibility.runs} {runs}, at a scale of"
        f" {animals(plausibility.scale)} to one unit."
    )
    if finding.some_runs_ended:
        yield (
            f"{percent_interval(plausibility.lasted)} of those runs lasted as long as the counts"
            " do. The rest died out or exploded."
        )
    if plausibility.as_far.known:
        yield (
            f"Chance alone took a lasting run {percent(plausibility.chance_gap)} away, and"
            f" {percent_interval(plausibility.as_far)} were as far off as the counts."
        )
    yield (
        f"{_conclusion_on_observed(finding, model)} The answer depends on world.scale: more animals"
        " leave less to chance."
    )


def _conclusion_on_observed(finding: ObservedFinding, model: Model) -> str:
    plausibility = finding.plausibility
    if plausibility.verdict == "undecided":
        return "That is too close to one run in twenty to call."
    if plausibility.verdict == "within chance":
        return (
            "So animals that follow these rates could have produced such a series. That does not"
            " prove that they did."
        )
    if finding.counts_are_animals:
        weather = "more weather" if model.system.weather else "weather"
        return (
            f"So something else is at work too: errors of counting, {weather}, other species, or"
            " rates that are wrong."
        )
    return (
        f"So if one unit really is {animals(plausibility.scale)}, something else is at work too,"
        " such as errors of counting or rates that are wrong."
    )
