"""What a map may have, but its author may not mean."""

import math
from collections import Counter
from collections.abc import Iterator

from scenarios.files.landscapes import rows_of
from scenarios.files.schema import Scenario
from scenarios.files.tables import Factors


def remarks_on_map(scenario: Scenario) -> list[str]:
    return [*idle_parts(scenario), *rounded_shares(scenario)]


def rounded_shares(scenario: Scenario) -> Iterator[str]:
    counts = Counter("".join(rows_of(scenario) if scenario.has_map else ()))
    for key, habitat in scenario.habitat.items():
        if habitat.share and abs(counts[key] / counts.total() / habitat.share - 1) > 0.02:
            yield (
                f"Cells come whole, so habitat {key} has {counts[key]:,} of the {counts.total():,},"
                f" a share of {counts[key] / counts.total():.3g} and not {habitat.share:g}. A"
                " larger"
                " world.size comes closer."
            )


def idle_parts(scenario: Scenario) -> Iterator[str]:
    for key, habitat in scenario.habitat.items():
        if habitat.share is None and key not in (scenario.world.map or ""):
            why = "is not on the map" if scenario.world.map else "has no share, and there is no map"
            if key != "." or not scenario.has_map:
                yield f"Habitat {key} is defined but never used: it {why}."
                continue
        for name, factors in [(None, habitat), *habitat.by_species.items()]:
            whom = [name] if name else list(scenario.populations)
            for factor in (
                each for each in Factors.model_fields if getattr(factors, each) is not None
            ):
                if not any(_has(scenario, species, factor) for species in whom):
                    path = ".".join(filter(None, ["habitat", key, name, factor]))
                    lack = f"{name} have no {factor}" if name else f"no species has any {factor}"
                    yield f"{path} does nothing: it is a factor, and {lack} for it to multiply."


def _has(scenario: Scenario, species: str, key: str) -> bool:
    """At any time."""
    if key in ("harvest", "spray"):
        return any(entry.by_species.get(species) for entry in getattr(scenario, key))
    if key == "attack":
        return any(predator == species for _, predator, _ in scenario.links)
    tables = [scenario.populations[species], *(c.by_species.get(species) for c in scenario.change)]
    return key == "move" or any(getattr(t, key, None) not in (None, 0, math.inf) for t in tables)
