"""How chance moves the counts about a stable equilibrium, by the linear noise approximation.

The deviations follow a linear equation with the Jacobian J, and are driven by white noise of the
strength D (see `solve/noise.py`). With V animals to a model unit, the counts have the covariance
V S. A peak in their spectrum is a quasi-cycle: McKane and Newman (2005), "Predator-prey cycles from
resonant amplification of demographic stochasticity", Physical Review Letters 94, 218102.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import product

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from ode_reference.model.programs import Array, Program
from ode_reference.model.rates import Rates
from ode_reference.solve.equations import Equations, jacobian
from ode_reference.solve.well_mixed import log_of

_POINTS = 401  # of a spectrum
_ZOOMS = 3  # towards a peak, each of which narrows the search 200 times


class Fluctuations:
    """The linear noise about one stable equilibrium of any rates that do not depend on the time.

    A species to which nothing happens, because it is absent or is held constant, has none.
    """

    def __init__(self, rates: Rates, equilibrium: Sequence[float]) -> None:
        count = len(equilibrium)
        equations = Equations.of(rates, log_of(equilibrium))
        entries = [equations.diffusion(i, j) for i, j in product(range(count), repeat=2)]
        diffusion = Program(entries).over(rates.numbers, equilibrium).reshape(count, count)
        self._count = count
        self._varying = np.flatnonzero(np.diag(diffusion) > 0)
        self._block = np.ix_(self._varying, self._varying)
        self._diffusion = diffusion[self._block]
        self._jacobian = jacobian(rates, *equilibrium)[self._block]

    @property
    def is_defined(self) -> bool:
        """Whether anything varies, and every push to what varies fades."""
        if not (len(self._varying) and np.isfinite(self._jacobian).all()):
            return False
        return bool(np.linalg.eigvals(self._jacobian).real.max() < 0)

    @cached_property
    def covariance(self) -> Array:
        """The matrix S, from the Lyapunov equation J S + S J^T + D = 0."""
        covariance = np.zeros((self._count, self._count))
        covariance[self._block] = solve_continuous_lyapunov(self._jacobian, -self._diffusion)
        return covariance

    def spectrum(self, frequencies: Array) -> Array:
        """Return the power at some angular frequencies, as an array [frequency, species].

        It is the diagonal of R D R* / pi, where R = (i w - J)^-1 at the frequency w. Its integral
        over the positive frequencies is the diagonal of S.
        """
        rotations = 1j * frequencies[:, None, None] * np.eye(len(self._varying))
        response = np.linalg.inv(rotations - self._jacobian)
        diagonal = np.einsum("fij,jk,fik->fi", response, self._diffusion, response.conj())
        power = np.zeros((len(frequencies), self._count))
        power[:, self._varying] = diagonal.real / np.pi
        return power

    @cached_property
    def frequencies(self) -> Array:
        """Angular frequencies from 0 up that show the whole spectrum, however sharp a peak is."""
        eigenvalues = np.linalg.eigvals(self._jacobian)
        grids = [np.linspace(0, 3 * abs(value), _POINTS) for value in eigenvalues]
        fastest = np.abs(eigenvalues).max()
        tail = np.geomspace(3 * fastest, 3000 * fastest, _POINTS // 2)  # which falls only as w^-2
        return np.unique(np.concatenate([*grids, tail, np.abs(eigenvalues.imag)]))

    @cached_property
    def peaks(self) -> Array:
        """The angular frequency at which each species has most power, or NaN if that is 0."""
        return np.array([self._peak_of(species) or np.nan for species in range(self._count)])

    def _peak_of(self, species: int) -> float:
        frequencies = self.frequencies
        for _ in range(_ZOOMS):
            top = int(self.spectrum(frequencies)[:, species].argmax())
            peak = float(frequencies[top])
            if not top:
                break
            last = min(top + 2, len(frequencies) - 1)
            frequencies = np.linspace(frequencies[max(top - 2, 0)], frequencies[last], _POINTS)
        return peak
