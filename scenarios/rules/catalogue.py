"""The rule files to copy. They are read and not imported, so that `predprey list` is quick."""

import ast
from pathlib import Path

_FOLDER = Path(__file__).parent / "builtin"


def files() -> dict[str, Path]:
    return {file.stem.replace("_", "-"): file for file in sorted(_FOLDER.glob("[a-z]*.py"))}


def source(name: str) -> str:
    return files()[name].read_text(encoding="utf-8")


def titles() -> dict[str, str]:
    return {
        name: (ast.get_docstring(ast.parse(source(name))) or "").splitlines()[0] for name in files()
    }
