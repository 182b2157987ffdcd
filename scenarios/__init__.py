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
    from scenarios.experiments.conducting import experiment
    from scenarios.files.catalogue import builtins, show
    from scenarios.files.loading import load
    from scenarios.fits.fitting import fit
    from scenarios.phaseplane.analysis import ode
    from scenarios.reports.result import read_result
    from scenarios.rules.models import model
    from scenarios.runs.running import run
    from scenarios.sweeps.sweeping import sweep

__all__ = [
    "InputError",
    "builtins",
    "experiment",
    "fit",
    "load",
    "model",
    "ode",
    "read_counts",
    "read_result",
    "run",
    "show",
    "sweep",
]

# Each is imported when first used, so that `predprey --help` need not wait for scipy.
_HOMES = {
    "InputError": "errors",
    "builtins": "files.catalogue",
    "experiment": "experiments.conducting",
    "fit": "fits.fitting",
    "load": "files.loading",
    "model": "rules.models",
    "ode": "phaseplane.analysis",
    "read_counts": "counts",
    "read_result": "reports.result",
    "run": "runs.running",
    "show": "files.catalogue",
    "sweep": "sweeps.sweeping",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'scenarios' has no attribute {name!r}")
    return getattr(import_module(f"scenarios.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
