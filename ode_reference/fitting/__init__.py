"""Fit the free values of any system to counts: as one curve, or with a likelihood that has chance.

    series          the counts, also scaled so that every table looks alike, and their periodogram
    family          a system with some values left free, and the vector that a search moves
    kernel          the compiled inner loop, which follows the equations and takes in each count
    filtering       what a system predicts of each count, from the start or from the counts before
    search          the search for the least misses, and the intervals from a profile
    guesses         where a search starts
    least_squares   the fit of one curve, which takes every miss for an error of counting
    likelihood      the fit that allows for births and deaths, weather and errors of counting
    forecast        the counts to come, with their band
    cycles          the period and the lag of the counts themselves, with no model

The equations come from the table of processes, and are written nowhere here.
"""
