"""The qualitative analysis of the equations: equilibria, cycles, the long run and bifurcations.

Any rates can be analysed numerically, by searching for their equilibria (`equilibria`), following
those to their bifurcations (`continuation`), and watching the solution (`watching`). Fixed steps
are analysed in the same way (`iteration`).

Planar rates, those of one prey and one predator that `planar_form` recognises, also have a theory
that finds every equilibrium (`planar`), measures cycles (`cycles`) and locates every bifurcation
(`bifurcations`). Both ways give the same types, which record how they were arrived at.
"""
