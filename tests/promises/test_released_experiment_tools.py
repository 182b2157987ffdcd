"""Every name that the manual offers to an experiment is still there, and takes its arguments."""

import inspect
import re

import pytest

import scenarios
from scenarios import experiments
from tests.promises import released
from tests.scenarios.experiments.small_design import TINY, lab_for
from tests.support import ROOT


@pytest.fixture(scope="module")
def objects(tmp_path_factory):
    """One of each thing that an experiment is handed, by what the manual calls it."""
    lab = lab_for(scenarios.load(TINY), tmp_path_factory.mktemp("experiment"))
    (case,) = lab.run([{}])
    (trial,) = lab.trials([{}], 20)
    assert isinstance(case, experiments.Case)
    assert isinstance(trial, experiments.Trial)
    assert isinstance(case.ratio(), experiments.Estimate)
    return {
        "lab": lab,
        "case": case,
        "pairs": case.pairs,
        "survival": case.survival(),
        "loss": case.exact_loss(),
        "record": case.records[0],
        "trial": trial,
        "estimate": case.ratio(),
        "rates": lab.rates(),
        "species": lab.rates().prey,
        "predation": lab.rates().predation,
    }


def assert_offers(owner, names):
    for name, arguments in names.items():
        member = getattr(owner, name)
        if arguments is not None:
            signature = inspect.signature(member)
            assert list(signature.parameters)[: len(arguments.split())] == arguments.split(), name
            for added in list(signature.parameters.values())[len(arguments.split()) :]:
                assert added.default is not added.empty or added.kind is added.VAR_KEYWORD, name


def test_every_name_can_be_imported():
    assert set(released.EXPERIMENT_IMPORTS) <= set(experiments.__all__)
    assert_offers(experiments, released.EXPERIMENT_IMPORTS)


@pytest.mark.parametrize("kind", released.EXPERIMENT_MEMBERS)
def test_every_member_is_there(kind, objects):
    assert_offers(objects[kind], released.EXPERIMENT_MEMBERS[kind])


def test_the_manual_has_every_name():
    manual = (ROOT / "docs" / "experiments.md").read_text(encoding="utf-8")
    reference = manual.partition("## Your own")[2]
    in_code_font = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", reference))))
    names = set(released.EXPERIMENT_IMPORTS).union(*released.EXPERIMENT_MEMBERS.values())
    assert names - in_code_font == set()
