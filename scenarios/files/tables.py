"""The tables of a scenario file: their keys, each with its type and range. None is "not stated"."""

import math
import unicodedata
from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    TypeAdapter,
    model_validator,
)

LARGEST = 1e15
SAMPLES = 300
FORMULA_KEYS = ("birth", "death", "immigration")  # of a species


def _whole(value: Any) -> Any:
    """Let 1e5 and 20.0 stand for whole numbers."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _number_or_formula(value: Any) -> float | str:
    return value if isinstance(value, str) else _AMOUNT.validate_python(value)


def _drawing(value: Any) -> Any:
    """A map's rows, however they were indented and ended."""
    if isinstance(value, list) and all(isinstance(row, str) for row in value):
        value = "\n".join(value)
    if not isinstance(value, str):
        return value
    rows = unicodedata.normalize("NFC", value).strip().splitlines()
    return "".join(f"{row.strip()}\n" for row in rows) or "\n"


def _one_or_more(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Number = Annotated[float, Field(strict=True, ge=-LARGEST, le=LARGEST)]
Amount = Annotated[float, Field(strict=True, ge=0, le=LARGEST)]
Positive = Annotated[float, Field(strict=True, gt=0, le=LARGEST)]
Fraction = Annotated[float, Field(strict=True, ge=0, le=1)]
Capacity = Annotated[float, Field(strict=True, gt=0)]  # inf means none
Whole = Annotated[int, Field(strict=True), BeforeValidator(_whole)]
Count = Annotated[Whole, Field(ge=1, le=1_000_000_000)]
Rate = Annotated[float | str, PlainValidator(_number_or_formula)]

_AMOUNT: TypeAdapter[float] = TypeAdapter(Amount)


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, protected_namespaces=(), defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _none_means_unstated(cls, data: Any) -> Any:
        """A misspelt key stays, to be complained of."""
        if not isinstance(data, dict):
            return data
        known = {field.alias or name for name, field in cls.model_fields.items()}
        takes_any = cls.model_config["extra"] == "allow"
        return {k: v for k, v in data.items() if v is not None or not (k in known or takes_any)}


class Population(Section):
    name: str | None = None
    start: Amount
    birth: Rate = 0.0
    death: Rate = 0.0
    capacity: Capacity = math.inf
    immigration: Rate = 0.0
    move: Amount | None = None
    start_in: str | None = None


class Predation(Section):
    attack: Amount
    gain: Amount
    response: str = "linear"  # one of RESPONSES, or a formula
    saturation: Positive | None = None
    handling: Positive | None = None
    power: Annotated[Whole, Field(ge=1, le=8)] | None = None
    success: Annotated[Positive, Field(le=1)] | None = None


class Link(Predation):
    predator: str
    prey: str


class World(Section):
    scale: Positive | None = None
    size: tuple[Count, Count] | None = None
    move: Amount | None = None
    predator_move: Amount | None = None
    movement: Literal["walk", "jump"] = "walk"
    edges: Literal["wrap", "walls"] = "wrap"
    map: Annotated[str, BeforeValidator(_drawing)] | None = None


class Factors(Section):
    birth: Amount | None = None
    death: Amount | None = None
    capacity: Positive | None = None
    immigration: Amount | None = None
    move: Amount | None = None
    harvest: Amount | None = None
    spray: Amount | None = None
    attack: Amount | None = None


class Habitat(Factors, extra="allow"):
    """Its own factors are for all species. Any other key names one, and wins for that species."""

    __pydantic_extra__: dict[str, Factors]
    name: str | None = None
    closed_to: Annotated[tuple[str, ...], BeforeValidator(_one_or_more)] = ()
    share: Fraction | None = None
    layout: Literal["strip", "scattered"] | None = None

    @property
    def by_species(self) -> dict[str, Factors]:
        return self.model_extra or {}


class NewRates(Section):
    birth: Rate | None = None
    death: Rate | None = None
    capacity: Capacity | None = None
    immigration: Rate | None = None


class NewPredation(Section):
    attack: Amount | None = None
    gain: Amount | None = None


class Intervention(Section):
    """In the short form the species are its fields. In a web, any other key names one."""

    @property
    def by_species(self) -> dict[str, Any]:
        """What is stated for each."""
        own = {key: getattr(self, key) for key in self.model_fields_set & {"prey", "predators"}}
        return own | (self.model_extra or {})


class Harvest(Intervention):
    start: Number | None = Field(default=None, alias="from")
    until: Number | None = None
    effort: Amount = 1.0


class Pulse(Intervention):
    at: Number
    every: Positive | None = None
    until: Number | None = None


class Release(Pulse):
    place: str | None = Field(default=None, alias="in")


class Change(Intervention):
    at: Number
    parameters: dict[str, Number] | None = None

    @property
    def by_link(self) -> dict[str, NewPredation]:
        """By the link's number."""
        stated = getattr(self, "predation", None) or {}
        return stated if isinstance(stated, dict) else {"0": stated}


class ShortHarvest(Harvest):
    prey: Amount = 0.0
    predators: Amount = 0.0


class ShortSpray(Pulse):
    prey: Fraction = 0.0
    predators: Fraction = 0.0


class ShortRelease(Release):
    prey: Amount = 0.0
    predators: Amount = 0.0


class ShortChange(Change):
    prey: NewRates | None = None
    predators: NewRates | None = None
    predation: NewPredation | None = None


class WebHarvest(Harvest, extra="allow"):
    __pydantic_extra__: dict[str, Amount]


class WebSpray(Pulse, extra="allow"):
    __pydantic_extra__: dict[str, Fraction]


class WebRelease(Release, extra="allow"):
    __pydantic_extra__: dict[str, Amount]


class WebChange(Change, extra="allow"):
    __pydantic_extra__: dict[str, NewRates]
    predation: dict[str, NewPredation] | None = None


class Observed(Section):
    """Counts to lay over the results, in model units. A missing count is nan."""

    source: str = ""
    time: tuple[Number, ...]
    prey: tuple[Annotated[float, Field(strict=True)], ...]
    predators: tuple[Annotated[float, Field(strict=True)], ...]


class Run(Section):
    engine: Literal["mesa", "compiled"] | None = None
    runs: Count = 12
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] | None = None
    samples: Annotated[Whole, Field(ge=1, le=1_000_000)] = SAMPLES
    max_animals: Count | None = None
    own_rules: tuple[str, ...] = ()  # the user's classes that a saved result was run with

    @property
    def states_samples(self) -> bool:
        """If not, `samples` is only the least that a run will be given."""
        return "samples" in self.model_fields_set
