"""The one walk along a system's timeline, which the solvers and both engines follow.

A `Walk` knows the order in which things happen. A `Follower` holds the populations, in whatever
form suits it, and knows only a few primitives. It never learns what kind of intervention it serves.

The follower begins with no animals, and is given the start by `add_animals`. Then for each stretch:

1. If the stretch opens with inspections or pulses, each decides from the `totals` before any acts.
2. `remove_shares` is called once, for all the removals together, if there are any.
3. `add_animals` is called once, for all the additions, if there are any.
4. `set_rates` is called, whether or not the rates differ from the last.
5. `advance` takes the follower through the stretch's samples to its end. A sample at the time of a
   pulse comes after the pulse. If the follower has now `stopped`, the walk goes no further.
6. `end_phase` is called, if this was the last stretch of its phase.

Most followers go all the way at once, and get one call of `advance` for each stretch::

    Walk(system, times, follower, tick).run()

One that must hand back control goes by steps, and gets a call for each sample as well::

    walk = Walk(system, times, follower)
    walk.start()
    while not walk.is_over:
        walk.to_next_sample()  # or `step`, while `next_time` is within reach

Between two steps, `switch_to` gives the walk another future. A step may also be broken off by an
exception from `advance`, before it has taken its sample, or from `tick`. The next step then takes
it up again, and nothing is done twice.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from typing import Protocol

from ode_reference.model.interventions import Addition, Removal, Spell
from ode_reference.model.programs import Array
from ode_reference.model.rates import Amounts
from ode_reference.model.timeline import Course, Stretch, System

Tick = Callable[[], None]  # is called after each stretch, to show progress


def no_tick() -> None:
    """Show no progress."""


class Follower(Protocol):
    """What a solver or an engine supplies, to be taken along a timeline.

    A class that derives from this one never stops and ignores phases, unless it says otherwise.
    """

    @property
    def stopped(self) -> bool:
        """Whether it can go no further. The walk asks after each call of `advance`."""
        return False

    def totals(self) -> Amounts:
        """Return the present amount of each species, in model units."""

    def remove_shares(self, shares: Array) -> None:
        """Remove these shares of the animals, and count them as caught.

        Args:
            shares: From 0 to 1, as an array [habitat, species]. With no map there is one habitat.
        """

    def add_animals(self, additions: Sequence[Addition]) -> None:
        """Add these animals, in this order."""

    def set_rates(self, stretch: Stretch) -> None:
        """Take up the rates of the stretch that is opening."""

    def advance(self, samples: Sequence[float], until: float) -> None:
        """Go on to each of the times in `samples` and record the state there, then to `until`.

        All these times lie in the present stretch, and `samples` may be empty. `until` is the end
        of the stretch, except in a step to one sample, where it is that sample's time. It equals
        the last of `samples` only then, and at the end of the run. A follower for which going
        nowhere would cost a random number should leave out that last move.
        """

    def end_phase(self, phase: int) -> None:
        """Note that this phase is complete. The pulses that open the next have not yet acted."""
        return


class Walk:
    """A follower's place on the timeline of a system. Nothing is done until `run` or `start`.

    Args:
        system: The system whose timeline is followed.
        times: The times of the samples, which are sorted and on the system's clock.
        follower: What is taken along.
        tick: What to call after each stretch, once the next is open.

    Attributes:
        stretch: The present stretch. While pulses act, it is already the one that they open.
        samples_taken: How many of the samples lie behind.
    """

    def __init__(
        self, system: System, times: Sequence[float], follower: Follower, tick: Tick = no_tick
    ) -> None:
        self.system = system
        self.times = times
        self.follower = follower
        self.stretch = system.stretches[0]
        self.samples_taken = 0
        self._tick = tick
        self._at_end = False
        self._stopped = False
        self._holding: set[str] = set()  # the keys of the triggers that held when last inspected
        self._met: list[tuple[str, float]] = []

    def run(self) -> Course:
        """Go from the start to the end, or until the follower stops, and return the course."""
        self.start()
        while not self.is_over:
            self._finish_stretch()
        return self.course

    @property
    def course(self) -> Course:
        """The system's weather, and the decisions that this walk has made so far."""
        return Course(tuple(spell.shifts for spell in self.system.all_of(Spell)), tuple(self._met))

    def start(self) -> None:
        """Add the first animals and open the first stretch. No sample is taken yet."""
        self.follower.add_animals(self.system.first_additions)
        self._open(self.stretch)

    @property
    def is_over(self) -> bool:
        """Whether the run has reached its end, or the follower has stopped."""
        return self._at_end or self._stopped

    @property
    def next_sample(self) -> float:
        """The time of the next sample, or infinity if all have been taken."""
        if self.samples_taken == len(self.times):
            return math.inf
        return self.times[self.samples_taken]

    @property
    def next_time(self) -> float:
        """The time that the next `step` goes to, or infinity if the walk is over."""
        return math.inf if self.is_over else min(self.next_sample, self.stretch.end)

    def step(self) -> None:
        """Take the next sample or open the next stretch, whichever comes first."""
        if self.is_over:
            return
        time = self.next_sample
        if time < self.stretch.end:
            self._advance(self.samples_taken + 1, time)
        else:
            self._finish_stretch()

    def to_next_sample(self) -> None:
        """Go by steps until one more sample has been taken, or the walk is over."""
        taken = self.samples_taken
        while self.samples_taken == taken and not self.is_over:
            self.step()

    def switch_to(self, system: System, times: Sequence[float]) -> None:
        """Follow another system and its samples, which differ only in what is still to come.

        This may lengthen a run that has ended. Its last phase will then end a second time.
        """
        begun = system.on_clock(self.stretch.start)
        old_rates = self.stretch.rates
        index = bisect_right(system.stretches, begun, key=lambda stretch: stretch.start) - 1
        self.system = system
        self.times = times
        self.stretch = system.stretch_given(system.stretches[index], self._holding)
        in_last_stretch = index + 1 == len(system.stretches)
        self._at_end = self._at_end and in_last_stretch and self.samples_taken == len(times)
        self._stopped = self.follower.stopped
        # A harvest that stopped only because the run ended is in force again in a longer run.
        if self.stretch.rates != old_rates:
            self.follower.set_rates(self.stretch)

    def _advance(self, samples_taken: int, until: float) -> None:
        """Advance to `until`, by when this many samples will have been taken in all."""
        self.follower.advance(self.times[self.samples_taken : samples_taken], until)
        self._stopped = self.follower.stopped
        if not self._stopped:
            self.samples_taken = samples_taken

    def _finish_stretch(self) -> None:
        """Advance through the rest of the present stretch, and open the next."""
        stretch = self.stretch
        stretches = self.system.stretches
        is_last = stretch.index + 1 == len(stretches)
        if is_last:
            self._advance(len(self.times), stretch.end)
        else:
            self._advance(bisect_left(self.times, stretch.end, self.samples_taken), stretch.end)
        if self._stopped:
            return
        if is_last or stretches[stretch.index + 1].phase != stretch.phase:
            self.follower.end_phase(stretch.phase)
        if is_last:
            self._at_end = True
        else:
            self._open(stretches[stretch.index + 1])
        self._tick()

    def _open(self, stretch: Stretch) -> None:
        """Let the stretch's inspections be made and its pulses act, and set its rates."""
        if self.system.is_undecided:
            self._inspect(stretch)
            stretch = self.system.stretch_given(stretch, self._holding)
        self.stretch = stretch
        if stretch.pulses:
            totals = self.follower.totals()
            effects = [pulse.effect(totals) for pulse in stretch.pulses]
            removals = [effect for effect in effects if isinstance(effect, Removal)]
            additions = [effect for effect in effects if isinstance(effect, Addition)]
            if removals:
                self.follower.remove_shares(self._shares_removed(removals))
            if additions:
                self.follower.add_animals(additions)
        self.follower.set_rates(stretch)

    def _inspect(self, stretch: Stretch) -> None:
        for trigger in stretch.inspections:
            if trigger.holds(self.follower.totals(), stretch.start):
                self._holding.add(trigger.key)
                self._met.append((trigger.key, stretch.start))
            else:
                self._holding.discard(trigger.key)

    def _shares_removed(self, removals: Sequence[Removal]) -> Array:
        """Return what these removals take together. An animal must escape each to be spared."""
        first, *others = (1 - removal.by_habitat(self.system.landscape) for removal in removals)
        return 1 - math.prod(others, start=first)
