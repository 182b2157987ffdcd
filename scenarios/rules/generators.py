"""Find the lines at which a user's rules take chance from somewhere other than the run's seed."""

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass

from abm.scripts import Place
from scenarios.rules.reading import Code, names_set, targets_of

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
    for file, tree, function in _parts(code):
        for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
            place = Place.at(file, call.lineno)
            if source := _source(call, place, tree, function, code):
                found[place] = source
    return list(found.values())


def _parts(code: Code) -> Iterator[tuple[str, ast.AST, str]]:
    """Statements and default arguments, each with its file and the name of its function, if any."""
    for outer in code.top_level:
        for statement in outer.body if isinstance(outer, ast.ClassDef) else [outer]:
            if not isinstance(statement, ast.FunctionDef):
                yield code.file, statement, ""
    for file, definition in code.definitions:
        for part in (definition.args, *definition.body):
            yield file, part, definition.name


def _source(call: ast.Call, place: Place, tree: ast.AST, within: str, code: Code) -> Source | None:
    """`tree` is the statement that has the call, and `within` the function that has that."""
    function = ast.unparse(call.func)
    if _NO_SEED_HELPS.fullmatch(function):
        return Source(place, seeds=False, fixed=False, overruled=False)
    seeds = _sets_a_seed(function, code)
    if not (seeds or function.rpartition(".")[2] in _MAKERS):
        return None
    seed = " ".join(ast.unparse(each) for each in (*call.args, *(k.value for k in call.keywords)))
    fixed = bool(seed) and not _CHANGING.search(seed)
    if fixed and _FROM_THE_RUN.search(seed):
        return None
    early = within in ("", "prepare_model")
    if fixed and early and not seeds and _is_used_up(call, tree, within):
        return None  # it only lays out the same world for every run
    return Source(place, seeds, fixed, overruled=early and (seeds or _is_in_reach(tree, within)))


def _sets_a_seed(function: str, code: Code) -> bool:
    """A plant may have a `seed` method, and `random` may have been imported under any name."""
    owner, _, name = function.rpartition(".")
    has_its_own = any(each.name == "seed" for _, each in code.definitions)
    return name == "seed" and (not has_its_own or bool(re.search(r"(?i)random|rng|gen", owner)))


def _is_used_up(maker: ast.Call, tree: ast.AST, within: str) -> bool:
    """Whether the generator is drawn from at once, or is kept only in a function's variable."""
    drawn_from = (
        node.func.value
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute)
    )
    return maker in drawn_from or bool(within and names_set(tree))


def _is_in_reach(statement: ast.AST, within: str) -> bool:
    """Whether it puts a generator where `Seeding` looks: in a variable, a class or the model."""
    value = getattr(statement, "value", None)
    made = ast.unparse(value.func).rpartition(".")[2] if isinstance(value, ast.Call) else ""
    home = r"(model|cls)\.\w+" if within else r"\w+"
    targets = map(ast.unparse, targets_of(statement))
    return made in (*_MAKERS, "Generator") and any(re.fullmatch(home, each) for each in targets)
