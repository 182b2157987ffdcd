"""The colours of species and habitats, which stay the same whatever is painted or moved."""

from matplotlib import colormaps
from matplotlib.colors import to_hex

from abm.setup import Setup
from ode_reference.model.landscape import ORDINARY, Habitat
from scenarios.reports.drawing import COLOURS, PAIRS, PALETTE
from scenarios.reports.maps import GROUND
from scenarios.scenario.schema import Scenario

GREEN = PALETTE[2]
LAYER = "#8A6238"  # of a property layer's highest cells

_PAINTS = {"reserve": GREEN, "hedge": PALETTE[4]}
_HABITATS = (PALETTE[5], PALETTE[3], PAIRS["color"], *map(colormaps["tab20b"], range(20)))


def species_colours(setup: Setup) -> tuple[str, ...]:
    """Return a colour for each species. Green is for a plant, which keeps still and is eaten."""
    links = setup.system.rates.links
    only_eaten = {link.prey for link in links} - {link.predator for link in links}
    moves = setup.world.moves
    plants = [species for species in sorted(only_eaten) if not moves[species]]
    colours = [colour for colour in COLOURS if colour != GREEN]
    colours.insert(plants[0] if plants and any(moves) else len(colours), GREEN)
    return tuple(colours[: len(moves)])


def habitat_colour(habitat: Habitat, original: Scenario) -> str:
    """Return a habitat's colour, by its brush or else by its place in the scenario as written."""
    if habitat.key == ORDINARY:
        return GROUND
    if habitat.name in _PAINTS:
        return _PAINTS[habitat.name]
    place = list(original.habitat).index(habitat.key)
    return to_hex(_HABITATS[place % len(_HABITATS)])
