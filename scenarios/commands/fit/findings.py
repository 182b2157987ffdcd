"""What a fit of curves finds: the estimates, the comparison of the models, and their verdicts.

The verdicts are reached here, and `text` only puts them into words. The comparison of models and
the verdicts on an estimate take scores and intervals, whatever method gave them.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from ode_reference.fitting.cycles import ObservedCycle, measure_cycle, steady_stretches
from ode_reference.fitting.least_squares import MOST_CYCLES, CurveFit, fewest_counts, fit_curves
from ode_reference.fitting.series import SEARCH_ROWS, dominant_frequencies
from ode_reference.model.programs import Array
from ode_reference.model.rates import SPECIES
from ode_reference.solve.integrator import Unsolvable
from scenarios.commands.fit.data import amounts_of, species_in, times_of, window_of
from scenarios.commands.fit.models import MODELS, SIMPLEST, Problem, classic_problem
from scenarios.counts import Counts
from scenarios.errors import InputError
from scenarios.estimates import Estimate
from scenarios.progress import progress_bar

Quality = Literal["poor", "rough", "good"]
CycleVerdict = Literal["not measured", "drifting", "apparently", "yes"]
PeakOrder = Literal["together", "prey-first", "predators-first", "opposite"]
PoorFitCause = Literal["no-cycles", "drift", "swapped", "uneven-cycles"]
OpenEnds = Literal["neither", "lower", "upper", "both"]
WarningCode = Literal[
    "poor-fit", "too-many-cycles", "swapped", "undetermined", "autocorrelated", "not-converged"
]

CLEAR_LEAD = 2.0  # in AICc

_QUALITIES: tuple[Quality, ...] = ("poor", "rough", "good")
_GOOD_R_SQUARED = 0.8
_ROUGH_R_SQUARED = 0.5
_LEAST_LAG = 0.03  # of a cycle. A smaller lag cannot be told from none.
_OPPOSITE_LAG = 0.4  # of a cycle. With a larger lag, either species may be the first to peak.
_MANY_ZEROS = 0.1  # as a share of the rows
_OPEN_END = 1e6  # an end of an interval is no limit if it is this many times from the value
_MOST_STRETCHES = 4  # that are tried


def quality_of(fit: CurveFit) -> Quality:
    """Return the grade of a fit, which goes by the R squared of the species that fits worst."""
    least = fit.r_squared.min()
    if least >= _GOOD_R_SQUARED:
        return "good"
    return "rough" if least >= _ROUGH_R_SQUARED else "poor"


def open_ends(estimate: Estimate) -> OpenEnds:
    """Return the ends of a positive estimate's interval that set no limit to it."""
    lower = estimate.low == 0 or estimate.low < estimate.value / _OPEN_END < math.inf
    upper = estimate.high == math.inf or estimate.high > _OPEN_END * estimate.value > 0
    if upper:
        return "both" if lower else "upper"
    return "lower" if lower else "neither"


@dataclass(frozen=True)
class ModelSelection:
    """A comparison of nested models by AICc.

    A model within 2 of the lowest score is taken to be as well supported, after Burnham and
    Anderson (2002), Model Selection and Multimodel Inference, Springer.

    Attributes:
        aicc: The score of each model that was fitted, by its name, from the simplest model up.
    """

    aicc: Mapping[str, float]

    @property
    def delta_aicc(self) -> dict[str, float]:
        """Each model's score, less the lowest."""
        lowest = min(self.aicc.values())
        return {model: score - lowest for model, score in self.aicc.items()}

    @property
    def preferred(self) -> str:
        """The simplest model that no other clearly beats."""
        return next(model for model, delta in self.delta_aicc.items() if delta < CLEAR_LEAD)

    @property
    def prefers_larger(self) -> bool:
        """Whether the preferred model is other than the simplest."""
        return self.preferred != next(iter(self.aicc))


@dataclass(frozen=True)
class CycleFinding:
    """The verdict on the cycles in the counts themselves.

    Attributes:
        code: Whether the counts cycle. It is "apparently" if there are few peaks.
        peak_order: Which species peaks first. It is "opposite" if the predators do, but by so near
            to half a cycle that this is no sign of swapped columns.
        lag_share: The size of the lag, as a share of the period.
        few_peaks: Whether neither species has more than two peaks.
    """

    code: CycleVerdict
    peak_order: PeakOrder = "together"
    lag_share: float = math.nan
    few_peaks: bool = False


def judge_cycle(cycle: ObservedCycle | None) -> CycleFinding:
    """Return the verdict on what `measure_cycle` returned."""
    if cycle is None:
        return CycleFinding("not measured")
    lag_share = abs(cycle.lag) / cycle.period
    order: PeakOrder
    if lag_share < _LEAST_LAG:
        order = "together"
    elif cycle.lag > 0:
        order = "prey-first"
    else:
        order = "predators-first" if lag_share < _OPPOSITE_LAG else "opposite"
    few_peaks = max(map(len, cycle.peaks)) < 3
    if cycle.drift:
        return CycleFinding("drifting", order, lag_share, few_peaks)
    return CycleFinding("apparently" if few_peaks else "yes", order, lag_share, few_peaks)


@dataclass(frozen=True)
class FitWarning:
    """A reason to distrust a fit.

    Attributes:
        code: What is wrong.
        value: The number of cycles for "too-many-cycles", the sum of squares with the species
            exchanged for "swapped", and the largest autocorrelation for "autocorrelated".
        widening: For "autocorrelated", the factor by which the intervals may be too narrow.
    """

    code: WarningCode
    value: float = math.nan
    widening: float = math.nan


@dataclass(frozen=True)
class ShorterFit:
    """A fit to a stretch of the counts, from the row at time `start` to that at `until`."""

    start: float
    until: float
    fit: CurveFit

    @property
    def quality(self) -> Quality:
        """The grade of the fit to this stretch."""
        return quality_of(self.fit)


@dataclass(frozen=True)
class FitFindings:
    """All that was found by fitting curves to some counts.

    Attributes:
        problem: The counts and the models.
        fits: The fit of every model for which there were enough counts, by its name.
        swapped: The simplest model's fit with the species exchanged, if that is far better.
        cycle: The cycle in the counts themselves, if one could be measured.
        shorter: A stretch that fits better than the whole, if one was sought and found.
    """

    problem: Problem
    fits: Mapping[str, CurveFit]
    swapped: CurveFit | None
    cycle: ObservedCycle | None
    shorter: ShorterFit | None

    @property
    def model(self) -> str:
        """The name of the model that was asked for."""
        return self.problem.model

    @property
    def many_zeros(self) -> dict[int, float]:
        """For each species that was often at zero, by its index, the share of such rows."""
        shares = self.problem.series.zeros.mean(axis=0).tolist()
        return {species: share for species, share in enumerate(shares) if share >= _MANY_ZEROS}

    @property
    def fit(self) -> CurveFit:
        """The fit of the model that was asked for."""
        return self.fits[self.model]

    @property
    def estimates(self) -> dict[str, Estimate]:
        """The fitted values with their 95% intervals, in the units of the data, by their keys."""
        return {key: Estimate(*values) for key, values in self.fit.estimates.items()}

    @property
    def quality(self) -> Quality:
        """The grade of the fit."""
        return quality_of(self.fit)

    @property
    def error_factor(self) -> float:
        """The factor by which a typical count is off its curve: exp of the RMS residual."""
        rms_residual = math.sqrt(self.fit.rss / self.fit.series.size)
        return math.exp(min(rms_residual, 20))

    @property
    def selection(self) -> ModelSelection:
        """The comparison of the models. Chance alone can make it prefer a larger one."""
        return ModelSelection({model: fit.aicc for model, fit in self.fits.items()})

    @property
    def preferred_quality(self) -> Quality:
        """The grade of the preferred model's fit."""
        return quality_of(self.fits[self.selection.preferred])

    @property
    def untried(self) -> list[str]:
        """The models for which there were too few counts."""
        return [model for model in MODELS if self.problem.is_classic and model not in self.fits]

    @property
    def cycling(self) -> CycleFinding:
        """The verdict on the cycles in the counts themselves."""
        return judge_cycle(self.cycle)

    @property
    def poor_fit_cause(self) -> PoorFitCause:
        """The likeliest reason why the fit is poor, if it is."""
        if self.cycle is None or (self.cycling.few_peaks and not self.swapped):
            return "no-cycles"
        if self.cycle.drift:
            return "drift"
        return "swapped" if self.swapped else "uneven-cycles"

    @property
    def may_lack_capacity(self) -> bool:
        """Whether a capacity was fitted, and its interval reaches infinity."""
        return self.estimates.get("prey.capacity", Estimate()).high == math.inf

    @property
    def may_lack_handling(self) -> bool:
        """Whether a handling time was fitted, and its interval reaches zero."""
        return self.estimates.get("predation.handling", Estimate()).low == 0

    @cached_property
    def warnings(self) -> tuple[FitWarning, ...]:
        """The reasons to distrust the fit."""
        return tuple(_warnings(self.fit, self.swapped))

    @cached_property
    def curves(self) -> tuple[Array, Array]:
        """Times close enough for a smooth line, and the fitted amounts by time and species."""
        series = self.fit.series
        points = int(np.clip(10 * len(series.times), 600, 10_000))
        times = series.origin + np.linspace(0, series.duration, points)
        if self.problem.scenario.is_discrete:
            times = series.origin + np.unique(np.rint(times - series.origin))
        return times, self.fit.amounts_at(times)


def fit_counts(problem: Problem, quiet: bool) -> FitFindings:
    """Fit a curve of every model, and look for the cause if a classic one fits the counts badly.

    Raises:
        Unsolvable: If the fitted equations cannot be solved.
    """
    counts = problem.counts
    model = problem.model
    with progress_bar("Fitting curves", len(problem.candidates) + 0.5, quiet) as advance:
        fits = fit_curves(problem.series, problem.families, advance)
        if not problem.is_classic:
            return FitFindings(problem, fits, swapped=None, cycle=None, shorter=None)
        quality = quality_of(fits[model])
        swapped = None if quality == "good" else _swapped_fit(counts)
    if swapped and swapped.rss > fits[model].rss / 2:
        swapped = None

    cycle = measure_cycle(times_of(counts), amounts_of(counts))
    shorter = None
    if cycle and quality != "good":
        # Noise can hide a drift, so a poor fit with no other cause is worth a try too.
        unexplained = quality == "poor" and not swapped
        if cycle.drift or unexplained:
            shorter = _better_stretch(counts, cycle, fits[model], quiet)
    return FitFindings(problem, fits, swapped, cycle, shorter)


def _swapped_fit(counts: Counts) -> CurveFit:
    """Return the simplest model's fit, with the prey and the predators exchanged."""
    table = counts.table.assign(prey=counts.table["predators"], predators=counts.table["prey"])
    problem = classic_problem(replace(counts, table=table), SIMPLEST, largest=SIMPLEST)
    return fit_curves(problem.series, problem.families)[SIMPLEST]


def _warnings(fit: CurveFit, swapped: CurveFit | None) -> Iterator[FitWarning]:
    if quality_of(fit) == "poor":
        yield FitWarning("poor-fit")
        cycles = dominant_frequencies(fit.series.subsampled(SEARCH_ROWS), 1)[0]
        if cycles > MOST_CYCLES:
            yield FitWarning("too-many-cycles", cycles)
    if swapped:
        yield FitWarning("swapped", swapped.rss)
    if fit.undetermined:
        yield FitWarning("undetermined")
    if fit.autocorrelated:
        worst = float(fit.autocorrelation.max())
        # The standard error of a mean of AR(1) errors grows by this factor.
        yield FitWarning("autocorrelated", worst, widening=math.sqrt((1 + worst) / (1 - worst)))
    if not fit.optimum.converged:
        yield FitWarning("not-converged")


def _better_stretch(
    counts: Counts, cycle: ObservedCycle, whole: CurveFit, quiet: bool
) -> ShorterFit | None:
    """Return the first stretch that fits well, or else the best that outgrades the whole."""
    model = whole.family.name
    spans = _candidate_spans(times_of(counts), cycle)
    improvements = []
    with progress_bar("Trying shorter stretches", len(spans), quiet) as advance:
        for start, until in spans:
            advance(1)
            try:
                # The simpler models give this one its guesses, so the user's fit will be the same.
                part = classic_problem(window_of(counts, start, until), model, largest=model)
                if part.series.size < 2 * fewest_counts(MODELS[model]):  # so few would fit anything
                    continue
                shorter = ShorterFit(start, until, fit_curves(part.series, part.families)[model])
            except (InputError, Unsolvable):
                continue
            if shorter.quality == "good":
                return shorter
            if _QUALITIES.index(shorter.quality) > _QUALITIES.index(quality_of(whole)):
                improvements.append(shorter)
    return max(improvements, key=lambda shorter: shorter.fit.r_squared.min(), default=None)


def _candidate_spans(times: Array, cycle: ObservedCycle) -> list[tuple[float, float]]:
    """Return the longest spans with a steady period, from row to row. No two are nearly alike."""
    shortest = 1.8 * min([cycle.period, *(local.period for local in cycle.drift)])
    whole = (times[0], times[-1])
    spans: list[tuple[float, float]] = []
    for low, high in steady_stretches(cycle, *whole):
        start = float(times[np.abs(times - low).argmin()])
        until = float(times[np.abs(times - high).argmin()])
        distance = min(abs(start - a) + abs(until - b) for a, b in [whole, *spans])
        if until - start >= shortest and distance > cycle.period / 2:
            spans.append((start, until))
        if len(spans) == _MOST_STRETCHES:
            break
    return spans


def summary_of(findings: FitFindings) -> dict[str, Any]:
    """Return the findings under the keys that summary.json has for a fit."""
    fit = findings.fit
    delta_aicc = findings.selection.delta_aicc
    estimates = findings.estimates
    if not findings.problem.is_classic:  # the classic models were released with all their intervals
        estimates |= {key: Estimate(estimates[key].value) for key in fit.undetermined}
    keys = species_in(findings.problem.counts)
    return {
        "model": findings.model,
        "estimates": estimates,
        "rss": fit.rss,
        "counts": fit.series.size,
        "quality": findings.quality,
        "explained": dict(zip(keys, fit.r_squared, strict=True)),
        "autocorrelation": dict(zip(keys, fit.autocorrelation, strict=True)),
        "undetermined": fit.undetermined,
        "settled": fit.optimum.converged,
        "models": [
            {"model": model, "rss": rival.rss, "aicc": rival.aicc, "delta_aicc": delta_aicc[model]}
            for model, rival in findings.fits.items()
        ],
        "preferred": findings.selection.preferred if findings.problem.is_classic else None,
        "span": (fit.series.origin, fit.series.origin + fit.series.duration),
        "observed_cycle": _cycle_summary(findings.cycle) if findings.cycle else None,
        "shorter_stretch": _stretch_summary(findings.shorter) if findings.shorter else None,
    }


def _cycle_summary(cycle: ObservedCycle) -> dict[str, Any]:
    return {
        "period": cycle.period,
        "lag": cycle.lag,
        "peaks": _by_role(cycle.peaks),
        "drift": [{"time": time, "period": period} for time, period in cycle.drift] or None,
    }


def _stretch_summary(shorter: ShorterFit) -> dict[str, Any]:
    return {
        "from": shorter.start,
        "until": shorter.until,
        "quality": shorter.quality,
        "explained": _by_role(shorter.fit.r_squared),
    }


def _by_role(values: Array | tuple[Array, Array]) -> dict[str, Any]:
    return dict(zip(SPECIES, values, strict=True))
