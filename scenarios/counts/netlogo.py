"""The NetLogo exports that set series side by side, rearranged as ordinary tables.

BehaviorSpace's "table" output is an ordinary table already.
"""

import itertools
from collections import Counter
from dataclasses import replace

from scenarios.counts.cells import Grid, Row
from scenarios.errors import InputError

_PEN_HEADER = ["x", "y", "color", "pen down?"]


def rearranged(grid: Grid) -> list[Grid]:
    """A grid for each plot, or one for all of an experiment's runs. Other files pass through."""
    labels = [row.cells[0] for row in grid.rows]
    if "[run number]" in labels:
        if "[all run data]" in labels:
            return [_stack_runs(grid, labels.index("[run number]"), labels.index("[all run data]"))]
        if "[final value]" in labels or "[initial & final values]" in labels:
            raise InputError(
                "This BehaviorSpace export has only the end of each run. "
                "Run the experiment again, measuring at every step."
            )
    headers = [i for i, row in enumerate(grid.rows) if i and row.cells[:4] == _PEN_HEADER]
    return [_join_pens(grid, header) for header in headers] or [grid]


def _stack_runs(grid: Grid, numbers: int, header: int) -> Grid:
    """A BehaviorSpace "spreadsheet" has the same block of columns for each run."""
    blocks: dict[str, list[int]] = {}
    for column, run in enumerate(grid.rows[numbers].cells):
        if column and run:
            blocks.setdefault(run, []).append(column)
    names = [grid.rows[header].at(column) for column in next(iter(blocks.values()), [])]
    has_step = "[step]" in names  # older versions leave it to be counted
    rows = [Row(grid.rows[header].line, ["[run number]", *names, *["[step]"] * (not has_step)])]
    for run, columns in blocks.items():
        for step, row in enumerate(grid.rows[header + 1 :]):
            cells = [row.at(column) for column in columns]
            if any(cells):
                rows.append(Row(row.line, [run, *cells, *[str(step)] * (not has_step)]))
    return replace(grid, rows=rows)


def _join_pens(grid: Grid, header: int) -> Grid:
    """A plot has four columns for each pen, and each pen has its own x.

    Every y stays in its column, so that positions are still those of the file.
    """
    pens = grid.rows[header - 1]
    width = len(grid.rows[header].cells)
    points = list(itertools.takewhile(_is_point, grid.rows[header + 1 :]))
    names = ["time", *[""] * width]
    joined: dict[tuple[str, int], Row] = {}
    for x in range(0, width, len(_PEN_HEADER)):
        names[x + 1] = pens.at(x).strip('"')
        visits: Counter[str] = Counter()  # keeps a repeated x apart, to be reported later
        for point in points:
            if time := point.at(x):
                visits[time] += 1
                blank = Row(point.line, [time, *[""] * width])
                joined.setdefault((time, visits[time]), blank).cells[x + 1] = point.at(x + 1)
    titles = [
        title.cells[0].strip('"')
        for title, below in itertools.pairwise(grid.rows[:header])
        if below.cells[0] == "x min"
    ]
    rows = [Row(pens.line, names), *joined.values()]
    return replace(grid, rows=rows, name=titles[-1] if titles else "")


def _is_point(row: Row) -> bool:
    return any(cell.lower() in ("true", "false") for cell in row.cells[3::4])
