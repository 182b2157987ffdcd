"""The `Lab`, through which an experiment asks for theory, makes runs and states its findings.

All that it does goes into a `Log`, from which the report is made.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from abm.scripts import run_text
from ode_reference.analysis.equilibria import Equilibrium, find_equilibria
from ode_reference.analysis.fluctuations import Fluctuations
from ode_reference.analysis.handling import hopf_capacity
from ode_reference.analysis.planar import equilibria
from ode_reference.model.interventions import Period
from ode_reference.model.programs import Array
from ode_reference.model.rates import Amounts, Rates
from ode_reference.solve.equations import jacobian
from ode_reference.solve.trajectory import Trajectory
from scenarios.comparison import measures
from scenarios.comparison.measures import MeasureTable, measure_runs
from scenarios.comparison.prediction import pictured_times
from scenarios.errors import InputError, suggest
from scenarios.estimates import Estimate
from scenarios.execution.preparation import prepare
from scenarios.execution.runner import Batch, Runner, batch_of
from scenarios.experiments.cases import Case, Trial
from scenarios.resolution.model import Model
from scenarios.rules import catalogue as builtin_rules
from scenarios.rules.choosing import GivenRules, RulesArgument, read_rules
from scenarios.scenario.loading import load_as
from scenarios.scenario.schema import Scenario
from scenarios.scenario.translation import translate
from scenarios.solver_errors import solving

Variant = Mapping[str, Any]  # overrides of the base scenario, by their dotted keys
FindingVerdict = Literal["holds", "fails", "undecided"]

MEASURED_COLUMNS = ("value", "low", "high", "theory")  # the last columns of results.csv

# A trial counts no kills until handling has settled, and the predators' surroundings have too.
_CHASES_TO_SETTLE = 10
_MOVES_TO_SETTLE = 20


@dataclass(frozen=True)
class Finding:
    """A claim that a measurement lies in a range, and what became of it.

    Attributes:
        claim: The claim, in the experiment's words.
        theory: What theory predicts for the measurement, or NaN.
        measured: The measurement, with its 95% interval.
        verdict: "holds" if the whole interval is in the range, and "fails" if none of it is.
    """

    claim: str
    theory: float
    measured: Estimate
    verdict: FindingVerdict

    @classmethod
    def of(
        cls, claim: str, theory: float, measured: Estimate, least: float, most: float
    ) -> "Finding":
        """Judge the claim that `measured` lies between `least` and `most`."""
        within = measured.within(least, most)
        if within is None:
            return cls(claim, theory, measured, "undecided")
        return cls(claim, theory, measured, "holds" if within else "fails")

    @property
    def holds(self) -> bool | None:
        """The verdict as True or False, or None if it is undecided."""
        return None if self.verdict == "undecided" else self.verdict == "holds"

    def summary(self) -> dict[str, Any]:
        """Return the finding as summary.json has it."""
        return {
            "claim": self.claim,
            "theory": self.theory,
            "measured": self.measured,
            "holds": self.holds,
        }


@dataclass
class Log:
    """All that an experiment has done so far. Its `Lab` writes it, and its report is made from it.

    Attributes:
        variants: Every variant that was run, in order.
        rows: The rows of the table of results.
        findings: The findings, in order.
        engines: The engines that were used.
        runs: The number of runs, of all the variants together.
        stopped: How many of those were stopped at `run.max_animals`.
        died_out: In how many of them each species died out, by its name, if it ever did.
    """

    variants: list[Variant] = field(default_factory=list)
    rows: list[dict[str, Any]] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    engines: set[str] = field(default_factory=set)
    runs: int = 0
    stopped: int = 0
    died_out: Counter[str] = field(default_factory=Counter)

    def add_runs(self, variant: Variant, model: Model, table: MeasureTable) -> None:
        """Take note of a variant's runs, given the table of their measures."""
        self.variants.append(variant)
        self.engines.add(model.engine)
        self.runs += len(table)
        self.stopped += int(np.sum(~table.finished))
        _, lost_species = np.nonzero(~np.isnan(table[measures.died_out]))
        names = model.scenario.names
        self.died_out.update(names[species] for species in lost_species)

    def verdicts(self) -> Counter[FindingVerdict]:
        """Return how many findings have each verdict."""
        return Counter(finding.verdict for finding in self.findings)

    def always_sets(self, key: str) -> bool:
        """Return whether any variants were run, and all of them override this dotted key."""
        return bool(self.variants) and all(key in variant for variant in self.variants)

    def results(self) -> pd.DataFrame:
        """Return the table of results: `quantity`, all that was varied, and what was measured."""
        keys = dict.fromkeys(key for row in self.rows for key in row)
        varied = [key for key in keys if key not in ("quantity", *MEASURED_COLUMNS)]
        return pd.DataFrame(self.rows, columns=["quantity", *varied, *MEASURED_COLUMNS])


class Lab:
    """What an experiment's `study` is given.

    A *variant* is a dictionary of overrides of the base scenario, such as `{"world.move": 5}`.
    Where a variant is optional, leaving it out means the base itself.

    Attributes:
        scenario: The base, with the user's changes, and with its world and its seed written in.
        small: Whether the design should be small enough for Mesa agents.
    """

    def __init__(
        self, label: str, scenario: Scenario, small: bool, runner: Runner, log: Log
    ) -> None:
        self.scenario: Any = scenario  # of whichever form the experiment is written for
        self.small = small
        self._label = label
        self._runner = runner
        self._log = log

    # The base

    @property
    def scale(self) -> float:
        """The number of animals in one model unit."""
        return float(self.scenario.world.scale)

    @property
    def names(self) -> tuple[str, ...]:
        """What to call each species in words and figures."""
        return tuple(self.scenario.names)

    @property
    def own_moves(self) -> tuple[float | None, ...]:
        """Each species' own moves per unit of time, or None where it follows `world.move`."""
        return tuple(move for _, move in self.scenario.own_moves)

    def require(self, condition: object, need: str) -> None:
        """Refuse the base unless `condition` is true, saying "this experiment needs `need`"."""
        if not condition:
            raise InputError(f"{self._label}: this experiment needs {need}.", key="scenario")

    def rates(self, variant: Variant | None = None) -> Rates:
        """Return the rates in force at the start, harvests included.

        A rate that comes to a constant is a number here, however the scenario spells it.
        """
        system = translate(load_as(self._label, self.scenario, variant))
        return system.rates_at(system.on_clock(system.origin))

    # Theory, under the rates in force at the start

    def steady_state(self, variant: Variant | None = None) -> Amounts:
        """Return the amounts at which all species can rest; failing that, those that last.

        Of several such equilibria, a stable one comes first, and then the one with most of the
        first species.
        """
        system = translate(load_as(self._label, self.scenario, variant))
        rates = self.rates(variant)
        self.require(not rates.timed, "rates that do not depend on the time")
        is_switched = any(period.when for period in system.all_of(Period))
        self.require(not is_switched, "a scenario with no `when` on a harvest or a quota")
        if rates.is_planar:
            points: Sequence[Equilibrium] = equilibria(rates)
        else:
            points = find_equilibria(rates, Trajectory(system.without_map).usual).points
        points = [point for point in points if point.coexisting or point.stable]
        if not points:
            return (0.0,) * len(rates.species)
        best = max(points, key=lambda point: (point.coexisting, point.stable, point.amounts[0]))
        return tuple(best.amounts.tolist())

    def eigenvalues(self, variant: Variant | None = None) -> NDArray[Any]:
        """Return the eigenvalues of the Jacobian at the steady state, per unit of time."""
        return np.linalg.eigvals(jacobian(self.rates(variant), *self.steady_state(variant)))

    def noise_covariance(self, variant: Variant | None = None) -> Array:
        """Return the covariance matrix of the counts at a stable steady state, over the scale.

        It is that of the linear-noise approximation.
        """
        return self._fluctuations(variant).covariance

    def noise_spectrum(self, frequencies: ArrayLike, variant: Variant | None = None) -> Array:
        """Return the power of that noise, by angular frequency and species.

        Its integral over the positive frequencies is the diagonal of `noise_covariance`.
        """
        return self._fluctuations(variant).spectrum(np.asarray(frequencies, float))

    def noise_peaks(self, variant: Variant | None = None) -> Array:
        """Return the angular frequency of each species' greatest power, or NaN if that is 0."""
        return self._fluctuations(variant).peaks

    def _fluctuations(self, variant: Variant | None) -> Fluctuations:
        return Fluctuations(self.rates(variant), self.steady_state(variant))

    def hopf_capacity(self, variant: Variant | None = None) -> float:
        """Return the prey's capacity above which Holling's type II cycles, or NaN if none is.

        It is for two species, and allows for slow handling. The predators must have no births or
        capacity of their own.
        """
        return hopf_capacity(self.rates(variant))

    # Runs

    def run(
        self, variants: Sequence[Variant], snapshots: int = 0, rules: RulesArgument = None
    ) -> list[Case]:
        """Run each variant, independently of all others, and return a case for each.

        Args:
            variants: The variants.
            snapshots: How many pictures of its grid each run keeps. They are evenly spaced in
                time, and one alone is taken at the end.
            rules: Own rules, as `scenarios.run` takes them. With any, the engine is Mesa.
        """
        classes = read_rules(rules)
        engine = {"run.engine": "mesa"} if rules else {}
        models = [self._model({**variant, **engine}, classes) for variant in variants]
        tables = self._measure(variants, models, snapshots)
        return [Case(model, table) for model, table in zip(models, tables, strict=True)]

    def trials(self, variants: Sequence[Variant], kills: float) -> list[Trial]:
        """Hold each variant at its starting numbers, for long enough to expect `kills` in a run."""
        models = [self._held_fixed(self._model(variant), kills) for variant in variants]
        return [Trial.of(table) for table in self._measure(variants, models)]

    def load_rules(self, name: str) -> dict[str, Any]:
        """Return what a built-in file of rules defines, by name, to derive other classes from."""
        names = builtin_rules.files()
        if name not in names:
            raise InputError(
                f"There are no built-in rules called {name!r}. {suggest(name, names)}", key="rules"
            )
        return run_text(name, builtin_rules.source(name), key="rules")

    # Results

    def record(
        self, quantity: str, measured: Estimate | float, theory: float = math.nan, /, **varied: Any
    ) -> None:
        """Add a row to the table of results. Each keyword is a column for something varied."""
        estimate = measured if isinstance(measured, Estimate) else Estimate(float(measured))
        self._log.rows.append({"quantity": quantity, **varied, **vars(estimate), "theory": theory})

    def near(
        self, claim: str, measured: Estimate, theory: float, margin: float = 0.05
    ) -> bool | None:
        """State the finding that `measured` is within a share `margin` of `theory`.

        Like `above` and `below`, it returns whether the finding holds, or None if it is undecided.
        """
        least = theory - margin * abs(theory)
        most = theory + margin * abs(theory)
        claim = f"{claim} (within {margin:.0%})"
        return self._state(Finding.of(claim, theory, measured, least, most))

    def above(
        self, claim: str, measured: Estimate, limit: float, theory: float = math.nan
    ) -> bool | None:
        """State the finding that `measured` is above `limit`. `theory` is only shown beside it."""
        return self._state(Finding.of(claim, theory, measured, limit, math.inf))

    def below(
        self, claim: str, measured: Estimate, limit: float, theory: float = math.nan
    ) -> bool | None:
        """State the finding that `measured` is below `limit`. `theory` is only shown beside it."""
        return self._state(Finding.of(claim, theory, measured, -math.inf, limit))

    def _state(self, finding: Finding) -> bool | None:
        self._log.findings.append(finding)
        return finding.holds

    def _model(self, variant: Variant, classes: GivenRules | None = None) -> Model:
        scenario = load_as(self._label, self.scenario, variant)
        return prepare(scenario, self._label, "compiled", classes)

    def _held_fixed(self, model: Model, kills: float) -> Model:
        """Return a model's trial, in which nothing is born or dies and killed prey are replaced."""
        self.require(not model.system.has_map, "a grid with no map, for its trials")
        predation = model.system.rates.predation
        prey, predators = model.system.start
        kill_rate = predation.kills_per_predator(prey) * predators * model.world.scale
        self.require(kill_rate, "predators that kill, and some of each species at the start")

        settling_time = 0.0
        if predation.recovery:
            settling_time += _CHASES_TO_SETTLE / predation.recovery
        if moves := sum(model.world.moves_made):
            settling_time += _MOVES_TO_SETTLE / moves
        setup = model.setup.trial(model.system.start, settling_time, kills / kill_rate)
        return replace(model, setup=setup, trajectory=Trajectory(setup.system))

    def _measure(
        self, variants: Sequence[Variant], models: Sequence[Model], snapshots: int = 0
    ) -> list[MeasureTable]:
        """Make the runs of each variant's model, log them, and return their tables of measures."""
        # Each variant of the whole experiment has a stream of random numbers of its own.
        streams = enumerate(models, start=len(self._log.variants))
        with solving(self._label):
            batches = [_batch(model, stream, snapshots) for stream, model in streams]
        records = self._runner.collect(self._label, batches)
        tables = list(map(measure_runs, records, models))
        for variant, model, table in zip(variants, models, tables, strict=True):
            self._log.add_runs(variant, model, table)
        return tables


def _batch(model: Model, stream: int, snapshots: int) -> Batch:
    """Return a model's runs, each of which keeps this many pictures of its grid."""
    batch = batch_of(model, stream)
    if not snapshots:
        return batch
    times = pictured_times(model.setup.times, snapshots)
    return replace(batch, snapshots=times, pictured=batch.runs)
