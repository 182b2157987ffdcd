"""The tables of a scenario file, and the `Scenario` that holds them.

Each key is declared once, with its type, its range and what it measures. The checks and the hints
are derived from these declarations. A key whose value is None is not stated. Amounts are in model
units, and all times and rates share the scenario's one unit of time. A number of the model may be a
formula of the parameters (see `computed.py`).

- The key of a new functional response goes in `PredationTable`.
- For a new kind of intervention, see `InterventionTable`.
- For a new form of file, see `forms.py`.
"""

import inspect
import math
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from enum import Enum, auto
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
    model_validator,
)

from scenarios.scenario.computed import OR_COMPUTED, Computed

FORMAT = 3  # the newest
LARGEST = 1e15  # of any number
MOST_SPECIES = 8
SAMPLES = 300  # by default, and at the least
SHORT_FORM_SPECIES = ("prey", "predators")


class Quantity(Enum):
    """What a key's number measures. A hint reads a unit or a % after the number by this."""

    RATE = auto()  # per animal and unit of time
    TIME = auto()
    AMOUNT = auto()
    INFLOW = auto()  # an amount per unit of time
    SHARE = auto()


class KeyRole(Enum):
    """What else the checks and the hints must know of a key."""

    MOMENT = auto()  # it is a time that must lie within the run
    FORMULA = auto()  # it may be a formula
    TEXT = auto()


def _whole(value: Any) -> Any:
    """Let 1e5 and 20.0 stand for whole numbers."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _number_or_formula(value: Any) -> float | str:
    return value if isinstance(value, str) else _NON_NEGATIVE.validate_python(value)


def _map_text(value: Any) -> Any:
    """Return a map with one row to a line, however its rows were indented and ended."""
    if isinstance(value, list) and all(isinstance(row, str) for row in value):
        value = "\n".join(value)
    if not isinstance(value, str):
        return value
    rows = unicodedata.normalize("NFC", value).strip().splitlines()
    return "".join(f"{row.strip()}\n" for row in rows) or "\n"


def _one_or_more(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


# Types that give only a range.
Number = Annotated[float, Field(strict=True, ge=-LARGEST, le=LARGEST)]
NonNegative = Annotated[float, Field(strict=True, ge=0, le=LARGEST)]
Positive = Annotated[float, Field(strict=True, gt=0, le=LARGEST)]
Whole = Annotated[int, Field(strict=True), BeforeValidator(_whole)]
Count = Annotated[Whole, Field(ge=1, le=1_000_000_000)]
_NON_NEGATIVE: TypeAdapter[float] = TypeAdapter(NonNegative)

# Types that also say what a key means.
Amount = Annotated[NonNegative, Quantity.AMOUNT, OR_COMPUTED]
PositiveAmount = Annotated[Positive, Quantity.AMOUNT, OR_COMPUTED]
Capacity = Annotated[float, Field(strict=True, gt=0), Quantity.AMOUNT, OR_COMPUTED]  # inf is none
Rate = Annotated[NonNegative, Quantity.RATE, OR_COMPUTED]
Fraction = Annotated[float, Field(strict=True, ge=0, le=1), Quantity.SHARE, OR_COMPUTED]
Factor = Annotated[NonNegative, OR_COMPUTED]
Duration = Annotated[Positive, Quantity.TIME, OR_COMPUTED]
Moment = Annotated[Number, Quantity.TIME, KeyRole.MOMENT, OR_COMPUTED]
Power = Annotated[Whole, Field(ge=1, le=8), OR_COMPUTED, PlainSerializer(lambda power: power)]
Text = Annotated[str, KeyRole.TEXT]
Condition = Annotated[str, KeyRole.FORMULA]
_Formula = Annotated[float | str, PlainValidator(_number_or_formula), KeyRole.FORMULA]
RateFormula = Annotated[_Formula, Quantity.RATE]
InflowFormula = Annotated[_Formula, Quantity.INFLOW]


class BaseTable(BaseModel):
    """A table of a scenario file. It cannot be changed, and it refuses keys that it lacks."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, protected_namespaces=(), defer_build=True
    )

    @classmethod
    def file_keys(cls) -> list[str]:
        """Return this table's keys, as a file spells them."""
        return [field.alias or name for name, field in cls.model_fields.items()]

    @classmethod
    def keys_with(cls, marker: Quantity | KeyRole) -> Iterator[str]:
        """Yield those of this table's keys that are declared with this quantity or role."""
        for name, field in cls.model_fields.items():
            if any(is_marked(part, marker) for part in (field.annotation, *field.metadata)):
                yield field.alias or name

    @classmethod
    def inner_tables(cls) -> dict[str, type["BaseTable"]]:
        """Return the table that each key holds, for the keys that hold one or several."""
        tables = {}
        for name, field in cls.model_fields.items():
            for held in (field.annotation, *get_args(field.annotation)):
                if isinstance(held, type) and issubclass(held, BaseTable):
                    tables[name] = held
        return tables

    @classmethod
    def descendants(cls) -> Iterator[type[Self]]:
        """Yield every table that derives from this one, each before those that derive from it."""
        for child in cls.__subclasses__():
            yield child
            yield from child.descendants()

    @property
    def computed(self) -> dict[str, Computed]:
        """Those of its own numbers that are formulas of the parameters, by their keys."""
        fields = type(self).model_fields
        return {
            (name in fields and fields[name].alias) or name: value
            for name, value in self
            if isinstance(value, Computed)
        }

    def under(self, parameters: Mapping[str, float]) -> Self:
        """Return it with its numbers worked out from these parameters, and checked again."""
        if not self.computed:
            return self
        data = _as_in_a_file(self.model_dump(by_alias=True, exclude_unset=True))
        return self.model_validate(data, context=parameters)

    @model_validator(mode="before")
    @classmethod
    def _without_unstated(cls, data: Any) -> Any:
        """Drop the keys that are None. A misspelt one stays, to be complained of."""
        if not isinstance(data, dict) or None not in data.values():
            return data
        known = data if cls.model_config["extra"] == "allow" else cls.file_keys()
        return {key: value for key, value in data.items() if value is not None or key not in known}


class SpeciesTable(BaseTable):
    """[prey], [predators] or [species.NAME]: one species, apart from what it eats."""

    name: Text | None = None
    start: Amount
    birth: RateFormula = 0.0
    death: RateFormula = 0.0
    capacity: Capacity = math.inf
    immigration: InflowFormula = 0.0
    move: Rate | None = None
    start_in: Text | None = None  # a habitat


class PredationTable(BaseTable):
    """[predation]: a feeding link. The keys below `response` are those that RESPONSES names."""

    attack: Rate
    gain: Rate
    response: Annotated[str, KeyRole.FORMULA] = "linear"  # one of RESPONSES, or a formula
    saturation: PositiveAmount | None = None
    handling: Duration | None = None
    power: Power | None = None
    success: Annotated[Positive, Field(le=1), Quantity.SHARE, OR_COMPUTED] | None = None


class LinkTable(PredationTable):
    """[[predation]]: a feeding link of a web, which names its two species."""

    predator: Text
    prey: Text
    offspring: Text | None = None  # the species of the young, if it is a third


class TransitionTable(BaseTable):
    """[[transition]]: one animal of a species becomes one of another, in its cell."""

    source: str = Field(alias="from")
    target: str = Field(alias="to")
    rate: RateFormula


class WorldTable(BaseTable):
    """[world]: the grid, how many animals make a model unit, and how they move."""

    scale: PositiveAmount | None = None
    size: tuple[Count, Count] | None = None
    move: Rate | None = None
    predator_move: Rate | None = None
    movement: Literal["walk", "jump"] = "walk"
    edges: Literal["wrap", "walls"] = "wrap"
    map: Annotated[Text, BeforeValidator(_map_text)] | None = None
    count_self: Annotated[bool, Field(strict=True)] = False


class FactorsTable(BaseTable):
    """The numbers by which a habitat multiplies the rates within it."""

    birth: Factor | None = None
    death: Factor | None = None
    capacity: Annotated[Positive, OR_COMPUTED] | None = None
    immigration: Factor | None = None
    move: Factor | None = None
    harvest: Factor | None = None
    spray: Factor | None = None
    attack: Factor | None = None


class HabitatTable(FactorsTable, extra="allow"):
    """[habitat.X]: one kind of cell. Its factors are for all species, unless one has its own."""

    __pydantic_extra__: dict[str, FactorsTable]
    name: Text | None = None
    closed_to: Annotated[tuple[str, ...], BeforeValidator(_one_or_more)] = ()
    share: Fraction | None = None
    layout: Literal["strip", "scattered"] | None = None

    @property
    def by_species(self) -> dict[str, FactorsTable]:
        """The factors that are stated for one species alone, by its name."""
        return self.model_extra or {}


class InterventionTable(BaseTable, extra="allow"):
    """Something that is done to the populations. Any key that is not its own names a species.

    To add a kind:

    1. Derive its table from `PeriodTable` or `PulseTable`, as `SprayTable` is. pydantic's
       `__pydantic_extra__` declares the type of a species' value. It serves every form of file.
    2. Give `Scenario` a tuple of them, under the name that its [[heading]] is to have.
    3. Give it a class in `ode_reference.model.interventions`, and add that to the timeline in
       `translation.system_without_map`, with its trigger.

    The solvers, both engines and the reports then follow it. These do not:

    - The band and exact chance take a pulse's effect as fixed, so they are wrong, and so are the
      verdicts, if its size depends on the totals.
    - Only starts and releases count as animals put in, for the default world and for whether a
      species can return. Only sprays count as removals, for the size of exact chance, its median
      time, and the bounds of a fit.
    - The rates that a period makes are not checked as a file's are.
    """

    is_loss: ClassVar[bool] = False  # whether the equations subtract a species' value

    @classmethod
    def species_type(cls) -> Any:
        """Return the declared type of a species' value, or None if there is no such type."""
        for table in cls.__mro__[: cls.__mro__.index(InterventionTable)]:
            if extra := inspect.get_annotations(table).get("__pydantic_extra__"):
                return get_args(extra)[1]
        return None

    @property
    def by_species(self) -> dict[str, Any]:
        """The values that are stated, by the name of their species."""
        if self.model_extra is not None:
            return dict(self.model_extra)
        stated = self.model_fields_set
        return {name: getattr(self, name) for name in SHORT_FORM_SPECIES if name in stated}

    @property
    def begins(self) -> float | None:
        """The time at which it first acts, or None if that is left to be the start of the run."""
        raise NotImplementedError

    @property
    def has_trigger(self) -> bool:
        """Whether it acts only when a condition holds."""
        return isinstance(getattr(self, "when", None), str)

    @property
    def does_nothing(self) -> bool:
        """Whether it names nothing to act on."""
        return not self.by_species


class PeriodTable(InterventionTable):
    """An intervention that goes on from one time until another. By default that is all the run.

    With `when`, it is on or off from one inspection to the next, and those come `every` so often.
    """

    start: Moment | None = Field(default=None, alias="from")
    until: Moment | None = None
    when: Condition | None = None
    every: Duration | None = None

    @property
    def begins(self) -> float | None:
        return self.start


class PulseTable(InterventionTable):
    """An intervention that happens in an instant, once or at equal intervals.

    With `when`, those are inspections, and only then may `at` be left to be the start of the run.
    """

    at: Moment | None = None
    every: Duration | None = None
    until: Moment | None = None
    when: Condition | None = None

    @property
    def begins(self) -> float | None:
        return self.at


class HarvestTable(PeriodTable):
    """[[harvest]]: an extra death rate per head for each species, which `effort` multiplies."""

    __pydantic_extra__: dict[str, Rate]
    is_loss = True
    effort: Annotated[Factor, Quantity.SHARE] = 1.0


class QuotaTable(PeriodTable):
    """[[quota]]: a catch of each species, in model units per unit of time."""

    __pydantic_extra__: dict[str, InflowFormula]
    is_loss = True


class SprayTable(PulseTable):
    """[[spray]]: the fraction of each species that is killed."""

    __pydantic_extra__: dict[str, Fraction]
    is_loss = True


class ReleaseTable(PulseTable):
    """[[release]]: the amount of each species that is added, everywhere or in one habitat."""

    __pydantic_extra__: dict[str, Amount]
    place: Text | None = Field(default=None, alias="in")


class WeatherTable(BaseTable, extra="allow"):
    """[weather]: good and bad spells, with a standard deviation of growth per head by species."""

    __pydantic_extra__: dict[str, Rate]
    every: Duration = 1.0
    shared: Annotated[float, Field(strict=True, ge=-1, le=1), OR_COMPUTED] = 0.0

    @property
    def by_species(self) -> dict[str, float]:
        """The standard deviations that are stated, by the name of their species."""
        return self.model_extra or {}


class SpeciesChangeTable(BaseTable):
    """The keys of a species that a [[change]] can set."""

    birth: RateFormula | None = None
    death: RateFormula | None = None
    capacity: Capacity | None = None
    immigration: InflowFormula | None = None


class LinkChangeTable(BaseTable):
    """The keys of a feeding link that a [[change]] can set."""

    attack: Rate | None = None
    gain: Rate | None = None


class ChangeTable(InterventionTable):
    """[[change]]: new rates from some time on. Each form has its own way to name a link."""

    at: Moment
    parameters: dict[str, Number] | None = None

    @property
    def begins(self) -> float:
        return self.at

    @property
    def by_link(self) -> dict[str, LinkChangeTable]:
        """The new keys of each link, by its number as the file has it."""
        raise NotImplementedError

    @property
    def does_nothing(self) -> bool:
        """Whether it names no species, no link and no parameter."""
        return not (self.by_species or self.by_link or self.parameters)


class RunTable(BaseTable):
    """[run]: how the animals are run and counted."""

    engine: Literal["mesa", "compiled"] | None = None
    runs: Count = 12
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] | None = None
    samples: Annotated[Whole, Field(ge=1, le=1_000_000)] = SAMPLES
    max_animals: Count | None = None
    own_rules: tuple[str, ...] = ()  # the user's classes that a saved result was run with

    @property
    def states_samples(self) -> bool:
        """Whether `samples` is stated. If not, it is only the least that a run will be given."""
        return "samples" in self.model_fields_set


class ObservedTable(BaseTable):
    """[observed]: counts to lay over the results, in model units. A missing count is nan."""

    source: Text = ""
    time: tuple[Number, ...]
    prey: tuple[Annotated[float, Field(strict=True)], ...]
    predators: tuple[Annotated[float, Field(strict=True)], ...]


class Scenario(BaseTable):
    """A checked scenario, with the same tables and keys as its file.

    This class has what all forms of file share. Each form is a subclass, in `forms.py`.
    """

    format: Whole = 1
    title: Text = ""
    description: Text = ""
    duration: Duration
    origin: Annotated[Number, Quantity.TIME, OR_COMPUTED] = 0.0
    time_unit: Text = ""
    parameters: dict[str, Number] = Field(default_factory=dict)
    transition: tuple[TransitionTable, ...] = ()
    world: WorldTable = WorldTable()
    habitat: dict[str, HabitatTable] = Field(default_factory=dict)
    release: tuple[ReleaseTable, ...] = ()
    harvest: tuple[HarvestTable, ...] = ()
    quota: tuple[QuotaTable, ...] = ()
    spray: tuple[SprayTable, ...] = ()
    change: tuple[ChangeTable, ...] = ()
    weather: WeatherTable | None = None
    run: RunTable = RunTable()
    observed: ObservedTable | None = None

    is_discrete: ClassVar[bool] = False  # whether its time goes in steps of 1

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Self:
        """Return the scenario that some data make, with each value checked by itself."""
        stated = data.get("parameters")
        items = stated.items() if isinstance(stated, dict) else ()
        numbers = {name: float(n) for name, n in items if type(n) in (int, float) and abs(n) < 1e99}
        return cls.model_validate(data, context=numbers)

    @property
    def populations(self) -> dict[str, SpeciesTable]:
        """The table of each species, by the name that formulas and interventions use for it."""
        raise NotImplementedError

    @property
    def links(self) -> list[tuple[PredationTable, str, str]]:
        """The table of each feeding link, with the names of its predator and of its prey."""
        raise NotImplementedError

    @property
    def species_paths(self) -> list[str]:
        """The dotted key of each species' table, such as `species.sheep`."""
        raise NotImplementedError

    @property
    def link_paths(self) -> list[str]:
        """The dotted key of each link's table, such as `predation.0`."""
        raise NotImplementedError

    @property
    def transitions(self) -> list[tuple[str, TransitionTable]]:
        """The dotted key and the table of each transition."""
        return [(f"transition.{index}", table) for index, table in enumerate(self.transition)]

    @property
    def quotas(self) -> list[tuple[str, QuotaTable]]:
        """The dotted key and the table of each quota."""
        return [(f"quota.{index}", table) for index, table in enumerate(self.quota)]

    @property
    def start_keys(self) -> list[str]:
        """The dotted key of each species' start."""
        return [f"{path}.start" for path in self.species_paths]

    @property
    def long_form(self) -> "Scenario":
        """The same scenario with its species and links as tables, if it does not have them yet."""
        return self

    def source_of(self, path: str, key: str, formula: str) -> tuple[str, str]:
        """Return the dotted key that a table's formula came from, and words that quote it there."""
        return f"{path}.{key}", f'{path}.{key} = "{formula}"'

    @classmethod
    def species_tables_in(cls, data: Mapping[str, Any]) -> list[dict[str, Any]]:
        """Return the species' tables within the data that `as_dict` gave, to be edited in place."""
        return []

    @property
    def names(self) -> tuple[str, ...]:
        """What to call each species in sentences and figures."""
        return tuple(table.name or key for key, table in self.populations.items())

    @property
    def has_map(self) -> bool:
        """Whether there is a map, either typed or following from the habitats' shares."""
        has_shares = any(habitat.share is not None for habitat in self.habitat.values())
        return bool(self.world.map) or has_shares

    @property
    def own_moves(self) -> list[tuple[str, float | None]]:
        """For each species, the key that sets its move apart from `world.move`, and its value."""
        tables = zip(self.species_paths, self.populations.values(), strict=True)
        return [(f"{path}.move", table.move) for path, table in tables]

    def moves_apart_from(self, move: float) -> tuple[float | None, ...]:
        """Return each species' own move, or None if it follows `world.move`, which is `move`."""
        return tuple(own_move for _, own_move in self.own_moves)

    def implied_keys(self, moves: Sequence[float]) -> dict[str, Any]:
        """Return the dotted keys that only this form writes into a result, given the moves."""
        return {}

    def least_format(self) -> int:
        """Return the oldest format that can hold this, so that older releases can open it too."""
        is_third = self.transition or self.quota or self.world.count_self or self.weather
        has_conditions = any(table.has_trigger for _, table in self.interventions())
        return 3 if is_third or has_conditions or self.computed_keys() else 2

    def stated_values(self) -> Iterator[tuple[str, object]]:
        """Yield every number and text after its dotted key, apart from the observed counts."""
        return _values_within(self, "")

    def computed_keys(self) -> dict[str, Computed]:
        """Return each number that is a formula of the parameters, by its dotted key."""
        values = self.stated_values() if self.parameters else ()
        return {key: value for key, value in values if isinstance(value, Computed)}

    def interventions(self) -> Iterator[tuple[str, InterventionTable]]:
        """Yield every intervention, of whatever kind, after its dotted key, such as `spray.0`."""
        for kind in INTERVENTIONS:
            for index, table in enumerate(getattr(self, kind)):
                yield f"{kind}.{index}", table

    def value_of(self, key: str) -> Any:
        """Return the value of a dotted key, such as `predation.0.success`."""
        value: Any = self
        for part in key.split("."):
            if isinstance(value, tuple):
                value = value[int(part)]
            elif isinstance(value, dict):
                value = value[part]
            else:
                value = getattr(value, part)
        return value

    def with_keys(self, values: Mapping[str, Any]) -> "Scenario":
        """Return a copy with these dotted keys set.

        The values are not checked, which would be slow for thousands of interventions. Those from
        a user go through `load` instead.
        """
        scenario = self
        for key, value in values.items():
            scenario = _with_value(scenario, key.split("."), value)
        return scenario

    def as_dict(self) -> dict[str, Any]:
        """Return plain data in the form of the file, without what is unstated or says nothing."""
        data: dict[str, Any] = _as_in_a_file(self.model_dump(by_alias=True, exclude_none=True))
        for table in self.species_tables_in(data):
            if table["capacity"] == math.inf:
                del table["capacity"]
            if table["immigration"] == 0:
                del table["immigration"]
        if self.world.edges == "wrap":
            del data["world"]["edges"]
        if not self.world.count_self:
            del data["world"]["count_self"]
        # A form's own tables are declared last, but belong above [[transition]] and [world].
        shared = Scenario.file_keys()
        below = shared.index("transition")
        order = [*shared[:below], *self.file_keys()[len(shared) :], *shared[below:]]
        return {key: data[key] for key in order if data.get(key, {}) != {}}


def keys_marked(marker: Quantity | KeyRole) -> tuple[str, ...]:
    """Return the keys, of whichever table, that are declared with this quantity or role.

    `prey` and `predators` are left out, since what they mean depends on their table.
    """
    keys = (key for table in BaseTable.descendants() for key in table.keys_with(marker))
    return tuple(key for key in dict.fromkeys(keys) if key not in SHORT_FORM_SPECIES)


def is_marked(declared: Any, marker: Quantity | KeyRole) -> bool:
    """Return whether a declared type has this quantity or role anywhere within it."""
    return declared is marker or any(is_marked(part, marker) for part in get_args(declared))


# The table of each kind of intervention, by its heading, in the order of the classes above.
INTERVENTION_TABLES: dict[str, type[InterventionTable]] = {
    heading: table
    for table in InterventionTable.descendants()
    for heading, held in Scenario.inner_tables().items()
    if held is table
}
INTERVENTIONS = tuple(INTERVENTION_TABLES)
REPEATED = (*INTERVENTIONS, "transition")  # the headings that have two brackets in every form
FORMULA_KEYS = keys_marked(KeyRole.FORMULA)
MOMENT_KEYS = keys_marked(KeyRole.MOMENT)
TEXT_KEYS = keys_marked(KeyRole.TEXT)


def _with_value(table: Any, path: Sequence[str], value: Any) -> Any:
    """Return a copy of a table, or of a tuple of tables, with `value` at the end of `path`."""
    if not path:
        return value
    key, *rest = path
    if isinstance(table, tuple):
        index = int(key)
        return (*table[:index], _with_value(table[index], rest, value), *table[index + 1 :])
    return table.model_copy(update={key: _with_value(getattr(table, key), rest, value)})


def _as_in_a_file(data: Any) -> Any:
    """Return data with lists for tuples, formulas for their numbers, and no key that is empty."""
    if isinstance(data, dict):
        return {key: _as_in_a_file(value) for key, value in data.items() if value not in ((), "")}
    if isinstance(data, tuple):
        return [_as_in_a_file(item) for item in data]
    return data.formula if isinstance(data, Computed) else data


def _values_within(holder: object, path: str) -> Iterator[tuple[str, object]]:
    parts: Mapping[Any, object]
    if isinstance(holder, BaseTable):
        fields = type(holder).model_fields
        parts = {(key in fields and fields[key].alias) or key: value for key, value in holder}
    elif isinstance(holder, dict | tuple):
        parts = holder if isinstance(holder, dict) else dict(enumerate(holder))
    else:
        if holder is not None:
            yield path.removeprefix("."), holder
        return
    for key, part in parts.items():
        if (path, key) != ("", "observed"):
            yield from _values_within(part, f"{path}.{key}")
