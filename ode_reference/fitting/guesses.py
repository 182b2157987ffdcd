"""Where a search starts: from the counts alone for the classic models, or from a user's values.

The three classic models are nested. Each is the one before it with one more value set free:

    x' = a x (1 - k x) - b x y / (1 + b h x)
    y' = -c y          + d x y / (1 + b h x)

Their coordinates are the logs of x(0), y(0), a, b, c and d, then k = 1 / capacity and the handling
time h, all in the scaled units of a `Series`. The last two are not logs, so that they can be 0,
where a model becomes the simpler one.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import optimize

from ode_reference.fitting.family import InitialGuess, ModelFamily, Parameter
from ode_reference.fitting.filtering import Noise, curve_logs, predictions_of
from ode_reference.fitting.search import Misses, Objective, SearchStage, minimise
from ode_reference.fitting.series import SEARCH_ROWS, Series, dominant_frequencies
from ode_reference.model.programs import Array
from ode_reference.model.rates import Rates, Species
from ode_reference.model.responses import Predation
from ode_reference.model.timeline import System

_CROWDING = 6  # the place of k among the coordinates
_HANDLING = 7
_SATURATIONS = (0.3, 1.0, 3.0)  # b h x at the mean prey, when predators are 23%, 50% and 75% busy
_PHASES = 64  # how many starting points are tried round an orbit

_SCATTERED = 100  # places round a user's values that are looked at
_PILOTS = 4  # of those, from which a search is made
_PILOT = SearchStage(steps=30, tolerance=1e-6, least_gain=1e-4)


# From a user's values


def guesses_near(
    stated: Array, series: Series, family: ModelFamily, simpler: Sequence[Array]
) -> Iterator[InitialGuess]:
    """Yield the stated coordinates, and others that best predict each count from the one before.

    A user's values may be far out. A curve then has many false optima, since it slips in and out of
    step with the counts. A prediction from the last count cannot slip, so it leads the way.
    """
    sample = series.subsampled(SEARCH_ROWS)
    spread = 0.1**2  # of a log between two rows. Only its ratio to the error of counting matters.
    weather = np.eye(len(series.means)) * spread / series.step
    noise = Noise(np.inf, weather, spread / 4)

    def misses(coordinates: Array, tolerance: float) -> Misses:
        system = family.system_at(coordinates)
        ahead = predictions_of(system, sample, noise, tolerance)
        values = (ahead.logs - sample.logs_or_limits)[1:][sample.counted[1:]]
        first = curve_logs(system, sample.clock[:1], tolerance) - sample.logs_or_limits[:1]
        values = np.append(values, first[sample.counted[:1] & np.isfinite(first)])
        return Misses(values, np.ones(len(values)))

    objective = Objective(misses, *family.bounds, family.is_log)
    rng = np.random.default_rng(0)
    sizes = np.linspace(0.5, 4, _SCATTERED)[:, None]
    scattered = stated + sizes * rng.standard_normal((_SCATTERED, len(stated)))
    likeliest = sorted(scattered, key=lambda each: objective.cost_at(each, _PILOT.tolerance))
    pilots = [minimise(objective, start, _PILOT) for start in [stated, *likeliest[:_PILOTS]]]
    pilots.sort(key=lambda pilot: pilot.cost)

    one_cycle = 1 / dominant_frequencies(sample, 1)[0]
    for coordinates in [stated, *(pilot.coordinates for pilot in pilots[:2])]:
        yield InitialGuess(coordinates)
        yield InitialGuess(coordinates, min(one_cycle, 0.25))


# For the classic models


def classic_parameters(series: Series) -> tuple[Parameter, ...]:
    """Return the free values of the largest classic model, by their keys in a scenario.

    The rates go from too slow to show in the whole series to too quick to show between two rows.
    """
    x, y = series.means
    time = series.duration
    lowest = np.nanmin(series.logs, axis=0) - 15
    highest = np.nanmax(series.logs, axis=0) + 5
    own = np.log([1e-4, 30 * series.sampling_rate])
    mutual = np.log([1e-6, 3000 * series.sampling_rate])
    return (
        Parameter("prey.start", "log", x, lowest[0], highest[0]),
        Parameter("predators.start", "log", y, lowest[1], highest[1]),
        Parameter("prey.birth", "log", 1 / time, *own),
        Parameter("predation.attack", "log", 1 / (y * time), *mutual),
        Parameter("predators.death", "log", 1 / time, *own),
        Parameter("predation.gain", "log", 1 / (x * time), *mutual),
        Parameter("prey.capacity", "reciprocal", x),
        Parameter("predation.handling", "linear", time * y / x),
    )


def classic_guesses(
    series: Series, family: ModelFamily, simpler: Sequence[Array]
) -> Iterator[InitialGuess]:
    """Yield starting points for a classic model, which come from the counts alone.

    A curve with the wrong period slips in and out of step with the counts, so a fit has a false
    optimum for each number of cycles. A guess from an orbit therefore gets the period right from
    the start. A guess from the growth rates ignores it, and serves for cycles that fade or grow.
    """
    sample = series.subsampled(SEARCH_ROWS)
    free = len(family.parameters)
    frequencies = dominant_frequencies(sample, 4)
    one_cycle = 1 / frequencies[0]
    saturations = _SATURATIONS if free > _HANDLING else (0.0,)
    for saturation in saturations:
        coordinates = _guess_from_growth(sample, free, saturation)[:free]
        yield InitialGuess(coordinates)
        yield InitialGuess(coordinates, one_cycle)
    if simpler:
        yield from (InitialGuess(family.extended(each)) for each in simpler)
        yield InitialGuess(family.extended(_guess_from_orbit(sample, frequencies[0])), one_cycle)
        return
    # A series may also be only a part of one slow cycle, which no periodogram shows.
    for frequency in (*frequencies, 0.5):
        yield InitialGuess(family.extended(_guess_from_orbit(sample, frequency)))
    # Here both species stay at their means, which can always be solved.
    yield InitialGuess(np.zeros(free))


def _guess_from_growth(series: Series, free: int, saturation: float) -> Array:
    """Return the coordinates that best explain each step's change in the logs.

    With b h held at `saturation`, the growth per head is linear in a, a k, b, c and d, so a
    regression finds them without solving the equations. This is gradient matching, in integrated
    form: see Varah (1982), "A spline least squares method for numerical parameter estimation in
    differential equations", SIAM Journal on Scientific and Statistical Computing 3, 28-46.
    """
    filled = [np.interp(series.times, *series.of(species)) for species in series.species]
    logs = np.column_stack(filled)
    x, y = np.exp(logs).T
    searching = 1 / (1 + saturation * x)
    one = np.ones(len(x))
    lag = max(len(x) // 200, 1)  # between close rows, the change would be mostly noise

    def regression(species: int, *terms: Array) -> Array:
        integrands = np.column_stack(terms)
        trapezoids = np.diff(series.times)[:, None] * (integrands[1:] + integrands[:-1]) / 2
        integrals = np.vstack([np.zeros(len(terms)), trapezoids.cumsum(axis=0)])
        change = logs[lag:, species] - logs[:-lag, species]
        coefficients: Array = optimize.nnls(integrals[lag:] - integrals[:-lag], change)[0]
        return coefficients

    a, b, crowding = regression(0, one, -y * searching, -x * (free > _CROWDING))
    c, d = regression(1, -one, x * searching)
    rates = np.maximum([a, b, c, d], 0.1)
    return np.array([*logs[0], *np.log(rates), crowding / rates[0], saturation / rates[1]])


def _guess_from_orbit(series: Series, frequency: float) -> Array:
    """Return the Lotka-Volterra orbit that has the counts' means and swings, in step with them.

    In units of the means, b = a and d = c. Round an orbit, c cov(x, log x) = a cov(y, log y), and
    c (x - 1 - log x) + a (y - 1 - log y) is conserved. The orbit is found with a c = 1, and is then
    sped up to make `frequency` cycles in the duration.
    """
    log_x = series.of(0)[1]
    log_y = series.of(1)[1]
    covariance_x = float(np.mean(np.expm1(log_x) * log_x)) + 1e-12
    covariance_y = float(np.mean(np.expm1(log_y) * log_y)) + 1e-12
    a = float(np.clip(np.sqrt(covariance_x / covariance_y), 0.1, 10))
    c = 1 / a
    conserved = c * np.mean(np.expm1(log_x) - log_x) + a * np.mean(np.expm1(log_y) - log_y)
    level = np.clip(conserved / c, 1e-8, 100)
    log_peak = optimize.brentq(lambda log: np.expm1(log) - log - level, 0, 10)

    period, orbit = _one_cycle(np.exp(log_peak), a, c, delay=level * c * (a + c))
    orbit_phases = np.linspace(0, 1, len(orbit))

    def logs_at(phases: Array) -> Array:
        return np.column_stack([np.interp(phases % 1, orbit_phases, logs) for logs in orbit.T])

    def rss(phase: float) -> float:
        return float(np.nansum((logs_at(phase + frequency * series.times) - series.logs) ** 2))

    best_phase = min(np.arange(_PHASES) / _PHASES, key=rss)
    start = logs_at(np.array([best_phase]))[0]
    return np.array([*start, *(np.log([a, a, c, c]) + np.log(frequency * period))])


def _one_cycle(peak: float, a: float, c: float, delay: float) -> tuple[float, Array]:
    """Return the period and the logs of an orbit with a c = 1 that starts at the prey's peak.

    A small orbit takes 2 pi. A large one takes about `delay` more, waiting in its troughs.
    """
    times = np.linspace(0, 1.5 * (2 * np.pi + delay), 3000)
    rates = Rates.of_two(Species(birth=a), Species(death=c), Predation(attack=a, gain=c))
    logs = curve_logs(System((peak, 1.0), rates, times[-1]), times, 1e-9)
    upward_crossings = np.flatnonzero((logs[1:-1, 1] < 0) & (logs[2:, 1] >= 0))
    end = 2 + upward_crossings[0] if len(upward_crossings) else len(times) - 1
    return float(times[end]), logs[: end + 1]
