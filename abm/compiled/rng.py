"""Random numbers for the kernels' inner loops.

The generator is SFC64, the same as `numpy.random.SFC64`, which also seeds it. It is written out
here so that it is inlined and its four words stay in registers: a draw takes the state and returns
the next one.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy import uint64
from numpy.typing import NDArray

from abm.compiled.jit import inlined

State = tuple[uint64, uint64, uint64, uint64]
# numpy's generator makes a run's rare draws, and the kernels' own makes the frequent ones.
Generators = tuple[np.random.Generator, NDArray[uint64]]

_BITS_OF_ONE = np.float64(1.0).view(uint64)


def generators_for(entropy: Any, spawn_key: Sequence[int]) -> Generators:
    """Return the generators of the run whose `SeedSequence` has this entropy and key."""
    rare, frequent = (np.random.SeedSequence(entropy, spawn_key=(*spawn_key, k)) for k in (0, 1))
    return np.random.Generator(np.random.SFC64(rare)), seeded(frequent)


def seeded(seed: np.random.SeedSequence) -> NDArray[uint64]:
    """Return the four words of a generator's first state."""
    return np.array(np.random.SFC64(seed).state["state"]["state"])


@inlined
def load(words: NDArray[uint64]) -> State:
    """Return the state that is kept in the first four words of an array."""
    return words[0], words[1], words[2], words[3]


@inlined
def store(words: NDArray[uint64], state: State) -> None:
    """Keep a state in the first four words of an array, until the next call of a kernel."""
    words[0], words[1], words[2], words[3] = state


@inlined
def draw(state: State) -> tuple[uint64, State]:
    """Return 64 random bits, and the next state."""
    a, b, c, counter = state
    bits = a + b + counter
    rotated = (c << uint64(24)) | (c >> uint64(40))
    return bits, (b ^ (b >> uint64(11)), c + (c << uint64(3)), rotated + bits, counter + uint64(1))


@inlined
def uniform(state: State) -> tuple[float, State]:
    """Return a uniform number in [0, 1), and the next state.

    The bits are put into a float from 1 to 2. Converting an integer would be as quick, but that
    instruction waits for whatever last wrote its register, which can halve a kernel's speed.
    """
    bits, state = draw(state)
    return uint64(bits >> uint64(12) | _BITS_OF_ONE).view(np.float64) - 1.0, state


@intrinsic  # type: ignore[untyped-decorator]
def below(_context: Any, bits: Any, limit: Any) -> Any:
    """Return a whole number below `limit`: the high half of the 128-bit product bits * limit.

    The low half, `bits * limit` in ordinary arithmetic, is then a fresh uniform fraction.
    """

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        narrow = arguments[0].type
        wide = type(narrow)(128)
        product = builder.mul(*(builder.zext(argument, wide) for argument in arguments))
        return builder.trunc(builder.lshr(product, wide(64)), narrow)

    return types.int64(types.uint64, types.int64), generate
