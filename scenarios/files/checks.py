"""What must hold between the keys of a scenario. Each fault is "key: cause and fix"."""

import math
from collections.abc import Iterator

from ode_reference.parameters import SPECIES, Rates
from scenarios.files.schema import Pulse, Scenario
from scenarios.files.translation import system_of

MOST_PULSES = 100_000

_RESPONSE_KEYS = {  # the one that it needs, then those that it may have
    "linear": (),
    "holling1": ("saturation",),
    "holling2": ("handling", "success"),
    "holling3": ("handling", "success", "power"),
}


def faults_in(scenario: Scenario) -> list[str]:
    """Later checks build the system, which they can do only if the earlier ones pass."""
    for check in (_response, _clock, _interventions, _rates, _observed):
        if faults := list(check(scenario)):
            return faults
    return []


def _response(scenario: Scenario) -> Iterator[str]:
    predation = scenario.predation
    used = _RESPONSE_KEYS[predation.response]
    for key in ("saturation", "handling", "power", "success"):
        if getattr(predation, key) is not None and key not in used:
            users = " or ".join(f'"{name}"' for name, keys in _RESPONSE_KEYS.items() if key in keys)
            yield (
                f'predation.{key}: the "{predation.response}" response does not use it. '
                f"Remove it, or set response = {users}."
            )
    if used and getattr(predation, used[0]) is None:
        yield (
            f'predation.{used[0]}: is missing, and the "{predation.response}" response needs it. '
            f"Add `{used[0]} = ...` under [predation]."
        )


def _clock(scenario: Scenario) -> Iterator[str]:
    if scenario.duration / scenario.run.samples < max(1e-10 * abs(scenario.origin), 1e-30):
        yield (
            f"duration: {scenario.duration:g} is too short for its samples to be told apart on a "
            f"clock that starts at {scenario.origin:g}. Use origin = 0, or a smaller time unit."
        )


def _interventions(scenario: Scenario) -> Iterator[str]:
    first, last = scenario.origin, scenario.origin + scenario.duration
    dust = 1e-12 * (abs(first) + scenario.duration)
    for table in ("harvest", "spray", "release", "change"):
        for index, entry in enumerate(getattr(scenario, table)):
            stated, place = entry.model_dump(by_alias=True, exclude_none=True), f"{table}.{index}"
            for key in sorted(stated.keys() & {"from", "at", "until"}):
                if not first - dust <= stated[key] <= last + dust:
                    yield (
                        f"{place}.{key}: {stated[key]:g} is outside the run, which goes from "
                        f"{first:g} to {last:g}. Move it, or change duration or origin."
                    )
                    return
            begins = stated.get("at", stated.get("from", first))
            if (table == "harvest" or "until" in stated) and stated.get("until", last) <= begins:
                yield f"{place}.until: must be later than its start, {begins:g}."
            if not entry.model_fields_set & {*SPECIES, "predation"}:
                yield f"{place}: does nothing. Say what it does to prey or to predators."
            if isinstance(entry, Pulse):
                yield from _repeats(entry, place, last)


def _repeats(pulse: Pulse, place: str, last: float) -> Iterator[str]:
    until = last if pulse.until is None else pulse.until
    if pulse.every is None and pulse.until is not None:
        yield f"{place}.until: a single pulse has no end. Add `every` to repeat it, or remove this."
    elif pulse.every and (until - pulse.at) / pulse.every > MOST_PULSES:
        yield (
            f"{place}.every: {pulse.every:g} gives more than {MOST_PULSES:,} pulses. "
            "Make it longer; for steady losses, use a [[harvest]]."
        )


def _rates(scenario: Scenario) -> Iterator[str]:
    system = system_of(scenario)
    yield from _valid_together(system.rates, "")
    last_at_each_time = {change.at: change.rates for change in system.changes}
    for at, rates in last_at_each_time.items():
        yield from _valid_together(rates, f"after the [[change]] at {at:g}, ")


def _valid_together(rates: Rates, when: str) -> Iterator[str]:
    for name, species in zip(SPECIES, (rates.prey, rates.predators), strict=True):
        if species.capacity < math.inf and species.birth <= species.death:
            yield (
                f"{name}.capacity: {when}birth ({species.birth:g}) is not above death "
                f"({species.death:g}), so there is no growth for a capacity to limit. "
                "Raise birth, or set capacity = inf."
            )
    if rates.predation.gain and not rates.predation.attack:
        yield (
            f"predation.gain: {when}it is {rates.predation.gain:g} while attack is 0, but "
            "predators cannot gain from prey that they never kill. Raise attack, or set gain = 0."
        )


def _observed(scenario: Scenario) -> Iterator[str]:
    if observed := scenario.observed:
        if not 0 < len(observed.time) == len(observed.prey) == len(observed.predators):
            yield (
                "observed: time, prey and predators must be lists of one length. Write nan for a"
                " gap."
            )
        if any(map(math.isinf, observed.prey + observed.predators)):
            yield "observed: a count cannot be inf. Write nan for a gap."
