"""Read the animals' events from typed equations, and state them as the tables of a food web.

Equations do not determine a process: `r*x` could be births alone, or many births and nearly as many
deaths. So each side is multiplied out, and each term of species i's equation is read by a rule.

    a loss with i and one other species j as factors     j kills i
    a loss with i alone, and an equal gain of another    a transition
    any other loss with i as a factor                    a death rate
    a loss without                                       a quota
    a gain that matches a kill by i                      the young of that kill
    any other gain with i as a factor                    a birth rate
    a gain without                                       immigration

A term whose sign changes is a gain while positive, and a loss while negative. Two terms *match* if
their ratio has no species and no time. A kill that gives its killer no young, and that equals a
gain of a third species, brings one of those, as infection brings the exposed of an SEIR epidemic.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

from ode_reference.model.expressions import leaves
from scenarios.scenario.terms import Algebra, Product, bracketed, name_leaf, text_of

EventKind = Literal["birth", "immigration", "death", "crowding", "quota", "transition", "kill"]
Terms = Mapping[str, Sequence[Product]]  # of each species' equation, by its name


@dataclass(frozen=True)
class ReadEvent:
    """One kind of event that was read from the equations.

    Attributes:
        kind: What happens.
        species: The species that gains an animal, or else that loses one.
        terms: What it was read from. Their sum is how often it happens, in model units.
        other: For a kill, the killer. For a transition, the species that the animal becomes.
        attack: For a kill, the coefficient of its first term, as a sum.
        gain: For a kill, the coefficient of the matching gain. It is empty if there are no young.
        young: For a kill, the gains that its young stand for.
        offspring: The species of the young, if that is not the killer's.
    """

    kind: EventKind
    species: str
    terms: Sequence[Product]
    other: str = ""
    attack: Sequence[Product] = ()
    gain: Sequence[Product] = ()
    young: Sequence[Product] = ()
    offspring: str | None = None

    @property
    def rate(self) -> str:
        """How often it happens, as a formula."""
        return text_of(self.terms)


def read_events(terms: Terms, algebra: Algebra) -> list[ReadEvent]:
    """Return the events of some equations, by species and then in the order of `EventKind`."""
    reader = _EventReader(terms, algebra)
    # Kills and transitions claim their gains first. What is left of those is births and arrivals.
    events = [*reader.kills(), *reader.transitions(), *reader.other_events()]
    species = list(terms)
    kinds = get_args(EventKind)
    return sorted(events, key=lambda event: (species.index(event.species), kinds.index(event.kind)))


class _EventReader:
    """Holds the sizes of the gains and losses that have not been read yet, by species."""

    def __init__(self, terms: Terms, algebra: Algebra) -> None:
        self._algebra = algebra
        self._gains: dict[str, list[Product]] = {name: [] for name in terms}
        self._losses: dict[str, list[Product]] = {name: [] for name in terms}
        for name, of_species in terms.items():
            for term in of_species:
                for sign, size in algebra.by_sign(term):
                    (self._gains if sign > 0 else self._losses)[name].append(size)

    def kills(self) -> Iterator[ReadEvent]:
        """Yield one kill for each prey and predator that have any."""
        for prey, losses in self._losses.items():
            by_predator = defaultdict(list)
            for loss in list(losses):
                others = self._other_factors(prey, loss)
                if len(others) == 1 and self._algebra.vanishes_without(prey, loss):
                    by_predator[others[0]].append(loss)
                    losses.remove(loss)
            for predator, terms in by_predator.items():
                yield self._kill(prey, predator, terms)

    def _kill(self, prey: str, predator: str, terms: list[Product]) -> ReadEvent:
        forms = [self._algebra.form_of(term) for term in terms]
        attack = [form.coefficient for form in forms if form.shape == forms[0].shape]
        if not all(map(math.isfinite, self._algebra.values(attack))):
            attack = [Product()]
        kill = ReadEvent("kill", prey, terms, predator, attack)
        if with_young := self._claim_young(kill):
            return with_young
        third_species = [name for name in self._gains if name not in (prey, predator)]
        if offspring := self._claim_equal_gains(third_species, terms):
            return replace(kill, gain=attack, young=terms, offspring=offspring)
        return kill

    def _claim_young(self, kill: ReadEvent) -> ReadEvent | None:
        """Take the killer's gains that match a kill, and return the kill with those young.

        Every kill of a link brings as many young. If that would not give these gains back exactly,
        at every stage, they are left to be births.
        """
        killed = self._coefficients_by_shape(kill.terms)
        gains = self._gains[kill.other]
        matching = [gain for gain in gains if self._algebra.form_of(gain).shape in killed]
        gained = self._coefficients_by_shape(matching)
        gain = gained[next(iter(killed))]
        values = self._algebra.values
        for shape, coefficients in killed.items():
            stages = map(values, (kill.attack, gain, coefficients, gained[shape]))
            for first_killed, first_gained, now_killed, now_gained in zip(*stages, strict=True):
                young = first_gained / first_killed if first_killed > 0 else 0.0
                is_exact = math.isclose(young * now_killed, now_gained, rel_tol=1e-13)
                if not (is_exact and 0 <= first_gained < math.inf):
                    return None
        for term in matching:
            gains.remove(term)
        return replace(kill, gain=gain, young=matching) if matching else None

    def _coefficients_by_shape(self, terms: Sequence[Product]) -> dict[str, list[Product]]:
        coefficients = defaultdict(list)
        for form in map(self._algebra.form_of, terms):
            coefficients[form.shape].append(form.coefficient)
        return coefficients

    def transitions(self) -> Iterator[ReadEvent]:
        """Yield one transition for each source and target that have any."""
        for source, losses in self._losses.items():
            others = [name for name in self._gains if name != source]
            by_target = defaultdict(list)
            for loss in list(losses):
                if self._other_factors(source, loss) or not self._algebra.per_head(source, loss):
                    continue
                if target := self._claim_equal_gains(others, [loss]):
                    by_target[target].append(loss)
                    losses.remove(loss)
            for target, terms in by_target.items():
                yield ReadEvent("transition", source, terms, target)

    def _claim_equal_gains(self, names: Sequence[str], losses: Sequence[Product]) -> str | None:
        """Take gains that equal these losses from the first species that has them, and name it."""
        for name in names:
            left = list(self._gains[name])
            for loss in losses:
                equal = next((gain for gain in left if self._algebra.are_equal(gain, loss)), None)
                if equal is None:
                    break
                left.remove(equal)
            else:
                self._gains[name] = left
                return name
        return None

    def other_events(self) -> Iterator[ReadEvent]:
        """Yield the events of all the terms that are left."""
        for name in self._gains:
            by_kind: dict[EventKind, list[Product]] = defaultdict(list)
            for gain in self._gains[name]:
                is_per_head = self._algebra.per_head(name, gain)
                by_kind["birth" if is_per_head else "immigration"].append(gain)
            for loss in self._losses[name]:
                by_kind[self._kind_of_loss(name, loss)].append(loss)
            for kind, terms in by_kind.items():
                yield ReadEvent(kind, name, terms)

    def _kind_of_loss(self, name: str, loss: Product) -> EventKind:
        if not self._algebra.per_head(name, loss):
            return "quota"
        per_pair = loss / Product.of(name_leaf(name)) ** 2
        return "crowding" if self._algebra.is_constant(per_pair.tree) else "death"

    def _other_factors(self, name: str, term: Product) -> list[str]:
        """Return the species other than `name` whose amounts are factors of a term."""
        others = (other for other in self._gains if other != name)
        return [other for other in others if self._algebra.per_head(other, term)]


# The long form


def species_keys(name: str, events: Sequence[ReadEvent], algebra: Algebra) -> dict[str, Any]:
    """Return the keys of one species' table, apart from its start."""
    terms = defaultdict(list, {e.kind: list(e.terms) for e in events if e.species == name})
    births = per_head(name, terms["birth"], algebra)
    deaths = per_head(name, terms["death"], algebra)
    crowding = per_head(name, terms["crowding"], algebra)
    keys = {"birth": _value(births), "immigration": _value(terms["immigration"])}
    growth = [*births, *(-death for death in deaths)]
    if capacity := _capacity(growth, per_head(name, crowding, algebra), algebra):
        return keys | {"death": _value(deaths), "capacity": capacity}
    return keys | {"death": _value(deaths + crowding)}


def _capacity(
    growth: Sequence[Product], crowding: Sequence[Product], algebra: Algebra
) -> float | str | None:
    """Return K, if the growth per head is r (1 - x/K) with both positive throughout."""
    if not (growth and crowding and all(algebra.is_constant(term.tree) for term in growth)):
        return None
    if not all(0 < value < math.inf for value in algebra.values(growth) + algebra.values(crowding)):
        return None
    return _constant([term / bracketed(crowding) for term in growth], algebra)


def link_keys(kill: ReadEvent, algebra: Algebra) -> dict[str, Any]:
    """Return the keys of a kill's [[predation]]."""
    response = per_head(kill.other, kill.terms, algebra)
    prey = Product.of(name_leaf(kill.species))
    is_linear = all(algebra.is_constant((term / prey).tree) for term in response)
    return {
        "predator": kill.other,
        "prey": kill.species,
        "attack": _constant(kill.attack, algebra),
        "gain": _constant(kill.gain, algebra),
        "response": "linear" if is_linear else text_of(response),
        "offspring": kill.offspring,
    }


def transition_keys(transition: ReadEvent, algebra: Algebra) -> dict[str, Any]:
    """Return the keys of a [[transition]]."""
    rate = _value(per_head(transition.species, transition.terms, algebra))
    return {"from": transition.species, "to": transition.other, "rate": rate}


def quota_keys(quota: ReadEvent) -> dict[str, Any]:
    """Return the keys of a [[quota]] that lasts for the whole run."""
    return {quota.species: _value(quota.terms)}


def per_head(name: str, terms: Sequence[Product], algebra: Algebra) -> list[Product]:
    """Return some terms over the amount of a species, which is a factor of each."""
    return [rate for term in terms if (rate := algebra.per_head(name, term))]


def _value(terms: Sequence[Product]) -> float | str:
    """Return a sum as the value of a key: a number if it has no names, and otherwise a formula."""
    if any(term.powers for term in terms):
        return text_of(terms)
    return float(sum(term.number for term in terms))


def _constant(terms: Sequence[Product], algebra: Algebra) -> float | str:
    """Return the value of a key that is a number, unless it has to follow a parameter."""
    names = {leaf.operands[0] for term in terms for leaf in leaves(term.tree)}
    if "pi" in names and len(names) == 1:
        return algebra.values(terms)[0]
    return _value(terms)
