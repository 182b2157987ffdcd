"""What the tests and the verification of `run` share: small scenarios, and readers of a result."""

import scenarios
from tests.support import HOMEWORK, classic_model

QUICK = {"engine": "compiled", "seed": 1, "workers": 1, "quiet": True}
HERE = {"seed": 1, "workers": 1, "quiet": True}
ONE_CELL = {"world.scale": 1, "world.size": [1, 1]}
EVERY_INTERVENTION = {
    "parameters": {"inflow": 0.2},
    "species.hunters.immigration": "inflow",
    "harvest": [{"from": 1, "until": 2, "grazers": 0.3, "hunters": 0.2}],
    "spray": [{"at": 2.5, "plants": 0.5}],
    "release": [{"at": 3, "every": 1, "grazers": 0.1}],
    "change": [
        {"at": 4, "plants": {"birth": "1.5 + 0.5 * cos(t)"}, "parameters": {"inflow": 0}},
        {"at": 5, "predation": {"1": {"attack": 3}}},
    ],
}


def run(scenario, overrides=None, **options):
    """Run quietly in this process, by default on the compiled engine with seed 1."""
    return scenarios.run(scenario, overrides=overrides, **QUICK | options)


def homework(name):
    return HOMEWORK / f"{name}.toml"


def alone(duration, **keys):
    """A scenario of one species, voles, with these keys."""
    return {"duration": duration, "species": {"voles": keys}}


def counts_of(result, species):
    """By run and sample."""
    return result.runs.pivot(index="run", columns="time", values=f"{species}_count").to_numpy()


def drawn_band(result):
    """The lower and upper edges in the figure, for a scenario of one species."""
    [ax] = result.figure("populations").axes
    [band] = (patch for patch in ax.patches if patch.get_label() == "95% band")
    heights, samples = band.get_xy()[:, 1], len(result.ode)
    return heights[:samples], heights[samples : 2 * samples][::-1]


def cured(scenario, remedy, seed):
    """A sweep of one combination gives the verdicts without seeking remedies of its own."""
    row = scenarios.sweep(
        scenario, {"run.seed": [seed]}, overrides=remedy["set"], runs=remedy["runs"], quiet=True
    ).table.iloc[0]
    return row["encounters"] != "fails" and row["agreement"] != "differs"


def crowded_map():
    """A model with hundreds in a cell, and a spray and a release that go by habitat."""
    keys = {
        "duration": 5,
        "prey.capacity": 4,
        "predators.start_in": ".",
        "habitat": {"R": {"attack": 0.3, "spray": 0.2, "prey": {"move": 0.4}, "capacity": 0.5}},
        "spray": [{"at": 2, "prey": 0.3, "predators": 0.6}],
        "release": [{"at": 3, "predators": 0.1, "in": "R"}],
        "run.samples": 25,
    }
    return classic_model(keys, map="RR..\nR.#.", scale=10_000, move=2, edges="walls")
