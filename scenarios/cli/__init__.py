"""The `predprey` command: a thin layer over the functions of `scenarios`."""

import atexit
import errno
import gc
import io
import os
import signal
import sys

from scenarios.errors import InputError

_OUT_OF_MEMORY = (
    "predprey ran out of memory. Give it more, or lower world.size, world.scale, run.runs or"
    " run.samples."
)
# What libraries and threads say when a limit on memory leaves them no room.
_SIGNS_OF_NO_MEMORY = ("failed to map segment", "Cannot allocate memory", "can't start new thread")


def main() -> None:
    """Exit with 0 when the work was done, 2 for bad input, 130 for Ctrl-C and 1 for the rest."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows would write a file in its local code page, which lacks most letters. An old
            # console keeps its own, but must not choke on a name.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # tidy up after `kill` too
    # Looking for garbage among what is imported, and again at the end, took a quarter of the time.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    try:
        from scenarios.cli.commands import app

        app(prog_name="predprey")
    except InputError as error:
        _leave(f"Error: {error}", 2)
    except KeyboardInterrupt:
        _leave("Stopped.", 130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except MemoryError:
        _leave(f"Error: {_OUT_OF_MEMORY}", 1)
    except (OSError, ImportError, RuntimeError) as error:
        if any(sign in str(error) for sign in _SIGNS_OF_NO_MEMORY):
            _leave(f"Error: {_OUT_OF_MEMORY}", 1)
        if not isinstance(error, OSError):
            raise
        _leave(f"Error: {_about(error)}", 1)


def _about(error: OSError) -> str:
    words = f"{error.filename}: {error.strerror}." if error.filename else str(error)
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        words += " Free some space on that disk."
    return words


def _leave(message: str, code: int) -> None:
    print(message, file=sys.stderr)
    sys.exit(code)
