"""One series from a table that holds several: runs of a model, replicates or sites."""

import shlex
from dataclasses import replace

from scenarios.counts import vocabulary
from scenarios.counts.cells import listed, quoted
from scenarios.counts.naming import locate, matching
from scenarios.counts.tables import Table
from scenarios.errors import InputError

_NUMBERING = {"id", "number", "no", "nr", "name"}


def select_run(table: Table, run: str | None, choices: list[str]) -> Table:
    """Keep the rows that `run` asks for: "3", "site=North", "site=North,plot=2" or "all"."""
    if run == "all":
        return table
    terms = [] if run is None else run.split(",") if "=" in run else [run]
    settled = []
    for term in terms:
        name, equals, wanted = term.rpartition("=")
        column = locate(table.names, name, "--run") if equals else _main_run_column(table)
        table = _keep(table, column, wanted.strip(), choices)
        settled.append(f"{table.names[column] or column}={wanted}")
    for column in _run_columns(table):
        labels = _labels(table, column)
        if len(labels) > 1:
            example = ",".join([*settled, f"{table.names[column]}={labels[0]}"])
            raise InputError(
                f"There are {len(labels)} series, told apart by {table.label(column)}: "
                f"{listed(labels)}. Choose one, as in "
                f"--run {shlex.quote(example if settled else labels[0])}, "
                "or give --run all if the rows form a single series."
            )
    return table


def hint_at_runs(table: Table, times: list[float]) -> str:
    """Advice for repeated times, if some column of few values tells the repeats apart."""
    for column, name in enumerate(table.names):
        cells = table.cells(column)
        few = len(set(cells)) <= len(cells) / 2 and not vocabulary.mentions_time(name)
        if few and len(set(zip(cells, times, strict=True))) == len(times):
            example = shlex.quote(f"{name or column}={cells[0]}")
            return f"If {table.label(column)} tells series apart, choose one as in --run {example}."
    return "Correct or remove one of the two, or choose another column with --time."


def _run_columns(table: Table) -> list[int]:
    names = [set(vocabulary.words(name)) - _NUMBERING for name in table.names]
    return [i for i, name in enumerate(names) if name and name <= vocabulary.RUN_HEADER]


def _main_run_column(table: Table) -> int:
    columns = _run_columns(table)
    if not columns:
        raise InputError("No column is named as holding runs. Name it, as in --run COLUMN=VALUE.")
    return next((column for column in columns if len(_labels(table, column)) > 1), columns[0])


def _labels(table: Table, column: int) -> list[str]:
    labels = list(dict.fromkeys(filter(None, table.cells(column))))
    return sorted(labels, key=float) if all(map(str.isdecimal, labels)) else labels


def _keep(table: Table, column: int, wanted: str, choices: list[str]) -> Table:
    labels = _labels(table, column)
    found = matching(labels, wanted) or matching(labels, f"{wanted}.0")
    if len(found) != 1:
        raise InputError(
            f"--run: {table.label(column)} has no {quoted(wanted)}. Choose from: {listed(labels)}."
        )
    label = labels[found[0]]
    choices.append(f"Read only the rows with {quoted(label)} in {table.label(column)}.")
    # People write a label once, on the first row of its block, and leave the rest empty.
    rows, current = [], ""
    for row in table.rows:
        current = row.at(column) or current
        if current == label:
            rows.append(row)
    return replace(table, rows=rows)
