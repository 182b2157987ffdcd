"""Animals against equations: every estimate and verdict, computed from the records of runs."""
