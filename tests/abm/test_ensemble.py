"""What a run of either engine must be. The long checks are in verification/test_engines.py."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from abm.ensemble import Ensemble
from scenarios import InputError, run
from tests.abm.exactness import (
    HOLLING,
    SMALL,
    TINY,
    check_arrivals,
    check_birth_and_death,
    check_extinction,
    check_interventions,
    direct_endings,
    endings,
    one_species,
)
from tests.support import SIGMAS, classic_model, simulate, z_scores

ENGINES = ["mesa", "compiled"]
# Columns of a record, for two species.
KILLS = 2
CAUGHT = 4


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
def test_a_run_depends_on_its_seed_stream_and_number_and_not_on_snapshots(engine):
    ensemble = Ensemble(classic_model(TINY).setup, engine, seed=1)
    pictured = ensemble.run(3, snapshots={0.0, 0.4, 2.0})
    assert np.array_equal(ensemble.run(3).table, pictured.table)
    assert [picture.shape for picture in pictured.snapshots.values()] == [(2, 3, 2)] * 3
    assert (pictured.snapshots[0.4].sum(axis=(1, 2)) == pictured.table[2, :2]).all()
    for other in (
        ensemble.run(4),
        replace(ensemble, seed=2).run(3),
        replace(ensemble, seed=2).run(2),  # with the same sum of seed and number
        replace(ensemble, stream=1).run(3),
    ):
        assert not np.array_equal(other.table, pictured.table)


@pytest.mark.parametrize(("engine", "size"), [("mesa", 2), ("compiled", 2), ("compiled", 1)])
def test_a_run_stops_at_the_cap_and_keeps_its_samples(engine, size):
    setup = classic_model(
        TINY
        | {
            "predators.start": 0,
            "run.max_animals": 500,
            "world.size": [size, size],
            "harvest": [{"until": 0.2, "prey": 0.1}],
        }
    ).setup
    (record,) = simulate(setup, engine, 1)
    assert record.last[0] == 500
    assert setup.times[len(record.table) - 1] < record.stopped < setup.times[len(record.table)]
    assert len(record.phase_ends) == 1


@pytest.mark.parametrize("engine", ENGINES)
def test_a_total_spray_is_a_catch_and_an_extinction_and_a_release_revives(engine):
    pulses = {"spray": [{"at": 0, "predators": 1}], "release": [{"at": 2, "predators": 0.5}]}
    (record,) = simulate(classic_model(TINY | pulses).setup, engine, 1)
    assert record.table[:, 1].tolist() == [0] * 10 + [30]
    assert (record.last[CAUGHT + 1], record.died_out[1]) == (18, 0)


@pytest.mark.slow
@settings(max_examples=40)
@given(
    engine=st.sampled_from(ENGINES),
    size=st.tuples(st.integers(1, 5), st.integers(1, 5)),
    move=st.sampled_from([0, 0.1, 5]),
    attack=st.sampled_from([0.01, 3, 1000]),
    young=st.sampled_from([0, 1, 3, 40]),
    response=st.sampled_from([{}, {"predation.response": "holling3", "predation.handling": 0.2}]),
)
def test_every_animal_is_accounted_for(engine, size, move, attack, young, response):
    numbers = {
        "prey.birth": 0,
        "predators.death": 0,
        "predation.attack": attack,
        "predation.gain": attack * young,
    }
    done = {
        "harvest": [{"prey": 0.3, "predators": 0.2}],
        "spray": [{"at": 1, "prey": 0.5, "predators": 0.5}],
    }
    setup = classic_model(
        TINY | numbers | done | response | {"world.size": size, "world.move": move}
    ).setup
    table = Ensemble(setup, engine, 1).run(0).table
    assert (table[:, 0] + table[:, KILLS] + table[:, CAUGHT] == 60).all()
    assert (table[:, 1] - young * table[:, KILLS] + table[:, CAUGHT + 1] == 18).all()


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["compiled", "mesa"])
@pytest.mark.parametrize("size", [1, 2])
def test_a_rate_that_turns_bad_in_a_cell_stops_the_run_with_its_cause(engine, size):
    scenario = one_species(size, start=4, birth="3 * (1 - fish / 4.5)", immigration=0.5, death=0.4)
    message = (
        r'birth = "3 \* \(1 - fish / 4.5\)" comes to -[\d.]+ at time [\d.]+, in a cell with fish = '
    )
    with pytest.raises(InputError, match=message):
        run(scenario, engine=engine, seed=1, workers=1, quiet=True)


@pytest.mark.parametrize(("engine", "runs"), [("mesa", 200), ("compiled", 1000)])
def test_a_birth_death_process_has_its_closed_form_mean_and_variance(engine, runs):
    check_birth_and_death(engine, size=2, runs=runs, start=10, birth=0.1, death=0.11)


@pytest.mark.parametrize(("engine", "size"), [("compiled", 1), ("compiled", 2), ("mesa", 2)])
def test_the_time_of_an_extinction_and_the_time_lived_are_exact(engine, size):
    check_extinction(engine, size, runs=300)


def test_arrivals_follow_a_rate_that_changes_with_time():
    check_arrivals("mesa", "max(0, 1 - log(t*t - 2*t + 1.01))")


@pytest.mark.slow
def test_both_engines_match_the_direct_method():
    setup = classic_model(SMALL | HOLLING | {"predation.response": "holling2"}).setup
    direct = direct_endings(setup, 2000)
    assert z_scores(endings(setup, "compiled", 2000), direct).max() < SIGMAS
    assert z_scores(endings(setup, "mesa", 100), direct).max() < SIGMAS


@pytest.mark.slow
def test_the_engines_agree_through_every_intervention():
    check_interventions(mesa_runs=100, compiled_runs=1000)
