"""The colours of habitats, which stay the same whatever is painted or moved."""

from matplotlib import colormaps
from matplotlib.colors import to_hex

from ode_reference.model.landscape import ORDINARY, Habitat
from scenarios.reports.drawing import PAIRS, PALETTE
from scenarios.reports.maps import GROUND
from scenarios.scenario.schema import Scenario

_PAINTS = {"reserve": PALETTE[2], "hedge": PALETTE[4]}
_HABITATS = (PALETTE[5], PALETTE[3], PAIRS["color"], *map(colormaps["tab20b"], range(20)))


def habitat_colour(habitat: Habitat, original: Scenario) -> str:
    """Return a habitat's colour, by its brush or else by its place in the scenario as written."""
    if habitat.key == ORDINARY:
        return GROUND
    if habitat.name in _PAINTS:
        return _PAINTS[habitat.name]
    place = list(original.habitat).index(habitat.key)
    return to_hex(_HABITATS[place % len(_HABITATS)])
