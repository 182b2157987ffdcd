"""One run of a user's rules."""

import difflib
import random
import re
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


# What an error's message has in it, and the mend. Most are habits from Mesa's tutorial.
_MENDS = {
    r"required positional argument: 'cell'": (
        "Write `super().__init__(model, cell)`, and have young with `self.breed()`."
    ),
    r"'(move_agent|place_agent|move|move_randomly)'": "To move, write `self.cell = cell`.",
    r"'(get_neighbou?rhood|get_neighbou?rs|get_cell_list_contents)'": (
        "Use `self.cell.neighbours` and `self.cell.agents`."
    ),
    r"(attribute|called) '(die|kill|remove_agent)'": "An animal dies by `self.remove()`.",
    r"attribute '(reproduce|spawn_offspring)'": "An animal has young by `self.breed()`.",
    r"attribute 'schedule'": (
        "There is none: `step` is called for you, and `self.remove()` is enough."
    ),
    r"unpack non-iterable NoneType": "If that is `self.pos`, use `self.cell.coordinate`.",
    r"^<class 'abm": 'Ask for a species by its name, as in `self.model.animals("prey")`.',
    r"^No module named": "Rules go in one file, since only that is saved and sent to workers.",
    r"empty": "A cell may hold none, so test the list first, as in `if self.cell.prey:`.",
}


def hint(error: Exception) -> str:
    if isinstance(error, NameError) and error.name in ("Prey", "Predator", "Animal"):
        return f"Begin the file with `from abm import {error.name}`."
    for sign, mend in _MENDS.items():
        if re.search(sign, str(error)):
            return mend
    if isinstance(error, AttributeError) and error.name and "has no attribute" in str(error):
        return _instead_of(error.name, error.obj)
    return ""


def _instead_of(name: str, owner: object) -> str:
    if owner is None:
        return "If that is `parent`, it is None for the first animals: test `if parent:`."
    names = [each for each in dir(owner) if not each.startswith("_")]
    if near := difflib.get_close_matches(name, names, n=1, cutoff=0.75):
        return f"Did you mean {near[0]}?"
    if isinstance(owner, OwnModel):
        return f'A number under [parameters] is `self.model.parameters["{name}"]`.'
    if isinstance(owner, Animal):
        return f"Give it a first value in `born(self, parent)`, as in `self.{name} = 1`."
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
