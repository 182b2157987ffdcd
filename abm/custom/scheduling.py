"""Ticks and Mesa's scheduled events, in the model's own continuous time."""

import heapq
import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from mesa import Model

from abm.model import PredatorPreyModel
from abm.scripts import error_here
from abm.setup import Setup

Action = Callable[[], object]


class _Ticker(NamedTuple):
    """A function that is called at regular times. Tickers sort in the order of their next calls.

    Attributes:
        time: The time of its next call, which is `since + calls * interval` on the clock.
        rank: Its place among the tickers that are due at one moment.
        since: The time at which it was set up.
        calls: The number of its next call, from 1.
        interval: The time between two calls.
        action: The function.
    """

    time: float
    rank: int
    since: float
    calls: int
    interval: float
    action: Action


class ScheduledModel(PredatorPreyModel):
    """A model that pauses its animals' turns to call functions at set times.

    At one moment, ticks come first, then scheduled events, then interventions, and then the sample.
    """

    def __init__(self, setup: Setup, seed: np.random.SeedSequence) -> None:
        self._tickers: list[_Ticker] = []  # a heap
        self._recurring: list[Any] = []  # Mesa's generators of events, which it holds only weakly
        self._is_set_up = False
        self._is_running_rules = False
        super().__init__(setup, seed)

    def _populate(self) -> None:
        # Mesa has no public way to stop its own call of `step`, nor to see what is due next.
        if schedule := getattr(self, "_default_schedule", None):
            cancel = getattr(schedule, "cancel", None) or schedule.stop  # as before Mesa 3.5.4
            cancel()
        self._is_set_up = True
        super()._populate()

    # Mesa's ways to run a model

    @property
    def time(self) -> float:
        """The present time, on the scenario's clock."""
        return self.clock

    @time.setter
    def time(self, _: float) -> None:
        if self._is_set_up:  # before that, it is Mesa that sets it
            raise error_here(
                "the time cannot be set. In a rule, it goes on by itself. From a script, use"
                " `model.run_until(time)`."
            )

    def step(self) -> None:
        """Advance to the next sample, or warn if the run has ended."""
        if not (self.stopped or self._walk.is_over):
            super().step()
            return
        key = "run.max_animals" if self.stopped else "duration"
        warnings.warn(f"The run ended at time {self.clock:g}. Raise {key}.", stacklevel=2)

    def run_for(self, duration: float) -> None:
        """Advance by this much time, and take the samples on the way."""
        self.run_until(self.clock + duration)

    def run_until(self, end_time: float) -> None:
        """Advance to this time, and take the samples on the way."""
        walk = self._walk
        until = self.setup.system.on_clock(end_time)
        while not (self.stopped or walk.is_over):
            if walk.next_sample > until:
                self._stop_between_samples(max(until, self.clock))
                return
            self.step()
        if until > self.clock:
            self.step()  # which says why it cannot

    def _stop_between_samples(self, until: float) -> None:
        """Advance to a time before the next sample, through any interventions up to then."""
        while self._walk.next_time <= until:
            self._walk.step()
        self._live_until(until)

    # Setting up calls

    def every(self, interval: float, function: Action) -> None:
        """Call `function` at this interval from now on, after any animals' ticks."""
        if not (isinstance(interval, Real) and float(interval) > 0 and callable(function)):
            raise error_here("`every` takes a time above 0, and then a function without brackets.")
        first = self.setup.system.on_clock(self.clock + interval)
        ticker = _Ticker(first, len(self._tickers), self.clock, 1, interval, function)
        heapq.heappush(self._tickers, ticker)
        self._pause_by(first)

    def schedule_event(self, function: Action, *when: Any, **keywords: Any) -> Any:
        """Call `function` once, as Mesa's method of this name does."""
        return self._schedule_with_mesa("schedule_event", function, *when, **keywords)

    def schedule_recurring(self, function: Action, *when: Any, **keywords: Any) -> Any:
        """Call `function` on a schedule, as Mesa's method of this name does."""
        generator = self._schedule_with_mesa("schedule_recurring", function, *when, **keywords)
        self._recurring.append(generator)
        return generator

    def _schedule_with_mesa(
        self, method: str, function: Action, *when: Any, **keywords: Any
    ) -> Any:
        """Call one of Mesa's methods of scheduling, and keep the function alive until it is due.

        Mesa holds a function weakly, and would drop a local one in silence. A bound method is left
        to Mesa, so that an agent's events still end with it.
        """
        if not hasattr(Model, method):
            raise error_here(f"`{method}` needs Mesa 3.5. Use `model.every(interval, function)`.")

        def kept() -> None:
            function()

        is_bound = hasattr(function, "__self__") and hasattr(function, "__func__")
        scheduled = getattr(Model, method)(self, function if is_bound else kept, *when, **keywords)
        scheduled.kept = None if is_bound else kept
        self._pause_by(self._next_event_time())
        return scheduled

    def _pause_by(self, time: float) -> None:
        """Make the turns that may be under way stop no later than this."""
        self._until = min(self._until, time)
        self._cumulative_rates.clear()

    # Making the calls

    @contextmanager
    def _running_rules(self) -> Iterator[None]:
        """Mark a span in which the user's code may be called, and so may not run the model."""
        if self._is_running_rules:
            raise error_here(
                "a rule cannot run the model, which is running it. Time goes on by itself, and"
                " `step` is called at every tick."
            )
        self._is_running_rules = True
        try:
            yield
        finally:
            self._is_running_rules = False

    def _live_until(self, until: float) -> None:
        """Offer turns up to this time, with a pause for each tick and each scheduled event."""
        with self._running_rules():
            while True:
                super()._live_until(min(self._next_tick_time(), self._next_event_time(), until))
                while self._next_tick_time() <= self.clock and not self.stopped:
                    self._call(self._pop_tick())
                while self._next_event_time() <= self.clock and not self.stopped:
                    self._call(self._event_list.pop_event().execute)
                if self.stopped or self.clock >= until:
                    return

    def _call(self, action: Action) -> None:
        """Call a function, and leave no animal acting after it."""
        action()
        self._actor = None

    def _next_tick_time(self) -> float:
        return self._tickers[0].time if self._tickers else math.inf

    def _pop_tick(self) -> Action:
        """Return the function of the ticker that is due, and set its next time."""
        ticker = self._tickers[0]
        calls = ticker.calls + 1
        time = self.setup.system.on_clock(ticker.since + calls * ticker.interval)
        heapq.heapreplace(self._tickers, ticker._replace(time=time, calls=calls))
        return ticker.action

    def _next_event_time(self) -> float:
        """Return it on the clock, so that an event at 0.1 + 0.2 comes before the sample at 0.3."""
        try:
            event = self._event_list.pop_event()
        except (AttributeError, IndexError):  # this Mesa has no events, or none is scheduled
            return math.inf
        self._event_list.add_event(event)
        return max(self.setup.system.on_clock(event.time), self.clock)
