"""Why do the animals part from the equations? Every cause that the runs give evidence of is named.

The evidence comes from controls: runs of the same scenario with one thing after another taken away.
First go own rules, then slow movement, then the grid, and then the time that chases take.
A cause is named if taking it away clearly helped. What is left can only be the work of chance.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Final, Literal, NamedTuple

import numpy as np

from abm.setup import Setup
from ode_reference.model.expressions import amounts_in
from ode_reference.model.processes import processes
from ode_reference.solve.trajectory import Trajectory
from scenarios.comparison import measures
from scenarios.comparison.agreement import (
    Agreement,
    band_shares,
    median_gap,
    verdict_on_band,
)
from scenarios.comparison.averages import AnimalsAndEquations, habitat_densities, own_densities
from scenarios.comparison.encounters import encounter_ratios, has_xy_term, verdict_on
from scenarios.comparison.measures import MeasureTable
from scenarios.comparison.prediction import Place
from scenarios.estimates import Estimate, mean_of

FAITHFUL = 0.93  # runs that clearly follow the equations less often than this have a cause
SLIGHT = 0.02  # a smaller share, of the kills or of the counts, explains nothing
MANY = 50  # on a map, a species that has this many animals at its bottleneck is not too few
EXACTLY_ONE = Estimate(1.0, 1.0, 1.0)

# The reasons why animals part from their equations, by the codes that summary.json has for them
Cause = Literal[
    "own rules", "space", "few animals in a cell", "slow handling", "few animals", "chance"
]
OWN_RULES: Final = "own rules"  # the user's classes do what the equations know nothing of
SPACE: Final = "space"  # the animals move too slowly to stay mixed
SMALL_CELLS: Final = "few animals in a cell"  # a curved rate is read from a handful of animals
SLOW_HANDLING: Final = "slow handling"  # the amounts change while a predator is still busy
FEW_ANIMALS: Final = "few animals"  # the equations are the limit of large numbers
CHANCE: Final = "chance"  # no control shows any cause


@dataclass(frozen=True)
class Evidence:
    """What one set of runs showed: the user's own, or a control.

    Attributes:
        runs: The number of runs.
        inside_band: The share of the counts that lie inside the band.
        lost: The share of the counts that are lost.
        left_out: The share of the counts at which the band is too wide to prove anything.
        gap: The median distance of a run from the equations.
        ratios: The encounter ratio of each link.
        means: Each species' count, averaged over the samples that each run reached.
        densities: On a map, the mean densities by habitat and species. Otherwise it is empty.
    """

    runs: int
    inside_band: Estimate
    lost: Estimate
    left_out: float
    gap: float
    ratios: list[Estimate]
    means: list[Estimate]
    densities: list[list[AnimalsAndEquations]]

    @property
    def strays(self) -> bool:
        """Whether clearly fewer counts lie inside the band than those of faithful runs do."""
        return self.inside_band.high < FAITHFUL

    @property
    def goes_against(self) -> bool:
        """Whether any verdict on these runs is against the equations."""
        differs = verdict_on_band(self.inside_band, self.left_out) == "differs"
        return differs or "fails" in map(verdict_on, self.ratios)

    @property
    def misplaced(self) -> bool:
        """Whether a density in some habitat of a map is clearly not that of the equations."""
        return any(
            _is_off(density.animals.times(1 / density.equations))
            for habitat in self.densities
            for density in habitat
            if density.equations
        )


def evidence_of(table: MeasureTable) -> Evidence:
    """Return what the runs of a table show. It must have kept its runs."""
    band = band_shares(table)
    has_map = table.reference.setup.system.has_map
    return Evidence(
        runs=len(table),
        inside_band=band.inside,
        lost=band.lost,
        left_out=band.left_out,
        gap=median_gap(table),
        ratios=encounter_ratios(table),
        means=[mean_of(by_run) for by_run in table[measures.mean_count].T],
        densities=habitat_densities(table, own_densities(table)) if has_map else [],
    )


@dataclass(frozen=True)
class Controls:
    """The user's runs and their controls. A control that was not called for is None.

    Attributes:
        original: The runs that the user asked for.
        standard: The standard animals on the same grid, without the user's own rules.
        stirred: The same with fast animals, if the cells may be too small.
        twin: The standard animals in one cell, with no map.
        no_chases: The twin, with kills that take no time.
    """

    original: Evidence
    standard: Evidence | None
    stirred: Evidence | None
    twin: Evidence
    no_chases: Evidence | None

    @property
    def without_rules(self) -> Evidence:
        """The standard animals on the scenario's grid, or else the runs themselves."""
        return self.standard or self.original

    @property
    def last(self) -> Evidence:
        """The control in which nothing is left but chance births and deaths."""
        return self.no_chases or self.twin


@dataclass(frozen=True)
class Causes:
    """The causes behind each verdict. A list is empty unless its verdict is against the equations.

    Attributes:
        of_links: For each link, why its encounter ratio is not 1.
        of_agreement: Why the counts leave the band.
    """

    of_links: list[list[Cause]]
    of_agreement: list[Cause]


class Bottleneck(NamedTuple):
    """Where the equations were lowest, before the runs parted from them.

    Attributes:
        species: The index of the species.
        animals: Its count there, by the equations.
        time: When that was.
        steady: Whether it stayed at about that count until the runs parted.
    """

    species: int
    animals: float
    time: float
    steady: bool


def causes_of(
    controls: Controls, agreement: Agreement, setup: Setup, trajectory: Trajectory
) -> Causes:
    """Return the causes of every verdict on the user's runs that went against the equations."""
    of_links = [
        _causes_of_ratio(controls, setup, link) if verdict_on(ratio) == "fails" else []
        for link, ratio in enumerate(controls.original.ratios)
    ]
    if agreement.verdict != "differs":
        return Causes(of_links, [])
    return Causes(of_links, _causes_of_counts(controls, agreement, setup, trajectory))


def _causes_of_ratio(controls: Controls, setup: Setup, link: int) -> list[Cause]:
    """Return why a link's encounter ratio is not 1."""
    if not setup.all_have_clocks:  # the standard animals are no guide to those that live by ticks
        return [OWN_RULES]
    linear = has_xy_term(setup.system.rates, link)
    original = controls.original.ratios[link]
    standard = controls.without_rules.ratios[link]
    # In one cell the xy term holds exactly, by the rule for a kill.
    twin = EXACTLY_ONE if linear else controls.twin.ratios[link]

    causes: list[Cause] = []
    if setup.own_rules and (not standard.known or _is_off(original.minus(standard), 0)):
        causes.append(OWN_RULES)
    if _is_off(standard.minus(twin), 0) and setup.world.cells > 1:
        if linear:  # no cell is too small for a linear rate
            causes.append(SPACE)
        else:
            causes += _causes_in_grid(controls, partial(_change_in_ratio, link))
    if _is_off(twin):
        no_chases = controls.no_chases.ratios[link] if controls.no_chases else twin
        if _is_off(twin.minus(no_chases), 0):
            causes.append(SLOW_HANDLING)
        if _is_off(no_chases):
            causes.append(FEW_ANIMALS)
    return causes or [CHANCE]


def _causes_of_counts(
    controls: Controls, agreement: Agreement, setup: Setup, trajectory: Trajectory
) -> list[Cause]:
    """Return why the counts leave the band."""
    if not setup.all_have_clocks:
        return [OWN_RULES]
    standard = controls.without_rules
    twin = controls.twin
    causes: list[Cause] = []
    if setup.own_rules and (not standard.strays or _are_unlike(controls.original, standard)):
        causes.append(OWN_RULES)
    if not standard.strays:
        return causes

    slow_handling = controls.no_chases is not None and _did_better(controls.no_chases, twin)
    if setup.system.has_map:  # the twin has other equations, so its band says little of these
        scarce = bottleneck_of(agreement, setup, trajectory).animals < MANY
        too_few = scarce and (twin.strays or standard.lost.low > SLIGHT)
        grid_matters = any(map(_is_off, standard.ratios)) or (standard.misplaced and not too_few)
    else:
        grid_matters = _did_better(twin, standard)
        if slow_handling:
            too_few = controls.last.strays
        else:
            # In one cell the runs are twins too, and there may be more of them.
            too_few = twin.strays or (setup.world.cells == 1 and standard.runs > twin.runs)

    if grid_matters and setup.world.cells > 1 and _animals_interact(setup):
        causes += _causes_in_grid(controls, _gain_inside_band)
    if slow_handling:
        causes.append(SLOW_HANDLING)
    if too_few:
        causes.append(FEW_ANIMALS)
    return causes or [CHANCE]


def _causes_in_grid(controls: Controls, gain: Callable[[Evidence, Evidence], float]) -> list[Cause]:
    """Tell slow movement from small cells, once the grid is known to matter.

    `gain` gives the least by which a control did better than the runs before it.
    """
    standard = controls.without_rules
    stirred = controls.stirred
    if stirred is None:
        return [SPACE]
    if stirred is standard:
        return [SMALL_CELLS]
    gains: dict[Cause, float] = {
        SPACE: gain(stirred, standard),
        SMALL_CELLS: gain(controls.twin, stirred),
    }
    clear = [cause for cause, least in gains.items() if least > SLIGHT]
    return clear or [max(gains, key=gains.__getitem__)]


def _animals_interact(setup: Setup) -> bool:
    """Return whether any rate depends on who else is in the cell. If not, no grid can matter."""
    return any(
        rates.has_quota or any(amounts_in(process.rate) for process in processes(rates))
        for rates in setup.system.rates_in_force
    )


# Comparing runs with a control


def _is_off(estimate: Estimate, centre: float = 1.0) -> bool:
    """Return whether the whole interval is more than `SLIGHT` away from `centre`."""
    return estimate.within(centre - SLIGHT, centre + SLIGHT) is False


def _change_in_ratio(link: int, control: Evidence, runs: Evidence) -> float:
    """Return the least by which a link's ratio differs between the runs and a control."""
    change = control.ratios[link].minus(runs.ratios[link])
    return abs(change.value) - change.margin


def _gain_inside_band(control: Evidence, runs: Evidence) -> float:
    """Return the least by which a control has more of its counts inside the band than the runs."""
    gain = control.inside_band.minus(runs.inside_band)
    return min(gain.low, gain.value - _margin_if_alike(control.inside_band, control, runs))


def _did_better(control: Evidence, runs: Evidence) -> bool:
    """Return whether a control clearly follows the equations better than the runs.

    If the control strays too, a slight gain is not enough to name a second cause.
    """
    return _gain_inside_band(control, runs) > (SLIGHT if control.strays else 0)


def _are_unlike(runs: Evidence, control: Evidence) -> bool:
    """Return whether the runs differ from a control in the band, in a mean or in a ratio.

    Several things are compared, so one must differ by half as much again as its margin.
    """
    of_runs = [runs.inside_band, *runs.means, *runs.ratios]
    of_control = [control.inside_band, *control.means, *control.ratios]
    for estimate, controlled in zip(of_runs, of_control, strict=True):
        difference = estimate.minus(controlled)
        margin = max(difference.margin, _margin_if_alike(controlled, control, runs))
        if abs(difference.value) > 1.5 * margin:
            return True
    return False


def _margin_if_alike(estimate: Estimate, control: Evidence, runs: Evidence) -> float:
    """Return the margin of a difference from a control's estimate, if the runs had its spread.

    Their own spread can be far less, since a few runs can all meet one fate by chance.
    """
    return estimate.margin * math.sqrt(1 + control.runs / runs.runs)


# Where the animals were too few


def bottleneck_of(agreement: Agreement, setup: Setup, trajectory: Trajectory) -> Bottleneck:
    """Return the lowest point among the species whose counts parted from the equations.

    A species has parted when the share of runs that are lost or outside the band first reaches
    half of its greatest.
    """
    apart = agreement.shares[Place.LOST] + agreement.shares[Place.OUTSIDE]
    overall = apart.mean(axis=0)
    candidates = []
    for species in np.flatnonzero(overall >= overall.max() / 3).tolist():
        shares = apart[:, species]
        parted = setup.times[int(np.argmax(shares >= shares.max() / 2))]
        candidates.append(_lowest_until(parted, species, setup, trajectory))
    # A species that starts from none begins with one arrival, but a founder is the likelier cause.
    return min(candidates, key=lambda candidate: candidate.animals or 1.001)


def _lowest_until(time: float, species: int, setup: Setup, trajectory: Trajectory) -> Bottleneck:
    """Return where the equations have the fewest of a species, but some, up to `time`."""
    system = setup.system
    last = min(int(np.searchsorted(trajectory.times, time)), len(trajectory.times) - 1)
    times = trajectory.times[: last + 1]
    animals = trajectory.amounts[: last + 1, species] * setup.world.scale
    rows = np.flatnonzero(animals > 0)
    if not len(rows):
        return Bottleneck(species, 0.0, system.origin, steady=False)

    # An inflow that fills an empty world passes through every small number. What counts is what it
    # has brought when the rise ends, or when something is done to the system.
    released = any(pulse.amounts[species] for pulse in system.releases)
    if rows[0] > 0 and not released:
        interventions = np.isin(times, [stretch.start for stretch in system.stretches])
        falls = np.diff(animals, append=math.inf) <= 0
        ends_of_rise = rows[(interventions | falls)[rows]]
        if not len(ends_of_rise):
            return Bottleneck(species, 0.0, float(times[rows[0] - 1]), steady=False)
        rows = rows[rows >= ends_of_rise[0]]

    # The troughs of a cycle are equal, and only rounding would choose between them. So take the
    # first row that is nearly the lowest, and go down from it to the bottom of its trough.
    row = rows[np.argmax(animals[rows] <= 1.001 * animals[rows].min())]
    while row < rows[-1] and animals[row + 1] < (1 - 1e-9) * animals[row]:
        row += 1
    always_present = len(rows) == len(times) > 1
    steady = always_present and animals.max() < 1.1 * animals[row]
    return Bottleneck(species, float(animals[row]), float(times[row]), bool(steady))
