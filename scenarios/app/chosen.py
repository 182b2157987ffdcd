"""What stays the same while one scenario is chosen, however often its run is started again."""

import re
from dataclasses import dataclass

from ode_reference.model.rates import Pair
from scenarios.app.live_run import LiveRun
from scenarios.app.ranges import parameter_range
from scenarios.errors import InputError
from scenarios.reports.drawing import species_colours
from scenarios.reports.read_events import reading_answers
from scenarios.scenario.book_notation import has_equations
from scenarios.scenario.files import toml_of
from scenarios.scenario.forms import TypedForm
from scenarios.scenario.loading import load_text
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

    @classmethod
    def of_text(cls, name: str, text: str) -> "MenuEntry":
        """Return the entry for a text, which is taken for equations unless it has other tables."""
        if not (has_equations(text) or re.search(r"\[\s*(prey|species)\b|\bprey\s*=", text)):
            cause = (
                "Put a heading [equations] above the equations, which are lines such as"
                " `dN/dt = 0.5*N`. Their starts go under [start], as in `N = 20`."
            )
            raise InputError(cause, key="equations")
        return cls(load_text(name, text), text)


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
            text=entry.text or _text_of(stated),
            reading=tuple(line for answer in reading_answers(stated) for line in answer.sentences),
        )


def _text_of(scenario: Scenario) -> str:
    """Return the text of a scenario with its equations as the first table, if it has any."""
    if not isinstance(scenario, TypedForm):
        return ""
    data = scenario.as_dict()
    return toml_of({key: data[key] for key in (scenario.heading, "start")} | data)
