"""Prey that step to the neighbouring cell with the fewest predators.

    predprey run lotka-volterra --rules fleeing --set duration=3 --runs 4

They move no more often than before. Encounters are no longer random, and so the xy term fails.
"""

from abm import Prey


class Fleeing(Prey):
    def choose_cell(self):
        fewest = min(len(cell.predators) for cell in self.cell.neighbours)
        safest = [cell for cell in self.cell.neighbours if len(cell.predators) == fewest]
        return self.random.choice(safest)  # self.random follows the seed
