"""The commands. Each reads its flags, calls one function of `scenarios` and shows the result."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

import scenarios
from scenarios.cli import options as o
from scenarios.cli.output import deliver, destination, name_for
from scenarios.computing.cluster import connected
from scenarios.errors import InputError
from scenarios.files.overrides import parse_settings

app = typer.Typer(
    help="Prey and predators on a grid, measured against the Lotka-Volterra equations.\n\n"
    "Start with: predprey run lotka-volterra",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"predprey {version('predprey')}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command("run")
def run_command(
    context: typer.Context,
    scenario: o.Scenario,
    settings: o.Set = None,
    runs: o.Runs = None,
    seed: o.Seed = None,
    engine: o.Engine = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    force: o.Force = False,
    out: o.Out = None,
    as_json: o.Json = False,
    animate: Annotated[
        bool, typer.Option("--animate", help="Also save a GIF of the grid and the curves.")
    ] = False,
    observed: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Counts to compare too. The flags below say how to read them."
        ),
    ] = None,
    time: o.Time = None,
    prey: o.Prey = None,
    predators: o.Predators = None,
    species: o.Species = None,
    value: o.Value = None,
    run: o.Run = None,
    sheet: o.Sheet = None,
    decimal: o.Decimal = None,
    dates: o.Dates = None,
    encoding: o.Encoding = None,
) -> None:
    """Run animals on a grid, and compare them with the equations."""
    reading = _table_flags(context.params)
    if reading and not observed:
        flag = next(iter(reading))
        meant = "--runs" if flag == "run" else "--set KEY=VALUE"
        raise InputError(
            f"--{flag} says how to read the table of --observed FILE. Did you mean {meant}?"
        )
    destination(out, name_for(scenario))
    with connected(scheduler) as client:
        result = scenarios.run(
            scenario,
            overrides=parse_settings(settings or ()),
            runs=runs,
            seed=seed,
            engine=engine,
            observed=scenarios.read_counts(observed, **reading) if observed else None,
            animate=animate,
            workers=workers,
            client=client,
            force=force,
        )
    deliver(result, out, name_for(scenario), as_json)


@app.command("data")
def data_command(
    context: typer.Context,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A table of counts: text or a workbook.")
    ],
    time: o.Time = None,
    prey: o.Prey = None,
    predators: o.Predators = None,
    species: o.Species = None,
    value: o.Value = None,
    run: o.Run = None,
    sheet: o.Sheet = None,
    decimal: o.Decimal = None,
    dates: o.Dates = None,
    encoding: o.Encoding = None,
) -> None:
    """Print a table of counts as it was understood."""
    counts = scenarios.read_counts(file, **_table_flags(context.params))
    print(*counts.choices, sep="\n", file=sys.stderr)
    print(counts.table.to_csv(index=False, float_format="%.15g", lineterminator="\n"), end="")


@app.command("list")
def list_command() -> None:
    """List the built-in scenarios and experiments."""
    print("Scenarios (predprey run NAME, or predprey show NAME):")
    for name, title in scenarios.builtins().items():
        print(f"  {name:18}{title}")


@app.command("show")
def show_command(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A built-in scenario.")],
) -> None:
    """Print a built-in scenario as a file to copy and edit."""
    print(scenarios.show(name), end="")


def _table_flags(given: Mapping[str, Any]) -> dict[str, Any]:
    return {flag: given[flag] for flag in o.TABLE_FLAGS if given[flag] is not None}
