"""The Mesa model, made to hand back control on time.

One sampling interval can hold any amount of work, so a frame ends by the wall clock, between two
animals' turns. The pause draws no random number: a seed gives the same run on any computer, and the
same run as `predprey run` does with the downloaded scenario.
"""

import math
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

from abm.agents import Animal
from abm.custom.model import CustomModel
from abm.custom.running import explaining
from abm.ensemble import seed_of
from abm.model import PredatorPreyModel
from abm.setup import Setup
from ode_reference.model.timeline import Course

MOST_VICTIMS = 150  # more marks than this would hide the animals


class _OutOfTime(Exception):
    """The frame is due."""


class LiveModel(PredatorPreyModel):
    """A model that advances for a given time on the wall clock, and can be given a new future."""

    _deadline = math.inf  # on the clock of `time.perf_counter`

    @cached_property
    def victims(self) -> deque[tuple[int, int, int]]:
        """The x, the y and the `unique_id` of the prey that the last `advance` saw killed."""
        return deque(maxlen=MOST_VICTIMS)

    @property
    def next_sample(self) -> float:
        """The time of the next sample, or infinity if all have been taken."""
        return self._walk.next_sample

    @property
    def course(self) -> Course:
        """The run's weather, and the decisions that it has made so far."""
        return self._walk.course

    @property
    def decided_until(self) -> float:
        """The time up to which the inspections have been made."""
        return self._walk.stretch.start

    def behind(self, goal: float) -> bool:
        """Return whether a sample or an intervention is still to come, up to the time `goal`."""
        return not (self.stopped or self._walk.is_over) and self._walk.next_time <= goal

    def advance(self, goal: float, seconds: float) -> None:
        """Catch up with the time `goal`, or come as near as `seconds` of the wall clock allow."""
        self._deadline = time.perf_counter() + seconds
        if self.behind(goal):
            self.victims.clear()
        with explaining(self.setup), suppress(_OutOfTime):
            while self.behind(goal):
                self.steps = self.census.samples  # as in `step`, however many frames a sample takes
                self._walk.step()
                self._check_deadline()

    def follow(self, setup: Setup) -> None:
        """Take up a setup that differs only in what is still to come."""
        self._switch_to(setup)

    def _count_kill(self, predator: Animal, prey: Animal) -> None:
        super()._count_kill(predator, prey)
        self.victims.append((*prey.cell.coordinate, prey.unique_id))

    def _turns_allowed(self) -> Iterator[None]:
        """Allow one turn, so that every frame makes progress, and more while time lasts."""
        while True:
            yield
            self._check_deadline()

    def _check_deadline(self) -> None:
        if time.perf_counter() > self._deadline:
            raise _OutOfTime


class _LiveCustomModel(LiveModel, CustomModel):
    """A live model that runs a user's rules."""


def live_model(setup: Setup, seed: int) -> LiveModel:
    """Return the live model of a setup at its start. It is run 0 of `run` with this seed."""
    cls = _LiveCustomModel if setup.rules else LiveModel
    with explaining(setup):
        return cls(setup, seed_of(seed))
