"""Run a user's Python, and show them the line at which it fails."""

import linecache
import re
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from types import CodeType, ModuleType
from typing import Any

from abm.errors import InputError

Hint = Callable[[Exception], str]  # advice on an exception, or nothing

_LIBRARIES = {"abm", "scenarios", "mesa", "numpy", *sys.stdlib_module_names} - {"__main__"}


def run_text(name: str, text: str, hint: Hint = lambda _: "") -> dict[str, Any]:
    """What a file defines. No worker can import it, so its classes are sent to them whole."""
    module = ModuleType("<own file>")
    module.__file__ = name
    linecache.cache[name] = len(text), None, [f"{line}\n" for line in text.split("\n")], name
    sys.modules[module.__name__] = module  # a dataclass looks for its module there
    try:
        with explained(name, hint):
            exec(_compiled(name, text), vars(module))
    finally:
        sys.modules.pop(module.__name__, None)
    return vars(module)


@lru_cache(maxsize=8)
def _compiled(name: str, text: str) -> CodeType:
    return compile(text, name, "exec")


def fault_at(name: str, number: int, words: str) -> InputError:
    line = linecache.getline(name, number).strip()
    return InputError(f"{name}, line {number}: {words}\n    {line}".rstrip())


def fault_of(function: Any, words: str) -> InputError:
    """At the line where a user's function is defined."""
    code = getattr(getattr(function, "__wrapped__", function), "__code__", None)
    return fault_at(code.co_filename, code.co_firstlineno, words) if code else InputError(words)


def fault_here(words: str) -> InputError:
    """At the line of the user's that has led to this call."""
    for frame, number in traceback.walk_stack(sys._getframe()):
        if frame.f_globals.get("__name__", "").partition(".")[0] not in _LIBRARIES:
            return fault_at(frame.f_code.co_filename, number, words)
    return InputError(words)


@contextmanager
def explained(name: str, hint: Hint = lambda _: "") -> Iterator[None]:
    """An exception in the file's code becomes a message with the line. The machine's do not."""
    try:
        yield
    except (InputError, MemoryError, ChildProcessError):
        raise
    except (Exception, SystemExit) as error:
        if type(error).__name__ == "KilledWorker":  # Dask's, which may not be installed
            raise
        words = error.msg if isinstance(error, SyntaxError) else str(error)
        fault = f"{type(error).__name__}: {words}".removesuffix(": ")
        if isinstance(error, Exception) and (advice := hint(error)):
            fault = f"{fault.rstrip('.')}. {advice}"
        if number := _line_of(error, name):
            raise fault_at(name, number, fault) from error
        raise InputError(f"{name}: {fault}") from error


def _line_of(error: BaseException, name: str) -> int | None:
    """The last line of the file that was reached."""
    if isinstance(error, SyntaxError) and error.filename == name:
        return error.lineno
    frames = traceback.walk_tb(error.__traceback__)
    places = [(frame.f_code.co_filename, number) for frame, number in frames]
    # A worker's traceback arrives as the text of a cause. cloudpickle may have renamed the file.
    places += re.findall(r'File "(.*)", line (\d+)', str(error.__cause__))
    lines = [int(number) for file, number in places if file in (name, "<dynamic-code>")]
    return lines[-1] if lines else None
