"""The animals: Mesa agents on a grid, their compiled twin, and ensembles of runs.

The public names are `Prey` and `Predator`, which users subclass to try rules of their own.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from abm.agents import Predator, Prey

__all__ = ["Predator", "Prey"]


def __getattr__(name: str) -> object:
    """Mesa takes a second or two to import, so it waits until an agent class is asked for."""
    if name not in __all__:
        raise AttributeError(f"module 'abm' has no attribute {name!r}")
    from abm import agents

    return getattr(agents, name)
