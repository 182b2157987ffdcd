"""The edge of the program: a scenario file is read, checked and translated here.

A file that is right goes this way:

    loading       `load` takes a name, a path or a dictionary to a checked `Scenario`
    files         bytes to text, and data back to TOML; `catalogue` has the built-in files
    overrides     the changes of `--set`
    validation    data to a `Scenario`, or else to its faults
    schema        the tables and keys of a file; `forms` has the short form, the web and typed forms
    book_notation a book's equations to formulas; `terms` multiplies those out
    reading       terms to the animals' events, and so to the tables of a web
    consistency   what must hold between keys; `maps` has what concerns habitats
    translation   a `Scenario` to the `System` that is solved; `formulas` reads its formulas,
                  `computed` its numbers made of parameters, and `conditions` each `when`
    labels        what results call the species and the links

A file that is wrong gets its cause, and the line to write instead, from these:

    syntax_hints  a line that is not TOML
    key_hints     a key that a scenario does not have; `letters` has those of textbooks
    value_hints   a value that cannot be read
    hints         what those share, such as trying each line before it is offered

`capacities` finds formulas that are valid, but unlikely to say what was meant.

Outside this package, only the wording needs to know in which form a scenario was written.
"""
