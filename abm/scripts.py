"""Run a user's Python, and show them the line at which it fails."""

import linecache
import re
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from types import CodeType, ModuleType
from typing import Any, NamedTuple

from abm.errors import InputError

Hint = Callable[[Exception], str]  # advice on an exception, or nothing

_LIBRARIES = {"abm", "scenarios", "mesa", "numpy", *sys.stdlib_module_names} - {"__main__"}
_RENAMED = "<dynamic-code>"  # what cloudpickle calls the file of the code that it sends to a worker


class Place(NamedTuple):
    """A line of a user's code."""

    file: str
    number: int
    text: str

    @classmethod
    def at(cls, file: str, number: int) -> "Place":
        return cls(file, number, linecache.getline(file, number).strip())

    def note(self, words: str) -> str:
        return f"{self.file}, line {self.number}: {words}"

    def fault(self, words: str) -> InputError:
        return InputError(f"{self.note(words)}\n    {self.text}".rstrip())


# A worker has no source for a script's classes, so it is told their lines: by the qualified name of
# the function, and the number of the line.
known_places: dict[tuple[str, int], Place] = {}


def is_library(module: str | None) -> bool:
    """Whether the module of this name is no code of the user's."""
    return (module or "").partition(".")[0] in _LIBRARIES


@lru_cache(maxsize=8)
def _compiled(name: str, text: str) -> CodeType:
    return compile(text, name, "exec")


def run_text(
    name: str,
    text: str,
    hint: Hint = lambda _: "",
    compiler: Callable[[str, str], CodeType] = _compiled,
) -> dict[str, Any]:
    """What a file defines. No worker can import it, so its classes are sent to them whole."""
    module = ModuleType("<own file>")
    module.__file__ = name
    linecache.cache[name] = len(text), None, [f"{line}\n" for line in text.split("\n")], name
    sys.modules[module.__name__] = module  # a dataclass looks for its module there
    try:
        with explained(name, hint):
            exec(compiler(name, text), vars(module))
    finally:
        sys.modules.pop(module.__name__, None)
    return vars(module)


def closure_of(function: Any) -> dict[str, Any]:
    """The variables that a function takes from the function in which it was defined."""
    variables = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # it has no value yet
            variables[name] = cell.cell_contents
    return variables


def place_in(code: CodeType, number: int) -> Place:
    known = known_places.get((code.co_qualname, number)) if code.co_filename == _RENAMED else None
    return known or Place.at(code.co_filename, number)


def place_of(function: Any) -> Place | None:
    """The line where a user's function is defined."""
    code = getattr(getattr(function, "__wrapped__", function), "__code__", None)
    return place_in(code, code.co_firstlineno) if code else None


def place_here() -> Place | None:
    """The line of the user's that has led to this call."""
    for frame, number in traceback.walk_stack(sys._getframe()):
        if not is_library(frame.f_globals.get("__name__")):
            return place_in(frame.f_code, number)
    return None


def fault_at(place: Place | None, words: str) -> InputError:
    return place.fault(words) if place else InputError(words)


def fault_of(function: Any, words: str) -> InputError:
    return fault_at(place_of(function), words)


def note_of(function: Any, words: str) -> str:
    place = place_of(function)
    return place.note(words) if place else words


def fault_here(words: str) -> InputError:
    return fault_at(place_here(), words)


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
            raise Place.at(name, number).fault(fault) from error
        raise InputError(f"{name}: {fault}") from error


def _line_of(error: BaseException, name: str) -> int | None:
    """The last line of the file that was reached."""
    if isinstance(error, SyntaxError) and error.filename == name:
        return error.lineno
    frames = traceback.walk_tb(error.__traceback__)
    places = [(frame.f_code.co_filename, number) for frame, number in frames]
    # A worker's traceback arrives as the text of a cause. cloudpickle may have renamed the file.
    places += re.findall(r'File "(.*)", line (\d+)', str(error.__cause__))
    lines = [int(number) for file, number in places if file in (name, _RENAMED)]
    return lines[-1] if lines else None
