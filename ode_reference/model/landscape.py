"""A map: its cells, the ways between them, and what each habitat does to the rates.

The equations and both engines take their geometry from here. Cells are numbered column by column
from the bottom left, passing over rocks.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ode_reference.model.expressions import call
from ode_reference.model.rates import Amounts, Rates, Species, Transition
from ode_reference.model.responses import Predation

ORDINARY = "."  # on a map, a cell whose rates are the scenario's own
ROCK = "#"  # and a place where no animal can be


@dataclass(frozen=True)
class Factors:
    """What a habitat does to one species. Each number multiplies the rate of the same name.

    Attributes:
        harvest: Multiplies quotas too.
        move: Multiplies the rate at which animals leave a cell of this habitat.
        spray: Multiplies the share that a spray kills.
        attack: Multiplies the attack of the links in which the species is the predator.
        closed: Whether the species cannot enter at all.
    """

    birth: float = 1.0
    death: float = 1.0
    capacity: float = 1.0
    immigration: float = 1.0
    move: float = 1.0
    harvest: float = 1.0
    spray: float = 1.0
    attack: float = 1.0
    closed: bool = False

    def applied_to(self, species: Species) -> Species:
        """Return the species' rates in this habitat."""
        # Unlike `*`, `call` keeps a factor of 0 or 1, so that all habitats have one shape.
        return replace(
            species,
            birth=call("*", self.birth, species.birth),
            death=call("*", self.death, species.death),
            capacity=self.capacity * species.capacity,
            harvest=self.harvest * species.harvest,
            immigration=call("*", 0.0 if self.closed else self.immigration, species.immigration),
            intrinsic=call("-", species.birth, species.death),
            quota=None if species.quota is None else call("*", self.harvest, species.quota),
        )


@dataclass(frozen=True)
class Habitat:
    """One kind of cell.

    Attributes:
        key: Its character on the map.
        name: What reports call it.
        factors: What it does to each species.
    """

    key: str
    name: str
    factors: tuple[Factors, ...]

    def rates(self, rates: Rates) -> Rates:
        """Return `rates` as they are in this habitat."""
        return replace(
            rates,
            species=tuple(map(Factors.applied_to, self.factors, rates.species)),
            links=tuple(map(self._link, rates.links)),
            transitions=tuple(map(self._transition, rates.transitions)),
        )

    def _link(self, link: Predation) -> Predation:
        """Return a link as it is here. A kill brings no young of a species that is shut out."""
        link = link.with_attack_times(self.factors[link.predator].attack)
        is_barren = link.offspring is not None and self.factors[link.offspring].closed
        return replace(link, gain=0.0) if is_barren else link

    def _transition(self, transition: Transition) -> Transition:
        """Return a transition as it is here. It waits while its target is shut out."""
        is_open = not self.factors[transition.target].closed
        return replace(transition, rate=call("*", float(is_open), transition.rate))


@dataclass(frozen=True)
class Landscape:
    """A rectangle of cells, each of which is a rock or belongs to a habitat.

    Attributes:
        rows: The map's characters, from the top row down, as they are typed.
        habitats: The habitats that have cells.
        moves: Each species' moves per animal and unit of time.
        walls: Whether the edges are walls. If not, they wrap around.
        jump: Whether a move leads to any cell at random, and not to a neighbour.
    """

    rows: tuple[str, ...]
    habitats: tuple[Habitat, ...]
    moves: Amounts
    walls: bool = False
    jump: bool = False

    @classmethod
    def uniform(cls, size: tuple[int, int], moves: Amounts, walls: bool, jump: bool) -> "Landscape":
        """Return a landscape of one ordinary habitat, with this width and height."""
        width, height = size
        habitat = Habitat(ORDINARY, "", (Factors(),) * len(moves))
        return cls((ORDINARY * width,) * height, (habitat,), moves, walls, jump)

    # Geometry

    @property
    def size(self) -> tuple[int, int]:
        """The width and the height, rocks included."""
        return len(self.rows[0]), len(self.rows)

    @cached_property
    def cells(self) -> int:
        """The number of cells that are not rocks."""
        return sum(len(row) - row.count(ROCK) for row in self.rows)

    @cached_property
    def grid(self) -> NDArray[np.int8]:
        """The index of the habitat at each [x, y], or -1 for a rock."""
        # Translating the text is far quicker than a loop. Its codes cannot be negative, hence + 1.
        codes = {ord(habitat.key): index + 1 for index, habitat in enumerate(self.habitats)}
        codes[ord(ROCK)] = 0
        from_bottom = "".join(self.rows[::-1]).translate(codes).encode()
        indices = np.frombuffer(from_bottom, np.int8) - 1
        return indices.reshape(self.size[::-1]).T

    @cached_property
    def ways(self) -> NDArray[np.int32]:
        """The cell that each step leads to, as an array [cell, step].

        The steps are left, down, up and right. At a wall or a rock, one leads back to its own cell.
        """
        numbers = self.on_grid(np.arange(self.cells, dtype=np.int32), rock=-1)
        padded = np.pad(numbers, 1, "wrap")
        if self.walls:
            padded[[0, -1], :] = -1
            padded[:, [0, -1]] = -1
        steps = [padded[:-2, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:], padded[2:, 1:-1]]
        return np.column_stack([np.where(to < 0, numbers, to)[numbers >= 0] for to in steps])

    def on_grid(self, by_cell: NDArray[Any], rock: float = 0) -> NDArray[Any]:
        """Turn an array [..., cell] into one [..., x, y], with the value `rock` on the rocks."""
        picture = np.full((*by_cell.shape[:-1], *self.size), rock, by_cell.dtype)
        picture[..., self.grid >= 0] = by_cell
        return picture

    # Habitats

    @cached_property
    def habitat_of(self) -> NDArray[np.int8]:
        """The index of each cell's habitat."""
        return self.grid[self.grid >= 0]

    @cached_property
    def shares(self) -> NDArray[np.float64]:
        """Each habitat's share of the cells."""
        if len(self.habitats) == 1:
            return np.ones(1)  # with no need to lay out the grid
        return np.bincount(self.habitat_of) / self.cells

    def factor(self, key: str) -> NDArray[np.float64]:
        """Return the attribute of `Factors` with this name, as an array [habitat, species]."""
        rows = [[getattr(factors, key) for factors in habitat.factors] for habitat in self.habitats]
        return np.array(rows, float)

    def receiving(self, species: int, place: str | None) -> NDArray[np.bool_]:
        """Return, for each habitat, whether new animals of a species are put there.

        `place` is the key of one habitat, or None for all that are open to the species.
        """
        return np.array(
            [
                not habitat.factors[species].closed and place in (None, habitat.key)
                for habitat in self.habitats
            ]
        )

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the arrays, which a worker process can work out faster than receive."""
        return {field.name: getattr(self, field.name) for field in fields(self)}
