"""Which figures of a run have something to show. `figures` draws them."""

import math
from dataclasses import dataclass

from ode_reference.model.programs import Array
from scenarios.commands.run.comparison import Comparison
from scenarios.comparison.agreement import NOTICEABLE
from scenarios.resolution.budget import events_of_pair_solution
from scenarios.resolution.model import Model

TOWERING = 4  # a run that passes this many times the equations' peak would flatten them
WIDELY = 10  # numbers that differ by more than this factor do not share a linear axis
MIXING_EVENTS = 3.75e6  # the curve is drawn only if one point costs less than this many events


@dataclass(frozen=True)
class FigureChoice:
    """Which figures a report has, besides the populations through time.

    Attributes:
        pair_equations: Whether the pair equations are drawn beside the equations.
        counts: Where the counts lay. Without it, the populations show all that the verdict needs.
        chance: How the runs ended, and when species were lost.
        together: The species on one graph.
        log_panel: Whether that graph is repeated on a log scale.
        phase_plane: Predators against prey.
        kills: Kills against expected kills.
        mixing: How much movement the xy term needs.
        grid: The animals cell by cell.
        phases: The means phase by phase.
        log_overview: Whether `RunResult.plot` has a log scale.
    """

    pair_equations: bool
    counts: bool
    chance: bool
    together: bool
    log_panel: bool
    phase_plane: bool
    kills: bool
    mixing: bool
    grid: bool
    phases: bool
    log_overview: bool


def choose_figures(comparison: Comparison) -> FigureChoice:
    """Decide which figures a comparison calls for."""
    model = comparison.model
    agreement = comparison.agreement
    set_apart = agreement.lost.value + agreement.left_out
    log_panel = _linear_axis_hides_much(comparison)
    has_kills = comparison.encounters.ratio.known
    has_cells = model.world.cells > 1 or model.system.has_map
    peaks = equations_peaks(model)
    any_lost = any(extinction.runs for extinction in comparison.extinctions)
    return FigureChoice(
        pair_equations=model.spatial.matters(model.trajectory),
        counts=agreement.verdict == "differs" or set_apart >= NOTICEABLE,
        chance=bool(comparison.exact) or (any_lost and len(comparison.table) > 1),
        together=len(model.system.start) > 1 or log_panel,
        log_panel=log_panel,
        phase_plane=bool(comparison.links),
        kills=has_kills,
        mixing=has_kills and _mixing_matters(model),
        grid=has_cells and bool(comparison.records[0].snapshots),
        phases=len(comparison.phases) > 1,
        log_overview=bool(peaks.max(initial=0) > WIDELY * peaks.min(initial=math.inf)),
    )


def equations_peaks(model: Model) -> Array:
    """Return the peak of each species that the equations have, in model units.

    A peak is cut off at the most animals that a run can hold.
    """
    peaks: Array = model.trajectory.amounts.max(axis=0)
    return peaks[peaks > 0].clip(max=model.setup.max_animals / model.world.scale)


def _linear_axis_hides_much(comparison: Comparison) -> bool:
    """Return whether one linear axis would hide a species, a trough, or the first run's excess."""
    model = comparison.model
    peaks = equations_peaks(model)
    highest = peaks.max(initial=0)
    lowest = min(peaks.min(initial=math.inf), 5 * model.trajectory.lowest.amount)
    run_peak = comparison.records[0].counts.max(initial=0)
    return bool(highest > WIDELY * lowest or run_peak > TOWERING * highest * model.world.scale)


def _mixing_matters(model: Model) -> bool:
    """Return whether the move is near or below what is needed, and the curve is quick to find."""
    is_quick = events_of_pair_solution(model.setup, model.trajectory.cycles) < MIXING_EVENTS
    return is_quick and 0 < model.world.move < 2 * model.spatial.move_needed
