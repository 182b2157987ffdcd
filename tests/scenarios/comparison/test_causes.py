"""The verdicts can fail: wrong rules, slow moves and few animals are caught, and named."""

import pytest

from abm import Predator, Prey
from scenarios.estimates import share_of
from tests.scenarios.comparison.summaries import summary, verdicts
from tests.support import assert_matches, classic, rates

pytestmark = pytest.mark.usefixtures("no_search_for_a_remedy")


@pytest.mark.slow
def test_fast_movers_pass_and_slow_movers_fail_because_of_space():
    assert verdicts(summary("lotka-volterra", runs=60)) == ("holds", "agrees", None)
    assert verdicts(summary("slow-movers")) == ("fails", "differs", "space")


class Clumsy(Predator):
    def catches(self, prey):
        return self.random.random() < 0.7


class Twins(Prey):
    def breed(self):
        for _ in range(1 + (self.random.random() < 0.4)):
            super().breed()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "encounters"), [({"predators": Clumsy}, "fails"), ({"prey": Twins}, "holds")]
)
def test_agents_with_a_wrong_rule_are_caught(rule, encounters):
    scenario = classic({"duration": 4, "run.samples": 40}, scale=500, size=[2, 2], move=4)
    found = summary(scenario, engine=None, runs=8, **rule)
    assert verdicts(found) == (encounters, "differs", "own rules")
    assert found["agreement"]["well_mixed_inside_band"]["low"] > 0.9


@pytest.mark.slow
def test_few_animals_are_named_as_the_cause_and_exploding_runs_are_reported():
    found = summary(
        classic(rates(1, 0.01, 0.5, 0.01, (100, 1)) | {"duration": 30}, size=[1, 1]), runs=400
    )
    early = [stop for stop in found["stopped"] if stop["time"] < 7]
    assert_matches(share_of(len(early) / 400, 400), 0.25, 0.015)  # "about a quarter"
    assert verdicts(found)[1:] == ("differs", "few animals")
    assert found["phases"][0]["runs"] == 400 - len(found["stopped"])
    assert found["extinctions"]["prey"]["censored"] == len(found["stopped"])
    assert any("run.max_animals" in note for note in found["notes"])
