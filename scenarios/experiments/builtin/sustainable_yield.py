"""Is the equations' greatest yield safe?

A logistic stock with the growth rate r and the capacity K yields at most r K / 4. That can be taken
with an effort of r / 2, which eases off when fish are scarce, or as a quota, which does not. Here
each is set at shares of that best level. There is a small stock, and a large one in calm years and
in changing weather.
"""

# Schaefer (1954), "Some aspects of the dynamics of populations important to the management of the
# commercial marine fisheries", Bulletin of the Inter-American Tropical Tuna Commission 1, 27-56.
# Beddington and May (1977), "Harvesting natural populations in a randomly fluctuating environment",
# Science 197, 463-465.

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from scenarios.experiments import (
    Case,
    Lab,
    curves,
    interval,
    legend_below,
    number,
    percent,
    percent_interval,
)

BASE = {
    "duration": 200,
    "species": {"fish": {"start": 40, "birth": 1, "death": 0.5, "capacity": 40}},
    "world": {"scale": 1, "size": [1, 1]},
    "run": {"runs": 200, "samples": 20},
}
SMALL = {"duration": 100, "run.runs": 8}

LARGER = 20  # times as many animals are in the large stock
LEVELS = (0.2, 0.4, 0.6, 0.8, 1.0, 1.2)  # of the effort or the quota that the equations find best
POLICIES = ("effort", "quota")
STOCKS = ("small stock", "large stock", "large stock, in weather")
CATCH = "mean catch"
LOST = "share of runs that lost the stock"
LEVEL = "share of the equations' best"

Cases = dict[tuple[str, str, float], Case]  # by stock, policy and level


def study(lab: Lab) -> Iterator[str]:
    """Fish each stock by each policy at each level, and measure the catch and the risk."""
    design = list(product(STOCKS, POLICIES, LEVELS))
    cases = dict(zip(design, lab.run([_variant(lab, *point) for point in design]), strict=True))
    for (stock, policy, level), case in cases.items():
        varied = {"stock": stock, "policy": policy, LEVEL: level}
        lab.record(CATCH, case.catch(), case.equations_catch(), **varied)
        lab.record(LOST, case.died_out(0), **varied)

    yield _about_the_small_stock(lab, cases)
    yield _about_the_large_stock(lab, cases)
    yield _about_weather(lab, cases)


def _growth_and_capacity(lab: Lab) -> tuple[float, float]:
    [stock, *others] = lab.rates({"harvest": [], "quota": []}).species
    is_logistic = isinstance(stock.growth, float) and stock.capacity < math.inf
    lab.require(
        is_logistic and not others, "one species, with a constant birth and death, and a capacity"
    )
    lab.require(not (stock.immigration or stock.quota), "an equation with no immigration or quota")
    return stock.growth, stock.capacity


def _variant(lab: Lab, stock: str, policy: str, level: float) -> dict[str, Any]:
    growth, capacity = _growth_and_capacity(lab)
    [name] = getattr(lab.scenario, "species", lab.names)
    variant: dict[str, Any] = {"harvest": [], "quota": [], "weather": None}
    if policy == "effort":
        variant["harvest"] = [{name: level * growth / 2}]
    else:
        variant["quota"] = [{name: level * growth * capacity / 4}]
    if stock != "small stock":
        variant["world.scale"] = LARGER * lab.scale
        variant["run.runs"] = max(lab.scenario.run.runs // 2, 2)
    if stock == "large stock, in weather":
        every, deviation = _weather(lab)
        variant["weather"] = {"every": every, name: deviation}
    return variant


def _weather(lab: Lab) -> tuple[float, float]:
    """Return the length of a spell and its deviation: the base's own, if it has any weather."""
    if weather := lab.scenario.weather:
        return weather.every, max(weather.by_species.values())
    growth, _ = _growth_and_capacity(lab)
    return 2 / growth, growth / 3


def _about_the_small_stock(lab: Lab, cases: Cases) -> str:
    growth, capacity = _growth_and_capacity(lab)
    by_level = {level: cases["small stock", "effort", level] for level in LEVELS}
    at_best = by_level[1.0]
    lost = at_best.died_out(0)
    is_unsafe = lab.above("The equations' best effort mostly loses a small stock", lost, 0.5)
    gain = by_level[0.6].catch().over(at_best.catch())
    lab.above("Six tenths of that effort catches a tenth more, or better (the ratio)", gain, 1.1)

    best = max(LEVELS, key=lambda level: by_level[level].catch().value)
    opening = "Not for a small stock. " if is_unsafe else ""
    return (
        f"{opening}With {capacity * lab.scale:,.6g} animals at the capacity, the equations' best"
        f" effort of {number(growth / 2)} lost the stock in {percent_interval(lost)} of runs. It"
        f" caught {interval(at_best.catch())}, where the equations catch"
        f" {number(at_best.equations_catch())}. Of the efforts tried, {number(best * growth / 2)}"
        f" caught most: {interval(by_level[best].catch())}, with the stock lost in"
        f" {percent(by_level[best].died_out(0).value)}."
    )


def _about_the_large_stock(lab: Lab, cases: Cases) -> str:
    effort, quota = (cases["large stock", policy, 1.0] for policy in POLICIES)
    claim = "The equations' best effort takes their catch from a large stock"
    lab.near(claim, effort.catch(), effort.equations_catch())
    claim = "A quota of the greatest yield loses it more often (the difference, above 0.2)"
    is_riskier = lab.above(claim, quota.died_out(0).minus(effort.died_out(0)), 0.2)
    opening = "A quota is riskier than an effort. " if is_riskier else ""
    return (
        f"{opening}With {LARGER} times as many animals, the equations' best effort caught"
        f" {interval(effort.catch())}, and lost the stock in {percent(effort.died_out(0).value)} of"
        f" runs. A quota of the greatest yield caught {interval(quota.catch())}, and lost it in"
        f" {percent_interval(quota.died_out(0))}."
    )


def _about_weather(lab: Lab, cases: Cases) -> str:
    every, deviation = _weather(lab)
    calm, rough = (cases[stock, "quota", 0.8].died_out(0) for stock in STOCKS[1:])
    effort = cases[STOCKS[2], "effort", 1.0]
    claim = "Weather makes a cautious quota lose it more often (the difference, above 0.2)"
    is_riskier = lab.above(claim, rough.minus(calm), 0.2)
    opening = "Bad years undo a margin of safety. " if is_riskier else ""
    return (
        f"{opening}A quota of 80% of the greatest yield lost the large stock in"
        f" {percent(calm.value)} of calm runs. With spells of {every:.3g} and a deviation"
        f" of {deviation:.3g} in growth, it did in {percent_interval(rough)}. In that"
        f" weather the equations' best effort caught {interval(effort.catch())}, and lost it in"
        f" {percent(effort.died_out(0).value)}."
    )


def draw(figure: Figure, results: pd.DataFrame) -> None:
    """Yield above, and risk below, with 95% intervals. The equations have no weather. Their catch
    includes what is taken while the stock first falls from its start."""
    figure.set_size_inches(8.5, 5.6)
    axes = figure.subplots(2, len(STOCKS), sharex=True, sharey="row")
    for stock, (above, below) in zip(STOCKS, axes.T, strict=True):
        rows = results[results["stock"] == stock]
        curves(above, rows, CATCH, LEVEL, by="policy")
        curves(below, rows, LOST, LEVEL, by="policy")
        above.set(title=stock, ylim=(0, None))
        below.set_ylim(-0.03, 1.03)
        above.label_outer()
        below.label_outer()
    legend_below(figure)
