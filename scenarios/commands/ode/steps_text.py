"""The answers about fixed steps, in sentences."""

from collections.abc import Iterator, Sequence

import numpy as np

from ode_reference.analysis.equilibria import Equilibria, Equilibrium
from ode_reference.analysis.iteration import LONGEST_PERIOD, WATCHED_STEPS, Iterated
from scenarios.commands.ode.diagram_text import diagram_answer
from scenarios.commands.ode.orbit_text import capitalised, clock, coordinates, short
from scenarios.commands.ode.steps import Steps
from scenarios.formatting import counted, exact, listed, percent
from scenarios.reports.outline import Answer

METHOD_NAMES = {"euler": "Euler's method", "heun": "Heun's method", "rk4": "the Runge-Kutta method"}

_MOST_POINTS = 12  # fixed points, that are described one by one
_MOST_VALUES = 8  # of a cycle, that are listed
_FIRST_STEPS = 5  # of a model in discrete time, that are listed


def answers_of(steps: Steps) -> list[Answer]:
    """Return the answers about the run, the long run, the fixed points and any diagram."""
    answers = [_over_the_run(steps), _long_run(steps), *_fixed_points(steps)]
    if steps.diagram:
        disturbed = len(steps.system.stretches) > 1
        answers.append(diagram_answer(steps.diagram, steps.scenario, disturbed))
    return answers


# The run


def _over_the_run(steps: Steps) -> Answer:
    names = steps.scenario.names
    orbit = steps.orbits[0]
    sentences = []
    if steps.error is not None and steps.exact and steps.exact.until is None:
        error = f"{percent(steps.error)} of" if steps.error < 10 else f"{short(steps.error)} times"
        sentences.append(f"At their worst they are off by {error} a species' exact peak.")
    sentences += [_about_species(steps, species, name) for species, name in enumerate(names)]
    if orbit.first_negative:
        time, below_zero = orbit.first_negative
        never = " The exact solution never does that." if steps.exact else ""
        sentences.append(
            f"At time {clock(time)} a step takes {listed([names[i] for i in below_zero])} below"
            f" zero, which no population can be.{never}"
        )
    if not orbit.finished:
        sentences.append(f"After time {clock(orbit.times[-1])} the steps give no finite number.")
    if steps.exact is None:
        return Answer(f"What happens up to time {clock(steps.system.end)}?", "", sentences)
    sentences.append(
        "What follows is about these steps, which can swing or be chaotic where the equations"
        " settle. For the equations in continuous time, leave out --step."
    )
    method = METHOD_NAMES[steps.stepping.method]
    question = f"What do steps of {exact(steps.stepping.step)} give, by {method}?"
    return Answer(question, "", sentences)


def _about_species(steps: Steps, species: int, name: str) -> str:
    orbit = steps.orbits[0]
    stepped = orbit.amounts[:, species]
    greatest = f"{stepped.max():.6g}"
    last = f"{stepped[-1]:.6g}"
    sentence = f"For {name}, the steps"
    if steps.exact is None:
        first = ", ".join(f"{amount:.6g}" for amount in stepped[:_FIRST_STEPS])
        sentence += f" begin {first}. They"
    elif steps.exact.until is None:
        true = steps.exact.amounts[:, species]
        greatest += f" (exact: {true.max():.6g})"
        last += f" (exact: {true[-1]:.6g})"
    sentence += f" reach at most {greatest}"
    sentence += f", and end at {last}." if orbit.finished else "."
    if late := orbit.late_range(species):
        low, high = map(short, late)
        if low != high:
            sentence += f" In the last quarter of the run they range from {low} to {high}."
    return sentence


# The long run


def _long_run(steps: Steps) -> Answer:
    question = "What happens in the long run?"
    first, *others = steps.long_runs
    if first is None:
        cause = "That is not known: sprays, releases or inspections still repeat when the run ends."
        return Answer(question, "", [cause])
    names = steps.scenario.names
    sentences = [capitalised(_outcome(first, names))]
    if first.amounts is not None:
        last_rates = ", with the rates of the last phase," if len(steps.system.phases) > 1 else ""
        sentences.insert(
            0,
            f"After the run, {steps.settling:,} more steps were taken{last_rates} and the next"
            f" {WATCHED_STEPS:,} were watched. This is what was seen, and not a proof.",
        )
    if _rests_unstably(first, steps):
        sentences.append("But that point is not stable: some pushes, however small, lead away.")
    for orbit, other in zip(steps.orbits[1:], others, strict=True):
        if other is not None:
            sentences.append(f"From {coordinates(orbit.system.start)}, {_outcome(other, names)}")
    verdict = "" if first.outcome == "negative" else first.outcome
    return Answer(question, verdict, sentences)


def _rests_unstably(seen: Iterated, steps: Steps) -> bool:
    found = steps.last_fixed_points or steps.fixed_points
    if found is None or seen.amounts is None or seen.outcome != "settles":
        return False
    last = seen.amounts[-1]
    return any(p.repels and np.allclose(last, p.amounts, rtol=1e-6, atol=0) for p in found.points)


def _outcome(seen: Iterated, names: Sequence[str]) -> str:
    """Say what some steps were seen to do, without a capital."""
    if seen.outcome == "negative":
        return "a step takes an amount below zero, and after that the steps are no population."
    if seen.amounts is None:
        return "an amount grows without any limit that was seen."
    by_name = list(zip(names, seen.amounts.T, strict=True))
    if seen.outcome == "settles":
        levels = [f"{name} at {short(series[-1])}" for name, series in by_name]
        return f"the steps settle, with {listed(levels)}."
    ranges = listed(
        [f"{name} from {short(each.min())} to {short(each.max())}" for name, each in by_name]
    )
    if seen.outcome == "cycles":
        if len(names) == 1 and seen.period <= _MOST_VALUES:
            cycle = seen.amounts[: seen.period, 0]
            values = listed([f"{value:.6g}" for value in np.roll(cycle, -cycle.argmin())])
            return f"the amounts repeat every {seen.period} steps: {values}."
        return f"the amounts repeat every {seen.period} steps, with {ranges}."
    if seen.outcome == "chaotic":
        return (
            f"the amounts range without repeating, with {ranges}. A small push grows at each step:"
            f" the Lyapunov exponent is about {seen.exponent:.2g}, which is the mark of chaos."
        )
    if seen.outcome == "quasiperiodic":
        return (
            f"the amounts keep going round, with {ranges}. They do not repeat within"
            f" {LONGEST_PERIOD} steps, and a small push neither grows nor fades."
        )
    if seen.outcome == "narrowing":
        return f"the swings were still narrowing, with {ranges}."
    return f"the amounts neither settled nor repeated within {LONGEST_PERIOD} steps, with {ranges}."


# Fixed points


def _fixed_points(steps: Steps) -> Iterator[Answer]:
    question = "Where are the fixed points?"
    if steps.fixed_points is None:
        yield Answer(question, "", ["A formula depends on the time, so none were sought."])
    else:
        when = " for the rates at the start" if steps.system.rates_can_switch else ""
        yield Answer(question, "", list(_about_points(steps.fixed_points, when, steps)))
    if steps.last_fixed_points:
        sentences = list(_about_points(steps.last_fixed_points, "", steps))
        yield Answer("Where are they with the rates of the last phase?", "", sentences)


def _about_points(found: Equilibria, when: str, steps: Steps) -> Iterator[str]:
    points = found.points
    how_many = counted(len(points), "fixed point") if points else "no fixed point"
    if found.method == "search":
        doubt = "There may be others" if points else "It can miss one"
        yield f"A numerical search found {how_many}{when}. {doubt}."
    else:
        yield f"Solving the equations gives {how_many}{when}."
    if steps.stepping.method != "euler":
        yield "Those are the equilibria of the equations. This method can have others of its own."
    if found.unlisted_lines or found.continua:
        yield "Whole lines of fixed points may exist too. Those are not listed."
    described = sorted(points, key=lambda point: not point.stable)[:_MOST_POINTS]
    yield from (_about_point(p, steps.scenario.names) for p in points if p in described)
    if len(described) < len(points):
        yield f"summary.json has all {len(points)}."


def _about_point(point: Equilibrium, names: Sequence[str]) -> str:
    amounts = zip(names, point.amounts, strict=True)
    where = f"With {listed([f'{name} at {amount:.6g}' for name, amount in amounts])}"
    if not len(point.eigenvalues):
        return f"{where}: undecided; a step has no single, finite slope here."
    largest = point.eigenvalues[0]
    if len(point.eigenvalues) == 1:
        size = f"A step multiplies a small push by {largest.real + 0.0:.6g}"
    else:
        size = f"The largest eigenvalue of a step has modulus {abs(largest):.6g}"
    if not (point.stable or point.repels):
        return f"{where}: undecided. {size}, which does not tell whether a push grows or fades."
    stability, fate = ("stable", "a push fades") if point.stable else ("unstable", "it can grow")
    if len(point.eigenvalues) > 1 and not point.stable:
        fate = "a push can grow"
    manner = ""
    if largest.imag:
        manner = ", in swings"
    elif largest.real < 0:
        manner = ", changing sides at every step"
    return f"{where}: {stability}. {size}, so {fate}{manner}."
