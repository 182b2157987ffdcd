"""The whole comparison for one scenario."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from abm.setup import Record
from ode_reference.parameters import SPECIES
from scenarios.comparison.agreement import Agreement, judge_agreement
from scenarios.comparison.encounters import Encounters, judge_encounters
from scenarios.comparison.history import Extinction, Phase, extinction_of, phases_of
from scenarios.comparison.observed import Plausibility, judge_observed
from scenarios.computing.plan import Plan


@dataclass(frozen=True)
class Comparison:
    plan: Plan
    records: Sequence[Record]
    encounters: Encounters
    agreement: Agreement
    phases: list[Phase]
    extinctions: list[Extinction]  # prey, predators
    observed: Plausibility | None

    def summary(self) -> dict[str, Any]:
        by_species = dict(zip(SPECIES, self.extinctions, strict=True))
        stops = enumerate(record.stopped for record in self.records)
        return {
            "events": sum(record.events for record in self.records),
            "encounters": self.encounters,
            "agreement": self.agreement,
            "extinct": {name: extinction.share for name, extinction in by_species.items()},
            "extinctions": by_species,
            "phases": self.phases,
            "stopped": [{"run": run, "time": time} for run, time in stops if time is not None],
            "observed": self.observed,
        }


def compare(plan: Plan, records: Sequence[Record], twins: Sequence[Record]) -> Comparison:
    setup, prediction, observed = plan.setup, plan.prediction, plan.scenario.observed
    return Comparison(
        plan,
        records,
        judge_encounters(records, setup),
        judge_agreement(records, twins, setup, prediction),
        phases_of(records, setup, prediction),
        [extinction_of(records, species, prediction) for species in (0, 1)],
        judge_observed(observed, twins, setup) if observed else None,
    )
