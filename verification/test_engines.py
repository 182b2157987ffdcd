"""Both engines sample the one process: against closed forms, other simulators, and each other."""

from dataclasses import replace

import numpy as np
import pytest

from abm.compiled import classic
from ode_reference.model.responses import Predation
from scenarios.comparison import measures
from scenarios.comparison.agreement import inside_band
from scenarios.comparison.encounters import judge_encounters
from scenarios.estimates import mean_of, median_of, share_of
from scenarios.execution.preparation import prepare
from scenarios.scenario.loading import load
from tests.abm.direct_method import FACTORS, FORMULAS, RESPONSE, direct_runs
from tests.abm.exactness import (
    HOLLING,
    SMALL,
    check_arrivals,
    check_birth_and_death,
    check_extinction,
    check_interventions,
    direct_endings,
    endings,
    one_species,
)
from tests.abm.random_formulas import check_bounds
from tests.support import SIGMAS, assert_matches, classic_model, simulate, z_scores

# Two species, against the direct method

CASES = {
    "classic": {},
    "one cell, with everything": {
        "world.size": [1, 1],
        "prey.capacity": 2,
        "prey.death": 0.5,
        "predators.birth": 1.5,
        "predators.capacity": 1,
        "predation.attack": 1,
        "predation.gain": 1.4,
        "harvest": [{"prey": 0.3, "predators": 0.6}],
    },
    "crowded, harvested jumpers": {
        "world.movement": "jump",
        "prey.capacity": 1.5,
        "predators.birth": 1.5,
        "predators.capacity": 0.4,
        "harvest": [{"prey": 0.3, "predators": 0.6}],
    },
    "hot cells and large litters": {
        "world.size": [5, 4],
        "world.move": 0.7,
        "world.predator_move": 0.2,
        "prey.start": 2,
        "predators.start": 0.125,
        "predation.gain": 9,
        "duration": 1,
    },
    "a few swift predators": {
        "world.move": 0,
        "world.predator_move": 40,
        "predators.start": 0.125,
        "duration": 1,
    },
    "hot cells, where the classic shortcut does not apply": {
        "world.size": [5, 4],
        "world.move": 0.7,
        "prey.start": 2,
        "prey.capacity": 50,
        "predators.start": 0.125,
        "predation.attack": 400,
        "predation.gain": 900,
        "duration": 0.3,
    },
    "holling1": {"predation.response": "holling1", "predation.saturation": 0.6, "prey.capacity": 3},
    "holling2": {"predation.response": "holling2", **HOLLING},
    "holling3": {"predation.response": "holling3", "predation.power": 3, **HOLLING},
}


@pytest.mark.parametrize("case", CASES)
def test_both_engines_match_the_direct_method(case):
    setup = classic_model(SMALL | CASES[case]).setup
    direct = direct_endings(setup, 10_000)
    assert z_scores(endings(setup, "compiled", 10_000), direct).max() < SIGMAS
    assert z_scores(endings(setup, "mesa", 300), direct).max() < SIGMAS


def test_that_comparison_notices_an_attack_rate_that_is_three_percent_off():
    wrong = classic_model(SMALL | {"predation.attack": 4.12, "predation.gain": 1.03}).setup
    assert (
        z_scores(
            endings(wrong, "compiled", 6000), direct_endings(classic_model(SMALL).setup, 10_000)
        ).max()
        > SIGMAS
    )


# Random small webs and formulas, against the direct method

# Each case compares about thirty means and spreads, so this is as rare as four is for one.
WEB_SIGMAS = 4.7


def random_web(seed, formulas, seasons, size):
    """Return the species, the links and the world, as `direct_runs` takes them."""
    rng = np.random.default_rng(seed)

    def between(low, high):
        return round(float(rng.uniform(low, high)), 2)

    count = int(rng.integers(3, 5))
    species = []
    links = []
    for i in range(count):
        table = {
            "start": between(0.3, 1),
            "move": int(rng.choice([0, 1, 4])),
            "harvest": between(0, 0.3),
        }
        table |= {"birth": between(0.8, 1.5), "death": between(0.1, 0.7), "capacity": between(1, 3)}
        if formulas:
            table |= {"other": (i + 1) % count, "fed": between(0, 0.4), "lonely": between(0.5, 2)}
            table |= {"immigration": between(0.2, 1), "season": seasons, "capacity": np.inf}
        species.append(table)
    pairs = [(a, b) for a in range(count) for b in range(a)]  # a loop of links can explode
    responses = [
        {"handling": between(0.2, 0.6), "success": between(0.3, 0.9)},
        {"jostling": between(0.5, 2)} if formulas else {"saturation": between(0.4, 1)},
        {"handling": between(0.2, 0.6), "success": 0.5, "power": 2} if seed % 2 else {},
    ]
    for pair, response in zip(rng.permutation(pairs).tolist(), responses, strict=False):
        link = {
            "predator": pair[0],
            "prey": pair[1],
            "attack": between(1, 2.5),
            "gain": between(0.3, 3),
        }
        links.append(link | response)
    return species, links, {"scale": 12, "size": size, "move": 0}


def as_scenario(species, links, world, duration, **more):
    """Return the same web as a user would write it."""
    names = ["a", "b", "c", "d"]
    tables = {}
    for name, table in zip(names, species, strict=False):
        tables[name] = {key: table[key] for key in ("start", "move", "birth", "death", "capacity")}
        if "lonely" in table:
            keys = table | {"name": name, "other": names[table["other"]]}
            texts = {key: FORMULAS[key].format(**keys) for key in ("birth", "death", "immigration")}
            timeless = {key: text.replace("* t", "* 0") for key, text in texts.items()}
            tables[name] |= texts if table["season"] else timeless
    feeding = []
    for link in links:
        named = link | {"predator": names[link["predator"]], "prey": names[link["prey"]]}
        for key, response in [
            ("saturation", "holling1"),
            ("handling", "holling2"),
            ("power", "holling3"),
        ]:
            if key in link:
                named["response"] = response
        if "offspring" in link:
            named["offspring"] = names[link["offspring"]]
        if "jostling" in link:
            named["response"] = RESPONSE.format(**named)
            del named["jostling"]
        feeding.append(named)
    harvest = {name: table["harvest"] for name, table in zip(names, species, strict=False)}
    scenario = {"duration": duration, "species": tables, "predation": feeding, "world": world}
    for name, table in zip(names, species, strict=False):
        if "maturing" in table:
            rate = FORMULAS["rate"].format(**table, name=name)
            transition = {"from": name, "to": names[table["becomes"]], "rate": rate}
            scenario.setdefault("transition", []).append(transition)
            scenario.setdefault("quota", []).append({name: table["quota"]})
    harvests = [harvest, *more.get("harvest", ())]
    return load(scenario | more | {"harvest": harvests, "run": {"samples": 2, "seed": 1}})


@pytest.mark.parametrize(
    ("seed", "formulas", "seasons", "size"),
    [
        (1, False, 0, [2, 2]),
        (2, False, 0, [1, 1]),
        (3, True, 0, [3, 2]),
        (4, True, 0, [1, 1]),
        (5, True, 0.9, [2, 2]),
    ],
)
def test_both_engines_match_the_direct_method_in_a_random_web(seed, formulas, seasons, size):
    web = random_web(seed, formulas, seasons, size)
    setup = prepare(as_scenario(*web, duration=1.5), "test", "compiled").setup
    direct = direct_runs(*web, 1.5, 3000)
    compiled = endings(setup, "compiled", 6000)
    assert z_scores(compiled, direct).max() < WEB_SIGMAS
    assert z_scores(endings(setup, "mesa", 300), direct).max() < WEB_SIGMAS

    for link in web[1]:
        link["gain"] *= 1.3
    assert z_scores(compiled, direct_runs(*web, 1.5, 1500)).max() > WEB_SIGMAS


@pytest.mark.parametrize(
    ("seed", "formulas", "movement", "edges"),
    [(1, False, "walk", "walls"), (3, True, "jump", "wrap")],
)
def test_both_engines_match_the_direct_method_on_a_map(seed, formulas, movement, edges):
    species, links, _ = random_web(seed, formulas, 0, None)
    rng = np.random.default_rng(seed)
    names = "abcd"
    habitats = {}
    tables = {}
    world = {"scale": 12, "move": 0, "map": ["A.#", "AB."], "movement": movement, "edges": edges}
    for key, shut_out in (("A", 0), ("B", 1)):
        habitats[key] = []
        tables[key] = {"closed_to": [names[shut_out]]}
        for i, name in enumerate(names[: len(species)]):
            table = {factor: float(rng.choice([0, 0.4, 2.5])) for factor in FACTORS[:-1]}
            table["capacity"] += 0.3
            habitats[key].append(table | {"closed": i == shut_out})
            hunts = any(link["predator"] == i for link in links)
            tables[key][name] = table | {"attack": table["attack"] if hunts else None}
    scenario = as_scenario(species, links, world, duration=1.5, habitat=tables)
    setup = prepare(scenario, "test", "compiled").setup
    direct = direct_runs(species, links, world, 1.5, 3000, habitats)
    compiled = endings(setup, "compiled", 5000)
    assert z_scores(compiled, direct).max() < WEB_SIGMAS
    assert z_scores(endings(setup, "mesa", 300), direct).max() < WEB_SIGMAS

    swapped = dict(zip("AB", reversed(habitats.values()), strict=True))
    assert (
        z_scores(compiled, direct_runs(species, links, world, 1.5, 1000, swapped)).max()
        > WEB_SIGMAS
    )


def managed_web(seed, size):
    """Return a random web with quotas, transitions, young of a third kind, and `count_self`."""
    species, links, world = random_web(seed, False, 0, size)
    rng = np.random.default_rng(seed)
    for i, table in enumerate(species):
        table["quota"] = round(float(rng.uniform(0.1, 0.4)), 2)
        table["maturing"] = round(float(rng.uniform(0.5, 2)), 2)
        table["becomes"] = (i + 1) % len(species)
    ends = {links[0]["predator"], links[0]["prey"]}
    links[0]["offspring"] = min(set(range(len(species))) - ends)
    return species, links, world | {"count_self": seed % 2 == 1}


@pytest.mark.parametrize(("seed", "size"), [(1, [1, 1]), (2, [3, 2]), (3, [2, 2])])
def test_both_engines_match_the_direct_method_on_transitions_quotas_and_counting_oneself(
    seed, size
):
    species, links, world = managed_web(seed, size)
    setup = prepare(as_scenario(species, links, world, duration=1.5), "test", "compiled").setup
    compiled = endings(setup, "compiled", 6000)
    direct = direct_runs(species, links, world, 1.5, 6000)
    assert z_scores(compiled, direct).max() < WEB_SIGMAS
    assert z_scores(endings(setup, "mesa", 400), direct).max() < WEB_SIGMAS

    wrong_webs = [
        (species, links, world | {"count_self": not world["count_self"]}),
        ([table | {"quota": 1.3 * table["quota"]} for table in species], links, world),
        ([table | {"maturing": 0.0} for table in species], links, world),
        (species, [link | {"offspring": None} for link in links], world),
    ]
    for web in wrong_webs:
        assert z_scores(compiled, direct_runs(*web, 1.5, 20_000)).max() > WEB_SIGMAS


def test_quotas_and_transitions_heed_a_maps_factors_and_closed_habitats():
    species, links, _ = managed_web(2, None)
    names = "abcd"[: len(species)]
    ordinary = dict.fromkeys(FACTORS, 1.0) | {"closed": False}
    shut_out = links[0]["offspring"]
    habitats = {
        "A": [ordinary | {"harvest": 0.0} for _ in names],
        "B": [ordinary | {"harvest": 2.5, "closed": i == shut_out} for i in range(len(names))],
    }
    tables = {"A": {"harvest": 0}, "B": {"harvest": 2.5, "closed_to": [names[shut_out]]}}
    world = {"scale": 12, "move": 0, "map": ["AB.", "BB#"]}
    scenario = as_scenario(species, links, world, duration=1.5, habitat=tables)
    setup = prepare(scenario, "test", "compiled").setup
    direct = direct_runs(species, links, world, 1.5, 5000, habitats)
    assert z_scores(endings(setup, "compiled", 5000), direct).max() < WEB_SIGMAS
    assert z_scores(endings(setup, "mesa", 300), direct).max() < WEB_SIGMAS


# The engines against each other


def test_a_grid_that_is_fetched_ahead_does_what_a_small_one_does():
    large = {"duration": 0.2, "run.samples": 1}
    setup = classic_model(large, scale=169 * 600, size=[260, 260], move=5).setup
    assert 8 * setup.world.cells > classic.LARGE
    small = classic_model(large, scale=600, size=[20, 20], move=5).setup
    by_cell = (
        np.array([r.last[:3] for r in simulate(each, "compiled", runs)]) / each.world.scale
        for each, runs in ((setup, 30), (small, 1500))
    )
    assert z_scores(*by_cell)[0].max() < SIGMAS


def test_the_engines_agree_through_every_intervention():
    check_interventions(mesa_runs=400, compiled_runs=3000)


# Against closed forms


# Three cases of the Discrete Stochastic Models Test Suite (Evans, Gillespie and Wilkinson).
@pytest.mark.parametrize(
    ("engine", "size", "runs", "start", "birth", "death"),
    [
        ("compiled", 1, 4000, 100, 0.1, 0.11),
        ("compiled", 1, 4000, 100, 1, 1.1),
        ("compiled", 3, 4000, 10, 0.1, 0.11),
        ("mesa", 2, 1000, 10, 0.1, 0.11),
    ],
)
def test_a_birth_death_process_has_its_closed_form_mean_and_variance(
    engine, size, runs, start, birth, death
):
    check_birth_and_death(engine, size, runs, start, birth, death)


@pytest.mark.parametrize(("engine", "size"), [("compiled", 1), ("compiled", 2), ("mesa", 2)])
def test_the_time_of_an_extinction_and_the_time_lived_are_exact(engine, size):
    check_extinction(engine, size, runs=1500)


@pytest.mark.parametrize("engine", ["mesa", "compiled"])
@pytest.mark.parametrize(
    ("predation", "formula"),
    [
        (Predation(2, 1), 1.6),
        (Predation(2, 1, "holling1", saturation=0.5), 1.0),
        (Predation(2, 1, "holling2", handling=1, success=0.5), 1.6 / 2.6),
        (Predation(2, 1, "holling3", handling=1, success=0.5, power=2), 1.28 / 2.28),
    ],
    ids=lambda value: getattr(value, "response", ""),
)
def test_feeding_trials_come_within_three_percent_of_each_formula(engine, predation, formula):
    setup = classic_model(scale=250, size=[1, 1]).setup
    setup = replace(
        setup, system=replace(setup.system, rates=replace(setup.system.rates, links=(predation,)))
    )
    measure = 2500 / (50 * formula)
    records = simulate(setup.trial((0.8, 0.2), settle=0, measure=measure), engine, 20)
    assert all((record.table[:, :2] == (200, 50)).all() for record in records)
    assert mean_of([r.last[2] / (50 * measure * formula) for r in records]).within(0.97, 1.03)


# Rates that change with time


@pytest.mark.parametrize("seed", [1, 2, 3])  # the unit tests have seed 0
def test_the_bounds_of_random_formulas_hold_wherever_the_formula_has_a_value(seed):
    check_bounds(seed)


@pytest.mark.parametrize("engine", ["mesa", "compiled"])
@pytest.mark.parametrize(
    "inflow",
    [
        "2 - sqrt(abs(t) - t)",
        "2 - (abs(t) - t)^0.5",
        "max(0, 1 - log(t*t - 2*t + 1.01))",
        "min(3, exp(-(t - 1.001)^-1))",
        "min(3, 1 / sqrt(t*t - 2*t + 1.001) - log(t*t - 2*t + 1.001) * (t - 1)^2)",
    ],
)
def test_arrivals_are_as_many_as_their_rate_gives_though_its_bound_leaves_a_domain(inflow, engine):
    check_arrivals(engine, inflow)


@pytest.mark.parametrize(("engine", "runs"), [("compiled", 2000), ("mesa", 150)])
@pytest.mark.parametrize(
    ("inflow", "total"),
    [
        ("1e4 * exp(-(1000 * (t - 3.21))^2)", 10 * np.sqrt(np.pi)),
        ("min(max(1e9 * (t - 4.3), 0), 2)", 11.4),
    ],
    ids=["a short pulse", "a switch"],
)
def test_time_is_followed_exactly(engine, runs, inflow, total):
    setup = prepare(load(one_species(immigration=inflow)), "test", "compiled").setup
    arrived = endings(setup, engine, runs)[:, 0]
    assert abs(arrived.mean() - total) < 4 * np.sqrt(total / runs)


# Against results from two separate exact simulators, with their standard errors

ROWS = [  # scale, side, move, movement, ratio, exponents, inside band, gap
    (1000, 1, 0, "walk", 1.000, (1.00, 1.00), (0.95, 0.01), (0.17, 0.01)),
    (10_000, 1, 0, "walk", 1.000, None, (0.95, 0.01), (0.055, 0.004)),
    (1000, 10, 20, "walk", 0.984, (1.00, 1.00), (0.93, 0.01), (0.19, 0.01)),
    (1000, 10, 5, "walk", 0.950, (0.99, 0.99), None, None),
    (1000, 10, 1, "walk", 0.863, (0.94, 0.92), (0.52, 0.02), (0.57, 0.02)),
    (2000, 20, 20, "walk", 0.966, (1.00, 0.99), None, None),
    (2000, 20, 1, "walk", 0.685, (0.89, 0.82), None, None),
    (2000, 45, 5, "walk", 0.561, (0.90, 0.84), None, None),
    (2000, 45, 5, "jump", 0.681, (0.97, 1.00), None, None),
]


@pytest.mark.parametrize(
    ("engine", "runs", "row"),
    [*(("compiled", 80, row) for row in ROWS), ("mesa", 14, ROWS[4])],
    ids=str,
)
def test_the_classic_system_in_each_world(engine, runs, row):
    scale, side, move, movement, ratio, exponents, inside, gap = row
    model = classic_model(scale=scale, size=[side, side], move=move, movement=movement)
    records = simulate(model.setup, engine, runs)
    encounters = judge_encounters(records, model.setup, 0)
    assert_matches(encounters.ratio, ratio, 0.003 if side > 1 else 0)
    if exponents:  # given to two decimals, and rounding to 0.01 has a standard error of 0.003
        assert_matches(encounters.prey_exponent, exponents[0], np.hypot(0.003, 0.003))
        assert_matches(encounters.predator_exponent, exponents[1], np.hypot(0.003, 0.003))
    if inside:
        table = measures.measure_runs(records, model)
        assert_matches(inside_band(table[measures.score]), *inside)
        assert_matches(median_of(table[measures.gap]), *gap)


@pytest.mark.parametrize(("scale", "lasts"), [(50, 19.0), (100, 37.6), (200, 76.0), (400, 152)])
def test_time_to_the_first_extinction(scale, lasts):
    numbers = {
        "predators.start": 0.5,
        "duration": 3000,
        "run.samples": 1,
        "run.max_animals": 60 * scale,
    }
    deaths = np.array(
        [
            r.died_out
            for r in simulate(
                classic_model(numbers, scale=scale, size=[1, 1]).setup, "compiled", 1000
            )
        ]
    )
    first = np.nanmin(deaths, axis=1)
    assert_matches(mean_of(first), lasts, 0.012 * lasts)
    if scale == 100:
        assert_matches(share_of(np.mean(deaths[:, 0] == first), 1000), 0.89, 0.005)


# Conditions and weather, against the direct method


def inspected_web(seed, formulas, size):
    """Return a random web with a plan for each species, and the same plan as a user writes it."""
    species, links, world = random_web(seed, formulas, 0, size)
    rng = np.random.default_rng(seed)
    more = {"spray": [], "release": [], "harvest": [], "quota": [], "weather": {}}
    for name, table in zip("abcd", species, strict=False):
        level, spray, harvest, quota, deviation = rng.uniform(0.3, 0.9, 5).round(2).tolist()
        table |= {"level": level, "spray": spray / 2, "release": 0.25, "deviation": 2 * deviation}
        table |= {"harvest_above": harvest, "quota_above": quota}
        above = {"when": f"{name} > {level}", "every": 0.25}
        more["spray"].append({name: spray / 2} | above)
        more["harvest"].append({name: harvest} | above)
        more["quota"].append({name: quota} | above)
        more["release"].append({name: 0.25} | above | {"when": f"{name} <= {level}"})
        more["weather"] |= {name: 2 * deviation, "every": 0.5, "shared": 0.4}
    # Only one species keeps its quota, since each set of those in force needs a kernel.
    for table in species[1:]:
        table["quota_above"] = 0
    return (species, links, world), more | {"quota": more["quota"][:1]}


@pytest.mark.parametrize(("seed", "formulas", "size"), [(11, False, [1, 1]), (12, True, [2, 2])])
def test_both_engines_match_the_direct_method_with_conditions_and_weather(seed, formulas, size):
    web, more = inspected_web(seed, formulas, size)
    setup = prepare(as_scenario(*web, duration=1.5, **more), "test", "compiled").setup
    direct = direct_runs(*web, 1.5, 3000, every=0.25, shared=0.4)
    compiled = endings(setup, "compiled", 2000)
    assert z_scores(compiled, direct).max() < WEB_SIGMAS
    assert z_scores(endings(setup, "mesa", 300), direct).max() < WEB_SIGMAS
    for table in web[0]:
        table["deviation"] = 0
    assert z_scores(compiled, direct_runs(*web, 1.5, 3000, every=0.25)).max() > WEB_SIGMAS
