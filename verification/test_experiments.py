"""Each experiment has a finding that holds, and that turns false when the animals are made wrong.

A fault gives the animals other keys than those of the scenario from which the theory is worked out.
The designs are the small ones, on the compiled engine wherever that can run them.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import pytest
from matplotlib.figure import Figure

import scenarios
from scenarios.comparison.measures import measure_runs
from scenarios.execution.preparation import prepare
from scenarios.experiments import Case, Lab, catalogue
from tests.scenarios.experiments.small_design import finding, run_small
from tests.support import CASES


class PlantedFault(NamedTuple):
    """A fault, and the finding that must notice it.

    Attributes:
        overrides: Changes to the experiment's small design.
        claim: Some words of the finding's claim.
        wrong_keys: Takes a variant's scenario, and returns the overrides that the animals get.
        wrong_rules: Takes the lab, and returns what the animals get in place of built-in rules.
    """

    overrides: dict
    claim: str
    wrong_keys: Callable = lambda scenario: {}
    wrong_rules: Callable | None = None


def sated_predators(scenario):
    """With a capacity, so that the prey do not explode where the populations live."""
    return {"predation.response": "holling1", "predation.saturation": 1, "prey.capacity": 3}


def net_that_helps_predators(scenario):
    net = scenario.harvest[0]
    keys = {f"harvest.{index}.predators": 0 for index in range(len(scenario.harvest))}
    return keys | {"predators.death": scenario.predators.death - net.effort * net.predators / 3}


def net_that_helps_hunters(scenario):
    if not scenario.harvest or "hunters" not in scenario.harvest[0].by_species:
        return {}
    net = scenario.harvest[0]
    death = scenario.species["hunters"].death - net.by_species["hunters"]
    return {"harvest.0.hunters": 0, "change": [{"at": net.start, "hunters": {"death": death}}]}


def scaled(factors):
    """Return the fault that multiplies each of these keys, wherever it has a value."""

    def wrong_keys(scenario):
        values = {key: scenario.value_of(key) for key in factors}
        return {key: value * factors[key] for key, value in values.items() if value}

    return wrong_keys


def greedy_wolves(lab):
    classic = lab.load_rules("classic-wolves")

    class Greedy(classic["Wolf"]):
        def ate(self, prey):
            super().ate(prey)
            if sheep := self.prey_here():
                self.eat(sheep[0])

    return {"prey": classic["Sheep"], "predators": Greedy}


FAULTS = {
    "cascade": PlantedFault(
        {"world.scale": 500, "run.runs": 30},
        "Fishing grazers and hunters raises grazers",
        net_that_helps_hunters,
    ),
    "convergence": PlantedFault(
        {"world.scale": 500, "run.runs": 150},
        "power -1/2",
        scaled({"predation.attack": 1.15, "predation.gain": 1.15}),
    ),
    "ddt": PlantedFault(
        {"run.runs": 12},
        "pest settles where",
        lambda scenario: {"harvest.0.predators": 0} if scenario.harvest else {},
    ),
    "encounters": PlantedFault({"run.runs": 5}, "prey to the power 1", sated_predators),
    "enrichment": PlantedFault(
        {"world.scale": 800, "predation.success": 0.05, "run.runs": 10},
        "cycle as widely",
        scaled({"predation.handling": 0.5}),
    ),
    "extinction": PlantedFault(
        {"run.runs": 60}, "prey usually go first", scaled({"predation.gain": 1 / 8})
    ),
    "fishing": PlantedFault({}, "Fishing raises the prey", net_that_helps_predators),
    "hedges": PlantedFault(
        {"run.runs": 12, "world.scale": 300},
        "it is kept in most",
        lambda scenario: {"habitat.H.harvest": 1} if "H" in scenario.habitat else {},
    ),
    "patches": PlantedFault(
        {"run.runs": 12}, "longer than with fast movement", scaled({"predators.death": 2.2})
    ),
    "quasi-cycles": PlantedFault(
        {"world.scale": 1500, "run.runs": 100},
        "variance of the prey",
        lambda scenario: {"prey.birth": scenario.prey.birth + 2, "prey.death": 2},
    ),
    "reserves": PlantedFault(
        {"world.scale": 1000}, "it raises the predators", lambda _: {"habitat.R.harvest": 2}
    ),
    "responses": PlantedFault({}, "holling2: kills match", scaled({"predation.handling": 1 / 1.2})),
    "sensitivity": PlantedFault(
        {}, "Doubling K multiplies mean predators", lambda _: {"prey.capacity": 3}
    ),
    "sustainable-yield": PlantedFault(
        {"duration": 200, "run.runs": 30}, "mostly loses a small stock", scaled({"world.scale": 5})
    ),
    "thresholds": PlantedFault(
        {"world.scale": 500, "run.runs": 12}, "Spraying every 1.5", lambda _: {"spray": []}
    ),
    "wolf-sheep": PlantedFault(
        {"duration": 10, "world.size": [20, 20], "run.runs": 12},
        "those of one meal a tick",
        wrong_rules=greedy_wolves,
    ),
}
# A gross fault shows in fewer runs than it takes to bear the finding out.
RUNS_WITH_THE_FAULT = {"convergence": 6}


def plant(fault, monkeypatch):
    """Make every lab run the wrong animals, and measure them against the right theory."""
    right_run = Lab.run
    right_trials = Lab.trials

    def made_wrong(lab, variants):
        return [v | fault.wrong_keys(scenarios.load(lab.scenario, v)) for v in variants]

    def run(lab, variants, snapshots=0, rules=None):
        if isinstance(rules, str):
            rules = fault.wrong_rules(lab)
        wrong_cases = right_run(lab, made_wrong(lab, variants), snapshots, rules)
        cases = []
        for variant, wrong in zip(variants, wrong_cases, strict=True):
            model = prepare(scenarios.load(lab.scenario, variant), "right", "compiled")
            cases.append(Case(model, measure_runs(wrong.records, model)))
        return cases

    def trials(lab, variants, kills):
        wrong_trials = right_trials(lab, made_wrong(lab, variants), kills)
        # Only the formula is wanted from these, for which one short run will do.
        formulas = right_trials(lab, [variant | {"run.runs": 1} for variant in variants], 1)
        return [
            replace(wrong, expected=wrong.expected * right.formula() / wrong.formula())
            for wrong, right in zip(wrong_trials, formulas, strict=True)
        ]

    monkeypatch.setattr(Lab, "run", run)
    monkeypatch.setattr(Lab, "trials", trials)


@pytest.mark.parametrize("name", catalogue.questions())
def test_a_finding_holds_and_is_drawn(name, tmp_path, capsys):
    result = run_small(catalogue.source(name), tmp_path, FAULTS[name].overrides)
    assert finding(result, FAULTS[name].claim)["holds"] is True
    assert result.plot(Figure().subplots()).lines
    assert (result.save(tmp_path / "out") / "experiment.png").exists()
    assert "could not be drawn" not in capsys.readouterr().err


@pytest.mark.parametrize("name", catalogue.questions())
def test_that_finding_fails_when_the_animals_are_wrong(name, tmp_path, monkeypatch):
    fault = FAULTS[name]
    plant(fault, monkeypatch)
    overrides = fault.overrides
    if name in RUNS_WITH_THE_FAULT:
        overrides = overrides | {"run.runs": RUNS_WITH_THE_FAULT[name]}
    result = run_small(catalogue.source(name), tmp_path, overrides)
    assert finding(result, fault.claim)["holds"] is False


def test_quasi_cycles_takes_mckane_and_newmans_urn():
    result = scenarios.experiment(
        "quasi-cycles", scenario=CASES / "urn.toml", runs=100, seed=1, quiet=True
    )
    peak = finding(result, "spectrum of the predators peaks")
    assert peak["theory"] == pytest.approx(0.1253, abs=5e-5)
    assert all(each["holds"] for each in result.summary["findings"])


def test_every_finding_on_yield_fails_under_a_fault(tmp_path, monkeypatch):
    def wrong_keys(scenario):  # ten times the animals, and a fifth of the fishing
        keys = {"world.scale": 10 * scenario.world.scale} if scenario.world.scale == 1 else {}
        if scenario.quota:
            return keys | {"quota.0.fish": scenario.quota[0].fish / 5}
        return keys | {"harvest.0.effort": 0.2}

    plant(PlantedFault({}, "", wrong_keys), monkeypatch)
    overrides = {"duration": 60, "run.runs": 60}
    result = run_small(catalogue.source("sustainable-yield"), tmp_path, overrides)
    assert [each["holds"] for each in result.summary["findings"]] == [False] * 5


def test_every_finding_on_thresholds_fails_under_a_fault(tmp_path, monkeypatch):
    plant(PlantedFault({}, "", lambda scenario: {"spray": [], "release": []}), monkeypatch)
    result = run_small(catalogue.source("thresholds"), tmp_path, FAULTS["thresholds"].overrides)
    assert [each["holds"] for each in result.summary["findings"]] == [False] * 3
