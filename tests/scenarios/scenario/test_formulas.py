"""Any text gives a formula or a message, and a formula means what arithmetic says."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ode_reference.model.calculus import bounds, derivative
from ode_reference.model.expressions import amount
from ode_reference.model.programs import Program
from scenarios import InputError
from scenarios.scenario.formulas import formula_text, value_of
from tests.scenarios.scenario.support import NAMES, formula_value
from tests.support import classic


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * 3 - 4 / 8", 6.5),
        ("2^3^2", 512),
        ("-2^2", -4),
        ("2**-1", 0.5),
        ("8 / 4 / 2 - 1 - 1", -1),
        ("w * x + lambda * lie\u0300vre", 13),
        ("max(x, y, 1) + min(x, y) + abs(-t)", 4),
        ("exp(log(3)) + sqrt(16) + sin(pi / 2) + cos(0)", 9),
        (".5e1 \u00d7 x\u00b2 \u2212 1.", 0.25),
        ("9^9^9^9", math.inf),
    ],
)
def test_meaning(text, expected):
    assert formula_value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("2prey", r"write 2 \* prey"),
        ("2(1 - prey)", r"write 2 \* \(\.\.\.\)"),
        ("2 * pray", "Did you mean prey"),
        ("sinn(t)", "Did you mean sin"),
        ("ln(prey)", r"write log\("),
        ("0,5 * prey", "decimal needs a point"),
        ("(1 + prey", "never closed"),
        ("attack * prey", "attack is not known"),
        ("9^9^9^9", "comes to inf"),
        ("1 - 2", "comes to -1"),
        ("__import__('os').getcwd()", "cannot read"),
        ("(" * 200 + "1" + ")" * 200, "within one another"),
        ("+".join(["t"] * 200), "within one another"),
        ("t" + " " * 2100, "at most 2,?000"),
    ],
    ids=lambda text: text[:20],
)
def test_a_slip_is_named(text, said):
    with pytest.raises(InputError, match=f"prey.birth: .*{said}"):
        classic({"prey.birth": text})


def _grown(inner):
    both = st.tuples(inner, inner)
    forms = ["({} + {})", "({} - {})", "({} * {})", "({} / {})", "min({}, {})", "max({}, {})"]
    forms += [
        "abs({})^({})",
        "({})^2 + {}",
        "sin({}) + cos({})",
        "exp({}) + sqrt({})",
        "log({}) * {}",
    ]
    return st.builds(lambda form, pair: form.format(*pair), st.sampled_from(forms), both)


FORMULAS = st.recursive(st.sampled_from(["x", "y", "t", "t", "0.7", "2"]), _grown, max_leaves=6)


@settings(max_examples=400)
@given(FORMULAS, st.floats(-2, 2), st.floats(0, 2), st.floats(0, 1))
def test_bounds_hold_throughout_their_span(text, start, span, share):
    tree = value_of(text, NAMES)
    low, high = Program(bounds(tree)).bound_to({})([0.5, 1.5], start, start + span)
    found = formula_value(text, t=start + share * span)
    dust = 1e-9 * (1 + abs(found))
    assert not (abs(found) < 1e50 and (found < low - dust or found > high + dust))


@settings(max_examples=200)
@given(FORMULAS)
def test_a_slope_matches_a_difference(text):
    derived = Program([derivative(value_of(text, NAMES), amount(0))]).bound_to({})(
        [0.437, 1.5], 2.3
    )[0]
    below, above = (formula_value(text, x=0.437 + step, t=2.3) for step in (-1e-6, 1e-6))
    if abs(above) < 1e4 and math.isfinite(derived):
        assert derived == pytest.approx((above - below) / 2e-6, rel=1e-4, abs=1e-4)


def _signed(inner):
    forms = st.sampled_from(["-({}) * {}", "({})^-({})", "{} / {} / 3", "2 / ({}) * pi * {}"])
    return _grown(inner) | st.builds(str.format, forms, inner, inner)


@settings(max_examples=300)
@given(st.recursive(st.sampled_from(["x", "y", "t", "0.7", "1", "1e-7"]), _signed, max_leaves=7))
def test_a_formula_that_is_written_out_reads_back_with_the_same_value(text):
    written = formula_text(value_of(text, NAMES), lambda leaf: "xy"[leaf.operands[0]])
    # Rounding to twelve digits can be told only where the value hangs on far fewer.
    nudged = formula_value(
        text.replace("0.7", "0.700000001").replace("1e-7", "1.000000001e-7"), t=2 + 1e-9
    )
    if "nan" not in written and "inf" not in written and abs(nudged - formula_value(text)) < 1e-6:
        assert formula_value(written) == pytest.approx(formula_value(text), rel=1e-6, abs=1e-6)


def test_a_division_by_zero_has_a_slope_that_is_no_number():
    assert math.isnan(derivative(value_of("x / 0", NAMES), amount(0)))
