"""The models to fit: a scenario and the keys of it that are free.

The three classic models are scenarios like a user's own. They differ only in having their first
guesses made from the counts.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ode_reference.fitting.family import ModelFamily, Parameter
from ode_reference.fitting.forecast import forecast_times
from ode_reference.fitting.guesses import classic_guesses, classic_parameters, guesses_near
from ode_reference.fitting.least_squares import fewest_counts
from ode_reference.fitting.series import Series, series_of
from ode_reference.model.programs import Array
from ode_reference.model.timeline import System
from scenarios.commands.fit.data import amounts_of, check_species_vary, times_of
from scenarios.counts import Counts
from scenarios.errors import Fault, InputError, Refusal, suggest
from scenarios.formatting import counted, exact
from scenarios.scenario import formulas
from scenarios.scenario.computed import Computed
from scenarios.scenario.loading import Renumbering, load, load_as, renumbering
from scenarios.scenario.schema import MOMENT_KEYS, Scenario
from scenarios.scenario.translation import translate

# How many of `classic_parameters`, from the first, each classic model sets free.
MODELS = {"lotka-volterra": 6, "logistic": 7, "holling2": 8}
SIMPLEST = "lotka-volterra"
OWN = "scenario"  # what results call a user's own model
FAR_OFF = 1.5  # a stated start is a mere placeholder if it is this many times from the first count

_REACH = math.log(1e6)  # how far a search may go from a stated value
_NO_TIME = 1e-300  # a handling time of none, since a scenario's must be above 0
# The equations do not depend on these, or not smoothly.
_NOT_FITTED = {"move", "power", "success", "every", *MOMENT_KEYS}
_TABLES_NOT_FITTED = {"format", "duration", "origin", "world", "run", "observed", "weather"}


@dataclass(frozen=True)
class Candidate:
    """One model to fit.

    Attributes:
        scenario: The scenario that the fitted values go into, on the clock of the counts.
        family: Its systems, as the free values change.
    """

    scenario: Scenario
    family: ModelFamily


@dataclass(frozen=True)
class Problem:
    """Some counts, and the models to fit to them.

    Attributes:
        counts: The counts as they were read.
        series: The same counts, with a column for each species of the models.
        candidates: The models by their names. Each is nested in the next.
        model: The name of the one to report.
    """

    counts: Counts
    series: Series
    candidates: Mapping[str, Candidate]
    model: str

    @property
    def is_classic(self) -> bool:
        """Whether the models are the classic ones, and not a user's own."""
        return self.model != OWN

    @property
    def families(self) -> list[ModelFamily]:
        """The family of each model, from the simplest up."""
        return [candidate.family for candidate in self.candidates.values()]

    @property
    def scenario(self) -> Scenario:
        """The scenario of the model to report, before it is fitted."""
        return self.candidates[self.model].scenario

    @property
    def keys(self) -> list[str]:
        """The key of each species, whether or not it was counted."""
        return list(self.scenario.populations)

    @property
    def free(self) -> list[str]:
        """The keys that the model to report sets free."""
        return [parameter.key for parameter in self.candidates[self.model].family.parameters]

    @property
    def climate(self) -> Array:
        """The weather's covariance between the species, where that of the most exposed is 1.

        It is as the scenario's [weather] has it, or else alike and independent for all.
        """
        weather = translate(self.scenario).weather
        if weather is None:
            return np.eye(len(self.scenario.names))
        exposures = weather.exposures
        correlations = np.where(np.eye(len(exposures)), 1.0, weather.shared)
        covariance: Array = np.outer(exposures, exposures) * correlations
        return covariance


# The classic models


def check_suit_classic(counts: Counts, model: str) -> None:
    """Refuse counts that a classic model cannot be fitted to."""
    check_species_vary(counts)
    size = int((amounts_of(counts) > 0).sum())
    if size < fewest_counts(MODELS[model]):
        suits_simplest = size >= fewest_counts(MODELS[SIMPLEST])
        raise InputError(
            f"There are {size} counts above zero, of both species together, and the {model} model "
            f"needs at least {fewest_counts(MODELS[model])}. Use a longer series"
            + (f", or --model {SIMPLEST}." if suits_simplest else "."),
            key="counts",
        )


def classic_problem(counts: Counts, model: str, largest: str = "holling2") -> Problem:
    """Return the problem of fitting each classic model that the counts allow, up to `largest`."""
    check_suit_classic(counts, model)
    series = series_of(times_of(counts), amounts_of(counts))
    candidates = {
        name: _classic_model(name, series, counts)
        for name, free in MODELS.items()
        if free <= MODELS[largest] and series.size >= fewest_counts(free)
    }
    return Problem(counts, series, candidates, model)


def _classic_model(model: str, series: Series, counts: Counts) -> Candidate:
    """Return one of the classic models, with the names and the clock of the counts."""
    parameters = classic_parameters(series)[: MODELS[model]]
    data = {
        "origin": series.origin,
        "duration": series.duration,
        "time_unit": counts.time_unit,
        "prey": {"name": counts.prey_name},
        "predators": {"name": counts.predator_name},
        "predation": {"response": "holling2" if model == "holling2" else "linear"},
        "run": {"seed": 1, "samples": 1},  # so few suit any clock, until `hand_over` chooses
    }
    try:
        scenario = load(data, {parameter.key: parameter.unit for parameter in parameters})
    except InputError as error:
        raise InputError(
            "The fitted values do not go into a scenario. Give the counts and the times in units "
            f"that bring them nearer to 1.\n{error}",
            key="counts",
        ) from None
    renumbered = renumbering(scenario, [parameter.key for parameter in parameters])

    def system_with(values: Mapping[str, float]) -> System | None:
        if values.get("predation.handling") == 0:
            return renumbered({**values, "predation.handling": _NO_TIME})
        return renumbered(values)

    family = ModelFamily(model, parameters, system_with, partial(classic_guesses, series))
    return Candidate(scenario, family)


# A user's own


def check_can_be_fitted(scenario: Scenario, label: str) -> None:
    """Refuse a scenario whose animals do something that the likelihood knows nothing of."""
    if scenario.run.own_rules:
        cause = (
            "it was run with rules of your own, and a fit knows only the rates of the scenario. To"
            " fit those alone, remove `own_rules` from [run]."
        )
        raise Refusal(label, [Fault("run.own_rules", cause)])
    if scenario.has_map:
        cause = (
            "it has a map, and a fit takes the animals to be well mixed. To fit its rates without"
            " the map, remove the map and the habitats."
        )
        raise Refusal(label, [Fault("world.map" if scenario.world.map else "habitat", cause)])


def free_keys(scenario: Scenario, free: Sequence[str], label: str) -> list[str]:
    """Return the keys that --free names, as the scenario spells them, or refuse one with its cause.

    A parameter may be named by itself, and several keys may have commas between them. The
    weather is always fitted, so its keys are passed over.
    """
    stated = dict(scenario.stated_values())
    offered = [key for key, value in stated.items() if _is_free_to_fit(key, value) and value]
    keys = []
    for given in (part.strip() for each in free for part in str(each).split(",")):
        key = formulas.spelling(given, stated)
        as_parameter = formulas.spelling(f"parameters.{key}", stated)
        if key not in stated and as_parameter in stated:
            key = as_parameter
        if key.startswith("weather.") and key.removeprefix("weather.") in scenario.populations:
            continue
        if key not in offered:
            raise InputError(
                f"{label}: --free {given}: {_why_not(key, stated, offered)}", key="free"
            )
        keys.append(key)
    if not keys:
        raise InputError(
            f"{label}: say which values to fit, with --free KEY for each. Choose from: "
            f"{', '.join(offered)}.",
            key="free",
        )
    return list(dict.fromkeys(keys))


def _is_free_to_fit(key: str, value: object) -> bool:
    table, _, rest = key.partition(".")
    is_users_name = table in ("parameters", "start")
    is_ruled_out = table in _TABLES_NOT_FITTED or rest.rpartition(".")[2] in _NOT_FITTED
    return type(value) in (int, float) and (is_users_name or not is_ruled_out)


def _why_not(key: str, stated: Mapping[str, object], offered: Sequence[str]) -> str:
    choose = f"Choose from: {', '.join(offered)}."
    if key not in stated:
        by_name = {each.rpartition(".")[2]: each for each in reversed(offered)}
        meant = by_name.get(key.rpartition(".")[2])
        guess = f"Did you mean {meant}? {choose}" if meant else suggest(key, offered)
        return f"the scenario has no such value. {guess}"
    value = stated[key]
    if _is_free_to_fit(key, value):
        return (
            "it is 0 in the scenario. Give it a rough first guess there, for the search to start."
        )
    if isinstance(value, Computed | str):
        return f"it is a formula or a text, and only a number can be fitted. {choose}"
    return f"only rates, starts, parameters and the sizes of interventions can be fitted. {choose}"


def check_suit_own(counts: Counts, free: Sequence[str]) -> None:
    """Refuse counts that so many free keys cannot be fitted to."""
    check_species_vary(counts)
    size = int((amounts_of(counts) > 0).sum())
    if size < fewest_counts(len(free)):
        raise InputError(
            f"There are {size} counts above zero, and a fit of {counted(len(free), 'free key')} "
            f"needs at least {fewest_counts(len(free))}. Free fewer keys, or use a longer series.",
            key="free",
        )


def own_problem(
    counts: Counts, scenario: Scenario, free: Sequence[str], label: str, later: Counts | None = None
) -> Problem:
    """Return the problem of fitting a user's scenario, from the values that it states.

    A start that the first count belies is set free too. `later` has any rows to be forecast.
    """
    check_species_vary(counts)
    series = series_of(times_of(counts), amounts_of(counts, list(scenario.populations)))
    scenario = _on_clock_of(scenario, series, label)
    starts = _belied_starts(scenario, series)
    free = list(dict.fromkeys([*free, *starts]))
    check_suit_own(counts, free)
    scenario = load(scenario, {**starts, "time_unit": scenario.time_unit or counts.time_unit})
    stated: dict[str, Any] = dict(scenario.stated_values())
    parameters = tuple(_parameter(key, stated[key], scenario, series) for key in free)

    # What lasts to the end of the run, as a harvest may, must last to the end of the forecast.
    last = times_of(later)[-1] if later else forecast_times(series, scenario.is_discrete)[-1]
    duration = max(scenario.duration, last - scenario.origin + series.step)
    longer = load(scenario, {"duration": math.ceil(duration) if scenario.is_discrete else duration})
    guesses = partial(guesses_near, np.zeros(len(free)), series)
    family = ModelFamily(OWN, parameters, _renumbering(longer, free), guesses)
    return Problem(counts, series, {OWN: Candidate(scenario, family)}, OWN)


def _belied_starts(scenario: Scenario, series: Series) -> dict[str, float]:
    """Return the first count of each species whose stated start is far from it, by that key."""
    system = translate(scenario)
    if system.origin != series.origin or system.stretches[0].pulses:
        return {}
    stated = dict(scenario.stated_values())
    firsts = np.exp(series.logs_or_limits[0]).tolist()
    return {
        key: first
        for key, first, start, is_counted in zip(
            scenario.start_keys, firsts, system.start, series.counted[0], strict=True
        )
        if is_counted
        and _is_free_to_fit(key, stated[key])
        and not 1 / FAR_OFF < start / first < FAR_OFF
    }


def _on_clock_of(scenario: Scenario, series: Series, label: str) -> Scenario:
    """Return the scenario with a run that spans the counts, and with none of its own.

    If nothing in it happens at a stated time, it starts at the first count, unless it has a start
    of its own shortly before. Otherwise its clock must be that of the counts.
    """
    system = translate(scenario)
    last = series.origin + series.duration
    has_times = any(rates.timed for rates in system.rates_in_force) or any(
        table.begins is not None or getattr(table, "until", None) or table.has_trigger
        for _, table in scenario.interventions()
    )
    lead = series.origin - system.origin
    if has_times and not 0 <= lead < system.duration:
        raise InputError(
            f"{label}: its run goes from {exact(system.origin)} to {exact(system.end)}, but the"
            f" counts go from {exact(series.origin)} to {exact(last)}. Some things in it happen at"
            " stated times, so give it the clock of the counts, with an `origin` of"
            f" {exact(series.origin)} or a little earlier.",
            key="origin",
        )
    keeps_origin = has_times or 0 <= lead <= 2 * series.step
    origin = system.origin if keeps_origin else series.origin
    end = max(last, system.end) if has_times else last
    if scenario.is_discrete and not np.allclose(
        series.clock - origin, np.rint(series.clock - origin)
    ):
        raise InputError(
            f"{label}: [next] goes in steps of 1, but some counts lie between two steps. Give the"
            " table's times in steps.",
            key="counts",
        )
    duration = round(end - origin) if scenario.is_discrete else end - origin
    clock = {"origin": origin, "duration": duration, "observed": None}
    return load_as(label, scenario, clock)


def _parameter(key: str, value: float, scenario: Scenario, series: Series) -> Parameter:
    """Return a free value that keeps its sign. A capacity that is not stated starts as none."""
    if math.isinf(value):
        species = scenario.species_paths.index(key.removesuffix(".capacity"))
        return Parameter(key, "reciprocal", float(series.means[species]))
    is_share = key.startswith("spray.")
    return Parameter(key, "log", value, -_REACH, -math.log(value) if is_share else _REACH)


def _renumbering(scenario: Scenario, keys: Sequence[str]) -> Renumbering:
    """Return the quick way to the scenario's system with new numbers at some keys.

    Reading typed equations again would take most of the time, so their long form is renumbered.
    They are read again only for values at which its terms no longer have their signs.
    """
    as_written = renumbering(scenario, keys)
    long_form = scenario.long_form
    if long_form is scenario:
        return as_written
    long_keys = dict(zip(scenario.start_keys, long_form.start_keys, strict=True))
    quickly = renumbering(long_form, [long_keys.get(key, key) for key in keys])

    def system_with(values: Mapping[str, float]) -> System | None:
        renamed = {long_keys.get(key, key): value for key, value in values.items()}
        return quickly(renamed) or as_written(values)

    return system_with
