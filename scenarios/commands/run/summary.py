"""A run's part of summary.json, and its CSV tables.

The keys are released, so they are written out here, and do not follow the names of any attributes.
A measure that is listed in `measures.REPORTED` reaches the summary with no change to this file.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from scenarios.commands.run.comparison import Comparison
from scenarios.commands.run.findings import RunFindings
from scenarios.commands.run.remedy import Remedy
from scenarios.comparison import measures
from scenarios.comparison.averages import AnimalsAndEquations, Phase, reported_means
from scenarios.comparison.causes import Bottleneck
from scenarios.comparison.encounters import NO_LINK
from scenarios.comparison.exact import ExactComparison
from scenarios.comparison.extinction import Extinction
from scenarios.comparison.measures import with_reported
from scenarios.comparison.observed import Plausibility
from scenarios.reports.findings import about_habitats
from scenarios.reports.management import triggered_entries
from scenarios.reports.tables import (
    Columns,
    amounts_table,
    habitats_table,
    ode_habitats_table,
    runs_table,
    traits_table,
)
from scenarios.resolution.model import Model
from scenarios.scenario.labels import Labels


def summary_of(comparison: Comparison, findings: RunFindings) -> dict[str, Any]:
    """Return the keys that `run` adds to those which every summary has."""
    model = comparison.model
    labels = model.labels
    remedy = findings.remedy.remedy if findings.remedy else None
    extinctions = dict(zip(labels.keys, comparison.extinctions, strict=True))
    habitats = zip(about_habitats(model.system), comparison.densities, strict=True)
    spread = dict(zip(labels.keys, findings.chance.from_timelines, strict=False))
    summary = {
        "events": comparison.table[measures.events].sum(),
        "encounters": _encounters(comparison, comparison.worst_link),
        "links": [
            {
                "predator": labels.keys[predation.predator],
                "prey": labels.keys[predation.prey],
                **_encounters(comparison, link),
            }
            for link, predation in enumerate(model.system.rates.links)
        ],
        "agreement": _agreement(comparison, findings),
        "remedy": _remedy(remedy) if remedy else None,
        "extinct": {key: extinction.share for key, extinction in extinctions.items()},
        "extinctions": {key: _extinction(extinction) for key, extinction in extinctions.items()},
        "phases": [_phase(phase, labels) for phase in comparison.phases],
        "stopped": [
            {"run": run, "time": record.stopped}
            for run, record in enumerate(comparison.records)
            if record.stopped is not None
        ],
        "observed": _observed(comparison.observed) if comparison.observed else None,
        "exact": _exact(comparison.exact, model) if comparison.exact else None,
        "catch": _by_species(comparison.catch, labels),
        "triggered": triggered_entries(comparison.triggered),
        "spread_from_timelines": spread or None,
        "habitats": [
            {**habitat, "density": _by_species(densities, labels)}
            for habitat, densities in habitats
        ],
    }
    return with_reported(summary, reported_means(comparison.table, labels))


def tables_of(comparison: Comparison) -> dict[str, Columns | None]:
    """Return a run's tables by the stems of their files. None is one that this run lacks."""
    model = comparison.model
    system = model.system
    records = comparison.records
    solution = model.prediction.solution
    pairs = model.spatial.at_samples
    return {
        "runs": runs_table(records, model.setup),
        "outcomes": _outcomes_table(comparison),
        "ode": amounts_table(system, solution.times, solution.amounts),
        "run_ode": None if system.is_fixed else _own_equations_table(comparison),
        "weather": _weather_table(comparison),
        "habitats": habitats_table(records, model.setup),
        "ode_habitats": ode_habitats_table(system, solution),
        "traits": traits_table(records, model.setup) if records[0].traits else None,
        "spatial": None if pairs is None else amounts_table(system, solution.times, pairs),
    }


def _outcomes_table(comparison: Comparison) -> Columns:
    """Return outcomes.csv, which has a row for each run."""
    table = comparison.table
    setup = comparison.model.setup
    finals = table[measures.last_count] / setup.world.scale
    by_ending = {
        "final": finals,
        "least": np.minimum(table[measures.least_amount], finals),
        "greatest": np.maximum(table[measures.greatest_amount], finals),
        "lost_at": table[measures.died_out],
    }
    caught_headings = setup.column_names[setup.columns.caught]
    columns = {"run": np.arange(len(table))}
    for species, stem in enumerate(comparison.model.labels.stems):
        columns |= {f"{stem}_{ending}": each[:, species] for ending, each in by_ending.items()}
        columns[caught_headings[species]] = table[measures.caught][:, species].astype(np.int64)
    return columns | {"stopped_at": np.where(table.finished, np.nan, table[measures.stop_time])}


def _own_equations_table(comparison: Comparison) -> Columns:
    """Return run_ode.csv, which has the rows of ode.csv for each run's own timeline."""
    runs = comparison.table.runs
    times = comparison.model.setup.times
    amounts = np.concatenate([run.prediction.solution.amounts for run in runs])
    columns = amounts_table(comparison.model.system, np.tile(times, len(runs)), amounts)
    return {"run": np.arange(len(runs)).repeat(len(times)), **columns}


def _weather_table(comparison: Comparison) -> Columns | None:
    """Return weather.csv, which has a row for each run and spell, at the time that it begins."""
    system = comparison.model.system
    if system.weather is None:
        return None
    shifts = np.array([record.course.weather for record in comparison.records])
    runs, spells, _ = shifts.shape
    starts = [system.on_clock(time) for time in system.weather.starts(spells)]
    columns = amounts_table(system, np.tile(starts, runs), np.concatenate(shifts))
    return {"run": np.arange(runs).repeat(spells), **columns}


def _exact(comparison: ExactComparison, model: Model) -> dict[str, Any]:
    evolution = comparison.chances.evolution
    keys = model.labels.keys
    return {
        "verdict": comparison.verdict,
        "gap": comparison.worst.gap,
        "margin": comparison.margin,
        "means": dict(zip(keys, evolution.means[-1] / model.world.scale, strict=True)),
        "absent": dict(zip(keys, evolution.absent[-1], strict=True)),
        "unaccounted": dict(zip(keys, evolution.unknown[-1], strict=True)),
    }


def _encounters(comparison: Comparison, link: int | None) -> dict[str, Any]:
    encounters = NO_LINK if link is None else comparison.links[link]
    spatial = comparison.model.spatial
    return {
        "ratio": encounters.ratio,
        "prey_exponent": encounters.prey_exponent,
        "predator_exponent": encounters.predator_exponent,
        "verdict": encounters.verdict,
        "predicted": None if link is None else spatial.ratios[link],
        "move_needed": None if link is None else spatial.moves_needed[link],
    }


def _agreement(comparison: Comparison, findings: RunFindings) -> dict[str, Any]:
    agreement = comparison.agreement
    twin = comparison.controls.twin
    causes = comparison.causes.of_agreement
    too_few = findings.agreement.bottleneck
    return {
        "inside_band": agreement.inside_band,
        "lost": agreement.lost,
        "ordinary_inside": agreement.ordinary_inside,
        "left_out": agreement.left_out,
        "gap": agreement.gap,
        "spatial_gap": agreement.spatial_gap,
        "well_mixed_inside_band": twin.inside_band,
        "well_mixed_gap": twin.gap,
        "well_mixed_runs": twin.runs,
        "verdict": agreement.verdict,
        "cause": causes[0] if causes else None,
        "causes": causes,
        "bottleneck": _bottleneck(too_few.bottleneck, comparison.model.labels) if too_few else None,
    }


def _bottleneck(bottleneck: Bottleneck, labels: Labels) -> dict[str, Any]:
    return {
        "species": labels.keys[bottleneck.species],
        "animals": bottleneck.animals,
        "time": bottleneck.time,
    }


def _remedy(remedy: Remedy) -> dict[str, Any]:
    return {
        "set": remedy.overrides,
        "runs": remedy.runs,
        "ratio": remedy.ratio,
        "inside_band": remedy.inside_band,
        "encounters": remedy.encounters,
        "agreement": remedy.agreement,
    }


def _extinction(extinction: Extinction) -> dict[str, Any]:
    return {
        "share": extinction.share,
        "runs": extinction.runs,
        "censored": extinction.censored,
        "time": extinction.time,
        "median_time": extinction.median_time,
        "absent_at_end": extinction.absent_at_end,
    }


def _phase(phase: Phase, labels: Labels) -> dict[str, Any]:
    means = _by_species(phase.means, labels)
    return {
        "start": phase.start,
        "end": phase.end,
        "runs": phase.runs,
        **(means if labels.short_form else {"species": means}),
        "predators_share_of_catch": _animals_and_equations(phase.predators_share_of_catch),
    }


def _observed(plausibility: Plausibility) -> dict[str, Any]:
    return {
        "scale": plausibility.scale,
        "counts": plausibility.counts,
        "left_out": plausibility.left_out,
        "gap": plausibility.gap,
        "runs": plausibility.runs,
        "lasted": plausibility.lasted,
        "chance_gap": plausibility.chance_gap,
        "as_far": plausibility.as_far,
        "verdict": plausibility.verdict,
    }


def _by_species(values: Sequence[AnimalsAndEquations], labels: Labels) -> dict[str, Any]:
    return dict(zip(labels.keys, map(_animals_and_equations, values), strict=True))


def _animals_and_equations(value: AnimalsAndEquations) -> dict[str, Any]:
    return {"animals": value.animals, "equations": value.equations}
