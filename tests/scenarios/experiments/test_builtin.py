"""The built-in experiments use only public names, and follow the base that they are given.

verification/test_experiments.py checks their findings.
"""

import ast
import dataclasses

import numpy as np
import pytest

import scenarios
from abm.records import Record
from ode_reference.model.rates import Rates, Species
from ode_reference.model.responses import Predation
from scenarios import InputError, experiments
from scenarios.experiments import Case, Estimate, Lab, Trial, catalogue
from scenarios.experiments.cases import PairTheory, Survival
from scenarios.scenario.schema import Scenario
from tests.promises import released
from tests.scenarios.experiments.small_design import finding, lab_for, run_small
from tests.support import CASES

for_each_builtin = pytest.mark.parametrize("name", catalogue.questions())


def nodes_of(name, kind):
    return [node for node in ast.walk(ast.parse(catalogue.source(name))) if isinstance(node, kind)]


def test_all_that_is_exported_is_promised():
    assert set(experiments.__all__) == set(released.EXPERIMENT_IMPORTS)


@for_each_builtin
def test_a_builtin_imports_only_public_names(name):
    packages = ("abm", "ode_reference", "scenarios")
    for statement in nodes_of(name, ast.Import):
        assert not any(alias.name.startswith(packages) for alias in statement.names)
    for statement in nodes_of(name, ast.ImportFrom):
        assert statement.level == 0
        if statement.module.startswith(packages):
            assert statement.module == "scenarios.experiments"
            assert {alias.name for alias in statement.names} <= set(released.EXPERIMENT_IMPORTS)


def internal_members():
    """Return the names of the members, on what an experiment is handed, that are not promised."""
    members = set()
    for kind in (Lab, Case, Trial, PairTheory, Survival, Estimate, Record):
        members |= set(dir(kind))
    for kind in (Case, Trial, PairTheory, Survival, Record, Rates, Species, Predation):
        members |= {*dir(kind), *(field.name for field in dataclasses.fields(kind))}
    members |= set(vars(Scenario))
    promised = set().union(*released.EXPERIMENT_MEMBERS.values())
    keys_of_a_file = {*Scenario.model_fields, "predator", "response"}
    return members - promised - keys_of_a_file - set(dir(np.ndarray))


@for_each_builtin
def test_a_builtin_reads_only_public_members(name):
    internal = internal_members()
    assert {"model", "plan", "table", "populations"} <= internal
    read = {node.attr for node in nodes_of(name, ast.Attribute)}
    assert {member for member in read if member in internal or member.startswith("_")} == set()


@pytest.mark.slow
def test_the_theory_follows_the_base_scenario(tmp_path):
    overrides = {"predators.death": 1.5, "harvest.0.predators": 0.5, "run.runs": 2}
    result = run_small(catalogue.source("fishing"), tmp_path, overrides)
    assert finding(result, "mean prey follow")["theory"] == pytest.approx(1.5 + 0.5 * 0.6)
    assert finding(result, "mean predators follow")["theory"] == pytest.approx((2 - 0.6) / 4)


@pytest.mark.parametrize(
    ("name", "options", "need"),
    [
        ("quasi-cycles", {"overrides": {"prey.capacity": None}}, "equations that settle"),
        ("cascade", {"scenario": "logistic"}, "a chain of three species"),
        ("reserves", {"scenario": "fishing"}, "a habitat R"),
    ],
)
def test_a_base_that_makes_no_sense_for_the_experiment_is_refused(name, options, need):
    with pytest.raises(InputError, match=f"needs {need}") as refusal:
        scenarios.experiment(name, quiet=True, **options)
    assert refusal.value.key == "scenario"


@pytest.mark.slow
def test_beetles_that_stay_put_have_no_front(tmp_path):
    overrides = {"predators.move": 0, "run.runs": 1, "world.size": [5, 2], "duration": 4}
    with pytest.raises(InputError, match="beetles that walk"):
        run_small(catalogue.source("hedges"), tmp_path, overrides)


def test_one_run_leaves_findings_undecided(tmp_path):
    result = run_small(catalogue.source("enrichment"), tmp_path, {"run.runs": 1})
    assert {each["holds"] for each in result.summary["findings"]} == {None}


@pytest.mark.slow
def test_the_exact_loss_is_that_of_the_reference_or_else_unknown(tmp_path):
    lab = lab_for(scenarios.load(CASES / "twelve-voles.toml", {"run.runs": 2}), tmp_path)
    calm, sprayed = lab.run([{}, {"spray": [{"at": 1, "voles": 0.5}]}])
    assert calm.exact_loss().mean_time == pytest.approx(140.24196)
    assert np.isnan(sprayed.exact_loss().mean_time)
