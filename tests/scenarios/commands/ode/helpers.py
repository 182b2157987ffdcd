"""Small scenarios and shorthands that the tests of `ode` share."""

import math

import numpy as np
from matplotlib.figure import Figure

import scenarios
from tests.support import HOMEWORK


def ode(scenario, **options):
    return scenarios.ode(scenario, quiet=True, **options)


def homework(name):
    return HOMEWORK / f"{name}.toml"


def classic(a=2, b=4, c=1, d=1, start=(1, 0.3), **response):
    return {
        "duration": 15,
        "prey": {"start": start[0], "birth": a},
        "predators": {"start": start[1], "death": c},
        "predation": {"attack": b, "gain": d, **response},
    }


def web(duration=20, **species):
    return {"duration": duration, "species": species}


def one_species(duration=20, **keys):
    return {"duration": duration, "species": {"fish": keys}}


def new_axes():
    return Figure().add_subplot()


def rests(result):
    """Each equilibrium's kind, by its amounts to five digits."""
    return {
        tuple(float(f"{amount:.5g}") for amount in each["amounts"].values()): each["kind"]
        for each in result.summary["equilibria"]
    }


# Rates per head, of a species' own amount x, another's y, and two numbers.
TERMS = {
    "{a}": lambda x, y, a, b: a,
    "{a} * {x}": lambda x, y, a, b: a * x,
    "{a} * {y}": lambda x, y, a, b: a * y,
    "{a} / (10 * {x})": lambda x, y, a, b: a / (10 * x),
    "{a} / ({b} + {x})": lambda x, y, a, b: a / (b + x),
    "{a} * {x}^{b}": lambda x, y, a, b: a * x**b,
    "{a} * exp(-{b} * {y})": lambda x, y, a, b: a * math.exp(-b * y),
    "{y} * (1 - exp(-{a} * {x})) / {x}": lambda x, y, a, b: -y * math.expm1(-a * x) / x,
    "{a} * {y} / ({x} + {y})": lambda x, y, a, b: a * y / (x + y),
    "{a} * {y} / (1 + {b} * {y})": lambda x, y, a, b: a * y / (1 + b * y),
    "{a} * min({y}, {b})": lambda x, y, a, b: a * min(y, b),
}


def random_web(rng):
    """A scenario, and a function for each species' gains and losses that shares no code with it."""
    names = ["u", "v", "w"][: rng.integers(1, 4)]
    species, terms = {}, []
    for name in names:
        species[name] = {"start": 1}
        for key, sign in (("birth", 1), ("death", -1)):
            texts = []
            for form in rng.choice(list(TERMS), 2):
                other, (a, b) = rng.choice(names), rng.uniform(0.2, 2, 2).round(2)
                texts.append(form.format(x=name, y=other, a=a, b=b))
                terms.append((name, sign, TERMS[form], other, a, b))
            species[name][key] = " + ".join(texts)

    def parts(name, amounts):
        at = {key: amount or 1e-40 for key, amount in amounts.items()}
        own = (term[1:] for term in terms if term[0] == name)
        return [sign * at[name] * rate(at[name], at[y], a, b) for sign, rate, y, a, b in own]

    return web(0.01, **species), parts


def assert_listed_equilibria_are_real(seeds):
    """Check what `ode` lists for some random webs, against their flows."""
    on_an_edge = []
    for seed in seeds:
        scenario, parts = random_web(np.random.default_rng(seed))
        # Sprays that never stop spare the search for the long run.
        sprays = {"spray": [{"at": 0.005, "every": 1, "u": 0.1}]}
        for each in ode(scenario | sprays).summary["equilibria"]:
            on_an_edge.append(0 in each["amounts"].values())
            for name in scenario["species"]:
                flows = parts(name, each["amounts"])
                assert abs(sum(flows)) <= 1e-6 * sum(map(abs, flows)) + 1e-30, (scenario, each)
    assert min(sum(on_an_edge), on_an_edge.count(False)) > len(seeds) / 4
