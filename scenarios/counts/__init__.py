"""Read a table of counts as its owner saved it.

The stages, in order:

    files      bytes to grids of cells, through `decoding`, `splitting`, `workbooks`, `netlogo`
    tables     the header and the rows of data within a grid
    runs       one run among several
    columns    which columns hold the time, the prey and the predators, by `vocabulary`
    numerals   cells to numbers; `clock` does the same for times and dates
    reading    puts these together

Each stage appends what it decided to a list of sentences, `choices`, and raises `InputError`
rather than choose between two readings that are both likely.
"""

from scenarios.counts.reading import Counts, read_counts

__all__ = ["Counts", "read_counts"]
