"""The equations as a textbook would print them."""

from collections.abc import Sequence

from ode_reference.expressions import TIME, Expression, Term, amount
from ode_reference.parameters import Rates
from ode_reference.processes import SATED, processes
from ode_reference.timeline import System
from scenarios.files.schema import Scenario
from scenarios.reports.outline import Listing
from scenarios.reports.wording import MOST_PHASES, exact, first_and_last, time_label

LETTERS = "xyzuvwpq"


def equations_table(scenario: Scenario, system: System) -> Listing:
    spans: list[tuple[float, float, Rates]] = []
    for start, end in system.phases:
        rates = system.rates_at(start)
        if spans and spans[-1][2] == rates:
            start = spans.pop()[0]
        spans.append((start, end, rates))
    rows, most = [], max(MOST_PHASES // len(system.start), 4)
    for span in first_and_last(spans, most):
        if span is None:
            rows.append((f"{len(spans) - most:,} more", ""))
        else:
            times = [f"{exact(span[0])} to {exact(span[1])}"] + [""] * (len(system.start) - 1)
            rows += zip(times, equations(span[2]), strict=True)
    meanings = [
        f"{letter} {'for' if index else 'stands for'} {name}, starting at {start:.6g}"
        for index, (letter, name, start) in enumerate(
            zip(LETTERS, scenario.names, system.start, strict=False)
        )
    ]
    caption = f"{'; '.join(meanings)}."
    if system.landscape:
        caption += (
            " They hold in each cell, with its habitat's factors, plus the flow of the steps."
        )
    return Listing("The equations", (time_label(scenario), ""), rows, caption)


def equations(rates: Rates) -> list[str]:
    """Births, deaths and crowding are gathered into one logistic term. The rest is the table's."""
    table, lines = processes(rates), []
    for i, species in enumerate(rates.species):
        own, net = amount(i), species.birth - species.death
        terms = [net * own * (1 - own / species.capacity)]
        for name in ("immigration", "kill", "harvest"):
            terms += [each.jump(i) * each.flux for each in table if each.name == name]
        lines.append(f"d{LETTERS[i]}/dt = {_sum([(1, term) for term in terms])}")
    return lines


def _sum(terms: Sequence[tuple[float, Term]]) -> str:
    text = ""
    for sign, term in terms:
        for factor, above, below in _products(term, sign):
            if factor:
                above.sort(key=lambda part: part[0] not in LETTERS and not part.startswith("min("))
                size = [] if abs(factor) == 1 and above else [f"{abs(factor):.6g}"]
                product = " ".join(size + above) + "".join(f" / {part}" for part in below)
                text += f" {'-' if factor < 0 else '+'} {product}"
    return ("-" + text[3:] if text.startswith(" -") else text[3:]) or "0"


def _products(term: Term, sign: float) -> list[tuple[float, list[str], list[str]]]:
    """The parts of a sum, each as a number, its factors and its divisors."""
    if isinstance(term, Expression) and term.operation in "+-":
        first, second = term.operands
        return _products(first, sign) + _products(second, -sign if term.operation == "-" else sign)
    factor, above, below = _factors(term)
    return [(sign * factor, above, below)]


def _factors(term: Term) -> tuple[float, list[str], list[str]]:
    if not isinstance(term, Expression):
        return term, [], []
    first, last = term.operands[:1], term.operands[-1:]
    if term.operation == "*":
        (a, above, below), (b, over, under) = _factors(*first), _factors(*last)
        return a * b, above + over, below + under
    if term.operation == "/" and not isinstance(last[0], Expression):
        factor, above, below = _factors(*first)
        return factor, [*above[:-1], f"{above[-1] if above else 1}/{last[0]:.6g}"], below
    if term.operation == "/":
        factor, above, below = _factors(*first)
        return factor, above, [*below, _tight(*last)]
    if term.operation == "min" and last[0] == SATED:
        return _factors(*first)
    return 1.0, [_tight(term)], []


def _tight(term: Term) -> str:
    """So that it needs no brackets around it."""
    if not isinstance(term, Expression):
        return f"{term:.6g}" if term >= 0 else f"({term:.6g})"
    if term.is_leaf:
        return "t" if term is TIME else LETTERS[term.operands[0]]
    if term.operation == "power":
        sides = [
            (_tight(side), getattr(side, "operation", "") == "power") for side in term.operands
        ]
        return "^".join(f"({text})" if nested else text for text, nested in sides)
    if term.operation.isalpha():
        return f"{term.operation}({', '.join(_sum([(1, each)]) for each in term.operands)})"
    return f"({_sum([(1, term)])})"
