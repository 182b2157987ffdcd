"""The rates that describe a food web at one moment, shared by the equations and the animals."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

from ode_reference.model.expressions import TIME, Expression, Term, call, leaves, number
from ode_reference.model.responses import FORMULA, Predation, Rate

Amounts = tuple[float, ...]  # one for each species
Pair = tuple[float, float]  # for the prey and the predators
_Fields = tuple[tuple[str, Any], ...]  # the names and the values of some attributes

SPECIES = ("prey", "predators")  # the two roles of the planar theory, in its order
PLANAR_RESPONSES = ("linear", "holling1", "holling2", "holling3")


class NotPlanar(ValueError):
    """The planar theory was asked about a model that it does not cover."""


@dataclass(frozen=True)
class Species:
    """What happens to one species apart from predation. A rate is a number or a formula.

    Attributes:
        birth: Births per head and unit of time.
        death: Deaths per head and unit of time, before crowding.
        capacity: The amount K at which crowding cancels the growth, in model units.
        harvest: Deaths per head and unit of time that count as caught.
        immigration: The whole inflow, in model units per unit of time.
        name: What the scenario calls it.
        intrinsic: In a habitat, birth - death from before its factors, which sets the crowding.
        quota: The whole catch, in model units per unit of time, or None if no quota is in force.
        weather: What the weather adds to the growth per head, or None if it never has any. Neither
            crowding nor a habitat's factors go by it.
    """

    birth: Rate = 0.0
    death: Rate = 0.0
    capacity: Rate = math.inf
    harvest: Rate = 0.0
    immigration: Rate = 0.0
    name: str = field(default="", compare=False)
    intrinsic: Rate = None
    quota: Rate = None
    weather: Rate = None

    @property
    def weathered_birth(self) -> Rate:
        """The births per head, to which good weather adds."""
        return self.birth if self.weather is None else self.birth + call("max", self.weather, 0.0)

    @property
    def weathered_death(self) -> Rate:
        """The deaths per head before crowding, to which bad weather adds."""
        return self.death if self.weather is None else self.death - call("min", self.weather, 0.0)

    @cached_property
    def growth(self) -> Rate:
        """The net growth per head while rare, after the harvest: r - H."""
        return self.weathered_birth - self.weathered_death - self.harvest

    @property
    def crowded_growth(self) -> Rate:
        """The growth per head r that crowding cancels at the capacity."""
        return self.birth - self.death if self.intrinsic is None else self.intrinsic

    @cached_property
    def crowding(self) -> Rate:
        """The extra death rate per unit of density: r / K."""
        return self.crowded_growth / self.capacity


@dataclass(frozen=True)
class Transition:
    """One animal becomes one of another kind, as when it matures or recovers.

    Attributes:
        source: The index of the species that it leaves.
        target: The index of the species that it joins.
        rate: How often, per head and unit of time.
    """

    source: int
    target: int
    rate: Rate


@dataclass(frozen=True)
class Rates:
    """Everything that is in force at one moment.

    A formula with no amount or time in it has been worked out before it comes here. So a rate is a
    plain number whenever it is constant, however the user spelt it.

    Attributes:
        species: Each species' own rates. Amounts are always in this order.
        links: Who eats whom.
        duration: The length of the run, beside which a rate counts as slow or fast.
        texts: How the user wrote each formula, by its key and the index of its owner.
        parameters: The scenario's named parameters, which a user's own rules can read.
        transitions: Who becomes what.
        count_self: Whether an animal counts itself in the density that it reads.
        discrete: Whether time goes in steps of 1. In each, every animal dies at the rate 1, and
            `immigration` is the next generation. So the drift is the next amount less this one.
    """

    species: tuple[Species, ...]
    links: tuple[Predation, ...] = ()
    duration: float = field(default=1.0, compare=False)
    texts: Mapping[tuple[str, int], str] = field(default_factory=dict, compare=False)
    parameters: Mapping[str, float] = field(default_factory=dict, compare=False)
    transitions: tuple[Transition, ...] = ()
    count_self: bool = False
    discrete: bool = False

    @classmethod
    def of_two(cls, prey: Species, predators: Species, predation: Predation) -> "Rates":
        """Return the rates of one prey and one predator."""
        return cls((prey, predators), (predation,))

    @cached_property
    def formulas(self) -> list[Term]:
        """The rates that are given by formulas.

        Every quota is among them, since like a formula it can empty a stock in a finite time.
        """
        rates = [rate for s in self.species for rate in (s.birth, s.death, s.immigration)]
        rates += [transition.rate for transition in self.transitions]
        responses = [link.formula for link in self.links if link.response == FORMULA]
        quotas = [species.quota for species in self.species if species.quota is not None]
        return [rate for rate in rates if isinstance(rate, Expression)] + responses + quotas

    @cached_property
    def has_quota(self) -> bool:
        """Whether a quota is in force for any species."""
        return any(species.quota is not None for species in self.species)

    @cached_property
    def supplied(self) -> tuple[bool, ...]:
        """For each species, whether it can gain animals while it has none."""
        from_others = {transition.target for transition in self.transitions if transition.rate != 0}
        from_others |= {link.offspring for link in self.links if link.offspring is not None}
        return tuple(
            species.immigration != 0 or index in from_others
            for index, species in enumerate(self.species)
        )

    @cached_property
    def timed(self) -> bool:
        """Whether any formula depends on the time."""
        return any(TIME in leaves(formula) for formula in self.formulas)

    @cached_property
    def pace(self) -> float:
        """The largest of the `vital_rates` that is a number. `System.pace` reads formulas too."""
        numbers = (rate for rate in self.vital_rates if not isinstance(rate, Expression))
        return max(numbers, default=0.0)

    @property
    def vital_rates(self) -> list[Rate]:
        """The rates per head of birth, death and transition, which set the length of a life."""
        rates = [rate for species in self.species for rate in (species.birth, species.death)]
        return rates + [transition.rate for transition in self.transitions]

    # The shape and the numbers

    @property
    def shape(self) -> "Rates":
        """These rates with a `number` leaf in the place of each value.

        Equations and kernels are derived from the shape, and so serve all rates that differ only in
        their `numbers`. In a shape, every rate is among the `formulas`.
        """
        return self._shape_and_numbers[0]

    @property
    def numbers(self) -> dict[Hashable, float]:
        """The values of the shape's `number` leaves, by name."""
        return self._shape_and_numbers[1]

    @cached_property
    def _shape_and_numbers(self) -> tuple["Rates", dict[Hashable, float]]:
        numbers: dict[Hashable, float] = {"duration": self.duration}

        def abstract(term: Term) -> Expression:
            if not isinstance(term, Expression):
                name = len(numbers)
                numbers[name] = term
                return number(name)
            if term.is_leaf:
                return term
            return Expression(term.operation, *map(abstract, term.operands))

        def abstracted(part: Species | Predation, keys: list[str]) -> _Fields:
            return tuple([(key, abstract(getattr(part, key))) for key in keys])

        species = tuple([abstracted(each, _species_keys(each)) for each in self.species])
        links = tuple(
            [_fixed_fields(link) + abstracted(link, _link_keys(link)) for link in self.links]
        )
        transitions = tuple([replace(each, rate=abstract(each.rate)) for each in self.transitions])
        return _shape(species, links, transitions, self.count_self, self.discrete), numbers

    # One prey and one predator

    @cached_property
    def is_planar(self) -> bool:
        """Whether this is one prey and then one predator, with the rates that textbooks analyse."""
        if len(self.species) != 2 or len(self.links) != 1:
            return False
        link = self.links[0]
        return (
            (link.prey, link.predator) == (0, 1)
            and link.response in PLANAR_RESPONSES
            and not self.formulas
            and not self.transitions
            and not any(self.supplied)
        )

    @cached_property
    def prey(self) -> Species:
        """The prey of planar rates. Other rates raise NotPlanar."""
        self._require_planar()
        return self.species[0]

    @cached_property
    def predators(self) -> Species:
        """The predators of planar rates. Other rates raise NotPlanar."""
        self._require_planar()
        return self.species[1]

    @cached_property
    def predation(self) -> Predation:
        """The one link of planar rates. Other rates raise NotPlanar."""
        self._require_planar()
        return self.links[0]

    def _require_planar(self) -> None:
        if not self.is_planar:
            raise NotPlanar


@lru_cache(maxsize=256)
def _shape(
    species: tuple[_Fields, ...],
    links: tuple[_Fields, ...],
    transitions: tuple[Transition, ...],
    count_self: bool,
    discrete: bool,
) -> Rates:
    """Return the shape with these parts. It is built once, for all the rates that have it."""
    return Rates(
        tuple(Species(**dict(fields)) for fields in species),
        tuple(Predation(**dict(fields)) for fields in links),
        transitions=transitions,
        count_self=count_self,
        discrete=discrete,
    )


def _fixed_fields(link: Predation) -> _Fields:
    """Return the attributes of a link that are part of its shape."""
    keys = ("response", "power", "prey", "predator", "offspring")
    return tuple([(key, getattr(link, key)) for key in keys])


def _species_keys(species: Species) -> list[str]:
    """Return the names of the attributes whose values a shape leaves open."""
    keys = ["birth", "death", "harvest", "immigration"]
    has_formula = leaves(species.birth) or leaves(species.death)
    # Crowding would make a linear formula a curved one, so it is left out if it can be.
    if species.capacity < math.inf or not has_formula:
        keys.append("capacity")
        if species.intrinsic is not None:
            keys.append("intrinsic")
    if species.quota is not None:
        keys.append("quota")
    if species.weather is not None:
        keys.append("weather")
    return keys


def _link_keys(link: Predation) -> list[str]:
    """Return the names of the attributes whose values a shape leaves open."""
    return [key for key in ("attack", "gain", *link.keys) if key != "power"]
