"""The arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Scenario = Annotated[
    str,
    Argument(
        metavar="SCENARIO", help="A built-in name (see `predprey list`), a file or a result folder."
    ),
]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a key, as in prey.birth=3. Repeatable."),
]
Runs = Annotated[int | None, Option(metavar="N", help="How many runs.")]
Seed = Annotated[
    int | None,
    Option(metavar="N", help="Repeats a result. Default: a fresh one, printed and saved."),
]
Engine = Annotated[
    str | None, Option(metavar="mesa|compiled", help="Mesa agents, or their fast compiled twin.")
]
Rules = Annotated[
    str | None,
    Option(metavar="FILE.py", help="Your own rules, or built-in ones (see `predprey list`)."),
]
Workers = Annotated[
    int | None, Option(metavar="N", help="How many processes. Default: one for each core.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster, as in tcp://host:8786.")
]
Force = Annotated[bool, Option("--force", help="Go ahead with more than about an hour of work.")]
Out = Annotated[
    Path | None,
    Option(metavar="DIR", help="A new or empty folder. Default: a new one in results/."),
]
Json = Annotated[bool, Option("--json", help="Print summary.json and nothing else.")]

# How to read a table of counts.
Time = Annotated[
    str | None, Option(metavar="COLUMN", help="The times: a header, a position from 0, or `row`.")
]
Prey = Annotated[
    str | None, Option(metavar="COLUMN", help="The prey's column, or their name in a long table.")
]
Predators = Annotated[str | None, Option(metavar="COLUMN", help="The same for the predators.")]
Species = Annotated[
    str | None, Option(metavar="COLUMN", help="In a long table, the column that names the species.")
]
Value = Annotated[
    str | None, Option(metavar="COLUMN", help="In a long table, the column of counts.")
]
Run = Annotated[
    str | None,
    Option(metavar="WHICH", help="One run of several in the table, as in 3 or site=North."),
]
Sheet = Annotated[
    str | None, Option(metavar="WHICH", help="The sheet of a workbook, by name or position.")
]
Decimal = Annotated[str | None, Option(metavar="point|comma", help="The table's decimal mark.")]
Dates = Annotated[str | None, Option(metavar="dmy|mdy|ymd", help="The order of a date's parts.")]
Encoding = Annotated[
    str | None, Option(metavar="NAME", help="The table's encoding, such as cp1252.")
]

TABLE_FLAGS = (
    "time",
    "prey",
    "predators",
    "species",
    "value",
    "run",
    "sheet",
    "decimal",
    "dates",
    "encoding",
)
