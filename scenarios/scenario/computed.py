"""Numbers that a scenario gives as formulas of its [parameters], as in `gain = "e * b"`.

Such a key holds a float like any other, which also remembers its formula. So only the code that
writes a scenario out, or that follows a [[change]] of the parameters, has to know of them.
"""

from collections.abc import Callable, Mapping
from typing import Any

from pydantic import ValidationError, ValidationInfo, WrapValidator
from pydantic_core import PydanticCustomError

from ode_reference.model.expressions import Expression
from scenarios.errors import spaced
from scenarios.scenario import formulas

BAD_FORMULA = "bad_formula"  # the type of pydantic's error, whose context has the `cause`
LIMIT_WORDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}


class Computed(float):
    """A number that was worked out from the parameters. `formula` is how it was written."""

    formula: str


def _number_or_computed(value: Any, checked: Callable[[Any], float], info: ValidationInfo) -> float:
    """Check a value as a number, after working it out if it is a text that names a parameter.

    The context of the validation has the parameters. A text with none of them, such as "1990-5" or
    "60%", is more likely a slip than a formula, and is left to be refused as no number.
    """
    parameters: Mapping[str, float] = info.context or {}
    if not (isinstance(value, str) and names_a_parameter(value, parameters)):
        return checked(value)
    shown = f'"{spaced(value[:120])}"'
    names = {formulas.spelling(name, parameters) for name in formulas.names_in(value)}
    try:
        number = formulas.value_of(value, parameters)
    except formulas.FormulaError as error:
        others = names - {*parameters, *formulas.FUNCTIONS, *formulas.CONSTANTS}
        only = " This key takes a formula of [parameters] alone." if others else ""
        raise _refusal(f"cannot read {shown}.{only} {error}") from None
    if isinstance(number, Expression):
        raise _refusal(f"{shown} has the time in it, but this key is one number.")
    try:
        computed = Computed(checked(number))
    except ValidationError as error:
        limits = error.errors()[0].get("ctx", {})
        passed = (f"{LIMIT_WORDS[key]} {limits[key]:g}" for key in LIMIT_WORDS if key in limits)
        wanted = next(passed, "a whole number")
        raise _refusal(f"{shown} comes to {number:g}, but must be {wanted}.") from None
    computed.formula = value
    return computed


OR_COMPUTED = WrapValidator(_number_or_computed)  # added to a type of number, lets it be a formula


def names_a_parameter(text: str, parameters: Mapping[str, float]) -> bool:
    """Return whether a text has the name of any of these parameters in it."""
    names = formulas.names_in(text[: 2 * formulas.LONGEST])
    return any(formulas.spelling(name, parameters) in parameters for name in names)


def _refusal(cause: str) -> PydanticCustomError:
    return PydanticCustomError(BAD_FORMULA, "{cause}", {"cause": cause})
