"""Compare a scenario's runs with its equations: the estimates, the verdicts and their causes.

The runs are measured once, in a `MeasureTable`, and everything here is read from that table.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from abm.records import Record
from ode_reference.model.timeline import System
from ode_reference.solve.trajectory import Trajectory
from scenarios.commands.run.controls import run_controls
from scenarios.comparison import measures
from scenarios.comparison.agreement import DIFFERS_BELOW, Agreement, agreement_of
from scenarios.comparison.averages import AnimalsAndEquations, Phase, phases_of
from scenarios.comparison.causes import (
    CHANCE,
    FAITHFUL,
    FEW_ANIMALS,
    Cause,
    Causes,
    Controls,
    causes_of,
    evidence_of,
)
from scenarios.comparison.encounters import NO_LINK, Encounters, encounters_of, worst_of
from scenarios.comparison.exact import ExactComparison, NoExact, compare_with_exact, exact_chance
from scenarios.comparison.extinction import Extinction, extinction_of
from scenarios.comparison.management import Triggered, catch_of, triggered_in
from scenarios.comparison.measures import MeasureTable, measure_runs
from scenarios.comparison.observed import Plausibility, judge_observed
from scenarios.comparison.prediction import Prediction
from scenarios.execution.runner import Runner
from scenarios.progress import progress_bar
from scenarios.resolution.budget import events_per_run
from scenarios.resolution.model import Model

# Exact chance may take some events of the compiled engine, and a share of the runs' own work.
EXACT_EVENTS = 2.5e6
EXACT_SHARE = {"compiled": 0.02, "mesa": 4.0}  # a Mesa agent's event is worth some 200 of those


@dataclass(frozen=True)
class Comparison:
    """How one scenario's runs compare with its equations.

    Attributes:
        model: The model that was run.
        table: The measures of the user's runs.
        links: For each link, whether its kills are those that the equations predict.
        agreement: Whether the counts follow the equations.
        controls: What the user's runs and each of their controls showed.
        causes: The causes of every verdict that went against the equations.
        phases: The mean amounts in each phase.
        extinctions: What became of each species.
        observed: Whether chance could explain the observed counts, if the scenario has any.
        exact: How the runs compare with exact chance, if that is cheap beside them.
        no_exact: Otherwise, why they were not compared.
        strayed_from: The equations that explain any straying. Where each run has its own, they are
            those of the run that strayed most.
    """

    model: Model
    table: MeasureTable
    links: list[Encounters]
    agreement: Agreement
    controls: Controls
    causes: Causes
    phases: list[Phase]
    extinctions: list[Extinction]
    observed: Plausibility | None
    exact: ExactComparison | None
    no_exact: NoExact | None
    strayed_from: Trajectory

    @cached_property
    def catch(self) -> list[AnimalsAndEquations]:
        """Each species' mean catch per unit of time."""
        return catch_of(self.table)

    @cached_property
    def triggered(self) -> list[Triggered]:
        """How often each condition held."""
        return triggered_in(self.model.system, self.model.prediction.solution.course, self.table)

    @property
    def first_prediction(self) -> Prediction:
        """What the equations expect of the first run, which is the one that figures single out."""
        return self.table.runs[0].prediction

    @cached_property
    def first_system(self) -> System:
        """The system with the first run's decisions, as figures mark them."""
        return self.model.system.decided(self.table.runs[0].record.course)

    @cached_property
    def records(self) -> list[Record]:
        """The records of the user's runs, with their expected kills allowing for any map."""
        return self.table.records

    @property
    def densities(self) -> list[list[AnimalsAndEquations]]:
        """The mean densities on a map, by habitat and species. With no map there are none."""
        return self.controls.original.densities

    @property
    def worst_link(self) -> int | None:
        """The index of the link whose verdict stands for them all, or None if there is no link."""
        ratios = [link.ratio for link in self.links]
        return ratios.index(worst_of(ratios)) if ratios else None

    @property
    def encounters(self) -> Encounters:
        """The encounters of the worst link."""
        return NO_LINK if self.worst_link is None else self.links[self.worst_link]

    @property
    def too_few_to_tell(self) -> bool:
        """Whether the agreement is undecided, and the animals are too few for the equations."""
        if self.agreement.verdict != "undecided":
            return False
        return self.agreement.band_too_wide or self._chance_alone_is_under(FAITHFUL)

    @property
    def may_be_overturned(self) -> bool:
        """Whether these runs agree, though a greater number of runs in one cell differ."""
        outnumbered = self.controls.last.runs > len(self.table)
        agrees = self.agreement.verdict == "agrees"
        return agrees and outnumbered and self._chance_alone_is_under(DIFFERS_BELOW)

    @property
    def curable_causes(self) -> list[Cause]:
        """The causes that another world could take away. Own rules cannot be tried in one."""
        if self.model.setup.own_rules:
            return []
        causes = [*chain(*self.causes.of_links), *self.causes.of_agreement]
        if self.too_few_to_tell:
            causes.append(FEW_ANIMALS)
        return [cause for cause in dict.fromkeys(causes) if cause != CHANCE]

    def _chance_alone_is_under(self, share: float) -> bool:
        """Return whether chance alone, in one cell, clearly keeps less than `share` in the band."""
        has_same_equations = self.model.setup.all_have_clocks and not self.model.system.has_map
        return has_same_equations and self.controls.last.inside_band.high < share


def compare(
    model: Model, records: Sequence[Record], twin_records: Sequence[Record], runner: Runner
) -> Comparison:
    """Measure the runs, give the verdicts, and find the causes of those that go against theory.

    Args:
        model: The model that was run.
        records: The user's runs, as the engine returned them.
        twin_records: The runs of the well-mixed twin.
        runner: It makes any further runs that it takes to find the causes.
    """
    table = measure_runs(records, model)
    if not model.system.is_fixed:
        _solve_own_equations(table, runner.quiet)
    links = [encounters_of(table, link) for link in range(len(model.system.rates.links))]
    agreement = agreement_of(table, model.spatial)
    controls = run_controls(model, evidence_of(table), twin_records, runner)
    observed = None
    if model.scenario.observed:
        # The twin has no map, so on a map only the runs themselves show what chance does.
        by_chance = records if model.system.has_map else twin_records
        observed = judge_observed(model.scenario.observed, by_chance, model.setup)
    strayed_from = _strayed_from(table, model)
    exact = exact_chance(model.setup, model.trajectory, _events_for_exact_chance(model))
    return Comparison(
        model=model,
        table=table,
        links=links,
        agreement=agreement,
        controls=controls,
        causes=causes_of(controls, agreement, model.setup, strayed_from),
        phases=phases_of(table),
        extinctions=[extinction_of(table, species) for species in range(len(model.system.start))],
        observed=observed,
        exact=None if isinstance(exact, str) else compare_with_exact(records, model.setup, exact),
        no_exact=exact if isinstance(exact, str) else None,
        strayed_from=strayed_from,
    )


def _solve_own_equations(table: MeasureTable, quiet: bool) -> None:
    """Solve them for each run now, since that can take long enough to need a progress bar."""
    with progress_bar("Solving each run's own equations", len(table), quiet) as advance:
        for run in table.runs:
            measures.score(run)
            advance(1)


def _strayed_from(table: MeasureTable, model: Model) -> Trajectory:
    scores = measures.Score(*table[measures.score].T)
    worst = table.runs[int(np.argmax(scores.outside + scores.lost + scores.left_out))]
    return model.trajectory_along(worst.record.course)


def _events_for_exact_chance(model: Model) -> float:
    """Return the work that exact chance may take, and still be cheap beside the whole of `run`."""
    events = model.runs * events_per_run(model.setup, model.engine, model.trajectory)
    return EXACT_EVENTS + EXACT_SHARE[model.engine] * events
