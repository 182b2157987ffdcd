"""The report on a study: the order of its answers, figures and tables, and their captions."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ode_reference.analysis.cycles import Cycle
from ode_reference.analysis.equilibria import Equilibria
from ode_reference.analysis.planar import predators_constant
from scenarios.commands.ode import figures, steps_figures, steps_text, text
from scenarios.commands.ode.diagram import Diagram
from scenarios.commands.ode.diagram_text import yield_answers
from scenarios.commands.ode.orbit_text import letters_of
from scenarios.commands.ode.phases import last_rates
from scenarios.commands.ode.portrait import axis_ranges, species_pairs
from scenarios.commands.ode.steps import Steps
from scenarios.commands.ode.study import MapStudy, Study
from scenarios.commands.ode.summary import has_general_layout, triggered_of
from scenarios.formatting import exact, listed
from scenarios.reports import management, maps
from scenarios.reports.notation import equations_table
from scenarios.reports.outline import Answer, Chart, Listing, Outline
from scenarios.reports.text import DENSITY, ON_A_MAP, habitats_listing
from scenarios.scenario.maps import remarks_on_map
from scenarios.scenario.schema import Scenario

_SUBTITLE = "The equations alone, with no animals and no chance. Amounts are in model units."


def outline_of(study: Study | None, steps: Steps | None, stated: Scenario) -> Outline:
    """Return the report on a study, on fixed steps, or on both.

    `stated` is their scenario as the user gave it. With steps, the answers are about those alone.
    """
    answers: list[Answer] = []
    sections: list[Chart | Listing] = []
    notes: list[str] = []
    if steps:
        answers = steps_text.answers_of(steps)
        sections = list(_steps_sections(steps))
        charts = _charts(study) if study else ()
        sections += [replace(chart, title=f"{chart.title}, in continuous time") for chart in charts]
    elif study:
        answers = text.answers_of(study)
        sections = [*_charts(study), *_listings(study)]
        notes = list(text.notes_of(study))

    diagram = steps.diagram if steps else study and study.diagram
    if diagram and diagram.yields:
        answers += yield_answers(diagram)
        sections += [_yield_chart(diagram, stated)] if diagram.yields.curves else []

    # A map is another model. Its answer comes first, and the rest is marked off.
    if study and study.on_map:
        scenario = study.scenario
        answers = [text.map_answer(study.on_map, scenario), *_marked(answers, "Without the map")]
        sections = [
            *_map_sections(study.on_map, scenario),
            equations_table(scenario, study.model.unrounded.system),
            *(replace(section, title=f"{section.title}, without the map") for section in sections),
        ]
        notes = [f"Without the map: {note}" for note in notes]

    if study and not steps:
        catch = study.solution.mean_catch.tolist()
        answers += management.catch_answers(study.model.system, study.scenario.names, catch)
    if not (study and steps):  # beside a solution, steps make other decisions than the summary has
        triggered = triggered_of(study, steps)
        answers += management.trigger_answers(triggered)
        notes += management.trigger_notes(triggered)
    if stated.weather:
        notes.append("These equations have no weather. `predprey run` gives each run its own.")

    return Outline(
        title=stated.title or "The equations",
        subtitle=_SUBTITLE,
        description=stated.description,
        answers=answers,
        sections=sections,
        notes=[*(_notes_on_map(stated, study) if study else ()), *notes],
    )


def _marked(answers: Sequence[Answer], condition: str) -> list[Answer]:
    """Return answers that hold only under a condition, and so give no headline."""
    return [replace(a, question=f"{condition}: {a.question}", verdict="") for a in answers]


def _notes_on_map(stated: Scenario, study: Study) -> Iterator[str]:
    yield from remarks_on_map(stated)
    chosen = []
    if stated.world.move is None:
        chosen.append(f"world.move = {study.model.move:g}")
    if not (stated.world.size or stated.world.map):
        chosen.append(f"world.size = {list(study.model.world.size)}")
    if chosen and study.on_map:
        yield f"The scenario left these open, so they were chosen: {listed(chosen)}. {ON_A_MAP}"


def _stacked_size(panels: int) -> tuple[float, float]:
    """Return the size in inches of a figure with so many panels, one above another."""
    return 7.5, 1.5 + 1.7 * panels


# Figures


def _charts(study: Study) -> Iterator[Chart | Listing]:
    if has_general_layout(study):
        yield Chart(
            "populations",
            "Populations through time",
            "The solution of the equations.",
            partial(figures.populations, study=study),
            _stacked_size(len(study.names)),
        )
    yield _planar_portrait(study) if study.planar else _general_portrait(study)
    if study.planar and predators_constant(study.rates):
        yield _prey_alone_chart(study)
    if study.diagram:
        yield _diagram_chart(study.diagram, study.model.unrounded.system.start, study.scenario)


def _planar_portrait(study: Study) -> Chart:
    sentences = [
        "Arrows show which way the populations move. A species is steady along its dashed line "
        "(its nullcline) and wherever it is absent. Both are steady at an equilibrium, which is "
        "marked in black if it attracts."
    ]
    sentences += _about_axes(study)
    if study.last_equilibria:
        sentences.append("These are for the start of the run. The faint ones are for its end.")
    if any(shown.far for shown in axis_ranges(study, (0, 1))):
        sentences.append(
            "The shaded strip is squeezed, to bring a far-off equilibrium into view. --xlim and "
            "--ylim give even axes."
        )
    if any(study.limits):
        sentences.append("Whatever lies outside the limits that were asked for is not shown.")
    title = "The phase portrait and the time series"
    draw = partial(figures.portrait_and_series, study=study)
    return Chart("phase-portrait", title, " ".join(sentences), draw, (8.4, 4.7))


def _general_portrait(study: Study) -> Chart:
    if len(study.names) == 1:
        title = "The phase line"
        caption = "The population rises where the curve is above zero, and falls where it is below."
    elif len(study.names) == 2:
        title = "The phase portrait"
        caption = (
            "Arrows show which way the populations move. A species is steady along its dashed line,"
            " its nullcline, and both are steady at an equilibrium."
        )
    else:
        title = "The orbit, two species at a time"
        caption = (
            "Each panel leaves out the other species, so an orbit can seem to cross itself, and"
            " equilibria can lie on top of one another."
        )
    caption = " ".join([caption, *_about_axes(study)])
    if study.rates.timed or study.system.rates_can_switch:
        caption += " All but the orbits is for the rates in force at the first moment."
    height = max(4.8, 1 + 3 * math.ceil(len(species_pairs(study)) / 2))
    draw = partial(figures.portraits, study=study)
    return Chart("phase-portrait", title, caption, draw, (7.5, height))


def _about_axes(study: Study) -> Iterator[str]:
    """Yield a warning if the first of a point's two amounts is drawn upwards."""
    if len(study.names) == 2 and study.order.places[species_pairs(study)[0][0]] == 1:
        up, across = study.scenario.names
        yield (
            f"Points are written as ({up}, {across}), as in --start, but the {across} are drawn"
            " across."
        )


def _prey_alone_chart(study: Study) -> Chart:
    prey, predators = study.names
    caption = (
        f"The {prey} rise where the curve is above zero and fall where it is below. An "
        "equilibrium attracts where the curve slopes down through zero."
    )
    if study.disturbed:
        caption += f" This is for the rates and the {predators} at the start."
    draw = partial(figures.prey_alone, study=study)
    return Chart("growth", f"The {prey} alone", caption, draw, (7.5, 3.4))


def _diagram_chart(diagram: Diagram, start: Sequence[float], scenario: Scenario) -> Chart:
    draw = partial(figures.bifurcation_diagram, diagram=diagram, start=start, scenario=scenario)
    if diagram.proved:
        caption = (
            "Each line follows one equilibrium. Shading spans the least and greatest amounts on a "
            "limit cycle. Closed orbits, whose size the start sets, are not shown."
        )
        return Chart("bifurcations", "The bifurcation diagram", caption, draw, (7.5, 5.4))
    if diagram.stepping:
        caption = (
            "Each dot is an amount that the steps go on visiting, from the scenario's own start:"
            " one for a fixed point, a few for a cycle, and a smear for chaos."
        )
        if diagram.branches:
            caption += " Each line follows a fixed point: solid if stable, and dashed if unstable."
        size = (7.5, 2.8 + 2 * len(diagram.names))
        return Chart("bifurcations", "The orbit diagram", caption, draw, size)
    caption = (
        "Colour spans the least and greatest amounts in the long run, from the scenario's own"
        " start. Each black dot is a peak: one height for a simple cycle, a few for a longer"
        " one, and a smear for chaos. Swings that were still narrowing have no dots."
    )
    if diagram.branches:
        caption += " Each line follows an equilibrium: solid if stable, and dashed if unstable."
    size = _stacked_size(max(len(diagram.names), 2))
    return Chart("bifurcations", "The bifurcation diagram", caption, draw, size)


def _yield_chart(diagram: Diagram, scenario: Scenario) -> Chart:
    caption = (
        "The catch per unit of time at an equilibrium from which no small push grows. Where there"
        " are several, it is the greatest. Where the stock would collapse or cycle, there is no"
        " line."
    )
    draw = partial(figures.yield_curves, diagram=diagram, scenario=scenario)
    return Chart("yield", "The yield curve", caption, draw, (7.5, 3.8))


def _steps_sections(steps: Steps) -> Iterator[Chart | Listing]:
    names = steps.scenario.names
    caption = "Each step gives the next amounts from the last."
    if steps.exact:
        method = steps_text.METHOD_NAMES[steps.stepping.method]
        caption = (
            f"Steps of {exact(steps.stepping.step)} by {method}, beside the exact solution."
            " If the steps are whole generations, they are a model of their own, and not an error."
        )
    draw = partial(steps_figures.through_time, steps=steps)
    yield Chart("steps", "Fixed steps", caption, draw, (7.5, 1.4 + 1.8 * len(names)))

    draw = partial(steps_figures.portrait, steps=steps)
    if len(names) == 1:
        caption = (
            "Go up or down to the curve for the next amount, and across to the diagonal to start"
            f" from it. Up to {steps_figures.COBWEB_STEPS} steps are drawn. The curve meets the"
            " diagonal at the fixed points."
        )
        if steps.system.rates.timed or len(steps.system.stretches) > 1:
            caption += " It is for the rates in force at the first moment."
        yield Chart("cobweb", "The cobweb", caption, draw, (7.5, 5.6))
    else:
        caption = f"Each dot is one step of {names[0]} and {names[1]}. The lines only join them."
        yield Chart("iterates", "The steps in the plane", caption, draw, (7.5, 4.8))
    if steps.diagram:
        yield _diagram_chart(steps.diagram, steps.system.start, steps.scenario)
    if steps.fixed_points and steps.fixed_points.points:
        rows = [
            [
                *map(_precise, p.amounts),
                p.kind,
                _precise(*p.eigenvalues),
                _precise(*abs(p.eigenvalues)),
            ]
            for p in steps.fixed_points.points
        ]
        caption = "A fixed point is stable if the eigenvalues of a step all have a modulus below 1."
        yield Listing("The fixed points", [*names, "kind", "eigenvalues", "moduli"], rows, caption)


def _map_sections(on_map: MapStudy, scenario: Scenario) -> Iterator[Chart | Listing]:
    system = on_map.orbit.system
    solution = on_map.solution
    species = len(scenario.names)
    pictures = {"": solution.on_map.pictures if solution.on_map else {}}
    yield maps.map_chart(system.map)
    yield Chart(
        "on-the-map",
        "Populations on the map",
        "The mean over all the cells, beside the same equations with no map.",
        partial(figures.populations_on_map, on_map=on_map, scenario=scenario),
        _stacked_size(species),
    )
    yield Chart(
        "grid",
        "Cell by cell",
        "The density in each cell. Lines are the borders of habitats.",
        lambda figure: maps.draw_pictures(figure, scenario, system.map, pictures, "density"),
        maps.size_of_pictures(system.map.size, species),
    )
    yield Chart(
        "habitats",
        "Habitat by habitat",
        DENSITY,
        lambda figure: maps.draw_by_habitat(
            figure, scenario, system, system.map, solution.times, [(on_map.densities, "-")]
        ),
        _stacked_size(species),
    )
    yield habitats_listing(
        system.map, scenario.names, text.density_cells(on_map), "Mean densities over the samples."
    )


# Tables


def _listings(study: Study) -> Iterator[Listing]:
    if study.equilibria and study.equilibria.points:
        when = " at the start" if study.planar and study.disturbed else ""
        yield _equilibria_listing(f"The equilibria{when}", study.equilibria, study)
    if study.planar and study.last_equilibria:
        yield _equilibria_listing("The equilibria at the end", study.last_equilibria, study)
    if cycle := study.long_runs[0].cycle:
        yield _cycle_listing(cycle, study)
    if study.fluctuations:
        yield _noise_listing(study)


def _noise_listing(study: Study) -> Listing:
    rows = []
    for amounts, noise in study.fluctuations:
        by_species = zip(
            study.scenario.names, amounts, noise.covariance.diagonal(), noise.peaks, strict=True
        )
        for name, amount, variance, peak in by_species:
            frequency = "none" if np.isnan(peak) else _precise(peak)
            rows.append([name, _precise(amount), _precise(variance), frequency])
    caption = (
        "This is the linear noise, an approximation for many well-mixed animals near a stable"
        " equilibrium of the first rates. Multiply a variance by world.scale for that of the count."
        " A peak means that chance keeps the animals cycling, with the period 2π / its angular"
        " frequency. spectrum.csv has the whole spectrum."
    )
    header = ["", "equilibrium", "variance", "frequency of the peak"]
    return Listing("What chance does near an equilibrium", header, rows, caption)


def _equilibria_listing(title: str, equilibria: Equilibria, study: Study) -> Listing:
    """List the equilibria. Those of the planar theory get their eigenvectors and Jacobians too."""
    in_full = equilibria.method == "planar theory"
    rows = []
    for point in map(study.order.stated_equilibrium, equilibria.points):
        row = [*map(_precise, point.amounts), point.kind, _precise(*point.eigenvalues)]
        if in_full:
            row.append(", ".join(f"({_precise(*vector)})" for vector in point.eigenvectors))
            row.append(", ".join(f"[{_precise(*entries)}]" for entries in point.jacobian))
        rows.append(row)
    header = [*study.scenario.names, "kind", "eigenvalues"]
    if in_full:
        header += ["eigenvectors", "Jacobian, by rows"]
        caption = (
            "A small push along an eigenvector grows at the rate of its eigenvalue's real part,"
            " and swings with the period 2π / its imaginary part."
        )
    else:
        caption = "A small push can grow if an eigenvalue has a positive real part."
    if equilibria.method == "search":
        caption += " These come from a numerical search, which can miss some."
    return Listing(title, header, rows, caption)


def _cycle_listing(cycle: Cycle, study: Study) -> Listing:
    extremes = (cycle.prey, cycle.predators)
    rows = [
        [name, _precise(least), _precise(greatest), _precise(mean)]
        for name, (least, greatest), mean in zip(study.names, extremes, cycle.means, strict=True)
    ]
    caption = (
        f"The period is {_precise(cycle.period)}, and the {study.names[1]} lag by"
        f" {_precise(cycle.lag)}."
    )
    if cycle.conserved is not None:
        rates = last_rates(study.system)
        x, y = letters_of(study)
        terms = [
            f"{rates.predation.gain:g} {x} - {-rates.predators.growth:g} ln {x}",
            f"{rates.predation.attack:g} {y} - {rates.prey.growth:g} ln {y}",
        ]
        conserved = " + ".join(study.order.stated(terms))
        caption += f" All along the orbit, {conserved} = {_precise(cycle.conserved)}."
    title = f"The {cycle.kind} of the last phase" if study.disturbed else f"The {cycle.kind}"
    return Listing(title, ("", "least", "greatest", "mean"), study.order.stated(rows), caption)


def _precise(*values: complex) -> str:
    """Write real or complex numbers to six significant digits, for a table."""
    return ", ".join(map(_six_digits, values))


def _six_digits(value: complex) -> str:
    real = f"{value.real + 0.0:.6g}"
    imaginary = f"{abs(value.imag):.6g}i"
    if abs(value.imag) <= 1e-12 * abs(value):
        return real
    if abs(value.real) <= 1e-12 * abs(value):
        return f"-{imaginary}" if value.imag < 0 else imaginary
    return f"{real} {'-' if value.imag < 0 else '+'} {imaginary}"
