"""The equations on a map: the same ones in every cell, plus the flow of the animals' steps."""
