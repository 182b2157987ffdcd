"""The process written a third time, as plainly as possible, to hold the engines against.

This is the direct method of Gillespie (1977, Journal of Physical Chemistry 81, 2340-2361): every
rate of a cell is worked out afresh whenever it changes. Seasons are thinned from their height, as
in Lewis and Shedler (1979, Naval Research Logistics Quarterly 26, 403-413).

It uses neither the table of processes nor the parser. Its formulas are of one family, and
`FORMULAS` and `RESPONSE` are the same ones as a user would write them.
"""

import numpy as np
from numba import njit

MOVE, BIRTH, DEATH, CATCH, RECOVER, MATURE, HUNT = range(7)

SPECIES = (
    "move",
    "birth",
    "death",
    "harvest",
    "capacity",
    "immigration",
    "other",
    "fed",
    "lonely",
    "season",
    "quota",
    "becomes",
    "maturing",
    "weather",
)
# What is done to a species at inspections, if its own amount is above a level or else is not.
PLAN = ("level", "spray", "release", "harvest_above", "quota_above", "deviation")
FORMULAS = {
    "birth": "{birth} * (1 + {season} * sin(3 * t)) + {fed} * min({other}, 2)",
    "death": "{death} + {lonely} / (1 + {name}^2)",
    "rate": "{maturing} / (1 + {name})",
    "immigration": "{immigration} * max(1 - {name}, 0) * (1 + {season} * cos(2 * t))",
}
LINK = (
    "predator",
    "prey",
    "attack",
    "gain",
    "saturation",
    "handling",
    "power",
    "success",
    "jostling",
    "offspring",
)
RESPONSE = "attack * sqrt({prey}) / (1 + {jostling} * {predator})"

FACTORS = ("move", "birth", "death", "harvest", "capacity", "immigration", "attack", "closed")

_NOTHING = {"capacity": np.inf, "saturation": np.inf, "power": 1, "success": 1, "offspring": -1}


def direct_runs(species, links, world, duration, runs, habitats=None, every=np.inf, shared=0.0):
    """Return for each run the counts, the kills, the expected kills, and the catches.

    `species` and `links` are lists of dictionaries, with the keys SPECIES (and start) and LINK.
    `habitats` has, for each character of the world's map, each species' FACTORS. Species may also
    have the keys PLAN. They are inspected `every` so often, and the weather lasts twice as long.
    """
    species_table, feeding = (
        np.array([[_value(each, key) for key in keys] for each in rows], float)
        for rows, keys in ((species, SPECIES), (links, LINK))
    )
    start = np.array([round(each["start"] * world["scale"]) for each in species])
    rows = world["map"] if habitats else ["." * world["size"][0]] * world["size"][1]
    factors = np.ones((len(rows[0]), len(rows), len(species), len(FACTORS)))
    factors[..., -1] = 0
    for (y, x), key in np.ndenumerate(np.array([list(row) for row in rows])):
        for i, stated in enumerate((habitats or {}).get(key, ())):
            factors[x, y, i] = [stated[name] for name in FACTORS]
    is_cell = np.array([[key != "#" for key in row] for row in rows]).T.ravel()
    place = (
        factors.shape[:2],
        float(world["scale"]),
        0 if world.get("count_self") else 1,
        world.get("movement") == "jump",
        world.get("edges") == "walls",
        is_cell,
        factors.reshape(len(is_cell), len(species), -1),
    )
    plan = np.array([[_value(each, key) for key in PLAN] for each in species], float)
    management = plan, float(every), float(shared)
    links = feeding.reshape(-1, len(LINK))
    return _runs(runs, float(duration), start, species_table, links, *place, management)


def _value(table, key):
    return _NOTHING.get(key, 0) if table.get(key) is None else table[key]


@njit
def _meetings(link, prey, others, rho, groups):
    """Kills per searching predator. `prey` and `others` are counts."""
    _, _, attack, _, saturation, _, power, _, jostling, _ = link
    if jostling:
        return attack * np.sqrt(rho * prey) / (1 + jostling * rho * max(others, 0))
    noticed = 1.0
    for k in range(int(power)):
        noticed *= rho * max(prey - k * groups, 0)
    return attack * min(noticed, saturation)


@njit
def _fill(table, arrivals, counts, species_table, links, rho, itself, sine, cosine, factors):
    """Work out one cell's rates, and return their sum.

    counts[species, 0] are searching, and counts[species, 1 + k] are busy on link k. `arrivals`
    has each species' inflow, and then its quota. `itself` is 1 if an animal leaves itself out.
    """
    table[:] = 0
    for i in range(len(species_table)):
        move, birth, death, harvest, capacity, inflow, other, fed, lonely = species_table[i, :9]
        season, quota, becomes, maturing, weather = species_table[i, 9:]
        here = counts[i].sum()
        kin = rho * max(here - itself, 0)
        birth = birth * (1 + season * sine) + fed * min(rho * counts[int(other)].sum(), 2)
        death += lonely / (1 + kin**2)
        habitat = factors[i]
        arrivals[i] = inflow * max(1 - rho * here, 0) * (1 + season * cosine) / rho
        arrivals[i] *= habitat[5] * (1 - habitat[7])
        arrivals[len(species_table) + i] = quota * habitat[3] / rho * (here > 0)
        for state in range(1 + len(links)):
            heads = counts[i, state]
            if not heads:
                continue
            rates = table[i, state]
            crowding = (birth - death) / (capacity * habitat[4])
            rates[MOVE] = heads * move * habitat[0]
            rates[BIRTH] = heads * (birth * habitat[1] + max(weather, 0))
            rates[CATCH] = heads * harvest * habitat[3]
            rates[DEATH] = heads * (death * habitat[2] + crowding * kin + max(-weather, 0))
            rates[MATURE] = heads * maturing / (1 + kin) * (1 - factors[int(becomes), 7])
            if state:
                rates[RECOVER] = heads / (links[state - 1, 5] * links[state - 1, 7])
            for k in range(len(links) * (state == 0)):
                if links[k, 0] == i:
                    met = _meetings(links[k], counts[int(links[k, 1])].sum(), here - itself, rho, 1)
                    rates[HUNT + k] = heads * met * habitat[6] / links[k, 7]
    return table.sum() + arrivals.sum()


@njit
def _pick(weights):
    left, index = np.random.random() * weights.sum(), 0  # noqa: NPY002
    while left >= weights[index]:
        left -= weights[index]
        index += 1
    return index


@njit
def _add_expected_kills(expected, totals, links, scale, itself, span):
    """Add the kills that the equations expect of these totals, over a span of time."""
    for k in range(len(links)):
        hunter = int(links[k, 0])
        met = 0.0
        busy = 0.0
        for other in range(len(links)):
            if links[other, 0] == hunter:
                prey = totals[int(links[other, 1])]
                meetings = _meetings(links[other], prey, totals[hunter] - itself, 1 / scale, 0)
                busy += links[other, 5] * meetings
                met += meetings * (other == k)
        expected[k] += span * totals[hunter] * met / (1 + busy)


@njit
def _inspect(number, counts, caught, species_table, unmanaged, management, scale):
    """Make one inspection, and at every second one draw the weather. There is no map."""
    plan, _, shared = management
    common = np.random.standard_normal()  # noqa: NPY002
    for i, (level, spray, release, harvest, quota, deviation) in enumerate(plan):
        is_above = counts[:, i].sum() / scale > level
        species_table[i, 3] = unmanaged[i, 3] + harvest * is_above
        species_table[i, 10] = unmanaged[i, 10] + quota * is_above
        if is_above:
            for cell, state in np.ndindex(counts[:, i].shape):
                killed = np.random.binomial(int(counts[cell, i, state]), spray)  # noqa: NPY002
                counts[cell, i, state] -= killed
                caught[i] += killed
        else:
            for _ in range(round(release * scale)):
                counts[np.random.randint(len(counts)), i, 0] += 1  # noqa: NPY002
        if number % 2 == 0:
            own = np.random.standard_normal()  # noqa: NPY002
            species_table[i, 13] = deviation * (shared**0.5 * common + (1 - shared) ** 0.5 * own)


@njit(cache=True)  # every worker of every test run would otherwise compile it again
def _runs(
    runs,
    duration,
    start,
    unmanaged,
    links,
    size,
    scale,
    itself,
    jump,
    walls,
    is_cell,
    factors,
    management,
):
    np.random.seed(5)  # noqa: NPY002
    random = np.random.random
    width, height = size
    cells = width * height
    species_table = unmanaged.copy()
    every = management[1]
    kinds = len(species_table)
    states = 1 + len(links)
    actions = HUNT + len(links)
    rho = is_cell.sum() / scale
    results = np.zeros((runs, 2 * kinds + 2 * len(links)))
    table = np.zeros((kinds, states, actions))  # of one cell
    arrivals = np.zeros(2 * kinds)
    most = np.zeros(cells)  # each cell's total rate, with the seasons at their height
    for run in range(runs):
        totals = results[run, :kinds]
        kills = results[run, kinds:]
        expected = results[run, kinds + len(links) :]
        caught = results[run, kinds + 2 * len(links) :]
        counts = np.zeros((cells, kinds, states))
        for i in range(kinds):
            for _ in range(start[i]):
                counts[_pick(is_cell * (1 - factors[:, i, 7])), i, 0] += 1
        time = 0.0
        changed = is_cell.copy()
        inspections = 0
        due = 0.0 if every < np.inf else np.inf
        while True:
            if time == due:
                _inspect(inspections, counts, caught, species_table, unmanaged, management, scale)
                inspections += 1
                due = inspections * every
                changed[:] = is_cell
            for cell in range(cells):
                if changed[cell]:
                    here = counts[cell]
                    habitat = factors[cell]
                    most[cell] = _fill(
                        table, arrivals, here, species_table, links, rho, itself, 1.0, 1.0, habitat
                    )
                    changed[cell] = False
            for i in range(kinds):
                totals[i] = counts[:, i].sum()
            wait = -np.log(1 - random()) / most.sum() if most.sum() else np.inf
            span = min(wait, min(due, duration) - time)
            _add_expected_kills(expected, totals, links, scale, itself, span)
            if due < min(time + wait, duration):
                time = due
                continue
            time += wait
            if time > duration:
                break

            cell = _pick(most)
            here = counts[cell]
            sine = np.sin(3 * time)
            cosine = np.cos(2 * time)
            now = _fill(
                table,
                arrivals,
                here,
                species_table,
                links,
                rho,
                itself,
                sine,
                cosine,
                factors[cell],
            )
            draw = random() * most[cell]
            if draw >= now:
                continue
            changed[cell] = True
            if draw < arrivals.sum():
                is_catch, i = divmod(_pick(arrivals), kinds)
                if is_catch:
                    here[i, _pick(here[i])] -= 1
                    caught[i] += 1
                else:
                    here[i, 0] += 1
                continue
            event = _pick(table.ravel())
            action = event % actions
            i, state = divmod(event // actions, states)
            if action == MOVE:
                dx, dy = ((1, 0), (-1, 0), (0, 1), (0, -1))[int(random() * 4)]
                x, y = cell // height + dx, cell % height + dy
                to = x % width * height + y % height
                if jump:
                    to = _pick(1.0 * is_cell)
                elif walls and not (0 <= x < width and 0 <= y < height):
                    to = cell
                if is_cell[to] and not factors[to, i, 7]:
                    here[i, state] -= 1
                    counts[to, i, state] += 1
                    changed[to] = True
            elif action == BIRTH:
                here[i, 0] += 1
            elif action < HUNT:
                here[i, state] -= 1
                here[i, 0] += action == RECOVER
                here[int(species_table[i, 11]), 0] += action == MATURE
                caught[i] += action == CATCH
            else:
                k = action - HUNT
                _, prey, attack, gain, _, handling, _, success, _, offspring = links[k]
                if handling:
                    here[i, 0] -= 1
                    here[i, 1 + k] += 1
                if random() < success:
                    here[int(prey), _pick(here[int(prey)])] -= 1
                    kind = i if offspring < 0 else int(offspring)
                    young = gain // attack + (random() < gain / attack % 1)
                    here[kind, 0] += young * (1 - factors[cell, kind, 7])
                    kills[k] += 1
    return results
