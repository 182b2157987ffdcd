"""What stays the same while one scenario is chosen, however often its run is started again."""

from dataclasses import dataclass

from ode_reference.model.rates import Pair
from scenarios.app.colours import species_colours
from scenarios.app.live_run import LiveRun
from scenarios.app.ranges import parameter_range
from scenarios.scenario.schema import Scenario


@dataclass(frozen=True)
class Chosen:
    """A scenario as it was written.

    Attributes:
        name: Its name in the menu.
        original: The scenario, with every default filled in.
        pace: Its largest birth or death rate.
        colours: The colour of each species.
        ranges: The ends and the step of each parameter's slider.
    """

    name: str
    original: Scenario
    pace: float
    colours: tuple[str, ...]
    ranges: dict[str, tuple[Pair, float]]

    @classmethod
    def of(cls, name: str, run: LiveRun) -> "Chosen":
        """Return what the first run of a scenario says about it."""
        ranges = {each: parameter_range(run.first, each) for each in run.first.parameters}
        return cls(name, run.first, run.setup.system.pace, species_colours(run.setup), ranges)
