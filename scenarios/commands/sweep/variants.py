"""Make the model of each combination from a base scenario whose world is fixed."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from abm.setup import Setup
from ode_reference.model.timeline import System
from scenarios.execution.preparation import prepare
from scenarios.resolution.defaults import ENGINE_HOLDS, amounts_put_in
from scenarios.resolution.model import Model
from scenarios.rules.choosing import GivenRules
from scenarios.scenario.loading import load_as, renumbering
from scenarios.scenario.schema import Scenario

Combination = Mapping[str, Any]  # a value for each of some dotted keys


@dataclass(frozen=True)
class Variants:
    """A base and the means to change it. It holds no solution, and so is quick to send to a worker.

    Attributes:
        label: What to call the scenario in an error.
        base: The base scenario. Its world is fixed, so that only the varied keys differ.
        rules: The user's own rules, which may be none.
        max_animals: The base's limit on animals.
    """

    label: str
    base: Scenario
    rules: GivenRules
    max_animals: int

    def model(self, values: Combination) -> Model:
        """Return the model of one combination.

        Raises:
            InputError: If the scenario cannot have these values. The message names them.
        """
        label = self.label_for(values)
        scenario = load_as(label, self.base, values)
        if scenario.run.max_animals is None:
            scenario = scenario.with_keys({"run.max_animals": self._max_animals(scenario)})
        return prepare(scenario, label, "compiled", self.rules)

    def label_for(self, values: Combination) -> str:
        """Return what to call one combination in an error."""
        return f"{self.label}, with {describe(values)}" if values else self.label

    def setups(self, combinations: Iterable[Combination]) -> Iterator[Setup]:
        """Yield the setup of each combination's `model`.

        Resolving a model takes longer than a small run does. So where a combination differs from
        the last only in numbers that leave the world as it is, only its system is made anew.
        """
        keys = None  # of the last combination that was resolved, if it was all numbers
        for values in combinations:
            are_numbers = {*map(type, values.values())} <= {float, int}
            if values.keys() != keys or not are_numbers:
                setup = self.model(values).setup
                has_shortcut = are_numbers and self._keeps_world(values)
                system_with = renumbering(self.base, values) if has_shortcut else None
                keys = values.keys() if are_numbers else None
            elif system_with and (system := system_with(values)) and _fits(system, setup):
                setup = setup.with_system(system)
            else:
                setup = self.model(values).setup
            yield setup

    def _max_animals(self, scenario: Scenario) -> int:
        """Return the base's limit on animals, raised in proportion if the scale is larger."""
        growth = max((scenario.world.scale or 1) / (self.base.world.scale or 1), 1)
        most = ENGINE_HOLDS[scenario.run.engine or "compiled"]
        return min(round(self.max_animals * growth), most)

    def _keeps_world(self, values: Combination) -> bool:
        """Return whether these keys are sure to alter nothing of a setup but its system."""
        keys = [*values, *self.base.computed_keys()]
        is_of_world = (key.startswith(("world.", "run.")) or key.endswith(".move") for key in keys)
        return not (self.base.habitat or self.base.has_map or any(is_of_world))


def describe(values: Combination) -> str:
    """Return a combination as it stands in a message, as in "world.move = 5, prey.birth = 2"."""
    return ", ".join(f"{key} = {value}" for key, value in values.items())


def _fits(system: System, setup: Setup) -> bool:
    """Return whether a system's starts and releases are neither too few nor too many to run."""
    animals = [setup.world.animals(amount) for amount in amounts_put_in(system)]
    return all(animals) and 0 < sum(animals) < setup.max_animals
