"""Read a table of counts as its owner saved it.

`reading` takes a table through these stages, in order:

    files           a file or a DataFrame becomes sheets of text cells, through `plain_text` or,
                    for a workbook, the separate program `sheet_values`
    tables          the header and the rows of data are found within a sheet
    runs            one run is chosen among several
    time_columns    the columns that hold the time are found
    count_columns   those that hold the prey and the predators are found, with `roles`
    named_columns   or, for a fit of a scenario, those that hold its species
    values          their cells become numbers and times

All of them share `cells`, and the words by which headers are recognised, in `vocabulary`.

Each stage appends a `Choice` to the list `choices` for whatever it assumed. Where two readings are
both likely, it raises an `InputError` instead. Such a question gives its answers as flags, each of
which must work as printed. The error's key is the argument of `read_counts` that would settle the
matter, or "path" if the table itself has to change.
"""

from scenarios.counts.reading import Counts, read_counts

__all__ = ["Counts", "read_counts"]
