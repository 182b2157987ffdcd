"""Triggers and weather on the timeline, as the equations follow them."""

import numpy as np
import pytest

from ode_reference.model.interventions import Weather
from ode_reference.model.timeline import Course
from ode_reference.solve.equations import drift
from ode_reference.solve.solution import solve
from scenarios.scenario.loading import load
from scenarios.scenario.translation import translate
from tests.support import CASES, SIGMAS

GROWING = {"duration": 4, "species": {"x": {"start": 1, "birth": 1}}}
STILL = {"duration": 4, "species": {"x": {"start": 0.3}}}


def system(scenario=GROWING, **keys):
    return translate(load(scenario, keys))


def solved(system):
    return solve(system, system.sample_times(8))


def test_the_treadmill_is_that_of_the_reference():
    solution = solved(system(CASES / "treadmill.toml"))
    times = solution.course.times_met("spray.0")
    assert (len(times), times[:4]) == (26, [1, 2.5, 4, 5.5])
    assert solution.amounts[-1] == pytest.approx([2.523111, 0.088224], abs=5e-7)
    assert solution.phase_means[0, 0] == pytest.approx(1.44741, abs=5e-6)

    relaxed = solved(system(CASES / "treadmill.toml", **{"parameters.level": 2.5}))
    assert relaxed.course.met == ()
    assert relaxed.phase_means[0, 0] == pytest.approx(1.03304, abs=5e-6)


def test_a_harvest_is_on_or_off_until_the_next_inspection():
    solution = solved(system(harvest=[{"x": 3, "when": "x > 2", "every": 1}]))
    assert solution.course.times_met("harvest.0") == [1]
    assert solution.logs[::2, 0] == pytest.approx([0, 1, -1, 0, 1])
    assert solution.mean_catch[0] == pytest.approx(3 * np.e * (1 - np.exp(-2)) / 2 / 4)


def test_every_condition_is_read_before_anything_acts():
    spray = [{"at": 1, "x": 0.9}]
    release = [{"at": 1, "x": 5, "when": "x > 2"}, {"at": 1, "x": 100, "when": "x < 2"}]
    solution = solved(system(spray=spray, release=release))
    assert solution.course.met == (("release.0", 1),)
    assert solution.amounts[2, 0] == pytest.approx(0.1 * np.e + 5)


@pytest.mark.parametrize(
    ("sign", "times"), {">": 0, "<": 0, "!=": 0, ">=": 400, "<=": 400, "==": 400}.items()
)
def test_rounding_does_not_decide_for_equations_that_sit_on_the_level(sign, times):
    harvest = [{"x": 0, "when": f"x {sign} 3 * 0.1", "every": 0.01}]
    assert len(solved(system(STILL, harvest=harvest)).course.met) == times


def test_a_condition_reads_the_time_and_the_parameters_in_force():
    keys = {"parameters": {"level": 9, "h": 1}, "change": [{"at": 1.5, "parameters": {"level": 0}}]}
    harvest = [{"x": "h", "when": "x > level * (1 + 0 * t)", "every": 1, "until": 3.5}]
    assert solved(system(harvest=harvest, **keys)).course.times_met("harvest.0") == [2, 3]
    assert solved(system(spray=[{"x": 0.5, "when": "t > 2", "every": 1}])).course.met == (
        ("spray.0", 3),
    )


@pytest.mark.parametrize("seed", range(6))
def test_a_decided_system_repeats_the_solution_that_decided_it(seed):
    rng = np.random.default_rng(seed)

    def waiting(sign, **keys):
        every = float(rng.choice([0.3, 0.5, 1.7]))
        return [{"when": f"x {sign} {rng.uniform(1, 3):.2f}", "every": every, **keys}]

    plan = system(
        parameters={"h": 1.5},
        change=[{"at": 2.2, "parameters": {"h": 2.5}}],
        harvest=[*waiting(">", x="h", **{"from": 0.4}), {"x": 0.1}],
        quota=waiting(">", x=0.3, until=3.3),
        spray=waiting(">", x=0.4),
        release=waiting("<", x=0.5, at=1),
    )
    first = solved(plan)
    fixed = plan.decided(first.course)
    assert first.course.met
    assert fixed.is_fixed
    assert fixed.phases == plan.phases
    assert solved(fixed).logs == pytest.approx(first.logs, abs=1e-8)
    assert solved(fixed).mean_catch == pytest.approx(first.mean_catch)


def test_weather_is_added_to_growth_and_leaves_crowding_and_habitats_alone():
    keys = {"species.x.capacity": 2, "weather": {"x": 1, "every": 2}, "world.map": "R."}
    plan = system(**keys, **{"habitat.R.birth": 3})
    fixed = plan.along(Course(weather=((0.5,), (-0.25,))))
    assert fixed.phases == [(0, 4)]
    for time, shift in ((0, 0.5), (2, -0.25)):
        rich, ordinary = (habitat.rates(fixed.rates_at(time)) for habitat in plan.map.habitats)
        assert drift(ordinary, [1.0]) == pytest.approx(1 - 1 / 2 + shift)
        assert drift(rich, [1.0]) == pytest.approx(3 - 1 / 2 + shift)


@pytest.mark.parametrize("shared", [-0.5, 0, 0.6, 1])
def test_the_weather_has_its_deviations_and_its_correlation(shared):
    weather = Weather(0, 1, (0.2, 0, 1, 3), shared)
    shifts = np.array(weather.drawn(np.random.default_rng(1), 5000))
    assert not shifts[:, 1].any()
    normals = shifts[:, [0, 2, 3]] / [0.2, 1, 3]
    expected = shared + (1 - shared) * np.eye(3)
    errors = np.sqrt((1 + expected**2) / 5000)
    assert (abs(normals.T @ normals / 5000 - expected) < SIGMAS * errors).all()
    assert weather.drawn(np.random.default_rng(1), 7) == tuple(map(tuple, shifts[:7]))
