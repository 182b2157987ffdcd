"""The ends of sliders. Those of a parameter stop short of values that no run could survive."""

import math
from bisect import bisect_left

import numpy as np

from ode_reference.model.processes import is_valid
from ode_reference.model.programs import Program
from ode_reference.model.rates import Pair
from scenarios.app.live_run import live_setup
from scenarios.errors import InputError
from scenarios.scenario.loading import load
from scenarios.scenario.schema import Scenario

TIMES_TRIED = 998  # these leave a prime number of gaps, which no round period can match


def rounded_up(value: float) -> float:
    """Round up to one significant digit."""
    unit = 10.0 ** math.floor(math.log10(max(value, 1e-30)))
    return float(f"{max(math.ceil(value / unit), 1) * unit:.1g}")


def step_for(most: float) -> float:
    """Return the power of ten that gives a slider with this end from 50 to 500 steps."""
    return 10.0 ** math.floor(math.log10(most / 50))


def parameter_range(scenario: Scenario, name: str) -> tuple[Pair, float]:
    """Return the ends and the step of a parameter's slider, given the others as they are stated."""
    stated = scenario.parameters[name]
    most = rounded_up(2.5 * abs(stated) or 1)
    least = -most if stated < 0 else 0
    step = step_for(most)
    if not _can_run(scenario, name, stated):  # then the test says nothing about this scenario
        return (least, most), step
    steps = range(round(least / step), round(most / step) + 1)
    stops = [float(f"{count * step:.6g}") for count in steps]
    downwards = [stop for stop in reversed(stops) if stop < stated]
    upwards = [stop for stop in stops if stop > stated]
    return (_furthest(scenario, name, downwards), _furthest(scenario, name, upwards)), step


def _furthest(scenario: Scenario, name: str, stops: list[float]) -> float:
    """Return the last value that can be run, of some that lead away from the stated one."""
    if stops and _can_run(scenario, name, stops[-1]):
        return stops[-1]
    valid = bisect_left(stops, True, key=lambda stop: not _can_run(scenario, name, stop))
    return stops[valid - 1] if valid else scenario.parameters[name]


def _can_run(scenario: Scenario, name: str, value: float) -> bool:
    """Return whether a value is accepted, and keeps every rate valid at the starting amounts."""
    try:
        system = live_setup(load(scenario, {f"parameters.{name}": value})).system
    except (InputError, ArithmeticError):
        return False
    times = np.linspace(system.origin, system.end, TIMES_TRIED)
    for rates in system.all_rates:
        values = Program(rates.shape.formulas).over(rates.numbers, system.start, times)
        if not (is_valid(values.min(), rates) and is_valid(values.max(), rates)):
            return False
    return True
