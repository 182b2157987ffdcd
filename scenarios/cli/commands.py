"""The commands. Each reads its flags, calls one function of `scenarios` and shows the result."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

import scenarios
from scenarios import projects
from scenarios.cli import options as o
from scenarios.cli.output import check_destination, deliver, name_for
from scenarios.errors import InputError
from scenarios.execution.cluster import connected
from scenarios.execution.limits import spare_addresses
from scenarios.experiments import catalogue as experiments
from scenarios.formatting import command_line
from scenarios.rules import catalogue as rule_files
from scenarios.scenario import catalogue as scenario_files

app = typer.Typer(
    help=(
        "Prey and predators on a grid, measured against the Lotka-Volterra equations.\n\n"
        "Start with: predprey run lotka-volterra"
    ),
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"predprey {scenarios.__version__}")
        raise typer.Exit


@app.callback()
def _top(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    if context.invoked_subcommand not in ("list", "show", "project"):  # they import nothing heavy
        spare_addresses()


@app.command("run")
def run_command(
    context: typer.Context,
    scenario: o.Scenario,
    settings: o.Set = None,
    runs: o.Runs = None,
    seed: o.Seed = None,
    engine: o.Engine = None,
    rules: o.Rules = None,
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
            f"--{flag} says how to read the table of --observed FILE. Did you mean {meant}?",
            key=flag,
        )
    check_destination(out, name_for(scenario))
    with connected(scheduler) as client:
        result = scenarios.run(
            scenario,
            overrides=_overrides(settings),
            runs=runs,
            seed=seed,
            engine=engine,
            rules=rules,
            observed=scenarios.read_counts(observed, **reading) if observed else None,
            animate=animate,
            workers=workers,
            client=client,
            force=force,
        )
    deliver(result, out, name_for(scenario), as_json)


@app.command("ode")
def ode_command(
    scenario: o.Scenario,
    settings: o.Set = None,
    start: Annotated[
        list[str] | None,
        typer.Option(
            metavar="X,Y",
            help="Also draw the orbit from here: an amount for each species. Repeatable.",
        ),
    ] = None,
    vary: Annotated[
        str | None,
        typer.Option(metavar="KEY=FROM:TO", help="Draw a bifurcation diagram over this range."),
    ] = None,
    xlim: Annotated[
        str | None, typer.Option(metavar="FROM:TO", help="The amounts of prey to show.")
    ] = None,
    ylim: Annotated[
        str | None, typer.Option(metavar="FROM:TO", help="The amounts of predators to show.")
    ] = None,
    step: Annotated[
        float | None, typer.Option(metavar="H", help="Also solve in fixed steps of this length.")
    ] = None,
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help="For those steps: euler, heun or rk4.")
    ] = None,
    force: o.Force = False,
    out: o.Out = None,
    as_json: o.Json = False,
) -> None:
    """Analyse the equations alone: equilibria, cycles, portrait."""
    name = name_for(scenario, "ode")
    check_destination(out, name)
    starts = [
        _numbers(
            word,
            f"--start {word}: write an amount for each species, with decimal points, as in 1,0.5.",
            "starts",
        )
        for word in start or ()
    ]
    key, _, span = (vary or "").partition("=")
    advice = f"--vary {vary}: write KEY=FROM:TO, as in prey.capacity=1:5."
    varied = None if vary is None else (key.strip(), *_two_numbers(span, advice, "vary"))
    result = scenarios.ode(
        scenario,
        overrides=_overrides(settings),
        starts=starts,
        vary=varied,
        xlim=_limits("--xlim", xlim),
        ylim=_limits("--ylim", ylim),
        step=step,
        method=method,
        force=force,
    )
    deliver(result, out, name, as_json)


@app.command("exact")
def exact_command(
    scenario: o.Scenario,
    settings: o.Set = None,
    force: Annotated[
        bool, typer.Option("--force", help="Go ahead with more than two minutes of work.")
    ] = False,
    out: o.Out = None,
    as_json: o.Json = False,
    rules: Annotated[str | None, typer.Option(hidden=True)] = None,
) -> None:
    """Compute the chances among few animals: extinction, its time, the counts."""
    if rules:
        from scenarios.commands.exact.command import NO_OWN_RULES

        raise InputError(f"--rules: {NO_OWN_RULES}", key="rules")
    name = name_for(scenario, "exact")
    check_destination(out, name)
    result = scenarios.exact(scenario, overrides=_overrides(settings), force=force)
    deliver(result, out, name, as_json)


@app.command("sweep")
def sweep_command(
    scenario: o.Scenario,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUES",
            help=(
                "KEY=V1,V2,... or KEY=FROM:TO:COUNT. Repeat it for every combination of several"
                " keys."
            ),
        ),
    ] = None,
    points: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="In place of --vary: a CSV with a key a column, and a point a row."
        ),
    ] = None,
    settings: o.Set = None,
    runs: o.Runs = None,
    seed: o.Seed = None,
    engine: o.Engine = None,
    rules: o.Rules = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    force: o.Force = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Finish a sweep that was interrupted.")
    ] = False,
    out: o.Out = None,
    as_json: o.Json = False,
) -> None:
    """Repeat the comparison over the values of some keys."""
    from scenarios.cli.resuming import resumable
    from scenarios.commands.sweep.design import parse_vary
    from scenarios.commands.sweep.points import read_points

    with (
        resumable(out, name_for(scenario, "sweep"), resume) as (folder, checkpoint),
        connected(scheduler) as client,
    ):
        result = scenarios.sweep(
            scenario,
            parse_vary(vary) if vary else None,
            points=read_points(points) if points else None,
            overrides=_overrides(settings),
            runs=runs,
            seed=seed,
            engine=engine,
            rules=rules,
            checkpoint=checkpoint,
            workers=workers,
            client=client,
            force=force,
        )
        deliver(result, folder, "", as_json)


@app.command("experiment")
def experiment_command(
    name: Annotated[
        str,
        typer.Argument(
            metavar="NAME", help="A built-in (see `predprey list`), or your own .py file."
        ),
    ],
    scenario: Annotated[
        str | None,
        typer.Option(
            "--scenario",
            metavar="SCENARIO",
            help="Another base scenario. A result folder repeats that result.",
        ),
    ] = None,
    settings: o.Set = None,
    runs: o.Runs = None,
    seed: o.Seed = None,
    engine: o.Engine = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    force: o.Force = False,
    out: o.Out = None,
    as_json: o.Json = False,
) -> None:
    """Run a ready-made study that answers one question."""
    check_destination(out, name_for(name, "experiment"))
    with connected(scheduler) as client:
        result = scenarios.experiment(
            name,
            scenario=scenario,
            overrides=_overrides(settings),
            runs=runs,
            seed=seed,
            engine=engine,
            workers=workers,
            client=client,
            force=force,
        )
    deliver(result, out, name_for(name, "experiment"), as_json)


@app.command("fit")
def fit_command(
    context: typer.Context,
    file: Annotated[str, typer.Argument(metavar="FILE", help="A table of counts, or lynx-hare.")],
    model: Annotated[
        str, typer.Option(metavar="lotka-volterra|logistic|holling2", help="The equations to fit.")
    ] = "lotka-volterra",
    scenario: Annotated[
        str | None,
        typer.Option(metavar="NAME|FILE", help="Fit this scenario instead. It needs --free."),
    ] = None,
    free: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY", help="A key of it to fit, as in parameters.r. Repeatable."),
    ] = None,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="chance|curve",
            help="Allow for chance, or fit only one curve. Default: both, and chance decides.",
        ),
    ] = None,
    scale: Annotated[
        float | None,
        typer.Option(
            metavar="N",
            help="How many animals one unit of the counts is. Default: 1 if they are whole.",
        ),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option("--from", metavar="TIME", help="Fit only the rows from this time or date on."),
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="Fit only the rows up to this time or date.")
    ] = None,
    out: o.Out = None,
    as_json: o.Json = False,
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
    """Fit the equations' rates to a table of counts, allowing for chance."""
    from scenarios.commands.fit.data import FileWithFlags  # it is too slow for `--help`

    check_destination(out, name_for(file, "fit"))
    reading = _table_flags(context.params)
    result = scenarios.fit(
        FileWithFlags(file, reading) if reading else file,
        model=model,
        scenario=scenario,
        free=free,
        method=method,
        scale=scale,
        start=start,
        until=until,
    )
    deliver(result, out, name_for(file, "fit"), as_json)
    if (shorter := result.summary["shorter_stretch"]) and not as_json:
        # Only here, and not in the report, which never names the user's folders.
        again = {**reading, "model": None if model == "lotka-volterra" else model, "scale": scale}
        again |= {"method": method, "from": shorter["from"], "until": shorter["until"]}
        words: list[object] = ["predprey", "fit", file]
        for flag, given in again.items():
            words += [] if given is None else [f"--{flag}", given]
        print(f"To fit the shorter stretch: {command_line(words)}")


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


@app.command("app")
def app_command(
    scenario: o.Scenario = "lotka-volterra",
    settings: o.Set = None,
    rules: o.Rules = None,
    port: Annotated[
        int | None, typer.Option(metavar="N", help="Default: 8765, or else a free one.")
    ] = None,
    no_open: Annotated[bool, typer.Option("--no-open", help="Only print the address.")] = False,
) -> None:
    """Watch and steer the grid live, in a browser."""
    from scenarios.app.serving import serve

    serve(
        scenario, overrides=_overrides(settings), rules=rules, port=port, open_browser=not no_open
    )


@app.command("project")
def project_command(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="A project from `predprey list`, or its number.")
    ],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder to write it in. Default: this one.")
    ] = Path(),
    source: Annotated[
        str | None,
        typer.Option(metavar="URL", help="What its first cell installs where predprey is missing."),
    ] = None,
) -> None:
    """Write a course project's notebook, to work in."""
    print(f"The notebook: {projects.write_project(name, out, source)}")


@app.command("list")
def list_command() -> None:
    """List the built-in scenarios, experiments, rules and course projects."""
    print("Scenarios (predprey run NAME, or predprey show NAME):")
    for name, title in scenarios.builtins().items():
        print(f"  {name:20}{title}")
    print("\nExperiments (predprey experiment NAME, or predprey show --experiment NAME):")
    for name, question in experiments.questions().items():
        print(f"  {name:20}{question}")
    print("\nRules (predprey run SCENARIO --rules NAME, or predprey show NAME):")
    for name, title in rule_files.titles().items():
        print(f"  {name:20}{title}")
    print("\nCourse projects (predprey project NAME):")
    for name, title in projects.titles().items():
        print(f"  {name:24}{title}")


@app.command("show")
def show_command(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="A name from `predprey list`, or a scenario file.")
    ],
    experiment: Annotated[
        bool, typer.Option("--experiment", help="The experiment, if a scenario has the same name.")
    ] = False,
) -> None:
    """Print a built-in to copy and edit, or a file in long form."""
    if experiment or (name in experiments.questions() and name not in scenarios.builtins()):
        print(experiments.source(name), end="")
    elif name in rule_files.files():
        print(rule_files.source(name), end="")
    elif name in scenario_files.names():  # which needs nothing heavy
        print(scenario_files.show(name), end="")
    else:
        print(scenarios.show(name), end="")


def _overrides(settings: list[str] | None) -> dict[str, Any]:
    """Read the --set flags."""
    from scenarios.scenario.overrides import parse_settings

    return parse_settings(settings or ())


def _numbers(word: str, advice: str, key: str) -> list[float]:
    """Read numbers with commas between them, or refuse with this advice."""
    try:
        return [float(part) for part in word.split(",")]
    except ValueError:
        raise InputError(advice, key=key) from None


def _two_numbers(text: str, advice: str, key: str) -> tuple[float, float]:
    """Read FROM:TO, or refuse with this advice."""
    try:
        first, second = map(float, text.split(":"))
    except ValueError:
        raise InputError(advice, key=key) from None
    return first, second


def _limits(flag: str, text: str | None) -> tuple[float, float] | None:
    """Read --xlim or --ylim."""
    advice = f"{flag} {text}: write FROM:TO with decimal points, as in {flag} 0:2.5."
    return None if text is None else _two_numbers(text, advice, flag.removeprefix("--"))


def _table_flags(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of a command's flags that say how to read a table, if they were given."""
    return {flag: given[flag] for flag in o.TABLE_FLAGS if given[flag] is not None}
