"""Lines that are sound Python, and often good Mesa, but would do nothing here."""

import ast
import inspect
import re
import textwrap
from collections.abc import Collection, Iterator
from typing import Any

from abm.scripts import fault_at

# A statement or an expression, as `ast.unparse` writes it, and why it is refused.
_ANYWHERE = {
    r"self\.(remove|breed)": "nothing happens without brackets after it.",
    r".*\.agents\.(remove|append|add)\(self\)": (
        "to die, call `self.remove()`. To move, write `self.cell = cell`."
    ),
    r"(.*(cell|grid)\w*(\[.*\])?|c)\.capacity = .*": (
        "a cell has no limit here. Decline births in `nursery`, and moves in `choose_cell`."
    ),
}
# A class with no `step` may have data of these names.
_WITH_A_STEP = {
    r"self\.(tick|clocks) .?= .*": "this is read from the class. Set it there, outside any method.",
    r"self\.alive = False": "this alone does not kill it. Write `self.remove()` in its place.",
    r"self\.pos .?= .*": "this moves nothing. Write `self.cell = self.model.grid[x, y]`.",
}
_STEPS = "`model.steps` counts samples, and not ticks. Use `self.model.time`."


def check_idioms(function: Any, has_step: bool, hooks: Collection[str]) -> None:
    try:
        lines, first = inspect.getsourcelines(function)
        (tree,) = ast.parse(textwrap.dedent("".join(lines))).body
    except (OSError, TypeError, SyntaxError, ValueError):  # as for a class typed at the prompt
        return
    for node, why in _faults(tree, has_step, hooks) if isinstance(tree, ast.FunctionDef) else ():
        raise fault_at(function.__code__.co_filename, first + node.lineno - 1, why)


def _faults(
    tree: ast.FunctionDef, has_step: bool, hooks: Collection[str]
) -> Iterator[tuple[ast.stmt | ast.expr, str]]:
    nodes = list(ast.walk(tree))[1:]
    used = {node.id for node in nodes if isinstance(node, ast.Name)}
    for node in nodes:
        if isinstance(node, ast.Expr | ast.Assign | ast.AugAssign):
            signs = _ANYWHERE | (_WITH_A_STEP if has_step else {})
            yield from (
                (node, why) for sign, why in signs.items() if re.fullmatch(sign, ast.unparse(node))
            )
        if isinstance(node, ast.Attribute) and has_step and ast.unparse(node) == "self.model.steps":
            yield node, _STEPS
        if isinstance(node, ast.FunctionDef) and node.name in {*hooks} - used:
            yield (
                node,
                f"{node.name} is inside {tree.name}, so nothing calls it. Indent it as far as"
                " that.",
            )
    if not any(isinstance(node, ast.Return | ast.Raise) for node in nodes):
        last = tree.body[-1]
        compares = isinstance(last, ast.Expr) and isinstance(last.value, ast.Compare | ast.BoolOp)
        if tree.name == "nursery" or (tree.name in ("catches", "escapes") and compares):
            yield tree, f"{tree.name} gives no answer. Is a `return` missing?"
