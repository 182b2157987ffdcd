"""Find the lines at which a user's rules take chance from somewhere other than the run's seed."""

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass

from abm.scripts import Place
from scenarios.rules.reading import Code, targets_of

_MAKERS = ("default_rng", "Random", "RandomState", "PCG64", "MT19937", "Philox", "SFC64")
_NO_SEED_HELPS = re.compile(r"(.*\.)?(SystemRandom|urandom|uuid4)|secrets\.\w+")
_CHANGING = re.compile(r"\b(time|time_ns|now|getpid|urandom|None)\b")  # in a seed
_FROM_THE_RUN = re.compile(r"\b(self|model|parent|random|rng)\b")


@dataclass(frozen=True)
class Source:
    """A call that makes or seeds a random generator, by other means than the run's seed."""

    place: Place
    seeds: bool  # or else it makes a generator
    fixed: bool  # whether it gives the same numbers every time, or else other ones
    overruled: bool  # whether each run seeds that generator anew, once the model is prepared

    @property
    def of_the_model(self) -> bool:
        """Whether it seeds or replaces a generator of the model's own."""
        return bool(re.search(r"model\.(random|rng)(\.seed\b| *=)", self.place.text))

    @property
    def note(self) -> str:
        if not self.fixed:
            what = "what is drawn from it before the first animals are made"
            words = (
                "this random generator does not have the run's seed, so"
                f" {what if self.overruled else 'what is drawn from it'} will not repeat with"
                " --seed. Draw from `self.random` in its place."
            )
        elif self.overruled:
            words = (
                "this fixed seed would make all the runs alike, so `run` and `sweep` keep it only"
                " until the first animals are made. To repeat a result, use --seed."
            )
        else:
            words = (
                "this fixed seed gives the same random numbers in every run, so the runs may be"
                " alike and their intervals too narrow. Draw from `self.random`, with no seed of"
                " your own. To repeat a result, use --seed."
            )
        return self.place.note(words)


def sources_of_chance(code: Code) -> list[Source]:
    """One for each line that has any."""
    found = {}
    for file, statement, early, local in _statements(code):
        for call in (node for node in ast.walk(statement) if isinstance(node, ast.Call)):
            place = Place.at(file, call.lineno)
            if source := _source(call, place, early, local):
                found[place] = source
    return list(found.values())


def _statements(code: Code) -> Iterator[tuple[str, ast.stmt, bool, bool]]:
    """Each comes with its file, whether it runs before the animals, and whether it sets a local."""
    for outer in code.top_level:
        for statement in outer.body if isinstance(outer, ast.ClassDef) else [outer]:
            if not isinstance(statement, ast.FunctionDef):
                yield code.file, statement, True, False
    for file, tree in code.definitions:
        for statement in tree.body:
            kept = any(isinstance(each, ast.Attribute) for each in targets_of(statement))
            yield file, statement, tree.name == "prepare_model", not kept


def _source(call: ast.Call, place: Place, early: bool, local: bool) -> Source | None:
    function = ast.unparse(call.func)
    owner, _, name = function.rpartition(".")
    seed = " ".join(ast.unparse(each) for each in (*call.args, *(k.value for k in call.keywords)))
    if _NO_SEED_HELPS.fullmatch(function):
        return Source(place, seeds=False, fixed=False, overruled=False)
    seeds = name == "seed" and bool(re.search(r"(?i)^$|random|rng|gen", owner))
    if not (seeds or name in _MAKERS):
        return None
    fixed = bool(seed) and not _CHANGING.search(seed)
    if fixed and (_FROM_THE_RUN.search(seed) or (early and local and not seeds)):
        return None  # it follows the run's seed, or only lays out the same world for every run
    return Source(place, seeds, fixed, overruled=early)
