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
    from scenarios.commands.exact.command import exact
    from scenarios.commands.fit.command import fit
    from scenarios.commands.model import model
    from scenarios.commands.ode.command import ode
    from scenarios.commands.run.command import run
    from scenarios.commands.sweep.command import sweep
    from scenarios.commands.sweep.simulation import simulate
    from scenarios.counts import read_counts
    from scenarios.errors import InputError
    from scenarios.experiments.command import experiment
    from scenarios.reports.result import read_result
    from scenarios.scenario.catalogue import builtins
    from scenarios.scenario.loading import load, show

    __version__: str

__all__ = [
    "InputError",
    "builtins",
    "exact",
    "experiment",
    "fit",
    "load",
    "model",
    "ode",
    "read_counts",
    "read_result",
    "run",
    "show",
    "simulate",
    "sweep",
]

# Each is imported when first used, so that `predprey --help` need not wait for scipy.
_HOMES = {
    "InputError": "errors",
    "builtins": "scenario.catalogue",
    "exact": "commands.exact.command",
    "experiment": "experiments.command",
    "fit": "commands.fit.command",
    "load": "scenario.loading",
    "model": "commands.model",
    "ode": "commands.ode.command",
    "read_counts": "counts",
    "read_result": "reports.result",
    "run": "commands.run.command",
    "show": "scenario.loading",
    "simulate": "commands.sweep.simulation",
    "sweep": "commands.sweep.command",
}


def __getattr__(name: str) -> object:
    if name == "__version__":
        return import_module("importlib.metadata").version("predprey")
    if name not in _HOMES:
        raise AttributeError(f"module 'scenarios' has no attribute {name!r}")
    return getattr(import_module(f"scenarios.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
