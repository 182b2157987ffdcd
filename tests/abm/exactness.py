"""Checks that the engines sample the right process. The unit tests run a few, at a small size.

`verification/test_engines.py` runs them all.
"""

import numpy as np

from ode_reference.model.programs import Program
from scenarios.estimates import mean_of
from scenarios.execution.preparation import prepare
from scenarios.scenario.formulas import value_of
from scenarios.scenario.loading import load
from tests.abm.direct_method import direct_runs
from tests.support import SIGMAS, assert_matches, classic_model, rates, simulate, z_scores

# Overrides of the classic scenario.
TINY = {"duration": 2, "run.samples": 10, "world.scale": 60, "world.size": [3, 2], "world.move": 2}
SMALL = {
    "duration": 2,
    "run.samples": 2,
    "predators.start": 0.5,
    "world.scale": 24,
    "world.size": [3, 2],
    "world.move": 2,
}
HOLLING = {
    "prey.capacity": 3,
    "predation.handling": 0.3,
    "predation.success": 0.4,
    "predation.gain": 2,
}


def endings(setup, engine, runs):
    """Return for each run the counts, the kills, the expected kills and the catches at its end."""
    records = simulate(setup, engine, runs)
    return np.array([record.last[: record.columns.lived.start] for record in records])


def direct_endings(setup, runs):
    """Return the same by the direct method, for a setup with no formulas, map or pulses."""
    rates = setup.system.rates_at(0)
    by_species = zip(rates.species, setup.system.start, setup.world.moves, strict=True)
    species = [vars(each) | {"start": start, "move": move} for each, start, move in by_species]
    links = [vars(link) for link in rates.links]
    return direct_runs(species, links, vars(setup.world), setup.system.duration, runs)


def one_species(size=1, **keys):
    """Return a scenario of fish, with these keys, in a row of `size` cells."""
    world = {"scale": 1, "size": [size, 1], "move": 0.5}
    return {
        "duration": 10,
        "species": {"fish": {"start": 0} | keys},
        "world": world,
        "run": {"samples": 1},
    }


def check_birth_and_death(engine, size, runs, start, birth, death):
    """A linear birth-death process has its closed-form mean and variance."""
    keys = {"prey.death": death, "duration": 50, "run.samples": 2}
    numbers = rates(birth, 0, 0, 0, (start, 0)) | keys
    records = simulate(
        classic_model(numbers, scale=1, size=[size, size], move=0.05).setup, engine, runs
    )
    for sample, time in ((1, 25), (2, 50)):
        counts = np.array([record.table[sample, 0] for record in records])
        growth = np.exp((birth - death) * time)
        variance = start * (birth + death) / (birth - death) * growth * (growth - 1)
        assert_matches(mean_of(counts), start * growth)
        assert_matches(mean_of((counts - start * growth) ** 2), variance)


def check_extinction(engine, size, runs):
    """Three animals that die at rate 1 last 1 + 1/2 + 1/3, and live for 3 in all."""
    numbers = rates(0, 0, 1, 0, (0, 3)) | {"duration": 40, "run.samples": 1}
    records = simulate(
        classic_model(numbers, scale=1, size=[size, size], move=1).setup, engine, runs
    )
    assert_matches(mean_of([record.died_out[1] for record in records]), 1 + 1 / 2 + 1 / 3)
    assert_matches(mean_of([record.last[-1] for record in records]), 3)


def check_arrivals(engine, inflow):
    """Immigrants are as many as the integral of a formula in t gives."""
    scale = 200
    runs = 10
    scenario = {
        "duration": 2,
        "species": {"x": {"start": 0, "immigration": inflow}},
        "world": {"scale": scale, "size": [2, 2], "move": 0},
    }
    records = simulate(prepare(load(scenario), "test", engine).setup, engine, runs)
    middles = (np.arange(20_000) + 0.5) / 10_000
    expected = 2 * scale * runs * Program([value_of(inflow, {})]).over({}, [0], middles).mean()
    arrived = sum(record.counts[-1, 0] for record in records)
    assert abs(arrived - expected) < SIGMAS * np.sqrt(expected)


def check_interventions(mesa_runs, compiled_runs):
    """The two engines agree through a harvest, sprays, a release and a change."""
    done = {
        "duration": 3,
        "run.samples": 3,
        "predation.response": "holling2",
        **HOLLING,
        "harvest": [{"from": 0.5, "until": 1.2, "prey": 0.5, "predators": 1}],
        "spray": [{"at": 1, "every": 0.7, "prey": 0.2, "predators": 0.4}],
        "release": [{"at": 2, "prey": 0.5, "predators": 0.25}],
        "change": [{"at": 1.5, "prey": {"capacity": 1}, "predation": {"attack": 2}}],
    }
    setup = classic_model(SMALL | done).setup

    def rows(engine, runs):
        records = simulate(setup, engine, runs)
        return np.array([np.append(record.table, record.phase_ends) for record in records])

    mesa = rows("mesa", mesa_runs)
    assert mesa[:, 3 * 8 + setup.columns.caught.start].mean() > 1
    assert z_scores(mesa, rows("compiled", compiled_runs)).max() < SIGMAS
