"""`predprey ode`: a scenario's equations alone, with no animals and no chance.

`command` checks the arguments, and `study` works everything out, with the help of `orbits`,
`phases`, `diagram`, `yields` and `steps`. `summary` and `report` write that one study out. The
report's sentences are in the modules that end in `text`, and its pictures in `figures`, `portrait`
and `steps_figures`. `order` puts the species back in the scenario's order for all of those.
"""
