"""The answer that says how typed equations were read, and which events the animals got."""

import math
from collections.abc import Iterator

from scenarios.reports.outline import Answer
from scenarios.scenario.forms import Recurrence, TypedEquations, TypedForm
from scenarios.scenario.formulas import names_in, tokens_of
from scenarios.scenario.reading import ReadEvent
from scenarios.scenario.schema import PredationTable, Scenario
from scenarios.scenario.terms import text_of

_WORDS = {
    "birth": "births of {species}",
    "immigration": "arrivals of {species}",
    "death": "deaths of {species}",
    "crowding": "deaths of {species} from crowding",
    "quota": "a quota, which catches {species} for as long as there are any",
    "transition": "a transition, in which one {species} becomes one {other}",
    "kill": "an encounter, in which {other} kills {species}",
}


def reading_answers(scenario: Scenario) -> list[Answer]:
    """Return the answer on how a scenario's typed equations were read, if there is one to give."""
    if not isinstance(scenario, TypedForm):
        return []
    sentences = list(_about_notation(scenario))
    if isinstance(scenario, TypedEquations):
        sentences += _about_events(scenario)
    return [Answer("How were the equations read?", "", sentences)] if sentences else []


def _about_notation(scenario: TypedForm) -> Iterator[str]:
    """Yield each equation in which anything had to be understood, such as a missing `*`."""
    for name, typed in scenario.typed.items():
        formula = scenario.right_side(name)
        if tokens_of(formula) != tokens_of(typed):
            left = f"{name}(t+1)" if isinstance(scenario, Recurrence) else f"d{name}/dt"
            yield f"As `{left} = {formula}`."


def _about_events(scenario: TypedEquations) -> Iterator[str]:
    if not scenario.events:
        yield "Nothing happens to the animals."
        return
    yield "Equations do not say what happens to animals, so each term was read as an event:"
    links = {(prey, predator): link for link, predator, prey in scenario.links}
    for event in scenario.events:
        words = _WORDS[event.kind].format(species=event.species, other=event.other)
        if event.kind == "kill":
            words += _about_young(event, links[event.species, event.other], scenario)
        yield f"`{event.rate}`: {words}."
    yield from _about_counting(scenario)
    yield "To have other events, edit the long form that `predprey show` prints for this file."


def _about_young(kill: ReadEvent, link: PredationTable, scenario: TypedEquations) -> str:
    if not kill.young:
        return ", and has no young from it"
    if kill.offspring:
        return f", and one {kill.offspring} takes its place"
    young = link.gain / link.attack if link.attack else 0.0
    words = f", and has {young:.6g} young for each kill (`{text_of(kill.young)}`)"
    if young <= 1:
        return words
    capacity = scenario.populations[kill.other].capacity < math.inf
    crowding = ", and its crowding into death" if capacity else ""
    return (
        f"{words}. They come at once, which leaves more to chance. To have births apart from kills,"
        f" set `gain = 0` in the long form, and write `{scenario.births_from(kill)}` into the"
        f" birth of {kill.other}{crowding}"
    )


def _about_counting(scenario: TypedEquations) -> Iterator[str]:
    """Say whether an animal counts itself, if any rate per head reads its own species."""
    if not any(_reads_itself(name, scenario) for name in scenario.names):
        return
    if scenario.world.count_self:
        yield "An animal counts itself (world.count_self), so among n animals any square is n^2."
    else:
        yield (
            "An animal does not count itself in its own rates, so among n animals a square there is"
            " n (n - 1), and a cube n (n - 1)^2. To have it do so, write `count_self = true`"
            " under a heading [world]."
        )


def _reads_itself(name: str, scenario: TypedEquations) -> bool:
    table = scenario.populations[name]
    rates = [table.birth, table.death]
    rates += [link.response for link, predator, _ in scenario.links if predator == name]
    rates += [each.rate for _, each in scenario.transitions if each.source == name]
    in_formula = any(isinstance(rate, str) and name in names_in(rate) for rate in rates)
    return in_formula or table.capacity < math.inf
