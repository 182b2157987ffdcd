"""Users' own rules: finding them, giving each class its species, and checking it."""
