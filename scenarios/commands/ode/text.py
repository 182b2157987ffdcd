"""The answers and the notes of a study, in sentences, apart from those on orbits and diagrams."""

import math
from collections.abc import Iterator, Sequence

from ode_reference.analysis.equilibria import Continuum, Equilibria, Equilibrium
from ode_reference.analysis.planar import predators_constant
from ode_reference.model.rates import Pair
from scenarios.commands.ode.diagram_text import diagram_answer
from scenarios.commands.ode.orbit_text import (
    about_endings,
    coordinates,
    orbit_answers,
    short,
    time_span,
)
from scenarios.commands.ode.study import MapStudy, PlanarFindings, Study
from scenarios.formatting import listed, number, roughly
from scenarios.reports.outline import Answer
from scenarios.reports.text import against_no_map, where_they_were
from scenarios.scenario.schema import Scenario

_MOST_EQUILIBRIA = 12  # that are described one by one
_WHERE_TO_REST = "Where can the populations rest?"
_KINDS = {
    "stable node": "a small push fades without swings",
    "stable spiral": "a small push fades in swings",
    "unstable node": "a small push grows without swings",
    "unstable spiral": "a small push grows in swings",
    "saddle": "some small pushes fade, but others grow",
    "centre": "a small push starts swings that neither fade nor grow",
    "unstable": "some small pushes grow",
    "undecided": "its eigenvalues do not tell whether a small push grows or fades",
}


def answers_of(study: Study) -> list[Answer]:
    """Return the answers about the equations in continuous time, with no map."""
    answers = orbit_answers(study)
    if study.planar and study.equilibria:
        answers.append(_proved_equilibria(study, study.planar, study.equilibria))
    else:
        answers += _sought_equilibria(study)
    if study.diagram:
        answers.append(diagram_answer(study.diagram, study.scenario, study.disturbed))
    return answers


def notes_of(study: Study) -> Iterator[str]:
    """Yield the notes on how to read a planar portrait."""
    if study.planar is None:
        return
    if study.disturbed:
        yield (
            "The portrait's arrows and nullclines are for the rates in force at the start. The "
            "orbits drawn and ode.csv include the later interventions."
        )
    if study.overflows:
        yield "A population outgrows the largest number a computer holds, and shows as inf."
    for species, flag in enumerate(("--xlim", "--ylim")):
        if hidden := study.range_out_of_view(species):
            yield (
                f"{flag} leaves every orbit out of view: the {study.names[species]} "
                f"range from {short(hidden[0])} to {short(hidden[1])}."
            )


# Equilibria from the planar theory


def _proved_equilibria(study: Study, findings: PlanarFindings, first: Equilibria) -> Answer:
    sentences = _planar_list(first, study)
    if not study.disturbed:
        return Answer(_WHERE_TO_REST, "", sentences)
    if study.last_equilibria:
        later = _planar_list(study.last_equilibria, study)
        if later[0] == sentences[0]:
            del later[0]
        sentences = ["As things are at the start:", *sentences, "As things are at the end:", *later]
    elif any(phase.rates != study.rates for phase in findings.phases):
        sentences.insert(0, "The first phase and the last have the same rates. With those:")
    return Answer("Where could the populations rest, if they were left alone?", "", sentences)


def _planar_list(equilibria: Equilibria, study: Study) -> list[str]:
    """Return a sentence on how points are written, and then one for each line and each point."""
    prey, predators = study.names
    alone = predators_constant(equilibria.rates)
    if alone:
        level = short(equilibria.points[0].predators)
        opening = f"The {predators} stay at {level}, so the {prey} are analysed alone."
    else:
        opening = f"Each point is ({', '.join(study.scenario.names)})."
    return [
        opening,
        *(_about_continuum(line, study.names) for line in equilibria.continua),
        *(_about_planar_point(point, alone, study) for point in equilibria.points),
    ]


def _about_planar_point(point: Equilibrium, prey_alone: bool, study: Study) -> str:
    where = short(point.prey) if prey_alone else coordinates(study.order.stated(point.amounts))
    if point.kind == "degenerate":
        if point.stable:
            return f"{where} is degenerate: on the border between two kinds. A small push fades."
        return f"{where} is degenerate: on a border, where the eigenvalues cannot tell the kind."
    if prey_alone and point.prey and not point.stable:
        meaning = "a threshold, with a fall below it and a rise above it"
    elif point.kind == "saddle":
        meaning = "populations may pass close by, but nearly all then move away"
    else:
        meaning = _KINDS[point.kind]
    if frequency := point.eigenvalues[0].imag:
        meaning += f", one every {time_span(2 * math.pi / frequency, study.scenario)}"
    article = "an" if point.kind.startswith("u") else "a"
    return f"{where} is {article} {point.kind}: {meaning}."


def _about_continuum(line: Continuum, names: Sequence[str]) -> str:
    def amount(interval: Pair, name: str) -> str:
        low, high = interval
        if low == high:
            return f"{name} at {short(low)}"
        if high < math.inf:
            return f"{name} from {short(low)} to {short(high)}"
        return f"{name} from {short(low)} up" if low else f"any amount of {name}"

    prey, predators = names
    if line.predators:
        with_them = amount(line.predators, predators)
    else:
        with_them = f"just enough {predators} to hold them steady"
    return f"There is a whole line of equilibria: {amount(line.prey, prey)}, with {with_them}."


# Equilibria of any other rates


def _sought_equilibria(study: Study) -> Iterator[Answer]:
    if study.equilibria:
        when = " for the rates at the start" if study.system.rates_can_switch else ""
        sentences = _general_list(study.equilibria, when, "The report's table", study.names)
    else:
        sentences = ["A formula depends on the time, so no equilibria were sought."]
    yield Answer(_WHERE_TO_REST, "", sentences)
    if study.last_equilibria:
        sentences = _general_list(study.last_equilibria, "", "summary.json", study.names)
        yield Answer("Where can they rest with the rates of the last phase?", "", sentences)


def _general_list(
    equilibria: Equilibria, when: str, full_list: str, names: Sequence[str]
) -> list[str]:
    """Say how the equilibria were found, and describe some. `full_list` is where all are."""
    points = equilibria.points
    if not points:
        how_many = "no equilibrium"
    elif len(points) == 1:
        how_many = "1 equilibrium"
    else:
        how_many = f"{len(points)} equilibria"
    if equilibria.method == "search":
        doubt = "There may be others" if points else "It can miss one"
        sentences = [f"A numerical search found {how_many}{when}. {doubt}."]
    else:
        only = ", and there are no others" if points and equilibria.complete else ""
        sentences = [f"Solving the equations gives {how_many}{when}{only}."]
    if equilibria.unlisted_lines:
        sentences.append("Whole lines of equilibria may exist too. Those are not listed.")
    if equilibria.unlisted_invalid:
        sentences.append("Points at which a formula gives a negative rate are left out.")
    described = sorted(points, key=lambda point: not point.stable)[:_MOST_EQUILIBRIA]
    sentences += [_about_point(point, names) for point in points if point in described]
    if len(described) < len(points):
        sentences.append(f"{full_list} has all {len(points)}.")
    return sentences


def _about_point(point: Equilibrium, names: Sequence[str]) -> str:
    named = zip(names, point.amounts, strict=True)
    present = [f"{name} at {short(amount)}" for name, amount in named if amount]
    if not present:
        where = "With no animals"
    elif point.coexisting:
        where = f"With {listed(present)}"
    else:
        where = f"With {listed(present)}, and no others"
    meaning = _KINDS[point.kind]
    if point.kind == "undecided" and not len(point.eigenvalues):
        meaning = "the equations have no single, finite slope here, so there are no eigenvalues"
    return f"{where}: {point.kind}; {meaning}."


# The map


def density_cells(on_map: MapStudy) -> list[list[str]]:
    """Return the mean densities as text, by habitat and species."""
    return [[number(density) for density in row] for row in on_map.mean_densities]


def map_answer(on_map: MapStudy, scenario: Scenario) -> Answer:
    """Return what the equations give on the map."""
    orbit = on_map.orbit
    names = scenario.names
    sentences = about_endings(orbit, scenario)
    if orbit.until is None:
        last = zip(names, orbit.amounts[-1], strict=True)
        levels = listed([f"{name} at {number(amount)}" for name, amount in last])
        sentences.insert(0, f"They end with {levels}.")
        for rise in on_map.rises:
            cause = " They have no capacity to stop them." if rise.unlimited else ""
            sentences.append(
                f"The {names[rise.species]} are still rising, at {roughly(rise.factor)} times"
                f" their peak of the first half.{cause}"
            )
        if on_map.comparable:
            sentences.append(against_no_map(orbit.trajectory, names))
        sentences += where_they_were(orbit.system.map, names, density_cells(on_map))
    sentences.append('The answers that are marked "Without the map" need not hold on it.')
    return Answer("What do the equations give on the map?", "", sentences)
