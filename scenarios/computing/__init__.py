"""Getting runs done: what they will cost, where they go, and how far along they are."""
