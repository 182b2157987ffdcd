"""The findings of a study, as the keys of summary.json.

Two layouts have been released, and both are written from the one study:

- The *planar* layout has what the planar theory proves, with amounts in pairs.
- The *general* layout has what can be found for any model, with amounts by the species' keys.

A planar model has the planar layout. Every model has the general one, except for the short form
with plain numbers, which never had it. Where a model has both and a key is in both, that key keeps
its general form, and holds what was proved. Whatever is by species and has no names is in the order
of the scenario.

With `--step`, the equilibria and the long run stay those of continuous time, and the steps' own are
under `steps`. The bifurcations are those of the steps.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ode_reference.analysis.bifurcations import Bifurcation
from ode_reference.analysis.cycles import Cycle
from ode_reference.analysis.equilibria import Equilibria, Equilibrium
from ode_reference.analysis.fluctuations import Fluctuations
from ode_reference.analysis.iteration import WATCHED_STEPS, Iterated
from ode_reference.analysis.long_run import LongRun
from ode_reference.model.rates import Pair
from ode_reference.model.timeline import Course
from ode_reference.solve.endings import Ending
from ode_reference.solve.equations import jacobian
from scenarios.commands.ode.diagram import Diagram
from scenarios.commands.ode.order import SpeciesOrder
from scenarios.commands.ode.phases import TracedPhase
from scenarios.commands.ode.steps import SteppedOrbit, Steps
from scenarios.commands.ode.study import Study
from scenarios.comparison.management import Triggered, triggered_in
from scenarios.reports.findings import about_habitats
from scenarios.reports.management import triggered_entries
from scenarios.scenario.schema import Scenario

Entry = dict[str, Any]


def has_general_layout(study: Study) -> bool:
    """Return whether a study's results have the keys, and the figures, that any model has."""
    plain_short_form = study.model.labels.short_form and not study.model.system.rates.texts
    all_proved = study.planar and (study.diagram is None or study.diagram.proved)
    return not (plain_short_form and all_proved)


def summary_of(study: Study | None, steps: Steps | None) -> Entry:
    """Return the findings of a study, of fixed steps, or of both. `Result` adds some more keys."""
    summary = _summary_of_study(study) if study else {"endings": [], "habitats": [], "catch": None}
    summary["triggered"] = triggered_entries(triggered_of(study, steps))
    if steps is None:
        return summary
    stepping = steps.stepping
    summary["steps"] = {"step": stepping.step, "method": stepping.method, "error": steps.error}
    if study:
        summary["steps"] |= _summary_of_steps(steps)
    else:
        summary |= _summary_of_steps(steps)
    return summary | _diagram_keys(steps.diagram, steps.scenario, study)


def triggered_of(study: Study | None, steps: Steps | None) -> list[Triggered]:
    """Return how often each condition held in the solution that ode.csv has."""
    if study:
        return triggered_in(study.model.unrounded.system, study.solution.course)
    assert steps is not None
    met = ((each.key, time) for each in steps.system.triggers for time in sorted(each.met))
    return triggered_in(steps.system, Course(met=tuple(met)))


def _summary_of_study(study: Study) -> Entry:
    summary: Entry = {"equilibria": _equilibria(study.equilibria, study)}
    if has_general_layout(study):
        summary |= _general_keys(study)
    if study.planar:
        lines = study.equilibria.continua if study.equilibria else ()
        summary |= {
            "continua": [{"prey": line.prey, "predators": line.predators} for line in lines],
            "cycle": _cycle(study.planar.undisturbed[0].cycle, study.order),
            "orbits": [_proved(long_run, study.order) for long_run in study.planar.undisturbed],
            "phases": [_phase(phase, study.order) for phase in study.planar.phases],
        }
    summary["linear_noise"] = [_linear_noise(*each, study.scenario) for each in study.fluctuations]
    summary["long_run"] = [_long_run(study, start) for start in range(len(study.orbits))]
    summary["endings"] = _endings_of_run(study)
    summary |= _diagram_keys(study.diagram, study.scenario, study)
    catch = [{"equations": each} for each in study.solution.mean_catch.tolist()]
    summary["catch"] = dict(zip(study.scenario.populations, catch, strict=True))
    summary["steps"] = None
    summary["habitats"] = _habitats(study)
    return summary


def _summary_of_steps(steps: Steps) -> Entry:
    def entries(found: Equilibria | None) -> list[Entry]:
        return [
            {"amounts": _by_key(point.amounts, steps.scenario), **_stability(point)}
            for point in (found.points if found else ())
        ]

    long_runs = zip(steps.orbits, steps.long_runs, strict=True)
    return {
        "equilibria": entries(steps.fixed_points),
        "equilibria_found_by": _found_by(steps.fixed_points),
        "last_equilibria": entries(steps.last_fixed_points) if steps.last_fixed_points else None,
        "long_run": [seen and _stepped_long_run(orbit, seen, steps) for orbit, seen in long_runs],
    }


def _general_keys(study: Study) -> Entry:
    last = study.last_equilibria
    new_rates = last is not None and last.rates != study.rates
    return {
        "equilibria_found_by": _found_by(study.equilibria),
        "last_equilibria": _equilibria(last, study) if new_rates else None,
    }


def _found_by(equilibria: Equilibria | None) -> str | None:
    if equilibria is None:
        return None
    return "numerical search" if equilibria.method == "search" else "solving"


def _equilibria(equilibria: Equilibria | None, study: Study) -> list[Entry]:
    if equilibria is None:
        return []
    pairs = [(point, point) for point in equilibria.points]
    if study.planar and has_general_layout(study):
        # The general layout orders them by how many species are present, and then by their amounts.
        pairs = [(point, _as_stated(point, equilibria, study)) for point in equilibria.points]
        pairs.sort(key=lambda pair: (sum(pair[1].present), *pair[1].amounts))
    return [_equilibrium(point, stated, study) for point, stated in pairs]


def _as_stated(point: Equilibrium, equilibria: Equilibria, study: Study) -> Equilibrium:
    """Return a planar equilibrium with a row for each species, in the order of the scenario."""
    if len(point.jacobian) < len(point.amounts):  # the predators are constant
        point = replace(point, jacobian=jacobian(equilibria.rates, *point.point))
    return study.order.stated_equilibrium(point)


def _equilibrium(point: Equilibrium, stated: Equilibrium, study: Study) -> Entry:
    """Return the entry of an equilibrium. `stated` is the same one, with the Jacobian to write."""
    entry: Entry = {}
    if study.planar or study.model.labels.short_form:
        entry = {"prey": point.prey, "predators": point.predators}
    entry["amounts"] = _by_species(point.amounts, study)
    entry |= _stability(stated)
    if study.planar:
        entry["eigenvectors"] = [_complex_parts(vector) for vector in stated.eigenvectors.tolist()]
    return entry


def _linear_noise(amounts: Sequence[float], noise: Fluctuations, scenario: Scenario) -> Entry:
    return {
        "amounts": _by_key(amounts, scenario),
        "variances": _by_key(np.diag(noise.covariance), scenario),
        "covariance": noise.covariance,
        "peak_frequencies": _by_key(noise.peaks, scenario),
    }


def _stability(point: Equilibrium) -> Entry:
    eigenvalues = _complex_parts(point.eigenvalues.tolist())
    return {"kind": point.kind, "jacobian": point.jacobian, "eigenvalues": eigenvalues}


def _complex_parts(numbers: Iterable[complex]) -> list[Pair]:
    return [(number.real + 0.0, number.imag + 0.0) for number in numbers]


def _long_run(study: Study, start: int) -> Entry | None:
    """Return the entry for one start, by its index, or None if its long run is unknown."""
    long_run = study.long_runs[start]
    if not has_general_layout(study):
        return None if long_run.outcome == "unknown" else _proved(long_run, study.order)

    seen = study.watched_long_runs[start]
    best = seen if long_run.outcome == "unknown" else long_run
    if best.outcome == "unknown":
        return None
    entry: Entry = {
        "start": _by_species(study.orbits[start].system.start, study),
        "outcome": "settles" if best.outcome == "steady" else best.outcome,
        "period": best.period,
        "watched": None,
        "least": None,
        "greatest": None,
        "endings": _endings(seen.endings, _keys(study)),
    }
    if seen.watched:
        entry["watched"] = seen.watched.times[[0, -1]]
        entry["least"] = _by_species(seen.watched.amounts.min(axis=0), study)
        entry["greatest"] = _by_species(seen.watched.amounts.max(axis=0), study)
    if study.planar:
        entry |= _destination(long_run, study.order)
    return entry


def _stepped_long_run(orbit: SteppedOrbit, seen: Iterated, steps: Steps) -> Entry:
    """Return the entry for the steps from one start."""
    step = steps.stepping.step
    entry: Entry = {"start": _by_key(orbit.system.start, steps.scenario), "outcome": seen.outcome}
    entry |= dict.fromkeys(["period", "watched", "least", "greatest", "lyapunov_exponent"])
    if seen.amounts is None:
        return entry
    if seen.outcome == "cycles":
        entry["period"] = seen.period * step
    return entry | {
        "watched": orbit.system.end + step * (steps.settling + np.array([1, WATCHED_STEPS])),
        "least": _by_key(seen.amounts.min(axis=0), steps.scenario),
        "greatest": _by_key(seen.amounts.max(axis=0), steps.scenario),
        "lyapunov_exponent": seen.exponent / step if seen.outcome == "chaotic" else None,
    }


def _proved(long_run: LongRun, order: SpeciesOrder) -> Entry:
    entry = {"start": order.stated(long_run.start), "outcome": long_run.outcome}
    return entry | _destination(long_run, order)


def _destination(long_run: LongRun, order: SpeciesOrder) -> Entry:
    """Return the place of rest and the cycle that a start is proved to reach, or None for each."""
    return {
        "rest": None if long_run.rest is None else order.stated(long_run.rest),
        "cycle": _cycle(long_run.cycle, order),
    }


def _cycle(cycle: Cycle | None, order: SpeciesOrder) -> Entry | None:
    if cycle is None:
        return None
    return {
        "kind": cycle.kind,
        "period": cycle.period,
        "prey": cycle.prey,
        "predators": cycle.predators,
        "means": order.stated(cycle.means),
        "lag": cycle.lag,
        "conserved": cycle.conserved,
    }


def _phase(phase: TracedPhase, order: SpeciesOrder) -> Entry:
    with np.errstate(over="ignore"):
        return {
            "from": phase.start,
            "until": phase.end,
            "first": np.exp(phase.first)[order.listed],
            "last": np.exp(phase.last)[order.listed],
            "least": np.exp(phase.least)[order.listed],
            "greatest": np.exp(phase.greatest)[order.listed],
        }


def _endings_of_run(study: Study) -> list[Entry]:
    if study.on_map:
        return _endings(study.on_map.orbit.endings, study.model.labels.keys)
    if study.planar:
        return []  # with planar rates, nothing reaches zero or infinity in a finite time
    return _endings(study.orbits[0].endings, _keys(study))


def _endings(endings: Iterable[Ending], keys: Sequence[str]) -> list[Entry]:
    return [{"kind": e.kind, "species": keys[e.species], "time": e.time} for e in endings]


def _diagram_keys(diagram: Diagram | None, scenario: Scenario, study: Study | None) -> Entry:
    """Return `vary` and `bifurcations`. The second is null if none could be sought."""
    if diagram is None:
        return {"vary": None, "bifurcations": [], "greatest_yields": []}
    variation = diagram.variation
    keys: Entry = {"vary": {"key": variation.key, "range": (variation.low, variation.high)}}
    names = diagram.order.analysed(list(scenario.populations))
    keys["greatest_yields"] = [
        {
            "species": None if top.species is None else names[top.species],
            "value": top.value,
            "catch": top.catch,
            "amounts": _by_key(diagram.order.stated(top.amounts), scenario),
        }
        for top in (diagram.yields.greatest if diagram.yields else ())
    ]
    if diagram.bifurcations is None:
        return keys | {"bifurcations": None}
    entries = [_bifurcation(point, diagram, scenario) for point in diagram.bifurcations]
    if study and (study.planar or study.model.labels.short_form):
        for entry in entries:
            entry["prey"], entry["predators"] = study.order.analysed([*entry["amounts"].values()])
    return keys | {"bifurcations": entries}


def _bifurcation(point: Bifurcation, diagram: Diagram, scenario: Scenario) -> Entry:
    keys = diagram.order.analysed(list(scenario.populations))
    return {
        "kind": point.kind,
        "value": point.value,
        "side": point.side,
        "amounts": _by_key(diagram.order.stated(point.equilibrium.amounts), scenario),
        "invader": None if point.invader is None else keys[point.invader],
        "period": point.period if diagram.stepping else None,
    }


def _habitats(study: Study) -> list[Entry]:
    if study.on_map is None:
        return []
    keys = study.model.labels.keys
    habitats = about_habitats(study.on_map.orbit.system)
    return [
        {**habitat, "density": dict(zip(keys, densities, strict=True))}
        for habitat, densities in zip(habitats, study.on_map.mean_densities, strict=True)
    ]


def _keys(study: Study) -> Sequence[str]:
    """Return the key of each species, in the study's order."""
    return study.order.analysed(study.model.labels.keys)


def _by_species(amounts: Iterable[float], study: Study) -> dict[str, float]:
    """Return amounts that are in the study's order by the species' keys, in the scenario's."""
    return _by_key(study.order.stated(amounts), study.scenario)


def _by_key(amounts: Iterable[float], scenario: Scenario) -> dict[str, float]:
    return dict(zip(scenario.populations, amounts, strict=True))
