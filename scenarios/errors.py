"""The one exception that users are meant to see."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the likely fix."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, if any is near, and lists them all."""
    options = list(choices)
    nearest = difflib.get_close_matches(word.lower(), options, n=1)
    guess = f"Did you mean {nearest[0]}? " if nearest else ""
    return f"{guess}Choose from: {', '.join(options)}."


def missing_extra(what: str, extra: str) -> InputError:
    return InputError(
        f'{what} needs the "{extra}" extra, which is not installed. In the folder that you '
        f'installed predprey from, run: pip install ".[{extra}]"'
    )
