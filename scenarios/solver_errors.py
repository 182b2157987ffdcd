"""Turn a solver's failure, which is the input's fault, into an error that says what to change."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from ode_reference.model.expressions import amounts_in
from ode_reference.model.processes import BadRate
from ode_reference.model.rates import NotPlanar
from ode_reference.solve.integrator import TOO_MANY_STEPS, TOO_ROUGH, Unsolvable
from scenarios.errors import InputError
from scenarios.progress import announcing


@contextmanager
def solving(label: str, quiet: bool = True) -> Iterator[None]:
    """Raise an InputError for any failure of the equations or the rates within the block.

    Args:
        label: What to call the scenario, at the front of the message. It may be empty.
        quiet: Whether a solver that takes long goes unannounced.
    """
    front = f"{label}: " if label else ""
    try:
        with nullcontext() if quiet else announcing(quiet):
            yield
    except Unsolvable as error:
        raise InputError(f"{front}{_about_giving_up(error)}", key="scenario") from None
    except BadRate as error:
        formulas = _formulas_behind(error)
        key = re.split(" = |: ", formulas[0])[0] if formulas else "scenario"
        raise InputError(f"{front}{_about_bad_rate(error)}", key=key) from None
    except NotPlanar:
        raise InputError(
            f"{front}this is only for two species, one of which eats the other, with rates that"
            " depend on neither time nor amounts, and no immigration.",
            key="scenario",
        ) from None


def _about_giving_up(error: Unsolvable) -> str:
    """Say where the solver gave up, why, and what to check."""
    beyond = "" if error.time is None else f" beyond time {error.time:.6g}"
    sentences = [f"the equations cannot be solved{beyond}: {error}."]
    if error.cause == TOO_ROUGH and error.rates:
        formulas = " and ".join(dict.fromkeys(error.rates.texts.values()))
        sentences.append(
            f"Look in {formulas} for a switch, a division by zero, or a difference of nearly equal"
            " numbers."
        )
    elif error.cause == TOO_MANY_STEPS:
        sentences.append("Check the rates and the moves against the time unit.")
    else:
        sentences.append("Check the rates against the time unit.")
    if beyond:
        sentences.append("Or shorten the duration, so that the run ends well before that time.")
    return " ".join(sentences)


def _is_crowded(bad: BadRate) -> bool:
    """Say whether the rate is a death rate that includes crowding, and so the birth rate too."""
    process = bad.process
    return process.name == "death" and bad.rates.species[process.owner].capacity < math.inf


def _formulas_behind(bad: BadRate) -> list[str]:
    """Return the formulas that went into the rate, each as `key = "text"`."""
    process = bad.process
    keys = ["response" if process.name == "kill" else process.name]
    if _is_crowded(bad):
        keys.append("birth")
    texts = bad.rates.texts
    return [texts[key, process.owner] for key in keys if (key, process.owner) in texts]


def _about_bad_rate(bad: BadRate) -> str:
    """Say which formula gave a rate that is negative or not finite, where, and what to write."""
    gives = "gives a death rate, with crowding, of" if _is_crowded(bad) else "comes to"
    value = "no number at all" if math.isnan(bad.value) else f"{bad.value:.3g}"
    place = "in a cell with" if bad.in_a_cell else "where the equations have"
    densities = ", ".join(
        f"{species.name} = {density if density > 1e-100 else 0:.4g}"
        for species, density in zip(bad.rates.species, bad.densities, strict=True)
    )
    fault = (
        f"{', with '.join(_formulas_behind(bad))} {gives} {value} at time {bad.time:.6g},"
        f" {place} {densities}. A rate must be finite, and cannot be negative."
    )
    return " ".join([fault, *_advice_on(bad)])


def _advice_on(bad: BadRate) -> Iterator[str]:
    process = bad.process
    if not bad.value < 0:
        if bad.in_a_cell:
            yield from _advice_on_empty_cells(bad)
        return

    if _is_crowded(bad):
        yield (
            "Crowding is (birth - death) times the amount, over capacity. Leave capacity out, and"
            " write the crowding that you mean into death."
        )
    elif process.name in ("birth", "death"):
        other = "death" if process.name == "birth" else "birth"
        yield (
            f'Move what it subtracts into {other}. A growth of "r * (1 - x / K)", for one, is'
            ' birth = "r" with death = "r * x / K".'
        )
    else:
        yield "If you mean it to be 0 there, write max(..., 0) around it."
    if bad.in_a_cell:
        yield "One cell's density can stray far from the equations' amount."


def _advice_on_empty_cells(bad: BadRate) -> Iterator[str]:
    """Explain a rate that has no value where an animal finds none of a species."""
    process = bad.process
    for species in amounts_in(process.rate):
        if bad.densities[species]:
            continue
        name = bad.rates.species[species].name
        mend = f"Write max({name}, 1e-9) wherever {name} divides"
        if species == process.actor:
            yield (
                f"An animal does not count itself, so {name} is 0 for one that is alone. {mend},"
                " or set world.count_self to true."
            )
        else:
            yield f"A cell can be without {name}, though the equations never are. {mend}."
    yield "`predprey ode` solves the equations alone."
