"""What happened in the runs, and what to beware of: `history` and `caveats` put into words."""

import json
from collections.abc import Iterator

from scenarios.commands.run.caveats import (
    BelowOneAnimal,
    Caveat,
    LargeLitter,
    RoundedAmount,
    RuleNote,
    SelfCount,
    SingleRun,
    SlowChase,
    StoppedRuns,
    UnusedObservations,
)
from scenarios.commands.run.history import (
    FirstPeaks,
    PhaseFinding,
    PhaseShift,
    RunHistory,
    SkippedPhases,
    TraitFinding,
)
from scenarios.comparison.averages import AnimalsAndEquations, Phase
from scenarios.formatting import counted, exact, interval, listed, number, percent, roughly
from scenarios.reports.outline import Answer
from scenarios.reports.text import (
    against_no_map,
    equations_timeline,
    moment,
    what_is_done,
    where_they_were,
)
from scenarios.resolution.model import Model


def history_answer(history: RunHistory, model: Model) -> Answer:
    """Answer what happened: the means in each phase, and the first peaks."""
    sentences = list(_about_phases(history, model))
    if sentences and not model.system.is_fixed:
        sentences.append(f"Here and below, the equations have {equations_timeline(model.system)}.")
    if history.peaks:
        sentences.append(_about_peaks(history.peaks, model))
    return Answer("What happened?", "", sentences or ["Every run was stopped before its end."])


def map_answer(densities: list[list[AnimalsAndEquations]], model: Model) -> Answer:
    """Answer what a map did, given the mean densities by habitat and species."""
    names = model.scenario.names
    sentences: list[str] = []
    if densities[0][0].animals.known:
        cells = [list(map(_beside_equations, habitat)) for habitat in densities]
        sentences += where_they_were(model.system.map, names, cells)
    sentences.append(against_no_map(model.trajectory, names))
    return Answer("What did the map do?", "", sentences)


def traits_answer(traits: list[TraitFinding], model: Model) -> Answer:
    """Answer what became of the traits that own rules record."""
    sentences = [_about_trait(trait, model) for trait in traits]
    return Answer("What became of the traits?", "", sentences)


def _about_trait(finding: TraitFinding, model: Model) -> str:
    quantity = f"mean {finding.trait} of {model.scenario.names[finding.species]}"
    if finding.code == "no runs":
        return f"No run reached its end with any animals to give the {quantity}."
    among = ""
    if finding.code == "some runs":
        among = f", in the {counted(finding.runs, 'run')} that had any"
    return (
        f"The {quantity} was {number(finding.first)} at first, and {interval(finding.last)} at the"
        f" end{among}."
    )


def _beside_equations(value: AnimalsAndEquations) -> str:
    return f"{number(value.animals.value)} (equations: {number(value.equations)})"


# Phases and peaks


def _about_phases(history: RunHistory, model: Model) -> Iterator[str]:
    for finding in history.phases:
        if isinstance(finding, SkippedPhases):
            yield f"Then came {counted(finding.count, 'phase')}, which summary.json lists."
        elif len(model.system.phases) > 1:
            phase = finding.phase
            when = f"From {exact(phase.start)} to {exact(phase.end)}"
            interventions = what_is_done(model.system, phase.start, phase.end)
            yield f"{when} ({interventions}), {_outcome_of_phase(finding, model)}."
        elif finding.code != "no runs":
            yield f"Over the run, {_outcome_of_phase(finding, model)}."


def _outcome_of_phase(finding: PhaseFinding, model: Model) -> str:
    """Give a phase's clear changes, or its means if it has none."""
    if finding.code == "no runs":
        return "every run had been stopped"
    shifts = [_about_shift(shift, model) for shift in finding.shifts]
    outcome = listed(shifts) or _about_means(finding.phase, model)
    if finding.code == "some runs":
        runs = counted(finding.phase.runs, "run")
        outcome += f", counting only the {runs} that had not been stopped"
    return outcome


def _about_shift(shift: PhaseShift, model: Model) -> str:
    if shift.species is None:
        change = f"from {percent(shift.before)} to {percent(shift.after)}"
        return f"the predators' share of the catch {shift.code} {change}"
    change = f"from {number(shift.before)} to {number(shift.after)}"
    return f"mean {model.scenario.names[shift.species]} {shift.code} {change}"


def _about_means(phase: Phase, model: Model) -> str:
    means = [
        f"{name} averaged {_beside_equations(mean)}"
        for name, mean in zip(model.scenario.names, phase.means, strict=True)
        if mean.animals.value or mean.equations
    ]
    return listed(means) or "there were no animals"


def _about_peaks(peaks: FirstPeaks, model: Model) -> str:
    in_runs = listed([moment(time, model.scenario) for time in peaks.animals])
    in_equations = listed([moment(time, model.scenario) for time in peaks.equations])
    return (
        f"In the median of the runs, {model.scenario.names[peaks.species]} first peaked at time"
        f" {in_runs} (equations: {in_equations})."
    )


# Caveats


def note_on(caveat: Caveat, model: Model) -> str:
    """Word a caveat as a note."""
    match caveat:
        case RuleNote(note):
            return note
        case StoppedRuns():
            return _about_stopped_runs(caveat, model)
        case RoundedAmount(stated, rounded, gap):
            return (
                f"Animals come whole, so at this world.scale the amount {stated:g} became"
                f" {rounded:g}, for the equations too. Such rounding has moved their curves"
                f" {percent(gap)} away from those of your own numbers."
            )
        case BelowOneAnimal(species, count, time):
            return (
                f"In the equations, {model.scenario.names[species]} fall below one animal (to"
                f" {count:.2g} of one, at time {moment(time, model.scenario)}) and later recover."
                " Real animals do not come back."
            )
        case LargeLitter():
            return _about_large_litter(caveat, model)
        case SlowChase(link, duration):
            return (
                f"Handling is slow: a chase{model.labels.which_link(link, ' by ')} takes"
                f" {duration:.3g}, which is not short beside a generation. Holling's formula"
                " assumes that it is, so the animals can rightly depart from it. A lower"
                f" {model.scenario.link_paths[link]}.success gives many short chases instead."
            )
        case SelfCount(effect):
            return _about_self_count(effect, model)
        case SingleRun():
            return (
                "With one run there is no spread between runs, so most estimates have no interval."
            )
        case UnusedObservations(unused):
            return f"{counted(unused, 'observed count')} from outside the run had to be left out."


def _about_stopped_runs(caveat: StoppedRuns, model: Model) -> str:
    note = (
        f"{caveat.stopped} of {counted(caveat.runs, 'run')} reached {model.setup.max_animals:,}"
        " animals (run.max_animals) and stopped there, the first at time"
        f" {moment(caveat.first_time, model.scenario)}."
    )
    if caveat.equations_too:
        note += " The equations pass that number too."
    else:
        note += " From then on, none of their counts is inside the band."
    if caveat.prey_exploded:
        note += " Prey with no predators and no capacity explode."
    return note


def _about_self_count(effect: float, model: Model) -> str:
    if model.system.rates.count_self:
        return (
            "Each animal counts itself in the density that it reads (world.count_self). With so few"
            f" in a cell, that puts a rate about {percent(effect)} away from the equations'."
        )
    return (
        "An animal does not count itself, so among n animals a square is n (n - 1). Textbooks'"
        f" chains often have n^2, which among so few changes a rate by about {percent(effect)}."
        " For that, set world.count_self to true, in one cell."
    )


def _about_large_litter(caveat: LargeLitter, model: Model) -> str:
    note = (
        f"Each kill{model.labels.which_link(caveat.link, ' by ')} brings"
        f" {roughly(caveat.young, 3)} young at once, because that is gain / attack. The equations"
        " do not mind, but such litters leave more to chance than a model in which predators are"
        " born one at a time, and so can make extinction more likely."
    )
    if caveat.births_apart:
        lines = " and ".join(
            f"{key} = {json.dumps(value, ensure_ascii=False)}"
            for key, value in caveat.births_apart.items()
        )
        note += f" To have births apart from kills, with the same equations, write {lines}."
    return note
