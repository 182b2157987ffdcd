"""The kernel for one cell and a linear response, where the state is just two counts.

Which event comes next cannot be predicted, and a wrong guess costs a processor more than the
event itself. So the loop has no `if` for it: each comparison gives 0 or 1, and is added.
"""

import math

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from abm.compiled.chance import uniform
from abm.compiled.jit import inlined, kernel
from abm.compiled.ledger import (
    CLOCK,
    EVENTS,
    WINDOWS_PER_CALL,
    Ledger,
    Window,
    close,
    record,
    window_end,
)
from abm.compiled.rules import Kind, Rules
from abm.setup import CAUGHT, KILLS, PREDATORS, PREY


@kernel
def advance(
    rules: Rules,
    ledger: Ledger,
    times: NDArray[np.float64],
    table: NDArray[np.float64],
    rng: np.random.Generator,
    words: NDArray[uint64],
) -> int:
    """Work towards the last of `times`. Returns how many rows of `table` were filled."""
    row = 0
    for _ in range(WINDOWS_PER_CALL):
        x, y = ledger[PREY], ledger[PREDATORS]
        if x + y >= rules.max_animals:
            break
        row = record(ledger, times, table, row)
        if row == len(times):
            break
        room = (rules.max_animals - x - y - 1) // 2
        most_x, most_y = x + min(2 * math.sqrt(x), room), y + min(2 * math.sqrt(y), room)
        rate = _own_rate(rules.prey, most_x) + _own_rate(rules.predators, most_y)
        rate += rules.chase * most_x * most_y
        end = window_end(ledger, times[row], rate)
        proposals = rng.poisson(rate * (end - ledger[CLOCK]))
        window = _window(rules, ledger, words, proposals, rate, most_x, most_y)
        made = window.closed_after
        close(ledger, window, proposals, end, rng.beta(made, proposals - made + 1) if made else 1.0)
    return row


@inlined
def _one_if(condition: bool) -> float:
    return 1.0 * condition


@inlined
def _own_rate(kind: Kind, count: float) -> float:
    return count * (kind.birth + kind.harvest + kind.death + kind.crowding * (count - 1))


@inlined
def _window(
    rules: Rules,
    ledger: Ledger,
    words: NDArray[uint64],
    proposals: int,
    rate: float,
    most_x: float,
    most_y: float,
) -> Window:
    """The prey's events are laid out from 0 up, the predators' from `rate` down."""
    state = words[0], words[1], words[2], words[3]
    prey, predators = rules.prey, rules.predators
    x, y = ledger[PREY], ledger[PREDATORS]
    least_x, least_y = min(x, 1.0), min(y, 1.0)
    sure_young, odd_young = rules.young // 1, rules.young % 1
    eaten = 0.0 if rules.restock else 1.0
    sum_xy = sum_x = sum_y = 0.0
    kills = prey_caught = predators_caught = events = 0.0
    closed_after = 0

    for proposal in range(proposals):
        sum_xy, sum_x, sum_y = sum_xy + x * y, sum_x + x, sum_y + y
        u, state = uniform(state)
        up, down = u * rate, (1 - u) * rate
        own, meetings = _own_rate(prey, x), rules.chase * x * y

        x_born = _one_if(up < prey.birth * x)
        x_own = _one_if(up < own)
        x_any = _one_if(up < own + meetings)
        killed = x_any - x_own
        extra_young = _one_if(up < own + odd_young * meetings) - x_own
        y_born = _one_if(down <= predators.birth * y)
        y_any = _one_if(down <= _own_rate(predators, y))

        prey_caught += _one_if(up < (prey.birth + prey.harvest) * x) - x_born
        predators_caught += _one_if(down <= (predators.birth + predators.harvest) * y) - y_born
        kills += killed
        events += x_any + y_any
        x += 2 * x_born - x_own - eaten * killed
        y += 2 * y_born - y_any + sure_young * killed + extra_young
        if not (least_x <= x <= most_x and least_y <= y <= most_y):
            closed_after = proposal + 1
            break
    else:
        sum_xy, sum_x, sum_y = sum_xy + x * y, sum_x + x, sum_y + y

    words[0], words[1], words[2], words[3] = state
    ledger[PREY], ledger[PREDATORS] = x, y
    ledger[KILLS] += kills
    ledger[CAUGHT + PREY] += prey_caught
    ledger[CAUGHT + PREDATORS] += predators_caught
    ledger[EVENTS] += events
    return Window(closed_after, rules.attack * rules.unit * sum_xy, sum_x, sum_y)
