"""How well mixed a grid must be for the animals to follow the equations.

Slow animals meet less often than the equations say. `least_move` finds the move that is fast enough
from the pair equations. `rough_move` estimates it for any response, where those do not apply.
A *loss* is the share of a link's kills that may go missing, and a *move* is in moves per animal and
unit of time.

No speed cures a curved rate that is read in cells of a few animals, since it does not average to
its value at the mean. Nor does it cure a quota that finds cells empty, or animals that count
themselves. `cell_bias` estimates all three.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import Literal, NamedTuple, get_args

import numpy as np
from scipy.optimize import brentq

from ode_reference.model.calculus import derivative, is_linear
from ode_reference.model.expressions import Term, amount, amounts_in
from ode_reference.model.processes import Process, processes
from ode_reference.model.programs import Array, Program
from ode_reference.model.rates import Rates
from ode_reference.model.responses import FORMULA, RESPONSES
from ode_reference.model.timeline import System
from ode_reference.model.walk import Tick, no_tick
from ode_reference.solve.integrator import LARGEST_LOG, VAST, Unsolvable, from_log
from ode_reference.solve.trajectory import States, Trajectory
from ode_reference.space.pairs import solve_pairs
from ode_reference.space.waves import Space

CellEffect = Literal["curved rate", "quota", "counts itself"]
Held = Sequence[float | None]  # for each species, a move of its own, or None if it has the world's

MOST_TRIES = 60  # of moves, each of which takes a solution of the pair equations
_MOST_SPANS = 30  # of unchanging rates, which are enough to stand for a run in an estimate


# From the pair equations


def least_move(
    system: System,
    space: Space,
    loss: float,
    *,
    held: Held = (),
    link: int | None = None,
    tick: Tick = no_tick,
) -> float:
    """Return the move above which the pair equations keep the encounter ratio within `loss` of 1.

    It is 0 if they do so at any move.

    Args:
        system: The system.
        space: The grid. Its moves play no part.
        loss: How far the ratio may be from 1.
        held: The species that keep a move of their own. By default none does.
        link: The link whose ratio counts. By default it is whichever is furthest from 1.
        tick: What to call after each solution.

    Raises:
        Unsolvable: If the pair equations fail, or no move is found.
    """
    own_moves = held or [None] * len(system.start)

    @cache
    def miss(log_move: float) -> float:
        """Positive where the move is too slow, and nearly straight in `log_move`."""
        if miss.cache_info().currsize >= MOST_TRIES:
            raise Unsolvable(f"{MOST_TRIES} tries did not find the move that is just fast enough")
        moves = tuple(from_log(log_move) if move is None else move for move in own_moves)
        solution = solve_pairs(system, replace(space, moves=moves), [system.end])
        ratio = solution.ratio if link is None else solution.ratios[link]
        tick()
        if math.isnan(ratio):
            raise Unsolvable("they expect no kills")
        return math.log(min(abs(ratio - 1) / loss, VAST) + 1e-9)

    attacks = [predation.attack for rates in system.all_rates for predation in rates.links]
    estimate = fast_move(max(attacks, default=0.0), space, loss)
    still = math.log(0.01 / system.duration)  # hardly any animal takes a step
    bracket = _bracket(miss, max(math.log(estimate + 1e-300), still), still)
    if bracket is None:
        return 0.0
    return math.exp(brentq(miss, *bracket, xtol=2e-3))


def _bracket(
    miss: Callable[[float], float], guess: float, still: float
) -> tuple[float, float] | None:
    """Return the logs of a move that is too slow and of one that is not.

    Returns None if no move is too slow, down to the log `still`.
    """
    if miss(guess) > 0:
        for steps in range(1, 20):
            if miss(guess + steps) <= 0:
                return guess + steps - 1, guess + steps
        raise Unsolvable("no movement is fast enough")
    while guess > still:
        slower = guess + max(1.5 * miss(guess), -2) - 0.1
        if miss(slower) > 0:
            return slower, guess
        guess = slower
    return None


def fast_move(attack: float, space: Space, loss: float) -> float:
    """Return the move of both species that loses this share of the kills, for fast animals.

    In that limit the waves follow the amounts without delay, so each has
    g_xy = -attack rho (1 + G_xy) / (2 move L), and the loss is -G_xy.
    """
    lingering = sum(wave.weight / wave.fading for wave in space.waves)
    return attack * space.density * lingering / 2 * (1 - loss) / loss


# A rough estimate, for any response


def rough_move(trajectory: Trajectory, space: Space, loss: float, held: Held = ()) -> float:
    """Return about the move at which no link loses more than this share of its kills.

    The moves of `space` play no part, but species that are `held` keep their own.
    """
    needed = [0.0]
    for index, link in enumerate(trajectory.system.rates.links):
        own_moves = [held[link.prey], held[link.predator]] if held else [None, None]
        if None in own_moves:
            # It is the sum of the two moves that parts a pair.
            given = sum(move for move in own_moves if move is not None)
            lacking = 2 * _rough_move(trajectory, space, loss, index) - given
            needed.append(lacking / own_moves.count(None))
    return max(needed)


def is_mixed(trajectory: Trajectory, space: Space, loss: float) -> bool:
    """Return whether the moves of `space` are enough for every link, by the rough estimate."""
    for index, link in enumerate(trajectory.system.rates.links):
        parting = space.moves[link.prey] + space.moves[link.predator]
        if not parting >= 2 * _rough_move(trajectory, space, loss, index):
            return False
    return True


def _rough_move(trajectory: Trajectory, space: Space, loss: float, link: int) -> float:
    """Return about the move of both its species at which one link has this loss.

    Predators empty their cells as if the response had its steepest slope throughout. And one that
    stays in a cell for longer than a chase lasts is slowed more by a rich cell than it is sped by a
    poor one: by busy (1 - busy) power^2 / k, among k prey.
    """
    halving_move = fast_move(steepest_slope(trajectory, link), space, 0.5)
    if not halving_move:
        return 0.0
    handling = _handling(trajectory, link)
    settling = handling.settling_rates
    bends = (handling.bends * space.density).clip(max=0.5)

    def loss_at(move: float) -> float:
        staying = sum(
            wave.weight * settling / (settling + 2 * move * wave.fading) for wave in space.waves
        )
        by_emptying = halving_move / (halving_move + move)
        return by_emptying + float(handling.kill_shares @ (bends * staying))

    return _move_that_loses(loss_at, loss)


def _move_that_loses(loss_at: Callable[[float], float], loss: float) -> float:
    """Return the move at which `loss_at`, which falls as the move rises, comes down to `loss`.

    The move can be of any order of magnitude, so the search is in its log.
    """

    def excess(log_move: float) -> float:
        return loss_at(math.exp(log_move)) - loss

    if excess(-LARGEST_LOG) <= 0:
        return 0.0
    if not excess(-LARGEST_LOG) > 0 > excess(LARGEST_LOG):  # which is also so if either is NaN
        return VAST
    return math.exp(brentq(excess, -LARGEST_LOG, LARGEST_LOG, xtol=1e-7, disp=False))


@lru_cache(maxsize=32)
def steepest_slope(trajectory: Trajectory, link: int) -> float:
    """Return a response's steepest slope, at any density of prey up to their peak.

    It stands in for `attack`. A response can also depend on the time and on other species, and be
    steep only where it makes next to no kills. So its steepest slope at each moment is weighted by
    the kills made then.
    """
    predation = trajectory.system.rates.links[link]
    prey = predation.prey
    predator = predation.predator
    if not trajectory.amounts[:, [prey, predator]].all(axis=1).any():
        return 0.0  # the two never meet
    least = 1e-2 if predation.response == FORMULA else 1e-6  # a formula may be vertical at 0
    densities = trajectory.amounts[:, prey].max() * np.append(0, np.geomspace(least, 1, 100))
    steepest = []
    kills = []
    for rates, times, amounts in _some_states(trajectory):
        response = _response_program(rates.shape, link)
        rows = np.repeat(amounts[:, None], len(densities), axis=1)  # [time, density, species]
        rows[..., prey] = densities
        slopes = response.over(rates.numbers, rows, times[:, None])[..., 1]
        steepest.append(np.where(np.isfinite(slopes), slopes, 0).max(axis=1, initial=0))
        per_predator = response.over(rates.numbers, amounts, times)[:, 0]
        kills.append(np.nan_to_num(per_predator, posinf=0).clip(min=0) * amounts[:, predator])
    weights = np.concatenate(kills)
    return float(np.average(np.concatenate(steepest), weights=weights if weights.any() else None))


class _Handling(NamedTuple):
    """How handling acts on one link, at each state of a trajectory in which it makes kills.

    Attributes:
        kill_shares: The state's share of all the kills.
        settling_rates: The rate at which the share of busy predators settles.
        bends: The share of kills that predators lose if they stay in their cells, over rho.
    """

    kill_shares: Array
    settling_rates: Array
    bends: Array


@lru_cache(maxsize=32)
def _handling(trajectory: Trajectory, index: int) -> _Handling:
    """Return how handling acts on the link with this index. With none, the arrays are empty."""
    if not trajectory.system.rates.links[index].handling:
        return _Handling(np.empty(0), np.empty(0), np.empty(0))
    columns = []
    for rates, times, amounts in trajectory.states:
        link = rates.links[index]
        response = _response_program(rates.shape, index).over(rates.numbers, amounts, times)[:, 0]
        busy = np.minimum(link.handling * response, 1 - 1e-9)
        has_kills = busy * amounts[:, link.predator] > 0
        busy = busy[has_kills]
        busy_predators = busy * amounts[has_kills, link.predator]  # in proportion to the kills
        bends = busy * (1 - busy) * link.power**2 / amounts[has_kills, link.prey]
        columns.append(np.array([busy_predators, link.recovery / (1 - busy), bends]))
    kills, settling_rates, bends = np.hstack(columns)
    return _Handling(kills / (kills.sum() or 1), settling_rates, bends)


@lru_cache(maxsize=64)
def _response_program(shape: Rates, link: int) -> Program:
    """Return a link's kills per predator, and their derivative in the amount of its prey."""
    kills = [process.rate for process in processes(shape) if process.name == "kill"][link]
    return Program([kills, derivative(kills, amount(shape.links[link].prey))])


def _some_states(trajectory: Trajectory) -> list[States]:
    """Return the trajectory's states, thinned if the rates change very often."""
    return trajectory.states[:: 1 + len(trajectory.states) // _MOST_SPANS]


# What no speed cures


class _CurvedRate(NamedTuple):
    """A process that small cells can bias, the species that it reads, and its rate's program."""

    process: Process
    species: list[int]
    program: Program


def cell_bias(trajectory: Trajectory, density: float, link: int | None = None) -> float:
    """Return about the share by which a rate is off when it is read in cells, at any speed.

    Args:
        trajectory: The solution over which the bias is averaged.
        density: What one animal adds to the density of its cell, in model units.
        link: The link whose kills are meant. By default it is whichever process is furthest off.
    """
    shares = _shares_off(trajectory, _curved_rates, partial(_rate_and_error, density=density))
    return (
        shares.get(("kill", link), 0.0) if link is not None else max(shares.values(), default=0.0)
    )


def cell_effects(system: System) -> tuple[CellEffect, ...]:
    """Return the ways in which small cells can bias the rates of a system."""
    found: set[CellEffect] = set()
    for shape in {rates.shape for rates in system.rates_in_force}:
        if not all(is_linear(rate) for _, rate in _rates_as_read(shape)):
            found.add("curved rate")
        if shape.has_quota:
            found.add("quota")
        if shape.count_self and _self_reading_rates(shape):
            found.add("counts itself")
    return tuple(effect for effect in get_args(CellEffect) if effect in found)


def self_count_effect(trajectory: Trajectory, density: float) -> float:
    """Return the largest share by which a rate changes if an animal counts itself.

    `density` is what one animal adds to the density of its cell, in model units.
    """
    shares = _shares_off(trajectory, _self_reading_rates, partial(_own_effect, density=density))
    return max(shares.values(), default=0.0)


@np.errstate(invalid="ignore")  # an infinite rate is left out
def _shares_off(
    trajectory: Trajectory,
    rates_of: Callable[[Rates], list[_CurvedRate]],
    rate_and_error: Callable[[_CurvedRate, States], tuple[Array, Array]],
) -> dict[tuple[str, int], float]:
    """Return the share by which each process's events are off over the run, by name and owner."""
    errors: dict[tuple[str, int], float] = defaultdict(float)
    totals: dict[tuple[str, int], float] = defaultdict(float)
    for states in _some_states(trajectory):
        for curved in rates_of(states.rates.shape):
            process = curved.process
            rate, error = rate_and_error(curved, states)
            heads = 1.0 if process.actor is None else states.amounts[:, process.actor]
            is_known = np.isfinite(error)
            errors[process.name, process.owner] += (heads * error)[is_known].sum()
            totals[process.name, process.owner] += (heads * rate)[is_known].sum()
    return {key: float(abs(errors[key]) / total) for key, total in totals.items() if total}


def _own_effect(curved: _CurvedRate, states: States, density: float) -> tuple[Array, Array]:
    """Return a rate at each state's amounts, and by how much one more of its actor raises that."""
    rates, times, amounts = states
    with_itself = amounts + density * (np.arange(amounts.shape[1]) == curved.process.actor)
    values = curved.program.over(rates.numbers, [amounts, with_itself], times)[..., 0]
    return values[0], values[1] - values[0]


def _rate_and_error(curved: _CurvedRate, states: States, density: float) -> tuple[Array, Array]:
    """Return a rate at each state's amounts, and by how much its mean over the cells exceeds that.

    Poisson counts about a mean m are stood in for by two, m + 1/2 +- sqrt(m + 1/4), weighted so as
    to have the same first three moments. Each species is varied in turn.
    """
    rates, times, amounts = states
    spreads = np.sqrt(amounts[:, curved.species].T / density + 0.25)
    # The amounts as they are, and then with the lower and the upper count of each species.
    rows = np.repeat(amounts[None], 1 + 2 * len(curved.species), axis=0)
    for k, species in enumerate(curved.species):
        rows[1 + 2 * k : 3 + 2 * k, :, species] += density * (0.5 + np.outer([-1, 1], spreads[k]))
    values = curved.program.over(rates.numbers, rows.clip(min=0), times)[..., 0]
    upper_weights = 0.5 - 0.25 / spreads
    means = (1 - upper_weights) * values[1::2] + upper_weights * values[2::2]
    rate = values[0]
    error = (means - rate).sum(axis=0)
    if rates.count_self:
        error += _own_effect(curved, states, density)[1]
    if curved.process.name == "quota":  # exp(-mean) is the Poisson chance that a cell has none
        stock = amounts[:, curved.process.species]
        return rate * (stock > 0), (error - rate * np.exp(-stock / density)) * (stock > 0)
    return rate, error


@lru_cache(maxsize=64)
def _curved_rates(shape: Rates) -> list[_CurvedRate]:
    """Return the rates that do not average, over the cells, to their value at the mean."""
    self_reading = [each.process for each in _self_reading_rates(shape) if shape.count_self]
    return [
        _CurvedRate(process, amounts_in(rate), Program([rate]))
        for process, rate in _rates_as_read(shape)
        if not is_linear(rate) or process.name == "quota" or process in self_reading
    ]


@lru_cache(maxsize=64)
def _self_reading_rates(shape: Rates) -> list[_CurvedRate]:
    """Return the rates for which an animal counts those of its own species."""
    return [
        _CurvedRate(process, amounts_in(rate), Program([rate]))
        for process, rate in _rates_as_read(shape)
        if process.actor in amounts_in(rate)
    ]


def _rates_as_read(shape: Rates) -> Iterator[tuple[Process, Term]]:
    """Yield each process whose rate is read as it stands from a cell's densities, and that rate."""
    for process in processes(shape):
        if process.name != "kill":
            yield process, process.rate
            continue
        link = shape.links[process.owner]
        has_rule_for_a_cell = link.response in RESPONSES and RESPONSES[link.response].local
        if not has_rule_for_a_cell:  # which would have the right mean
            yield process, link.meetings(amount(link.prey))
