"""A run that can be intervened in while it goes.

Whatever is done is written into the run's scenario, and both the animals and the equations are then
set up from that. So the two get the same treatment, and the scenario repeats the run.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from abm.own.rules import Rules
from abm.setup import Record
from ode_reference.parameters import Pair, Rates
from scenarios.app.forecast import Forecast
from scenarios.app.limits import live_setup
from scenarios.app.live_model import LiveModel, live_model
from scenarios.errors import InputError
from scenarios.files.loading import load
from scenarios.files.schema import Scenario, ShortForm
from scenarios.reports.series import runs_table

PATIENCE = 0.3  # seconds to wait for the equations, before showing a frame without them


class LiveRun:
    """A method that is refused raises InputError, and leaves the run as it was."""

    def __init__(self, scenario: ShortForm, rules: Rules | None = None) -> None:
        """`scenario` is a playable one."""
        self.first, self.rules = scenario, rules
        self.fault = ""  # what a rule did wrong, which ends the run
        self.scenario: Scenario = scenario
        self.setup = replace(live_setup(scenario), rules=self.rules)
        self.model = self._new_model()
        self._solve()
        self.goal = -math.inf  # the animals are to live up to this time
        self.fishing = False  # whether the last harvest is one that `fish` began

    @property
    def started(self) -> bool:
        return bool(self.model.clock > self.setup.times[0])

    @property
    def over(self) -> bool:
        return self.model.next_sample == math.inf

    @property
    def behind(self) -> bool:
        return not self.fault and self.model.behind(self.goal)

    @property
    def next_moment(self) -> float:
        """When something that is done now takes effect: at the next time that is short to write."""
        if not self.started:
            return self.scenario.origin
        grain = 10.0 ** (math.floor(math.log10(self.first.duration)) - 3)
        grains = math.floor(round(self.model.clock / grain, 6)) + 1
        return self.setup.system.on_clock(grains * grain)

    @property
    def rates(self) -> Rates:
        """Those in force, counting a change that has only just been made."""
        return self.setup.system.rates_at(self.next_moment)

    def aim_at(self, time: float) -> None:
        self.goal = max(self.goal, min(time, self.setup.times[-1]))

    def halt(self) -> None:
        self.goal = -math.inf

    def advance(self, seconds: float) -> None:
        try:
            if not self.fault:
                self.model.advance(self.goal, seconds)
        except InputError as error:
            self.fault = str(error)

    def go_on(self) -> None:
        """Make the run longer, by the duration that it began with."""
        self._amend(
            {
                "duration": self.scenario.duration + self.first.duration,
                "run.samples": self.scenario.run.samples + self.first.run.samples,
            }
        )

    def spray(self, fractions: Pair) -> None:
        self._pulse("spray", fractions)

    def release(self, animals: Pair) -> None:
        prey, predators = (round(count) / self.setup.world.scale for count in animals)
        self._pulse("release", (prey, predators))

    def fish(self, rates: Pair) -> None:
        """Harvest at these rates from now on, in place of the last call's. Zeros stop it."""
        now = self._moment_within_run()
        harvests = self.scenario.as_dict().get("harvest", [])
        if self.fishing and (last := harvests.pop())["from"] < now:
            harvests.append({**last, "until": now})
        if any(rates):
            harvests.append({"from": now, "prey": rates[0], "predators": rates[1]})
        self._amend({"harvest": harvests})
        self.fishing = any(rates)

    def change(self, key: str, value: float) -> None:
        """Set a rate, such as `prey.birth`, from now on."""
        now, changes = self._moment_within_run(), self.scenario.change
        if not self.started and not any(change.at == now for change in changes):
            self._amend({key: value})
        else:
            entry = len(changes) - bool(changes and changes[-1].at == now)
            self._amend({f"change.{entry}.at": now, f"change.{entry}.{key}": value})

    def series(self) -> str:
        """The samples so far as CSV: the columns of runs.csv, then the equations' amounts."""
        table, nothing = self.model.table(), np.empty(0)
        record = Record(
            self.setup.columns, table, nothing, nothing, 0, (math.nan, math.nan), None, {}
        )
        series = runs_table([record], self.setup)
        if prediction := self.forecast.prediction:
            series[["ode_prey", "ode_predators"]] = prediction.solution.amounts[: len(table)]
        return str(series.to_csv(index=False, lineterminator="\n"))

    def close(self) -> None:
        self.forecast.wanted = False
        self.model.close()

    def _pulse(self, table: str, amounts: Pair) -> None:
        now, entry = self._moment_within_run(), len(getattr(self.scenario, table))
        self._amend({f"{table}.{entry}": {"at": now, "prey": amounts[0], "predators": amounts[1]}})
        self.aim_at(now)  # so that it shows even in a pause

    def _moment_within_run(self) -> float:
        if self.next_moment >= self.setup.times[-1]:
            self.go_on()
        return self.next_moment

    def _amend(self, changes: dict[str, Any]) -> None:
        scenario = load(self.scenario, changes)
        self.setup = replace(live_setup(scenario), rules=self.rules)
        self.scenario = scenario
        if self.started:
            self.model.follow(self.setup)
        else:
            self.model.close()
            self.model = self._new_model()
        self.forecast.wanted = False
        self._solve()

    def _new_model(self) -> LiveModel:
        return live_model(self.setup, self.scenario.run.seed or 0)

    def _solve(self) -> None:
        self.forecast = Forecast(self.setup)
        self.forecast.wait(PATIENCE)
