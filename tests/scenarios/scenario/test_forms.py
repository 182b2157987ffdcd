"""The short form and the web: their shared interventions, their faults and their formats."""

import pickle

import pytest

import scenarios
from scenarios import InputError
from scenarios.scenario.loading import as_toml, parsed
from scenarios.scenario.schema import INTERVENTIONS, BaseTable
from tests.scenarios.commands.run.support import EVERY_INTERVENTION
from tests.scenarios.scenario.support import refusal
from tests.support import CHAIN, CLASSIC, classic

WEB = {"duration": 15, "species": {"fish": {"start": 1}}}
PER_SPECIES = {"harvest": {}, "spray": {"at": 1}, "release": {"at": 1}}


@pytest.mark.parametrize("kind", PER_SPECIES)
def test_the_short_form_has_both_its_species_as_attributes(kind):
    scenario = classic({kind: [PER_SPECIES[kind] | {"prey": 0.5}]})
    (table,) = getattr(scenario, kind)
    assert (table.prey, table.predators) == (0.5, 0)
    assert table.by_species == {"prey": 0.5}
    assert pickle.loads(pickle.dumps(scenario)) == scenario


@pytest.mark.parametrize("kind", PER_SPECIES)
def test_a_web_names_its_own_species(kind):
    scenario = scenarios.load(WEB, {kind: [PER_SPECIES[kind] | {"fish": 0.5}]})
    assert [(key, table.by_species) for key, table in scenario.interventions()] == [
        (f"{kind}.0", {"fish": 0.5})
    ]


@pytest.mark.parametrize("scenario", [CLASSIC, WEB], ids=["short form", "web"])
@pytest.mark.parametrize("kind", INTERVENTIONS)
@pytest.mark.parametrize("value", [3, [3], {"at": 1}, [{"wolves": 1}], [{"until": 99}]], ids=str)
def test_no_class_is_named_in_a_refusal(scenario, kind, value):
    message = refusal(scenarios.load, scenario, {kind: value})
    assert not [table for table in BaseTable.descendants() if table.__name__ in message]


@pytest.mark.parametrize("key", ["from", "until", "effort", "at", "every", "in", "share"])
def test_no_species_can_be_called_as_a_key_that_stands_beside_species(key):
    message = refusal(scenarios.load, {"duration": 1, "species": {key: {"start": 1}}})
    assert f"{key} is a key" in message


@pytest.mark.parametrize(
    ("overrides", "said"),
    [
        ({"predation.1.prey": "grazer"}, "predation.1.prey: .*Did you mean grazers"),
        ({"predation.1.prey": "hunters"}, "its own prey"),
        ({"predation.2": CHAIN["predation"][0]}, "there already, as predation.0"),
        ({"spray": [{"at": 1, "hunter": 0.5}]}, "spray.0.hunter: .*Did you mean hunters"),
        ({"spray": [{"at": 1, "hunters": 50}]}, "Write `hunters = 0.5`"),
        ({"harvest": [{"untl": 1, "hunters": 0.5}]}, "Did you mean until"),
        ({"change": [{"at": 1, "plants": {"birht": 2}}]}, "Did you mean .*plants.birth"),
        ({"change": [{"at": 1, "predation": {"attack": 2}}]}, r"predation\.0\.attack = 2"),
        ({"change": [{"at": 1, "parameters": {"w": 2}}]}, "no such parameter"),
        ({"species.plants.brith": 2}, "Did you mean species.plants.birth"),
        ({"species.wolves.death": 1}, r"Add `start = ...` under \[species.wolves]"),
        ({"prey.birth": 2}, "Choose from: species.plants.birth, species.grazers.birth"),
        ({"world.predator_move": 2}, "species.hunters.move"),
        ({"parameters.plants": 1}, "already has a meaning"),
        *(
            ({f"species.{name}.start": 1}, "cannot name a species")
            for name in ("time", "exp", "t", "at", "plants_count")
        ),
        ({f"species.s{n}.start": 1 for n in range(6)}, "there are 9"),
        ({"observed": {"time": [1], "prey": [1], "predators": [1]}}, "only for two species"),
    ],
)
def test_bad_input_is_named(overrides, said):
    with pytest.raises(InputError, match=said):
        scenarios.load(CHAIN, overrides)


@pytest.mark.parametrize(
    ("overrides", "saved_as"),
    [
        ({}, 1),
        ({"prey.immigration": 0}, 1),
        ({"prey.immigration": 1}, 2),
        ({"prey.birth": "2"}, 2),
        ({"prey.move": 1}, 2),
    ],
)
def test_only_what_is_new_needs_format_2(overrides, saved_as):
    assert classic(overrides).format == saved_as
    assert saved_as == 2 or "immigration" not in as_toml(classic(overrides))


def test_a_web_is_written_and_read_back():
    stated = scenarios.load(CHAIN, EVERY_INTERVENTION)
    species = stated.as_dict()["species"] | {"P. a]b": {"start": 1}}
    scenario = scenarios.load(stated, {"species": species})
    assert scenarios.load(parsed(as_toml(scenario))) == scenario
    assert scenarios.load(scenario, {"species.P. a]b.start": 2}).species["P. a]b"].start == 2
