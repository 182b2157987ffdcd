"""The order and the captions of a run's report."""

from functools import partial

from scenarios.files.schema import Scenario
from scenarios.reports.outline import Chart, Outline, Table
from scenarios.reports.wording import (
    animals,
    counted,
    doings,
    equations_table,
    exact,
    interval,
    number,
    percent,
    percent_interval,
    time_label,
)
from scenarios.runs import figures, words
from scenarios.runs.verdicts import Comparison


def outline_of(comparison: Comparison, notes: list[str]) -> Outline:
    scenario, setup = comparison.plan.scenario, comparison.plan.setup
    shown = min(len(comparison.records), figures.MOST_RUNS)
    unit = f"One model unit is {animals(setup.world.scale)}."
    source = (
        f" Observed: {scenario.observed.source}."
        if scenario.observed and scenario.observed.source
        else ""
    )
    sections: list[Chart | Table] = [
        Chart(
            "populations",
            "Populations through time",
            f"{counted(shown, 'run')} beside the equations. Chance births and deaths alone should "
            f"keep 95% of the counts inside the shaded band. {unit}{source}",
            partial(figures.populations, comparison=comparison),
            (7.5, 5.4),
        ),
        Chart(
            "phase-plane",
            "The phase plane",
            "Predators against prey. A closed loop is a cycle that repeats, and a spiral is one"
            " that grows or fades.",
            partial(figures.phase_plane, comparison=comparison),
        ),
    ]
    if comparison.encounters.ratio.known:
        caption = (
            "Each dot is one sampling interval of one run. Its expected kills come from that run's"
            " own totals, so this tests the encounters alone, however far the run has drifted."
        )
        sections.append(
            Chart(
                "kills",
                "Kills against expected kills",
                caption,
                partial(figures.kills, comparison=comparison),
            )
        )
    if setup.world.cells > 1 and comparison.records[0].snapshots:
        caption = "Animals in each cell, in the first run. The edges of the grid wrap around."
        sections.append(
            Chart(
                "grid",
                "The grid",
                caption,
                partial(figures.snapshots, comparison=comparison),
                (7.5, 3.9),
            )
        )
    if len(comparison.phases) > 1:
        caption = "Means over time in each phase, with 95% intervals from the spread between runs."
        sections.append(
            Chart(
                "phases",
                "Phase by phase",
                caption,
                partial(figures.phases, comparison=comparison),
                (7.5, 3.6),
            )
        )
    sections += [_phases(comparison), equations_table(scenario, setup.system)]
    return Outline(
        title=scenario.title or "Animals against equations",
        subtitle=f"{describe_runs(scenario)} Ranges in brackets are 95% intervals.",
        description=scenario.description,
        answers=words.answers(comparison),
        sections=sections,
        notes=[*notes, *words.warnings(comparison)],
    )


def describe_runs(scenario: Scenario) -> str:
    world, run = scenario.world, scenario.run
    assert world.size and world.scale and world.move is not None
    engine = "Mesa agents" if run.engine == "mesa" else "the compiled engine"
    place = (
        "in one cell"
        if world.size == (1, 1)
        else f"on {world.size[0]} x {world.size[1]} cells, move {exact(world.move)}"
    )
    return (
        f"{counted(run.runs, 'run')} of {engine} {place}, scale {exact(world.scale)}, seed"
        f" {run.seed}."
    )


def _phases(comparison: Comparison) -> Table:
    scenario, system = comparison.plan.scenario, comparison.plan.setup.system
    rows = [[time_label(scenario), "", *scenario.names, "predators' share of the catch"]]
    for phase in comparison.phases:
        means, share = (phase.prey, phase.predators), phase.predators_share_of_catch
        measured = [*(interval(mean.animals) for mean in means), percent_interval(share.animals)]
        solved = [*(number(mean.equations) for mean in means), percent(share.equations)]
        rows += [
            [f"{exact(phase.start)} to {exact(phase.end)}", counted(phase.runs, "run"), *measured],
            [doings(system, phase.start, phase.end), "equations", *solved],
        ]
    if not any(phase.predators_share_of_catch.animals.known for phase in comparison.phases):
        rows = [row[:-1] for row in rows]
    caption = (
        "Means over time in model units, from the runs that finished the phase. A harvest is "
        "shown with its rates on prey and on predators."
    )
    return Table("The phases", rows[0], rows[1:], caption)
