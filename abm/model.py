"""The Mesa model: a grid of cells, the animals on it, and a continuous clock.

Each thing that an animal can do is a Poisson process, and the model samples them all exactly. As in
Gillespie's direct method, it draws the wait for the next turn from the sum of all the rates, and
then draws whose turn that is. To spare it working out every rate after every event, the sum is of
upper bounds, and the animal thins the turns that it is offered down to its true rates.

References:
    Gillespie (1977), Exact stochastic simulation of coupled chemical reactions, Journal of Physical
    Chemistry 81, 2340-2361.

    Lewis and Shedler (1979), Simulation of nonhomogeneous Poisson processes by thinning, Naval
    Research Logistics Quarterly 26, 403-413.
"""

from bisect import bisect
from collections.abc import Collection, Iterable, Sequence
from itertools import chain, compress, repeat
from math import floor, inf, log1p
from typing import Any

import numpy as np
from mesa import Agent, Model
from mesa.discrete_space import OrthogonalVonNeumannGrid
from numpy.typing import NDArray

from abm.agents import Animal, Predator, Prey
from abm.bounds import Bounds
from abm.cells import HabitatCells, Patch
from abm.census import Census
from abm.individual import Checks
from abm.rates import Role, fault_in, local_rules
from abm.records import Record
from abm.setup import Setup
from ode_reference.model.interventions import Addition
from ode_reference.model.landscape import Landscape
from ode_reference.model.programs import Array
from ode_reference.model.rates import Amounts, Rates
from ode_reference.model.timeline import Stretch
from ode_reference.model.walk import Follower, Walk


def simulate(setup: Setup, seed: np.random.SeedSequence, snapshots: Collection[float]) -> Record:
    """Return one run of the standard animals, with the grid at the sample times in `snapshots`."""
    return PredatorPreyModel(setup, seed).record(snapshots)


def standard_classes(
    names: Sequence[str], links: Collection[tuple[int, int]], custom: Iterable[type | None] = ()
) -> list[type[Animal]]:
    """Return the class of each species' standard animals.

    Mesa tells agents apart by class, so each species needs its own. For one prey and one predator
    those are `Prey` and `Predator` themselves. In a web they are empty classes, derived from `Prey`
    if the species is hunted and from `Predator` if it hunts, so that `isinstance` finds them.

    Args:
        names: What to call each species' class.
        links: The species of the predator and of the prey in each feeding link.
        custom: The user's classes. If one derives from `Prey` or `Predator`, the user has said what
            that word stands for, and the standard classes of a web do not derive from it.
    """
    members: dict[type[Animal], set[int]] = {
        Prey: {prey for _, prey in links},
        Predator: {predator for predator, _ in links},
    }
    claimed = {base for cls in custom if cls for base in cls.__mro__}
    classes = []
    for species, name in enumerate(names):
        bases = [base for base in members if species in members[base]]
        # A species that is called Prey, and is the only prey, needs no class but that one.
        is_only_one = len(bases) == 1 and members[bases[0]] == {species}
        if is_only_one and bases[0].__name__ == name:
            classes.append(bases[0])
        else:
            free = tuple(base for base in bases if base not in claimed)
            classes.append(type(name, free or (Animal,), {}))
    return classes


class PredatorPreyModel(Model):
    """One run of the animals. It is made at its first sample, and a `step` goes to the next.

    Attributes:
        setup: Everything that the run depends on, apart from its random numbers.
        clock: The present time, on the scenario's clock.
        grid: Mesa's grid.
        patches: The cells of the grid that are not rocks.
        species_names: The name of each species in the scenario.
        census: The counts, the running totals and the samples.
    """

    running: bool
    _cell_class = Patch
    _checks = Checks()

    def __init__(self, setup: Setup, seed: np.random.SeedSequence) -> None:
        super().__init__(rng=np.random.default_rng(seed))
        del self.step  # Mesa's wrapper around it would add 1 to the time
        self.random.seed(self.rng.bytes(32))  # Mesa would give this generator only 31 bits
        self._run_seed = seed
        self.setup = setup = setup.in_weather(seed)
        self.clock = setup.times[0]
        self._actor: Animal | None = None  # the animal whose method is running
        self._walk = Walk(setup.system, setup.times, _ModelFollower(self))

        rates = self._walk.stretch.rates
        self.species_names = [species.name for species in rates.species]
        self._links = {(link.predator, link.prey): k for k, link in enumerate(rates.links)}
        self._roles = local_rules(rates.shape).roles
        self._choose_classes()
        self._lay_out(setup.landscape)
        self.census = Census(self, setup, self._habitats)

        # Turns go to the animals in each role, and last to the cells, for immigration and quotas.
        self._groups: list[Sequence[Any]] = [*self.census.rosters, self.patches]
        self._cumulative_rates: list[float] = []  # of turns, by group; emptied when out of date
        self._changed: list[Patch] = []  # cells whose rates may have passed the bounds
        self._until = self.clock  # where `_live_until` is going
        self._rates: Rates | None = None
        self._set_rates(rates)
        self._populate()

    # Setting up

    def _choose_classes(self) -> None:
        """Settle each species' class, and what the life cycle calls its methods through."""
        self._classes = standard_classes(self.setup.class_names or self.species_names, self._links)
        self._species_by_class = {cls: species for species, cls in enumerate(self._classes)}
        self._rules_by_species: Sequence[Any] = self._classes

    def _lay_out(self, landscape: Landscape) -> None:
        """Make the grid and its habitats. Rocks stay on Mesa's grid, but nothing leads to them."""
        world = self.setup.world
        self.grid = OrthogonalVonNeumannGrid(
            world.size, torus=not world.walls, random=self.random, cell_klass=self._cell_class
        )
        by_species = zip(world.moves_made, self.setup.species_rules, strict=True)
        moves = [move if rules.clocks else 0.0 for move, rules in by_species]
        self._habitats = [
            HabitatCells(index, habitat, moves) for index, habitat in enumerate(landscape.habitats)
        ]
        coordinates = np.argwhere(landscape.grid >= 0).tolist()
        self.patches: list[Patch] = [self.grid[x, y] for x, y in coordinates]
        cells = zip(self.patches, landscape.habitat_of, landscape.ways.tolist(), strict=True)
        for patch, habitat, ways in cells:
            neighbours = [self.patches[way] for way in ways]
            destinations = self.patches if world.movement == "jump" else neighbours
            patch._prepare(
                self, self._habitats[habitat], len(self._roles), neighbours, destinations
            )
            for rock in {*patch.connections.values()} - {*neighbours}:
                patch.disconnect(rock)

    def _populate(self) -> None:
        """Put in the first animals, and take the first sample."""
        self._walk.start()
        self._go_to_next_sample()

    def _set_rates(self, rates: Rates) -> None:
        """Take up the rates of a stretch of the timeline."""
        self.census.set_rates(rates)
        clocked = self.setup.by_clock(rates)
        if rates is not self._rates:
            self._rates = rates
            self._has_formulas = bool(rates.formulas)
            by_habitat = zip(self._habitats, self.setup.by_habitat(clocked), strict=True)
            for habitat, habitat_rates in by_habitat:
                habitat.set_rates(habitat_rates, self.setup.world, self._fault)
        self._bounds = Bounds(
            clocked,
            self.setup.species_rules,
            self._habitats,
            self._groups,
            on_change=self._on_new_bounds,
            fault=self._fault,
        )
        self._bounds.survey(self.clock)
        self._changed.clear()

    def _on_new_bounds(self) -> None:
        self._cumulative_rates.clear()

    def _switch_to(self, setup: Setup) -> None:
        """Take up a setup that differs only in what is still to come."""
        self.setup = setup.in_weather(self._run_seed)
        self._walk.switch_to(self.setup.system, setup.times)

    def _fault(self) -> ArithmeticError:
        """Return the exception that says which rate is not valid in some cell."""
        counts = [patch._counts for patch in self.patches]
        return fault_in(self.setup, self._bounds.rates, counts, self.clock)

    # Running

    @property
    def stopped(self) -> bool:
        """Whether the animals have reached `max_animals`, which ends the run."""
        return self.census.animals >= self.setup.max_animals

    def step(self) -> None:
        """Advance to the next sample."""
        self.steps += 1
        self._go_to_next_sample()

    def _go_to_next_sample(self) -> None:
        self._walk.to_next_sample()
        if self._walk.is_over:
            self.running = False

    def _take_sample(self) -> None:
        self.census.take_sample()

    def _turns_allowed(self) -> Iterable[None]:
        """Return an item for each turn, without end. The app breaks in here when a frame is due."""
        return repeat(None)

    def _live_until(self, until: float) -> None:
        """Offer turns up to this time, or until the animals reach `max_animals`.

        This is Gillespie's direct method on the bounds, and `Animal._take_turn` is the thinning.
        A rule that schedules an event can bring `self._until` forward meanwhile.
        """
        self._until = until
        random = self.random.random
        census = self.census
        bounds = self._bounds
        changed = self._changed
        max_animals = self.setup.max_animals
        cumulative_rates = self._cumulative_rates
        cumulative_rates.clear()
        time = self.clock

        for _ in self._turns_allowed():
            while changed:
                bounds.cover(changed.pop(), time)
            if not cumulative_rates:
                if census.animals >= max_animals:
                    break
                groups = bounds.by_group
                total_rate = 0.0
                for group, bound in groups:
                    total_rate += len(group) * bound
                    cumulative_rates.append(total_rate)
                pause = self._until if self._until < bounds.until else bounds.until

            # The wait is exponential, with a mean of 1 / total_rate.
            time = time - log1p(-random()) / total_rate if total_rate else inf
            if time >= pause:
                # A Poisson process has no memory, so the rest of the wait can be dropped.
                self.clock = time = pause
                if time == self._until:
                    break
                bounds.survey(time)
                continue
            self.clock = time

            group, bound = groups[bisect(cumulative_rates, random() * total_rate)]
            chosen = group[floor(random() * len(group))]
            if chosen._take_turn(random() * bound):
                census.events += 1
            else:
                bounds.count_wasted_turn(time)
        self._actor = None

    # What animals and cells ask of it

    def _admit(self, animal: Animal, cell: Patch) -> None:
        """Give a new animal its species, and put it in its cell and in the census."""
        species = self._species_by_class[type(animal)]
        animal._species = species
        animal._role = species
        animal._rules = self._rules_by_species[species]
        animal._cell = cell
        cell._enter(animal)
        self.census.enter(animal)
        self._cumulative_rates.clear()

    def _discharge(self, animal: Animal) -> None:
        """Take an animal that has died out of its cell and out of the census."""
        animal._cell._leave(animal)
        self.census.leave(animal)
        self._cumulative_rates.clear()

    def _catch(self, animal: Animal) -> None:
        """Remove an animal that a harvest, a quota or a spray has taken, and count it."""
        self.census.caught[animal._species] += 1
        animal.remove()

    def _count_kill(self, predator: Animal, prey: Animal) -> None:
        """Count a kill. In a feeding trial, a new prey appears somewhere to make up for it."""
        prey._eaten = True
        self.census.kills[self._links[predator._species, prey._species]] += 1
        if self.setup.restock:
            type(prey)(self, self.random.choice(self.patches))

    def _set_busy(self, predator: Animal, link: int | None) -> None:
        """Make a predator busy with a chase on this link, or with None let it search again."""
        old_role = predator._role
        new_role = self._roles.index(Role(predator._species, link))
        self.census.change_role(predator, new_role)
        cell = predator._cell
        cell._counts[old_role] -= 1
        cell._counts[new_role] += 1
        self._changed.append(cell)
        self._cumulative_rates.clear()

    def _bring(self, species: int, cell: Patch) -> None:
        """Put a new animal of a species in a cell, with no parent of its own kind."""
        self._classes[species](self, cell)

    def _take_cells_turn(self, patch: Patch, draw: float) -> bool:
        """Take a cell's turn, in which each inflow and quota has a slice as wide as its rate."""
        self._actor = None
        habitat = patch._habitat
        rates = habitat.cell_rates(patch._counts, self.clock)
        for process, rate in zip(habitat.cell_processes, rates, strict=True):
            draw -= rate
            if draw >= 0:
                continue
            if process.name == "quota":
                self._catch(self.random.choice(patch._by_species[process.species]))
            else:
                self._bring(process.species, patch)
            return True
        return False

    # Results

    def picture(self) -> NDArray[np.int32]:
        """Return the present counts as an array [species, x, y]."""
        counts = np.array([list(map(len, patch._by_species)) for patch in self.patches], np.int32)
        return self.setup.landscape.on_grid(counts.T)

    def table(self) -> Array:
        """Return the samples so far as an array [sample, column]."""
        return np.array(self.census.rows, float).reshape(-1, self.setup.columns.width)

    def close(self) -> None:
        """Let a finished model be freed. Mesa keeps it in tables of its own."""
        getattr(Agent, "_ids", {}).pop(self, None)
        for name in ("get_neighborhood", "_neighborhood"):  # which are cached varies by release
            if cache_clear := getattr(getattr(Patch, name, None), "cache_clear", None):
                cache_clear()

    def _take_snapshot(self) -> NDArray[np.int32]:
        """Return the picture for the record. A model with own rules keeps more of this moment."""
        return self.picture()

    def record(self, snapshots: Collection[float]) -> Record:
        """Run to the end, close the model, and return its record.

        Args:
            snapshots: The sample times at which to keep a `picture` of the grid.
        """
        pictures = {}
        try:
            while not self.stopped:
                if self.clock in snapshots:
                    pictures[self.clock] = self._take_snapshot()
                if self._walk.is_over:
                    break
                self.step()
        finally:
            self.close()
        census = self.census
        columns = self.setup.columns
        by_habitat = np.array(census.by_habitat, float)
        return Record(
            columns,
            table=self.table(),
            phase_ends=np.reshape(list(census.phase_ends.values()), (-1, columns.width)),
            last=np.array(census.row(), float),
            events=census.events,
            died_out=tuple(census.died_out),
            stopped=self.clock if self.stopped else None,
            snapshots=pictures,
            by_habitat=by_habitat.reshape(census.samples, *self.setup.habitat_columns),
            course=self._walk.course,
        )


class _ModelFollower(Follower):
    """The primitives through which the walk of the timeline drives a Mesa model.

    `Follower` describes them. They are kept off the model so as to leave their names free for
    users' rules.
    """

    def __init__(self, model: PredatorPreyModel) -> None:
        self._model = model

    @property
    def stopped(self) -> bool:
        return self._model.stopped

    def totals(self) -> Amounts:
        scale = self._model.setup.world.scale
        return tuple(count / scale for count in self._model.census.counts)

    def remove_shares(self, shares: Array) -> None:
        model = self._model
        chances = shares.tolist()
        for animal in list(chain(*model.census.rosters)):
            if model.random.random() < chances[animal._cell._habitat.index][animal._species]:
                model._catch(animal)
                model.census.events += 1

    def add_animals(self, additions: Sequence[Addition]) -> None:
        for addition in additions:
            for species, amount in enumerate(addition.amounts):
                if amount:
                    self._scatter(species, amount, addition.place)

    def _scatter(self, species: int, amount: float, place: str | None) -> None:
        """Put each new animal in a random cell of those that receive them."""
        model = self._model
        habitats = compress(model._habitats, model.setup.landscape.receiving(species, place))
        patches = [patch for habitat in habitats for patch in habitat.patches]
        for _ in range(model.setup.world.animals(amount)):
            model._classes[species](model, model.random.choice(patches))

    def set_rates(self, stretch: Stretch) -> None:
        self._model._set_rates(stretch.rates)

    def advance(self, samples: Sequence[float], until: float) -> None:
        for time in samples:
            self._model._live_until(time)
            if self.stopped:
                return
            self._model._take_sample()
        if not samples or samples[-1] < until:
            self._model._live_until(until)

    def end_phase(self, phase: int) -> None:
        census = self._model.census
        census.phase_ends[phase] = census.row()
