"""The answer about a diagram: its bifurcations, and what was seen between them."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from ode_reference.analysis.bifurcations import Bifurcation
from ode_reference.analysis.iteration import WATCHED_STEPS
from scenarios.commands.ode.diagram import LONGEST_FOLLOWED, Diagram, Slice
from scenarios.commands.ode.orbit_text import capitalised, coordinates, short, time_span
from scenarios.commands.ode.yields import GreatestYield
from scenarios.formatting import counted, exact, listed
from scenarios.reports.outline import Answer
from scenarios.scenario.schema import Scenario

_MOST_POINTS = 12  # bifurcations, that are described one by one
_MOST_INTERVALS = 4  # in which the same was seen, that are listed

_INVASION = (
    "the {invader} invade (a transcritical point): {side} this value, a few of them multiply at"
    " {point}"
)
_BIFURCATIONS = {
    "node to spiral": (
        "a node turns into a spiral: {side} this value, populations swing about {point}"
    ),
    "hopf": "a cycle is born (a Hopf point): {side} this value, small swings about {point} grow",
    "fold": "two {things} meet at {point} (a fold): they exist only {side} this value",
    "transcritical": (
        "two {things} cross at {point} (a transcritical point): {side} this value, a push away"
        " from one of them grows"
    ),
    "pitchfork": (
        "three {things} meet at {point} (a pitchfork): {side} this value, a push away from the"
        " middle one grows"
    ),
    "flip": (
        "the period doubles (a flip): {side} this value, a push away from {point} changes sides"
        " and grows"
    ),
}
_BEHAVIOURS = {
    "unknown": "they could not be followed, or a formula gave no valid rate",
    "unbounded": "some amounts grew without any limit that was seen",
    "rest": "the amounts came to rest, to within 1%",
    "drift": "the amounts were still drifting",
    "narrowing": "the swings were still narrowing",
    "regular": "the amounts swung regularly",
    "changing": "the swings were still changing",
    "irregular": "the peaks had many different heights",
    # Fixed steps
    "settles": "the steps settled",
    "chaotic": "the steps were chaotic",
    "quasiperiodic": "the steps went round without repeating",
    "undecided": "the steps neither settled nor repeated",
    "negative": "a step went below zero",
}


def diagram_answer(diagram: Diagram, scenario: Scenario, disturbed: bool) -> Answer:
    """Return what changes along a diagram. `disturbed` if anything is done later in the run."""
    sentences = list(_about_bifurcations(diagram))
    if diagram.patience is None:
        sentences += _about_limit_cycles(diagram)
    else:
        values = counted(len(diagram.slices), "value")
        if diagram.stepping:
            settling = round(diagram.patience / diagram.stepping.step)
            watch = f"{settling:,} steps, and watched for {WATCHED_STEPS:,}"
        else:
            watch = f"{time_span(diagram.patience, scenario)}, and watched for as long again"
        sentences.append(
            f"At each of {values}, the scenario's start was left to settle for {watch}."
        )
        sentences += _about_slices(diagram)
    if disturbed:
        sentences.append("This is for the rates in force at the start, left alone.")
    varied = diagram.variation
    question = (
        f"What changes as {varied.key} goes from {exact(varied.low)} to {exact(varied.high)}?"
    )
    return Answer(question, "", sentences)


def yield_answers(diagram: Diagram | None) -> Iterator[Answer]:
    """Yield the answer on the greatest sustainable yield, if the key is an effort or a quota."""
    if diagram is None or diagram.yields is None:
        return
    question = "What is the greatest sustainable yield?"
    sentences = [_about_greatest_yield(top, diagram) for top in diagram.yields.greatest]
    if not sentences:
        cause = "In this range, no equilibrium was found that both yields a catch and can last."
        yield Answer(question, "", [cause])
        return
    sentences.append(
        "That is by the equations, at an equilibrium from which no small push grows. A start far"
        " from it need not lead there. Animals can also be lost by chance, and `predprey sweep`"
        " shows their catch beside that risk."
        if diagram.stepping is None
        else "That is at a fixed point from which no small push grows."
    )
    yield Answer(question, "", sentences)


def _about_greatest_yield(top: GreatestYield, diagram: Diagram) -> str:
    caught = "all together" if top.species is None else diagram.names[top.species]
    where = coordinates(diagram.order.stated(top.amounts))
    if len(diagram.names) == 1:
        where = where[1:-1]
    sentence = (
        f"For {caught}, it is {top.catch:.6g} per unit of time, at {diagram.variation.key} ="
        f" {top.value:.6g}, where the stock is {where}."
    )
    if top.bifurcation in ("hopf", "flip"):
        sentence += " That is the very edge of stability: just past it, swings grow."
    elif top.bifurcation == "fold":
        sentence += " That is a fold: ask for any more, and this equilibrium is gone."
    elif top.is_at_end:
        sentence += " That is an end of the range, so a wider one may give more."
    return sentence


def _about_bifurcations(diagram: Diagram) -> Iterator[str]:
    points = diagram.bifurcations
    if points is None:
        yield "A formula depends on the time, so no equilibria or bifurcations were sought."
        return
    if diagram.proved and not points:
        yield "No invasion, new spiral, Hopf point or fold was found in this range."
    if not diagram.proved:
        followed = "the stable equilibria" if diagram.stable_only else "the equilibria"
        if diagram.stepping:
            followed = followed.replace("equilibria", "fixed points")
            followed += f" and the stable cycles of up to {LONGEST_FOLLOWED} steps"
        found = counted(len(points), "bifurcation") if points else "no bifurcation"
        yield f"A numerical search along {followed} found {found}. It can miss some."
    described = sorted(points, key=lambda point: point.period)[:_MOST_POINTS]
    described.sort(key=lambda point: point.value)
    yield from (_about_bifurcation(point, diagram) for point in described)
    if len(points) > _MOST_POINTS:
        yield f"summary.json has the other {len(points) - _MOST_POINTS}."


def _about_bifurcation(point: Bifurcation, diagram: Diagram) -> str:
    where = coordinates(diagram.order.stated(point.equilibrium.amounts))
    if len(diagram.names) == 1:
        where = f"{diagram.names[0]} = {where[1:-1]}"
    things = "fixed points" if diagram.stepping else "equilibria"
    if point.period > 1:
        things = f"cycles of {point.period} steps"
        where = where if point.kind == "fold" else f"the cycle of {point.period} steps"
    change = (_BIFURCATIONS[point.kind] if point.invader is None else _INVASION).format(
        invader="" if point.invader is None else diagram.names[point.invader],
        side=point.side,
        point=where,
        things=things,
    )
    return f"At {point.value:.7g}, {change}."


def _about_limit_cycles(diagram: Diagram) -> Iterator[str]:
    cycling = diagram.values_with("limit cycle")
    explained = any(point.kind == "hopf" for point in diagram.bifurcations or ())
    if cycling and not explained:
        yield (
            f"Of the {len(diagram.slices)} values tried, {len(cycling)} have a limit cycle, from "
            f"{short(cycling[0])} to {short(cycling[-1])}."
        )
    if unknown := diagram.values_with("unknown"):
        yield (
            f"The search for a cycle gave up at {counted(len(unknown), 'value')}, from"
            f" {short(unknown[0])} on. No cycle is drawn there, but there may be one."
        )


def _about_slices(diagram: Diagram) -> Iterator[str]:
    """Yield a sentence for each thing that was seen, with the values at which it was."""
    intervals: dict[str, list[str]] = {}
    for seen, group in groupby(diagram.slices, lambda piece: _about_slice(piece, diagram.names)):
        first, *later = (piece.value for piece in group)
        interval = f"from {first:.4g} to {later[-1]:.4g}" if later else f"at {first:.4g}"
        intervals.setdefault(seen, []).append(interval)
    for seen, where in intervals.items():
        if len(where) > _MOST_INTERVALS + 1:
            where[_MOST_INTERVALS:] = [f"in {len(where) - _MOST_INTERVALS} more places"]
        yield f"{capitalised(listed(where))}, {seen}."


def _about_slice(piece: Slice, names: Sequence[str]) -> str:
    if piece.behaviour in ("rest", "settles") and not piece.lasting:
        return "no species lasted"
    if piece.behaviour == "cycles":
        steps = "5 steps or more" if piece.period > 4 else f"{piece.period} steps"
        return f"the amounts repeated every {steps}"
    seen = _BEHAVIOURS[piece.behaviour]
    if not piece.fading:
        return seen
    fading = listed([names[species] for species in piece.fading])
    return f"{seen}, and {fading} {'falling' if piece.behaviour == 'drift' else 'did not last'}"
