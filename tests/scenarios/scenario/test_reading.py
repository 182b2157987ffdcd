"""The events that are read from typed equations, and that they add up to what was typed."""

import tomllib

import numpy as np
import pytest

import scenarios
from ode_reference.solve.equations import drift
from scenarios import InputError, load
from scenarios.scenario.translation import translate
from tests.support import CASES, typed

FUNCTIONS = {"exp": np.exp, "log": np.log, "sqrt": np.sqrt, "sin": np.sin, "min": min, "max": max}


def events(scenario):
    """Each event as "kind species", with the other party of a kill or a transition."""
    return [f"{e.kind} {e.species} {e.other}".strip() for e in load(scenario).events]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("typed-classic", ["birth x", "kill x y", "death y"]),
        ("typed-quota", ["birth N", "crowding N", "quota N"]),
        ("typed-enrichment", ["birth u", "crowding u", "kill u v", "death v"]),
        ("typed-infection", ["kill S I", "transition I R"]),
    ],
)
def test_the_cases_are_read_by_the_rule(name, expected):
    assert events(CASES / f"{name}.toml") == expected


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ({"x": "b*x - a*x"}, ["birth x", "death x"]),
        ({"x": "(b - a)*x"}, ["birth x", "death x"]),
        ({"x": "a*(b - x)"}, ["immigration x", "death x"]),
        ({"x": "a*x*log(b/x)"}, ["birth x", "death x"]),
        ({"x": "a*x*(1 - (x/b)^b)"}, ["birth x", "death x"]),
        ({"x": "-a*x^b"}, ["death x"]),
        ({"x": "-sqrt(x)"}, ["quota x"]),
        ({"x": "sin(t)"}, ["immigration x", "quota x"]),
        ({"x": "-a*(1 + 0.5*sin(t))"}, ["quota x"]),
        ({"x": "-a*(1 + 1.5*sin(t))"}, ["immigration x", "quota x"]),
        ({"x": "a*x*y", "y": "b*x*y"}, ["birth x", "birth y"]),
        ({"x": "-a*y", "y": "a*y"}, ["quota x", "birth y"]),
        ({"x": "-(a + b)*x", "y": "a*x"}, ["death x", "transition x y"]),
        ({"x": "-a*x", "y": "b*x"}, ["death x", "immigration y"]),
        ({"x": "-x*y*z", "y": "0", "z": "0"}, ["death x"]),
        ({"x": "-a*y*(1 - exp(-x))", "y": "b*y*(1 - exp(-x))"}, ["kill x y"]),
        ({"x": "-a*min(x, 2)*y", "y": "b*y*min(2, x)"}, ["kill x y"]),
        ({"x": "-x*y/(a + x)", "y": "x*y/(2 + 2*x/a)"}, ["kill x y"]),
        ({"x": "-x*y/(a + x)", "y": "x*y/(b + x)"}, ["kill x y", "birth y"]),
        ({"x": "-x*y - x^2*y", "y": "b*x*y"}, ["kill x y", "birth y"]),
        ({"x": "-a*(1 + 0.5*cos(t))*x*y", "y": "b*(1 + 0.5*cos(t))*x*y"}, ["kill x y"]),
    ],
    ids=str,
)
def test_each_row_of_the_rule(equations, expected):
    assert events(typed(equations, a=0.5, b=2)) == expected


def test_a_matching_gain_gives_the_young_for_each_kill():
    [link] = translate(load(CASES / "typed-classic.toml")).rates.links
    assert (link.response, link.attack, link.young_per_kill) == ("linear", 0.02, 0.25)
    rivals = translate(load(CASES / "typed-whales.toml")).rates.links
    assert [(link.prey, link.predator, link.gain) for link in rivals] == [(0, 1, 0), (1, 0, 0)]


def test_an_infection_with_a_latent_stage_brings_one_of_the_third_kind():
    seir = {"S": "-b*S*I", "E": "b*S*I - a*E", "I": "a*E - g*I", "R": "g*I"}
    scenario = load(typed(seir, [99, 0, 1, 0], b=0.01, a=1, g=0.2))
    assert events(scenario) == ["kill S I", "transition E I", "transition I R"]
    result = scenarios.ode(scenario, quiet=True)
    assert result.summary["processes"][0]["change"] == {"S": -1, "E": 1}


def test_the_reading_holds_for_every_value_that_a_change_gives():
    scenario = typed({"x": "r*x*(1 - x/5)"}, r=1) | {"change": [{"at": 1, "parameters": {"r": -1}}]}
    ends = scenarios.ode(scenario, overrides={"duration": 2}, quiet=True).ode["x"]
    assert ends.iloc[-1] == pytest.approx(1)  # the second half undoes the first


def random_equations(seed):
    """Return equations in which terms often recur, as they do in books, and their parameters."""
    rng = np.random.default_rng(seed)
    species = ["x", "y", "z"][: rng.integers(1, 4)]
    parameters = {name: float(rng.choice([0, 0.3, 1, 2.5, -0.7])) for name in "abc"}
    shapes = [
        *("X", "X", "X", "X", "(1 - X/4)", "(X - Y)", "X^2", "X/(1 + X)", "X/(2*X + 2)", "sqrt(X)"),
        *("(1 - exp(-X))", "(1 + 0.5*sin(t))", "sin(t)", "log(X)", "min(X, 1)", "(a - b)", "X^1.5"),
        *("(X + Y)^2", "(X/3)^2", "X/(X + Y)", "(-Y)", "1/(3 + a*a)", "(c + X*(1 - Y))"),
    ]

    def factor():
        shape = rng.choice(shapes)
        return shape.replace("X", rng.choice(species)).replace("Y", rng.choice(species))

    pool = ["*".join(factor() for _ in range(rng.integers(1, 4))) for _ in range(4)]

    def term():
        return (
            f"{rng.choice(['+', '-'])} {rng.choice(['a', 'b', 'c', '1', '0.7'])}*{rng.choice(pool)}"
        )

    return {name: " ".join(term() for _ in range(3)) for name in species}, parameters


@pytest.mark.parametrize("seeds", [range(0, 60), range(60, 120)], ids=str)
def test_the_events_add_up_to_the_typed_flow_and_so_does_the_long_form(seeds):
    kinds = set()
    for seed in seeds:
        equations, parameters = random_equations(seed)
        scenario = load(typed(equations, **parameters))
        kinds |= {event.kind for event in scenario.events}
        rates = translate(scenario).rates_at(0)
        assert translate(load(scenario.long_form.as_dict())).rates_at(0) == rates
        rng = np.random.default_rng(seed)
        for amounts, moment in zip(
            rng.uniform(0.05, 6, (4, len(equations))), range(4), strict=True
        ):
            names = dict(zip(equations, amounts, strict=True), t=moment, **parameters, **FUNCTIONS)
            flow = [eval(text.replace("^", "**"), names) for text in equations.values()]
            assert drift(rates, amounts, moment) == pytest.approx(flow, rel=1e-9, abs=1e-9), seed
    assert len(kinds) == 7


def test_the_long_form_of_a_file_gives_the_same_runs():
    file = CASES / "typed-quota.toml"
    long_form = tomllib.loads(scenarios.show(file))
    assert long_form["species"]["N"] == {"start": 5000, "birth": "r", "capacity": "K"}
    assert long_form["quota"] == [{"N": "h"}]
    options = {"overrides": {"duration": 2, "world.size": [1, 1]}, "runs": 2, "seed": 1}
    first, second = (
        scenarios.run(each, engine="compiled", quiet=True, **options) for each in (file, long_form)
    )
    assert first.runs.equals(second.runs)
    assert first.runs["N_caught"].max() > 100


@pytest.mark.parametrize(
    ("text", "refusal"),
    [
        ("-(x + y + z)^50", None),
        ("-" + "(" * 30 + "2*x/x" + ")^8" * 30, "too large|coefficient|comes to"),
        ("*".join(f"(x - y + {k})" for k in range(30)), "more than 60 terms"),
        ("x/0", "divided by zero"),
        ("1e300*x*1e300", "too large"),
        ("__import__('os')", "not known"),
    ],
)
def test_multiplying_out_gives_an_answer_or_a_quick_refusal(text, refusal):
    scenario = typed({"x": text, "y": "0", "z": "0"})
    if refusal is None:
        assert events(scenario) == ["quota x"]
        return
    with pytest.raises(InputError, match=refusal) as error:
        load(scenario)
    assert error.value.key == "equations.x"


@pytest.mark.slow
def test_a_term_that_animals_cannot_enact_is_solved_and_then_named():
    gompertz = typed({"x": "x*log(3/x)"}, start=1, duration=20)
    assert scenarios.ode(gompertz, quiet=True).ode["x"].iloc[-1] == pytest.approx(3)
    gompertz["world"] = {"scale": 1, "size": [1, 1]}
    options = {"runs": 1, "seed": 1, "quiet": True}
    with pytest.raises(
        InputError, match=r"births per head, \"max\(log\(3/x\).*count_self"
    ) as error:
        scenarios.run(gompertz, **options)
    assert error.value.key == "equations.x"
