"""How well does the fit recover what it was not told, from counts of simulated animals?

    python benchmarks/fit_recovery.py [--only TEXT] [--cases 100] [--seed 1]

Each case draws its own rates, and runs the animals once in one cell. Its first 16 to 60 rows are
fitted, and a quarter as many again are withheld to test the forecast. Every other case has
log-normal errors of counting, of 5% to 20%. A run in which a species died out is drawn again.

The pairs cycle with 5 to 10 rows a cycle, about an equilibrium of 150 to 1,500 of each species. A
strong capacity is 2 to 4 times the prey's equilibrium. A strong handling time keeps 35% to 55% of
the predators busy there. The one species has weather, and grows towards a capacity of 8 to 20 times
its start, or with no limit.
"""

import argparse
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import scenarios
from ode_reference.fitting.least_squares import fit_curves
from scenarios.commands.fit.chance import ChanceFindings, fit_with_chance
from scenarios.commands.fit.data import load_counts, rows_after, window_of
from scenarios.commands.fit.findings import FitFindings, ModelSelection
from scenarios.commands.fit.models import MODELS, Problem, classic_problem, own_problem
from scenarios.counts import Counts


@dataclass(frozen=True)
class Outcome:
    """What came of one case. A model is given by its place, from the simplest up."""

    truth: int
    preferred: int | None
    curve_preferred: int
    covered: list[bool]  # by each interval of a true rate that was given
    curve_covered: list[bool]
    noise_covered: list[bool]  # by the intervals of the weather and of the error of counting
    flawed: bool
    inside: int
    withheld: int


def between(low: float, high: float, rng: np.random.Generator) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def pair_with_unseen_rates(model: str, rng: np.random.Generator) -> tuple[dict[str, float], float]:
    """Return the keys of a prey and a predator, and the time between two rows."""
    birth = between(0.5, 2, rng)
    death = birth * between(0.4, 1.2, rng)
    x = between(150, 1500, rng)
    y = between(150, 1500, rng)
    busy = rng.uniform(0.35, 0.55) if model == "holling2" else 0.0
    room = {"logistic": between(2, 4, rng), "holling2": between(3, 4.5, rng)}.get(model, math.inf)
    attack = birth * (1 - 1 / room) / (y * (1 - busy))
    reach = between(1.8, 2.8, rng)
    angle = rng.uniform(0, 2 * math.pi)
    keys = {
        "prey.start": round(x * reach ** math.cos(angle)),
        "predators.start": round(y * reach ** math.sin(angle)),
        "prey.birth": birth,
        "predation.attack": attack,
        "predators.death": death,
        "predation.gain": death / (x * (1 - busy)),
        "prey.capacity": room * x,
        "predation.handling": busy / (attack * x * (1 - busy)),
    }
    period = 2 * math.pi / math.sqrt(birth * death * (1 - 1 / room) * (1 - busy))
    return dict(list(keys.items())[: MODELS[model]]), period / rng.uniform(5, 10)


def counts_of(
    data: dict[str, Any], keys: dict[str, Any], step: float, rows: int, rng: np.random.Generator
) -> pd.DataFrame | None:
    """Return the rows of one run, with those to withhold, or None if a species died out."""
    samples = rows + rows // 4 - 1
    run = {"samples": samples, "max_animals": 10**8}
    world = {"scale": 1, "size": [1, 1]}
    scenario = scenarios.load(
        {**data, "duration": step * samples, "world": world, "run": run}, keys
    )
    runs = scenarios.simulate(scenario, runs=1, seed=rng.integers(2**31), workers=1, quiet=True)
    table = runs[["time", *scenario.populations]]
    return table if len(table) > samples and table.iloc[-1].min() > 0 else None


def with_errors(table: pd.DataFrame, error: float, rng: np.random.Generator) -> pd.DataFrame:
    species = table.columns[1:]
    counts = table[species] * rng.lognormal(0, error, table[species].shape)
    return table.assign(**counts.round())


def fitted(problem: Problem, later: Counts | None) -> tuple[FitFindings, ChanceFindings]:
    """Make both fits as `fit` does, but with no report."""
    curves = FitFindings(problem, fit_curves(problem.series, problem.families), None, None, None)
    chance = fit_with_chance(curves, 1.0, later, quiet=True)
    assert chance
    return curves, chance


def outcome_of(
    places: tuple[int, int | None, int],
    fits: tuple[FitFindings, ChanceFindings],
    truth: dict[str, float],
    weather: float,
    error: float,
) -> Outcome:
    curves, chance = fits
    rates = [key for key in truth if not key.endswith("start")]

    def covered(findings: FitFindings | ChanceFindings, undetermined: list[str]) -> list[bool]:
        given = {key: findings.estimates[key] for key in rates if key not in undetermined}
        return [each.low <= truth[key] <= each.high for key, each in given.items()]

    noise = [(chance.weather, weather), (chance.counting_error, error)]
    return Outcome(
        *places,
        covered=covered(chance, chance.undetermined),
        curve_covered=covered(curves, curves.fit.undetermined),
        noise_covered=[estimate.low <= true <= estimate.high for estimate, true in noise],
        flawed=bool(chance.misses.flaws),
        inside=chance.withheld.inside if chance.withheld else 0,
        withheld=chance.withheld.size if chance.withheld else 0,
    )


def pair_case(model: str, rows: int, error: float, rng: np.random.Generator) -> Outcome:
    table = None
    while table is None:
        truth, step = pair_with_unseen_rates(model, rng)
        response = {"response": "holling2" if model == "holling2" else "linear"}
        table = counts_of({"predation": response}, truth, step, rows, rng)
    whole, _ = load_counts(with_errors(table, error, rng))
    counts = window_of(whole, None, table["time"][rows - 1])
    curves, chance = fitted(classic_problem(counts, model), rows_after(counts, whole))
    order = list(MODELS)
    preferred = chance.preferred and order.index(chance.preferred)
    places = order.index(model), preferred, order.index(curves.selection.preferred)
    return outcome_of(places, (curves, chance), truth, 0.0, error)


def one_species_case(model: str, rows: int, error: float, rng: np.random.Generator) -> Outcome:
    """Fit a scenario without a capacity and with one, from first guesses that are some way off."""
    table = None
    while table is None:
        start = round(between(30, 300, rng))
        growth = between(0.3, 0.8, rng) if model == "logistic" else between(1.5, 5, rng) / rows
        weather = between(0.05, 0.2, rng)
        truth = {"species.voles.start": start, "species.voles.birth": 0.3 + growth}
        if model == "logistic":
            truth["species.voles.capacity"] = start * between(8, 20, rng)
        data = {"species": {"voles": {"death": 0.3}}, "weather": {"voles": weather, "every": 1}}
        table = counts_of(data, truth, 1.0, rows, rng)
    guess = {"duration": 10, "species": {"voles": {"start": 100, "birth": 1.0, "death": 0.3}}}
    scenario = scenarios.load(guess)
    whole, _ = load_counts(with_errors(table, error, rng), scenario)
    counts = window_of(whole, None, rows - 1)
    keys = ["species.voles.start", "species.voles.birth", "species.voles.capacity"]
    later = rows_after(counts, whole)
    both = {
        name: fitted(own_problem(counts, scenario, keys[:free], "", later), later)
        for name, free in (("exponential", 2), ("logistic", 3))
    }
    order = list(both)
    by_chance = ModelSelection({name: chance.fit.aicc for name, (_, chance) in both.items()})
    by_curve = ModelSelection({name: curves.fit.aicc for name, (curves, _) in both.items()})
    places = order.index(model), order.index(by_chance.preferred), order.index(by_curve.preferred)
    return outcome_of(places, both[model], truth, weather, error)


Case = Callable[[str, int, float, np.random.Generator], Outcome]
STUDIES: dict[str, tuple[Case, str]] = {
    "Lotka-Volterra": (pair_case, "lotka-volterra"),
    "a strong capacity": (pair_case, "logistic"),
    "a strong handling time": (pair_case, "holling2"),
    "one species, no capacity": (one_species_case, "exponential"),
    "one species, a strong capacity": (one_species_case, "logistic"),
}


def study(name: str, cases: int, seed: int, workers: int = 1) -> list[Outcome]:
    """Return the outcomes of so many cases of one kind."""
    case, model = STUDIES[name]
    jobs = []
    for index, rng in enumerate(np.random.default_rng([seed, *name.encode()]).spawn(cases)):
        error = between(0.05, 0.2, rng) if index % 2 else 0.0
        jobs.append(delayed(case)(model, int(rng.integers(16, 61)), error, rng))
    return list(Parallel(workers)(jobs))


def row_of(name: str, outcomes: Sequence[Outcome]) -> str:
    def share(flags: Sequence[bool]) -> str:
        return f"{np.mean(flags):.0%}"

    def pooled(field: str) -> str:
        return share([flag for each in outcomes for flag in getattr(each, field)])

    def chosen(field: str, compare: Callable[[int, int], bool]) -> str:
        pairs = [(getattr(each, field), each.truth) for each in outcomes]
        return share([choice is not None and compare(choice, truth) for choice, truth in pairs])

    inside = sum(each.inside for each in outcomes) / sum(each.withheld for each in outcomes)
    cells = [
        name,
        f"{chosen('preferred', int.__eq__)} ({chosen('curve_preferred', int.__eq__)})",
        f"{chosen('preferred', int.__gt__)} ({chosen('curve_preferred', int.__gt__)})",
        f"{pooled('covered')} ({pooled('curve_covered')})",
        pooled("noise_covered"),
        share([each.flawed for each in outcomes]),
        f"{inside:.0%}",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", default="", help="only the rows whose name holds this text")
    parser.add_argument("--cases", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    print(
        "| the truth | preferred | a larger model preferred | rates covered"
        " | weather and error covered | misses called flawed | withheld counts in the band |"
    )
    print("|---|---|---|---|---|---|---|")
    for name in STUDIES:
        if options.only in name:
            print(row_of(name, study(name, options.cases, options.seed, workers=-1)), flush=True)


if __name__ == "__main__":
    main()
