"""The mathematics: the model as data, its equations, their analysis, exact chance and fitting.

Amounts are in *model units*, those of the user's equations: a number of animals over the world's
scale. Nothing is imported here, so that `abm` can use `model` without loading a solver. Users
reach all of this through `scenarios`.
"""
