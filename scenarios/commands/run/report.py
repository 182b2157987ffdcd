"""The outline of a run's report: the order of its answers, figures and tables, and the captions."""

import math
from collections.abc import Iterator
from functools import partial

from scenarios.commands.run import chance_figures, chance_text, figures, history_text, text
from scenarios.commands.run.comparison import Comparison
from scenarios.commands.run.figure_choice import choose_figures
from scenarios.commands.run.findings import RunFindings
from scenarios.commands.run.history import TraitFinding
from scenarios.comparison.averages import AnimalsAndEquations, Phase
from scenarios.comparison.encounters import TOLERANCE
from scenarios.formatting import (
    animals,
    counted,
    exact,
    first_and_last,
    interval,
    number,
    percent,
    percent_interval,
)
from scenarios.reports import management
from scenarios.reports.drawing import MOST_MARKS
from scenarios.reports.maps import map_chart, size_of_pictures
from scenarios.reports.notation import equations_table
from scenarios.reports.outline import FIGURE_WIDTH, Answer, Chart, Listing, Outline
from scenarios.reports.text import (
    DENSITY,
    MOST_PHASES,
    choices_made,
    describe_runs,
    equations_timeline,
    habitats_listing,
    own_timeline,
    time_label,
    what_is_done,
)
from scenarios.resolution.model import Model


def outline_of(comparison: Comparison, findings: RunFindings, notes: list[str]) -> Outline:
    """Return a run's report. `notes` are those on its input, and come before those on its runs."""
    model = comparison.model
    scenario = model.scenario
    caveats = [history_text.note_on(caveat, model) for caveat in findings.caveats]
    return Outline(
        title=scenario.title or "Animals against equations",
        subtitle=f"{describe_runs(scenario, model.setup)} Ranges in brackets are 95% intervals.",
        description=scenario.description,
        answers=list(_answers(comparison, findings)),
        sections=list(_sections(comparison, findings)),
        notes=[*notes, *management.trigger_notes(comparison.triggered), *caveats],
        preface=choices_made(model),
    )


def _answers(comparison: Comparison, findings: RunFindings) -> Iterator[Answer]:
    model = comparison.model
    for link in findings.links:
        yield text.link_answer(link, model)
    yield text.agreement_answer(findings.agreement, model)
    if findings.remedy:
        yield text.remedy_answer(findings.remedy, model)
    if findings.observed:
        yield text.observed_answer(findings.observed, model)
    if model.system.has_map:
        yield history_text.map_answer(comparison.densities, model)
    yield history_text.history_answer(findings.history, model)
    catch = comparison.catch
    yield from management.catch_answers(
        model.system,
        model.scenario.names,
        [each.equations for each in catch],
        [each.animals for each in catch],
        stopped=int((~comparison.table.finished).sum()),
    )
    yield from management.trigger_answers(comparison.triggered)
    if findings.history.traits:
        yield history_text.traits_answer(findings.history.traits, model)
    yield chance_text.chance_answer(findings.chance, model)
    if findings.chance.exact:
        yield chance_text.exact_answer(findings.chance.exact, findings.chance.runs, model)


def _sections(comparison: Comparison, findings: RunFindings) -> Iterator[Chart | Listing]:
    model = comparison.model
    has_map = model.system.has_map
    shown = choose_figures(comparison)
    if has_map:
        yield map_chart(model.system.map)
    yield _populations_chart(comparison, shown.pair_equations)
    if shown.counts:
        yield _counts_chart(comparison)
    if shown.chance:
        yield _chance_chart(comparison)
    if shown.together:
        yield _together_chart(comparison, shown.log_panel)
    if has_map:
        if shown.grid:
            yield _grid_chart(comparison)
        yield _habitats_chart(comparison)
        yield _habitats_listing(comparison)
    if findings.history.traits:
        yield _traits_chart(comparison, findings.history.traits)
    if comparison.records[0].layer_means:
        yield _layers_chart(comparison)
    if shown.phase_plane:
        yield _phase_plane_chart(comparison)
    if shown.kills:
        yield _kills_chart(comparison)
    if shown.mixing:
        yield _mixing_chart(comparison)
    if shown.grid and not has_map:
        yield _grid_chart(comparison)
    if shown.phases:
        yield _phases_chart(comparison)
    yield _phases_listing(comparison)
    yield equations_table(model.scenario, model.system)


# Charts


def _size_by_species(model: Model) -> tuple[float, float]:
    return FIGURE_WIDTH, 1.6 + 1.9 * len(model.scenario.names)


def _size_by_link(comparison: Comparison) -> tuple[float, float]:
    rows = math.ceil(min(len(comparison.links), figures.MOST_LINKS) / 2)
    return FIGURE_WIDTH, max(4.5, 1 + 2.7 * rows)


def _populations_chart(comparison: Comparison, has_pair_equations: bool) -> Chart:
    model = comparison.model
    runs = counted(len(comparison.table), "run")
    if len(comparison.table) > figures.MOST_RUNS:
        runs = f"The first {figures.MOST_RUNS} of {runs}"
    caption = (
        f"{runs} beside the equations. Chance births and deaths alone should keep 95% of the counts"
        " inside the shaded band."
    )
    if not model.system.is_fixed:
        caption = (
            f"{runs}, each with its own {own_timeline(model.system)}. The first is bold, and chance"
            " births and deaths alone should keep 95% of its counts inside the shaded band around"
            f" its own equations. The dashed equations have {equations_timeline(model.system)}."
        )
    if model.system.triggers:
        caption += (
            " Any shading and solid marks are what was done in the first run. A ring marks"
            " where some condition held in the dashed equations."
        )
    if len(comparison.table) > 1:
        ending = "" if comparison.table.finished.all() else ", up to where one was stopped"
        caption += f" The grey line is the mean of all the runs{ending}."
    if model.system.has_map:
        caption += (
            " The equations are those of the map; the dash-dotted ones are the same with no map."
        )
    elif has_pair_equations:
        caption += " The dotted pair equations also allow for how the animals cluster on the grid."
    caption += f" One model unit is {animals(model.world.scale)}."
    observed = model.scenario.observed
    if observed and observed.source:
        caption += f" Observed: {observed.source}."
    draw = partial(figures.populations, comparison=comparison)
    return Chart("populations", "Populations through time", caption, draw, _size_by_species(model))


def _counts_chart(comparison: Comparison) -> Chart:
    caption = (
        "Every count of every run. The shares in the answer are those of these areas, over all the"
        " panels. A species is gone for good when it has no animals and nothing can bring any,"
        " which counts while the equations keep at least one."
    )
    draw = partial(figures.counts_by_place, comparison=comparison)
    height = 1.1 + 1.3 * len(comparison.model.scenario.names)
    return Chart("counts", "Where the counts lay", caption, draw, (FIGURE_WIDTH, height))


def _chance_chart(comparison: Comparison) -> Chart:
    caption = (
        "Left: how the runs ended, in whole animals. The highest 1% may be left off. Right: when"
        " they had none."
    )
    if comparison.exact:
        caption += (
            " The black lines are exact chance in one cell, and the runs should seldom leave any"
            " shading around them."
        )
    if not comparison.table.finished.all():
        caption += " A run that was stopped counts only for the species that it had lost by then."
    draw = partial(chance_figures.endings_and_losses, comparison=comparison)
    height = max(1 + 1.6 * len(comparison.model.scenario.names), 3.4)
    return Chart("chance", "What chance does", caption, draw, (FIGURE_WIDTH, height))


def _together_chart(comparison: Comparison, log_panel: bool) -> Chart:
    caption = "The first run, with the equations dashed."
    if not comparison.model.system.is_fixed:
        caption = "The first run, with its own equations dashed."
    scale = comparison.model.world.scale
    if scale != 1:
        caption += f" One model unit is {scale:,.10g} animals."
    if comparison.records[0].stopped is not None:
        caption += " This run reached run.max_animals, and was stopped."
    if log_panel:
        caption += " The numbers differ widely, so below is the same on a log scale."
    draw = partial(figures.together, comparison=comparison, log_panel=log_panel)
    height = 5.4 if log_panel else 3.2
    return Chart("together", "The species on one graph", caption, draw, (FIGURE_WIDTH, height))


def _grid_chart(comparison: Comparison) -> Chart:
    model = comparison.model
    rows = len(model.scenario.names)
    if model.system.has_map:
        rows *= 2
        caption = (
            "Animals in each cell in the first run, and below them what the equations have there at"
            " the same time. Lines are the borders of habitats."
        )
    else:
        edges = "are walls" if model.world.walls else "wrap around"
        caption = f"Animals in each cell, in the first run. The edges of the grid {edges}."
    draw = partial(figures.snapshots, comparison=comparison)
    return Chart("grid", "The grid", caption, draw, size_of_pictures(model.world.size, rows))


def _habitats_chart(comparison: Comparison) -> Chart:
    caption = f"The first run, with the equations dashed. {DENSITY}"
    draw = partial(figures.by_habitat, comparison=comparison)
    size = _size_by_species(comparison.model)
    return Chart("habitats", "Habitat by habitat", caption, draw, size)


def _traits_chart(comparison: Comparison, traits: list[TraitFinding]) -> Chart:
    caption = (
        "Each line is the mean over the living animals of one run. The shading is one standard"
        " deviation on either side, among the animals of the first run."
    )
    keys = [(finding.species, finding.trait) for finding in traits]
    draw = partial(figures.traits, comparison=comparison, keys=keys)
    return Chart("traits", "The traits", caption, draw, (FIGURE_WIDTH, 1.4 + 1.8 * len(keys)))


def _layers_chart(comparison: Comparison) -> Chart:
    names = list(comparison.records[0].layer_means)
    shown = names[: figures.MOST_LAYERS]
    caption = "Each line is the mean over the cells of one run."
    if comparison.records[0].layer_pictures:
        caption += " The pictures are of the first run."
    if len(shown) < len(names):
        caption += f" These are the first {len(shown)} of your {len(names)} layers."
    draw = partial(figures.layers, comparison=comparison, names=shown)
    return Chart("layers", "The property layers", caption, draw, (FIGURE_WIDTH, 3.4 * len(shown)))


def _phase_plane_chart(comparison: Comparison) -> Chart:
    caption = (
        "Predators against prey. A closed loop is a cycle that repeats, and a spiral is one that"
        " grows or fades."
    )
    draw = partial(figures.phase_plane, comparison=comparison)
    return Chart("phase-plane", "The phase plane", caption, draw, _size_by_link(comparison))


def _kills_chart(comparison: Comparison) -> Chart:
    caption = (
        "Each dot is one sampling interval of one run. Its expected kills come from that run's own"
        " totals, "
    )
    if comparison.model.system.has_map:
        caption += "spread over the map as the equations spread theirs."
    else:
        caption += "so this tests the encounters alone, however far the run has drifted."
    draw = partial(figures.kills, comparison=comparison)
    return Chart("kills", "Kills against expected kills", caption, draw, _size_by_link(comparison))


def _mixing_chart(comparison: Comparison) -> Chart:
    caption = (
        "The xy term is the limit of fast mixing. The dotted curve is the correction that the pair"
        " equations give for this grid, with nothing fitted. The shaded strip is within"
        f" {TOLERANCE:.0%}."
    )
    draw = partial(figures.mixing, comparison=comparison)
    return Chart("mixing", "How much movement the xy term needs", caption, draw)


def _phases_chart(comparison: Comparison) -> Chart:
    caption = "Means over time in each phase, with 95% intervals from the spread between runs."
    if len(comparison.phases) >= MOST_MARKS:
        caption += " There are so many phases that only some, evenly spaced, are drawn."
    draw = partial(figures.phases, comparison=comparison)
    rows = math.ceil((len(comparison.model.scenario.names) + 1) / 3)
    return Chart("phases", "Phase by phase", caption, draw, (FIGURE_WIDTH, 0.6 + 3 * rows))


# Listings


def _habitats_listing(comparison: Comparison) -> Listing:
    model = comparison.model
    cells = [list(map(_density_cell, habitat)) for habitat in comparison.densities]
    caption = "Mean densities over the samples, with the equations' in square brackets."
    return habitats_listing(model.system.map, model.scenario.names, cells, caption)


def _density_cell(density: AnimalsAndEquations) -> str:
    return f"{interval(density.animals)} [{number(density.equations)}]"


def _phases_listing(comparison: Comparison) -> Listing:
    model = comparison.model
    phases = comparison.phases
    has_catch = any(phase.predators_share_of_catch.animals.known for phase in phases)
    header = [time_label(model.scenario), "", *model.scenario.names]
    if has_catch:
        header.append("predators' share of the catch")
    rows = []
    for phase in first_and_last(phases, MOST_PHASES):
        if phase is None:
            blanks = [""] * (len(header) - 2)
            rows.append([f"{len(phases) - MOST_PHASES:,} more", "in summary.json", *blanks])
        else:
            rows += _rows_of_phase(phase, model, has_catch)
    caption = (
        "Means over time in model units, from the runs that finished the phase. A harvest is shown"
        " with its rate on each species in turn."
    )
    return Listing("The phases", header, rows, caption)


def _rows_of_phase(phase: Phase, model: Model, has_catch: bool) -> list[list[str]]:
    """Return a row for the animals, and below it a row for the equations."""
    measured = [f"{exact(phase.start)} to {exact(phase.end)}", counted(phase.runs, "run")]
    solved = [what_is_done(model.system, phase.start, phase.end), "equations"]
    for mean in phase.means:
        measured.append(interval(mean.animals))
        solved.append(number(mean.equations))
    if has_catch:
        measured.append(percent_interval(phase.predators_share_of_catch.animals))
        solved.append(percent(phase.predators_share_of_catch.equations))
    return [measured, solved]
