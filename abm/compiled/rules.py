"""The rates of one stretch, per animal, in a form that numba can read."""

import math
from typing import NamedTuple

from abm.compiled.jit import inlined
from abm.setup import Setup
from ode_reference.parameters import Rates, Species


class Kind(NamedTuple):
    """One species."""

    move: float
    birth: float
    harvest: float
    death: float
    crowding: float  # extra death rate for each other of its species in its cell


class Rules(NamedTuple):
    prey: Kind
    predators: Kind
    chase: float  # a searching predator chases at this rate times k (k - 1) ... (k - power + 1)
    power: int
    sated: float  # the number of prey in a cell above which a filter feeder eats no faster
    success: float
    recovery: float
    young: float
    jump: bool
    restock: bool
    max_animals: float
    # These serve the ledger's expected kills alone. No event depends on them.
    unit: float  # one animal, in model units
    attack: float
    handling: float
    saturation: float


def rules_for(rates: Rates, setup: Setup) -> Rules:
    world, predation = setup.world, rates.predation

    def kind(species: Species, move: float) -> Kind:
        crowding = species.crowding * world.density
        return Kind(*map(float, (move, species.birth, species.harvest, species.death, crowding)))

    return Rules(
        prey=kind(rates.prey, world.moves_made[0]),
        predators=kind(rates.predators, world.moves_made[1]),
        chase=predation.attack * world.density**predation.power / predation.success,
        power=predation.power,
        sated=predation.saturation / world.density,
        success=float(predation.success),
        recovery=predation.recovery,
        young=predation.young_per_kill,
        jump=world.movement == "jump",
        restock=setup.restock,
        max_animals=float(setup.max_animals),
        unit=1 / world.scale,
        attack=float(predation.attack),
        handling=float(predation.handling),
        saturation=float(predation.saturation),
    )


@inlined
def expected_kill_rate(rules: Rules, prey: float, predators: float, plain: bool) -> float:
    """predators * f(prey / scale)."""
    x = min(prey * rules.unit, rules.saturation)
    if plain or not rules.handling:
        return predators * rules.attack * x
    encounters = rules.attack * (x if rules.power == 1 else math.pow(x, float(rules.power)))
    return predators * encounters / (1 + rules.handling * encounters)
