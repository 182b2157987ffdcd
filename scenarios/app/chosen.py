"""What stays the same while one scenario is chosen, however often its run is started again."""

from dataclasses import dataclass

from ode_reference.model.rates import Pair
from scenarios.app.live_run import LiveRun
from scenarios.app.ranges import parameter_range
from scenarios.reports.drawing import species_colours
from scenarios.reports.read_events import reading_answers
from scenarios.scenario.forms import TypedForm
from scenarios.scenario.loading import as_toml
from scenarios.scenario.schema import Scenario


@dataclass(frozen=True)
class MenuEntry:
    """An entry of the menu.

    Attributes:
        scenario: The scenario as it was written.
        text: What was typed into the page to make it, if it came from there.
    """

    scenario: Scenario
    text: str = ""


@dataclass(frozen=True)
class Chosen:
    """An entry of the menu, with what its first run says about it.

    Attributes:
        name: Its name in the menu.
        entry: The entry.
        original: Its scenario in the long form, with every default filled in.
        pace: Its largest birth or death rate.
        colours: The colour of each species.
        ranges: The ends and the step of each parameter's slider.
        text: Its text for the editor, which is empty unless it has typed equations.
        reading: The sentences on how any typed equations were read.
    """

    name: str
    entry: MenuEntry
    original: Scenario
    pace: float
    colours: tuple[str, ...]
    ranges: dict[str, tuple[Pair, float]]
    text: str
    reading: tuple[str, ...]

    @classmethod
    def of(cls, name: str, entry: MenuEntry, run: LiveRun) -> "Chosen":
        """Return an entry as chosen, given its first run."""
        stated = entry.scenario
        return cls(
            name=name,
            entry=entry,
            original=run.first,
            pace=run.setup.system.pace,
            colours=species_colours(run.first),
            ranges={each: parameter_range(run.first, each) for each in run.first.parameters},
            text=entry.text or (as_toml(stated) if isinstance(stated, TypedForm) else ""),
            reading=tuple(line for answer in reading_answers(stated) for line in answer.sentences),
        )
