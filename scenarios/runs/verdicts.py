"""The whole comparison for one scenario."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from abm.setup import Record
from scenarios.comparison.agreement import Agreement, judge_agreement, score
from scenarios.comparison.causes import CHANCE, OWN_RULES, Causes, causes_of
from scenarios.comparison.encounters import (
    NO_LINK,
    Encounters,
    judge_encounters,
    ratios_in,
    worst_of,
)
from scenarios.comparison.estimates import Estimate
from scenarios.comparison.habitats import mean_densities
from scenarios.comparison.history import (
    AnimalsAndEquations,
    Extinction,
    Phase,
    extinction_of,
    phases_of,
)
from scenarios.comparison.observed import Plausibility, judge_observed
from scenarios.comparison.prediction import predict
from scenarios.computing.plan import Plan
from scenarios.worlds.remedies import Remedy


@dataclass(frozen=True)
class Comparison:
    plan: Plan
    records: Sequence[Record]
    links: list[Encounters]
    twin_ratios: list[Estimate]
    agreement: Agreement
    causes: Causes
    phases: list[Phase]
    extinctions: list[Extinction]  # by species
    observed: Plausibility | None
    densities: list[list[AnimalsAndEquations]]  # on a map, by habitat and species
    remedy: Remedy | None = None

    @property
    def curable(self) -> list[str]:
        """The causes that another world could take away. None can take away own rules."""
        causes = dict.fromkeys(chain(*self.causes.of_links, self.causes.of_agreement))
        return [] if OWN_RULES in causes else [cause for cause in causes if cause != CHANCE]

    @property
    def worst_link(self) -> int | None:
        """The one that speaks for them all."""
        ratios = [link.ratio for link in self.links]
        return ratios.index(worst_of(ratios)) if ratios else None

    @property
    def encounters(self) -> Encounters:
        return NO_LINK if self.worst_link is None else self.links[self.worst_link]


def compare(plan: Plan, records: Sequence[Record], twins: Sequence[Record]) -> Comparison:
    setup, prediction, observed = plan.setup, plan.prediction, plan.scenario.observed
    records, on_map = [*map(prediction.allowing_for_map, records)], bool(setup.system.landscape)
    links = [judge_encounters(records, setup, k) for k in range(len(setup.system.rates.links))]
    for_twins = predict(setup.well_mixed()) if on_map else prediction
    twin_scores, twin_ratios = np.array([score(t, for_twins) for t in twins]), ratios_in(twins)
    agreement = judge_agreement(records, prediction, twin_scores, plan.spatial)
    return Comparison(
        plan,
        records,
        links,
        twin_ratios,
        agreement,
        causes_of(links, agreement, twin_ratios, plan.spatial, plan.course),
        phases_of(records, setup, prediction),
        [extinction_of(records, i, prediction) for i in range(len(setup.system.start))],
        judge_observed(observed, records if on_map else twins, setup) if observed else None,
        mean_densities(records, setup, prediction.solution) if on_map else [],
    )
