"""Changes to a scenario, given as dotted keys: `prey.birth`, `harvest.0.effort`."""

import copy
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from scenarios.errors import InputError

_LISTS = ("harvest", "spray", "release", "change")
_TEXT = ("title", "description", "time_unit", "name", "source")


def parse_settings(settings: Iterable[str]) -> dict[str, Any]:
    """Read the KEY=VALUE words of `--set`."""
    overrides = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not (key and equals):
            raise InputError(
                f"--set {setting}: write KEY=VALUE with no spaces, as in prey.birth=3."
            )
        overrides[key] = parse_value(key, text)
    return overrides


def parse_value(key: str, text: str) -> Any:
    """A value as TOML would read it, but forgiving of .5, of text without quotes, and of `none`."""
    if key.rpartition(".")[2] in _TEXT and not (len(text) > 1 and text[0] == text[-1] == '"'):
        return text
    if text.lower() == "none":
        return None
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        try:
            return float(text)
        except ValueError:
            return text


def overridden(data: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy with the changes made. None removes a key, so that it takes its default."""
    result = copy.deepcopy(dict(data))
    for key, value in overrides.items():
        _assign(result, key, key.split("."), plain(value))
    return result


def plain(value: Any) -> Any:
    """numpy's numbers and arrays, and tuples, as the values that a file would hold."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


def _assign(holder: Any, key: str, parts: list[str], value: Any) -> None:
    place: Any = parts[0]
    if isinstance(holder, list):
        if not place.isdecimal() or int(place) > len(holder):
            raise InputError(
                f"{key}: say which one with a number from 0, as in harvest.0.effort. "
                f"This scenario has {len(holder)}, and number {len(holder)} would add one."
            )
        place = int(place)
        if place == len(holder):
            holder.append({})
    elif not isinstance(holder, dict):
        raise InputError(f"{key}: unknown key. What comes before `.{place}` is not a table.")
    elif len(parts) > 1 and holder.get(place) is None:
        holder[place] = [] if place in _LISTS else {}

    if len(parts) > 1:
        _assign(holder[place], key, parts[1:], value)
    elif value is None and isinstance(holder, list):
        del holder[place]
    else:
        holder[place] = value
