"""One row of a sweep: the runs of a combination, boiled down to the cells of sweep.csv.

A worker does a chunk of the runs, and sends back only their table of measures (`measure_chunk`).
The chunks of a combination are then joined, and estimates are made from them (`row_of`).
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from numbers import Real
from pathlib import PurePath
from typing import Any, Final, TypeVar

import numpy as np
import pandas as pd

from abm.ensemble import Ensemble, run_all
from abm.records import Suspicion
from abm.scripts import ScriptError
from abm.setup import Setup
from ode_reference.model.programs import Array
from ode_reference.model.rates import Amounts
from ode_reference.space.pairs import furthest
from scenarios.commands.sweep.design import UserMeasure
from scenarios.comparison import measures
from scenarios.comparison.agreement import band_shares
from scenarios.comparison.averages import (
    expected_densities,
    finished_means,
    habitat_densities,
    mean_amounts,
)
from scenarios.comparison.encounters import encounter_ratios, verdict_on, worst_of
from scenarios.comparison.extinction import shares_absent, shares_died_out
from scenarios.comparison.measures import Measure, MeasureTable, Run, SolvedSetup
from scenarios.comparison.prediction import predict
from scenarios.comparison.spatial import predicted_ratios
from scenarios.errors import Fault, InputError
from scenarios.estimates import Estimate, mean_of
from scenarios.reports.tables import runs_table
from scenarios.rules.notes import pooled
from scenarios.scenario.labels import Labels
from scenarios.solver_errors import solving

FAILED: Final = "failed"  # in the place of each verdict, in the row of a combination that failed

# The measures of each species' amount, by the word in their columns' names, as in `prey_final`
AMOUNTS: dict[str, Measure] = {
    "mean": measures.mean_amount,
    "final": measures.final_amount,
    "least": measures.least_amount,
    "greatest": measures.greatest_amount,
    "catch": measures.mean_catch,
}

Cells = dict[str, Any]  # by the names of their columns
Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class SweepRow:
    """The result of one combination. A checkpoint saves it as JSON.

    Attributes:
        cells: Its cells in sweep.csv, in order, apart from the varied values.
        user_columns: The names that the user's own function gave to what it measured.
        suspicions: What the runs showed about the user's own rules, as in `Record.suspicions`.
    """

    cells: Cells
    user_columns: list[str] = field(default_factory=list)
    suspicions: dict[Suspicion, bool] = field(default_factory=dict)

    @property
    def failed(self) -> bool:
        """Whether the combination has no result. The cell "note" then has the cause."""
        return bool(self.cells["agreement"] == FAILED)


@dataclass(frozen=True)
class Failure:
    """Why a combination has no result: a bad rate, unsolvable equations or a slip in own rules."""

    cause: str


class BadMeasure(Fault):
    """The user's function is at fault and not a combination, so the whole sweep stops."""


def attempt(work: Callable[[], Outcome]) -> Outcome | Failure:
    """Do some of one combination's work, and return what goes wrong instead of raising it."""
    try:
        with solving(""):
            return work()
    except BadMeasure:
        raise
    except ScriptError as error:
        # A report may be handed on, so it names no folder.
        line = error.line._replace(file=PurePath(error.line.file).name)
        note = _on_one_line(line.note(error.cause))
        return Failure(f"{note} `{line.text}`" if line.text else note)
    except InputError as error:
        return Failure(_on_one_line(str(error)))


def _on_one_line(message: str) -> str:
    """Return a message as a cell can hold it. A user's exception may have several lines."""
    first, *others = message.splitlines()
    return " ".join([first, *(f"`{line.strip()}`" for line in others)])


# What a worker does


@dataclass(frozen=True)
class Theory:
    """What a combination's equations give for the things that are measured on its runs.

    Attributes:
        amounts: Each species' amount in model units, under each name in `AMOUNTS`.
        densities: The mean densities, by habitat and species.
        ever_present: Whether the equations ever have any of each species.
        ratios: The encounter ratio that the pair equations predict for each link, or NaN.
        acted: How often each trigger held.
    """

    amounts: dict[str, Array]
    densities: Array
    ever_present: list[bool]
    ratios: Amounts
    acted: list[int]


@dataclass(frozen=True)
class Chunk:
    """What a worker sends back about some runs of a combination.

    Attributes:
        table: Their measures.
        user_values: What the user's own function returned for each run, if there is one.
        suspicions: What the runs showed about the user's own rules.
        theory: What the equations give. Only the first chunk of a combination has it.
    """

    table: MeasureTable
    user_values: list[dict[str, float]]
    suspicions: dict[Suspicion, bool]
    theory: Theory | None


_predict = lru_cache(maxsize=2)(predict)  # a worker gets several chunks of a combination in a row


def measure_chunk(
    ensemble: Ensemble, numbers: range, user_measure: UserMeasure | None
) -> Chunk | Failure:
    """Do the runs with these numbers. Return their measures, or why the first to fail did so."""
    return attempt(partial(_chunk, ensemble, numbers, user_measure))


def _chunk(ensemble: Ensemble, numbers: range, user_measure: UserMeasure | None) -> Chunk:
    reference = SolvedSetup(ensemble.setup, _predict(ensemble.setup))
    user_values = []
    suspicions = []

    def runs() -> Iterator[Run]:
        for number, record in zip(numbers, run_all((ensemble, k) for k in numbers), strict=True):
            run = Run(record, reference, reference.prediction.losses)
            suspicions.append(run.record.suspicions)
            if user_measure:
                user_values.append(_user_values(user_measure, run, number))
            yield run

    table = measures.tabulate(runs(), _measures_for(ensemble.setup))
    theory = _theory(reference) if numbers.start == 0 else None
    return Chunk(table, user_values, pooled(suspicions), theory)


def _measures_for(setup: Setup) -> list[Measure]:
    """Return the measures that a row is made from."""
    return [
        measures.stop_time,
        measures.kills,
        measures.expected_kills,
        measures.score,
        measures.died_out,
        measures.ever_present,
        measures.absent_at_end,
        *AMOUNTS.values(),
        measures.times_acted,
        *([measures.mean_density] if setup.system.has_map else []),
        *([measures.final_traits] if setup.rules else []),
        *measures.REPORTED,
    ]


def _theory(reference: SolvedSetup) -> Theory:
    system = reference.setup.system
    solution = reference.prediction.solution
    amounts = solution.amounts
    return Theory(
        amounts={
            "mean": (np.diff(system.phases) * solution.phase_means).sum(axis=0) / system.duration,
            "final": amounts[-1],
            "least": amounts.min(axis=0),
            "greatest": amounts.max(axis=0),
            "catch": solution.mean_catch,
        },
        densities=expected_densities(reference),
        ever_present=[bool(samples.any()) for samples in reference.prediction.present.T],
        ratios=predicted_ratios(reference.setup),
        acted=[len(solution.course.times_met(trigger.key)) for trigger in system.triggers],
    )


def _user_values(user_measure: UserMeasure, run: Run, number: int) -> dict[str, float]:
    """Call the user's function on a run's rows of runs.csv, and return its numbers by name."""
    returned = user_measure(pd.DataFrame(runs_table([run.adjusted], run.setup)).assign(run=number))
    named = returned if isinstance(returned, Mapping) else {"measure": returned}
    for name, value in named.items():
        if not (isinstance(name, str) and isinstance(value, Real | np.bool_)):
            raise BadMeasure(
                "measure",
                "must return a number, or a dictionary of names and numbers, but returned"
                f" {repr(returned)[:60]}. For a run that has no value, return math.nan.",
            )
    return {name: float(value) for name, value in named.items()}


# The row


def row_of(chunks: Sequence[Chunk], setup: Setup, labels: Labels) -> SweepRow:
    """Return the row of a combination, given all its chunks in order."""
    theory = chunks[0].theory
    assert theory is not None
    table = measures.concatenate([chunk.table for chunk in chunks])
    cells = _cells(table, theory, setup, labels)

    user_values = pd.DataFrame([values for chunk in chunks for values in chunk.user_values])
    for name, values in user_values.items():
        user_cells = _with_interval(str(name), mean_of(values.dropna()))
        if user_cells.keys() & cells.keys():
            raise Fault("measure", f"the table has a column {name} already. Use another name.")
        cells |= user_cells
    # Earlier releases had no such columns, and left their names free for the user's.
    later = _management_cells(table, theory, setup, labels)
    cells |= {name: cell for name, cell in later.items() if name not in cells}
    return SweepRow(cells, list(user_values), pooled(chunk.suspicions for chunk in chunks))


def failed_row(failure: Failure, labels: Labels) -> SweepRow:
    """Return the row of a combination that failed. Its other columns will be empty."""
    verdicts = ["agreement", "encounters", *(f"{stem}_encounters" for stem in labels.link_stems)]
    return SweepRow({"runs": 0, **dict.fromkeys(verdicts, FAILED), "note": failure.cause})


def estimate_in(cells: Mapping[Any, Any], name: str) -> Estimate:
    """Return the estimate that a row has in the columns `name`, `name_low` and `name_high`."""
    return Estimate(cells[name], cells[f"{name}_low"], cells[f"{name}_high"])


def trait_columns(setup: Setup, labels: Labels) -> dict[tuple[int, str], str]:
    """Return the column of each trait that own rules record, by its species and its name."""
    return {
        (species, trait): f"{labels.stems[species]}_{trait}_final"
        for species, rules in enumerate(setup.species_rules)
        for trait in rules.traits
    }


def _cells(table: MeasureTable, theory: Theory, setup: Setup, labels: Labels) -> Cells:
    """Return the cells of a row. The columns that were released first come first."""
    ratios = encounter_ratios(table)
    worst = worst_of(ratios)
    predicted = theory.ratios[ratios.index(worst)] if worst.known else furthest(theory.ratios)
    band = band_shares(table)
    extinct = _shares_extinct(table, theory, labels)

    cells = _with_interval("encounter_ratio", worst)
    cells |= _with_interval("inside_band", band.inside)
    cells |= _amount_cells("mean", table, theory, labels)
    cells |= {name: share.value for name, share in extinct.items()}  # their intervals come below
    cells |= {
        "stopped": float(1 - table.finished.mean()),
        "runs": len(table),
        "encounters": verdict_on(worst),
        "agreement": band.verdict,
        "note": "; ".join(_remarks(table, labels)),
        "encounter_ratio_predicted": predicted,
    }
    for which in ("final", "least", "greatest"):
        cells |= _amount_cells(which, table, theory, labels)
    for link, stem in enumerate(labels.link_stems):
        cells |= _with_interval(f"{stem}_ratio", ratios[link])
        cells[f"{stem}_ratio_predicted"] = theory.ratios[link]
        cells[f"{stem}_encounters"] = verdict_on(ratios[link])
    if setup.system.has_map:
        cells |= _habitat_cells(table, theory, setup, labels)
    if traits := list(trait_columns(setup, labels).values()):
        cells |= _with_intervals(traits, finished_means(table, measures.final_traits))
    cells |= _with_intervals(list(extinct), list(extinct.values()))
    cells |= _with_intervals([f"{key}_absent_at_end" for key in labels.keys], shares_absent(table))
    cells |= _with_interval("counts_lost", band.lost)
    cells["counts_left_out"] = band.left_out
    for entry in measures.REPORTED:
        reported = _with_intervals(_reported_columns(entry, labels), finished_means(table, entry))
        cells = measures.with_reported(cells, reported)
    return cells


def _management_cells(table: MeasureTable, theory: Theory, setup: Setup, labels: Labels) -> Cells:
    """Return each species' catch, and how often each trigger held."""
    cells = _amount_cells("catch", table, theory, labels)
    means = mean_amounts(table, measures.times_acted)
    for index, trigger in enumerate(setup.system.triggers):
        name = f"{trigger.key}_acted"
        cells |= _with_interval(name, means[index])
        cells[f"{name}_equations"] = theory.acted[index]
    return cells


def _shares_extinct(table: MeasureTable, theory: Theory, labels: Labels) -> dict[str, Estimate]:
    """Return the share of runs that lost each species, by column. One never present has none."""
    ever_present = table[measures.ever_present].any(axis=0) | np.array(theory.ever_present)
    species = zip(labels.keys, shares_died_out(table), ever_present, strict=True)
    return {f"{key}_extinct": share if present else Estimate() for key, share, present in species}


def _amount_cells(which: str, table: MeasureTable, theory: Theory, labels: Labels) -> Cells:
    """Return one of the `AMOUNTS` for every species: first the animals', then the equations'."""
    names = [f"{stem}_{which}" for stem in labels.stems]
    cells = _with_intervals(names, mean_amounts(table, AMOUNTS[which]))
    for name, amount in zip(names, theory.amounts[which].tolist(), strict=True):
        cells[f"{name}_equations"] = amount
    return cells


def _habitat_cells(table: MeasureTable, theory: Theory, setup: Setup, labels: Labels) -> Cells:
    """Return each habitat's share of the map, and the density of every species in it."""
    cells: Cells = {}
    densities = habitat_densities(table, theory.densities)
    for index, habitat in enumerate(setup.landscape.habitats):
        cells[f"share_of_{habitat.key}"] = float(setup.landscape.shares[index])
        for stem, density in zip(labels.stems, densities[index], strict=True):
            name = f"{stem}_density_in_{habitat.key}"
            cells |= _with_interval(name, density.animals)
            cells[f"{name}_equations"] = density.equations
    return cells


def _reported_columns(entry: measures.Reported, labels: Labels) -> list[str]:
    if entry.per == "species":
        return [f"{stem}_{entry.name}" for stem in labels.stems]
    if entry.per == "link" and not labels.short_form:
        return [f"{stem}_{entry.name}" for stem in labels.link_stems]
    return [entry.name]


def _with_interval(name: str, estimate: Estimate) -> Cells:
    return {name: estimate.value, f"{name}_low": estimate.low, f"{name}_high": estimate.high}


def _with_intervals(names: Sequence[str], estimates: Sequence[Estimate]) -> Cells:
    cells: Cells = {}
    for name, estimate in zip(names, estimates, strict=True):
        cells |= _with_interval(name, estimate)
    return cells


def _remarks(table: MeasureTable, labels: Labels) -> Iterator[str]:
    """Yield the parts of the cell "note": what a reader must know to make sense of the means."""
    for key, times in zip(labels.keys, table[measures.died_out].T, strict=True):
        if not np.isnan(times).any():
            yield f"{key} died out in every run"
    finished = int(table.finished.sum())
    if not finished:
        yield "every run exploded and was stopped, so there are no means"
    elif finished < len(table):
        yield f"the means are of the {finished} runs that were not stopped"
