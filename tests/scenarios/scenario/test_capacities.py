"""A capacity beside a formula is found as a record, with its mend or its obstacle."""

import math

import pytest

from scenarios.scenario.capacities import Replacement, capped_formulas
from tests.support import classic

QUOTA = {"prey.capacity": 4, "prey.death": "1 / prey"}


def test_the_crowding_is_moved_into_death():
    (finding,) = capped_formulas(classic(QUOTA), {})
    assert (finding.species, finding.keys, finding.obstacle) == ("prey", ("death",), None)
    assert finding.replacements == (
        Replacement(None, "capacity", math.inf, "prey.capacity"),
        Replacement(None, "death", "1 / prey + 2*prey/4", "prey.death"),
    )
    assert not capped_formulas(finding.mended, {})


@pytest.mark.parametrize(
    ("overrides", "obstacle", "factor"),
    [
        ({"world.map": "R.", "habitat.R.prey.death": 2}, "habitat", "habitat.R.prey.death"),
        ({"prey.death": "1 / prey".ljust(2000)}, "length", None),
    ],
)
def test_an_obstacle_has_a_code(overrides, obstacle, factor):
    (finding,) = capped_formulas(classic(QUOTA | overrides), {})
    assert (finding.mended, finding.obstacle, finding.factor) == (None, obstacle, factor)
