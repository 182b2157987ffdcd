"""The forms in which a scenario can be written: the short form, the web, and typed equations.

A form is a subclass of `Scenario`. It adds the tables that describe its species, and presents them
as `populations` and `links`, with their paths. The checks, the translation and the labels go by
those properties. So a further form needs its class here, and its case in `form_of` and in
`species_names_in`. What is checked or worded for one form alone is in `consistency`, `key_hints`
and `labels`.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Annotated, Any, Self, TypeVar

from pydantic import BeforeValidator, Field, ValidationError, create_model

from scenarios.errors import Fault, spaced
from scenarios.scenario import formulas, reading
from scenarios.scenario.book_notation import EQUATION_TABLES, as_formula
from scenarios.scenario.schema import (
    INTERVENTION_TABLES,
    LARGEST,
    SHORT_FORM_SPECIES,
    Amount,
    BaseTable,
    ChangeTable,
    LinkChangeTable,
    LinkTable,
    PredationTable,
    QuotaTable,
    Scenario,
    SpeciesChangeTable,
    SpeciesTable,
    TransitionTable,
)
from scenarios.scenario.terms import Algebra, text_of

_FORMAT_1_KEYS = {
    *("format", "title", "description", "duration", "origin", "time_unit", "prey", "predators"),
    *("predation", "world", "release", "harvest", "spray", "change", "run", "observed"),
}
_FORMAT_1_RESPONSES = ("linear", "holling1", "holling2", "holling3")
_WHEN_AS_SPECIES = "when "

_WORDS_FOR_KEYS = {
    "birth": "births per head",
    "death": "deaths per head",
    "immigration": "arrivals",
    "response": "kills per predator",
    "rate": "transitions per head",
}

_Form = TypeVar("_Form", bound=Scenario)
_Table = TypeVar("_Table", bound=BaseTable)


def _interventions_for_two_species(form: type[_Form]) -> type[_Form]:
    """Give a form interventions whose species are the keys `prey` and `predators`, 0 by default."""
    fields: dict[str, Any] = {}
    for heading, table in INTERVENTION_TABLES.items():
        if table.species_type() is None:
            continue
        species: dict[str, Any] = dict.fromkeys(SHORT_FORM_SPECIES, (table.species_type(), 0.0))
        name = f"Short{table.__name__}"
        short = create_model(name, __base__=table, __cls_kwargs__={"extra": "forbid"}, **species)
        globals()[name] = short  # where pickle looks for it
        fields[heading] = (tuple[short, ...], ())  # type: ignore[valid-type]
    return create_model(form.__name__, __base__=form, __doc__=form.__doc__, **fields)


class ShortChangeTable(ChangeTable, extra="forbid"):
    """A [[change]] of the short form, whose one link needs no number."""

    prey: SpeciesChangeTable | None = None
    predators: SpeciesChangeTable | None = None
    predation: LinkChangeTable | None = None

    @property
    def by_link(self) -> dict[str, LinkChangeTable]:
        return {} if self.predation is None else {"0": self.predation}


class WebChangeTable(ChangeTable):
    """A [[change]] of a web, whose links are numbered from 0."""

    __pydantic_extra__: dict[str, SpeciesChangeTable]
    predation: dict[str, LinkChangeTable] | None = None

    @property
    def by_link(self) -> dict[str, LinkChangeTable]:
        return self.predation or {}


@_interventions_for_two_species
class ShortForm(Scenario):
    """A scenario with the tables [prey], [predators] and [predation]."""

    prey: SpeciesTable
    predators: SpeciesTable
    predation: PredationTable
    change: tuple[ShortChangeTable, ...] = ()

    @property
    def populations(self) -> dict[str, SpeciesTable]:
        return {"prey": self.prey, "predators": self.predators}

    @property
    def links(self) -> list[tuple[PredationTable, str, str]]:
        return [(self.predation, "predators", "prey")]

    @property
    def species_paths(self) -> list[str]:
        return list(SHORT_FORM_SPECIES)

    @property
    def link_paths(self) -> list[str]:
        return ["predation"]

    @classmethod
    def species_tables_in(cls, data: Mapping[str, Any]) -> list[dict[str, Any]]:
        return [data["prey"], data["predators"]]

    @property
    def own_moves(self) -> list[tuple[str, float | None]]:
        prey, predators = super().own_moves
        if self.predators.move is None:
            predators = ("world.predator_move", self.world.predator_move)
        return [prey, predators]

    def moves_apart_from(self, move: float) -> tuple[float | None, ...]:
        prey, predators = super().moves_apart_from(move)
        # A saved run always states `predator_move`, even where it merely followed `move`.
        if self.predators.move is None and predators == move:
            return prey, None
        return prey, predators

    def implied_keys(self, moves: Sequence[float]) -> dict[str, Any]:
        keys: dict[str, Any] = {f"{key}.name": key for key in self.populations}
        if self.predators.move is None:
            keys["world.predator_move"] = moves[1]
        return keys

    def least_format(self) -> int:
        species = [self.prey, self.predators]
        changed = [table for change in self.change for table in change.by_species.values()]
        rates = [rate for table in species + changed for rate in (table.birth, table.death)]
        is_newer = (
            any(getattr(self, key) for key in type(self).model_fields.keys() - _FORMAT_1_KEYS)
            or self.predation.response not in _FORMAT_1_RESPONSES
            or self.world.map
            or self.world.edges != "wrap"
            or any(change.parameters for change in self.change)
            or any(isinstance(rate, str) for rate in rates)
            or any(table.immigration or table.move is not None for table in species)
            or any(table.immigration is not None for table in changed)
        )
        least = super().least_format()
        return 1 if least == 2 and not is_newer else least


class Web(Scenario):
    """A scenario with a table [species.NAME] for each species, and a [[predation]] to a link."""

    species: dict[str, SpeciesTable]
    predation: tuple[LinkTable, ...] = ()
    change: tuple[WebChangeTable, ...] = ()

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Self:
        """Also take `when = 0.5` in an intervention for the value of a species that is so called.

        Format 2 allowed that name. The number is checked under a key that no species can have.
        """
        if not isinstance(data.get("species"), dict) or "when" not in data["species"]:
            return super().from_data(data)
        kinds = (kind for kind in INTERVENTION_TABLES if isinstance(data.get(kind), list))
        renamed = {kind: list(map(_with_when_set_apart, data[kind])) for kind in kinds}
        web = super().from_data({**data, **renamed})
        for _, table in web.interventions():
            if table.model_extra and _WHEN_AS_SPECIES in table.model_extra:
                table.model_extra["when"] = table.model_extra.pop(_WHEN_AS_SPECIES)
        return web

    @property
    def populations(self) -> dict[str, SpeciesTable]:
        return self.species

    @property
    def links(self) -> list[tuple[PredationTable, str, str]]:
        return [(link, link.predator, link.prey) for link in self.predation]

    @property
    def species_paths(self) -> list[str]:
        return [f"species.{name}" for name in self.species]

    @property
    def link_paths(self) -> list[str]:
        return [f"predation.{index}" for index in range(len(self.predation))]

    @classmethod
    def species_tables_in(cls, data: Mapping[str, Any]) -> list[dict[str, Any]]:
        return list(data["species"].values())

    def least_format(self) -> int:
        return 3 if any(link.offspring for link in self.predation) else super().least_format()


def _with_when_set_apart(table: Any) -> Any:
    if not isinstance(table, dict) or type(table.get("when")) not in (int, float):
        return table
    return {_WHEN_AS_SPECIES if key == "when" else key: value for key, value in table.items()}


def _text_for_a_number(value: Any) -> Any:
    return str(value) if type(value) in (int, float) and abs(value) <= LARGEST else value


RightSide = Annotated[str, BeforeValidator(_text_for_a_number)]


class TypedChangeTable(ChangeTable, extra="forbid"):
    """A [[change]] of typed equations, which can set only their parameters."""

    @property
    def by_link(self) -> dict[str, LinkChangeTable]:
        return {}


class TypedForm(Scenario):
    """A scenario with a formula for each species, as a book has it, and a table of their starts."""

    start: dict[str, Amount] = Field(default_factory=dict)
    change: tuple[TypedChangeTable, ...] = ()

    @property
    def heading(self) -> str:
        """The name of the table that has the formulas."""
        return "next" if self.is_discrete else "equations"

    @property
    def typed(self) -> dict[str, str]:
        """Each species' right side, as it was typed."""
        typed: dict[str, str] = getattr(self, self.heading)
        return typed

    def right_side(self, name: str) -> str:
        """Return a species' right side as a formula. Raise a `Fault` if it cannot be read."""
        with self._blaming(name):
            formula = as_formula(self.typed[name], self.typed, self.parameters)
            formulas.parsed(formula)
        return formula

    @contextmanager
    def _blaming(self, name: str) -> Iterator[None]:
        """Turn an error in a formula, or in a table that it gives, into a fault of its equation."""
        key = f"{self.heading}.{name}"
        try:
            yield
        except formulas.FormulaError as error:
            raise Fault(key, f'cannot read "{spaced(self.typed[name][:120])}". {error}') from None
        except ValidationError:
            raise Fault(key, f"a coefficient of it is over {LARGEST:g}, or is no number.") from None

    @property
    def species_paths(self) -> list[str]:
        return [f"{self.heading}.{name}" for name in self.typed]

    @property
    def start_keys(self) -> list[str]:
        return [f"start.{name}" for name in self.typed]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.typed)

    @property
    def own_moves(self) -> list[tuple[str, float | None]]:
        return [("world.move", None)] * len(self.typed)

    def least_format(self) -> int:
        return 3


class Recurrence(TypedForm):
    """A scenario in discrete time, whose table [next] gives each species' next amount."""

    next: dict[str, RightSide]
    is_discrete = True

    @cached_property
    def populations(self) -> dict[str, SpeciesTable]:
        """In each step every animal dies, and the formula is the inflow (see `Rates.discrete`)."""
        return {
            name: SpeciesTable(start=self.start[name], death=1.0, immigration=self.right_side(name))
            for name in self.next
        }

    @property
    def links(self) -> list[tuple[PredationTable, str, str]]:
        return []

    @property
    def link_paths(self) -> list[str]:
        return []

    def source_of(self, path: str, key: str, formula: str) -> tuple[str, str]:
        if not path.startswith("next."):
            return super().source_of(path, key, formula)
        return path, f'{path} = "{formula}"'


class TypedEquations(TypedForm):
    """A scenario whose table [equations] gives each species' rate of change.

    Its species, links, transitions and quotas are read from those, as `reading` describes.
    """

    equations: dict[str, RightSide]

    @cached_property
    def _algebra(self) -> Algebra:
        stages = [self.parameters]  # `stages_of` cannot give these, since it needs the events
        for change in sorted(self.change, key=lambda change: change.at):
            stages.append(stages[-1] | (change.parameters or {}))
        distinct = {tuple(stage.values()): stage for stage in stages}
        return Algebra(self.names, list(distinct.values()), self.origin)

    @cached_property
    def events(self) -> list[reading.ReadEvent]:
        """The events that were read. Asking raises a `Fault` if an equation cannot be."""
        terms = {}
        for name in self.equations:
            with self._blaming(name):
                terms[name] = self._algebra.multiplied_out(formulas.parsed(self.right_side(name)))
                text_of(terms[name])  # which refuses a number that no float can hold
        try:
            return reading.read_events(terms, self._algebra)
        except formulas.FormulaError:
            raise Fault("equations", "two of their coefficients differ too vastly.") from None

    def births_from(self, kill: reading.ReadEvent) -> str:
        """Return the birth rate per head that would stand for the young of a kill."""
        return text_of(reading.per_head(kill.other, kill.young, self._algebra))

    def _events_of(self, kind: reading.EventKind) -> list[reading.ReadEvent]:
        return [event for event in self.events if event.kind == kind]

    def _table(self, kind: type[_Table], name: str, keys: dict[str, Any]) -> _Table:
        """Return a table that was read from the equation of the species `name`."""
        with self._blaming(name):
            return kind.model_validate(keys, context=self.parameters)

    @cached_property
    def populations(self) -> dict[str, SpeciesTable]:
        tables = {}
        for name in self.equations:
            keys = reading.species_keys(name, self.events, self._algebra)
            table = self._table(SpeciesTable, name, keys | {"start": 0})
            tables[name] = table.model_copy(update={"start": self.start[name]})
        return tables

    @cached_property
    def links(self) -> list[tuple[PredationTable, str, str]]:
        tables = (
            self._table(LinkTable, kill.species, reading.link_keys(kill, self._algebra))
            for kill in self._events_of("kill")
        )
        return [(link, link.predator, link.prey) for link in tables]

    @property
    def link_paths(self) -> list[str]:
        return [f"equations.{prey}" for _, _, prey in self.links]

    @cached_property
    def transitions(self) -> list[tuple[str, TransitionTable]]:
        tables = (
            self._table(TransitionTable, e.species, reading.transition_keys(e, self._algebra))
            for e in self._events_of("transition")
        )
        return [(f"equations.{table.source}", table) for table in tables]

    @cached_property
    def quotas(self) -> list[tuple[str, QuotaTable]]:
        read = [
            (f"equations.{e.species}", self._table(QuotaTable, e.species, reading.quota_keys(e)))
            for e in self._events_of("quota")
        ]
        return [*super().quotas, *read]

    @property
    def long_form(self) -> Web:
        shared = {key: getattr(self, key) for key in Scenario.model_fields}
        own: dict[str, Any] = {
            "species": self.populations,
            "predation": tuple(link for link, _, _ in self.links),
            "transition": tuple(table for _, table in self.transitions),
            "quota": tuple(table for _, table in self.quotas),
            "change": tuple(WebChangeTable.model_construct(**dict(each)) for each in self.change),
        }
        web = Web.model_construct(**shared | own)
        return web.model_copy(update={"format": web.least_format()})

    def source_of(self, path: str, key: str, formula: str) -> tuple[str, str]:
        if not path.startswith("equations."):
            return super().source_of(path, key, formula)
        return path, f'{path}: its term for {_WORDS_FOR_KEYS.get(key, "a quota")}, "{formula}",'

    def model_copy(self, **options: Any) -> Self:
        """Return a copy that reads its equations afresh, since its keys may differ."""
        copy = super().model_copy(**options)
        for name in vars(copy).keys() - type(self).model_fields.keys():
            del vars(copy)[name]
        return copy


def form_of(data: Mapping[str, Any]) -> type[Scenario]:
    """Return the form in which a scenario's unchecked data are written."""
    for heading, form in (("equations", TypedEquations), ("next", Recurrence), ("species", Web)):
        if data.get(heading) is not None:
            return form
    return ShortForm


def species_names_in(data: Mapping[str, Any]) -> list[str]:
    """Return the names of the species in a scenario's unchecked data."""
    tables = (data.get(heading) for heading in (*EQUATION_TABLES, "species"))
    species = next((table for table in tables if isinstance(table, dict)), SHORT_FORM_SPECIES)
    return list(map(str, species))


def table_at(path: Sequence[int | str], form: type[Scenario] = ShortForm) -> type[BaseTable] | None:
    """Return the table that a form has at a path, such as `("harvest", 0)`, or None if it has none.

    The empty path gives the form itself.
    """
    if tuple(path[:1]) == ("species",):
        return SpeciesTable if all(isinstance(part, int) for part in path[2:]) else None
    table: type[BaseTable] | None = form
    for depth, part in enumerate(path):
        if table is None or isinstance(part, int):
            continue
        if form is Web and path[0] == "change" and depth > 1:
            table = _table_in_web_change(path[2], depth)
        else:
            table = table.inner_tables().get(part)
    return table


def _table_in_web_change(key: int | str, depth: int) -> type[BaseTable] | None:
    """Return the table under a key of a web's [[change]]. That key itself is at depth 2."""
    if key == "predation":
        return LinkChangeTable if depth < 4 else None
    is_species = key not in WebChangeTable.file_keys()
    return SpeciesChangeTable if is_species and depth == 2 else None


def keys_at(path: Sequence[int | str], form: type[Scenario] = ShortForm) -> list[str]:
    """Return the keys of the table at a path, or those at the top if there is no such table."""
    return (table_at(path, form) or form).file_keys()
