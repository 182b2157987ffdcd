"""A feeding link, and the functional responses that it can have.

To add a response, add one entry to RESPONSES. The equations, the band and both engines follow.

The saturating responses are Holling's (1959, Some characteristics of simple types of predation and
parasitism, The Canadian Entomologist 91, 385-398): a predator that meets prey at the rate m, and
spends the time h on each, kills at the rate m / (1 + h m).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from ode_reference.model.expressions import Term, call, filled, leaves, number

Rate = Any  # a Term; the planar theory, behind its guard, takes it for the float that it then is

FORMULA = "formula"  # the name of a response that the user wrote out
ATTACK = number("attack")  # stands for the link's attack in such a formula


@dataclass(frozen=True)
class Predation:
    """How one species finds another, and what it gets out of it.

    Attributes:
        attack: Kills per searching predator and unit of time, for each unit of prey.
        gain: The same for the predators' births, so that gain / attack is the young per kill.
        response: A key of RESPONSES, or FORMULA.
        saturation: The amount of prey above which a type I predator kills no faster.
        handling: The time for which a predator is busy, for each kill.
        power: The size of the groups in which a type III predator notices prey.
        success: The share of chases that end in a kill.
        formula: With the response FORMULA, the kills per searching predator.
        prey: The index of the species that is eaten.
        predator: The index of the species that eats it.
        offspring: The index of the species that the young belong to, if that is a third one.
        open_formula: `formula` with ATTACK not yet filled in, so that a habitat can alter that.
    """

    attack: Rate
    gain: Rate
    response: str = "linear"
    saturation: Rate = math.inf
    handling: Rate = 0.0
    power: int = 1
    success: Rate = 1.0
    formula: Rate = 0.0
    prey: int = 0
    predator: int = 1
    offspring: int | None = None
    open_formula: Rate = field(default=0.0, compare=False)

    @property
    def keys(self) -> tuple[str, ...]:
        """The names of the attributes that its response reads, beside attack and gain."""
        return ("formula",) if self.response == FORMULA else RESPONSES[self.response].keys

    @cached_property
    def young_per_kill(self) -> Rate:
        """The mean number of young that a predator has for each kill."""
        return self.gain / call("max", self.attack, 1e-300)  # with no attack there is no gain

    @cached_property
    def recovery(self) -> Rate:
        """The rate at which a busy predator searches again, or 0 if it is never busy."""
        return 1 / (self.handling * self.success) if self.handling else 0.0

    def meetings(self, prey: Term) -> Rate:
        """Return the kills per searching predator and unit of time, among this amount of prey."""
        if self.response == FORMULA:
            return self.formula
        return RESPONSES[self.response].meetings(self, prey)

    def kills_per_predator(self, prey: Term) -> Rate:
        """Return the functional response f(x), for a predator that has no other prey."""
        return self.meetings(prey) / (1 + self.handling * self.meetings(prey))

    def with_attack_times(self, factor: float) -> "Predation":
        """Return the link with its attack multiplied, and as many young for each kill.

        A formula that does not mention `attack` is multiplied whole.
        """
        attack = factor * self.attack
        if ATTACK in leaves(self.open_formula):
            formula = filled(self.open_formula, lambda leaf: attack if leaf is ATTACK else leaf)
        else:
            formula = call("*", factor, self.formula)
        return replace(self, attack=attack, gain=factor * self.gain, formula=formula)


@dataclass(frozen=True)
class Response:
    """A functional response: how a predator's kills depend on the amount of its prey.

    One with the key `handling` keeps its predators busy, and so bends with no rule to bend it.

    Attributes:
        keys: The attributes of `Predation` that it reads. The first is needed, and the others have
            defaults.
        meetings: Gives the kills per searching predator, from the link and the amount of prey. An
            animal reads it with the density of the prey in its cell.
        local: If given, an animal reads this instead. It takes the link, the number of prey in the
            cell, and the density that one of them adds.
        defaults: Values for those keys whose default is not that of `Predation`.
    """

    keys: tuple[str, ...]
    meetings: Callable[[Predation, Term], Term]
    local: Callable[[Predation, Term, Term], Term] | None = None
    defaults: dict[str, Rate] = field(default_factory=dict)


def _meetings_with_groups(link: Predation, prey: Term, density: Term) -> Term:
    """Count the ways to pick `power` prey. Among scattered prey, that averages to x^power."""
    meetings: Term = link.attack * density**link.power
    for picked in range(link.power):
        meetings *= prey - picked
    return meetings


RESPONSES = {
    "linear": Response((), lambda link, x: link.attack * x),
    "holling1": Response(
        ("saturation",),
        lambda link, x: link.attack * call("min", x, link.saturation),
    ),
    "holling2": Response(("handling", "success"), lambda link, x: link.attack * x),
    "holling3": Response(
        ("handling", "success", "power"),
        lambda link, x: link.attack * x**link.power,
        local=_meetings_with_groups,
        defaults={"power": 2},
    ),
}
