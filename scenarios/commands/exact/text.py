"""The answers about exact chance, in sentences."""

import math
from collections.abc import Iterable, Iterator, Sequence

from ode_reference.chance.first_loss import FirstLoss, QuasiStationary
from ode_reference.chance.size import PRECISE
from scenarios.commands.exact.study import ExactStudy, NoFirstLoss
from scenarios.formatting import exact, listed, number
from scenarios.reports.outline import Answer

_NO_FIRST_LOSS: dict[NoFirstLoss, str] = {
    "interventions": "The mean time is found only where nothing is changed during the run.",
    "seasons": "The mean time is found only for rates that do not depend on the time.",
    "precision": (
        "No mean time is given: a loss is so rare, or so slow to come, that the arithmetic would"
        " lose its precision."
    ),
}


def answers_of(study: ExactStudy) -> list[Answer]:
    """Return the answers on the end of the run, on the first loss, and on life before it."""
    end = exact(study.times[-1])
    answers = [
        Answer(f"How many are there at time {end}?", "", list(_about_the_end(study))),
        Answer("When is a species first lost?", "", list(_about_first_loss(study))),
    ]
    if study.equations_catch.any():
        answers.append(Answer("What is the mean catch?", "", list(_about_the_catch(study))))
    loss = study.first_loss
    if not isinstance(loss, str) and (law := loss.quasi_stationary):
        sentences = _about_the_law(law, study.model.scenario.names)
        answers.append(Answer("What is life like until then?", "", sentences))
    return [*answers, Answer("How exact is this?", "", list(_about_error(study)))]


def _about_the_end(study: ExactStudy) -> Iterator[str]:
    model = study.model
    evolution = study.evolution
    in_equations = model.trajectory.amounts[-1] * model.world.scale
    for species, name in enumerate(model.scenario.names):
        unknown = evolution.unknown[-1, species]
        mean = evolution.means[-1, species]
        spread = "the mean is not known, since too much chance is unaccounted for"
        if not math.isnan(mean):
            deviation = _figures(evolution.deviations[-1, species], unknown)
            spread = (
                f"the mean is {_figures(mean, unknown)}, with a standard deviation of {deviation}"
            )
        yield (
            f"For {name}, {spread} (equations: {number(in_equations[species], 4)}). The chance that"
            f" there are none is {_chance(evolution.absent[-1, species], unknown)}."
        )


def _about_the_catch(study: ExactStudy) -> Iterator[str]:
    scale = study.model.world.scale
    for species, name in enumerate(study.model.scenario.names):
        if not (in_equations := study.equations_catch[species] * scale):
            continue
        catch = "is not known, since too much chance is unaccounted for"
        if not math.isnan(study.catch[species]):
            figures = _figures(study.catch[species] * scale, study.evolution.unknown[-1, species])
            catch = f"is {figures} per unit of time"
        yield f"For {name}, it {catch} (equations: {number(in_equations, 4)})."


def _about_first_loss(study: ExactStudy) -> Iterator[str]:
    names = study.model.scenario.names
    run = study.until_loss
    loss = study.first_loss
    if not isinstance(loss, str) and loss.never and not (loss.first.any() or loss.unaccounted):
        yield "With these rates, no species can ever fall to zero: the last animals cannot die."
        if not study.model.system.rates.count_self:
            yield "An animal that is alone feels no crowding, unless world.count_self is true."
        return

    unknown = run.lost_unknown[-1]
    who = "some species falls" if names[1:] else "the count falls"
    sentence = (
        f"The chance that {who} to zero by time {exact(study.times[-1])} is"
        f" {_chance(run.lost[-1], unknown)}."
    )
    if not math.isnan(study.median_time):
        span = f"{number(study.median_time)} {study.model.scenario.time_unit}".strip()
        sentence += f" In half of all runs it has done so within {span} of the start."
    yield sentence
    returning = [
        name for name, can in zip(names, study.model.system.can_return, strict=True) if can
    ]
    if returning:
        yield f"Any fall to zero counts as a loss, though {listed(returning)} can come back."

    if not isinstance(loss, str):
        yield from _about_all_time(loss, names)
        return
    if names[1:] and run is not study.evolution and run.lost[-1] > unknown:
        first = _by_name(run.lost_first[-1], unknown, names)
        yield f"The chance of being the first by then is {first}."
    yield _NO_FIRST_LOSS[loss]


def _about_all_time(loss: FirstLoss, names: Sequence[str]) -> Iterator[str]:
    opening = "If these rates go on for ever,"
    if not math.isnan(loss.mean_time):
        mean_time = _time(loss.mean_time, loss.unaccounted)
        yield f"{opening} the first loss takes {mean_time} on average."
    elif loss.unaccounted < PRECISE:
        lost = _chance(loss.first.sum(), loss.unaccounted)
        yield (
            f"{opening} the chance of a loss is {lost}. In the other runs none is possible any"
            " more, so there is no mean time."
        )
    else:
        cause = (
            "The other runs grow too large to follow, so no mean time is given. If they go on"
            " growing, that is the whole chance."
        )
        if loss.is_cut_short:
            cause = (
                "The other runs need more states than can be solved for, so no mean time is given."
                " Fewer animals need fewer states."
            )
        yield f"{opening} the chance of a loss is at least {loss.first.sum():.4g}. {cause}"
    if names[1:] and loss.first.any():
        yield f"The chance of going first is {_by_name(loss.first, loss.unaccounted, names)}."


def _about_the_law(law: QuasiStationary, names: Sequence[str]) -> list[str]:
    pairs = zip(names, law.means, strict=True)
    means = listed([f"{_figures(mean, law.unaccounted)} for {name}" for name, mean in pairs])
    return [
        "Among the runs that have lost no species, the counts settle into one distribution, the"
        f" quasi-stationary law. Its mean is {means}.",
        f"From there, the first loss takes {_time(law.mean_time, law.unaccounted)} on average,"
        " however long they have lasted.",
    ]


def _about_error(study: ExactStudy) -> Iterator[str]:
    evolution = study.evolution
    unaccounted = max(evolution.unaccounted[-1], study.until_loss.lost_unknown[-1])
    amount = f"{unaccounted:.1e}" if unaccounted > 1e-12 else "under 1e-12"
    amount = f"{unaccounted:.2g}" if unaccounted >= PRECISE else amount
    yield (
        f"Up to {evolution.most_states:,} states were followed. The chance of leaving them during"
        f" the run is {amount}, and no chance up to its end is too low by more. The means are those"
        " of the rest."
    )
    if unaccounted >= PRECISE:
        yield (
            "Prey that explode once their predators are gone leave any set of states. If that is"
            " the cause here, a shorter duration or a limit to their growth will help."
        )


def _by_name(chances: Iterable[float], unknown: float, names: Sequence[str]) -> str:
    pairs = zip(names, chances, strict=True)
    return listed([f"{_chance(chance, unknown)} for {name}" for name, chance in pairs])


def _chance(chance: float, unknown: float) -> str:
    """Write a chance that may be too low by `unknown`, with only the figures that are sure."""
    if unknown >= PRECISE:
        return f"between {chance:.3f} and {min(chance + unknown, 1):.3f}"
    error = max(unknown, 1e-12)
    decimals = math.floor(-math.log10(2 * error))
    if chance < 10.0**-decimals:
        return f"under {2 * 10.0**-decimals:g}"
    if 1 - chance < 1e-6 and decimals > 6:
        return "over 0.999999"
    if 1 - chance < 10.0**-decimals:
        return f"over {1 - 10.0**-decimals:g}"
    figures = min(decimals + math.floor(math.log10(chance)) + 1, 6)
    return f"{chance:.{figures}g}"


def _figures(value: float, unknown: float) -> str:
    """Write a mean with six figures, or with fewer where more chance is unaccounted for."""
    figures = min(math.floor(-math.log10(max(unknown, 1e-12))) - 1, 6)
    return number(value, max(figures, 2))


def _time(mean: float, unknown: float) -> str:
    """Write a mean time, whose relative error is about as great as the chance that is unknown."""
    return _figures(mean, unknown / 10)
