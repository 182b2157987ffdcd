"""Which keeps a pest lowest: spraying by the calendar, spraying at a level, or releasing beetles?

Growers are told to inspect, and to spray only when the pest is above a level. But a spray that also
kills the pest's enemy can call for the next one. The base's first spray gives the shares that each
spray kills, and a release is as large as the beetles' start.
"""

# Stern, Smith, van den Bosch and Hagen (1959), "The integrated control concept", Hilgardia 29,
# 81-101.

from collections.abc import Iterator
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
)

FOR_TWO_SPECIES = True
BASE = {
    "duration": 40,
    "prey": {"name": "pests", "start": 1, "birth": 2, "capacity": 4},
    "predators": {"name": "beetles", "start": 0.1, "death": 1},
    "predation": {"attack": 4, "gain": 1},
    "spray": [{"at": 0, "prey": 0.8, "predators": 0.5}],
    "world": {"scale": 1000, "size": [1, 1]},
    "run": {"runs": 100, "samples": 40},
}
SMALL = {"world.scale": 200, "duration": 20, "run.runs": 8}

PEST = 0
BEETLE = 1
NOTHING = "doing nothing"
CALENDAR = "spraying by the calendar"
SPRAYS = "spraying at a level"
RELEASES = "releasing at a level"

# Inspections come once in the pest's time of growth, 1 / r. A calendar is in those intervals, and
# a level is in multiples of the amount at which the beetles alone would hold the pest.
SETTINGS = {
    NOTHING: (0,),
    CALENDAR: (8, 4, 3, 2),
    SPRAYS: (3, 2, 1.5, 1),
    RELEASES: (3, 2, 1.5, 1, 0.5),
}

MEAN = "mean pest"
LOST = "share of runs that lost the beetle"
ACTS = "sprays or releases in a run"

Cases = dict[tuple[str, float], Case]  # by policy and setting


def study(lab: Lab) -> Iterator[str]:
    """Run each policy at several settings, and measure the pest and how often it acted."""
    lab.require(lab.scenario.spray, "a [[spray]], to give the shares that a spray kills")
    lab.require(lab.scenario.predators.start, "some predators at the start")
    lab.require(min(_held_at(lab)) > 0, "rates at which both species can rest")
    design = [(policy, setting) for policy in SETTINGS for setting in SETTINGS[policy]]
    cases = dict(zip(design, lab.run([_variant(lab, *point) for point in design]), strict=True))
    for (policy, setting), case in cases.items():
        varied = {
            "policy": policy,
            "setting": _level_or_interval(lab, policy, setting),
            ACTS: _acts(case, policy),
        }
        lab.record(MEAN, case.mean(PEST), **varied)
        lab.record(LOST, case.died_out(BEETLE), **varied)

    yield from _about_sprays(lab, cases)
    yield _about_releases(lab, cases)
    yield _about_the_lowest(lab, cases)


def _held_at(lab: Lab) -> tuple[float, ...]:
    return lab.steady_state({"spray": [], "release": []})


def _interval(lab: Lab) -> float:
    return 1 / float(lab.rates().prey.growth)


def _variant(lab: Lab, policy: str, setting: float) -> dict[str, Any]:
    scenario = lab.scenario
    kills = {"prey": scenario.spray[0].prey, "predators": scenario.spray[0].predators}
    inspected = {"when": f"prey > {setting * _held_at(lab)[PEST]:.12g}", "every": _interval(lab)}
    variant: dict[str, Any] = {"spray": [], "release": []}
    if policy == CALENDAR:  # a condition that always holds has the sprays counted
        variant["spray"] = [{"when": "1 > 0", "every": setting * _interval(lab), **kills}]
    elif policy == SPRAYS:
        variant["spray"] = [inspected | kills]
    elif policy == RELEASES:
        variant["release"] = [inspected | {"predators": scenario.predators.start}]
    return variant


def _acts(case: Case, policy: str) -> float:
    """Return how many sprays or releases a run had, on average."""
    return case.times_acted("release.0" if policy == RELEASES else "spray.0").value


def _level_or_interval(lab: Lab, policy: str, setting: float) -> float:
    return setting * (_interval(lab) if policy == CALENDAR else _held_at(lab)[PEST])


def _setting_in_words(lab: Lab, policy: str, setting: float) -> str:
    if policy == NOTHING:
        return policy
    word = "every" if policy == CALENDAR else "above"
    return f"{policy.split()[0]} {word} {_level_or_interval(lab, policy, setting):.3g}"


def _about_sprays(lab: Lab, cases: Cases) -> Iterator[str]:
    alone = cases[NOTHING, 0]
    worse = []
    sentences = [f"Left alone, the pest averaged {interval(alone.mean(PEST))}."]
    for policy, setting in ((SPRAYS, 2), (CALENDAR, 3)):
        case = cases[policy, setting]
        words = _setting_in_words(lab, policy, setting).capitalize()
        ratio = case.mean(PEST).over(alone.mean(PEST))
        theory = case.equations_mean(PEST) / alone.equations_mean(PEST)
        claim = f"{words} leaves more pests than never spraying (the ratio, above 1.1)"
        worse.append(lab.above(claim, ratio, 1.1, theory))
        sentences.append(
            f"{words} took {number(_acts(case, policy))} sprays (equations:"
            f" {case.equations_times_acted('spray.0')}), left {interval(case.mean(PEST))}, and lost"
            f" the beetle in {percent(case.died_out(BEETLE).value)} of runs."
        )
    opening = "Spraying can leave more pests than doing nothing. " if any(worse) else ""
    yield opening + " ".join(sentences)


def _about_releases(lab: Lab, cases: Cases) -> str:
    released = cases[RELEASES, 1]
    words = _setting_in_words(lab, RELEASES, 1).capitalize()
    ratio = released.mean(PEST).over(cases[NOTHING, 0].mean(PEST))
    theory = released.equations_mean(PEST) / cases[NOTHING, 0].equations_mean(PEST)
    claim = f"{words} leaves fewer pests than doing nothing (the ratio, below 0.95)"
    opening = "Beetles lower it with no spray. " if lab.below(claim, ratio, 0.95, theory) else ""
    return (
        f"{opening}{words} took {number(_acts(released, RELEASES))} releases, and left"
        f" {interval(released.mean(PEST))}."
    )


def _about_the_lowest(lab: Lab, cases: Cases) -> str:
    """Give each policy's best setting, with the one that left the fewest pests first."""
    lowest = {}
    for (policy, setting), case in sorted(cases.items(), key=lambda item: item[1].mean(PEST).value):
        acts = "releases" if policy == RELEASES else "sprays"
        words = _setting_in_words(lab, policy, setting)
        if policy != NOTHING and policy not in lowest:
            pest = interval(case.mean(PEST))
            lowest[policy] = f"{pest} by {words}, with {number(_acts(case, policy))} {acts}"
    return f"Of the settings tried, each policy's lowest was: {'; '.join(lowest.values())}."


def draw(figure: Figure, results: pd.DataFrame) -> None:
    """Each point is one setting of a policy, with its 95% interval. Its number is the level, or the
    time between sprays. The dotted line is the pest when nothing is done."""
    left, right = figure.subplots(1, 2)
    managed = results[results["policy"] != NOTHING]
    curves(left, managed, MEAN, ACTS, by="policy", log=False)
    curves(right, managed, LOST, ACTS, by="policy", log=False)
    for row in results[results["quantity"] == MEAN].to_dict("records"):
        if row["policy"] == NOTHING:
            left.axhline(row["value"], color="0.4", linestyle=":", label=NOTHING)
        elif row[ACTS] >= 3:  # the others lie on top of one another
            offset = (4, -9) if row["policy"] == SPRAYS else (4, 3)
            point = row[ACTS], row["value"]
            left.annotate(
                f"{row['setting']:.3g}", point, offset, textcoords="offset points", size=8
            )
    left.set_ylim(0, None)
    right.set_ylim(-0.03, 1.03)
    legend_below(figure)
