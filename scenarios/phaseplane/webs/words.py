"""What was found, in sentences that claim no more than was established."""

from collections.abc import Iterator

import numpy as np

from ode_reference.integrating import VAST
from ode_reference.long_run import NUDGE, LongRun
from ode_reference.programs import Array
from ode_reference.steady import Rest, Rests
from scenarios.phaseplane.phrases import MEANINGS, clock, lasting, place, short
from scenarios.phaseplane.webs.study import WebStudy
from scenarios.phaseplane.webs.varying import UNBOUNDED, Ranges, Slice
from scenarios.reports.outline import Answer
from scenarios.reports.wording import counted, listed, roughly

MOST_TOLD = 12  # equilibria

_MEANINGS = {
    **MEANINGS,
    "saddle": "some small pushes fade, but others grow",
    "unstable": "some small pushes grow",
    "undecided": "its eigenvalues do not tell whether a small push grows or fades",
}


def answers(study: WebStudy) -> list[Answer]:
    when = " for the rates at the start" if len(study.system.phases) > 1 else ""
    first = _resting("Where can the populations rest?", study.rests, when, study)
    found = [_over_the_run(study), _long_run(study), first]
    if study.last_rests:
        question = "Where can they rest with the rates of the last phase?"
        found.append(_resting(question, study.last_rests, "", study))
    return [*found, _varying(study.ranges, study)] if study.ranges else found


def _over_the_run(study: WebStudy) -> Answer:
    course, sentences = study.courses[0], []
    for name, own in zip(study.scenario.names, course.amounts.T, strict=True):
        if own.max() < VAST:
            rest = (
                f" and {short(own[-1])} at the end, and between {short(own.min())} and"
                f" {short(own.max())} throughout"
            )
        else:
            rest = f", and beyond {VAST:g} by time {clock(course.times[own.argmax()])}"
        sentences.append(f"For {name}: {short(own[0])} at first{rest}.")
    return Answer(f"What happens up to time {clock(study.system.end)}?", "", sentences)


def _long_run(study: WebStudy) -> Answer:
    question, (first, *others) = "What happens in the long run?", study.ends
    if isinstance(first, str):
        return Answer(question, "", [f"That is not known: {first}."])
    start, end = (roughly(time - study.system.origin) for time in first.watched.times[[0, -1]])
    left_alone = ", with the rates of the last phase" if len(study.system.phases) > 1 else ""
    sentences = [
        f"The equations were followed further{left_alone}, and watched from about {start} to {end}"
        f" {study.scenario.time_unit or 'time units'} after the start. This is what was seen,"
        " and not a proof.",
        _outcome(first, study),
    ]
    for course, other in zip(study.courses[1:], others, strict=True):
        seen = f"it is not known: {other}." if isinstance(other, str) else _outcome(other, study)
        sentences.append(f"From {place(course.system.start)}, {seen[0].lower()}{seen[1:]}")
    return Answer(question, first.outcome, sentences)


def _outcome(end: LongRun, study: WebStudy) -> str:
    watched, names = end.watched, np.array(study.scenario.names, object)
    lasts = watched.lasting
    low, high = watched.amounts.min(axis=0)[lasts], watched.amounts.max(axis=0)[lasts]
    spans = listed(
        [
            f"{n} from {short(a)} to {short(b)}"
            for n, a, b in zip(names[lasts], low, high, strict=True)
        ]
    )
    growing = listed(list(names[lasts][high > 1e15]) or ["some species"])
    said = {
        "settles": f"The amounts settle, with {_with(names[lasts], high)}."
        if lasts.any()
        else "No species lasts.",
        "cycles": f"The amounts repeat every {lasting(end.period, study.scenario)}, with {spans}.",
        "chaotic": (
            f"The amounts range without repeating, with {spans}. A nudge of one part in"
            f" {1 / NUDGE:,.0f} grew to over 1%, which is the mark of chaos."
        ),
        "unbounded": f"The amounts of {growing} grow without any limit that was seen.",
        "undecided": f"The amounts neither settled nor repeated in that time, with {spans}.",
    }[end.outcome]
    if watched.fading.any():
        doubt = ", but may yet come back" if end.outcome == "undecided" else ""
        said += f" Meanwhile {listed(list(names[watched.fading]))} fell towards nothing{doubt}."
    return said


def _with(names: Array, amounts: Array) -> str:
    return listed(
        [f"{name} at {short(amount)}" for name, amount in zip(names, amounts, strict=True)]
    )


def _resting(question: str, rests: Rests | None, when: str, study: WebStudy) -> Answer:
    if rests is None:
        return Answer(
            question, "", ["A formula depends on the time, so no equilibria were sought."]
        )
    count = len(rests.found)
    many = (
        "no equilibrium" if not count else "1 equilibrium" if count == 1 else f"{count} equilibria"
    )
    if rests.exact:
        only = ", and there are no others" if count and not rests.lines else ""
        sentences = [f"Solving the equations gives {many}{when}{only}."]
    else:
        sentences = [f"A numerical search found {many}{when}. There may be others."]
    if rests.lines:
        sentences.append("Whole lines of equilibria may exist too. Those are not listed.")
    told = sorted(rests.found, key=lambda rest: not rest.stable)[:MOST_TOLD]
    sentences += [_about(rest, study) for rest in rests.found if rest in told]
    if count > MOST_TOLD:
        where = "are in the report's table" if rests is study.rests else "are not listed"
        sentences.append(f"The other {count - MOST_TOLD} {where}.")
    return Answer(question, "", sentences)


def _about(rest: Rest, study: WebStudy) -> str:
    names, present = np.array(study.scenario.names, object), rest.amounts > 0
    where = (
        f"With {_with(names[present], rest.amounts[present])}"
        if present.any()
        else "With no animals"
    )
    alone = ", and no others" if present.any() and not present.all() else ""
    return f"{where}{alone}: {rest.kind}; {_MEANINGS[rest.kind]}."


def _varying(ranges: Ranges, study: WebStudy) -> Answer:
    sentences = [
        f"At each of {counted(len(ranges.slices), 'value')}, the equations were left to settle for"
        f" {lasting(ranges.patience, study.scenario)}, and watched for as long again.",
        *_stretches(ranges, study),
    ]
    return Answer(
        f"What changes as {ranges.key} goes from {ranges.span[0]:g} to {ranges.span[1]:g}?",
        "",
        sentences,
    )


def _stretches(ranges: Ranges, study: WebStudy) -> Iterator[str]:
    values: dict[str, list[list[float]]] = {}
    before = ""
    for each in ranges.slices:
        seen = _seen(each, study)
        if seen != before:
            values.setdefault(seen, []).append([each.value, each.value])
        values[seen][-1][1], before = each.value, seen
    for seen, spans in values.items():
        where = [f"at {a:.4g}" if a == b else f"from {a:.4g} to {b:.4g}" for a, b in spans]
        said = listed(where)
        yield f"{said[0].upper()}{said[1:]}, {seen}."


def _seen(each: Slice, study: WebStudy) -> str:
    if np.isnan(each.least).any():
        return "they could not be followed, or a formula gave no valid rate"
    usual = study.courses[0].usual
    if (each.greatest > UNBOUNDED * usual).any():
        return "some amounts grew without any limit that was seen"
    lasts = each.greatest > 1e-9 * usual
    swings = np.where(lasts, (each.greatest - each.least) / (each.greatest + 1e-300), 0)
    widest = int(swings.argmax())
    peaks, swing = np.sort(each.peaks[widest]), each.greatest[widest] - each.least[widest]
    heights = 1 + int((np.diff(peaks) > 2e-3 * swing).sum())
    if swings.max() < 0.01:
        seen = "the amounts came to rest, to within 1%"
    elif len(peaks) < 4:
        seen = "the amounts were still drifting"
    elif each.narrowing:
        seen = "the swings were still narrowing"
    elif heights <= min(len(peaks) / 3, 8):
        seen = (
            "the amounts swung regularly"
            if np.ptp(peaks) < 0.01 * swing or heights > 1
            else "the swings were still changing"
        )
    else:
        seen = "the peaks had many different heights"
    gone = [name for name, stays in zip(study.scenario.names, lasts, strict=True) if not stays]
    return (
        "no species lasted"
        if not lasts.any()
        else f"{seen}, and {listed(gone)} did not last"
        if gone
        else seen
    )
