"""Methods of a user's that take the place of the model's `remove`, `breed` or `eat`."""

import ast
import re
from collections.abc import Iterator
from typing import Any

from abm.scripts import fault_of, note_of
from scenarios.rules.reading import Code, methods_of, tree_of


def check_replaced(kind: type, hunts: bool, code: Code) -> Iterator[str]:
    """Notes on a `remove`, `breed` or `eat` that leaves out the model's, which may be meant.

    A `remove` that does something, but nothing to the animal itself, raises InputError.
    """
    methods = methods_of(kind)
    if "remove" in methods and not _reaches_the_models("remove", kind, code):
        words = (
            f"{kind.__name__}.remove takes the place of the model's, so none can ever die. End it"
            " with `super().remove()`."
        )
        if _only_keeps_count(methods["remove"]):
            raise fault_of(methods["remove"], words)
        yield note_of(methods["remove"], words)
    if "breed" in methods and not (_reaches_the_models("breed", kind, code) or code.makes_animals):
        yield note_of(
            methods["breed"],
            f"{kind.__name__}.breed takes the place of the model's, and makes no young. For one,"
            " call `super().breed()` in it.",
        )
    takes_prey = hunts and "eat" in methods and methods["eat"].__code__.co_argcount == 2
    if takes_prey and not (_reaches_the_models("eat", kind, code) or _removes_others(code)):
        yield note_of(
            methods["eat"],
            f"{kind.__name__}.eat takes the place of the model's, and kills nothing. For what"
            " follows a kill, name it `ate`.",
        )


def _reaches_the_models(method: str, kind: type, code: Code) -> bool:
    """Whether any function names the method along with `super`, or with a base class."""
    ways = {"super", *(base.__name__ for base in kind.__mro__[1:])}
    names = (set(function.__code__.co_names) for function in code.functions)
    return any(method in each and each & ways for each in names)


def _only_keeps_count(function: Any) -> bool:
    """Whether it uses names, as a bare `pass` does not, and yet changes nothing in the animal."""
    tree = tree_of(function)
    if tree is None or not function.__code__.co_names:
        return False
    return not re.search(r"self\.\w+( \S?= |\()", ast.unparse(tree))


def _removes_others(code: Code) -> bool:
    calls = (ast.unparse(node.func) for _, node in code.nodes() if isinstance(node, ast.Call))
    return any(each.endswith(".remove") and each != "self.remove" for each in calls)
