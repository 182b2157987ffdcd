"""Prey inherit a speed, which helps them escape and has a cost.

    predprey run self-limited --rules inherited-speed --runs 4

Nothing here says which speed is best. Selection finds it.
"""

from abm import Prey


class Runner(Prey):
    traits = ["speed"]  # from 0 to 1: the chance of escaping a predator
    max_death_rate = 6  # the most that `death_rate` adds to the standard; too high only costs time

    def born(self, parent):
        mutation = self.model.parameters.get("mutation", 0.03)
        inherited = 0.1 if parent is None else parent.speed
        self.speed = min(max(self.random.gauss(inherited, mutation), 0), 1)

    def escapes(self, predator):
        return self.random.random() < self.speed

    def death_rate(self):
        cost = self.model.parameters.get("cost", 1.5)  # try --vary parameters.cost=1,2,4
        return super().death_rate() + cost * self.speed**2
