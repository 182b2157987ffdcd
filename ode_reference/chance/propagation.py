"""Solve the master equation on a fixed set of states, by whichever method suits its size."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import sparse, special
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from ode_reference.chance.chain import Mask
from ode_reference.chance.size import FEW_STATES, Allowance
from ode_reference.chance.states import Projection
from ode_reference.model.programs import Array
from ode_reference.solve.equations import stride_for
from ode_reference.solve.integrator import TOO_ROUGH, Unsolvable

NEGLIGIBLE = 1e-9  # a chance of meeting a formula's fault that is passed over

_BLOCK = 32  # vectors, that are weighted together

# Other work, in the entries that an `Allowance` counts.
_PER_CALL = 3000  # of numpy or scipy
_PER_VALUE = 30  # that is worked out for a state
_PER_STEP = 100 * _PER_CALL


def propagated(
    projection: Projection, chances: Array, start: float, times: Sequence[float], work: Allowance
) -> Array:
    """Return what the `chances` at `start` become at some later times, as an array [time, place].

    Raises:
        BadRate: If a state is reached in which a formula gives no valid rate.
        Overspent: If it would take more `work` than is left.
    """
    work.spend(_PER_STEP + _PER_VALUE * len(chances) * (len(times) + 10))
    if projection.chain.rates.timed:
        return _integrated(projection, chances, start, times, work)
    if len(projection.states) > FEW_STATES:
        path = _uniformized(projection.steady_generator, chances, np.subtract(times, start), work)
    else:
        path = np.empty((len(times), len(chances)))
        for row, span in enumerate(np.diff([start, *times])):
            chances = path[row] = _transitions(projection, float(f"{span:.12g}")) @ chances
    _check_faults(projection, path[-1], projection.faulty, times[-1])
    return path


def leaving_rates(projection: Projection, time: float) -> Array:
    """Return the rate at which each state is left."""
    if projection.chain.rates.timed:
        return np.asarray(projection.chain.fluxes(projection.states.counts, time)[0].sum(axis=1))
    return np.asarray(-projection.steady_generator.diagonal()[: len(projection.states)])


@lru_cache(maxsize=8)
def _transitions(projection: Projection, span: float) -> Array:
    """Return exp(Q span), with the rounding taken out that would make or destroy chance."""
    matrix = expm(projection.steady_generator.toarray() * span).clip(min=0)
    places = projection.chance_places
    matrix[:, places] /= matrix[places, places].sum(axis=0)
    return np.asarray(matrix)


def _uniformized(
    generator: sparse.csr_array, chances: Array, spans: Array, work: Allowance
) -> Array:
    """Return exp(Q t) p for each t of `spans`, as a sum of positive terms.

    With r the fastest rate, P = I + Q / r is the matrix of one tick of a Poisson clock. So the
    answer is the mean of P^k p, over a Poisson number k of ticks with the mean r t.
    """
    rate = max(-generator.diagonal().min(), 1e-300)
    tick = sparse.csr_array(generator / rate + sparse.eye_array(len(chances)))
    tick.indices = tick.indices.astype(np.int32)  # there is then less memory to read
    tick.indptr = tick.indptr.astype(np.int32)
    means = rate * spans[:, None]
    count = math.ceil(means.max() + 8 * math.sqrt(means.max()) + 16)
    work.spend(count * (_PER_CALL + generator.nnz))
    ticks = np.arange(count)
    weights = np.exp(special.xlogy(ticks, means) - means - special.gammaln(ticks + 1))
    weights[weights < 1e-17] = 0.0
    weights /= weights.sum(axis=1, keepdims=True)

    path = np.zeros((len(spans), len(chances)))
    block = np.empty((_BLOCK, len(chances)))
    for first in range(0, len(ticks), _BLOCK):
        of_block = weights[:, first : first + _BLOCK]
        needing = np.flatnonzero(of_block.any(axis=1))  # the spans that these ticks bear on
        chances = np.where(chances > 1e-100, chances, 0.0)  # subnormal numbers are very slow
        for row in range(of_block.shape[1]):
            if len(needing):
                block[row] = chances
            chances = tick @ chances
        if len(needing):
            rows = slice(needing[0], needing[-1] + 1)
            path[rows] += of_block[rows] @ block[: of_block.shape[1]]
    return path


def _integrated(
    projection: Projection, chances: Array, start: float, times: Sequence[float], work: Allowance
) -> Array:
    """Integrate under rates that depend on the time."""

    def change(elapsed: float, now: Array) -> Array:
        work.spend(20 * _PER_CALL + _PER_VALUE * len(now))
        derivative, is_faulty = projection.change_of(now, start + elapsed)
        _check_faults(projection, now, is_faulty, start + elapsed)
        return derivative

    def jacobian(elapsed: float, _now: Array) -> Array:
        work.spend(_PER_STEP)
        return np.asarray(projection.generator(start + elapsed).toarray())

    is_dense = len(projection.states) <= FEW_STATES
    spans = np.subtract(times, start)
    solution = solve_ivp(
        change,
        (0.0, spans[-1]),
        chances,
        t_eval=spans,
        rtol=1e-9,
        atol=1e-13,
        max_step=stride_for(projection.chain.rates),
        **({"method": "LSODA", "jac": jacobian} if is_dense else {"method": "RK45"}),
    )
    if not solution.success:
        raise Unsolvable(TOO_ROUGH, start, projection.chain.rates)
    return np.asarray(solution.y.T.clip(min=0))


def _check_faults(projection: Projection, chances: Array, is_faulty: Mask, time: float) -> None:
    in_faulty = chances[: len(is_faulty)] * is_faulty
    if in_faulty.sum() > NEGLIGIBLE:
        raise projection.chain.fault_at(projection.states.counts[in_faulty.argmax()], time)
