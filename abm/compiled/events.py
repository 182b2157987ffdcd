"""The rates in a cell as a list of events, each with its rate and its change of the counts."""

from functools import lru_cache
from typing import NamedTuple

from abm.rates import LocalRules, Role, Rule, local_rules
from abm.records import Columns
from ode_reference.model.calculus import collected
from ode_reference.model.expressions import Term, amount, call
from ode_reference.model.rates import Rates


class Event(NamedTuple):
    """One thing that can happen in a cell.

    Attributes:
        rate: How often it happens in the whole cell, per unit of time.
        changes: What it adds to the count of each role.
        tally: The column of the totals that counts it.
        killed: The species that loses an animal to a predator, if any does.
    """

    rate: Term
    changes: tuple[Term, ...]
    tally: int
    killed: int | None = None


@lru_cache(maxsize=64)
def events_of(shape: Rates) -> list[Event]:
    """Return the events of a shape of rates. A birth and an arrival, which do the same, are one."""
    local = local_rules(shape)
    rates = dict[Event, Term]()
    for rule in local.rules:
        for event in _events(local, rule):
            effect = event._replace(rate=0.0)
            rates[effect] = rates.get(effect, 0.0) + event.rate
    return [effect._replace(rate=rate) for effect, rate in rates.items()]


def bound_of(shape: Rates) -> Term:
    """Return an upper bound on the total rate of a cell's events, from TIME to UNTIL."""
    by_role: dict[int | None, Term] = {}
    for rule in local_rules(shape).rules:
        by_role[rule.role] = by_role.get(rule.role, 0.0) + rule.bound
    return sum((collected(rate) * _heads(role) for role, rate in by_role.items()), 0.0)


def _events(local: LocalRules, rule: Rule) -> list[Event]:
    """Return a rule's events: one, or for a chase one for each way in which it can end."""
    process = rule.process
    role = rule.role
    columns = Columns.of(local.shape)
    rate = collected(rule.rate) * _heads(role)
    other = columns.width
    uncounted = columns.width + 1

    def changes(*parts: tuple[int | None, Term]) -> tuple[Term, ...]:
        roles = range(len(local.roles))
        return tuple(sum((n for whose, n in parts if whose == each), 0.0) for each in roles)

    if rule.recovery:
        return [Event(rate, changes((role, -1.0), (process.species, 1.0)), uncounted)]
    if process.name == "quota":
        tally = columns.caught.start + process.owner
        victims = _victims(local, process.species)
        return [Event(rate * share, changes((victim, -1.0)), tally) for victim, share in victims]
    if process.name != "kill":
        tally = columns.caught.start + process.owner if process.name == "harvest" else other
        lost = 0.0 if process.victim is None else -1.0
        return [Event(rate, changes((role, lost), (process.recipient, process.litter)), tally)]

    link = local.shape.links[process.owner]
    events = []
    busied = []
    if link.handling:
        busied = [(role, -1.0), (local.roles.index(Role(link.predator, process.owner)), 1.0)]
        events.append(Event(rate * (1 - link.success), changes(*busied), other))
    tally = columns.kills.start + process.owner
    for victim, share in _victims(local, link.prey):
        for chance, litter in process.litters:
            done = changes(*busied, (victim, -1.0), (process.recipient, litter))
            events.append(Event(rate * share * link.success * chance, done, tally, link.prey))
    return events


def _victims(local: LocalRules, species: int) -> list[tuple[int, Term]]:
    """Return each role of a species, with the chance that a victim is in it."""
    roles = local.roles_of(species)
    if len(roles) == 1:
        return [(species, 1.0)]
    return [(role, amount(role) / call("max", local.count(species), 1)) for role in roles]


def _heads(role: int | None) -> Term:
    """Return how many animals a rate applies to. That of a cell has no role, and counts once."""
    return 1.0 if role is None else amount(role)
