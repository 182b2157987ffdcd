"""A user's rules as code: their functions, syntax trees and lines, for the checks to read."""

import ast
import dis
import inspect
import linecache
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from types import CodeType
from typing import Any

from abm.scripts import Place, place_of


@dataclass(frozen=True)
class Code:
    """The classes that will run, and whatever else their file defines, if they came in one."""

    kinds: Sequence[type]
    file: str
    namespace: Mapping[str, Any]

    @cached_property
    def functions(self) -> list[Any]:
        """Every method and function, whether or not it will run."""
        values = (*self.kinds, *self.namespace.values())
        found = [
            function for each in values if isinstance(each, type) for function in functions_of(each)
        ]
        found += [each for each in values if inspect.isfunction(each)]
        for function in found:  # which grows by the helpers that a script's methods call
            helpers = map(function.__globals__.get, function.__code__.co_names)
            found += [
                each
                for each in helpers
                if inspect.isfunction(each)
                and each.__globals__ is function.__globals__
                and function.__module__ == "__main__"
                and each not in found
            ]
        return list(dict.fromkeys(found))

    @cached_property
    def read(self) -> set[str]:
        """The attributes that any of them reads or calls."""
        return {name for each in self.functions for name in attributes_in(each.__code__, "LOAD")}

    @cached_property
    def stored(self) -> set[str]:
        """The attributes that any of them sets."""
        return {name for each in self.functions for name in attributes_in(each.__code__, "STORE")}

    @cached_property
    def definitions(self) -> list[tuple[str, ast.FunctionDef]]:
        """The file and the tree of each function of the user's whose source can be found."""
        written = (each for each in self.functions if self.file in ("", file_of(each)))
        return [(file_of(each), tree) for each in written if (tree := tree_of(each))]

    @property
    def makes_animals(self) -> bool:
        """Whether it may make one without `breed`, as in `Sheep(self.model, self.cell)`."""
        calls = (node for _, node in self.nodes() if isinstance(node, ast.Call))
        first_arguments = {ast.unparse(each) for call in calls for each in call.args[:1]}
        return bool(first_arguments & {"self.model", "model"})

    @cached_property
    def top_level(self) -> list[ast.stmt]:
        """The statements of the file. A script's or a notebook's are not the rules' own."""
        return _parsed(self.file).body if self.file else []

    def nodes(self) -> Iterator[tuple[Place, Any]]:
        """Each statement and expression in the functions, with its line."""
        for file, tree in self.definitions:
            for node in ast.walk(tree):
                if isinstance(node, ast.stmt | ast.expr):
                    yield Place.at(file, node.lineno), node

    @property
    def places(self) -> tuple[tuple[str, Place], ...]:
        """Each line of the functions, with the qualified name of the code that it belongs to."""
        return tuple(
            (code.co_qualname, Place.at(code.co_filename, number))
            for function in self.functions
            for code in codes_in(function.__code__)
            for number in sorted({code.co_firstlineno, *(n for *_, n in code.co_lines() if n)})
        )

    def place_of(self, kind: type, name: str = "") -> Place | None:
        """The line at which a class defines `name`, or else that of the class or its decorator."""
        if inspect.isfunction(value := own_of(kind).get(name)):
            return place_of(value)
        owner = next((each for each in kind.__mro__ if name in vars(each)), kind)
        owner = owner if name in own_of(owner) else kind
        methods = [each for each in functions_of(owner) if tree_of(each)]
        file = self.file or (file_of(methods[0]) if methods else _source_file(owner))
        near = methods[0].__code__.co_firstlineno if methods else 0
        nodes = ast.walk(_parsed(file))
        classes = [n for n in nodes if isinstance(n, ast.ClassDef) and n.name == owner.__name__]
        if not classes:
            return None
        tree = min(classes, key=lambda each: abs(each.lineno - near))
        stores = (n for each in tree.body for n in names_set(each) if n.id == name)
        return Place.at(file, next((each.lineno for each in stores), _first_line(tree)))


def own_of(kind: type) -> dict[str, Any]:
    """What the user's classes define, with the methods unwrapped."""
    own = {}
    for each in reversed(kind.__mro__):
        if each.__module__.partition(".")[0] not in ("abm", "mesa", "builtins", "typing", "abc"):
            for name, value in vars(each).items():
                value = getattr(value, "fget", None) or getattr(value, "__func__", value)
                value = inspect.unwrap(value) if inspect.isfunction(value) else value
                if not getattr(value, "__module__", "").startswith("abm."):
                    own[name] = value
    return own


def methods_of(kind: type) -> dict[str, Any]:
    """The user's functions that a class has, by name."""
    return {name: value for name, value in own_of(kind).items() if inspect.isfunction(value)}


def functions_of(kind: type) -> list[Any]:
    """Its methods, and those that they override in the user's other classes."""
    return list(dict.fromkeys(f for each in kind.__mro__ for f in methods_of(each).values()))


def codes_in(code: CodeType) -> Iterator[CodeType]:
    """The code itself, and that of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes_in(constant)


def attributes_in(code: CodeType, use: str) -> Iterator[str]:
    """The attributes that it reads ("LOAD") or sets ("STORE"). Text may be a name that is read."""
    for each in codes_in(code):
        for instruction in dis.get_instructions(each):
            if re.fullmatch(f"{use}_(.*ATTR|METHOD|CONST)", instruction.opname):
                yield str(instruction.argval)


def targets_of(statement: ast.AST) -> list[ast.expr]:
    """What an assignment sets, with tuples taken apart. Any other statement sets nothing."""
    if isinstance(statement, ast.Assign):
        targets = statement.targets
    elif isinstance(statement, ast.AugAssign | ast.AnnAssign) and statement.value:
        targets = [statement.target]
    else:
        return []
    return [t for each in targets for t in (each.elts if isinstance(each, ast.Tuple) else [each])]


def names_set(statement: ast.AST) -> list[ast.Name]:
    return [each for each in targets_of(statement) if isinstance(each, ast.Name)]


def file_of(function: Any) -> str:
    return str(function.__code__.co_filename)


def tree_of(function: Any) -> ast.FunctionDef | None:
    """It is None if there is no source, as for a class typed at the prompt."""
    code = function.__code__
    return _functions_in(_parsed(code.co_filename)).get((code.co_name, code.co_firstlineno))


@lru_cache(maxsize=16)
def _functions_in(module: ast.Module) -> dict[tuple[str, int], ast.FunctionDef]:
    trees = (node for node in ast.walk(module) if isinstance(node, ast.FunctionDef))
    return {(each.name, _first_line(each)): each for each in trees}


def _first_line(tree: ast.FunctionDef | ast.ClassDef) -> int:
    return tree.decorator_list[0].lineno if tree.decorator_list else tree.lineno


def _parsed(file: str) -> ast.Module:
    return _parsed_text("".join(linecache.getlines(file)))


@lru_cache(maxsize=16)
def _parsed_text(text: str) -> ast.Module:
    with suppress(SyntaxError, ValueError):
        return ast.parse(text)
    return ast.parse("")


def _source_file(kind: type) -> str:
    with suppress(OSError, TypeError):
        return inspect.getsourcefile(kind) or ""
    return ""
