"""The words of a sweep's report: its answers, its table of combinations, and its notes."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from scenarios.commands.sweep.findings import (
    PairCheck,
    SweepFindings,
    SweptCatch,
    SweptExtinction,
    VerdictGroup,
)
from scenarios.commands.sweep.rows import FAILED, estimate_in
from scenarios.commands.sweep.variants import describe
from scenarios.comparison.spatial import CLOSE
from scenarios.formatting import (
    counted,
    interval,
    listed,
    number,
    percent,
    percent_interval,
    roughly,
)
from scenarios.reports.measurements import label_for
from scenarios.reports.outline import Answer, Chart, Listing, Outline
from scenarios.reports.text import choices_made, describe_runs, term_of

MAP_KEY = "world.map"

# How much is shown. sweep.csv has the rest.
MOST_ROWS = 500
MOST_SERIES = 6  # of the user's columns, of links, of traits, or of lines in one panel
MOST_FAILURES = 3  # whose whole cause is printed
MOST_VALUES = 12  # that are listed as having one verdict
MOST_ROUNDINGS = 3  # notes on shares of a map that were rounded


def outline_of(
    findings: SweepFindings, charts: Sequence[Chart], cautions: Sequence[str]
) -> Outline:
    """Return the report of a sweep. `cautions` are the notes on its base model."""
    design = findings.design
    table = shown_table(findings)
    answers = [_about_link(findings, table, link) for link in range(len(findings.links))]
    answers.append(_about_agreement(findings, table))
    if findings.failures:
        answers.insert(0, _about_failures(findings, table))
    if findings.extinctions:
        answers.append(_about_extinctions(findings, table))
    if findings.catches:
        sentences = [_about_catch(findings, table, catch) for catch in findings.catches]
        answers.append(Answer("Where was the catch greatest?", "", sentences))
    return Outline(
        title=f"{design.base.title or 'A sweep'}: varying {listed(list(design.vary))}",
        subtitle=(
            f"{counted(len(table), 'combination')}. The base:"
            f" {describe_runs(design.base, design.base_model.setup)} Ranges in brackets are 95%"
            " intervals."
        ),
        description=design.base.description,
        answers=answers,
        sections=[*charts, _listing(findings, table)],
        notes=list(_notes(findings, cautions)),
        preface=choices_made(design.base_model, design.vary),
    )


def remark_on_base(findings: SweepFindings) -> str:
    """Return what the caption of the equations adds, since they are those of the base alone."""
    keys = listed(list(findings.design.vary))
    return f"This is the scenario that the sweep starts from. Each row has its own {keys}."


def shown_table(findings: SweepFindings) -> pd.DataFrame:
    """Return the table with any varied maps numbered, since a map fits no axis and no sentence."""
    table = findings.table
    if MAP_KEY not in table:
        return table
    codes, _ = table[MAP_KEY].factorize()
    return table.assign(**{MAP_KEY: [f"map {code + 1}" for code in codes]})


def _notes(findings: SweepFindings, cautions: Sequence[str]) -> Iterator[str]:
    for key in findings.idle_parameters:
        yield f"No formula or rule reads {key}, so varying it changes nothing."
    yield from findings.idle_map_notes
    yield from findings.rounding_notes[:MOST_ROUNDINGS]
    if len(findings.rounding_notes) > MOST_ROUNDINGS:
        yield "Other shares were rounded too. The table has those that were run."
    yield from cautions
    yield from findings.rule_notes
    if MAP_KEY in findings.design.vary:
        yield "The maps are numbered in the order given. sweep.csv has each one whole."
    if findings.with_stopped_runs:
        yield (
            f"In {counted(findings.with_stopped_runs, 'combination')}, runs reached run.max_animals"
            " and were stopped. The note column of sweep.csv says what that left out."
        )


# The answers. In each, `table` is the `shown_table`.


def _values_at(findings: SweepFindings, table: pd.DataFrame, index: int) -> str:
    """Return the values of one combination, as in "world.move = 5, prey.birth = 2"."""
    return describe({key: label_for(table[key].iloc[index]) for key in findings.design.vary})


def _about_catch(findings: SweepFindings, table: pd.DataFrame, catch: SweptCatch) -> str:
    labels = findings.design.base_model.labels
    column = f"{labels.stems[catch.species]}_catch"

    def outcome(index: int) -> str:
        row = table.iloc[index].to_dict()
        lost = percent(row[f"{labels.keys[catch.species]}_extinct"])
        return f"{interval(estimate_in(row, column))}, and died out in {lost} of the runs"

    sentence = (
        f"At {_values_at(findings, table, catch.best)}, {findings.design.base.names[catch.species]}"
        f" gave most per unit of time: {outcome(catch.best)}."
    )
    other = catch.best_by_equations
    in_equations = number(table[f"{column}_equations"].iloc[other])
    if other == catch.best:
        return f"{sentence} The equations give most there too: {in_equations}."
    sentence += f" The equations give most at {_values_at(findings, table, other)}: {in_equations}."
    if estimate_in(table.iloc[other].to_dict(), column).known:
        sentence += f" There the animals gave {outcome(other)}."
    return sentence


def _about_failures(findings: SweepFindings, table: pd.DataFrame) -> Answer:
    failures = findings.failures
    sentences = [
        f"At {_values_at(findings, table, failure.index)}: {failure.cause}"
        for failure in failures[:MOST_FAILURES]
    ]
    if others := len(failures[MOST_FAILURES:]):
        sentences.append(f"The note column of sweep.csv has the cause for {others:,} more.")
    return Answer("Which combinations failed?", f"{len(failures):,} of {len(table):,}", sentences)


def _about_link(findings: SweepFindings, table: pd.DataFrame, link: int) -> Answer:
    model = findings.design.base_model
    swept = findings.links[link]
    sentences = [_about_verdict(findings, table, group) for group in swept.verdicts]
    if swept.pairs:
        sentences += _about_pair_equations(swept.pairs, bool(findings.design.rules))
    term = term_of(model.system, link) + model.labels.which_link(link, ", for ")
    return Answer(f"Where do random encounters give {term}?", "", sentences)


def _about_agreement(findings: SweepFindings, table: pd.DataFrame) -> Answer:
    sentences = [_about_verdict(findings, table, group) for group in findings.agreement]
    return Answer("Where do the animals follow the equations?", "", sentences)


def _about_verdict(findings: SweepFindings, table: pd.DataFrame, group: VerdictGroup) -> str:
    """Say where a verdict was given, and what would decide it or what lies behind it."""
    keys = list(findings.design.vary)
    count = len(group.indices)
    if count == len(table):
        where = "everywhere"
    elif len(keys) == 1 and count <= MOST_VALUES:
        values = [label_for(value) for value in table[keys[0]].iloc[group.indices]]
        where = f"at {keys[0]} = {listed(values)}"
    else:
        where = f"in {count:,} of {len(table):,} combinations"
    text = f"{group.verdict.capitalize()} {where}."
    if group.verdict == "undecided":
        text += f" {_how_to_decide(group)}"
    elif group.verdict == "differs" and group.with_lost_counts:
        text += (
            f" In {group.with_lost_counts:,} of those, runs lost a species for good while the"
            " equations kept it, and such counts are not inside the band."
        )
    return text


def _how_to_decide(undecided: VerdictGroup) -> str:
    if not undecided.band_too_wide:
        return "More runs, or a larger scale, narrow the range."
    text = (
        f"In {undecided.band_too_wide:,} of those, the band is mostly too wide to prove anything."
        " More runs cannot narrow it, but more animals do (world.scale)."
    )
    if undecided.band_too_wide < len(undecided.indices):
        text += " In the others, more runs narrow the range."
    return text


def _about_pair_equations(check: PairCheck, has_own_rules: bool) -> Iterator[str]:
    whose = ", for the standard animals," if has_own_rules else ""
    text = (
        f"The pair equations, which allow for space, predict the ratio{whose} to within {CLOSE} of"
        f" its interval in {check.close:,} of {counted(check.compared, 'combination')}."
    )
    if check.too_high:
        text += f" In {check.too_high:,} they are too high."
    if check.too_low:
        text += f" In {check.too_low:,} they are too low."
    yield text
    if check.move_needed > 0:
        yield f"By them, the xy term needs a move of about {roughly(check.move_needed)} or more."


def _about_extinctions(findings: SweepFindings, table: pd.DataFrame) -> Answer:
    sentences: list[str] = []
    for extinction in findings.extinctions:
        sentences += _about_extinction(findings, table, extinction)
    return Answer("Where does a species die out?", "", sentences)


def _about_extinction(
    findings: SweepFindings, table: pd.DataFrame, extinction: SweptExtinction
) -> Iterator[str]:
    name = findings.design.base.names[extinction.species]
    worst, *tied = extinction.worst
    ties = f", and as often in {len(tied):,} more" if tied else ""
    yield (
        f"Some runs lost {name} in {extinction.combinations:,} of"
        f" {counted(len(table), 'combination')}. That happened most often at"
        f" {_values_at(findings, table, worst)}, in {percent_interval(extinction.worst_share)} of"
        f" the runs{ties}."
    )
    if extinction.absent_at_end:
        least, most = map(percent, extinction.absent_at_end)
        share = least if least == most else f"from {least} to {most}"
        yield f"But {name} could come back. The share of runs that ended with none was {share}."


# The table of combinations


def _listing(findings: SweepFindings, table: pd.DataFrame) -> Listing:
    keys = list(findings.design.vary)
    headings = _headings(findings)
    rows = []
    for cells in table.head(MOST_ROWS).to_dict("records"):
        values = [label_for(cells[key]) for key in keys]
        if cells["agreement"] == FAILED:
            first_sentence = cells["note"].partition(". ")[0]
            rows.append([*values, *[""] * len(headings), f"{FAILED}: {first_sentence}"])
        else:
            rows.append([*values, *_results(findings, cells), cells["note"]])
    ratio = "the pair equations' ratio and " if findings.links else ""
    return Listing(
        title="The combinations [equations]",
        header=[*keys, *headings, ""],
        rows=rows,
        caption=(
            f"In square brackets are {ratio}the equations' means. sweep.csv has every row and every"
            " interval."
        ),
        printed=True,
        left_out=len(table) - len(rows),
    )


def _headings(findings: SweepFindings) -> list[str]:
    """Return the heading of each of the `_results`."""
    names = findings.design.base.names
    headings = []
    if findings.links:
        which = " of the worst link" if len(findings.links) > 1 else ""
        headings.append(f"encounter ratio{which}")
    headings.append("inside the band")
    headings += [f"mean {name}" for name in names]
    headings += [f"runs that lost {names[lost.species]}" for lost in findings.extinctions]
    return headings + findings.user_columns[:MOST_SERIES]


def _results(findings: SweepFindings, cells: Mapping[Any, Any]) -> list[str]:
    """Return the numbers that the listing shows for one row of the table."""
    labels = findings.design.base_model.labels
    results = []
    if findings.links:
        predicted = cells["encounter_ratio_predicted"]
        theory = "" if math.isnan(predicted) else f" [{predicted:.3f}]"
        results.append(interval(estimate_in(cells, "encounter_ratio")) + theory)
    results.append(percent_interval(estimate_in(cells, "inside_band")))
    for stem in labels.stems:
        column = f"{stem}_mean"
        results.append(f"{number(cells[column])} [{number(cells[f'{column}_equations'])}]")
    for extinction in findings.extinctions:
        column = f"{labels.keys[extinction.species]}_extinct"
        results.append(percent_interval(estimate_in(cells, column)))
    for column in findings.user_columns[:MOST_SERIES]:
        results.append(interval(estimate_in(cells, column)))
    return results
