"""What an engine gives back: the record of one run."""

import math
from dataclasses import dataclass, field
from enum import Enum
from itertools import accumulate, pairwise, starmap
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.scripts import SourceLine, note_at
from ode_reference.model.rates import Amounts, Rates
from ode_reference.model.timeline import NO_COURSE, Course

_HOW_TO_DIE = "An animal dies only when that method calls `super().remove()`."


class Columns(NamedTuple):
    """Where each quantity is in a row of a record. All but the counts are running totals.

    Attributes:
        counts: The living animals, by species.
        kills: The kills, by link.
        expected: The kills that the equations expect of the run's own counts, by link.
        caught: The animals that harvests, quotas and sprays have taken, by species.
        lived: The integral of each species' count over time, which gives an exact mean however
            short a phase is.
    """

    counts: slice
    kills: slice
    expected: slice
    caught: slice
    lived: slice

    @classmethod
    def of(cls, rates: Rates) -> "Columns":
        """Return the columns of a model with the species and the links of these rates."""
        species = len(rates.species)
        links = len(rates.links)
        ends = accumulate([species, links, links, species, species], initial=0)
        return cls(*starmap(slice, pairwise(ends)))

    @property
    def width(self) -> int:
        """The length of a row."""
        return int(self.lived.stop)


class SuspicionCode(Enum):
    """The kinds of slip that a run of own rules can show, each with its wording."""

    REVIVAL = "setting `alive` brings no dead animal back. Decide before calling `remove()`."
    IDLE_FLAG = (
        "setting `alive` to False kills nothing, and such animals lived on. To kill one at once,"
        " call its `remove()`, or have its predator `eat` it."
    )
    SURVIVED_KILL = "{name}.remove left animals alive that were counted as killed. " + _HOW_TO_DIE
    SURVIVED_CATCH = "{name}.remove left animals alive that were counted as caught. " + _HOW_TO_DIE
    SILENT_CATCHES = (
        "{name}.catches only ever gave None, which counts as False, so it caught nothing in a"
        " chase. Is a `return` missing?"
    )
    SILENT_ESCAPES = (
        "{name}.escapes only ever gave None, which counts as False, so none escaped. Is a `return`"
        " missing?"
    )
    SILENT_NURSERY = (
        "{name}.nursery only ever gave None, which declines the birth, so it had no young. Is a"
        " `return` missing?"
    )
    TAKEN_FROM_COPY = (
        "this takes {name} out of a copy of a list, which does nothing to them. If one should die,"
        " call `self.eat(prey)`, or its `remove()`."
    )


@dataclass(frozen=True)
class Suspicion:
    """Something that own rules did in a run, and that may be a slip. `str` gives its note.

    Attributes:
        code: What kind of slip it would be.
        line: The user's line, if that is known.
        name: The name of the class or the species that it concerns, if any.
    """

    code: SuspicionCode
    line: SourceLine | None
    name: str = ""

    def __str__(self) -> str:
        return note_at(self.line, self.code.value.format(name=self.name))


@dataclass(frozen=True)
class Record:
    """One run, in whole animals. One that reached `max_animals` has only its rows up to then.

    Attributes:
        columns: Where each quantity is in a row.
        table: The samples, as an array [sample, column].
        phase_ends: The state at the end of each phase, as an array [phase, column].
        last: The row for the moment at which the run ended or was stopped.
        events: The number of moves, births, arrivals, deaths, catches, chases and any `step`s.
        died_out: The time at which each species first fell to zero, or NaN.
        stopped: The time at which the run reached `max_animals`, if it did.
        snapshots: The counts as an array [species, x, y], by the time at which they were taken.
        by_habitat: On a map, the counts as an array [sample, habitat, species].
        traits: For own rules, by species and trait, an array [sample, 2] of the mean and the
            standard deviation among the living.
        layer_means: For own rules, by the name of each property layer, its mean at each sample.
        layer_pictures: For own rules, the layers as arrays [x, y], by snapshot's time and name.
        suspicions: For own rules, what may be slips, each with whether this run bore it out. A run
            that showed nothing either way about one leaves it out.
        course: Its own weather, and the decisions that were made from its own animals.
    """

    columns: Columns
    table: NDArray[np.float64]
    phase_ends: NDArray[np.float64]
    last: NDArray[np.float64]
    events: int
    died_out: Amounts
    stopped: float | None
    snapshots: dict[float, NDArray[np.int32]]
    by_habitat: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 0, 0)))
    traits: dict[tuple[int, str], NDArray[np.float64]] = field(default_factory=dict)
    layer_means: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    layer_pictures: dict[float, dict[str, NDArray[np.float64]]] = field(default_factory=dict)
    suspicions: dict[Suspicion, bool] = field(default_factory=dict)
    course: Course = NO_COURSE

    @property
    def stop_time(self) -> float:
        """The time at which the run reached `max_animals`, or infinity if it never did."""
        return math.inf if self.stopped is None else self.stopped

    @property
    def counts(self) -> NDArray[np.float64]:
        """The living animals, as an array [sample, species]."""
        return self.table[:, self.columns.counts]
