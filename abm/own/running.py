"""One run of a user's rules."""

import difflib
import random
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

import numpy as np

from abm.own.animals import Animal
from abm.own.model import OwnModel
from abm.scripts import explained
from abm.setup import Record, Setup


def simulate(setup: Setup, seed: np.random.SeedSequence, snapshots: Collection[float]) -> Record:
    with _all_seeded(seed), explaining(setup):
        return OwnModel(setup, seed).record(snapshots)


def explaining(setup: Setup) -> AbstractContextManager[None]:
    """A file's exception becomes a message. One from a script's class keeps its traceback."""
    return explained(setup.rules.file, hint) if setup.rules and setup.rules.file else nullcontext()


def hint(error: Exception) -> str:
    if isinstance(error, AttributeError) and error.name and "has no attribute" in str(error):
        if error.obj is None:
            return "If that is `parent`, it is None for the first animals: test `if parent:`."
        names = [name for name in dir(error.obj) if not name.startswith("_")]
        if near := difflib.get_close_matches(error.name, names, n=1, cutoff=0.75):
            return f"Did you mean {near[0]}?"
        if isinstance(error.obj, Animal):
            return f"Give it a first value in `born(self, parent)`, as in `self.{error.name} = 1`."
    if isinstance(error, NameError) and error.name in ("Prey", "Predator", "Animal"):
        return f"Begin the file with `from abm import {error.name}`."
    if isinstance(error, IndexError | ValueError) and "empty" in str(error):
        return "A cell may hold none, so test the list first, as in `if self.cell.prey:`."
    return ""


@contextmanager
def _all_seeded(seed: np.random.SeedSequence) -> Iterator[None]:
    """So that a seed repeats the run even if a rule draws from `random` or `numpy.random`."""
    before = random.getstate(), np.random.get_state()  # noqa: NPY002
    words = np.random.SeedSequence(seed.generate_state(4).tolist()).generate_state(8)
    random.seed(words[:4].tobytes())
    np.random.seed(words[4:])  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(before[0])
        np.random.set_state(before[1])  # noqa: NPY002
