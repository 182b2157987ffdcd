"""The Mesa model's counts and running totals. No animal's rate reads them."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Protocol

from abm.cells import HabitatCells
from abm.individual import Individual
from abm.rates import local_rules, numbers_for
from abm.setup import Setup
from ode_reference.model.programs import Program
from ode_reference.model.rates import Rates


class HasClock(Protocol):
    """What the census needs of its model."""

    clock: float


class Census:
    """Who is alive in one run, what has happened so far, and the samples that have been taken.

    Attributes:
        rosters: The living animals, by role.
        counts: Their number, by species.
        animals: Their number in all.
        events: The moves, births, arrivals, deaths, catches and chases so far, and any `step`s.
        kills: The kills so far, by link.
        expected_kills: By link, the integral over time of the kills that the equations expect of
            the counts.
        caught: The animals that harvests, quotas and sprays have taken so far, by species.
        died_out: The time at which each species first fell to zero, or NaN.
        rows: One `row` for each sample.
        phase_ends: The `row` at the end of each phase, by the index of the phase.
        by_habitat: On a map, the counts by [sample, habitat, species].
    """

    def __init__(self, model: HasClock, setup: Setup, habitats: Sequence[HabitatCells]) -> None:
        rates = setup.system.stretches[0].rates
        species = len(rates.species)
        links = len(rates.links)
        self._model = model
        self._world = setup.world
        self._roles = local_rules(rates.shape).roles
        self._links = list(range(links))
        self._mapped_habitats = habitats if setup.system.has_map else ()

        self.rosters: list[list[Individual]] = [[] for _ in self._roles]
        self.counts = [0] * species
        self.animals = 0
        self.events = 0
        self.kills = [0] * links
        self.expected_kills = [0.0] * links
        self.caught = [0] * species
        self.died_out = [math.nan] * species
        self.rows: list[list[float]] = []
        self.phase_ends: dict[int, list[float]] = {}
        self.by_habitat: list[list[list[int]]] = []

        self._start = model.clock
        self._integrated_to = model.clock
        # By species: the sum of the times of leaving, less those of entering, since the start.
        self._exits_less_entries = [0.0] * species
        self.set_rates(rates)

    def set_rates(self, rates: Rates) -> None:
        """Expect kills at these rates from now on."""
        self._integrate()
        numbers = numbers_for(rates, self._world)
        self._kill_rates = _expected_kills_program(rates.shape).bound_to(numbers)

    def all_of(self, species: int) -> list[Any]:
        """Return the living animals of one species, in a new list."""
        animals: list[Individual] = []
        for role, roster in zip(self._roles, self.rosters, strict=True):
            if role.species == species:
                animals += roster
        return animals

    def enter(self, animal: Individual) -> None:
        """Count a new animal."""
        self._integrate()
        species = animal._species
        roster = self.rosters[animal._role]
        animal._index_in_roster = len(roster)
        roster.append(animal)
        self.counts[species] += 1
        self.animals += 1
        self._exits_less_entries[species] -= self._integrated_to - self._start

    def leave(self, animal: Individual) -> None:
        """Stop counting an animal that has died."""
        self._integrate()
        species = animal._species
        self._strike_off(animal)
        self.counts[species] -= 1
        self.animals -= 1
        self._exits_less_entries[species] += self._integrated_to - self._start
        if not self.counts[species] and math.isnan(self.died_out[species]):
            self.died_out[species] = self._model.clock

    def change_role(self, animal: Individual, role: int) -> None:
        """Give an animal another role of its species."""
        self._strike_off(animal)
        animal._role = role
        animal._index_in_roster = len(self.rosters[role])
        self.rosters[role].append(animal)

    def _strike_off(self, animal: Individual) -> None:
        """Take an animal off its roster with no search, by moving the last one into its place."""
        roster = self.rosters[animal._role]
        last = roster[animal._index_in_roster] = roster[-1]
        last._index_in_roster = animal._index_in_roster
        del roster[-1]

    def _integrate(self) -> None:
        """Bring the expected kills up to now. This must precede any change of a count or a rate."""
        now = self._model.clock
        span = now - self._integrated_to
        if span:
            self._integrated_to = now
            rates = self._kill_rates(self.counts, now - span / 2)
            for link in self._links:
                self.expected_kills[link] += span * rates[link]

    @property
    def lived(self) -> list[float]:
        """The integral of each species' count over time, which is the sum of all its lifetimes."""
        elapsed = self._model.clock - self._start
        by_species = zip(self._exits_less_entries, self.counts, strict=True)
        return [ended + count * elapsed for ended, count in by_species]

    def row(self) -> list[float]:
        """Return the present counts and totals, in the order of `abm.records.Columns`."""
        self._integrate()
        return [*self.counts, *self.kills, *self.expected_kills, *self.caught, *self.lived]

    @property
    def samples(self) -> int:
        """How many samples have been taken."""
        return len(self.rows)

    def take_sample(self) -> None:
        """Keep the present `row`, and on a map the counts in each habitat."""
        self.rows.append(self.row())
        if self._mapped_habitats:
            self.by_habitat.append([_counts_in(habitat) for habitat in self._mapped_habitats])


def _counts_in(habitat: HabitatCells) -> list[int]:
    """Return the number of each species in the cells of one habitat."""
    by_species = zip(*(patch._by_species for patch in habitat.patches), strict=True)
    return [sum(map(len, by_cell)) for by_cell in by_species]


@lru_cache(maxsize=64)
def _expected_kills_program(shape: Rates) -> Program:
    return Program(local_rules(shape).expected_kills)
