"""Equations as people type them: what has one meaning is taken, and the rest is explained."""

import pytest

from scenarios import InputError, load
from scenarios.scenario.book_notation import as_formula
from scenarios.scenario.formulas import FormulaError

SPECIES = ["x", "y", "N", "N1", "N2"]
PARAMETERS = ["a", "b", "r", "K", "\u03b1", "\u03bc"]

FILE = """\
duration = 10

[equations]
x = "a*x - b*x*y"
y = "b*x*y - y"

[start]
x = 2
y = 1

[parameters]
a = 1
b = 0.5
"""


@pytest.mark.parametrize(
    ("text", "formula"),
    [
        ("ax - bxy", "a*x - b*x*y"),
        ("2x", "2*x"),
        ("x(1 - x)", "x*(1 - x)"),
        ("(1-x)(x-a)", "(1 - x)*(x - a)"),
        ("rN(1 - N/K)", "r*N*(1 - N/K)"),
        ("r N [1 \u2212 N/K]", "r*N*(1 - N/K)"),
        ("x\u00b2y", "x^2*y"),
        ("x^2y + x\u2074", "x^2*y + x^4"),
        ("\u03b1x \u2013 \u00b5y", "\u03b1*x - \u03bc*y"),
        ("a\u00b7x\u00d7y", "a*x*y"),
        ("aN1N2", "a*N1*N2"),
        ("N\u2081", "N1"),
        ("\U0001d465", "x"),
        ("Ne^(r(1-N/K))", "N*exp(r*(1 - N/K))"),
        ("x e^{-ay}", "x*exp(-a*y)"),
        ("rx ln(K/x)", "r*x*log(K/x)"),
        ("2sin(2\u03c0 t)", "2*sin(2*pi*t)"),
        ("sin(2\u03c0t/12)", "sin(2*pi*t/12)"),
        ("np.exp(-x) + log (2)", "exp(-x) + log(2)"),
        ("x_t - 1", "x - 1"),
        ("a x(t) y(t)", "a*x*y"),
        ("r x_t (1 - x_t)", "r*x*(1 - x)"),
        ("1e-3x", "1e-3*x"),
        ("(1/2)x", "(1/2)*x"),
        ("x/(a + x) * y", "x/(a + x)*y"),
    ],
)
def test_what_has_one_meaning_is_taken(text, formula):
    assert as_formula(text, SPECIES, PARAMETERS) == formula


@pytest.mark.parametrize(
    ("text", "parameters", "said"),
    [
        ("x/2y", [], r"Write /\(2\*y\) or /2\*y"),
        ("x/ab", ["a", "b"], "two meanings"),
        ("x/a(1 - x)", ["a"], "two meanings"),
        ("x^ay", ["a"], "two meanings"),
        ("abx", ["a", "b", "ab"], r"a\*b\*x or ab\*x"),
        ("x e^(-y)", ["e"], r"Write exp\(...\)"),
        ("x(t - 1)", [], "only its present amount"),
        ("a(t)*x", ["a"], "one number"),
        ("x2", [], r"write x\^2 or 2\*x"),
        ("x0 - x", [], r"under \[parameters\].$"),
        ("x_{t-1}", [], "no delays"),
        ("1 - x_t-1/2", [], "no delays"),
        ("sin(wt)", ["w"], r"Write w\*t for a product"),
        ("cx", [], "Nor is it a product"),
        ("x(1 - x)   (2.1)", [], "the equation's number"),
        ("aax", ["a"], "aax is not known"),
        ("alpha*x", ["alhpa"], "Did you mean alhpa"),
        ("x if x > 1 else 0", [], "no comparisons"),
    ],
)
def test_what_has_two_meanings_or_none_is_refused_with_what_to_write(text, parameters, said):
    with pytest.raises(FormulaError, match=said):
        as_formula(text, SPECIES, parameters)


def test_a_greek_letter_stands_for_the_name_that_spells_it():
    assert as_formula("\u03b2xy - \u03bby", SPECIES, ["beta", "lambda"]) == "beta*x*y - lambda*y"


def test_a_species_called_e_is_not_taken_for_a_power_of_ten():
    with pytest.raises(FormulaError, match=r"Write 3\*E-1 or 3e-1"):
        as_formula("3E-1", ["E"], [])
    assert as_formula("3e-1", ["E"], []) == "3e-1"


def loaded(text, tmp_path, overrides=None):
    (tmp_path / "mine.toml").write_text(text, encoding="utf-8")
    return load(tmp_path / "mine.toml", overrides)


@pytest.mark.parametrize(
    ("line", "typed"),
    [
        ('x = "a*x - b*x*y"', "dx/dt = a*x - b*x*y"),
        ('x = "a*x - b*x*y"', '"dx/dt" = "a*x - b*x*y"'),
        ('x = "a*x - b*x*y"', "x' = a*x - b*x*y  # the prey"),
        ('x = "a*x - b*x*y"', "dx_dt = \u201ca*x - b*x*y\u201d"),
        ('x = "a*x - b*x*y"', "\u1e8b = a*x - b*x*y"),
        ("x = 2", "x(0) = 2"),
        ("x = 2", "x0 = 2"),
    ],
)
def test_a_line_as_the_book_has_it_gives_the_same_scenario(line, typed, tmp_path):
    assert loaded(FILE.replace(line, typed), tmp_path) == loaded(FILE, tmp_path)


def test_a_greek_letter_needs_no_quotes_and_keys_can_be_set_by_the_plain_name(tmp_path):
    text = (
        FILE.replace("a*x", "\u03b1x")
        .replace("a = 1", "\u03b1 = 1")
        .replace('\nx = "', '\ndx/dt = "')
    )
    scenario = loaded(text, tmp_path, {"parameters.\u03b1": 3, "start.x0": 7, "equations.y": "-y"})
    assert (scenario.populations["x"].start, scenario.parameters["\u03b1"]) == (7, 3)
    assert scenario.equations == {"x": "\u03b1x - b*x*y", "y": "-y"}


@pytest.mark.parametrize("left", ["x(t+1)", "x_{n+1}", "x[t + 1]", "x'", "x_next", "xt+1"])
def test_the_left_sides_of_discrete_time(left, tmp_path):
    text = f"duration = 3\n[next]\n{left} = 2x\n[start]\nx = 1\n"
    assert loaded(text, tmp_path).next == {"x": "2x"}


@pytest.mark.parametrize(
    ("old", "new", "key", "said"),
    [
        ("y = 1\n", "", "equations.y", "line 5: equations.y: it has no start. Add `y = ...`"),
        ("- y", "- c*y", "equations.y", "line 5: equations.y: .* The name c is not known"),
        ("y = 1", "y = 1\nz = 1", "start.z", "line 10: start.z: there is no equation for z"),
        ("y = 1", "y = -1", "start.y", "line 9: start.y: is -1, but cannot be negative"),
        ("[start]", "[prey]\nstart = 1\n[start]", "prey", "line 7: prey: cannot stand beside"),
        ("[start]", '[next]\nz = "z"\n[start]', "next", "line 7: next: cannot stand beside"),
        ('y = "', 'y(t+1) = "', "equations.y(t+1)", r"line 5: .* belongs under \[next\]"),
        ("a = 1", "x = 1", "parameters.x", "line 12: parameters.x: in a formula, x already has"),
        ('y = "b*x*y - y"', "dy/dt = -N\nN = x + y", "equations.N", "line 6: .* only stands for"),
        ("[start]", 'N = "x + y"\n[start]', "equations.N", "no start.* only stands for"),
        ("b = 0.5", 'b = "1 + sin(t)"', "parameters.b", "line 13: .* only stands for"),
        ("b = 0.5", "b = 0.5\nscale = 9", "parameters.scale", r"line 14: .* heading \[world\]"),
        ("b = 0.5", "b = 0.5, K = 3", "parameters.b", "a line of its own"),
        ("x = 2", "x = 2\nS=a-1", "start.S", "line 9: .* no equation for S"),
        ('y = "', '"(1/y) dy/dt" = "', "equations.(1/y) dy/dt", "any other factor to the right"),
        ('y = "', 'y_t = "', "equations.y_t", "a left side is `dx/dt`"),
        ('- y"', '"\n- y', "scenario", "line 6: .* stays on one line"),
        ("[start]", "[initial]", "initial", "Did you mean start"),
        ("[equations]\nx", "dx/dt", "scenario", r"line 3: .* goes under a heading \[equations\]"),
    ],
)
def test_a_fault_is_named_with_its_line(old, new, key, said, tmp_path):
    with pytest.raises(InputError, match=said) as error:
        loaded(FILE.replace(old, new), tmp_path)
    assert error.value.key == key
