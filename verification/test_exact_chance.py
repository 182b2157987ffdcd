"""Both engines, in one cell, against the master equation, which shares only the table with them."""

import numpy as np
import pytest
from scipy import stats

import scenarios
from scenarios.execution.preparation import prepare
from tests.support import SIGMAS, simulate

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
