"""Everything that is worked out about a scenario's exact chance, with its summary and tables."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from ode_reference.chance.evolution import Evolution, evolve
from ode_reference.chance.first_loss import FirstLoss, first_loss, obstacle_to_first_loss
from ode_reference.chance.size import PRECISE, ceilings_for
from ode_reference.model.programs import Array
from scenarios.progress import progress_bar
from scenarios.reports.tables import Columns
from scenarios.resolution.model import Model

PICTURES = 201  # samples, at most, whose whole distribution is drawn

# Why there is no first loss beyond the run.
NoFirstLoss = Literal["interventions", "seasons", "precision"]


@dataclass(frozen=True, eq=False)
class ExactStudy:
    """A scenario's exact chance.

    Attributes:
        model: The model, in one cell.
        evolution: The chances at each sample.
        until_loss: The same for runs that stop at their first loss. It is `evolution` if that
            already tells when the first loss comes.
        first_loss: The first loss if the rates go on for ever, or else why there is none to give.
    """

    model: Model
    evolution: Evolution
    until_loss: Evolution
    first_loss: FirstLoss | NoFirstLoss

    @property
    def times(self) -> Sequence[float]:
        """The times of the samples."""
        return self.model.setup.times

    @property
    def final_distributions(self) -> list[Array]:
        """Each species' chance of each count from 0 up, at the end."""
        return self.evolution.distributions[self.times[-1]]

    @property
    def catch(self) -> Array:
        """Each species' exact mean catch, in model units per unit of time."""
        return self.evolution.caught / self.model.world.scale / self.model.system.duration

    @property
    def equations_catch(self) -> Array:
        """The same by the equations."""
        return self.model.trajectory.solution.mean_catch

    @property
    def median_time(self) -> float:
        """How long after the start half of the runs have had a loss, or NaN if that is unknown.

        Between two samples, the share with no loss is taken to fall at a spray if there is one, and
        otherwise exponentially.
        """
        lost = self.until_loss.lost
        after = int(np.argmax(lost >= 0.5))
        if not after or self.until_loss.lost_unknown[after] > PRECISE:
            return math.nan
        between = self.times[after - 1 : after + 1]
        sprays = [
            time for time in self.model.system.moments["spray"] if between[0] < time <= between[1]
        ]
        if sprays:
            is_close = between[1] - between[0] <= self.model.system.duration / 100
            return sprays[0] - self.times[0] if is_close else math.nan
        if lost[after] > 0.75:  # the samples are too far apart to date it
            return math.nan
        logs = -np.log1p(-lost[after - 1 : after + 1])
        return float(np.interp(math.log(2), logs, between) - self.times[0])


def study_of(model: Model) -> ExactStudy:
    """Solve the master equation of a model in one cell."""
    system = model.system
    ceilings = ceilings_for(model.trajectory, model.world.scale)
    obstacle = obstacle_to_first_loss(system)
    needs_one_pass = obstacle is None and all(system.start) and not any(system.can_return)
    times = model.setup.times
    pictured = [times[row] for row in np.linspace(0, len(times) - 1, PICTURES).round().astype(int)]

    # The first loss is counted as a fifth of a run.
    work = system.duration * ((1 if needs_one_pass else 2) + 0.2)
    with progress_bar("Exact chance", work, model.quiet) as advance:
        follow = partial(evolve, system, model.world.scale, times, ceilings, advance=advance)
        evolution = follow(pictured=pictured)
        until_loss = evolution if needs_one_pass else follow(stops_at_loss=True)
        if obstacle:
            return ExactStudy(model, evolution, until_loss, obstacle)
        tick = partial(advance, 0.01 * system.duration)
        loss = first_loss(system, model.world.scale, ceilings, tick)
    return ExactStudy(model, evolution, until_loss, loss or "precision")


def summary_of(study: ExactStudy) -> dict[str, Any]:
    """Return the keys that `exact` adds to those which every summary has."""
    keys = study.model.labels.keys
    scale = study.model.world.scale
    evolution = study.evolution
    until_loss = study.until_loss

    def by_species(values: Any) -> dict[str, Any]:
        return dict(zip(keys, values, strict=True))

    summary: dict[str, Any] = {
        "states": evolution.most_states,
        "unaccounted": evolution.unaccounted[-1],
        "end": {
            "means": by_species(evolution.means[-1] / scale),
            "deviations": by_species(evolution.deviations[-1] / scale),
            "absent": by_species(evolution.absent[-1]),
            "unaccounted": by_species(evolution.unknown[-1]),
        },
        "within_run": {
            "lost": until_loss.lost[-1],
            "median_time": study.median_time,
            "first": None if until_loss is evolution else by_species(until_loss.lost_first[-1]),
            "unaccounted": until_loss.lost_unknown[-1],
        },
        "catch": by_species(
            {"exact": exact, "equations": equations}
            for exact, equations in zip(study.catch, study.equations_catch, strict=True)
        ),
        "first_loss": None,
        "quasi_stationary": None,
    }
    loss = study.first_loss
    if isinstance(loss, str):
        return summary
    summary["first_loss"] = {
        "mean_time": loss.mean_time,
        "first": by_species(loss.first),
        "never": loss.never,
        "unaccounted": loss.unaccounted,
    }
    if law := loss.quasi_stationary:
        summary["quasi_stationary"] = {
            "means": by_species(mean / scale for mean in law.means),
            "mean_time": law.mean_time,
            "unaccounted": law.unaccounted,
        }
    return summary


def headings_of(model: Model) -> list[str]:
    """Return the headings of exact.csv. Some species' names could make two of them the same."""
    labels = model.labels
    headings = ["time"]
    for key, stem in zip(labels.keys, labels.stems, strict=True):
        headings += [key, f"{stem}_sd", f"{stem}_absent"]
    return [*headings, "any_lost", "unaccounted"]


def tables_of(study: ExactStudy) -> dict[str, Columns | None]:
    """Return the tables by the stems of their files."""
    model = study.model
    scale = model.world.scale
    evolution = study.evolution
    quantities = evolution.means / scale, evolution.deviations / scale, evolution.absent
    by_species = np.stack(quantities, axis=2)
    columns = [
        np.array(study.times),
        *by_species.reshape(len(study.times), -1).T,
        study.until_loss.lost,
        np.maximum(evolution.unaccounted, study.until_loss.lost_unknown),
    ]
    loss = study.first_loss
    law = None if isinstance(loss, str) else loss.quasi_stationary
    return {
        "exact": dict(zip(headings_of(model), columns, strict=True)),
        "distribution": _distribution_table(study.final_distributions, model),
        "quasi_stationary": _distribution_table(law.distributions, model) if law else None,
    }


def _distribution_table(distributions: Sequence[Array], model: Model) -> Columns:
    """Return a row for each species and each count, from its least with any chance up."""
    counts = [np.arange(np.argmax(chances > 0), len(chances)) for chances in distributions]
    return {
        "species": np.repeat(model.labels.keys, list(map(len, counts))),
        "count": np.concatenate(counts),
        "chance": np.concatenate([each[n] for each, n in zip(distributions, counts, strict=True)]),
    }
