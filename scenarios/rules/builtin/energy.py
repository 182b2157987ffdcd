"""Predators with energy, which starve.

    predprey run lotka-volterra --rules energy --set duration=6 --runs 4

The standard predator dies by chance, however well it has eaten. This one dies when its store runs
out. It needs as many kills as the standard one if `meal` is gain / (attack * death).
"""

from abm import Predator


class Hungry(Predator):
    tick = 0.05  # `step` is called this often
    traits = ["energy"]  # recorded in traits.csv, and drawn in the report

    def born(self, parent):
        if parent is None:  # one of the first
            self.energy = self.random.uniform(0, 2 * self.meal())
        else:  # the parent shares its store
            parent.energy /= 2
            self.energy = parent.energy

    def step(self):
        self.energy -= self.tick  # energy is counted in the time that it lasts
        if self.energy <= 0:
            self.remove()

    def ate(self, prey):
        self.energy += self.meal()

    def death_rate(self):
        return 0  # in place of the scenario's

    def meal(self):
        return self.model.parameters.get("meal", 0.25)  # try --set parameters.meal=0.5
