"""Why do animals keep cycling when the equations settle?

In such equations every swing fades. But chance births and deaths keep starting new ones, and the
system can ring at its own frequency, like a bell in the rain.
"""

# McKane and Newman (2005), "Predator-prey cycles from resonant amplification of demographic
# stochasticity", Physical Review Letters 94, 218102.

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.signal import welch

from scenarios.experiments import (
    COLOURS,
    Case,
    Estimate,
    Lab,
    curves,
    interval,
    jackknife,
    legend,
    listed,
    mean_of,
    number,
    ratio_of,
)

BASE = {
    "duration": 1000,
    "prey": {"start": 0.2, "birth": 2, "capacity": 3},
    "predators": {"start": 0.5, "death": 1},
    "predation": {"attack": 4, "gain": 1},
    "world": {"scale": 3000, "size": [1, 1]},
    "run": {"runs": 200, "samples": 4000},
}
SMALL = {"world.scale": 400, "duration": 400, "run.samples": 1600, "run.runs": 16}

SAFE = 6  # standard deviations between a steady state and zero
POWER = "power of the "  # and then a species' name
VARIANCE = "variance, against theory"

Array = NDArray[np.float64]


def study(lab: Lab) -> Iterator[str]:
    """Set the spectrum and the variances of settled runs beside the linear-noise approximation."""
    lab.require(not (lab.scenario.world.map or lab.scenario.habitat), "a world with no map")
    lab.require(not lab.scenario.weather, "a scenario with no weather")
    damping = _damping(lab)
    lab.require(lab.scenario.run.samples >= 200, "a run.samples of 200 or more")
    (case,) = lab.run([{}])
    lab.require(len(case.animals), "runs that are not stopped: a higher run.max_animals")
    _record_first_run(lab, case, length=25 / damping)

    lost = case.animals[:, -1] == 0  # by run and species
    if lost.any():
        yield _about_losses(lab, lost)
    lasting = case.animals[~lost.any(axis=1)]
    if not len(lasting):
        return

    settled = case.times > case.times[0] + 10 / damping
    runs = lasting[:, settled] * math.sqrt(lab.scale)  # in the units of the linear noise
    yield from _spectra(lab, runs, case.times[1] - case.times[0], damping)
    yield _variances(lab, runs)


def _damping(lab: Lab) -> float:
    """Return the rate at which a swing fades in the equations, which must settle early."""
    rates = lab.rates()
    lab.require(min(lab.steady_state()) > 0, "a steady state with every species")
    damping = -float(lab.eigenvalues().real.max())
    is_unlimited = rates.pace and all(each.capacity == math.inf for each in rates.species)
    hint = ", as with a prey capacity" if is_unlimited else ", and these do not"
    lab.require(
        damping > 1e-9 * (rates.pace or 1 / lab.scenario.duration), f"equations that settle{hint}"
    )
    lab.require(
        damping * lab.scenario.duration > 20,
        f"a duration of {21 / damping:.3g} or more, so that the equations settle in its first half",
    )
    return damping


def _record_first_run(lab: Lab, case: Case, length: float) -> None:
    """Record the first species over the first `length` of one run, for the figure."""
    early = case.times <= case.times[0] + length
    animals = case.animals[0, early, 0]
    equations = case.equations[early, 0]
    for time, amount, theory in zip(case.times[early], animals, equations, strict=True):
        lab.record(lab.names[0], amount, theory, time=time)


def _about_losses(lab: Lab, lost: NDArray[np.bool_]) -> str:
    """Say which species died out most often, and at what scale it would not."""
    losses = lost.sum(axis=0)
    variances = np.diag(lab.noise_covariance())
    safe_scale = max(SAFE**2 * variances / np.square(lab.steady_state()))
    rounded = float(f"{safe_scale:.2g}")
    return (
        f"The {lab.names[losses.argmax()]} died out in {losses.max()} of {len(lost)} runs. The"
        " linear noise is for populations that last, so only the runs with every species at the end"
        " are measured. By it, the swings stay clear of zero from a world.scale of about"
        f" {rounded:,.9g}."
    )


def _spectra(lab: Lab, runs: Array, step: float, damping: float) -> Iterator[str]:
    """Test each spectrum. `runs` is by run, sample and species, with samples `step` apart."""
    piece = max(round(40 / damping / step), 32)  # samples, enough to resolve a peak
    expected_peaks = lab.noise_peaks()
    resonates = False
    sentences = []
    for species, (name, expected_peak) in enumerate(zip(lab.names, expected_peaks, strict=True)):
        frequencies, power = periodograms(runs[:, :, species], step, piece)
        theory = lab.noise_spectrum(frequencies)[:, species]
        for frequency, measured, expected in zip(frequencies, power.T, theory, strict=True):
            if expected > theory.max() / 100:
                varied = {"angular frequency": frequency}
                lab.record(POWER + name, mean_of(measured), expected, **varied)

        top = int(theory.argmax())
        if math.isnan(expected_peak):
            sentences.append(f"By linear noise the {name} have no peak: slow swings are largest.")
        elif not 0 < top < len(theory) - 1:
            sentences.append(
                f"Linear noise puts the peak of the {name} at angular frequency"
                f" {number(expected_peak, 4)}, which these samples cannot resolve."
            )
        else:
            claim = (
                f"The {name} cycle (power at the peak over power at the slowest swings, above 1)"
            )
            rise = ratio_of(power[:, top], power[:, 0])
            resonates |= bool(lab.above(claim, rise, 1, theory[top] / theory[0]))
            peak = peak_frequency(frequencies, power)
            claim = f"The spectrum of the {name} peaks at the linear-noise frequency"
            lab.near(claim, peak, expected_peak)
            measured_peak = f"peaked at {interval(peak)}"
            if not peak.known:
                measured_peak = "had too few points near its top to place it"
            sentences.append(
                f"For the {name}, linear noise puts the peak at angular frequency"
                f" {number(expected_peak, 4)}, and their spectrum {measured_peak}."
            )

    opening = "Chance keeps restarting the swing. " if resonates else ""
    yield f"{opening}In the equations a push halves every {number(math.log(2) / damping)}."
    yield " ".join(sentences)


def _variances(lab: Lab, runs: Array) -> str:
    """Test the variance of each species, in runs by run, sample and species."""
    theory = np.diag(lab.noise_covariance())
    variances = []
    verdicts = []
    for species, name in enumerate(lab.names):
        deviations = runs[:, :, species] - runs[:, :, species].mean()
        variance = mean_of((deviations**2).mean(axis=1))
        claim = f"The variance of the {name}, over the scale, is the linear-noise one"
        verdicts.append(lab.near(claim, variance, theory[species]))
        lab.record(VARIANCE, variance.times(1 / theory[species]), 1, species=name)
        variances.append(f"{interval(variance)} for the {name}")
    limits = ""
    if False in verdicts:
        limits = (
            " It is a theory for many animals in one cell. These runs had a world.scale of"
            f" {lab.scale:,.9g}, and a world.size of {list(lab.scenario.world.size)}."
        )
    return (
        f"The variance of the counts, over the scale, was {listed(variances)}. Linear noise gives"
        f" {listed([number(variance) for variance in theory])}.{limits}"
    )


def periodograms(series: Array, step: float, length: int) -> tuple[Array, Array]:
    """Return angular frequencies, and each run's power at them, from pieces of `length` samples.

    `series` is by run and sample. The power's integral over the frequencies is the variance. The
    method is that of Welch (1967), IEEE Transactions on Audio and Electroacoustics 15, 70-73.
    """
    centred = series - series.mean(axis=1, keepdims=True)
    length = min(length, series.shape[1])
    cycles, power = welch(centred, 1 / step, nperseg=length, detrend=False, axis=1)
    return 2 * np.pi * cycles[1:-1], power[:, 1:-1] / (2 * np.pi)


def peak_frequency(frequencies: Array, power: Array) -> Estimate:
    """Return the frequency at the top of the runs' mean spectrum.

    Near a resonance 1 / power is close to a parabola in the squared frequency. A cubic is fitted
    to it, wherever the power is above half of its greatest.
    """
    mean_power = power.mean(axis=0)
    high = mean_power > mean_power.max() / 2
    if high.sum() <= 4:
        return Estimate()
    near_peak = frequencies[high]
    fine = np.linspace(near_peak[0], near_peak[-1], 2001)

    def top(spectrum: Array) -> float:
        cubic = np.polynomial.Polynomial.fit(near_peak**2, 1 / spectrum[high], 3)
        return float(fine[np.argmin(cubic(fine**2))])

    return jackknife(top, power).clipped(0)


def draw(figure: Figure, results: pd.DataFrame) -> None:
    """Top: the start of one run. Below: the spectra and the variances of all runs once the
    equations have settled, with 95% intervals, beside the linear-noise approximation."""
    first, *others = results["quantity"].unique()
    rows_below = math.ceil(len(others) / 3)  # there are none if no run lasted
    figure.set_size_inches(8, 3 + 3 * rows_below)
    grid = figure.add_gridspec(1 + rows_below, min(len(others), 3) or 1)

    run = figure.add_subplot(grid[0, :])
    rows = results[results["quantity"] == first]
    run.plot(rows["time"], rows["value"], color=COLOURS[0], label="animals")
    run.plot(rows["time"], rows["theory"], "--", color="black", linewidth=1.3, label="equations")
    run.set_xlabel("time")
    run.set_ylabel(f"{first} (model units)", parse_math=False)
    legend(run)

    for place, quantity in enumerate(others):
        ax = figure.add_subplot(grid[1 + place // 3, place % 3])
        if quantity == VARIANCE:
            curves(ax, results, VARIANCE, "species")
            ax.axhspan(0.95, 1.05, color="black", alpha=0.07, linewidth=0)
        else:
            curves(ax, results, quantity, "angular frequency", log=False)
        if not place:
            legend(ax)
