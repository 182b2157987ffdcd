"""The pair equations: what space does to the xy term, with nothing fitted and nothing simulated.

Young appear beside their parents, and predators empty their own cells. So pairs of animals share a
cell more or less often than chance would have it, by a share G. These equations follow G as well
as the amounts. They are spatial moment equations, closed at second order (compare Bolker and Pacala
1997, Using moment equations to understand stochastically driven spatial pattern formation in
ecological systems, Theoretical Population Biology 52, 179-197).

They are solved one spatial wave at a time (see `waves`). Each wave has a matrix g, which starts at
0, and G is the sum of g over the waves, over the number of cells.

    an event of two animals, i and j, happens at its usual rate times 1 + G_ij
    g' = B g + g B^T + S

B_ij is species j's amount times the derivative of i's growth per head in j. On the diagonal it is
less by move_i L, where L says how fast the wave fades. S counts the pairs in one cell that the
events make or break. All of this is for rates that are linear in the counts, so that no event needs
three animals. A quota is taken whole, as if no cell were ever without its species.

For one prey and one predator, with x and y in animals per cell, the moves mx and my, and the other
symbols of docs/model.md, that comes to:

    A  = b rho (1 + Gxy)                          the attack rate as the animals meet it
    Qx = (rx/Kx) rho (1 + Gxx)                    likewise crowding, and Qy

    x'   = x (rx - Hx - Qx x - A y)
    y'   = y (ry - Hy - Qy y + e A x)             e = d/b is the mean of z, the young from a kill

    gxx' = -2 (mx L + Qx x) gxx - 2 A y gxy + 2 birth_x / x - 2 Qx
    gxy' = -((mx + my) L + Qx x + Qy y) gxy - A y gyy + e A x gxx - A
    gyy' = -2 (my L + Qy y) gyy + 2 e A x gxy + 2 birth_y / y - 2 Qy + (A x / y) E[z (z + 1)]

The predicted ratio is the integral of A x y over that of b rho x y. A spray leaves g alone, and a
release dilutes it.

On the diagonal, what is integrated is g_ii times i's animals per cell, which stays finite however
rare a species becomes.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from ode_reference.model.calculus import derivative, is_linear, is_multiple
from ode_reference.model.expressions import Term, amount, amounts_in, number, substituted
from ode_reference.model.processes import Process, processes
from ode_reference.model.programs import Array, Program
from ode_reference.model.rates import Amounts, Rates
from ode_reference.model.timeline import Stretch, System
from ode_reference.model.walk import Walk
from ode_reference.solve.equations import Equations, stride_for
from ode_reference.solve.integrator import Unsolvable, from_log, integrate
from ode_reference.solve.solution import solve
from ode_reference.solve.well_mixed import WellMixed, log_of
from ode_reference.space.waves import Space

MOST_INTERVENTIONS = 2_000
MOST_EVALUATIONS = 400_000  # between two interventions; enough for about a thousand cycles


@dataclass(frozen=True)
class PairSolution:
    """What the pair equations give for a whole run.

    Attributes:
        amounts: The amounts in model units, as an array [time, species].
        ratios: Each link's encounter ratio: its kills, over those that the xy term gives for the
            same amounts. It is NaN if that gives none.
    """

    amounts: Array
    ratios: Amounts

    @property
    def ratio(self) -> float:
        """The encounter ratio that is furthest from 1."""
        return furthest(self.ratios)


def furthest(ratios: Amounts) -> float:
    """Return the ratio that is furthest from 1, or NaN if none is known."""
    known = (ratio for ratio in ratios if not math.isnan(ratio))
    return max(known, key=lambda ratio: abs(ratio - 1), default=math.nan)


def pairs_apply(system: System) -> bool:
    """Return whether every rate, at all times, is linear in the counts and alike in every cell."""
    shapes = {rates.shape for rates in system.rates_in_force}
    return not system.has_map and all(map(has_linear_rates, shapes))


@lru_cache(maxsize=64)
def has_linear_rates(shape: Rates) -> bool:
    """Return whether every rate per head is linear in the amounts, and each kill needs its prey."""
    for process in processes(shape):
        if not is_linear(process.rate):
            return False
        if process.name == "kill":
            prey = amount(shape.links[process.owner].prey)
            if not is_multiple(process.rate, prey):
                return False
    return True


def solve_pairs(system: System, space: Space, times: Sequence[float]) -> PairSolution:
    """Solve the pair equations at `times`, which are sorted and on the system's clock.

    Raises:
        Unsolvable: If they do not apply to this system, or cannot be followed.
    """
    if system.has_map:
        raise Unsolvable("they are for a grid with no map")
    if not pairs_apply(system):
        raise Unsolvable("they hold only for rates that are linear in the counts")
    if system.intervention_count > MOST_INTERVENTIONS:
        raise Unsolvable(f"there are more than {MOST_INTERVENTIONS:,} interventions")
    has_quota = any(rates.has_quota for rates in system.rates_in_force)
    if has_quota and solve(system, [system.end]).endings:
        raise Unsolvable("they do not hold where a quota empties a stock")
    solver = _PairSolver(system, space)
    Walk(system, times, solver).run()
    if (solver.kills < 0).any():
        raise Unsolvable("the animals are too slow for the approximation")
    ratios = (made / mixed if mixed > 0 else math.nan for made, mixed in solver.kills.tolist())
    return PairSolution(np.exp(np.concatenate(solver.paths).clip(max=500)), tuple(ratios))


class _PairSolver(WellMixed):
    """Follows the amounts, each wave's g and the kills together.

    Attributes:
        paths: For each stretch so far, the logs of the amounts at its samples.
        kills: The kills so far, as an array [link, with space or by the xy term].
    """

    def __init__(self, system: System, space: Space) -> None:
        super().__init__(system)
        self.paths: list[Array] = []
        self.kills = np.zeros((len(system.rates.links), 2))
        self._upper = np.triu_indices(len(system.start))
        self._triangles: Array = np.zeros((len(space.waves), len(self._upper[0])))  # of each g
        self._space_numbers = _numbers_of(space)

    def set_rates(self, stretch: Stretch) -> None:
        """Bring g up to date with the pulses.

        A removal leaves g alone, though the diagonal, as it is held, shrinks with the animals. An
        addition is scattered at random, and so dilutes g.
        """
        super().set_rates(stretch)
        spared = 1 - self.removed
        survivors = self.logs_before + log_of(spared)
        left = np.isfinite(survivors)
        not_new = np.zeros(len(spared))  # the share of each species that was there before
        not_new[left] = np.exp(survivors[left] - self.logs[left])
        factors = np.outer(not_new, not_new)
        np.fill_diagonal(factors, not_new * spared)
        self._triangles = self._triangles * factors[self._upper]

    def advance(self, samples: Sequence[float], until: float) -> None:
        rates = self.stretch.rates
        equations = Equations.of(rates, self.logs)
        program = _program(equations, waves=len(self._triangles))
        offsets = self.offsets(samples, until)
        start = [*equations.unknowns(self.logs), *self._triangles.ravel()]
        states = integrate(
            program.bound_to(rates.numbers | self._space_numbers),
            [*start, *np.zeros(self.kills.size)],
            offsets,
            origin=self.stretch.start,
            stride=stride_for(rates),
            tolerance=1e-7,
            sizes=np.append(np.ones(len(start)), self._kill_sizes(equations, offsets[-1])),
            most=MOST_EVALUATIONS,
            task="the pair equations",
        )
        path = equations.logs(states)
        _, triangles, kills = np.split(states[-1], [len(self.logs), len(start)])
        self.paths.append(path[:-1])
        self.kills += kills.reshape(-1, 2)
        self._triangles = triangles.reshape(self._triangles.shape)
        self.arrive_at(path[-1])

    def _kill_sizes(self, equations: Equations, length: float) -> Array:
        """Return the order of magnitude of each tally of kills, over this length of time."""
        logs = np.where(equations.supplied, self.logs.clip(min=-14), self.logs)
        links = self.stretch.rates.links
        at_first = [link.attack * from_log(logs[link.prey] + logs[link.predator]) for link in links]
        sizes: Array = np.repeat(at_first, 2) * length
        return sizes.clip(min=1e-100)


def _numbers_of(space: Space) -> dict[Hashable, float]:
    """Return the values of the leaves by which `_program` reads the grid."""
    numbers: dict[Hashable, float] = {"density": space.density}
    for index, wave in enumerate(space.waves):
        numbers["weight", index] = wave.weight
        for species, move in enumerate(space.moves):
            numbers["fading", index, species] = wave.fading * move
    return numbers


class _MassAction(NamedTuple):
    """The part of a process that goes by the product of some species' amounts.

    Attributes:
        process: The process.
        reactants: The species of the animals that take part: none, one or two.
        coefficient: What multiplies the product of their amounts.
    """

    process: Process
    reactants: tuple[int, ...]
    coefficient: Term

    @property
    def can_happen(self) -> bool:
        """Whether its victim, if it has one, takes part. A quota needs nobody to."""
        return self.process.name == "quota" or self.process.victim in (None, *self.reactants)

    def pairs_made(self, i: int, j: int) -> Term:
        """Return the mean change in the number of ordered pairs of an i and a j that take part."""
        before_i = self.reactants.count(i)
        before_j = self.reactants.count(j)
        change: Term = -before_i * (before_j - (i == j))
        for chance, litter in self.process.litters:
            after_i = before_i + self.process.jump(i, litter)
            after_j = before_j + self.process.jump(j, litter)
            change += chance * after_i * (after_j - float(i == j))
        return change


def _mass_actions(equations: Equations) -> list[_MassAction]:
    """Split each process, whose rate is linear, by who takes part in it."""
    parts = []
    nobody = {amount(i): 0.0 for i in equations.species}
    for process in equations.processes:
        actor = () if process.actor is None else (process.actor,)
        parts.append(_MassAction(process, actor, substituted(process.rate, nobody)))
        for other in amounts_in(process.rate):
            if equations.present[other]:
                coefficient = derivative(process.rate, amount(other))
                parts.append(_MassAction(process, (*actor, other), coefficient))
                if equations.shape.count_self and other == process.actor:
                    parts.append(_MassAction(process, actor, number("density") * coefficient))
    return [part for part in parts if part.can_happen]


@lru_cache(maxsize=64)
def _program(equations: Equations, waves: int) -> Program:
    """Return the rates of change of the species' unknowns, of each wave's g, and of the kills."""
    species = equations.species
    pairs = list(combinations_with_replacement(species, 2))
    rho = number("density")
    x = [equations.weight(i) for i in species]

    def g(wave: int, i: int, j: int) -> Term:
        unknown = amount(len(species) + wave * len(pairs) + pairs.index((min(i, j), max(i, j))))
        return unknown * (rho / x[i]) if i == j else unknown

    def one_plus_excess(reactants: tuple[int, ...]) -> Term:
        """Return 1 + G for an event of two animals, and 1 for any other."""
        if len(reactants) < 2:
            return 1.0
        return sum((number(("weight", wave)) * g(wave, *reactants) for wave in range(waves)), 1.0)

    drift: list[Term] = [0.0] * len(species)
    b: dict[tuple[int, int], Term] = dict.fromkeys(product(species, species), 0.0)
    s: dict[tuple[int, int], Term] = dict.fromkeys(pairs, 0.0)
    kills: list[Term] = [0.0] * (2 * len(equations.shape.links))
    for part in _mass_actions(equations):
        process, reactants, coefficient = part
        factor = one_plus_excess(reactants)
        if_mixed = math.prod(map(amount, reactants), start=coefficient)
        flux = factor * math.prod((x[i] for i in reactants), start=coefficient)
        if process.name == "kill":
            kills[2 * process.owner] += factor * if_mixed
            kills[2 * process.owner + 1] += if_mixed
        for i in species:
            drift[i] += process.jump(i) * factor * if_mixed
        for i, j in product(species, species):
            b[i, j] += process.jump(i) * (reactants.count(j) - (i == j)) * flux / x[i]
        for i, j in pairs:
            s[i, j] += part.pairs_made(i, j) * flux / x[i] / x[j]

    def change(wave: int, i: int, j: int) -> Term:
        if not (equations.present[i] and equations.present[j]):
            return 0.0
        fading = number(("fading", wave, i)) + number(("fading", wave, j))
        carried = (b[i, k] * g(wave, k, j) + b[j, k] * g(wave, i, k) for k in species)
        change_of_g = sum(carried, rho * s[i, j] - fading * g(wave, i, j))
        if i != j:
            return change_of_g
        return (change_of_g * x[i] + drift[i] * g(wave, i, i)) / rho  # of g_ii x_i / rho

    growth = (drift[i] / x[i] for i in species)
    changes = (change(wave, i, j) for wave in range(waves) for i, j in pairs)
    return equations.program([*growth, *changes, *kills])
