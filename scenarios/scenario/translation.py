"""Translate a checked scenario into the `System` that the equations and the engines take.

Names become indices, formulas become trees, and habitats become a `Landscape`. Nothing here asks in
which form the scenario was written.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError

from ode_reference.model.expressions import Expression, Term, amount, call
from ode_reference.model.interventions import Change, Harvest, Pulse, Quota, Release, Spray, Weather
from ode_reference.model.landscape import ORDINARY, Factors, Habitat, Landscape
from ode_reference.model.rates import Amounts, Rates, Species, Transition
from ode_reference.model.responses import ATTACK, FORMULA, RESPONSES, Predation
from ode_reference.model.timeline import System
from ode_reference.model.triggers import Sides, Trigger
from scenarios.errors import Fault, spaced
from scenarios.scenario import formulas
from scenarios.scenario.conditions import read_condition
from scenarios.scenario.schema import (
    INTERVENTIONS,
    LARGEST,
    BaseTable,
    FactorsTable,
    HabitatTable,
    HarvestTable,
    InterventionTable,
    PeriodTable,
    PredationTable,
    PulseTable,
    QuotaTable,
    Scenario,
    SpeciesTable,
)

QUICK_CHASE = 0.05  # by default a chase lasts this share of the quickest generation time
STIRRING = 5  # moves in a generation, at the least, so that young leave their parents
DEFAULT_MAP_SIZE = (10, 10)  # for habitats' shares, which it gives to the nearest 1%
_PLASTIC = 1.324717957244746  # the plastic number, the real root of x^3 = x + 1

_Table = TypeVar("_Table", bound=BaseTable)
_Values = TypeVar("_Values")


class UnreadableFormula(Fault):
    """A key holds text that is no formula."""


def translate(scenario: Scenario) -> System:
    """Return a scenario's system. Raise a `Fault` for a formula that cannot be used."""
    system = system_without_map(scenario)
    if not scenario.has_map:
        return system
    places = (habitat_key(table.start_in, scenario) for table in scenario.populations.values())
    return replace(system, landscape=_landscape(scenario, system.pace), starts_in=tuple(places))


def system_without_map(scenario: Scenario) -> System:
    """Return the rates and the timeline alone, which cost nothing however large the map is."""
    stages = list(stages_of(scenario))
    system = System(
        start=tuple(float(table.start) for table in scenario.populations.values()),
        rates=_RateReader(scenario, stages[0]).rates(),
        duration=float(scenario.duration),
        origin=float(scenario.origin),
        timeline=(
            *_harvests(scenario, stages),
            *_quotas(scenario, stages),
            *_pulses(Spray, scenario, stages),
            *_pulses(Release, scenario, stages),
            *(Change(stage.time, _RateReader(scenario, stage).rates()) for stage in stages[1:]),
            *_weather(scenario),
        ),
    )
    return _with_quick_chases(system, scenario)


def without_map(scenario: Scenario) -> Scenario:
    """Return a scenario with the same species, rates and interventions, and every cell alike."""
    data = scenario.as_dict()
    data["world"].pop("map", None)
    data.pop("habitat", None)
    for table in scenario.species_tables_in(data):
        table.pop("start_in", None)
    for kind in INTERVENTIONS:
        for table in data.get(kind, ()):
            table.pop("in", None)
    return type(scenario).from_data(data)


# The rates


@dataclass(frozen=True)
class Stage:
    """The keys that are in force from one time until the next [[change]].

    Attributes:
        change: The index of the [[change]] that it begins with, or None for the first stage.
        time: The time at which it begins.
        species: The table of each species, by name, as the changes so far have left it.
        links: Likewise the table of each link.
        parameters: Likewise the value of each parameter.
    """

    change: int | None
    time: float
    species: Mapping[str, SpeciesTable]
    links: tuple[PredationTable, ...]
    parameters: Mapping[str, float]

    def table(self, path: str, table: _Table) -> _Table:
        """Return the table at a dotted key, with the numbers that these parameters give it."""
        if self.change is None:
            return table
        try:
            return table.under(self.parameters)
        except ValidationError as error:
            first = error.errors()[0]
            where = f"change.{self.change}: {path}.{first['loc'][0]}"
            raise Fault(f"change.{self.change}", first["msg"], where=where) from None


def stages_of(scenario: Scenario) -> Iterator[Stage]:
    """Yield the keys in force at the start, and then after each [[change]] in order of time."""
    first_links = tuple(table for table, _, _ in scenario.links)
    stage = Stage(None, scenario.origin, scenario.populations, first_links, scenario.parameters)
    yield stage
    for index, change in sorted(enumerate(scenario.change), key=lambda numbered: numbered[1].at):
        species = dict(stage.species)
        for name, new in change.by_species.items():
            species[name] = _updated(species[name], new)
        links = list(stage.links)
        for number, new in change.by_link.items():
            links[int(number)] = _updated(links[int(number)], new)
        parameters = {**stage.parameters, **(change.parameters or {})}
        stage = Stage(index, change.at, species, tuple(links), parameters)
        yield stage


def _updated(table: _Table, new: BaseTable) -> _Table:
    return table.model_copy(update={key: value for key, value in new if value is not None})


class _RateReader:
    """Reads the tables of one stage, and keeps how each formula was written."""

    def __init__(self, scenario: Scenario, stage: Stage) -> None:
        self._texts: dict[tuple[str, int], str] = {}
        self._scenario = scenario
        self._stage = stage
        self._species = list(stage.species)
        self._names: dict[str, Term] = {name: amount(i) for i, name in enumerate(self._species)}
        self._names.update(stage.parameters)

    def rates(self) -> Rates:
        """Return the stage's rates, before any period alters them."""
        scenario = self._scenario
        for path, table in scenario.quotas:
            self.catches(path, table)  # for its texts
        return Rates(
            species=tuple(map(self._one_species, range(len(self._species)))),
            links=tuple(map(self._link, range(len(self._stage.links)))),
            transitions=tuple(map(self._transition, range(len(scenario.transitions)))),
            duration=float(scenario.duration),
            texts=self._texts,
            parameters=dict(self._stage.parameters),
            count_self=scenario.world.count_self,
            discrete=scenario.is_discrete,
        )

    def catches(self, path: str, table: QuotaTable) -> tuple[Term, ...]:
        """Return a quota's catch of each species."""
        stated = table.by_species
        return tuple(
            self._rate(stated.get(name, 0.0), path, name, ("quota", index))
            for index, name in enumerate(self._species)
        )

    def _one_species(self, index: int) -> Species:
        name = self._species[index]
        path = self._scenario.species_paths[index]
        table = self._stage.table(path, self._stage.species[name])
        rates = {
            key: self._rate(getattr(table, key), path, key, (key, index))
            for key in ("birth", "death", "immigration")
        }
        weather = self._scenario.weather
        calm = 0.0 if weather and weather.by_species.get(name) else None
        return Species(name=name, capacity=float(table.capacity), weather=calm, **rates)

    def _link(self, index: int) -> Predation:
        path = self._scenario.link_paths[index]
        table = self._stage.table(path, self._stage.links[index])
        _, predator, prey = self._scenario.links[index]
        offspring = vars(table).get("offspring") or predator
        keys: dict[str, Any] = {
            "attack": float(table.attack),
            "gain": float(table.gain),
            "prey": self._species.index(prey),
            "predator": self._species.index(predator),
            "offspring": None if offspring == predator else self._species.index(offspring),
        }
        if response := RESPONSES.get(table.response):
            keys |= response.defaults
            for key in response.keys:
                if (value := getattr(table, key)) is not None:
                    keys[key] = int(value) if key == "power" else float(value)
            return Predation(response=table.response, **keys)
        owner = ("response", index)
        formula = self._rate(table.response, path, "response", owner, attack=keys["attack"])
        open_formula = formulas.value_of(table.response, self._names | {"attack": ATTACK})
        x = self._names[prey]
        if open_formula in (call("*", ATTACK, x), call("*", x, ATTACK)):
            return Predation(response="linear", **keys)
        return Predation(response=FORMULA, formula=formula, open_formula=open_formula, **keys)

    def _transition(self, index: int) -> Transition:
        path, table = self._scenario.transitions[index]
        rate = self._rate(table.rate, path, "rate", ("transition", index))
        return Transition(
            self._species.index(table.source), self._species.index(table.target), rate
        )

    def _rate(
        self, stated: float | str, path: str, key: str, owner: tuple[str, int], **names: float
    ) -> Term:
        """Read the number or the formula at `path.key`, in which these further `names` are known.

        `owner` is what `Rates.texts` files it under.
        """
        if not isinstance(stated, str):
            return stated
        shown = spaced(stated[:120])
        source, text = self._scenario.source_of(path, key, shown)
        earlier = self._texts.setdefault(owner, text)
        if text not in earlier:  # the quotas of one species are added up
            self._texts[owner] = f"{earlier} or {text}"
        try:
            value = formulas.value_of(stated, self._names | names)
        except formulas.FormulaError as error:
            cause = str(error)
            if key == "response" and formulas.is_name(stated.strip()):
                cause = f"It is one of {', '.join(RESPONSES)}, or a formula."
            cause = f'cannot read "{shown}". {cause}'
            raise self._fault(UnreadableFormula, source, owner, cause) from None
        if not isinstance(value, Expression) and not 0 <= value <= LARGEST:
            cause = f'"{shown}" comes to {value:g}, but a rate must be from 0 to {LARGEST:g}.'
            raise self._fault(Fault, source, owner, cause)
        return value

    def _fault(self, kind: type[Fault], source: str, owner: tuple[str, int], cause: str) -> Fault:
        """Blame a formula where it is written, or else the [[change]] that spoilt it."""
        index = self._stage.change
        if index is None:
            return kind(source, cause)
        key, species = owner
        if key in SpeciesTable.model_fields:
            name = self._species[species]
            if getattr(self._scenario.change[index].by_species.get(name), key, None) is not None:
                return kind(f"change.{index}.{name}.{key}", cause)
        return kind(f"change.{index}", cause, where=f"change.{index}: {source}")


def _with_quick_chases(system: System, scenario: Scenario) -> System:
    """Fill in each `success` that is not stated. It follows from the pace of the whole run."""
    successes = {
        index: QUICK_CHASE / max(table.handling * system.pace, QUICK_CHASE)
        for index, (table, _, _) in enumerate(scenario.links)
        if table.handling and not table.success and "success" in system.rates.links[index].keys
    }

    def with_successes(rates: Rates) -> Rates:
        links = list(rates.links)
        for index, success in successes.items():
            links[index] = replace(links[index], success=success)
        return replace(rates, links=tuple(links))

    return system.with_rates(with_successes) if successes else system


# The interventions


def _harvests(scenario: Scenario, stages: Sequence[Stage]) -> Iterator[Harvest]:
    def rates(path: str, table: HarvestTable, stage: Stage) -> Amounts:
        table = stage.table(path, table)
        return tuple(table.effort * rate for rate in _species_values(table, scenario))

    for index, table in enumerate(scenario.harvest):
        path = f"harvest.{index}"
        trigger = _trigger(path, table, scenario, stages)
        for span in _spans(table, partial(rates, path, table), scenario, stages):
            yield Harvest(*span, when=trigger)


def _quotas(scenario: Scenario, stages: Sequence[Stage]) -> Iterator[Quota]:
    def catches(path: str, table: QuotaTable, stage: Stage) -> tuple[Term, ...]:
        return _RateReader(scenario, stage).catches(path, table)

    for path, table in scenario.quotas:
        trigger = _trigger(path, table, scenario, stages)
        for span in _spans(table, partial(catches, path, table), scenario, stages):
            yield Quota(*span, when=trigger)


def _trigger(
    path: str, table: PeriodTable | PulseTable, scenario: Scenario, stages: Sequence[Stage]
) -> Trigger | None:
    """Return an intervention's trigger, which reads the parameters that are in force."""
    if table.when is None:
        return None
    amounts = {name: amount(index) for index, name in enumerate(scenario.populations)}
    all_sides: list[Sides] = []
    for stage in stages:
        names: dict[str, Term] = {**amounts, **stage.parameters}
        left, comparison, right = read_condition(table.when, names, f"{path}.when")
        if not all_sides:
            all_sides.append(Sides(-math.inf, left, right))
        elif all_sides[-1][1:] != (left, right):
            all_sides.append(Sides(stage.time, left, right))
    return Trigger(
        key=path,
        text=spaced(table.when),
        comparison=comparison,
        sides=tuple(all_sides),
        at=float(scenario.origin if table.begins is None else table.begins),
        every=table.every and float(table.every),
        until=math.inf if table.until is None else float(table.until),
    )


def _weather(scenario: Scenario) -> Iterator[Weather]:
    table = scenario.weather
    if table and any(table.by_species.values()):
        deviations = tuple(float(table.by_species.get(name, 0)) for name in scenario.populations)
        yield Weather(float(scenario.origin), float(table.every), deviations, float(table.shared))


def _spans(
    table: PeriodTable,
    read: Callable[[Stage], _Values],
    scenario: Scenario,
    stages: Sequence[Stage],
) -> Iterator[tuple[float, float, _Values]]:
    """Yield the start, the end and the values of a period, in parts if a [[change]] alters it."""
    start = float(scenario.origin if table.start is None else table.start)
    until = float(scenario.origin + scenario.duration if table.until is None else table.until)
    first, *later = _stages_of_table(table, start, until, stages)
    values = read(first)
    for stage in later:
        if (new := read(stage)) != values:
            yield start, stage.time, values
            start = stage.time
            values = new
    yield start, until, values


def _pulses(kind: type[Pulse], scenario: Scenario, stages: Sequence[Stage]) -> Iterator[Pulse]:
    """Yield the pulses of one kind, each with the values that the parameters of its time give."""
    for index, table in enumerate(getattr(scenario, kind.kind)):
        path = f"{kind.kind}.{index}"
        until = math.inf if table.until is None else float(table.until)
        at = float(scenario.origin if table.at is None else table.at)
        first, *later = _stages_of_table(table, at, until if table.every else at, stages)
        values = _species_values(first.table(path, table), scenario)
        for stage in later:
            if _species_values(stage.table(path, table), scenario) != values:
                raise Fault(
                    path,
                    f"the [[change]] at {stage.time:g} would alter its repeats. End it with"
                    f" `until = {stage.time:g}`, and add another for the time after that.",
                )
        place = habitat_key(getattr(table, "place", None), scenario)
        trigger = _trigger(path, table, scenario, stages)
        yield kind(at, values, table.every and float(table.every), until, place, when=trigger)


def _stages_of_table(
    table: InterventionTable, start: float, until: float, stages: Sequence[Stage]
) -> Sequence[Stage]:
    """Return the stage in force at `start`, and those that follow before `until`.

    A table of plain numbers is the same in all stages, and gets the first alone.
    """
    if not (table.computed or any(isinstance(value, str) for value in table.by_species.values())):
        return stages[:1]
    first = max(bisect_right(stages, start, key=lambda stage: stage.time) - 1, 0)
    later = {stage.time: stage for stage in stages[first + 1 :] if stage.time < until}
    return [stages[first], *later.values()]


def _species_values(table: InterventionTable, scenario: Scenario) -> Amounts:
    """Return an intervention's value for each species in turn, with 0 where none is stated."""
    stated = table.by_species
    return tuple(float(stated.get(name, 0.0)) for name in scenario.populations)


# The map


def default_move(scenario: Scenario, pace: float) -> float:
    """Return the default `world.move` on a map, in moves per unit of time.

    There it is part of the equations, and so it follows the system's `pace` and not their solution.
    """
    move = STIRRING * max(pace, 1 / scenario.duration)
    return min(float(f"{move:.2g}"), LARGEST)


def habitat_key(place: str | None, scenario: Scenario) -> str | None:
    """Return the character of the habitat that a start or a release names by character or name."""
    if place in (None, ORDINARY, *scenario.habitat):
        return place
    return next((key for key, table in scenario.habitat.items() if table.name == place), place)


def habitats_on(rows: tuple[str, ...], scenario: Scenario) -> list[str]:
    """Return the characters of the habitats that have cells, with ordinary ground as the last."""
    used = set().union(*rows)
    return [key for key in dict.fromkeys([*scenario.habitat, ORDINARY]) if key in used]


def rows_of(scenario: Scenario) -> tuple[str, ...]:
    """Return the rows of the map from the top, as they were typed or as the shares give them.

    Strips fill the columns from the left. Scattered cells are spread evenly over the rest, in the
    order of the R2 dither mask (Roberts 2018, "The unreasonable effectiveness of quasirandom
    sequences"). Neither depends on the seed, and a larger share only adds cells to its habitat.
    """
    if scenario.world.map:
        return tuple(scenario.world.map.splitlines())
    size = scenario.world.size or DEFAULT_MAP_SIZE
    cells = np.full(math.prod(size), ORDINARY)
    x, y = np.indices(size).reshape(2, -1)
    by_column = np.arange(len(cells))
    evenly = np.argsort((0.5 + x / _PLASTIC + y / _PLASTIC**2) % 1, kind="stable")
    strips_first = sorted(scenario.habitat.items(), key=lambda item: item[1].layout == "scattered")
    total_share = 0.0
    taken = 0
    for key, table in strips_first:
        total_share += table.share or 0.0
        count = math.floor(total_share * len(cells) + 0.5) - taken
        order = evenly if table.layout == "scattered" else by_column
        free = order[cells[order] == ORDINARY]
        cells[free[:count]] = key
        taken += count
    return tuple("".join(row) for row in cells.reshape(size).T[::-1])


def _landscape(scenario: Scenario, pace: float) -> Landscape:
    world = scenario.world
    rows = rows_of(scenario)
    move = default_move(scenario, pace) if world.move is None else world.move
    return Landscape(
        rows=rows,
        habitats=tuple(_habitat(scenario, key) for key in habitats_on(rows, scenario)),
        moves=tuple(move if own_move is None else own_move for _, own_move in scenario.own_moves),
        walls=world.edges == "walls",
        jump=world.movement == "jump",
    )


def _habitat(scenario: Scenario, key: str) -> Habitat:
    table = scenario.habitat.get(key) or HabitatTable.model_validate({})
    factors = []
    for name in scenario.populations:
        stated = _stated_factors(table)
        if name in table.by_species:
            stated |= _stated_factors(table.by_species[name])
        factors.append(Factors(**stated, closed=name in table.closed_to))
    unnamed = "ordinary ground" if key == ORDINARY else f"habitat {key}"
    return Habitat(key, table.name or unnamed, tuple(factors))


def _stated_factors(table: FactorsTable) -> dict[str, float]:
    return table.model_dump(include=set(FactorsTable.model_fields), exclude_none=True)
