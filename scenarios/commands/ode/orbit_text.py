"""What the orbits do, during the run and in the long run, in sentences.

What was proved is stated as a fact. What was only watched says so, and claims no more.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

from ode_reference.analysis.cycles import Cycle
from ode_reference.analysis.long_run import LongRun
from ode_reference.analysis.watching import NUDGE, Watched
from ode_reference.model.interventions import KINDS
from ode_reference.model.rates import Amounts, Rates
from ode_reference.model.responses import RESPONSES
from ode_reference.solve.endings import Ending
from ode_reference.solve.integrator import LARGEST_LOG, VAST
from scenarios.commands.ode.orbits import Orbit
from scenarios.commands.ode.phases import (
    SMALLEST_LOG,
    Extremes,
    TracedPhase,
    extremes_over,
    is_still_inspected,
    late_extremes,
    repeating_pulses,
)
from scenarios.commands.ode.study import PlanarFindings, Study
from scenarios.formatting import counted, listed, roughly
from scenarios.reports.notation import symbols_of
from scenarios.reports.outline import Answer
from scenarios.scenario.forms import TypedForm
from scenarios.scenario.schema import Scenario

_MOST_PHASES = 8  # that are all described
_PHASES_AT_EACH_END = 3  # that are described, when there are more
_MOST_TIMES = 3  # in one sentence

_LONG_RUN = "What happens in the long run?"
_OBSTACLES = {
    "repeating pulses": "sprays, releases or inspections are still repeating when the run ends",
    "vast amount": (
        "an amount outgrew what the solver can follow, before the interventions were over"
    ),
    "extreme amounts": "the amounts are too extreme to tell what follows",
    "invalid rate": "a formula stops giving a valid rate at time {:.6g}, after the run has ended",
    "out of work": "the solver could not follow the equations far enough beyond the run",
}


def orbit_answers(study: Study) -> list[Answer]:
    """Return what happens during the run, and what happens in the long run."""
    if study.planar is None:
        return [_over_the_run(study), _watched_long_run(study)]
    long_run = _proved_long_run(study, study.planar)
    if study.disturbed:
        return [_phase_by_phase(study, study.planar.phases), long_run]
    return [long_run]  # with nothing done on the way, the proof covers the run too


def about_endings(orbit: Orbit, scenario: Scenario) -> list[str]:
    """Return what there is to say of an orbit's collapses, and of where its solution stops."""
    sentences = _endings(orbit.endings, scenario)
    if orbit.blows_up:
        sentences.append("The equations have no solution beyond that time.")
    elif orbit.until is not None:
        sentences.append(
            f"The amount of {_named(orbit.runaways, scenario.names)} is beyond {VAST:g} by time"
            f" {_measured_time(orbit.until, scenario)}, which is more than the solver can follow."
        )
    return sentences


def capitalised(text: str) -> str:
    """Return a text with a capital first letter, and the rest as it is."""
    return text[0].upper() + text[1:]


def _named(species: Iterable[int], names: Sequence[str]) -> str:
    return listed([names[index] for index in species])


def _endings(endings: Sequence[Ending], scenario: Scenario) -> list[str]:
    """Return a sentence for each species that runs out, and for each that becomes infinite."""
    times: dict[tuple[str, int], list[str]] = {}
    for ending in endings:
        time = _measured_time(ending.time, scenario)
        times.setdefault((ending.kind, ending.species), []).append(time)
    sentences = []
    for (kind, species), (first, *later) in times.items():
        name = scenario.names[species]
        if kind == "infinite":
            sentences.append(f"The amount of {name} becomes infinite at time {first}.")
            continue
        again = f", and again at {listed(later)}" if later else ""
        if len(later) > _MOST_TIMES:
            again = f", and {len(later):,} more times, the last at {later[-1]}"
        sentences.append(f"The stock of {name} is empty at time {first}{again}.")
    return sentences


# The run as a whole


def _over_the_run(study: Study) -> Answer:
    orbit = study.orbits[0]
    sentences = []
    for species, name in enumerate(study.names):
        amounts = orbit.amounts[:, species]
        least = short(amounts.min())
        greatest = short(amounts.max())
        between = f"between {least} and {greatest}"
        if species in orbit.runaways:
            later = ""
        elif orbit.until is not None:
            later = f", and {between} for as long as the solution could be followed"
        elif least == greatest:
            later = ", and the same throughout"
        else:
            later = f" and {short(amounts[-1])} at the end, and {between} throughout"
        sentences.append(f"For {name}: {short(amounts[0])} at first{later}.")
    sentences += about_endings(orbit, study.scenario)
    if orbit.moved_by_rounding:
        sentences.append(
            "But the start is an equilibrium, which the exact solution never leaves. What moves"
            " these numbers is the computer's rounding, which grows as any small push would."
        )
    return Answer(f"What happens up to time {clock(study.system.end)}?", "", sentences)


# The run phase by phase


def _phase_by_phase(study: Study, phases: Sequence[TracedPhase]) -> Answer:
    def described(indices: range) -> list[str]:
        return [_about_phase(phases, index, study) for index in indices]

    count = len(phases)
    if count <= _MOST_PHASES:
        sentences = described(range(count))
    else:
        middle = phases[_PHASES_AT_EACH_END:-_PHASES_AT_EACH_END]
        extremes = extremes_over(middle)
        sentences = [
            *described(range(_PHASES_AT_EACH_END)),
            f"Time {clock(extremes.start)} to {clock(extremes.end)}: {len(middle):,} more phases, "
            f"which summary.json lists. In them {_ranges(extremes, study)}.",
            *described(range(count - _PHASES_AT_EACH_END, count)),
        ]
    return Answer("What happens in this scenario?", "", sentences)


def _about_phase(phases: Sequence[TracedPhase], index: int, study: Study) -> str:
    phase = phases[index]
    earlier = phases[index - 1].stretches[-1].rates if index else study.system.rates
    done = [*_pulses(phase, study), *_new_rates(earlier, phase.rates, study)]
    if any(stretch.rates != phase.rates for stretch in phase.stretches):
        done.append("later, inspections turn a harvest off or on")
    movements = [_movement(phase, species, study.names[species]) for species in study.order.listed]
    sentences = [
        f"Time {clock(phase.start)} to {clock(phase.end)}: {'; '.join(done) or 'nothing is done'}",
        capitalised(", and ".join(movements)),
    ]
    if phase is not phases[-1]:
        sentences += _heading(phase, study)
    return ". ".join(sentences) + "."


def _pulses(phase: TracedPhase, study: Study) -> Iterator[str]:
    for kind, effects in phase.pulses.items():
        first = effects[0]
        if any(effect.sizes != first.sizes for effect in effects):
            yield f"there are {counted(len(effects), kind)}, of different sizes"
            continue
        if len(effects) > 1:
            subject = f"each of {len(effects):,} {kind}s"
        elif first.time != phase.start:
            subject = f"a {kind} at {clock(first.time)}"
        else:
            subject = f"a {kind}"
        if first.removes:
            percentages = tuple(100 * share for share in first.sizes)
            yield f"{subject} kills {_by_species('{size}% of the {name}', percentages, study)}"
        else:
            yield f"{subject} adds {_by_species('{size} to the {name}', first.sizes, study)}"


def _new_rates(earlier: Rates, rates: Rates, study: Study) -> Iterator[str]:
    def changed(path: str, old: object, new: object, keys: Sequence[str]) -> Iterator[str]:
        for key in keys:
            if getattr(new, key) != getattr(old, key):
                yield f"{path}.{key} becomes {getattr(new, key):.6g}"

    if isinstance(study.scenario, TypedForm):  # which has no such keys, but only its parameters
        new_values = dict(rates.parameters.items() - earlier.parameters.items())
        yield from (f"{name} becomes {new_values[name]:.6g}" for name in sorted(new_values))
        yield from _new_harvests(earlier, rates, study)
        return

    for path, species in zip(study.scenario.species_paths, study.order.listed, strict=True):
        old = earlier.species[species]
        new = rates.species[species]
        yield from changed(path, old, new, ("birth", "death", "capacity"))
    (link_path,) = study.scenario.link_paths
    link_keys = ("attack", "gain", *RESPONSES[rates.predation.response].keys)
    yield from changed(link_path, earlier.predation, rates.predation, link_keys)
    yield from _new_harvests(earlier, rates, study)


def _new_harvests(earlier: Rates, rates: Rates, study: Study) -> Iterator[str]:
    harvests = tuple(species.harvest for species in rates.species)
    if any(harvests):
        yield f"a harvest takes {_by_species('{name} at a rate of {size}', harvests, study)}"
    elif any(species.harvest for species in earlier.species):
        yield "the harvest stops"


def _by_species(template: str, sizes: Amounts, study: Study) -> str:
    """Fill a template in with the name and the size of each species whose size is not zero."""
    named = study.named(sizes)
    return listed([template.format(name=name, size=f"{size:.8g}") for name, size in named if size])


def _movement(phase: TracedPhase, species: int, name: str) -> str:
    first = _from_log(phase.first[species])
    last = _from_log(phase.last[species])
    least = _from_log(phase.least[species])
    greatest = _from_log(phase.greatest[species])
    if least == greatest:
        return _level(least, name)
    turns = []
    if least not in (first, last):
        turns.append(f"a low of {least}")
    if greatest not in (first, last):
        turns.append(f"a high of {greatest}")
    if turns:
        return f"the {name} go from {first} to {last} with {listed(turns)}"
    return f"the {name} {'rise' if last == greatest else 'fall'} from {first} to {last}"


def _heading(phase: TracedPhase, study: Study) -> Iterator[str]:
    """Yield where a phase was leading when the next one cut it short, unless it had arrived."""
    heading = phase.heading
    if heading is None:
        return
    if heading.outcome == "cycles" and heading.cycle:
        were = "on" if heading.cycle.kind == "closed orbit" else "heading for"
        period = time_span(heading.period, study.scenario)
        yield f"They were {were} a {heading.cycle.kind} with a period of {period}"
    elif heading.outcome == "settles" and heading.rest:
        starts = study.order.stated(heading.start)
        levels = [
            f"{name} at {short(rest)}" if rest else f"no {name}"
            for (name, rest), first in zip(study.named(heading.rest), starts, strict=True)
            if first
        ]
        if list(map(short, heading.rest)) != list(map(_from_log, phase.last)):
            yield f"They were heading for {listed(levels)}"


def _ranges(extremes: Extremes, study: Study) -> str:
    parts = []
    for species in study.order.listed:
        name = study.names[species]
        low = _from_log(extremes.least[species])
        high = _from_log(extremes.greatest[species])
        parts.append(_level(low, name) if low == high else f"the {name} range from {low} to {high}")
    return ", and ".join(parts)


def _level(amount: str, name: str) -> str:
    return f"there are no {name}" if amount == "0" else f"the {name} stay at {amount}"


def _from_log(log: float) -> str:
    """Write an amount that is given by its log, and may be beyond what a computer holds."""
    if log > LARGEST_LOG:
        return "over 1e+99"
    return "under 1e-299" if -math.inf < log < SMALLEST_LOG else short(math.exp(log))


# The long run, where it is proved


def _proved_long_run(study: Study, findings: PlanarFindings) -> Answer:
    first, *others = study.long_runs
    if first.obstacle == "repeating pulses":
        verdict = "" if is_still_inspected(study.system) else "never left alone"
        return Answer(_LONG_RUN, verdict, _never_left_alone(study, findings))
    own_start, *other_starts = (long_run.start for long_run in findings.undisturbed)
    if study.disturbed:
        condition = "If the last phase's rates hold for ever"
        likewise = ", after the same interventions"
    else:
        condition = f"From {_with_names(own_start, study)}"
        likewise = ""
    sentences = [f"{condition}, {_proved_outcome(first, study)}."]
    if first.cycle:
        sentences += _about_cycle(first.cycle, study)
    for start, other in zip(other_starts, others, strict=True):
        where = coordinates(study.order.stated(start))
        sentences.append(f"From {where}{likewise}, {_proved_outcome(other, study)}.")
    return Answer(_LONG_RUN, _verdict(first), sentences)


def _with_names(amounts: Amounts, study: Study) -> str:
    return listed([f"{name} at {short(amount)}" for name, amount in study.named(amounts)])


def _verdict(long_run: LongRun) -> str:
    if long_run.dies_out:
        return "dies out"
    match long_run.basis, long_run.outcome:
        case "proved", "unknown":
            return "undecided"
        case "watched", "unknown":
            return ""
        case "watched", "steady":
            return "settles"
        case _:
            return long_run.outcome


def _never_left_alone(study: Study, findings: PlanarFindings) -> list[str]:
    repeating = {pulse.kind for pulse in repeating_pulses(study.system)}
    kinds = [f"{kind.kind}s" for kind in KINDS if kind.kind in repeating]
    opening = (
        f"The {listed(kinds)} repeat for as long as the run lasts. The populations are never left"
        " alone, so the equilibria do not tell where they end up."
    )
    if is_still_inspected(study.system):
        opening = (
            "The inspections go on for as long as the run lasts. Any of them may act, so the"
            " equilibria need not tell where the populations end up."
        )
    late = late_extremes(study.system, findings.traces[0])
    return [
        opening,
        f"From time {clock(late.start)} to the end, {_ranges(late, study)}. "
        "A longer duration shows what comes next.",
    ]


def _proved_outcome(long_run: LongRun, study: Study) -> str:
    cycle = long_run.cycle
    if long_run.outcome == "steady":
        pushed = ", but the slightest push leads to a cycle" if cycle else ""
        return f"nothing changes: this is an equilibrium{pushed}"
    if cycle:
        does = "go round" if cycle.kind == "closed orbit" else "are drawn to"
        period = time_span(cycle.period, study.scenario)
        return f"the populations {does} a {cycle.kind}, which repeats every {period}"
    if long_run.obstacle == "out of work":
        return "the equations could not be followed far enough to tell"
    if long_run.obstacle:
        return _OBSTACLES[long_run.obstacle]
    if long_run.outcome == "undecided":
        return (
            "the populations stay bounded, but their swings are too wide or too slight to measure"
        )
    if long_run.rest is None:
        return "a population grows, or swings ever wider, without limit"
    lost = []
    kept = []
    starts = study.order.stated(long_run.start)
    for (name, last), first in zip(study.named(long_run.rest), starts, strict=True):
        if last:
            kept.append(f"the {name} settle at {short(last)}")
        elif first:
            lost.append(f"the {name}")
    return listed([f"{listed(lost)} die out", *kept] if lost else kept)


def _about_cycle(cycle: Cycle, study: Study) -> list[str]:
    prey, predators = study.names
    names = study.scenario.names
    extremes = study.order.stated([cycle.prey, cycle.predators])
    ranges = [f"between {short(least)} and {short(greatest)}" for least, greatest in extremes]
    swings = (
        f"The {names[0]} swing {ranges[0]}, and the {names[1]} {ranges[1]}. The "
        f"{predators} peak {time_span(cycle.lag, study.scenario)} after the {prey}."
    )
    if cycle.kind == "closed orbit":
        push = (
            "A push would change the size of the swings for good. Over a whole cycle, the means "
            "equal the centre."
        )
    else:
        push = "The rates set the size of the swings: after a small push, the same cycle returns."
    return [swings, push]


# The long run, where it was watched


def _watched_long_run(study: Study) -> Answer:
    first, *others = study.long_runs
    sentences = []
    if first.watched and first.watched.times[-1] > study.system.end:
        sentences.append(_how_watched(first, first.watched, study))
    sentences.append(_watched_outcome(first, study))
    for orbit, other in zip(study.orbits[1:], others, strict=True):
        outcome = _watched_outcome(other, study)
        if other.obstacle:  # nothing else tells what became of this start within the run
            outcome = " ".join([outcome, *about_endings(orbit, study.scenario)])
        start = coordinates(orbit.system.start)
        sentences.append(f"From {start}, {outcome[0].lower()}{outcome[1:]}")
    return Answer(_LONG_RUN, _verdict(first), sentences)


def _how_watched(long_run: LongRun, watched: Watched, study: Study) -> str:
    system = study.system
    conditions = []
    if len(system.phases) > 1:
        conditions.append("the rates of the last phase")
    if any(species.harvest for species in system.stretches[-1].rates.species):
        conditions.append("the harvest going on")
    if study.scenario.quota and system.stretches[-1].rates.has_quota:
        conditions.append("the quota going on")
    followed = "The equations were followed further"
    if conditions:
        followed += f", with {listed(conditions)}"
    if long_run.blows_up:
        return f"{followed}."
    first, last = (roughly(time - system.origin) for time in watched.times[[0, -1]])
    return (
        f"{followed}, and watched from about {first} to {last} {_time_unit(study.scenario)} after"
        " the start. This is what was seen, and not a proof."
    )


def _watched_outcome(long_run: LongRun, study: Study) -> str:
    if long_run.watched is None:
        obstacle = _OBSTACLES[long_run.obstacle or "out of work"]
        return f"That is not known: {obstacle.format(long_run.obstacle_time)}."
    if long_run.outcome == "steady":
        return "Nothing changes: the start is an equilibrium."
    sentences = _endings(long_run.endings, study.scenario)
    if long_run.blows_up:
        return " ".join([*sentences, "There is no long run beyond that."])
    if long_run.recovered:
        sentences.append(f"But the {_named(long_run.recovered, study.names)} come back.")
    sentences.append(_behaviour(long_run, long_run.watched, study))
    if study.settles_unstably(long_run):
        sentences.append(
            "But that equilibrium is not stable: some pushes, however small, lead away."
        )
    if long_run.fading:
        doubt = ", but may yet come back" if long_run.outcome == "undecided" else ""
        sentences.append(f"The {_named(long_run.fading, study.names)} fell towards nothing{doubt}.")
    return " ".join(sentences)


def _behaviour(long_run: LongRun, watched: Watched, study: Study) -> str:
    names = study.names
    if long_run.outcome == "unbounded":
        growing = _named(watched.growing.nonzero()[0], names)
        return f"The amounts of {growing} grow without any limit that was seen."
    lasting = watched.lasting.nonzero()[0].tolist()
    if not lasting:
        return "No species lasts."
    if long_run.outcome == "settles":
        last = watched.amounts[-1]
        levels = [f"the {names[species]} settle at {short(last[species])}" for species in lasting]
        return f"{capitalised(listed(levels))}."
    ranges = listed([_watched_range(watched, species, names[species]) for species in lasting])
    if long_run.outcome == "cycles":
        period = time_span(long_run.period, study.scenario)
        return f"The amounts repeat every {period}, with {ranges}."
    if long_run.outcome == "chaotic":
        return (
            f"The amounts range without repeating, with {ranges}. A nudge of one part in"
            f" {1 / NUDGE:,.0f} grew to over 1%, which is the mark of chaos."
        )
    narrowing = " The swings were still narrowing." if watched.narrowing and watched.swings else ""
    return f"The amounts neither settled nor repeated in that time, with {ranges}.{narrowing}"


def _watched_range(watched: Watched, species: int, name: str) -> str:
    amounts = watched.amounts[:, species]
    least = short(amounts.min())
    greatest = short(amounts.max())
    if least == greatest:
        return f"{name} near {least}"
    match watched.trend(species):
        case "falling":
            return f"{name} falling from {greatest} to {least}"
        case "rising":
            return f"{name} rising from {least} to {greatest}"
        case _:
            return f"{name} from {least} to {greatest}"


# Amounts, points and times, as all the sentences and figures of `ode` write them


def short(value: float) -> str:
    """Write a number to four significant digits, or a large one in full with commas."""
    return f"{value:,.0f}" if 9999.5 <= value < 1e9 else f"{value + 0.0:.4g}"


def coordinates(point: Iterable[float]) -> str:
    """Write a point in brackets. The only commas are those between its numbers."""
    return f"({', '.join(short(amount).replace(',', '') for amount in point)})"


def letters_of(study: Study) -> Sequence[str]:
    """Return the letters for the prey and the predators, or first that for the only species.

    They are the usual x and y, unless the equations were typed, or have the predators first.
    """
    if study.order.is_turned or isinstance(study.scenario, TypedForm):
        return study.order.analysed(symbols_of(study.scenario))
    return "x", "y"


def _time_unit(scenario: Scenario) -> str:
    """Return the scenario's unit of time, in the plural."""
    return scenario.time_unit or "time units"


def time_span(length: float, scenario: Scenario) -> str:
    """Write a length of time with its unit."""
    unit = _time_unit(scenario)
    return f"{short(length)} {unit.removesuffix('s') if short(length) == '1' else unit}"


def clock(time: float) -> str:
    """Write a time with every digit that tells one intervention from the next."""
    return f"{time:.13g}"


def _measured_time(time: float, scenario: Scenario) -> str:
    """Write a time that was worked out, with four digits of the time since the start."""
    elapsed = time - scenario.origin
    decimals = 3 - math.floor(math.log10(elapsed)) if elapsed > 0 else 0
    return clock(round(time, max(decimals, 0)) + 0.0)
