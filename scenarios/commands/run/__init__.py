"""`predprey run`: one scenario's animals against its equations.

Start at `command.run`, which takes these steps:

    comparison, controls   measure the runs, give the verdicts, and look for their causes
    remedy                 search for a world in which the animals do follow the equations
    findings               decide what there is to say, with `history`, `chance` and `caveats`
    figure_choice          decide which figures have something to show
    summary                lay out summary.json and the CSV tables
    report                 put the sentences of the text modules beside the figures
"""
