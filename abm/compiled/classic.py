"""A shortcut for the classic system on a grid: two species that walk, and the bare xy term.

It samples the same process as `grid`, about half as fast again, because every event can be booked
to the animal that it moves, copies or removes. A kill is booked to the prey.

A *site* is one species in one cell, numbered 2 * cell + species. Every animal holds a *ticket*
that names its site, and all are drawn at one rate, which is enough for nearly all animals. Where it
is not, as for prey among many predators, the site's *excess* rate is kept in a sum tree. An animal
that is drawn through the tree cannot find its ticket, so gets a new one, and leaves a *spare*.

Rates are whole numbers, which is faster. TICKET is the rate of one ticket.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import int64, uint32, uint64
from numpy.typing import NDArray

from abm.compiled.jit import inlined, kernel
from abm.compiled.numba_internals import prefetch, scratch
from abm.compiled.rng import State, below, draw, load, store, uniform
from abm.compiled.totals import (
    CLOCK,
    PROPOSALS_PER_WINDOW,
    WINDOWS_PER_CALL,
    Array,
    Totals,
    add_gaps,
    close_window,
    headcount,
    record_samples,
)
from abm.setup import Setup
from ode_reference.model.rates import Rates

BITS = 40
PART_BITS = 30
TICKET = 1 << BITS
PART = 1 << PART_BITS
PARTS = TICKET // PART  # the tree counts in these, so that its sums stay within 63 bits
LARGE = 500_000  # words of memory; a processor's nearer caches do not hold more
LEAD = 16  # draws between two stages of fetching there; a power of 2
KILLS = 2  # the column of the totals that counts kills
CAUGHT = 4  # the first of the two that count catches
WIDTH = 8  # the columns of a record

# A ticket's draw is compared with these in turn. Each includes those before it, up to `death`.
_THRESHOLDS = [(name, "i8") for name in ("move", "birth", "harvest", "death", "chase")]
_SAMPLER = [("used", "i8"), ("rate", "f8"), ("patience", "i8"), ("needed", "i8")]


class Sites(NamedTuple):
    """The state that the kernel works on."""

    sites: NDArray[Any]
    edges: NDArray[np.uint8]  # by cell: a bit for each edge of the grid that it lies on
    steps: NDArray[np.int32]  # by those: four zeros (stay), then the four steps in site numbers
    tickets: NDArray[uint32]
    excess: NDArray[int64]  # in parts; node n sums 4n to 4n + 3, and the leaves are the sites
    ahead: NDArray[uint64]  # a generator that runs ahead, and then its last LEAD draws
    thresholds: NDArray[Any]  # by species
    sampler: NDArray[Any]  # one record


class Constants(NamedTuple):
    """The rates that the kernel is given, each per unit of time."""

    rates_per_head: Array  # by species: move, birth, harvest and death
    chase: float  # for each pair in a cell
    young: float
    attack: float  # for each pair in the world; this serves the expected kills alone
    max_animals: float


def state(setup: Setup) -> tuple[Sites, NDArray[np.int32]]:
    """Return what the kernel works on, and a view of its counts by cell and species."""
    width, height = setup.world.size
    cells = np.arange(setup.world.cells, dtype=np.int32)
    x, y = np.divmod(cells, height)
    edges = ((x == 0) + 2 * (x == width - 1) + 4 * (y == 0) + 8 * (y == height - 1)).astype("u1")
    steps = np.zeros((16, 8), np.int32)
    steps[edges, 4:] = 2 * (setup.landscape.ways - cells[:, None])
    sites = np.zeros(2 * cells.size, [("count", "i4"), ("spare", "i4")])
    excess = np.zeros(2 * 4 ** math.ceil((len(sites) - 1).bit_length() / 2), int64)
    records = np.zeros(4 + LEAD, uint64), np.zeros(2, _THRESHOLDS), np.zeros(1, _SAMPLER)
    grid = Sites(sites, edges, steps.ravel(), np.zeros(0, uint32), excess, *records)
    return grid, sites["count"].reshape(-1, 2)


def numbers(rates: Rates, setup: Setup) -> Constants:
    """Return the constants for the rates that are in force."""
    world = setup.world
    attack = float(rates.predation.attack)
    rates_per_head = [
        (move, species.weathered_birth, species.harvest, species.weathered_death)
        for move, species in zip(world.moves, rates.species, strict=True)
    ]
    young = float(rates.predation.young_per_kill)
    return Constants(
        np.array(rates_per_head, float),
        attack * world.density,
        young,
        attack / world.scale,
        float(setup.max_animals),
    )


@kernel
def advance(
    grid: Sites,
    constants: Constants,
    totals: Totals,
    times: Array,
    table: Array,
    rng: np.random.Generator,
    rng_state: NDArray[uint64],
) -> int:
    """Work towards the last of `times`. Return how many rows of `table` were filled."""
    sampler = grid.sampler[0]
    row = 0
    sums = scratch(WIDTH)
    for _ in range(WINDOWS_PER_CALL):
        animals, _ = headcount(totals, 2)
        sampler.needed = 2 * int(animals) + 500
        if animals >= constants.max_animals or sampler.needed > len(grid.tickets):
            break
        row = record_samples(totals, times, table, row, WIDTH)
        if row == len(times):
            break
        if sampler.patience <= 0 or sampler.used + 100 > len(grid.tickets):
            _deal(grid, constants)
        # The slots hold the tickets, then the excess, then blanks, which leave both room to grow.
        slots = int(1.01 * sampler.used + 1.25 * grid.excess[1] / PARTS) + 4
        rate = slots * sampler.rate if animals else 0.0
        start = totals[CLOCK]
        end = min(times[row], start + PROPOSALS_PER_WINDOW / rate)
        proposals = rng.poisson(rate * (end - start))
        if slots + 4 * len(grid.sites) > LARGE:  # each call is compiled for its own case
            made = _window(grid, constants, totals, sums, rng_state, proposals, slots, True)
        else:
            made = _window(grid, constants, totals, sums, rng_state, proposals, slots, False)
        if made:
            end = start + (end - start) * rng.beta(made, proposals - made + 1)
        close_window(totals, sums, 2, end, made or proposals + 1)
        sampler.patience -= made or proposals
    return row


@inlined
def _fetch(grid: Sites, drawn: uint64, slots: int) -> None:
    """Ask memory for what later draws will lead to: tickets, their sites, and where those step.

    This changes nothing, but each draw would otherwise have to wait for all three.
    """
    ahead = grid.ahead
    state = load(ahead)
    while state[3] < drawn + uint64(2 * LEAD):  # the last word counts the draws
        place = uint32(4 + state[3] % uint64(LEAD))
        earlier = ahead[place]
        ahead[place], state = draw(state)
        prefetch(grid.tickets, below(ahead[place], slots))
        site = int64(grid.tickets[uint32(min(below(earlier, slots), len(grid.tickets) - 1))])
        prefetch(grid.sites, site)
        prefetch(grid.edges, site >> 1)
        prefetch(grid.sites, site + grid.steps[uint32(4 + int64(earlier & uint64(3)))])
    store(ahead, state)


@inlined
def _window(
    grid: Sites,
    constants: Constants,
    totals: Totals,
    sums: Array,
    rng_state: NDArray[uint64],
    proposals: int,
    slots: int,
    large: bool,
) -> int:
    """Make a window's proposals. Return how many were made if it closed early, and else 0."""
    state = load(rng_state)
    sites = grid.sites
    tickets = grid.tickets
    used = grid.sampler[0].used
    prey = grid.thresholds[0]
    most_predators = (TICKET - prey.death) // max(prey.chase, 1)  # in a cell that has no excess
    if max(prey.death, grid.thresholds[1].death) > TICKET:
        most_predators = -1
    summed = events = made = 0
    tallied = totals[KILLS] + totals[CAUGHT] + totals[CAUGHT + 1]
    if large:
        store(grid.ahead, state)
    for proposal in range(proposals):
        if large and proposal % 4 == 0:
            _fetch(grid, state[3], slots)
        bits, state = draw(state)  # one draw picks the slot, the action and the direction
        slot = below(bits, slots)
        action = int(int64((bits * uint64(slots)) >> uint64(64 - BITS)))
        if slot < used:
            site = int(tickets[uint32(slot)])
            here = sites[uint32(site)]
            if here.spare:
                action = int(action * (1 + here.spare / here.count)) if here.count else TICKET
                if action >= TICKET:
                    here.spare -= 1
                    used -= 1
                    tickets[uint32(slot)] = tickets[uint32(used)]
                    continue
        else:
            site, action = _draw_excess(grid, slot - used, action)
            if site < 0:
                if 2 * (used + grid.excess[1] // PARTS) + 8 < slots:  # mostly blanks: start afresh
                    made = proposal + 1
                    break
                continue
            here = sites[uint32(site)]
            here.spare += 1
            slot = used
            used = _issue(grid, used, site)

        move = grid.thresholds[uint32(site & 1)].move
        notable = False
        if uint64(action - move) < uint64(_per_head(grid, site) - move):  # between the two
            x = totals[0]
            y = totals[1]
            add_gaps(sums, totals, (constants.attack * x * y, 0.0), proposal + 1 - summed)
            summed = proposal + 1
            events += 1
            used, state = _breed_or_die(grid, constants, totals, used, slot, action, state)
            lost = (totals[0] == 0 and x > 0) or (totals[1] == 0 and y > 0)
            notable = (
                lost or totals[0] + totals[1] >= constants.max_animals
            )  # then the time is wanted
            arrived = int((totals[0] > x) | (totals[1] > y))
        else:  # what is not a move is a step of no length, which is quicker than asking which it is
            arrived = int(action < move)
            here.count -= 1
            site += _step(grid, site, arrived, bits)
            sites[uint32(site)].count += 1
            tickets[uint32(slot)] = site
            events += arrived
            # The last ticket may have just been issued, and then the slots must be checked.
            if slot + 1 < used and arrived * sites[uint32(site | 1)].count <= most_predators:
                continue
        if arrived * sites[uint32(site | 1)].count > most_predators:
            _cover(grid, site >> 1, False)
        if notable or grid.excess[1] > (slots - used) * PARTS or used + 2 >= len(tickets):
            made = proposal + 1
            break

    store(rng_state, state)
    grid.sampler[0].used = used
    totals[WIDTH] += events + tallied - totals[KILLS] - totals[CAUGHT] - totals[CAUGHT + 1]
    add_gaps(
        sums,
        totals,
        (constants.attack * totals[0] * totals[1], 0.0),
        (made or proposals + 1) - summed,
    )
    return made


@inlined
def _breed_or_die(
    grid: Sites,
    constants: Constants,
    totals: Totals,
    used: int,
    slot: int,
    action: int,
    state: State,
) -> tuple[int, State]:
    """Let the animal whose ticket was drawn breed, be caught, die or be killed.

    Return the number of tickets in use, and the generator's next state.
    """
    site = int(grid.tickets[uint32(slot)])
    thresholds = grid.thresholds[uint32(site & 1)]
    born = int(action < thresholds.birth)
    killed = int(action >= thresholds.death)
    caught = int(action < thresholds.harvest) - born
    # A birth copies this ticket to the end of the array. Anything else moves the last one here.
    _issue(grid, used, site)
    grid.tickets[uint32(slot)] = grid.tickets[uint32(used - 1 + born)]
    used += 2 * born - 1
    grid.sites[uint32(site)].count += 2 * born - 1
    totals[uint32(site & 1)] += 2 * born - 1
    totals[uint32(CAUGHT + (site & 1))] += caught
    totals[KILLS] += killed

    u, state = uniform(state)
    young = killed * int(constants.young + u)
    grid.sites[uint32(site | 1)].count += young
    totals[1] += young
    _issue(grid, used, site | 1)  # a ticket too many is harmless, and saves a branch
    for later in range(1, young):
        _issue(grid, used + later, site | 1)
    return used + young, state


@inlined
def _step(grid: Sites, site: int, moves: int, bits: uint64) -> int:
    """Return what a step adds to a site's number. It is 0 unless `moves` is 1."""
    edges = int(grid.edges[uint32(site >> 1)])
    return int(grid.steps[uint32(8 * edges + 4 * moves + int64(bits & uint64(3)))])


@inlined
def _per_head(grid: Sites, site: int) -> int:
    """Return the rate of all that can happen to one animal at a site, in units of TICKET."""
    thresholds = grid.thresholds[uint32(site & 1)]
    return int(thresholds.death + thresholds.chase * grid.sites[uint32(site ^ 1)].count)


@inlined
def _issue(grid: Sites, used: int, site: int) -> int:
    """Add a ticket for a site, and return the number in use.

    If the array is full the ticket is only counted, and the next deal issues it.
    """
    grid.tickets[uint32(min(used, len(grid.tickets) - 1))] = site
    return used + 1


@inlined
def _cover(grid: Sites, cell: int, lower: bool) -> None:
    """Raise a cell's excess to its rates. Lowering it can wait until it is drawn in vain."""
    tree = grid.excess
    for site in range(2 * cell, 2 * cell + 2):
        per_head = -(-max(_per_head(grid, site) - TICKET, 0) >> PART_BITS)  # rounded up
        excess = per_head * grid.sites[uint32(site)].count
        node = len(tree) // 2 + site
        if excess > tree[uint32(node)] or (lower and excess < tree[uint32(node)]):
            while node:
                tree[uint32(node)] = excess
                excess += tree[uint32(node ^ 1)] + tree[uint32(node ^ 2)] + tree[uint32(node ^ 3)]
                node >>= 2


@inlined
def _draw_excess(grid: Sites, slot: int, action: int) -> tuple[int, int]:
    """Return the site and the action for a slot beyond the tickets. A blank has site -1."""
    tree = grid.excess
    node = 1
    point = slot * PARTS + action // PART
    if point >= tree[1]:
        return -1, 0
    while node < len(tree) // 2:
        node = 4 * node
        beyond = point
        for child in range(node, node + 3):
            beyond -= tree[uint32(child)]
            node += beyond >= 0
            point = int(int64(min(uint64(point), uint64(beyond))))  # the last that is not negative
    site = node - len(tree) // 2
    rest = (point + action % PART / PART) / PARTS
    count = grid.sites[uint32(site)].count
    if rest < count * (_per_head(grid, site) / TICKET - 1):
        return site, int((1 + rest / count) * TICKET)
    _cover(grid, site >> 1, True)  # its rates have fallen since it was last covered
    return -1, 0


@inlined
def _deal(grid: Sites, constants: Constants) -> None:
    """Choose the rate of a ticket to suit the grid as it now is, and issue all tickets anew.

    Too high a rate wastes draws, and too low a one sends many through the tree.
    """
    rates_per_head = constants.rates_per_head
    used = 0
    flat = (
        rates_per_head[0, 0] + rates_per_head[0, 1] + rates_per_head[0, 2] + rates_per_head[0, 3],
        rates_per_head[1, 0] + rates_per_head[1, 1] + rates_per_head[1, 2] + rates_per_head[1, 3],
    )
    predators = total = squares = 0.0
    for site in range(len(grid.sites)):
        count = grid.sites[site].count
        grid.sites[site].spare = 0
        rate = flat[1] if site & 1 else flat[0] + constants.chase * grid.sites[site | 1].count
        total += count * rate
        squares += count * rate**2
        predators += count * (site & 1)
        for _ in range(count):
            used = _issue(grid, used, site)
    mean = total / max(used, 1)
    spread = math.sqrt(max(squares / max(used, 1) - mean**2, 0.0))
    # The floor keeps every product of a coefficient and a count within 63 bits.
    floor = (constants.chase * (len(grid.tickets) if predators else 1) + flat[0] + flat[1]) / 2**21
    suited = 1.001 * mean + 4.5 * spread if spread < mean / 4 else 1.4 * mean
    rate = max(suited, floor, 1e-300)
    for species in range(2):
        thresholds = grid.thresholds[species]
        move = rates_per_head[species, 0]
        birth = rates_per_head[species, 1]
        harvest = rates_per_head[species, 2]
        thresholds.move = round(move / rate * TICKET)
        thresholds.birth = round((move + birth) / rate * TICKET)
        thresholds.harvest = round((move + birth + harvest) / rate * TICKET)
        thresholds.death = round(flat[species] / rate * TICKET)
    grid.thresholds[0].chase = round(constants.chase / rate * TICKET)
    for cell in range(len(grid.sites) // 2):
        _cover(grid, cell, True)
    sampler = grid.sampler[0]
    sampler.used = used
    sampler.rate = rate
    sampler.patience = 10 * (used + len(grid.sites))  # proposals; this keeps deals cheap
