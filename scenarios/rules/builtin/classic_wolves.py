"""The classic wolves, sheep and grass, which live by ticks alone.

    predprey run wolf-sheep --rules classic-wolves

These follow the rules of Wolf Sheep Predation (Wilensky 1997, NetLogo). Nobody has an attack rate:
a wolf steps, and eats a sheep that it lands on. The numbers are the [parameters] of `wolf-sheep`,
and a scenario that lacks them gets the same values.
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
            column, row = self.cell.coordinate
            self.x = column + self.random.random()
            self.y = row + self.random.random()
            self.energy = self.random.uniform(0, 2 * self.gain())
        else:
            self.x = parent.x
            self.y = parent.y
            parent.energy /= 2
            self.energy = parent.energy
            self.walk()

    def walk(self):
        self.heading += self.random.triangular(-50, 50)
        self.go_to(self.x + math.cos(math.radians(self.heading)), self.y)
        self.go_to(self.x, self.y + math.sin(math.radians(self.heading)))

    def go_to(self, x, y):
        """A wall, a rock or a closed habitat stops it, and it turns at random."""
        grid = self.model.grid
        cell = grid[math.floor(x) % grid.width, math.floor(y) % grid.height]
        if cell is self.cell or cell in self.cell.neighbours:
            self.cell = cell
        if cell is self.cell:
            self.x = x
            self.y = y
        else:
            self.heading = self.random.uniform(0, 360)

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
        regrowth = model.parameters.get("regrowth", 30)
        model.grass_at = {}
        for cell in model.grid.all_cells:
            model.grass_at[cell] = model.time
            if model.random.random() < 0.5:
                model.grass_at[cell] += model.random.uniform(0, regrowth)

        def show_grass():
            for cell, time in model.grass_at.items():
                cell.grass = time <= model.time

        model.grid.create_property_layer("grass", False, bool)  # reports and the app draw it
        show_grass()
        model.every(1, show_grass)

    def gain(self):
        return self.model.parameters.get("sheep_gain", 4)

    def step(self):
        self.walk()
        regrowth = self.model.parameters.get("regrowth", 30)
        if regrowth > 0:  # at 0 the grass is endless, and sheep never go hungry
            self.energy -= 1
            if self.model.grass_at[self.cell] <= self.model.time:
                self.model.grass_at[self.cell] = self.model.time + regrowth + 1
                self.energy += self.gain()
        self.die_or_breed(self.model.parameters.get("sheep_breeding", 0.04))


class Wolf(Walker, Predator):
    def gain(self):
        return self.model.parameters.get("wolf_gain", 20)

    def step(self):
        self.walk()
        self.energy -= 1
        sheep = self.prey_here()
        if sheep:
            self.eat(self.random.choice(sheep))  # this counts the kill, and calls `ate`
        self.die_or_breed(self.model.parameters.get("wolf_breeding", 0.05))

    def ate(self, prey):
        self.energy += self.gain()
