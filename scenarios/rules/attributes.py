"""Values that a user sets in the belief that the model reads them, as in `self.death = 50`.

Any name may also be data of the user's own. So only a number that stands in for a rate's method,
and that their code cannot be acting on, is refused. The others get a note.
"""

import ast
import inspect
from collections.abc import Collection, Iterator, Sequence
from numbers import Real

from abm.scripts import Place, place_of
from scenarios.rules.reading import (
    Code,
    attributes_in,
    functions_of,
    methods_of,
    names_set,
    own_of,
    targets_of,
    tree_of,
)

RATES = ("birth_rate", "death_rate")
SETTINGS = ("tick", "clocks", "traits", "species", "max_birth_rate", "max_death_rate")
SCENARIO_KEYS = ("birth", "death", "move", "capacity", "attack", "gain")

# Code that has none of these names cannot turn a number of its own into births, or into deaths.
_ACTS = {
    "birth_rate": {"breed", "nursery"},
    "death_rate": {"remove", "eat", "escapes", "catches"},
}
_IN_THE_SCENARIO = "That goes in the scenario, or --set."
_NOT_READ = {  # and what to write in its place
    **dict.fromkeys(
        (*SCENARIO_KEYS, "handling", "immigration", "attack_rate"),
        _IN_THE_SCENARIO,
    ),
    **dict.fromkeys(
        ("birth", "fertility", "birthrate"),
        "An animal's own rate is what `def birth_rate(self):` returns.",
    ),
    **dict.fromkeys(
        ("death", "mortality", "deathrate"),
        "An animal's own rate is what `def death_rate(self):` returns.",
    ),
    **dict.fromkeys(
        ("move", "move_rate", "speed"), "How often a species moves is `move` in the scenario."
    ),
    **dict.fromkeys(
        ("dead", "is_dead", "is_alive", "living", "eaten"), "An animal dies by its `remove()`."
    ),
    **dict.fromkeys(("position", "location"), "To move, write `self.cell = cell`."),
}


def check_rates(code: Code, traits: Collection[str], clocked: Sequence[type]) -> Iterator[str]:
    """Refuse a number set as `birth_rate` or `death_rate` that would change nothing.

    It yields a note if the user's code acts on the number, in a class whose clocks run all the
    same. `clocked` has the classes that have their clocks on.
    """
    for name in RATES:
        place = _where_set(code, name, traits)
        methods = [each for each in code.functions if each.__name__ == name]
        if place is None or any(name in attributes_in(each.__code__, "STORE") for each in methods):
            continue
        if not (_is_used(code, name) and (methods or _can_act(code, name))):
            raise place.fault(
                f"the model does not read a number called {name}. A rate is a method: keep the"
                f" number as `self.my_{name}`, and write `def {name}(self):` with"
                f" `return self.my_{name}`. In the class, set max_{name} to its greatest value."
            )
        if not methods and any(_has_number(kind, name) for kind in clocked):
            yield place.note(
                f"only your own code reads this {name}. The scenario's rate goes on as well,"
                f" unless the class has `clocks = False` or a method `def {name}(self):`."
            )


def _has_number(kind: type, name: str) -> bool:
    stores = (attributes_in(each.__code__, "STORE") for each in functions_of(kind))
    return name in own_of(kind) or any(name in each for each in stores)


def _where_set(code: Code, name: str, traits: Collection[str]) -> Place | None:
    for place, node in code.nodes():
        if _sets(node, name):
            return place
    for function in code.functions:  # with no source
        if name in attributes_in(function.__code__, "STORE"):
            return place_of(function)
    for kind in code.kinds:
        if isinstance(own_of(kind).get(name), Real):
            return code.place_of(kind, name)
        if name in traits and "traits" in own_of(kind) and name not in methods_of(kind):
            return code.place_of(kind, "traits")
    return None


def _sets(node: ast.AST, name: str) -> bool:
    if isinstance(node, ast.Call) and ast.unparse(node.func) == "setattr":
        return any(isinstance(each, ast.Constant) and each.value == name for each in node.args[1:2])
    return any(isinstance(each, ast.Attribute) and each.attr == name for each in targets_of(node))


def _can_act(code: Code, rate: str) -> bool:
    names = code.read | {function.__name__ for function in code.functions}
    return bool(names & _ACTS[rate]) or (rate == "birth_rate" and code.makes_animals)


def _is_used(code: Code, name: str) -> bool:
    """Whether the attribute's value can go anywhere but into that same attribute, or a `print`."""
    for function in code.functions:
        if name in attributes_in(function.__code__, "LOAD"):
            tree = tree_of(function)
            if tree is None or _uses(tree.body, name, set()):
                return True
    return False


def _uses(statements: list[ast.stmt], name: str, holders: set[str]) -> bool:
    """`holders` gathers the local variables that the value has gone into."""

    def reads(tree: ast.AST) -> bool:
        return any(
            (isinstance(node, ast.Attribute) and node.attr == name and not _is_super(node.value))
            or (isinstance(node, ast.Constant) and node.value == name)
            or (isinstance(node, ast.Name) and node.id in holders)
            for node in ast.walk(tree)
        )

    def only_keeps(statement: ast.stmt) -> bool:
        targets = targets_of(statement)
        kept = (isinstance(t, ast.Name) or getattr(t, "attr", "") == name for t in targets)
        return all(kept) if targets else ast.unparse(statement).startswith(("print(", "setattr("))

    for statement in filter(reads, statements):
        if isinstance(statement, ast.If):
            branches = [*statement.body, *statement.orelse]
            if reads(statement.test):
                if not all(map(only_keeps, branches)):
                    return True
                holders.update(each.id for branch in branches for each in names_set(branch))
            elif _uses(branches, name, holders):
                return True
        elif only_keeps(statement):
            holders.update(each.id for each in names_set(statement))
        else:
            return True
    return False


def _is_super(node: ast.expr) -> bool:
    return ast.unparse(node) == "super()"


def unread_values(code: Code, traits: Collection[str]) -> Iterator[str]:
    """Notes on attributes, and on variables of the file, that the model is not going to read."""
    told = set()
    for place, node in code.nodes():
        for target in targets_of(node):
            name = target.attr if isinstance(target, ast.Attribute) else ""
            if name in told or (name == "speed" and name in traits):
                continue
            if name in _NOT_READ and not _is_used(code, name):
                told.add(name)
                yield place.note(
                    f"neither the model nor your code acts on `{ast.unparse(target)}`."
                    f" {_NOT_READ[name]}"
                )
            elif name in SETTINGS and name != "species" and _is_too_late(code, target):
                told.add(name)
                yield place.note(
                    f"the model reads {name} from the class before the run, and so does not see"
                    " this. Set it in the class, outside any method."
                )
    yield from _outside_the_class(code)


def _is_too_late(code: Code, target: ast.expr) -> bool:
    """Whether this sets a class's setting in a method, where it cannot be data of the user's."""
    owner, _, name = ast.unparse(target).rpartition(".")
    on_a_class = owner in ("cls", "type(self)", *(kind.__name__ for kind in code.kinds))
    return on_a_class or (owner == "self" and name not in code.read)


def _outside_the_class(code: Code) -> Iterator[str]:
    loaded = {
        node.id
        for statement in code.top_level
        for node in ast.walk(statement)
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load)
    }
    in_a_class = {name for kind in code.kinds for name in own_of(kind)}
    has_step = any(inspect.isfunction(own_of(kind).get("step")) for kind in code.kinds)
    for variable in (each for statement in code.top_level for each in names_set(statement)):
        name = variable.id
        place = Place.at(code.file, variable.lineno)
        default_tick = name.lower() == "tick" and has_step and "tick" not in in_a_class
        if default_tick or (name in SETTINGS and name not in loaded):
            usual = ", and calls `step` once in each unit of time" if default_tick else ""
            yield place.note(
                f"{name} is outside the class, so the model does not see it{usual}. Write"
                f" `{name.lower()} = ...` inside the class, indented like a `def`."
            )
        elif name in (*SCENARIO_KEYS, *RATES, "duration") and name not in loaded:
            yield place.note(f"nothing reads {name}. {_IN_THE_SCENARIO}")
