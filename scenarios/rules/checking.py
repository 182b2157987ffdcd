"""Read a user's classes before they run, for whatever would be passed over in silence.

A name that the model does not know is an error if it is near one that it does, and no code of the
user's reads it. So a helper or a piece of data can be called anything.
"""

import difflib
import dis
import inspect
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from numbers import Real
from types import CodeType
from typing import Any

import abm  # whose classes are asked for late, as they import Mesa
from abm.own.rules import Habits
from abm.scripts import fault_at, fault_of
from abm.setup import Record
from scenarios.errors import InputError
from scenarios.files.schema import Scenario
from scenarios.reports.wording import listed
from scenarios.rules.idioms import check_idioms

MOST_TICKS = 10**7
METHODS = {  # and their arguments
    "__init__": "self, model, cell",
    "prepare_model": "cls, model",
    "step": "self",
    "born": "self, parent",
    "ate": "self, prey",
    "birth_rate": "self",
    "death_rate": "self",
    "choose_cell": "self",
    "nursery": "self",
    "escapes": "self, predator",
    "choose_prey": "self",
    "catches": "self, prey",
}
RATES = ("birth_rate", "death_rate")
SETTINGS = ("tick", "clocks", "traits", "species", "max_birth_rate", "max_death_rate")
_SCENARIO_KEYS = ("birth", "death", "move", "capacity", "attack", "gain")
_OTHER_WORDS = {
    "choose_cell": "move walk flee move_rate movement",
    "step": "act update go advance tick reproduce die feed hunt",
    "birth_rate": "birth fertility",
    "death_rate": "death mortality",
    "born": "on_birth inherit",
    "ate": "eat eaten on_eat on_kill",
    "prepare_model": "setup set_up",
}


def habits_of(
    kinds: Sequence[type | None], scenario: Scenario, namespace: Mapping[str, Any]
) -> tuple[tuple[Habits, ...], list[str]]:
    """Each species' habits, and notes. `namespace` is that of the rules' file, if there is one."""
    classes = [each for each in (*kinds, *namespace.values()) if isinstance(each, type)]
    functions = [function for each in classes for function in functions_of(each)]
    functions += [each for each in namespace.values() if inspect.isfunction(each)]
    read = {name for function in functions for name in _names(function.__code__, "LOAD")}
    _check_strays(namespace, [kind for kind in kinds if kind], functions, read)
    habits, notes = list[Habits](), list[str]()
    for name, kind in zip(scenario.populations, kinds, strict=True):
        if kind is not None:
            _check_names(kind, read)
            _check_methods(kind)
            for function in functions_of(kind):
                check_idioms(function, "step" in _own(kind), METHODS)
            notes += _idle(
                name, dict(zip(scenario.populations, kinds, strict=True)), scenario, read
            )
        habits.append(Habits() if kind is None else _habits(kind, scenario))
    return tuple(habits), notes


def notes_from(records: Iterable[Record]) -> list[str]:
    """The notes on own rules that some of these runs bore out, and that none disproved."""
    return notes_among(record.suspicions for record in records)


def notes_among(suspicions: Iterable[Mapping[str, bool]]) -> list[str]:
    """As `notes_from`, given only the `suspicions` of each run, or of each group of runs."""
    return sorted(note for note, holds in pooled(suspicions).items() if holds)


def pooled(suspicions: Iterable[Mapping[str, bool]]) -> dict[str, bool]:
    """The suspicions of several runs as those of one: each holds unless some run disproved it."""
    together: dict[str, bool] = {}
    for each in suspicions:
        for note, holds in each.items():
            together[note] = holds and together.get(note, True)
    return together


def _check_strays(
    namespace: Mapping[str, Any], kinds: Sequence[type], functions: list[Any], read: set[str]
) -> None:
    """A `step` that is in the file, but in none of the animals."""
    from mesa import Agent

    named = {name for function in functions for name in function.__code__.co_names}
    theirs = {function for kind in kinds for function in functions_of(kind)}
    for name, value in namespace.items():
        if inspect.isfunction(value) and name in {*METHODS} - named and value not in theirs:
            raise fault_of(value, f"{name} is outside the class, so nothing calls it. Indent it.")
        step = _own(value).get("step") if isinstance(value, type) else None
        if not inspect.isfunction(step) or issubclass(value, abm.Animal) or step in theirs:
            continue
        why = f"{name} is not an animal, so nothing calls its step."
        if issubclass(value, Agent) and "step" not in read:
            call = f'`model.every(1, lambda: model.agents_by_type[{name}].do("step"))`'
            raise fault_of(step, f"{why} In `prepare_model`, write {call}.")
        if (
            name not in named
            and value.__module__ == namespace["__name__"]
            and not value.__subclasses__()
        ):
            raise fault_of(step, f"{why} Derive it from one, as in `class {name}(Predator):`.")


def _own(kind: type) -> dict[str, Any]:
    """What the user's classes define, with the methods unwrapped."""
    own = {}
    for each in reversed(kind.__mro__):
        if each.__module__.partition(".")[0] not in ("abm", "mesa", "builtins", "typing", "abc"):
            for name, value in vars(each).items():
                value = getattr(value, "fget", None) or getattr(value, "__func__", value)
                value = inspect.unwrap(value) if inspect.isfunction(value) else value
                if not getattr(value, "__module__", "").startswith("abm."):
                    own[name] = value
    return own


def functions_of(kind: type) -> list[Any]:
    found = (value for each in kind.__mro__ for value in _own(each).values())
    return list(dict.fromkeys(filter(inspect.isfunction, found)))


def _names(code: CodeType, use: str) -> Iterator[str]:
    """The attributes that it reads ("LOAD") or sets ("STORE"). Text may be a name that is read."""
    for instruction in dis.get_instructions(code):
        if isinstance(instruction.argval, CodeType):
            yield from _names(instruction.argval, use)
        elif re.fullmatch(f"{use}_(.*ATTR|METHOD|CONST)", instruction.opname):
            yield str(instruction.argval)


def _check_names(kind: type, read: set[str]) -> None:
    own = _own(kind)
    for name, value in own.items():
        is_method = inspect.isfunction(value)
        known = [*METHODS, "breed", "remove"] if is_method else SETTINGS
        if name in read or name in known or (name.startswith("_") and "init" not in name):
            continue
        if name in _SCENARIO_KEYS and isinstance(value, Real):
            why = f"nothing reads {kind.__name__}.{name}. That rate goes in the scenario, or --set."
            raise _fault(kind, name, why)
        if name in RATES and isinstance(value, Real):
            why = f"{name} must be a method: `def {name}(self):`, which returns the rate."
            raise _fault(kind, name, f"{why} A fixed rate goes in the scenario.")
        meant = [hook for hook, words in _OTHER_WORDS.items() if name.lower() in words.split()]
        meant += [hook for hook in known if sorted(hook) == sorted(name)]
        if not (meant and is_method):
            meant = difflib.get_close_matches(name.lower(), known, n=1, cutoff=0.8)
        if meant and is_method:
            raise _fault(
                kind,
                name,
                f"nothing calls {kind.__name__}.{name}. Did you mean `def {meant[0]}"
                f"({METHODS.get(meant[0], 'self')}):`? If it is a helper, call it from there.",
            )
        if meant:
            raise _fault(
                kind, name, f"nothing reads {kind.__name__}.{name}. Did you mean {meant[0]}?"
            )
    for function in functions_of(kind):
        for name in {*_names(function.__code__, "STORE")} & {*RATES} - read - {*_traits(kind)}:
            why = f"this sets self.{name}, which nothing reads. A rate is a method: write"
            raise fault_of(function, f"{why} `def {name}(self):`, and have it return the rate.")


def _check_methods(kind: type) -> None:
    for name, function in _own(kind).items():
        if name not in METHODS or not inspect.isfunction(function):
            continue
        whose, line = f"{kind.__name__}.{name}", f"`def {name}({METHODS[name]}):`"
        try:
            inspect.signature(function).bind(*METHODS[name].split(","))
        except TypeError:
            more = " Give first values in `born(self, parent)`." if name == "__init__" else ""
            raise fault_of(
                function, f"{whose} has other arguments than it gets. Write {line}.{more}"
            ) from None
        if isinstance(inspect.getattr_static(kind, name), property):
            raise fault_of(function, f"{whose} must be a plain method. Remove `@property`.")
        if name == "prepare_model" and not inspect.ismethod(getattr(kind, name)):
            raise fault_of(function, f"{whose} needs `@classmethod` on the line above it.")
        if inspect.isgeneratorfunction(function) or inspect.iscoroutinefunction(function):
            raise fault_of(function, f"{whose} must be a plain method, with no `yield` or `async`.")


def _habits(kind: Any, scenario: Scenario) -> Habits:
    methods = [name for name, value in _own(kind).items() if inspect.isfunction(value)]
    clocks, tick = _has_clocks(kind), kind.tick if "step" in methods else None
    if "step" in methods and not (_is_number(tick) and kind.tick * MOST_TICKS >= scenario.duration):
        why = f"tick must be a time of at least {scenario.duration / MOST_TICKS:.3g}, such as 1."
        raise _fault(kind, "tick", f"{why} It is a plain number, in the class.")
    if tick and isinstance(kind.clocks, str):
        raise _fault(kind, "clocks", "clocks is True or False, with no quotes.")
    if tick and tick > scenario.duration:
        why = f"tick is {tick:g}, so step would never be called in a run of {scenario.duration:g}."
        raise _fault(kind, "step", f"{why} In the class, write a shorter one, as in `tick = 0.1`.")
    rates = tuple(name for name in RATES if name in methods and clocks)
    bounds = tuple(getattr(kind, f"max_{name}") for name in rates)
    for name, bound in zip(rates, bounds, strict=True):
        if not (bound is None or _is_number(bound)):
            raise _fault(kind, f"max_{name}", f"max_{name} must be a plain number, 0 or more.")
    return Habits(tick, clocks, rates, bounds, _traits(kind))


def _has_clocks(kind: Any) -> bool:
    return not (isinstance(kind.clocks, int) and not kind.clocks)


def _traits(kind: Any) -> tuple[str, ...]:
    """Anything but names is data of the user's own."""
    traits = [kind.traits] if isinstance(kind.traits, str) else kind.traits
    names = sorted(traits, key=str) if isinstance(traits, set) else traits
    are_names = isinstance(names, list | tuple) and all(isinstance(each, str) for each in names)
    return tuple(dict.fromkeys(names)) if are_names else ()


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and 0 <= float(value) < math.inf


def _idle(
    species: str, kinds: Mapping[str, Any], scenario: Scenario, read: set[str]
) -> Iterable[str]:
    """Methods that will never be called in this scenario. They may be meant for another."""
    kind, hunts = kinds[species], any(predator == species for _, predator, _ in scenario.links)
    hunters = [kinds[predator] for _, predator, prey in scenario.links if prey == species]
    chased = any(hunter is None or _has_clocks(hunter) for hunter in hunters)
    unchased = "`eat` does not ask it" if hunters else f"nothing hunts {species}"
    methods = [n for n, value in _own(kind).items() if inspect.isfunction(value) and n[0] != "_"]
    reasons = {
        f"{species} hunt nothing": () if hunts else ("ate", "choose_prey", "catches"),
        unchased: () if chased else ("escapes",),
        "its clocks are off": ()
        if _has_clocks(kind)
        else (*RATES, "choose_cell", "choose_prey", "catches"),
        "the model knows no such method": {*methods} - {*METHODS, "breed", "remove"},
    }
    for reason, names in reasons.items():
        if idle := [name for name in methods if name in names and name not in read]:
            yield f"In {kind.__name__}, nothing calls {listed(idle)}, as {reason}."
    if (
        not methods
        and "__init__" not in _own(kind)
        and _has_clocks(kind)
        and kind not in (abm.Prey, abm.Predator)
    ):
        yield f"{kind.__name__} has no methods, and so is the standard animal. Are they indented?"


def _fault(kind: type, name: str, words: str) -> InputError:
    """At the line that defines `name`, if that can be found."""
    if inspect.isfunction(value := _own(kind).get(name)):
        return fault_of(value, words)
    for function in functions_of(kind)[:1]:
        with suppress(OSError, TypeError):
            lines, near = inspect.findsource(function)
            found = (n for n, line in enumerate(lines) if re.match(rf"\s+{name}\b.*=", line))
            if (number := min(found, key=lambda n: abs(n - near), default=None)) is not None:
                return fault_at(function.__code__.co_filename, number + 1, words)
    return InputError(f"{kind.__name__}: {words}")


def fault_in_class(kind: type, file: str, text: str, words: str) -> InputError:
    if found := re.search(rf"(?m)^class {re.escape(kind.__name__)}\b", text):
        return fault_at(file, text.count("\n", 0, found.start()) + 1, words)
    return InputError(f"rules: {words}")
