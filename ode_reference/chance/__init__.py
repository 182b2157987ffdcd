"""Exact chance: the master equation of the animals in one cell, solved with nothing simulated.

The counts make a Markov chain (`chain`), which is followed on a finite set of its states
(`states`). Whatever leaves that set is given up, and so bounds the error. This is the finite state
projection of Munsky and Khammash (2006), Journal of Chemical Physics 124, 044104. `evolution`
follows the chances through a run, `first_loss` follows them for ever, and `size` foresees the work.

This shares only `ode_reference.model` with the engines, so beyond that each checks the other.
"""
