"""The design of a sweep: its base scenario, the values that are varied, and their combinations."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ode_reference.solve.trajectory import Trajectory
from scenarios.commands.sweep.points import Vary, extreme_points
from scenarios.commands.sweep.variants import Combination, Variants
from scenarios.errors import Fault, InputError
from scenarios.execution.preparation import prepare
from scenarios.resolution.model import Model
from scenarios.resolution.resolve import base_scenario, trajectory_of
from scenarios.rules.choosing import GivenRules
from scenarios.scenario.loading import Source, load
from scenarios.scenario.overrides import as_data, parse_value
from scenarios.scenario.schema import Scenario
from scenarios.scenario.translation import translate
from scenarios.solver_errors import solving

if TYPE_CHECKING:
    import pandas as pd

MOST_COMBINATIONS = 100_000
MOST_TRIED = 16  # combinations that are solved to choose the base and its world

UserMeasure = Callable[["pd.DataFrame"], float | Mapping[str, float]]  # the `measure` of `sweep`


@dataclass(frozen=True)
class Design:
    """All that the rows of a sweep depend on.

    Attributes:
        label: What to call the scenario in an error.
        vary: The values of each varied key. The last key varies fastest.
        rules: The user's own rules, which may be none.
        measure: The user's own function of a run, if any.
        base_model: The model that every combination is a change of.
        points: If not None, these are the combinations, and `vary` has their values in turn.
    """

    label: str
    vary: Vary
    rules: GivenRules
    measure: UserMeasure | None
    base_model: Model
    points: Sequence[Combination] | None = None

    @cached_property
    def base(self) -> Scenario:
        """The base scenario. Its world is fixed, so that only the varied keys differ."""
        return base_scenario(self.base_model)

    @cached_property
    def variants(self) -> Variants:
        """What makes the model of each combination."""
        return Variants(self.label, self.base, self.rules, self.base_model.setup.max_animals)

    @property
    def count(self) -> int:
        """The number of combinations."""
        return len(self.points) if self.points else math.prod(map(len, self.vary.values()))

    def combinations(self, step: int = 1) -> Iterator[Combination]:
        """Yield the combinations in the order of the table's rows, or every `step`-th of them."""
        return itertools.islice(self.points or _combinations(self.vary), 0, None, step)


def design_for(
    stated: Scenario,
    label: str,
    vary: Vary,
    rules: GivenRules,
    measure: UserMeasure | None = None,
    points: Sequence[Combination] | None = None,
) -> Design:
    """Return the design of a sweep, with one default world that suits all its combinations.

    If the stated scenario's own equations fail, the base is the first combination that is solvable.
    """
    extremes = _extreme_trajectories(stated, vary, points)
    try:
        model = prepare(stated, label, "compiled", rules, others=extremes)
    except InputError:
        if _solved(stated, {}):
            raise
        firsts = itertools.islice(points or _combinations(vary), MOST_TRIED)
        solvable = next((values for values in firsts if _solved(stated, values)), None)
        if solvable is None:
            raise
        model = prepare(load(stated, solvable), label, "compiled", rules, others=extremes)
    return Design(label, vary, rules, measure, model, points)


def load_base(
    source: Source, overrides: Mapping[str, Any], vary: Vary, rules: GivenRules
) -> Scenario:
    """Load a sweep's scenario. If it needs a key that is only varied, it takes the first values."""
    firsts = {key: values[0] for key, values in vary.items()}
    varies_map = any(key.endswith((".share", "world.map")) for key in vary)
    with suppress(InputError):
        base = rules.load(source, overrides, firsts)
        if base.has_map or not varies_map:
            return base
    return rules.load(source, {**overrides, **firsts})


def _combinations(vary: Vary) -> Iterator[Combination]:
    for values in itertools.product(*vary.values()):
        yield dict(zip(vary, values, strict=True))


def _extreme_trajectories(
    stated: Scenario, vary: Vary, points: Sequence[Combination] | None
) -> list[Trajectory]:
    """Return the solutions at the ends of the rates' ranges. One grid must mix them all."""
    keys = [key for key in vary if not key.startswith(("world", "run"))]
    is_settled = stated.world.size == (1, 1) and stated.run.states_samples
    if stated.has_map or is_settled or not keys:  # on a map, the scale goes by the base alone
        return []
    ends = _combinations({key: [vary[key][0], vary[key][-1]] for key in keys})
    if points:
        ends = ({key: each[key] for key in keys if key in each} for each in extreme_points(points))
    corners = itertools.islice(ends, MOST_TRIED)
    return [trajectory for values in corners if (trajectory := _solved(stated, values))]


def _solved(stated: Scenario, values: Combination) -> Trajectory | None:
    """Return the solution of the equations with these values, or None if they have none.

    The combination's own check, or its row, will say what is wrong.
    """
    try:
        with solving(""):
            trajectory = trajectory_of(translate(load(stated, values)))
            _ = trajectory.solution  # it is solved when it is first asked for
    except InputError:
        return None
    return trajectory


# The values to vary, as Python and the command line give them


def checked_vary(vary: Mapping[str, Iterable[Any]]) -> Vary:
    """Return the argument `vary` as lists of plain data.

    Raises:
        InputError: If there is nothing to vary, or too much, or a value is given twice.
    """
    if not isinstance(vary, Mapping) or not vary:
        raise InputError(
            'A sweep needs something to vary, as in --vary world.move=1,5,20 or vary={"world.move":'
            " [1, 5, 20]}, or else a list of points.",
            key="vary",
        )
    checked = {key: _checked_values(key, values) for key, values in vary.items()}
    if math.prod(map(len, checked.values())) > MOST_COMBINATIONS:
        raise InputError(
            f"A sweep can have at most {MOST_COMBINATIONS:,} combinations. Use fewer values.",
            key="vary",
        )
    return checked


def _checked_values(key: str, given: Iterable[Any]) -> list[Any]:
    """Return one key's values as plain data. An endless series is cut off just past the limit."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise Fault(key, f"its values must be a list, as in [1, 5, 20], but are {given!r}.")
    values = [as_data(value) for value in itertools.islice(given, MOST_COMBINATIONS + 1)]
    distinct = {float(value) if isinstance(value, int | float) else repr(value) for value in values}
    if not values or len(distinct) < len(values):
        raise Fault(
            key,
            "give one value or more, and each only once. Commas part the values, so a decimal "
            "needs a point: 0.5,1.5.",
        )
    return values


def parse_vary(arguments: Iterable[str]) -> Vary:
    """Read the arguments of --vary, each of which is KEY=V1,V2,... or KEY=FROM:TO:COUNT."""
    vary: Vary = {}
    for argument in arguments:
        key, _, text = (part.strip() for part in argument.partition("="))
        if not (key and text):
            raise InputError(
                f"--vary {argument}: write KEY=V1,V2,... or KEY=FROM:TO:COUNT, with no spaces.",
                key="vary",
            )
        if key in vary:
            raise InputError(
                f"--vary {key}: this key is given twice. Put all its values in one list.",
                key="vary",
            )
        if ":" in text:
            vary[key] = _parse_range(argument, text)
        else:
            vary[key] = [parse_value(key, item.strip()) for item in _split_at_commas(text)]
    return vary


def _split_at_commas(text: str) -> list[str]:
    """Split a list of values, but not at a comma in brackets, as in [20,20] or max(a,b)."""
    parts = [""]
    depth = 0
    for character in text:
        if character in "[(":
            depth += 1
        elif character in "])":
            depth -= 1
        if character == "," and depth <= 0:
            parts.append("")
        else:
            parts[-1] += character
    return parts


def _parse_range(argument: str, text: str) -> list[float]:
    """Return the evenly spaced values of FROM:TO:COUNT, rounded so that 0.3 is exactly 0.3."""
    try:
        first, last, count = map(float, text.split(":"))
    except ValueError:
        first = last = count = math.nan
    if not (math.isfinite(first + last) and count.is_integer() and 2 <= count <= MOST_COMBINATIONS):
        raise InputError(
            f"--vary {argument}: a range is FROM:TO:COUNT, as in 0:1.5:7, with decimal points and "
            f"a whole COUNT from 2 to {MOST_COMBINATIONS:,}.",
            key="vary",
        )
    values = ((first * (count - 1 - k) + last * k) / (count - 1) for k in range(int(count)))
    return [float(f"{value:.12g}") for value in values]
