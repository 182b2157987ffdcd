"""`sweep`: the comparison of animals and equations at every combination of some keys' values.

`design` lists the combinations, which may be a list of `points`, and `variants` makes their models.
`rows` boils the runs of each down to a row of sweep.csv, and `checkpoint` keeps the finished rows.
`findings` reads the whole table, and `text` and `figures` show what it found. `command` takes a
sweep through those steps. `simulation` is `simulate`, which only makes the runs.
"""
