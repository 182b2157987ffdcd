"""Each experiment has a finding that holds, and that turns false when the animals are made wrong.

The designs are the small ones, on the compiled engine.
"""

import pytest
from matplotlib.figure import Figure

import scenarios
from abm.compiled import engine
from scenarios import InputError
from scenarios.experiments import catalogue, conducting


def with_kind(rules, species, **changes):
    return rules._replace(**{species: getattr(rules, species)._replace(**changes)})


# Name: its changes to the small design, words from a claim, and the fault to give the animals.
FAULTS = {
    "encounters": ({"run.runs": 5}, "prey to the power 1", lambda r: r._replace(sated=1.0)),
    "fishing": (
        {},
        "Fishing raises the prey",
        lambda r: with_kind(
            r, "predators", harvest=0.0, death=r.predators.death - r.predators.harvest / 3
        ),
    ),
    "ddt": (
        {"run.runs": 12},
        "pest settles where",
        lambda r: with_kind(r, "predators", harvest=0.0),
    ),
    "convergence": (
        {"world.scale": 500, "run.runs": 150},
        "power -1/2",
        lambda r: r._replace(chase=1.15 * r.chase),
    ),
    "extinction": (
        {"run.runs": 60},
        "prey usually go first",
        lambda r: r._replace(young=r.young / 8),
    ),
    "quasi-cycles": (
        {"world.scale": 1500, "run.runs": 100},
        "variance of the prey",
        lambda r: with_kind(r, "prey", birth=r.prey.birth + 2, death=2.0),
    ),
    "responses": ({}, "holling2: kills match", lambda r: r._replace(recovery=1.2 * r.recovery)),
    "enrichment": (
        {"world.scale": 800, "predation.success": 0.05, "run.runs": 10},
        "cycle as widely",
        lambda r: r._replace(recovery=2 * r.recovery),
    ),
    "sensitivity": (
        {},
        "Doubling K multiplies mean predators",
        lambda r: with_kind(r, "prey", crowding=2 / 3 * r.unit),
    ),
}


@pytest.fixture
def small(monkeypatch):
    lab = conducting.Lab
    monkeypatch.setattr(
        conducting, "Lab", lambda label, base, _, *rest: lab(label, base, True, *rest)
    )

    def conduct(name, overrides):
        design = catalogue.contents(name)["SMALL"] | overrides
        return scenarios.experiment(name, overrides=design, seed=1, workers=1, quiet=True)

    return conduct


def finding(result, words):
    return next(each for each in result.summary["findings"] if words in each["claim"])


@pytest.mark.parametrize("name", catalogue.questions())
def test_a_finding_turns_false_when_the_model_is_wrong(name, small, monkeypatch, tmp_path):
    overrides, words, fault = FAULTS[name]
    right = small(name, overrides)
    assert finding(right, words)["holds"] is True
    assert right.plot(Figure().subplots()).lines
    assert (right.save(tmp_path) / "experiment.png").exists()

    rules_for = engine.rules_for
    monkeypatch.setattr(engine, "rules_for", lambda *arguments: fault(rules_for(*arguments)))
    assert (
        finding(
            small(name, overrides | {"run.runs": 6} if name == "convergence" else overrides), words
        )["holds"]
        is False
    )


def test_the_theory_follows_the_base_scenario(small):
    result = small("fishing", {"predators.death": 1.5, "harvest.0.predators": 0.5, "run.runs": 2})
    assert finding(result, "mean prey follow")["theory"] == pytest.approx(1.5 + 0.5 * 0.6)
    assert finding(result, "mean predators follow")["theory"] == pytest.approx((2 - 0.6) / 4)


def test_a_base_that_makes_no_sense_for_the_experiment_is_refused():
    with pytest.raises(InputError, match="needs equations that settle"):
        scenarios.experiment("quasi-cycles", overrides={"prey.capacity": None})


def test_a_copy_runs_on_mesa_and_its_folder_repeats_it(tmp_path):
    (tmp_path / "mine.py").write_text(catalogue.source("sensitivity"), encoding="utf-8")
    tiny = {"duration": 3, "world.scale": 50, "run.samples": 12}
    first = scenarios.experiment(
        tmp_path / "mine.py", overrides=tiny, engine="mesa", runs=2, quiet=True
    )
    again = scenarios.experiment(
        tmp_path / "mine.py", scenario=first.save(tmp_path / "out"), quiet=True
    )
    assert "Mesa agents" in str(first)
    assert again.summary == first.summary


def test_one_run_leaves_findings_undecided(small):
    assert {each["holds"] for each in small("enrichment", {"run.runs": 1}).summary["findings"]} == {
        None
    }


def test_the_base_can_be_a_builtin_scenario(tmp_path):
    source = catalogue.source("sensitivity") + '\nBASE = "logistic"\n'
    (tmp_path / "mine.py").write_text(source, encoding="utf-8")
    result = scenarios.experiment(tmp_path / "mine.py", runs=2, quiet=True)
    assert result.scenario.title == "Logistic prey"
