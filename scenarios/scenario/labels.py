"""What results call things, wherever that depends on the form in which a scenario was written.

The short form, with its [prey] and [predators], is translated into the same system as a web of two
species. All that is left of it afterwards is here: the names that were released for it.
"""

from dataclasses import dataclass

from scenarios.scenario.forms import ShortForm, TypedForm
from scenarios.scenario.schema import Scenario


@dataclass(frozen=True)
class Labels:
    """The names that a scenario's results give to its species and its feeding links.

    Attributes:
        short_form: Whether the file has [prey] and [predators]. It decides the layout of released
            summaries and the wording of sentences, and never what is computed.
        keys: The key of each species in formulas and interventions.
        stems: What the columns of each species begin with, as in `predator_count`.
        links: Each link in words, as in "foxes eating rabbits".
        link_stems: What the columns of each link begin with, as in `foxes_on_rabbits_kills`. The
            one link of the short form has no stem.
        classes: The name of each species' class of Mesa agents.
    """

    short_form: bool
    keys: tuple[str, ...]
    stems: tuple[str, ...]
    links: tuple[str, ...]
    link_stems: tuple[str, ...]
    classes: tuple[str, ...]

    def which_link(self, link: int, joiner: str) -> str:
        """Return `joiner` and the link in words, or nothing where the file has no other link."""
        return "" if self.short_form else joiner + self.links[link]

    @property
    def columns(self) -> tuple[str, ...]:
        """The name of each column of a run's record, in the order of `abm.records.Columns`."""
        prefixes = [f"{stem}_" for stem in self.link_stems]
        if self.short_form:
            prefixes = [""]
        return (
            *(f"{stem}_count" for stem in self.stems),
            *(f"{prefix}kills" for prefix in prefixes),
            *(f"{prefix}expected_kills" for prefix in prefixes),
            *(f"{key}_caught" for key in self.keys),
            *(f"{stem}_time" for stem in self.stems),
        )


def labels_of(scenario: Scenario) -> Labels:
    """Return the labels of a scenario, in whichever form it was written."""
    keys = tuple(scenario.populations)
    names = dict(zip(keys, scenario.names, strict=True))
    ends = [(predator, prey) for _, predator, prey in scenario.links]
    verb = "killing" if isinstance(scenario, TypedForm) else "eating"  # a rival eats nobody
    links = tuple(f"{names[predator]} {verb} {names[prey]}" for predator, prey in ends)
    if isinstance(scenario, ShortForm):
        return Labels(True, keys, ("prey", "predator"), links, (), ("Prey", "Predator"))
    link_stems = tuple(f"{predator}_on_{prey}" for predator, prey in ends)
    return Labels(False, keys, keys, links, link_stems, keys)
