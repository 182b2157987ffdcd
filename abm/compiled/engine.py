"""One run on the compiled engine. Interventions happen here, between calls of a kernel."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from abm.compiled import grid, one_cell
from abm.compiled.chance import seeded
from abm.compiled.ledger import CLOCK, DIED_OUT, EVENTS, RECORDED, new_ledger
from abm.compiled.rules import Rules, rules_for
from abm.compiled.tickets import empty_grid
from abm.setup import CAUGHT, PREDATORS, PREY, Record, Setup
from ode_reference.parameters import Pair


def simulate(setup: Setup, seed: np.random.SeedSequence, snapshots: Collection[float]) -> Record:
    """Run to the end, and keep a picture of the grid at the sample times in `snapshots`."""
    run = _Run(setup, seed)
    run.release(setup.system.start)
    tables, pictures = [], {}
    phase_ends: dict[int, NDArray[np.float64]] = {}
    for stretch, times in setup.schedule:
        run.spray(stretch.sprayed)
        run.release(stretch.released)
        rules = rules_for(stretch.rates, setup)
        run.grid.lottery["deal_in"] = 0
        for piece in _split_after(times, snapshots):
            tables.append(run.advance(rules, piece))
            if piece[-1] in snapshots and not run.stopped:
                pictures[piece[-1]] = run.picture()
        ending = run.advance(rules, [stretch.end])
        if run.stopped:
            phase_ends.pop(stretch.phase, None)
            break
        phase_ends[stretch.phase] = ending[0]
    return Record(
        table=np.concatenate(tables),
        phase_ends=np.reshape(list(phase_ends.values()), (-1, RECORDED)),
        last=run.ledger[:RECORDED],
        events=int(run.ledger[EVENTS]),
        died_out=tuple(run.ledger[DIED_OUT:].tolist()),
        stopped=float(run.ledger[CLOCK]) if run.stopped else None,
        snapshots=pictures,
    )


def _split_after(times: list[float], marks: Collection[float]) -> list[list[float]]:
    cuts = [index + 1 for index, time in enumerate(times) if time in marks] if marks else []
    pieces = (times[start:end] for start, end in zip([0, *cuts], [*cuts, None], strict=True))
    return [piece for piece in pieces if piece]


class _Run:
    """The arrays that the kernels work on."""

    def __init__(self, setup: Setup, seed: np.random.SeedSequence) -> None:
        self.setup = setup
        rare, frequent = seed.spawn(2)
        self.rng, self.words = np.random.Generator(np.random.SFC64(rare)), seeded(frequent)
        self.ledger = new_ledger(setup.times[0])
        self.grid = empty_grid(setup.world.size)

    @property
    def animals(self) -> float:
        return float(self.ledger[PREY] + self.ledger[PREDATORS])

    @property
    def stopped(self) -> bool:
        return self.animals >= self.setup.max_animals

    def picture(self) -> NDArray[np.int32]:
        return np.moveaxis(self.grid.sites["count"].reshape(*self.setup.world.size, 2), 2, 0).copy()

    def release(self, amounts: Pair) -> None:
        cells = self.setup.world.cells
        for species, animals in enumerate(map(self.setup.world.animals, amounts)):
            if animals:
                scattered = self.rng.multinomial(animals, np.full(cells, 1 / cells))
                self.grid.sites["count"][species::2] += scattered.astype(np.int32)
                self.ledger[species] += animals

    def spray(self, fractions: Pair) -> None:
        for species, fraction in enumerate(fractions):
            if fraction and self.ledger[species]:
                sites = self.grid.sites[species::2]
                busy = self.rng.binomial(sites["busy"], fraction)
                killed = busy + self.rng.binomial(sites["count"] - sites["busy"], fraction)
                sites["busy"] -= busy
                sites["count"] -= killed
                self.ledger[species] -= killed.sum()
                self.ledger[[CAUGHT + species, EVENTS]] += killed.sum()
                if not self.ledger[species] and np.isnan(self.ledger[DIED_OUT + species]):
                    self.ledger[DIED_OUT + species] = self.ledger[CLOCK]

    def advance(self, rules: Rules, times: list[float]) -> NDArray[np.float64]:
        """The ledger at each of `times`, or at those before the run was stopped."""
        clock, table, row = np.array(times), np.empty((len(times), RECORDED)), 0
        while row < len(times) and not self.stopped:
            arguments = rules, self.ledger, clock[row:], table[row:], self.rng, self.words
            if self.setup.one_linear_cell:
                row += one_cell.advance(*arguments)
                self.grid.sites["count"] = self.ledger[:2]
            else:
                self._make_room()
                row += grid.advance(self.grid, *arguments)
        return table[:row]

    def _make_room(self) -> None:
        """The kernel comes back for more when half of its array of tickets is in use."""
        if max(self.animals, self.grid.lottery["used"][0]) >= len(self.grid.tickets) // 2:
            tickets = np.empty(3 * int(self.animals) + 1000, np.uint32)
            self.grid = self.grid._replace(tickets=tickets)
            self.grid.lottery[0] = (0, 0.0, 0)
