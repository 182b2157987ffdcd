"""Tell whether a system's equations are those of the planar theory, however they were written.

A death rate of `r * x / K` is a capacity, and a response of `w * x / (D + x)` is Holling's type II.
The rates that are returned have the same equations. Their animals may differ, as a predator with a
handling time is kept busy, and one with a formula is not.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from ode_reference.model.calculus import derivative, is_linear
from ode_reference.model.expressions import Expression, Term, amount, leaves, substituted
from ode_reference.model.interventions import Intervention
from ode_reference.model.rates import Rates, Species
from ode_reference.model.responses import FORMULA, Predation
from ode_reference.model.timeline import System
from ode_reference.model.triggers import Sides, Trigger

_HIGHEST_POWER = 8  # of a type III response

Quotient = tuple[Polynomial, Polynomial]


def as_planar(system: System) -> System | None:
    """Return a system with no map as the planar theory takes it, or None if that does not apply.

    This is the one test of whether a command may treat a scenario as "two species". The theory has
    the prey first, so a system that lists its predators first is turned round.
    """
    if system.is_planar:
        return system
    if len(system.start) != 2 or len(system.rates.links) != 1 or system.rates.transitions:
        return None
    system = system.with_rates(_without_formulas)
    if system.rates.links[0].prey == 1 and not any(rates.formulas for rates in system.all_rates):
        system = _turned(system)
    return system if system.is_planar else None


def _turned(system: System) -> System:
    """Return a system of two species with no formulas, with the two exchanged."""

    def exchanged(rates: Rates) -> Rates:
        link = replace(rates.links[0], prey=0, predator=1)
        return replace(rates, species=rates.species[::-1], links=(link,))

    def with_values_exchanged(intervention: Any) -> Any:
        values = vars(intervention).items()
        return replace(intervention, **{key: v[::-1] for key, v in values if isinstance(v, tuple)})

    def with_amounts_exchanged(trigger: Trigger) -> Trigger:
        other: dict[Expression, Term] = {amount(0): amount(1), amount(1): amount(0)}
        sides = (
            Sides(since, substituted(left, other), substituted(right, other))
            for since, left, right in trigger.sides
        )
        return replace(trigger, sides=tuple(sides))

    turned = replace(system, start=system.start[::-1]).with_rates(exchanged)
    turned = turned.with_triggers(with_amounts_exchanged)
    return turned.revised(Intervention, with_values_exchanged)


def _without_formulas(rates: Rates) -> Rates:
    """Return rates with the same equations, and with plain numbers for each formula that allows."""
    species = (_as_logistic(each, amount(index)) for index, each in enumerate(rates.species))
    return replace(rates, species=tuple(species), links=tuple(map(_as_holling, rates.links)))


def _as_logistic(species: Species, x: Expression) -> Species:
    """Return a species with constant rates, if its growth per head falls in a line with `x`."""
    growth = species.birth - species.death - species.crowding * x
    if not (leaves(species.birth) | leaves(species.death) == {x} and is_linear(growth)):
        return species
    birth, death, slope = (
        substituted(term, {x: 0.0})
        for term in (species.birth, species.death, derivative(growth, x))
    )
    assert isinstance(birth, float) and isinstance(death, float) and isinstance(slope, float)
    if not all(0 <= value < math.inf for value in (birth, death, -slope)):
        return species
    constant = replace(species, birth=birth, death=death, capacity=math.inf)
    if not slope:
        return constant
    if birth > death:
        return replace(constant, capacity=(death - birth) / slope)
    return replace(constant, intrinsic=-slope, capacity=1.0)  # crowding with no growth to limit


def _as_holling(link: Predation) -> Predation:
    """Return a link with a named response, if its formula is one of Holling's."""
    x = amount(link.prey)
    if link.response != FORMULA or leaves(link.formula) != {x}:
        return link
    keys = _rational_response(link.formula) or _capped_response(link.formula)
    if keys is None or not all(0 <= value < math.inf for value in keys.values()):
        return link
    if "saturation" in keys:
        response = "holling1"
    elif keys["power"] > 1:
        response = "holling3"
    else:
        response = "holling2" if keys["handling"] else "linear"
    gain = link.young_per_kill * keys["attack"]
    return Predation(gain=gain, response=response, prey=link.prey, predator=link.predator, **keys)


def _rational_response(formula: Term) -> dict[str, Any] | None:
    """Return the keys of a x^p / (1 + a h x^p), if that is what a formula is."""
    quotient = _as_quotient(formula)
    if quotient is None:
        return None
    above, below = (np.flatnonzero(part.coef).tolist() for part in quotient)
    if len(above) != 1 or not below:
        return None
    highest = above[0]
    lowest = below[0]
    if not (1 <= highest - lowest <= _HIGHEST_POWER and set(below) <= {lowest, highest}):
        return None
    numerator, denominator = (part.coef.tolist() for part in quotient)
    return {
        "attack": numerator[highest] / denominator[lowest],
        "handling": denominator[highest] / numerator[highest] if highest in below else 0.0,
        "power": highest - lowest,
    }


def _capped_response(formula: Term) -> dict[str, Any] | None:
    """Return the keys of a min(x, s), if that is what a formula is."""
    if not isinstance(formula, Expression) or len(formula.operands) != 2:
        return None
    numbers = [operand for operand in formula.operands if not isinstance(operand, Expression)]
    if len(numbers) != 1 or not numbers[0] > 0:
        return None
    [number] = numbers
    [rest] = [operand for operand in formula.operands if isinstance(operand, Expression)]
    if formula.operation == "min":
        line = _rational_response(rest)
        if line and line["attack"] > 0 and line["power"] == 1 and not line["handling"]:
            return {"attack": line["attack"], "saturation": number / line["attack"]}
    elif keys := _capped_response(rest):
        if formula.operation == "*":
            return keys | {"attack": keys["attack"] * number}
        if formula.operation == "/" and formula.operands[0] is rest:
            return keys | {"attack": keys["attack"] / number}
    return None


def _as_quotient(term: Term) -> Quotient | None:
    """Return a term in one amount as one polynomial over another, if it is that, of low degree."""
    one = Polynomial([1.0])
    if not isinstance(term, Expression):
        return Polynomial([term]), one
    if term.is_leaf:
        return Polynomial([0.0, 1.0]), one
    first = _as_quotient(term.operands[0])
    second = _as_quotient(term.operands[1]) if term.operands[1:] else None
    if first is None or second is None:
        return None
    (a, b), (c, d) = first, second
    match term.operation:
        case "+":
            quotient = a * d + c * b, b * d
        case "-":
            quotient = a * d - c * b, b * d
        case "*":
            quotient = a * c, b * d
        case "/":
            quotient = a * d, b * c
        case "power" if term.operands[1] in range(_HIGHEST_POWER + 1):
            quotient = a ** int(term.operands[1]), b ** int(term.operands[1])
        case _:
            return None
    return quotient if max(part.degree() for part in quotient) <= 2 * _HIGHEST_POWER else None
