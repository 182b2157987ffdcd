"""Each method gives the process that was written, which here has a known answer."""

import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import scenarios
from abm import Animal, Predator, Prey
from scenarios.estimates import Estimate
from tests.scenarios.rules.worlds import BUSY, STILL, assert_binomial, assert_sound, finished, last
from tests.support import SIGMAS, assert_matches, words_of


def test_step_is_called_each_tick_species_by_species_in_random_order():
    calls = []

    class Noting:
        tick = 0.1

        def step(self):
            calls.append((self.model.time, self.species, self.unique_id))

    class Vole(Noting, Prey):
        pass

    class Owl(Noting, Predator):
        pass

    finished([Vole, Owl], {"prey.start": 20, "predators.start": 5, "origin": 1900})
    ticks = [calls[first : first + 25] for first in range(0, len(calls), 25)]
    assert [tick[0][0] for tick in ticks] == pytest.approx(1900 + np.arange(1, 11) / 10)
    assert {tuple(call[1] for call in tick) for tick in ticks} == {
        ("prey",) * 20 + ("predators",) * 5
    }
    assert len({tuple(call[2] for call in tick) for tick in ticks}) == 10


@pytest.mark.parametrize(("on", "chance"), [(True, 0.8**4 * math.exp(-1)), (False, 0.8**4)])
def test_deaths_by_tick_add_to_those_by_clock_unless_the_clocks_are_off(on, chance):
    class Frail(Prey):
        tick, clocks = 0.25, on

        def step(self):
            if self.random.random() < 0.2:
                self.remove()

    assert_binomial(last(finished(Frail, {"prey.death": 1}), "prey_count"), 1000, chance)


def test_young_wait_for_the_next_tick_and_know_their_parent():
    class Doubling(Prey):
        tick, traits = 0.25, ["generation"]

        def born(self, parent):
            self.generation = 0 if parent is None else parent.generation + 1

        def step(self):
            self.breed()

    result = scenarios.run(STILL, rules=Doubling, overrides={"prey.start": 3}, quiet=True)
    assert result.runs["prey_count"].tolist() == [3, 6, 12, 24, 48] * 2
    # After n doublings, the generations are binomial with n trials and a chance of a half.
    assert result.traits["mean"].tolist() == pytest.approx([0, 0.5, 1, 1.5, 2] * 2)
    assert result.traits["sd"].tolist() == pytest.approx([n**0.5 / 2 for n in range(5)] * 2)


def test_starts_releases_and_immigrants_have_no_parent():
    parents = []

    class Noted(Prey):
        def born(self, parent):
            parents.append(parent)

    comers = {"prey.start": 5, "prey.immigration": 30, "release": [{"at": 0.5, "prey": 7}]}
    model = finished(Noted, comers)
    assert parents == [None] * last(model, "prey_count")
    assert len(parents) > 20


def test_a_tripled_death_rate_is_followed_up_to_its_bound():
    class Doomed(Prey):
        max_death_rate = 3

        def death_rate(self):
            return 3 * super().death_rate()

    assert_binomial(last(finished(Doomed, {"prey.death": 1}), "prey_count"), 1000, math.exp(-3))


def test_a_rate_that_adds_to_the_standard_one_needs_a_bound_only_on_what_it_adds():
    class Burdened(Prey):
        max_death_rate = 0.5

        def death_rate(self):
            return super().death_rate() + 0.5

    assert_binomial(last(finished(Burdened, {"prey.death": 1}), "prey_count"), 1000, math.exp(-1.5))


def test_a_death_rate_that_rises_with_age_is_exact():
    class Ageing(Prey):
        max_death_rate = 2

        def death_rate(self):
            return 2 * self.model.time

    assert_binomial(last(finished(Ageing), "prey_count"), 1000, math.exp(-1))


def test_an_own_birth_rate_gives_a_yule_process():
    class Fertile(Prey):
        max_birth_rate = 5

        def birth_rate(self):
            return self.model.parameters["w"]

    count = last(finished(Fertile, {"parameters.w": 1}), "prey_count")
    assert abs(count - 1000 * math.e) <= SIGMAS * math.sqrt(1000 * math.e * (math.e - 1))


def test_a_parameter_follows_a_change():
    seen = []

    class Reader(Prey):
        tick = 0.2

        def step(self):
            seen.append(self.model.parameters["w"])

    changed = {"parameters": {"w": 1}, "change": [{"at": 0.5, "parameters": {"w": 2}}]}
    finished(Reader, {"prey.start": 1}, STILL | changed)
    assert seen == [1, 1, 2, 2, 2]


@pytest.mark.parametrize("how", ["by clock", "eat", "remove"])
def test_ate_is_called_once_for_each_kill_that_is_counted(how):
    meals = []

    class Owl(Predator):
        tick, clocks = 0.25, how == "by clock"

        def step(self):
            for prey in self.cell.prey[:1] if not self.clocks else ():
                self.eat(prey) if how == "eat" else prey.remove()

        def ate(self, prey):
            meals.append(prey)

    model = finished(Owl, {"predators.start": 10, "predation.attack": 0.004})
    assert len(set(meals)) == len(meals) == last(model, "kills") == 1000 - last(model, "prey_count")
    assert len(meals) == 40 or (how == "by clock" and len(meals) > 15)


@pytest.mark.parametrize(("attack", "ratio"), [(1 / 16, 1), (1 / 8, 0.5)])
def test_kills_by_tick_are_tested_against_the_xy_term(attack, ratio):
    class Pouncer(Predator):
        """It lands anywhere, and takes each prey there with a chance of `tick`."""

        tick, clocks = 0.01, False

        def step(self):
            self.cell = self.model.grid.all_cells.select_random_cell()
            for prey in self.cell.prey:
                if self.random.random() < self.tick:
                    self.eat(prey)

    keys = {"predators.start": 8, "predation.attack": attack}
    result = scenarios.run(STILL, rules=Pouncer, overrides=keys, runs=20, workers=1, quiet=True)
    assert_matches(Estimate(**result.summary["encounters"]["ratio"]), ratio)
    assert (result.summary["encounters"]["verdict"] == "fails") == (ratio != 1)
    assert result.summary["encounters"]["predicted"] is None
    assert "move 0 for prey, scale" in words_of(result)


def test_declined_births_give_one_animal_to_a_cell():
    class Plant(Prey):
        def nursery(self):
            cell = self.random.choice(self.cell.neighbours)
            return None if cell.prey else cell

    model = finished(Plant, {"prey.start": 1, "prey.birth": 60})
    assert [len(cell.prey) for cell in model.grid.all_cells] == [1] * 16


def test_any_species_of_a_web_takes_rules_and_reads_its_habitat():
    class Hare(Animal):
        def step(self):
            if self.cell.habitat != "R" and not self.cell.animals("clover"):
                self.remove()

    web = {
        "duration": 1,
        "species": {"clover": {"start": 30, "start_in": "C"}, "hares": {"start": 900}},
        "habitat": {"R": {}, "C": {}},
        "world": {"scale": 1, "move": 0, "map": "RC."},
        "run": {"seed": 1},
    }
    model = finished(Hare, scenario=web)
    assert {hare.cell.habitat for hare in model.animals("hares")} == {"R", "C"}
    assert_binomial(len(model.animals("hares")), 900, 2 / 3)


def test_data_may_have_the_name_of_a_method():
    class Owl(Predator):
        def __init__(self, model, cell):
            super().__init__(model, cell)
            self.born, self.ate = model.clock, 0

        def catches(self, prey):
            self.ate += 1
            return True

    model = finished(Owl, BUSY | {"predators.death": 0})
    assert sum(owl.ate for owl in model.animals("predators")) == last(model, "kills") > 0


def test_a_rule_may_keep_data_on_the_model_under_the_names_of_its_parts():
    class Hoarder(Prey):
        @classmethod
        def prepare_model(cls, model):
            for name in ("bounds", "habitats", "walk", "kinds", "catch", "spray", "totals"):
                setattr(model, name, 0)

    done = {"harvest": [{"prey": 0.5}], "spray": [{"at": 0.5, "prey": 0.5}]}
    assert_sound(finished(Hoarder, BUSY | done))


def test_an_animal_released_at_a_change_is_born_under_the_new_parameters():
    class Stamped(Prey):
        def born(self, parent):
            self.w = self.model.parameters["w"]

    done = {
        "parameters": {"w": 1},
        "change": [{"at": 0.5, "parameters": {"w": 2}}],
        "release": [{"at": 0.5, "prey": 1}],
    }
    model = finished(Stamped, {"prey.start": 1}, STILL | done)
    assert model.animals("prey").get("w") == [1, 2]


def test_a_seed_repeats_a_rule_that_draws_from_the_global_generators():
    class Careless(Prey):
        def step(self):
            if random.random() < 0.3 or np.random.random() < 0.3:  # noqa: NPY002
                self.remove()

    first, again = (scenarios.run(STILL, rules=Careless, quiet=True).runs for _ in range(2))
    assert first.equals(again)
    assert first.groupby("run")["prey_count"].last().nunique() == 2


METHODS = {
    "step": None,
    "born": None,
    "ate": None,
    "choose_cell": "self.cell",
    "nursery": "self.cell",
    "escapes": "False",
    "choose_prey": "chosen",
    "catches": "True",
    "death_rate": "0",
}
DEEDS = {
    "die": lambda self: self.remove(),
    "die twice": lambda self: (self.remove(), self.remove()),
    "breed": lambda self: self.breed(),
    "eat": lambda self: [self.eat(prey) for prey in self.prey_here()[:2]],
    "kill all": lambda self: [animal.remove() for animal in self.cell.animals()],
    "leave": lambda self: setattr(self, "cell", self.cell.neighbours[0]),
    "sort": lambda self: self.cell.prey.sort(key=lambda prey: -prey.unique_id),
    "shuffle": lambda self: self.random.shuffle(self.cell.neighbours),
}


@pytest.mark.slow
@settings(max_examples=100)
@given(
    st.dictionaries(st.sampled_from([*METHODS]), st.sampled_from([*DEEDS]), min_size=1, max_size=3),
    st.sampled_from([{}, {"predation.response": "holling2", "predation.handling": 0.1}]),
)
def test_whatever_is_done_in_any_method_the_model_stays_sound(deeds, response):
    def method(name):
        def does(self, _=None):
            chosen = self.prey_here()[0] if name == "choose_prey" else None
            if self.random.random() < 0.1:
                DEEDS[deeds[name]](self)
            answers = {"self.cell": self.cell, "False": False, "True": True, "0": 0}
            return answers.get(METHODS[name], chosen)

        return does

    body = {"tick": 0.25} | {name: method(name) for name in deeds}
    rules = [type("Vole", (Prey,), body), type("Owl", (Predator,), body)]
    assert_sound(finished(rules, BUSY | response))
