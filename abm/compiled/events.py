"""What the grid kernel does to an animal whose ticket is drawn.

The draw's `action` falls in one of these ranges, each as wide as its rate:

    move | birth | harvest | death | kill | failed chase (prey), recovery (predator) | nothing

Which of a cell's predators are busy is only a count. One whose ticket is drawn is busy with
probability busy / count, which is exact because they are interchangeable.
"""

import math

from numpy import int64, uint32

from abm.compiled.chance import State, below, draw, uniform
from abm.compiled.jit import inlined
from abm.compiled.ledger import Ledger
from abm.compiled.rules import Rules
from abm.compiled.tickets import Grid, cover, issue
from abm.setup import CAUGHT, KILLS, PREDATORS, PREY


@inlined
def _end_of_deaths(grid: Grid, site: int) -> int:
    odds, count = grid.odds[uint32(site & 1)], grid.sites[uint32(site)]["count"]
    return int(odds["death"] + odds["crowding"] * (count - 1))


@inlined
def end_of_kills(grid: Grid, rules: Rules, site: int, total: int) -> int:
    """Holling's predators turn only a share of their meetings into kills."""
    deaths, share = _end_of_deaths(grid, site), rules.success * (1 - (site & 1))
    if rules.sated < math.inf:
        share *= min(rules.sated / grid.sites[uint32(site)]["count"], 1.0)
    return deaths + int(share * (total - deaths))


@inlined
def _is_busy(grid: Grid, site: int, state: State) -> tuple[int, State]:
    here = grid.sites[uint32(site)]
    bits, state = draw(state)
    return int(below(bits, int64(here["count"])) < here["busy"]), state


@inlined
def handle(grid: Grid, site: int, to: int, moved: int, met: int, state: State) -> tuple[int, State]:
    """Keep count of the busy. `met` is 1 for a failed chase or a recovery. Returns the chases."""
    busy, state = _is_busy(grid, site, state)
    chased = met & ~site
    grid.sites[uint32(site | 1)]["busy"] += chased - busy * (moved | met)
    grid.sites[uint32(to)]["busy"] += busy * moved
    return chased, state


@inlined
def breed_or_die(
    grid: Grid,
    rules: Rules,
    ledger: Ledger,
    used: int,
    slot: int,
    action: int,
    state: State,
    plain: bool,
) -> tuple[int, State]:
    """The animal whose ticket was drawn breeds, is caught, dies or is killed."""
    site = int(grid.tickets[uint32(slot)])
    species, here = site & 1, grid.sites[uint32(site)]
    odds = grid.odds[uint32(species)]
    born = int(action < odds["birth"])
    caught = int(action < odds["harvest"]) - born
    killed = int(action >= _end_of_deaths(grid, site))
    if not plain and rules.recovery:
        busy, state = _is_busy(grid, site, state)
        grid.sites[uint32(site | 1)]["busy"] += killed - busy * (1 - born)

    # A birth copies this ticket to the end of the array. Anything else moves the last one here.
    change = 2 * born - 1
    issue(grid, used, site)
    grid.tickets[uint32(slot)] = grid.tickets[uint32(used - 1 + born)]
    used += change
    here["count"] += change
    ledger[uint32(species)] += change
    ledger[uint32(CAUGHT + species)] += caught
    ledger[KILLS] += killed

    u, state = uniform(state)
    young = killed * int(rules.young + u)
    grid.sites[uint32(site | 1)]["count"] += young
    ledger[PREDATORS] += young
    for _ in range(young):
        used = issue(grid, used, site | 1)
    if not plain and rules.restock and killed:
        bits, state = draw(state)
        cell = below(bits, len(grid.sites) // 2)
        grid.sites[2 * cell]["count"] += 1
        ledger[PREY] += 1
        used = issue(grid, used, 2 * cell)
        cover(grid, rules, cell, plain)
    return used, state
