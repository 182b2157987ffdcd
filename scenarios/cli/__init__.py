"""The `predprey` command: a thin layer over the functions of `scenarios`."""

import io
import os
import signal
import sys

from scenarios.errors import InputError


def main() -> None:
    """Exit with 0 when the work was done, 2 for bad input, 130 for Ctrl-C and 1 for the rest."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # an old console must not choke on a name
            stream.reconfigure(errors="replace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # tidy up after `kill` too
    try:
        from scenarios.cli.commands import app

        app(prog_name="predprey")
    except InputError as error:
        _leave(f"Error: {error}", 2)
    except KeyboardInterrupt:
        _leave("Stopped.", 130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:  # such as a full disk
        _leave(f"Error: {error}", 1)


def _leave(message: str, code: int) -> None:
    print(message, file=sys.stderr)
    sys.exit(code)
