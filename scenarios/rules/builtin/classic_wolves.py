"""The classic wolves, sheep and grass, which live by ticks alone.

    predprey run wolf-sheep --rules classic-wolves

These follow the rules of Wolf Sheep Predation (Wilensky 1997, NetLogo). Nobody has an attack rate:
a wolf steps, and eats a sheep that it lands on. The numbers are the [parameters] of `wolf-sheep`.
"""

import math

from abm import Animal, Predator, Prey


class Walker(Animal):
    """What sheep and wolves share. It turns a little, and walks a cell's length, each tick."""

    clocks = False  # it does nothing but what `step` says
    traits = ["energy"]

    def born(self, parent):
        self.heading = self.random.uniform(0, 360)
        if parent is None:
            self.x, self.y = (side + self.random.random() for side in self.cell.coordinate)
            self.energy = self.random.uniform(0, 2 * self.gain())
        else:
            self.x, self.y = parent.x, parent.y
            parent.energy /= 2
            self.energy = parent.energy
            self.walk()

    def walk(self):
        grid = self.model.grid  # its edges wrap around
        self.heading += self.random.triangular(-50, 50)
        self.x += math.cos(math.radians(self.heading))
        self.y += math.sin(math.radians(self.heading))
        self.cell = grid[math.floor(self.x) % grid.width, math.floor(self.y) % grid.height]

    def die_or_breed(self, chance):
        if chance > 1:
            raise ValueError("a chance of breeding is at most 1: write 4% as 0.04")
        if self.energy < 0:
            self.remove()
        elif self.random.random() < chance:
            self.breed()


class Sheep(Walker, Prey):
    @classmethod
    def prepare_model(cls, model):
        """Each cell knows when its grass will be back. At first, half of them have some."""
        model.grid.create_property_layer("grass_at", default_value=model.time)
        for cell in model.grid.all_cells:
            if model.random.random() < 0.5:
                cell.grass_at += model.random.uniform(0, model.parameters["regrowth"])

    def gain(self):
        return self.model.parameters["sheep_gain"]

    def step(self):
        self.walk()
        regrowth = self.model.parameters["regrowth"]
        if regrowth > 0:  # at 0 the grass is endless, and sheep never go hungry
            self.energy -= 1
            if self.cell.grass_at <= self.model.time:
                self.cell.grass_at = self.model.time + regrowth + 1
                self.energy += self.gain()
        self.die_or_breed(self.model.parameters["sheep_breeding"])


class Wolf(Walker, Predator):
    def gain(self):
        return self.model.parameters["wolf_gain"]

    def step(self):
        self.walk()
        self.energy -= 1
        if self.cell.prey:
            self.eat(self.random.choice(self.cell.prey))  # this counts the kill, and calls `ate`
        self.die_or_breed(self.model.parameters["wolf_breeding"])

    def ate(self, prey):
        self.energy += self.gain()
