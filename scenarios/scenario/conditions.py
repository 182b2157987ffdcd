"""Read the `when` of an intervention: one comparison of two formulas."""

import re
from collections.abc import Mapping

from ode_reference.model.expressions import Term
from scenarios.errors import Fault, spaced
from scenarios.scenario import formulas

_SIGN = re.compile(r"([<>=!]=|=[<>]|<>|[<>=\u2260\u2264\u2265\u2a7d\u2a7e])")
_SPELLINGS = {
    **dict.fromkeys(["=<", "\u2264", "\u2a7d"], "<="),
    **dict.fromkeys(["=>", "\u2265", "\u2a7e"], ">="),
    **dict.fromkeys(["<>", "\u2260"], "!="),
    "=": "==",
}
_JOINED = re.compile(r"\b(and|or)\b|&|\|", re.IGNORECASE)
_TWO_AT_ONCE = (
    'For two at once, compare the lesser margin with 0, as in "min(x - 2, 5 - y) > 0" for x > 2'
    " and y < 5. For either of two, use max."
)
_A_TIME = "For a set time, write `at` or `from`."


def read_condition(text: str, names: Mapping[str, Term], key: str) -> tuple[Term, str, Term]:
    """Return a condition's left side, its comparison and its right side, with the names filled in.

    Raises:
        Fault: If it is no single comparison of two formulas. The fault is that of `key`.
    """
    shown = spaced(text[:120])
    parts = [part.strip() for part in _SIGN.split(text)]
    if len(parts) != 3 or not all(parts) or _is_joined(text, names):
        cause = f'"{shown}" is no single comparison, such as "{next(iter(names))} > 2".'
        has_two = len(parts) > 3 or _is_joined(text, names)
        raise Fault(key, f"{cause} {_TWO_AT_ONCE}" if has_two else f"{cause} {_A_TIME}")
    left, sign, right = parts
    try:
        sides = [formulas.value_of(side, names) for side in (left, right)]
    except formulas.FormulaError as error:
        raise Fault(key, f'cannot read "{shown}". {error}') from None
    return sides[0], _SPELLINGS.get(sign, sign), sides[1]


def _is_joined(text: str, names: Mapping[str, Term]) -> bool:
    return any(match[0] not in names for match in _JOINED.finditer(text))
