"""Prey and predators on a grid, measured against the equations.

    import scenarios

    result = scenarios.run("ddt", runs=20, seed=1)
    print(result)
    result.plot()
    result.save("ddt")

The names in `__all__` are the public interface. The subpackages are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from scenarios.counts import read_counts
    from scenarios.errors import InputError
    from scenarios.files.catalogue import builtins, show
    from scenarios.files.loading import load
    from scenarios.reports.result import read_result
    from scenarios.runs.running import run

__all__ = ["InputError", "builtins", "load", "read_counts", "read_result", "run", "show"]

# Each is imported when first used, so that `predprey --help` need not wait for scipy.
_HOMES = {
    "InputError": "errors",
    "builtins": "files.catalogue",
    "load": "files.loading",
    "read_counts": "counts",
    "read_result": "reports.result",
    "run": "runs.running",
    "show": "files.catalogue",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'scenarios' has no attribute {name!r}")
    return getattr(import_module(f"scenarios.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
