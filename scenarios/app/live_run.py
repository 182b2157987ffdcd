"""A run that can be intervened in while it goes, with its equations solved beside it.

Whatever is done is written into the run's scenario, and both the animals and the equations are then
set up from that. So the two get the same treatment, and the scenario repeats the run.
"""

import io
import math
import threading
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from abm.records import Record
from abm.setup import Rules, Setup
from ode_reference.model.rates import Amounts, Rates
from ode_reference.space.pairs import PairSolution
from scenarios.app.live_model import live_model
from scenarios.comparison.prediction import Prediction, predict
from scenarios.comparison.spatial import pair_solution
from scenarios.errors import Fault, InputError
from scenarios.execution.preparation import check_has_animals, check_population
from scenarios.reports.tables import runs_table, write_csv
from scenarios.resolution.resolve import resolve
from scenarios.scenario.loading import as_toml, load, refuse
from scenarios.scenario.schema import LinkChangeTable, Scenario, SpeciesChangeTable
from scenarios.solver_errors import solving

# What the app can play while still answering at once. `predprey run` takes the rest.
MOST_ANIMALS = 30_000
MOST_CELLS = 10_000
MOST_YOUNG = 1_000  # from one kill, which cannot be interrupted
MOST_PULSES = 2_000
MOST_GENERATIONS = 5_000
FEWEST_SAMPLES = 100  # in the scenario's own duration
MOST_SAMPLES = 2_000
LONGEST_SERIES = 20_000  # samples, when a run goes on past its end

PATIENCE = 0.3  # seconds to wait for the equations, before showing a frame without them
_QUEUE = threading.Lock()  # the solver takes one forecast at a time anyway


def playable(scenario: Scenario, label: str) -> Scenario:
    """Return the scenario with every default filled in, for Mesa agents and the app's limits.

    Typed equations come back in the long form, whose events stay the same while sliders move.
    """
    check_has_animals(scenario, label)
    run = {
        "run.engine": "mesa",
        "run.own_rules": [],
        "run.samples": min(max(scenario.run.samples, FEWEST_SAMPLES), MOST_SAMPLES),
        "run.max_animals": min(scenario.run.max_animals or MOST_ANIMALS, MOST_ANIMALS),
    }
    scenario = resolve(load(scenario, run), "mesa").scenario.long_form
    live_setup(scenario, label)
    return scenario


def live_setup(scenario: Scenario, label: str = "scenario") -> Setup:
    """Return the setup of a playable scenario, or refuse one that is beyond the app's limits."""
    model = resolve(scenario, "mesa")
    setup = model.setup
    starting = sum(map(model.world.animals, model.unrounded.system.start))
    if starting >= setup.max_animals:
        why = f"{starting:,} animals would start, but the app stops at {setup.max_animals:,}."
        rarest = min(filter(None, map(model.world.animals, model.unrounded.system.start)))
        advice = "Lower the scale or the starts."
        if rarest * setup.max_animals < starting:
            advice = "The rarest species needs one animal, so bring the starts closer together."
        refuse(label, [Fault("world.scale", f"{why} {advice}")])
    check_population(model, label)
    if faults := list(_beyond_the_limits(setup, scenario)):
        refuse(label, faults)
    return setup


def _beyond_the_limits(setup: Setup, scenario: Scenario) -> Iterator[Fault]:
    """Yield a fault for each of the app's limits that a setup passes."""
    system = setup.system
    if setup.world.cells > MOST_CELLS:
        yield Fault("world.size", f"the app holds up to {MOST_CELLS:,} cells. Make it smaller.")
    for link, path in enumerate(scenario.link_paths):
        if any(rates.links[link].young_per_kill > MOST_YOUNG for rates in system.all_rates):
            why = f"one kill would give more than {MOST_YOUNG:,} young."
            yield Fault(f"{path}.gain", f"{why} Lower gain, or raise attack.")
    if (
        sum(len(system.pulse_times(pulse)) for pulse in system.pulses if not pulse.when)
        > MOST_PULSES
    ):
        why = f"the app follows up to {MOST_PULSES:,} sprays and releases."
        yield Fault("every", f"{why} For steady losses, use a [[harvest]].")
    if sum(len(system.repeats_of(trigger)) for trigger in system.triggers) > MOST_PULSES:
        yield Fault("every", f"the app follows up to {MOST_PULSES:,} inspections. Make it longer.")
    if system.weather and system.weather.count(system.end) > MOST_PULSES:
        why = f"the app follows up to {MOST_PULSES:,} spells of weather."
        yield Fault("weather.every", f"{why} Make it longer.")
    if system.pace * scenario.duration > MOST_GENERATIONS:
        why = f"at these rates the run would span more than {MOST_GENERATIONS:,} generations."
        yield Fault("duration", f"{why} Lower birth and death, or the scenario's duration.")
    if setup.samples > LONGEST_SERIES:
        yield Fault("duration", "this run cannot be made any longer. Reset starts a new one.")


class Forecast:
    """The equations' prediction, solved in a thread, since violent rates can take many seconds.

    Once it is no longer `pending`, a wanted one has a `prediction` or else a `fault`. Until then it
    may show a `stand_in`, which must have the same samples.
    """

    def __init__(self, setup: Setup, stand_in: Prediction | None = None) -> None:
        self.prediction = stand_in
        self.pairs: PairSolution | None = None
        self.fault = ""
        self.wanted = True  # if it is not by the time that its turn comes, it is never solved
        self._solver = threading.Thread(target=self._solve, args=(setup,), daemon=True)
        self._solver.start()

    @property
    def pending(self) -> bool:
        """Whether the equations are still being solved."""
        return self._solver.is_alive()

    def wait(self, seconds: float | None = None) -> None:
        """Wait for the solution, for at most this many seconds."""
        self._solver.join(seconds)

    def _solve(self, setup: Setup) -> None:
        try:
            with _QUEUE, solving("The animals go on alone"):
                if self.wanted:
                    self.prediction = predict(setup)
                if self.wanted and setup.world.cells > 1:
                    self.pairs = pair_solution(setup, setup.times)
        except InputError as error:
            self.fault = str(error)


def rate_keys(scenario: Scenario) -> dict[str, tuple[str, ...]]:
    """Return the keys that can be changed during a run, each with its path in a [[change]]."""
    keys: dict[str, tuple[str, ...]] = {
        f"parameters.{name}": ("parameters", name) for name in scenario.parameters
    }
    for path, name in zip(scenario.species_paths, scenario.populations, strict=True):
        keys |= {f"{path}.{rate}": (name, rate) for rate in SpeciesChangeTable.model_fields}
    for path in scenario.link_paths:
        keys |= {
            f"{path}.{rate}": (*path.split("."), rate) for rate in LinkChangeTable.model_fields
        }
    return keys


class LiveRun:
    """One run of Mesa agents, which is advanced frame by frame.

    A method that is refused raises InputError, and leaves the run as it was.

    Args:
        scenario: What `playable` returned.
        rules: The user's own classes of animals, if there are any.
    """

    def __init__(self, scenario: Scenario, rules: Rules | None = None) -> None:
        self.first = scenario
        self.rules = rules
        self.fault = ""  # what a rule or a formula did wrong, which ends the run
        self.scenario = scenario
        self.setup = replace(live_setup(scenario), rules=self.rules)
        self.model = live_model(self.setup, scenario.run.seed or 0)
        self.solved_past = np.empty((0, len(scenario.names)))  # shown until they are solved anew
        self.forecast: Forecast
        self._solve()
        self.goal = -math.inf  # the animals are to live up to this time
        self.fishing = False  # whether the last harvest is one that `fish` began

    @property
    def started(self) -> bool:
        """Whether any time has passed."""
        return bool(self.model.clock > self.setup.times[0])

    @property
    def over(self) -> bool:
        """Whether every sample has been taken."""
        return self.model.next_sample == math.inf

    @property
    def stopped(self) -> bool:
        """Whether an explosion or a fault has ended the run for good."""
        return bool(self.model.stopped or self.fault)

    @property
    def behind(self) -> bool:
        """Whether the animals have yet to reach the goal."""
        return not self.fault and self.model.behind(self.goal)

    @property
    def next_moment(self) -> float:
        """The time at which something done now takes effect: the next that is short to write."""
        if not self.started:
            return self.scenario.origin
        grain = 10.0 ** (math.floor(math.log10(self.first.duration)) - 3)
        grains = math.floor(round(self.model.clock / grain, 6)) + 1
        return self.setup.system.on_clock(grains * grain)

    @property
    def rates(self) -> Rates:
        """The rates in force, counting a change that has only just been made."""
        return self.setup.system.rates_at(self.next_moment)

    def aim_at(self, time: float) -> None:
        """Move the goal on to this time, or to the end of the run."""
        self.goal = max(self.goal, min(time, self.setup.times[-1]))

    def halt(self) -> None:
        """Give up the goal, so that the animals stay where they are."""
        self.goal = -math.inf

    def advance(self, seconds: float) -> None:
        """Let the animals live towards the goal, for at most this many seconds of real time."""
        try:
            with solving("The run has stopped"):
                if not self.fault:
                    self.model.advance(self.goal, seconds)
        except InputError as error:
            self.fault = str(error)
        if self._decisions_differ():
            self.forecast = Forecast(self.own_setup, stand_in=self.forecast.prediction)
            self.forecast.wait(0.05)

    @property
    def own_setup(self) -> Setup:
        """The setup with this run's weather, and with the decisions that it has made so far."""
        setup = self.model.setup
        system = setup.system.decided(self.model.course, until=self.model.decided_until)
        return setup if system is setup.system else replace(setup, system=system)

    def _decisions_differ(self) -> bool:
        """Return whether the animals have decided otherwise than a finished forecast foresaw."""
        if self.forecast.pending or not self.forecast.prediction or self.forecast.fault:
            return False
        foreseen = self.forecast.prediction.solution.course.met
        until = self.model.decided_until
        return self.model.course.met != tuple(each for each in foreseen if each[1] <= until)

    def go_on(self) -> None:
        """Make the run longer, by the duration that it began with."""
        self._amend(
            {
                "duration": self.scenario.duration + self.first.duration,
                "run.samples": self.scenario.run.samples + self.first.run.samples,
            }
        )

    def spray(self, fractions: Amounts) -> None:
        """Kill this fraction of each species."""
        self._pulse("spray", fractions)

    def release(self, animals: Amounts) -> None:
        """Add this many animals of each species."""
        self._pulse("release", tuple(round(count) / self.setup.world.scale for count in animals))

    def fish(self, rates: Amounts) -> None:
        """Harvest at these rates from now on, in place of the last call's. Zeros stop it."""
        now = self._moment_within_run()
        harvests = self.scenario.as_dict().get("harvest", [])
        if self.fishing and (last := harvests.pop())["from"] < now:
            harvests.append({**last, "until": now})
        if any(rates):
            harvests.append({"from": now, **self._by_species(rates)})
        self._amend({"harvest": harvests})
        self.fishing = any(rates)

    def change(self, key: str, value: float) -> None:
        """Set one of the `rate_keys`, such as `prey.birth`, from now on."""
        now = self._moment_within_run()
        changes = self.scenario.as_dict().get("change", [])
        if not self.started and not any(change["at"] == now for change in changes):
            self._amend({key: value})
            return
        if not (changes and changes[-1]["at"] == now):
            changes.append({"at": now})
        *tables, name = rate_keys(self.scenario)[key]
        table = changes[-1]
        for inner in tables:
            table = table.setdefault(inner, {})
        table[name] = value
        self._amend({"change": changes})

    def record(self) -> Record:
        """Return the record so far. Its last row is the present."""
        table = self.model.table()
        present = np.array(self.model.census.row(), float)
        record = Record(self.setup.columns, table, np.empty(0), present, 0, (), None, {})
        prediction = self.forecast.prediction
        return prediction.allowing_for_map(record) if prediction else record

    def series(self) -> str:
        """Return the samples so far as CSV: the columns of runs.csv, and then the equations'."""
        series = runs_table([self.record()], self.setup)
        if prediction := self.forecast.prediction:
            amounts = prediction.solution.amounts[: self.model.census.samples]
            series |= zip((f"ode_{n}" for n in self.scenario.populations), amounts.T, strict=True)
        text = io.StringIO()
        write_csv(series, text, "\n")
        return text.getvalue()

    def scenario_file(self) -> str:
        """Return the text of a scenario that repeats this run, with all that was done to it."""
        return as_toml(load(self.scenario, {"run.own_rules": self.setup.own_rules}))

    def close(self) -> None:
        """Let the model be freed, and call off the forecast."""
        self.forecast.wanted = False
        self.model.close()

    def _by_species(self, amounts: Amounts) -> dict[str, float]:
        return dict(zip(self.scenario.populations, amounts, strict=True))

    def _pulse(self, table: str, amounts: Amounts) -> None:
        """Add a spray or a release at the next moment."""
        now = self._moment_within_run()
        entry = len(getattr(self.scenario, table))
        self._amend({f"{table}.{entry}": {"at": now, **self._by_species(amounts)}})
        self.aim_at(now)  # so that it shows even in a pause

    def _moment_within_run(self) -> float:
        """Return the next moment, and make the run longer if that is beyond its end."""
        if self.next_moment >= self.setup.times[-1]:
            self.go_on()
        return self.next_moment

    def _amend(self, changes: dict[str, Any]) -> None:
        """Change the scenario's keys, and have the animals and the equations follow the new one."""
        scenario = load(self.scenario, changes)
        setup = replace(live_setup(scenario), rules=self.rules)
        if self.started:
            self.model.follow(setup)
            if prediction := self.forecast.prediction:
                self.solved_past = prediction.counts[: self.model.census.samples]
        else:
            old = self.model
            self.model = live_model(setup, scenario.run.seed or 0)
            old.close()
        self.scenario = scenario
        self.setup = setup
        self.forecast.wanted = False
        self._solve()

    def _solve(self) -> None:
        self.forecast = Forecast(self.own_setup)
        self.forecast.wait(PATIENCE)
