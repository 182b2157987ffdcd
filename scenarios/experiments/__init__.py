"""`experiment`: ready-made studies, each one module in `builtin` that a student can copy.

A module has a docstring whose first line is its question, and:

    BASE    the scenario that it starts from: a built-in name or a dictionary
    SMALL   overrides that make the base small enough for Mesa agents (optional)
    study   a function that takes a `Lab`, does the runs, and returns the answer as sentences
    draw    a function that takes a matplotlib figure and the table of results

A built-in refuses a base that is a web, or has a map, unless it sets FOR_WEBS or FOR_MAPS.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from scenarios.experiments.lab import Lab
    from scenarios.reports.measurements import curves, heat_map

__all__ = ["Lab", "curves", "heat_map"]


def __getattr__(name: str) -> object:
    """Imported when first used, so that `predprey list` need not wait for them."""
    if name not in __all__:
        raise AttributeError(f"module 'scenarios.experiments' has no attribute {name!r}")
    from scenarios.experiments import lab
    from scenarios.reports import measurements

    return getattr(lab if name == "Lab" else measurements, name)
