"""Animals against equations: every estimate and verdict that is made from the records of runs.

Begin with `measures`, the table that has a row for each run. The modules are, from the bottom up:

    losses       when a species is gone for good
    prediction   the solution of the equations, and the band that chance allows around it
    measures     what is measured on each run
    encounters   whether kills follow the xy term
    spatial      what the pair equations, which allow for space, expect
    agreement    whether the counts stay in the band
    extinction   how often species died out, and when
    averages     mean amounts, in each phase and in each habitat
    management   the catch, how often conditions held, and the spread that timelines make
    exact        whether the runs follow the master equation of one cell
    observed     whether chance could have produced some observed counts
    causes       why the animals part from the equations, where they do
"""
