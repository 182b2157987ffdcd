"""The kernel for a grid, with any response. `tickets` explains the lottery that it draws from.

The loop is laid out for speed: what a processor cannot predict, it adds up instead of testing.
"""

from typing import Any

import numpy as np
from numpy import int64, uint32, uint64
from numpy.typing import NDArray

from abm.compiled.chance import below, draw
from abm.compiled.events import breed_or_die, end_of_kills, handle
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
from abm.compiled.rules import Rules, expected_kill_rate
from abm.compiled.tickets import (
    TICKET,
    TICKET_BITS,
    Grid,
    cover,
    deal,
    find_excess,
    issue,
    rate_per_head,
    withdraw,
)
from abm.setup import PREDATORS, PREY


@kernel
def advance(
    grid: Grid,
    rules: Rules,
    ledger: Ledger,
    times: NDArray[np.float64],
    table: NDArray[np.float64],
    rng: np.random.Generator,
    words: NDArray[uint64],
) -> int:
    """Work towards the last of `times`. Returns how many rows of `table` were filled."""
    lottery, row = grid.lottery[0], 0
    crowded = rules.prey.crowding or rules.predators.crowding
    plain = not (crowded or rules.recovery or rules.jump or rules.restock or rules.sated < np.inf)
    for _ in range(WINDOWS_PER_CALL):
        animals = ledger[PREY] + ledger[PREDATORS]
        if animals >= rules.max_animals or lottery["used"] >= len(grid.tickets) // 2:
            break
        row = record(ledger, times, table, row)
        if row == len(times):
            break
        if lottery["deal_in"] <= 0:
            deal(grid, rules)
        # The slots hold the tickets, then the excess, then blanks, which leave both room to grow.
        slots = int(1.01 * lottery["used"] + 1.25 * grid.excess[1]) + 4
        rate = slots * lottery["rate"] if animals else 0.0
        end = window_end(ledger, times[row], rate)
        proposals = rng.poisson(rate * (end - ledger[CLOCK]))
        if plain:  # a constant here makes the compiler build a leaner loop for the classic rules
            window = _window(grid, rules, ledger, words, proposals, slots, True)
        else:
            window = _window(grid, rules, ledger, words, proposals, slots, False)
        made = window.closed_after
        close(ledger, window, proposals, end, rng.beta(made, proposals - made + 1) if made else 1.0)
        lottery["deal_in"] -= made or proposals
    return row


@inlined
def _window(
    grid: Grid,
    rules: Rules,
    ledger: Ledger,
    words: NDArray[uint64],
    proposals: int,
    slots: int,
    plain: bool,
) -> Window:
    state = words[0], words[1], words[2], words[3]
    sites, tickets, used = grid.sites, grid.tickets, grid.lottery[0]["used"]
    most_predators = _most_predators(grid)
    sum_rate = sum_x = sum_y = 0.0
    summed = events = closed_after = 0

    for proposal in range(proposals):
        # One draw picks the slot, the action and the direction.
        bits, state = draw(state)
        slot = below(bits, slots)
        action = int(int64((bits * uint64(slots)) >> uint64(64 - TICKET_BITS)))
        if slot < used:
            site = int(tickets[uint32(slot)])
            here = sites[uint32(site)]
            if here["spare"]:
                action = (
                    int(action * (1 + here["spare"] / here["count"])) if here["count"] else TICKET
                )
                if action >= TICKET:
                    here["spare"] -= 1
                    used = withdraw(grid, used, slot)
                    continue
        else:
            site, action = _draw_excess(grid, rules, slot - used + action / TICKET, plain)
            if site < 0:
                if 2 * (used + grid.excess[1]) + 8 < slots:  # mostly blanks now, so start afresh
                    closed_after = proposal + 1
                    break
                continue
            here = sites[uint32(site)]
            here["spare"] += 1
            slot, used = used, issue(grid, used, site)

        odds, total = grid.odds[uint32(site & 1)], rate_per_head(grid, rules, site, plain)
        fateful = total if plain else end_of_kills(grid, rules, site, total)
        notable = False
        if uint64(action - odds["move"]) < uint64(fateful - odds["move"]):  # between the two
            x, y, gaps = ledger[PREY], ledger[PREDATORS], proposal + 1 - summed
            sum_rate += gaps * expected_kill_rate(rules, x, y, plain)
            sum_x, sum_y, summed = sum_x + gaps * x, sum_y + gaps * y, proposal + 1
            used, state = breed_or_die(grid, rules, ledger, used, slot, action, state, plain)
            events += 1
            notable = _notable(rules, ledger, x, y)
        else:
            # No total changes. What is not a move is taken as a step of no length, which is
            # quicker than asking which it is.
            moved = int(action < odds["move"])
            way = int(int64(bits & uint64(3)))
            to = site + grid.steps[uint32(8 * (site >> 1) + 4 * moved + way)]
            if not plain and rules.jump:
                bits, state = draw(state)
                to = site + 2 * moved * (below(bits, len(sites) // 2) - (site >> 1))
            if not plain and rules.recovery:
                chases, state = handle(grid, site, to, moved, int(action < total) - moved, state)
                events += chases
            here["count"] -= 1
            sites[uint32(to)]["count"] += 1
            tickets[uint32(slot)] = site = to
            events += moved
            # The last ticket may have just been issued, and then the slots must be checked.
            if slot + 1 < used and _fits(grid, rules, site, most_predators, plain):
                continue

        if not _fits(grid, rules, site, most_predators, plain):
            cover(grid, rules, site >> 1, plain)
        if notable or used + grid.excess[1] > slots or used + 2 >= len(tickets):
            closed_after = proposal + 1
            break

    words[0], words[1], words[2], words[3] = state
    grid.lottery[0]["used"] = used
    ledger[EVENTS] += events
    x, y, gaps = ledger[PREY], ledger[PREDATORS], (closed_after or proposals + 1) - summed
    sum_rate += gaps * expected_kill_rate(rules, x, y, plain)
    return Window(closed_after, sum_rate, sum_x + gaps * x, sum_y + gaps * y)


@inlined
def _draw_excess(grid: Grid, rules: Rules, point: float, plain: bool) -> tuple[int, int]:
    """The site and the action at a point beyond the tickets. The site is -1 for a blank."""
    if point >= grid.excess[1]:
        return -1, 0
    site, point = find_excess(grid, point)
    count = grid.sites[uint32(site)]["count"]
    if point < count * (rate_per_head(grid, rules, site, plain) / TICKET - 1):
        return site, int((1 + point / count) * TICKET)
    cover(grid, rules, site >> 1, plain)  # its rates have fallen since it was last covered
    return -1, 0


@inlined
def _fits(grid: Grid, rules: Rules, site: int, most_predators: int, plain: bool) -> bool:
    """Is a ticket each enough for all the animals in this site's cell?"""
    if plain:
        return bool(grid.sites[uint32(site | 1)]["count"] <= most_predators)
    odds, predators = grid.odds[PREDATORS], grid.sites[uint32(site | 1)]["count"]
    hunter = odds["death"] + odds["crowding"] * (predators - 1) + odds["recovery"]
    return bool(max(rate_per_head(grid, rules, site & ~1, plain), hunter) <= TICKET)


@inlined
def _notable(rules: Rules, ledger: Ledger, prey_before: float, predators_before: float) -> bool:
    """Has a species just died out, or the run reached its cap? Then the time is wanted."""
    x, y = ledger[PREY], ledger[PREDATORS]
    lost = (x == 0 and prey_before > 0) or (y == 0 and predators_before > 0)
    return bool(lost or x + y >= rules.max_animals)


@inlined
def _most_predators(grid: Grid) -> int:
    """Under the classic rules, a cell with no more predators than this has no excess."""
    prey: Any = grid.odds[PREY]
    if max(prey["death"], grid.odds[PREDATORS]["death"]) > TICKET:
        return -1
    return int((TICKET - prey["death"]) // max(prey["chase"], 1))
