"""What a finished sweep shows, as data: its table, and what holds across its combinations.

A combination is referred to by its index, which is that of its row in the table.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from scenarios.commands.sweep.design import Design
from scenarios.commands.sweep.rows import SweepRow, estimate_in
from scenarios.commands.sweep.variants import Combination
from scenarios.comparison.agreement import MOST_LEFT_OUT, BandVerdict
from scenarios.comparison.encounters import RatioVerdict
from scenarios.comparison.spatial import CLOSE
from scenarios.estimates import Estimate
from scenarios.execution.preparation import unread_parameters
from scenarios.rules.notes import notes_among
from scenarios.scenario.loading import load
from scenarios.scenario.maps import idle_parts, rounded_shares

MOST_MAPS_CHECKED = 500


@dataclass(frozen=True)
class FailedCombination:
    """A combination that has no result: its index, its values, and what went wrong."""

    index: int
    values: Combination
    cause: str


@dataclass(frozen=True)
class VerdictGroup:
    """The combinations that got one verdict on one question.

    Attributes:
        verdict: The verdict.
        indices: The combinations.
        with_lost_counts: For the band, in how many of them runs lost a species that the equations
            kept. For a ratio it is 0.
        band_too_wide: For the band, in how many of them it is mostly too wide to prove anything.
            For a ratio it is 0.
    """

    verdict: BandVerdict | RatioVerdict | Literal["failed"]
    indices: list[int]
    with_lost_counts: int = 0
    band_too_wide: int = 0


@dataclass(frozen=True)
class PairCheck:
    """How well the pair equations predicted a link's encounter ratio.

    Attributes:
        compared: The number of combinations that have both a prediction and an interval.
        too_high: In how many of them the prediction is more than `CLOSE` above the interval.
        too_low: In how many it is more than `CLOSE` below.
        move_needed: The move that they say the xy term needs. It is NaN unless `world.move` is the
            only key that is varied, and moves every species.
    """

    compared: int
    too_high: int
    too_low: int
    move_needed: float

    @property
    def close(self) -> int:
        """The number of combinations in which the prediction is within `CLOSE` of the interval."""
        return self.compared - self.too_high - self.too_low


@dataclass(frozen=True)
class SweptLink:
    """What the sweep shows of one feeding link.

    Attributes:
        column: The column of its encounter ratio.
        verdicts: Where the ratio holds, fails and so on, in the order in which those first occur.
        pairs: How the pair equations did. It is None if they never predict anything but 1.
    """

    column: str
    verdicts: list[VerdictGroup]
    pairs: PairCheck | None


@dataclass(frozen=True)
class SweptExtinction:
    """What the sweep shows of a species that died out in some runs.

    Attributes:
        species: The index of the species.
        combinations: The number of combinations in which any run lost it.
        worst: The combinations in which that happened most often.
        worst_share: The share of the runs that lost it in the first of those.
        absent_at_end: If it came back in some runs, the least and the greatest share of a
            combination's runs that ended with none. Otherwise it is None.
    """

    species: int
    combinations: int
    worst: list[int]
    worst_share: Estimate
    absent_at_end: tuple[float, float] | None


@dataclass(frozen=True)
class SweptCatch:
    """Where the catch of one species was greatest.

    Attributes:
        species: The index of the species.
        best: The combination in which the animals gave most.
        best_by_equations: That in which the equations give most.
    """

    species: int
    best: int
    best_by_equations: int


@dataclass(frozen=True)
class SweepFindings:
    """All that the report of a sweep tells.

    Attributes:
        design: What was swept.
        table: The content of sweep.csv.
        user_columns: The columns that came from the user's own function.
        failures: The combinations that have no result.
        links: The findings on each link.
        agreement: Where the runs follow the equations, where they differ, and so on.
        extinctions: The findings on each species that died out in any run.
        catches: The findings on each species that was caught in any run.
        with_stopped_runs: The number of combinations in which a run reached `run.max_animals`.
        idle_parameters: The varied parameters that neither a formula nor a rule reads.
        idle_map_notes: Notes on the parts of a map that have no effect in any combination.
        rounding_notes: Notes on the shares of habitats that were rounded to whole cells.
        rule_notes: Notes on what the runs showed to be slips in the user's own rules.
    """

    design: Design
    table: pd.DataFrame
    user_columns: list[str]
    failures: list[FailedCombination]
    links: list[SweptLink]
    agreement: list[VerdictGroup]
    extinctions: list[SweptExtinction]
    catches: list[SweptCatch]
    with_stopped_runs: int
    idle_parameters: list[str]
    idle_map_notes: list[str]
    rounding_notes: list[str]
    rule_notes: list[str]


def findings_of(design: Design, rows: Sequence[SweepRow]) -> SweepFindings:
    """Return the findings of a sweep, given a row for each combination. Not all may have failed."""
    table = _table(design, rows)
    idle_map_notes, rounding_notes = _map_notes(design)
    user_columns = list(dict.fromkeys(name for row in rows for name in row.user_columns))
    return SweepFindings(
        design=design,
        table=table,
        user_columns=user_columns,
        failures=[
            FailedCombination(index, values, rows[index].cells["note"])
            for index, values in enumerate(design.combinations())
            if rows[index].failed
        ],
        links=_links(design, table),
        agreement=_agreement(table),
        extinctions=_extinctions(design, table),
        catches=list(_catches(design, table, user_columns)),
        with_stopped_runs=int((table["stopped"] > 0).sum()),
        idle_parameters=_idle_parameters(design),
        idle_map_notes=idle_map_notes,
        rounding_notes=rounding_notes,
        rule_notes=notes_among(row.suspicions for row in rows),
    )


def _table(design: Design, rows: Sequence[SweepRow]) -> pd.DataFrame:
    """Return the table: the varied values, and then the cells of each row."""
    table = pd.DataFrame(
        {key: _as_cell(value) for key, value in values.items()} | row.cells
        for values, row in zip(design.combinations(), rows, strict=True)
    )
    # A failed row has few columns, and must not decide their order by coming first.
    complete = next(row for row in rows if not row.failed)
    return table[list(dict.fromkeys([*design.vary, *complete.cells, *table]))]


def _as_cell(value: Any) -> Any:
    return value if isinstance(value, int | float | str) else str(value)


def _agreement(table: pd.DataFrame) -> list[VerdictGroup]:
    return [
        VerdictGroup(
            verdict,
            list(rows.index),
            with_lost_counts=int((rows["counts_lost"] > 0).sum()),
            band_too_wide=int((rows["counts_left_out"] >= MOST_LEFT_OUT).sum()),
        )
        for verdict, rows in table.groupby("agreement", sort=False)
    ]


def _catches(design: Design, table: pd.DataFrame, user_columns: list[str]) -> Iterator[SweptCatch]:
    for species, stem in enumerate(design.base_model.labels.stems):
        column = f"{stem}_catch"
        if column not in user_columns and (table[column] > 0).any():
            by_equations = table[f"{column}_equations"].fillna(0)
            yield SweptCatch(species, int(table[column].idxmax()), int(by_equations.idxmax()))


def _links(design: Design, table: pd.DataFrame) -> list[SweptLink]:
    labels = design.base_model.labels
    if labels.short_form:
        columns = [("encounter_ratio", "encounters")]
    else:
        columns = [(f"{stem}_ratio", f"{stem}_encounters") for stem in labels.link_stems]
    links = []
    for link, (ratio_column, verdict_column) in enumerate(columns):
        groups = table.groupby(verdict_column, sort=False)
        verdicts = [VerdictGroup(verdict, list(rows.index)) for verdict, rows in groups]
        pairs = _pair_check(design, table, link, ratio_column)
        links.append(SweptLink(ratio_column, verdicts, pairs))
    return links


def _pair_check(design: Design, table: pd.DataFrame, link: int, column: str) -> PairCheck | None:
    """Compare the ratios that the pair equations predict with the measured ones in `column`."""
    rows = table.dropna(subset=[f"{column}_predicted", f"{column}_low"])
    predicted = rows[f"{column}_predicted"]
    if (predicted == 1).all():
        return None
    move_needed = math.nan
    moves_all = all(move is None for _, move in design.base.own_moves)
    if list(design.vary) == ["world.move"] and moves_all:
        move_needed = design.base_model.spatial.moves_needed[link]
    return PairCheck(
        compared=len(rows),
        too_high=int((predicted > rows[f"{column}_high"] + CLOSE).sum()),
        too_low=int((predicted < rows[f"{column}_low"] - CLOSE).sum()),
        move_needed=move_needed,
    )


def _extinctions(design: Design, table: pd.DataFrame) -> list[SweptExtinction]:
    return [
        _extinction(table, species, key)
        for species, key in enumerate(design.base_model.labels.keys)
        if (table[f"{key}_extinct"] > 0).any()
    ]


def _extinction(table: pd.DataFrame, species: int, key: str) -> SweptExtinction:
    extinct = table[f"{key}_extinct"]
    absent = table[f"{key}_absent_at_end"]
    worst = table[extinct == extinct.max()]
    # Where runs were stopped, the two shares differ because one of them allows for censoring.
    came_back = ((absent < extinct - 1e-9) & (table["stopped"] == 0)).any()
    return SweptExtinction(
        species=species,
        combinations=int((extinct > 0).sum()),
        worst=list(worst.index),
        worst_share=estimate_in(worst.head(1).to_dict("records")[0], f"{key}_extinct"),
        absent_at_end=(absent.min(), absent.max()) if came_back else None,
    )


def _idle_parameters(design: Design) -> list[str]:
    """Return the varied parameters that nothing reads. With no rules at all, `cautions` tells."""
    if not design.rules:
        return []
    unread = unread_parameters(design.base)
    return [
        key
        for key in design.vary
        if key in unread and not design.rules.mentions(key.removeprefix("parameters."))
    ]


def _map_notes(design: Design) -> tuple[list[str], list[str]]:
    """Return notes on what is idle in the map of every combination, and on rounded shares."""
    scenarios = [design.base]
    if design.base.habitat:
        step = 1 + design.count // MOST_MAPS_CHECKED
        scenarios = [load(design.base, values) for values in design.combinations(step)]
    first, *others = [list(idle_parts(scenario)) for scenario in scenarios]
    always_idle = [note for note in first if all(note in notes for notes in others)]
    rounded = dict.fromkeys(note for scenario in scenarios for note in rounded_shares(scenario))
    return always_idle, list(rounded)
