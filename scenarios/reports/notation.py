"""The equations and the animals' events as text, for the summary, the page and the terminal.

Both are written from the table of processes that the solvers and the engines use, so what is
printed is what was run. Python can evaluate every formula that is printed.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from string import ascii_lowercase, ascii_uppercase
from typing import Any

from ode_reference.model.expressions import Expression, Term, amount, call
from ode_reference.model.interventions import KINDS, Pulse
from ode_reference.model.processes import SATED, Process, processes
from ode_reference.model.rates import Rates, Species
from ode_reference.model.timeline import System
from scenarios.formatting import exact, first_and_last
from scenarios.reports.outline import EquationListing, Listing
from scenarios.reports.text import MOST_PHASES, time_label
from scenarios.scenario.forms import TypedForm
from scenarios.scenario.formulas import formula_text, number_text
from scenarios.scenario.labels import labels_of
from scenarios.scenario.schema import Scenario

_LETTERS = "xyzuvwpq" + ascii_uppercase + ascii_lowercase.replace("t", "")  # t is the time


@dataclass(frozen=True)
class _RatePeriod:
    """A time in which the rates stay the same. It may span several phases."""

    start: float
    end: float
    rates: Rates


def symbols_of(scenario: Scenario) -> list[str]:
    """Return the letter that stands for each species in the equations.

    A species that is called x, N or N1 keeps that. The others get x, y, z and so on, passing over
    any letter that is the name of something else. In typed equations every species keeps its name.
    """
    if isinstance(scenario, TypedForm):
        return list(scenario.names)
    taken = {*scenario.populations, *scenario.names, *scenario.parameters}
    free = [letter for letter in _LETTERS if letter not in taken]
    letters = iter(dict.fromkeys([*free, *_LETTERS]))
    return [
        key if re.fullmatch("[A-Za-z][0-9]?", key) else next(letters)
        for key in scenario.populations
    ]


def equations(rates: Rates, symbols: Sequence[str]) -> list[str]:
    """Write one equation for each species, with births, deaths and crowding as one term."""
    table = processes(rates)
    lines = []
    for index, species in enumerate(rates.species):
        x = symbols[index]
        left = f"{x}(t+1)" if rates.discrete else f"d{x}/dt"
        right = 0.0 if rates.discrete else _logistic_growth(species, amount(index))
        for name in ("immigration", "kill", "transition", "harvest", "quota"):
            for process in table:
                if process.name == name:
                    right += process.jump(index) * process.flux
        lines.append(f"{left} = {_formula(right, symbols)}")
    return lines


def summary_of_equations(scenario: Scenario, system: System) -> dict[str, Any]:
    """Return the keys of a summary that state the model, before any habitat's factors."""
    symbols = symbols_of(scenario)
    keys = list(scenario.populations)
    first, *later = _rate_periods(system.without_map)
    return {
        "symbols": dict(zip(keys, symbols, strict=True)),
        **_summary_of_rates(first.rates, symbols, keys),
        "later_equations": [
            {
                "from": period.start,
                "until": period.end,
                **_summary_of_rates(period.rates, symbols, keys),
            }
            for period in later
        ],
    }


def _summary_of_rates(rates: Rates, symbols: Sequence[str], keys: Sequence[str]) -> dict[str, Any]:
    events = []
    for process, rate in _events(rates, symbols):
        change = {keys[species]: jump for species, jump in _jumps(process).items()}
        events.append({"kind": process.name, "rate": rate, "change": change})
    return {"equations": equations(rates, symbols), "processes": events}


def equations_table(scenario: Scenario, system: System) -> EquationListing:
    """List the equations of each period of time, and on a map those of each habitat."""
    symbols = symbols_of(scenario)
    rows = []
    for when, rates in _shown_periods(scenario, system):
        if rates is None:
            rows.append((when, ""))
            continue
        for where, lines in _equations_by_habitat(system, rates, symbols):
            label = ", ".join(filter(None, [when, where]))
            rows += [("" if index else label, line) for index, line in enumerate(lines)]
    title = "The equations on the map" if system.has_map else "The equations"
    caption = _equations_caption(scenario, system, symbols)
    return EquationListing(title, (), _without_blank_labels(rows), caption)


def _equations_caption(scenario: Scenario, system: System, symbols: Sequence[str]) -> str:
    """Say what each symbol means, and what the equations leave out."""
    meanings = list(map(_meaning, symbols, scenario.names, system.start))
    if any(rates.timed for rates in system.rates_in_force):
        meanings.append(_meaning("t", "the time", system.origin))
    caption = f"{'; '.join(meanings)}."
    if system.has_map:
        caption += " They hold in each cell, and the flow between cells is added to them."
    pulses = [kind.kind for kind in KINDS if issubclass(kind, Pulse) and system.all_of(kind)]
    if pulses:
        caption += f" Each {' or '.join(pulses)} changes the amounts at once, at its time."
    waiting = (each for each in system.timeline if each.when)
    if kinds := list(dict.fromkeys(each.kind for each in waiting)):
        caption += (
            f" A {' or '.join(kinds)} with a `when` acts only if that held at its inspection."
        )
    if system.weather:
        caption += " In a run, the weather is added to the growth per head."
    if any(rates.has_quota and not rates.discrete for rates in system.rates_in_force):
        caption += " A quota takes no more than there is."
    return caption


def _meaning(symbol: str, name: str, start: float) -> str:
    if symbol == name:
        return f"{symbol} starts at {number_text(start)}"
    return f"{symbol} stands for {name}, starting at {number_text(start)}"


def events_table(scenario: Scenario, system: System) -> Listing:
    """List what can happen to an animal, how often it does, and what it changes."""
    symbols = symbols_of(scenario)
    names = scenario.names
    links = labels_of(scenario).links
    rows = [("", "event", "rate", "change")]
    for when, rates in _shown_periods(scenario, system.without_map):
        if rates is None:
            rows.append((when, "", "", ""))
            continue
        for index, (process, rate) in enumerate(_events(rates, symbols)):
            if process.name == "kill":
                event = links[process.owner]
            elif process.name == "transition":
                event = f"{names[process.species]} becoming {names[process.recipient]}"
            else:
                event = f"{process.name} of {names[process.species]}"
            changes = [f"{names[species]} {jump:+.6g}" for species, jump in _jumps(process).items()]
            rows.append(("" if index else when, event, rate, ", ".join(changes)))
    caption = (
        "Each rate times its change, added up, gives the equations. A rate is in model units per"
        " unit of time, and a change is in animals; one that is not whole is an average. Deaths"
        " include those from crowding. An animal meets only those in its own cell, and"
        f" {'counts' if system.rates.count_self else 'does not count'} itself."
    )
    if system.has_map:
        caption += " These rates are before any habitat's factors."
    if scenario.run.own_rules:
        caption += " These are the standard animals' events, which your own rules may alter."
    header, *body = _without_blank_labels(rows)
    return Listing("The animals' events", header, body, caption)


def _rate_periods(system: System) -> list[_RatePeriod]:
    """Return the phases, with neighbours that have the same rates joined into one."""
    periods: list[_RatePeriod] = []
    for start, end in system.phases:
        rates = system.rates_at(start)
        if periods and periods[-1].rates == rates:
            periods[-1] = replace(periods[-1], end=end)
        else:
            periods.append(_RatePeriod(start, end, rates))
    return periods


def _shown_periods(scenario: Scenario, system: System) -> Iterator[tuple[str, Rates | None]]:
    """Yield each period's label and rates. None stands for the periods that are left out."""
    periods = _rate_periods(system)
    most = max(MOST_PHASES // len(system.start), 4)
    for period in first_and_last(periods, most):
        if period is None:
            yield f"{len(periods) - most:,} more, in summary.json", None
        elif len(periods) == 1:
            yield "", period.rates
        else:
            when = f"{time_label(scenario)} {exact(period.start)} to {exact(period.end)}"
            yield when, period.rates


def _equations_by_habitat(
    system: System, rates: Rates, symbols: Sequence[str]
) -> list[tuple[str, list[str]]]:
    """Return each distinct set of equations, after the names of the habitats in which it holds.

    A habitat has no equation for a species to which it is closed.
    """
    if not system.has_map:
        return [("", equations(rates, symbols))]
    habitats_with: dict[tuple[str, ...], list[str]] = {}
    for habitat in system.map.habitats:
        lines = zip(equations(habitat.rates(rates), symbols), habitat.factors, strict=True)
        open_lines = tuple(line for line, factors in lines if not factors.closed)
        habitats_with.setdefault(open_lines, []).append(habitat.name)
    return [(", ".join(names), list(lines)) for lines, names in habitats_with.items()]


def _without_blank_labels(rows: Sequence[Sequence[str]]) -> list[Sequence[str]]:
    """Drop the first column if all of it is empty."""
    if any(row[0] for row in rows):
        return list(rows)
    return [row[1:] for row in rows]


def _logistic_growth(species: Species, x: Expression) -> Term:
    """Return births less deaths as a textbook has them, r x (1 - x/K), wherever that is true."""
    net = species.birth - species.death
    intrinsic = species.intrinsic
    growth: Term = net * x * (1 - x / species.capacity)
    # A habitat's factors for birth and death leave the crowding as it was.
    if intrinsic is not None and formula_text(intrinsic, repr) != formula_text(net, repr):
        growth = net * x - intrinsic * x**2 / species.capacity
    return growth


def _events(rates: Rates, symbols: Sequence[str]) -> list[tuple[Process, str]]:
    """Return the processes that can happen, each with its total rate as a formula."""
    if rates.discrete:  # which has no animals
        return []
    written = [(process, _formula(process.flux, symbols)) for process in processes(rates)]
    return [(process, rate) for process, rate in written if rate != "0"]


def _jumps(process: Process) -> dict[int, float]:
    """Return what one event adds to each species that it changes, in animals."""
    involved = [species for species in (process.victim, process.recipient) if species is not None]
    jumps = {species: process.jump(species) for species in involved}
    return {species: jump for species, jump in jumps.items() if isinstance(jump, float) and jump}


def _formula(term: Term, symbols: Sequence[str]) -> str:
    return formula_text(_without_overflow_guard(term), lambda leaf: symbols[leaf.operands[0]])


def _without_overflow_guard(term: Term) -> Term:
    """Take out the min(..., SATED) of the table of processes, which is no part of the model."""
    if not isinstance(term, Expression) or term.is_leaf:
        return term
    if term.operation == "min" and term.operands[1] == SATED:
        return _without_overflow_guard(term.operands[0])
    return call(term.operation, *map(_without_overflow_guard, term.operands))
