"""The yield curve of `--vary`: the catch at the equilibria that can last, and its greatest value.

An equilibrium can last if no small push away from it grows. That includes the centre of the classic
system, whose cycles have its amounts as their means.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar

from ode_reference.analysis.bifurcations import Bifurcation, Scan
from ode_reference.analysis.equilibria import Equilibrium
from ode_reference.model.processes import processes
from ode_reference.model.programs import Array
from ode_reference.model.rates import Rates
from ode_reference.solve.equations import rates_of

_ROUNDING = 1e-9  # a yield that is greater by no more than this share is no greater
_NEAR = 1e-3  # of the span that is searched: a top that is so near a bifurcation lies at it


@dataclass(frozen=True)
class GreatestYield:
    """The top of one yield curve.

    Attributes:
        species: The species that is caught, or None for the sum of all.
        value: The value of the varied key.
        catch: The catch there, in model units per unit of time.
        amounts: The amounts at the equilibrium that gives it.
        is_at_end: Whether it lies at an end of the range, so that more may lie beyond.
        bifurcation: The kind of bifurcation that it lies at, if any.
    """

    species: int | None
    value: float
    catch: float
    amounts: Array
    is_at_end: bool = False
    bifurcation: str | None = None


@dataclass(frozen=True, eq=False)
class Yields:
    """The yield curves.

    Attributes:
        values: The values of the key, in order.
        curves: The most that a lasting equilibrium yields at each, by the species that is caught.
            It is NaN where there is none. With several species, their sum is under None. A species
            that yields nothing at any value has no curve.
        greatest: The top of each curve.
    """

    values: list[float]
    curves: dict[int | None, Array]
    greatest: list[GreatestYield]


def catch_at(rates: Rates, amounts: Array) -> Array:
    """Return what harvests and quotas take of each species per unit of time, at these amounts."""
    catch = np.zeros(len(amounts))
    for process, rate in zip(processes(rates), rates_of(rates, amounts), strict=True):
        stock = amounts[process.species]
        if process.is_catch and stock:
            catch[process.species] += rate * (stock if process.name == "harvest" else 1)
    return catch


def yields_along(
    scan: Scan,
    bifurcations: Sequence[Bifurcation],
    rates_at: Callable[[float], Rates],
    equilibria_at: Callable[[float], Sequence[Equilibrium]],
) -> Yields | None:
    """Return the yields along a scan, or None if its key is no effort or quota."""
    values = sorted(scan)
    first, last = (
        [(species.harvest, species.quota) for species in rates_at(value).species]
        for value in (values[0], values[-1])
    )
    if first == last:
        return None

    search = _Search(scan, rates_at, equilibria_at)
    curves: dict[int | None, Array] = {}
    for species in range(len(first)):
        if np.nan_to_num(curve := search.curve(species)).any():
            curves[species] = curve
    if len(curves) > 1:
        curves[None] = search.curve(None)
    greatest = [search.top_of(curve, species, bifurcations) for species, curve in curves.items()]
    return Yields(values, curves, greatest)


class _Search:
    """Finds the yields at any value of the key. A `species` of None stands for the sum of all."""

    def __init__(
        self,
        scan: Scan,
        rates_at: Callable[[float], Rates],
        equilibria_at: Callable[[float], Sequence[Equilibrium]],
    ) -> None:
        self._scan = scan
        self._values = sorted(scan)
        self._rates_at = rates_at
        self._equilibria_at = equilibria_at

    def curve(self, species: int | None) -> Array:
        """Return the yield at each value of the scan, or NaN where no equilibrium can last."""
        points = (self._best_at(value, species) for value in self._values)
        return np.array([point.catch if point else np.nan for point in points])

    def top_of(
        self, curve: Array, species: int | None, bifurcations: Sequence[Bifurcation]
    ) -> GreatestYield:
        """Locate the top of a curve, between the neighbours of its highest point."""
        values = self._values
        top = int(np.nanargmax(curve))
        low = values[max(top - 1, 0)]
        high = values[min(top + 1, len(values) - 1)]

        def shortfall(value: float) -> float:
            best = self._best_at(value, species)
            return -best.catch if best else 0.0

        tolerance = {"xatol": 1e-9 * (high - low)}
        smooth_top = float(minimize_scalar(shortfall, bounds=(low, high), options=tolerance).x)
        found = filter(None, (self._best_at(value, species) for value in (values[top], smooth_top)))
        best = max(found, key=lambda each: each.catch * (1 + _ROUNDING * (each.value in values)))

        # A top that is a corner lies at a bifurcation, which has been located more exactly.
        for point in bifurcations:
            corner = self._yield_of(point.equilibrium, point.value, species)
            is_here = abs(corner.value - best.value) <= _NEAR * (high - low)
            if is_here and np.allclose(
                corner.amounts, best.amounts, 0.05, _NEAR * max(best.amounts)
            ):
                return replace(corner, bifurcation=point.kind)
        return replace(best, is_at_end=best.value in (values[0], values[-1]))

    def _best_at(self, value: float, species: int | None) -> GreatestYield | None:
        points = self._scan[value] if value in self._scan else self._equilibria_at(value)
        lasting = [self._yield_of(point, value, species) for point in points if not point.repels]
        return max(lasting, key=lambda each: each.catch, default=None)

    def _yield_of(self, point: Equilibrium, value: float, species: int | None) -> GreatestYield:
        catch = catch_at(self._rates_at(value), point.amounts)
        of_species = catch.sum() if species is None else catch[species]
        return GreatestYield(species, value, float(of_species), point.amounts)
