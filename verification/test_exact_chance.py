"""Both engines, in one cell, against the master equation, which shares only the table with them."""

import numpy as np
import pytest
from scipy import stats

import scenarios
from abm.ensemble import Ensemble, run_all
from scenarios.comparison.exact import compare_with_exact, exact_chance
from scenarios.execution.preparation import prepare
from tests.support import CASES, SIGMAS, simulate

RUNS = {"mesa": 3000, "compiled": 20_000}


def random_model(seed):
    """Return a few prey and predators. The seed's remainder says what else the model has."""
    rng = np.random.default_rng(seed)

    def between(low, high):
        return round(float(rng.uniform(low, high)), 2)

    prey = {"start": 4, "birth": between(1, 1.5), "death": between(0.1, 0.3), "capacity": 4}
    hunters = {"start": 1.5, "death": between(0.6, 1)}
    link = {"predator": "b", "prey": "a", "attack": between(0.4, 0.7), "gain": between(0.1, 0.3)}
    model = {
        "duration": 2,
        "species": {"a": prey, "b": hunters},
        "predation": [link],
        "world": {"scale": 2, "size": [1, 1]},
        "run": {"samples": 2},
    }
    match seed % 4:
        case 0:
            link |= {"response": "holling2", "handling": between(0.2, 0.5), "success": 0.6}
            model["spray"] = [{"at": 0.7, "a": 0.3, "b": 0.2}]
            model["quota"] = [{"b": between(0.1, 0.4), "from": 1}]
        case 1:
            link |= {"response": "holling3", "handling": between(0.3, 0.6), "attack": 0.3}
            model["release"] = [{"at": 1.2, "b": 1}]
        case 2:
            hunters["immigration"] = f"{between(0.2, 0.6)} * (1 + sin(4 * t))"
            link["response"] = "attack * a / (1 + b)"
            model["world"]["count_self"] = True
        case 3:
            link["gain"] = round(1.4 * link["attack"], 3)
            model["transition"] = [{"from": "b", "to": "a", "rate": between(0.2, 0.5)}]
            model["harvest"] = [{"a": 0.3, "until": 1}]
    return model


def final_counts(model, engine):
    records = simulate(prepare(scenarios.load(model), "", engine).setup, engine, RUNS[engine])
    return np.array([record.counts[-1] for record in records], int), records


def misfit(counts, result):
    """Return the least p-value, over the species, of Pearson's test of the counts at the end."""
    table = result.distribution
    p_values = []
    for of_species, (_, rows) in zip(counts.T, table.groupby("species"), strict=True):
        expected = np.bincount(rows["count"], rows["chance"], of_species.max() + 1) * len(counts)
        seen = np.bincount(of_species, minlength=len(expected))
        classes = np.where(
            expected >= 10, np.arange(len(expected)) + 1, 0
        )  # the rare are one class
        seen, expected = (
            np.bincount(classes, each)[np.unique(classes)] for each in (seen, expected)
        )
        p_values.append(stats.chi2.sf(((seen - expected) ** 2 / expected).sum(), len(seen) - 1))
    return min(p_values)


@pytest.mark.parametrize("seed", range(4))
def test_the_animals_have_the_exact_distribution_and_not_that_of_a_wrong_rate(seed):
    model = random_model(seed)
    right = scenarios.exact(model, quiet=True)
    faster = {"species.b.death": 1.2 * model["species"]["b"]["death"]}
    wrong = scenarios.exact(model, overrides=faster, quiet=True)
    chance = right.summary["within_run"]["lost"]
    for engine, runs in RUNS.items():
        counts, records = final_counts(model, engine)
        assert misfit(counts, wrong) < 2 * stats.norm.sf(SIGMAS) < misfit(counts, right)
        lost = np.mean([not np.isnan(record.died_out).all() for record in records])
        assert lost == pytest.approx(chance, abs=SIGMAS * np.sqrt(chance * (1 - chance) / runs))


def share_told_to_differ(scenario, truth, runs, ensembles):
    """Return the share of ensembles of the `truth` that differ from a scenario's exact chance."""
    model = prepare(scenarios.load(scenario), "", "compiled")
    exact = exact_chance(model.setup, model.trajectory, events=1e9)
    setup = prepare(scenarios.load(scenario, truth), "", "compiled").setup
    verdicts = []
    for seed in range(ensembles):
        records = list(run_all((Ensemble(setup, "compiled", seed), k) for k in range(runs)))
        verdicts.append(compare_with_exact(records, model.setup, exact).verdict)
    return verdicts.count("differs") / ensembles


@pytest.mark.parametrize(("seed", "runs"), [(None, 12), (None, 100), (0, 12), (3, 50)])
def test_faithful_runs_are_seldom_told_that_they_differ(seed, runs):
    one_cell = {"world.size": [1, 1], "run.samples": 50}
    source = CASES / "twelve-voles.toml" if seed is None else random_model(seed)
    assert share_told_to_differ(scenarios.load(source, one_cell), {}, runs, 400) <= 0.05


def test_runs_with_a_wrong_rate_are_told_that_they_differ():
    voles = scenarios.load(CASES / "twelve-voles.toml", {"world.size": [1, 1]})
    assert share_told_to_differ(voles, {"species.voles.death": 0.6}, 200, 20) == 1


def test_the_first_loss_of_the_typed_classic_system():
    keys = {"world.scale": 1, "duration": 1}
    result = scenarios.exact(CASES / "typed-classic.toml", overrides=keys, quiet=True)
    loss = result.summary["first_loss"]
    assert loss["mean_time"] == pytest.approx(75.65, abs=0.005)
    assert loss["first"]["x"] == pytest.approx(0.705, abs=0.0005 + loss["unaccounted"])
