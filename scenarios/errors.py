"""The exceptions that users are meant to see, and helpers for wording them."""

import difflib
from collections.abc import Iterable, Sequence

from abm.errors import InputError as InputError

JOINERS = "\u200c\u200d"  # invisible, but part of the spelling in Persian and in India's scripts


class Fault(InputError):
    """One thing that is wrong with a scenario. It is printed as `where: cause`.

    Attributes:
        key: The dotted key at fault, such as `prey.birth`, or `scenario` if no one key is.
        cause: What is wrong, and what to do instead.
        where: What the message begins with. That is the key, unless something else is given, such
            as `line 3`. If it is empty, the message is the cause alone.
        line: The number of the line at fault, from 1, or 0 if that is not known.
    """

    def __init__(self, key: str, cause: str, *, where: str | None = None, line: int = 0) -> None:
        super().__init__(key, cause, key=key)
        self.cause = cause
        self.where = key if where is None else where
        self.line = line

    def __str__(self) -> str:
        if self.key and not self.where:  # TOML allows an empty key, which still gets its colon
            return self.cause
        return f"{self.where}: {self.cause}"


class Refusal(InputError):
    """All the faults of a scenario. Each is printed on a line of its own, behind the label.

    Attributes:
        label: What the scenario is called, such as the path of its file.
        faults: The faults, of which there is at least one.
        key: The key of the first fault.
    """

    def __init__(self, label: str, faults: Sequence[Fault]) -> None:
        super().__init__(label, faults, key=faults[0].key)
        self.label = label
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(f"{self.label}: {fault}" for fault in self.faults)


def missing_extra(what: str, extra: str, key: str = "extra") -> InputError:
    """Return the error for a feature whose optional packages are not installed.

    Args:
        what: The feature, as the subject of a sentence.
        extra: The name of the extra that has its packages.
        key: The argument that asked for the feature, if there is one.
    """
    return InputError(
        f'{what} needs the "{extra}" extra, which is not installed. In the folder that you '
        f'installed predprey from, run: pip install ".[{extra}]", or with uv, put this in front of '
        f"your command: uv run --extra {extra}",
        key=key,
    )


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return sentences that offer the choice nearest to a word, if any is near, and list all."""
    options = list(choices)
    by_lower_case = {option.lower(): option for option in options}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    guess = f"Did you mean {by_lower_case[nearest[0]]}? " if nearest else ""
    return f"{guess}Choose from: {', '.join(options)}."


def printable(text: str, longest: int = 100) -> str:
    """Return a user's text without the characters that cannot be printed, cut to a length."""
    return "".join(filter(_is_printable, text))[:longest]


def spaced(text: str) -> str:
    """Return a user's text with a space for each character that cannot be printed."""
    return "".join(char if _is_printable(char) else " " for char in text)


def _is_printable(char: str) -> bool:
    return char.isprintable() or char in JOINERS
