"""`predprey exact`: what chance does to the animals in one cell, computed and not simulated.

`command` refuses what is too large, and has `study` solve the rest. `text` and `figures` show that.
"""
