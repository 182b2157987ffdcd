"""The process written a third time, as plainly as possible, to hold the engines against.

Gillespie's direct method: every rate of every cell is worked out afresh before each event.
"""

import numpy as np
from numba import njit

MOVE, BIRTH, DEATH, CATCH, HUNT = range(5)


def direct_runs(setup, runs):
    """For each run: prey, predators, kills, expected kills, prey caught and predators caught."""
    world, rates = setup.world, setup.system.rates_at(0)
    species = (rates.prey, rates.predators, rates.predators)  # prey, searching, busy
    per_head = np.array(
        [
            [move, kind.birth, kind.death, kind.harvest, (kind.birth - kind.death) / kind.capacity]
            for kind, move in zip(species, (*world.moves, world.moves[1]), strict=True)
        ]
    )
    p = rates.predation
    predation = np.array([p.attack, p.gain, p.saturation, p.handling, p.power, p.success])
    start = np.array([world.animals(amount) for amount in setup.system.start])
    place = world.size, world.scale, world.movement == "jump"
    return _runs(runs, setup.system.duration, start, per_head, predation, *place)


@njit
def _runs(runs, duration, start, per_head, predation, size, scale, jump):
    np.random.seed(5)  # noqa: NPY002
    random = np.random.random
    attack, gain, saturation, handling, power, success = predation
    width, height = size
    cells, results = width * height, np.zeros((runs, 6))
    rho, table = cells / scale, np.zeros((cells, 3, 5))
    for run in range(runs):
        counts, time = np.zeros((cells, 3)), 0.0
        for kind in range(2):
            for _ in range(start[kind]):
                counts[int(random() * cells), kind] += 1
        while True:
            for cell in range(cells):
                prey, predators = counts[cell, 0], counts[cell, 1] + counts[cell, 2]
                for kind in range(3):
                    others = (predators if kind else prey) - 1
                    for action in range(4):
                        table[cell, kind, action] = counts[cell, kind] * per_head[kind, action]
                    table[cell, kind, DEATH] += (
                        counts[cell, kind] * per_head[kind, 4] * rho * others
                    )
                noticed = 1.0
                for k in range(int(power)):
                    noticed *= rho * max(prey - k, 0)
                table[cell, 1, HUNT] = counts[cell, 1] * attack * min(noticed, saturation) / success
                table[cell, 2, HUNT] = counts[cell, 2] / (handling * success) if handling else 0.0
            total = table.sum()
            wait = -np.log(1 - random()) / total if total else np.inf
            met = attack * min(counts[:, 0].sum() / scale, saturation) ** power
            hunters = counts[:, 1].sum() + counts[:, 2].sum()
            results[run, 3] += min(wait, duration - time) * hunters * met / (1 + handling * met)
            time += wait
            if time > duration:
                break
            left, event = random() * total, 0
            while left >= table.flat[event]:
                left -= table.flat[event]
                event += 1
            cell, kind, action = event // 15, event // 5 % 3, event % 5
            if action == MOVE:
                dx, dy = ((1, 0), (-1, 0), (0, 1), (0, -1))[int(random() * 4)]
                step = (cell // height + dx) % width * height + (cell % height + dy) % height
                counts[cell, kind] -= 1
                counts[int(random() * cells) if jump else step, kind] += 1
            elif action == BIRTH:
                counts[cell, min(kind, 1)] += 1
            elif action != HUNT:
                counts[cell, kind] -= 1
                results[run, 4 + min(kind, 1)] += action == CATCH
            else:
                if handling:
                    counts[cell, kind] -= 1
                    counts[cell, 3 - kind] += 1
                if kind == 1 and random() < success:
                    counts[cell, 0] -= 1
                    counts[cell, 1] += gain // attack + (random() < gain / attack % 1)
                    results[run, 2] += 1
        results[run, 0], results[run, 1] = (
            counts[:, 0].sum(),
            counts[:, 1].sum() + counts[:, 2].sum(),
        )
    return results
