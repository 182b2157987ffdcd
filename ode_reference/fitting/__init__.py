"""Fit the equations to counts, by least squares on the logs, with no guesses from the user.

series     the counts, in units that make every table look alike
models     the three models, and the vector of unknowns
curves     the solution for a vector of unknowns, and its derivatives
guesses    starting values, from the counts alone
search     from those to the least sum of squares
inference  intervals, AICc, and how good the fit is
rhythm     the counts' own cycles, with no model
"""
