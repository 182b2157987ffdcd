"""The counts to fit: load them, keep the rows from --from to --until, and check that they serve."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from numbers import Real
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from ode_reference.model.programs import Array
from scenarios.counts import Counts
from scenarios.counts.cells import OneSpecies
from scenarios.counts.named_columns import WantedSpecies
from scenarios.counts.reading import read_species
from scenarios.counts.vocabulary import ROLES, Role
from scenarios.errors import InputError
from scenarios.formatting import counted, exact
from scenarios.scenario import catalogue
from scenarios.scenario.loading import load
from scenarios.scenario.schema import Scenario

FEWEST_OF_A_SPECIES = 3  # counts above zero

_FLAGS = {"start": "--from", "until": "--until"}
_DAY = timedelta(days=1)


@dataclass(frozen=True)
class FileWithFlags:
    """A file of counts, with the arguments of `read_counts` that the command line gave."""

    path: str
    flags: Mapping[str, Any]


CountsSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Counts | FileWithFlags
TimeLimit: TypeAlias = float | str | date | None  # a value of `start` or `until`


def load_counts(source: CountsSource, scenario: Scenario | None = None) -> tuple[Counts, str]:
    """Return the counts, and the credit for them, which is empty unless they are built in.

    They are of a prey and a predator or, given a scenario, of any of its species.
    """
    wanted = _species_of(scenario) if scenario else []
    if isinstance(source, FileWithFlags):
        return _read(source.path, source.flags, wanted), ""
    if isinstance(source, Counts):
        return _as_species(source, wanted), ""
    if isinstance(source, str) and source in catalogue.names():
        builtin = load(source)
        if observed := builtin.observed:
            table = pd.DataFrame(observed.model_dump(exclude={"source"}))
            prey, predators = builtin.names
            counts = Counts(table, prey, predators, builtin.time_unit, ())
            return _as_species(counts, wanted), observed.source
        if not Path(source).is_file():
            with_counts = [name for name in catalogue.names() if load(name).observed]
            raise InputError(
                f"{source}: this built-in scenario has no counts to fit. Give a file of counts, or"
                f" {' or '.join(with_counts)}. To fit this scenario to them, add --scenario"
                f" {source}.",
                key="counts",
            )
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".toml":
        raise InputError(
            f"{source}: this is a scenario, but a fit needs a table of counts first. Give the "
            "scenario after it, with --scenario.",
            key="counts",
        )
    return _read(source, {}, wanted), ""


def _read(
    source: str | os.PathLike[str] | pd.DataFrame,
    flags: Mapping[str, Any],
    wanted: Sequence[WantedSpecies],
) -> Counts:
    """Read a table, and tell whoever has only one species what to do."""
    try:
        return read_species(source, flags, wanted)
    except OneSpecies as error:
        advice = "To fit one species alone, give your own model with --scenario and --free."
        raise InputError(f"{error} {advice}", key=error.key) from None


def _species_of(scenario: Scenario) -> list[WantedSpecies]:
    """Return a scenario's species. One alone, or a prey and its predator, have roles too."""
    keys = list(scenario.populations)
    roles: dict[str, Role] = {keys[0]: "prey"} if len(keys) == 1 else {}
    if len(keys) == 2 and len(scenario.links) == 1:
        [(_, predator, prey)] = scenario.links
        roles = {prey: "prey", predator: "predators"}
    names = zip(keys, scenario.names, strict=True)
    return [WantedSpecies(key, name, roles.get(key)) for key, name in names]


def _as_species(counts: Counts, wanted: Sequence[WantedSpecies]) -> Counts:
    """Return the counts of a prey and a predator as those of the species that are wanted."""
    if not wanted:
        return counts
    has_both_roles = {species.role for species in wanted} == set(ROLES)
    headers = ROLES if has_both_roles else (counts.prey_name, counts.predator_name)
    table = counts.table.rename(columns=dict(zip(ROLES, headers, strict=True)))
    named = read_species(table, {"time": 0}, wanted)
    return replace(counts, table=named.table, choices=(*counts.choices, *named.choices[:1]))


def species_in(counts: Counts) -> list[str]:
    """Return the keys of the species that have a column."""
    return list(counts.table.columns[1:])


def times_of(counts: Counts) -> Array:
    """Return the time of each row, on the table's clock."""
    times: Array = counts.table["time"].to_numpy(float)
    return times


def amounts_of(counts: Counts, keys: Sequence[str] | None = None) -> Array:
    """Return the counts of all its species or of some, [row, species], with NaN for none."""
    amounts: Array = counts.table.reindex(columns=keys or species_in(counts)).to_numpy(float)
    return amounts


def zeros_in(counts: Counts) -> dict[str, int]:
    """Return how many counts of each species are zero or less. A curve of logs skips them."""
    return dict(
        zip(species_in(counts), (amounts_of(counts) <= 0).sum(axis=0).tolist(), strict=True)
    )


def check_species_vary(counts: Counts) -> None:
    """Refuse a species that has too few counts above zero, or whose counts never change."""
    for key, column in zip(species_in(counts), amounts_of(counts).T, strict=True):
        positive = column[column > 0]
        advice = f"Check the column: --{key} sets it." if key in ROLES else "Check its column."
        if len(positive) < FEWEST_OF_A_SPECIES:
            raise InputError(
                f"The {key} have {counted(len(positive), 'count')} above zero, and a fit needs at "
                f"least {FEWEST_OF_A_SPECIES} of each species in the table. {advice}",
                key="counts",
            )
        if np.ptp(np.log(positive)) == 0:
            raise InputError(
                f"Every count of the {key} above zero is {positive[0]:g}, and rates can be told "
                f"only from counts that change. {advice}",
                key="counts",
            )


def usable_window(
    counts: Counts, start: TimeLimit, until: TimeLimit, check: Callable[[Counts], None]
) -> Counts:
    """Return the rows from `start` to `until`, after a `check` that they can be fitted.

    The whole table is checked first, so that its faults are not blamed on the limits.
    """
    check(counts)
    window = window_of(counts, start, until)
    try:
        check(window)
    except InputError as error:
        raise InputError(
            f"{as_flags(start, until)} leaves {counted(len(window.table), 'row')}, with too little "
            f"to fit. {str(error).partition('. ')[0]}. Choose a longer stretch. "
            f"{about_the_times(counts)}",
            key=_first_given(start),
        ) from None
    return window


def window_of(counts: Counts, start: TimeLimit, until: TimeLimit) -> Counts:
    """Return the rows from `start` to `until`, both included, still on the whole table's clock."""
    low = -math.inf if start is None else _clock_time("start", start, counts)
    high = math.inf if until is None else _clock_time("until", until, counts)
    if low > high:
        raise InputError(
            f"{as_flags(start, until)}: --from must be earlier than --until.", key="start"
        )
    times = counts.table["time"]
    rounding_error = 1e-14 * times.abs().max()
    rows = counts.table[times.between(low - rounding_error, high + rounding_error)]
    if rows.empty:
        raise InputError(
            f"{as_flags(start, until)}: no row lies there. {about_the_times(counts)}",
            key=_first_given(start),
        )
    return replace(counts, table=rows.reset_index(drop=True))


def rows_after(window: Counts, whole: Counts) -> Counts | None:
    """Return the rows of the whole table that come after a window of it, if any do."""
    rows = whole.table[whole.table["time"] > times_of(window)[-1]]
    return None if rows.empty else replace(whole, table=rows.reset_index(drop=True))


def _first_given(start: TimeLimit) -> str:
    """Return the argument to blame for a bad window, of which at least one limit was given."""
    return "until" if start is None else "start"


def _clock_time(argument: Literal["start", "until"], limit: TimeLimit, counts: Counts) -> float:
    """Return a limit, which may be a number or a date, as a time on the table's clock."""
    flag = _FLAGS[argument]
    typed = as_typed(limit).strip()
    day_zero = counts.first_date
    try:
        time = float(typed)
    except ValueError:
        time = math.nan
    # With dates, a number far past the last day is more likely a year than a count of days.
    may_be_year = day_zero is not None and time > max(counts.table["time"].max(), 1000)
    if math.isfinite(time) and not may_be_year:
        return time
    if day_zero is None:
        raise InputError(
            f"{flag} {typed}: give a number, with a decimal point if it needs one. "
            f"{about_the_times(counts)}",
            key=argument,
        )

    try:
        moment = datetime.fromisoformat(typed)
    except ValueError:
        raise InputError(
            f"{flag} {typed}: give a date as year-month-day, such as {day_zero:%Y-%m-%d}, or a "
            f"number of days. {about_the_times(counts)}",
            key=argument,
        ) from None
    if argument == "until" and len(typed) <= len("2020-09-30"):
        moment += _DAY - timedelta(milliseconds=1)  # a date means the whole of that day
    in_utc = moment.replace(tzinfo=None) - (moment.utcoffset() or timedelta())
    return (in_utc - day_zero) / _DAY


def as_typed(limit: TimeLimit) -> str:
    """Return a limit as a user would type it, with all the digits that tell rows apart."""
    return f"{float(limit):.15g}" if isinstance(limit, Real) else str(limit)


def as_flags(start: TimeLimit, until: TimeLimit) -> str:
    """Return the limits that were given as flags, as in "--from 1905 --until 1915"."""
    limits = {"--from": start, "--until": until}
    return " ".join(
        f"{flag} {as_typed(limit)}" for flag, limit in limits.items() if limit is not None
    )


def time_span(counts: Counts) -> str:
    """Return the first and the last time in words, with their dates if the table has any."""
    first, last = counts.table["time"].iloc[[0, -1]].tolist()
    span = f"from {as_typed(first)} to {as_typed(last)}"
    if counts.first_date is None:
        return span
    first_day = counts.first_date + first * _DAY
    last_day = counts.first_date + last * _DAY
    return f"{span} days, which is {first_day:%Y-%m-%d} to {last_day:%Y-%m-%d}"


def with_date(time: float, counts: Counts) -> str:
    """Return a time on the table's clock, with its date if the table has dates."""
    if counts.first_date is None:
        return exact(time)
    return f"{exact(time)} ({counts.first_date + time * _DAY:%Y-%m-%d})"


def about_the_times(counts: Counts) -> str:
    """Return the sentence that tells a user between which times the limits may lie."""
    return f"The table's times go {time_span(counts)}."
