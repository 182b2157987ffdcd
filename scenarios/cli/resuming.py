"""Which folder a sweep gets, and which checkpoint: a new one, or one to resume."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from scenarios.cli.output import RESULTS, check_destination
from scenarios.commands.sweep.checkpoint import beside
from scenarios.errors import InputError
from scenarios.execution.cluster import SchedulerLost
from scenarios.formatting import command_line
from scenarios.progress import say
from scenarios.reports.folder import check_writable, is_empty, unused


@contextmanager
def resumable(out: Path | None, name: str, resume: bool) -> Iterator[tuple[Path, Path]]:
    """Yield a sweep's result folder and its checkpoint, which is removed once all is saved."""
    check_destination(out, name)
    wanted = out.expanduser() if out else RESULTS / name
    new_parents = [parent for parent in wanted.parents if not parent.exists()]
    folder = _named(wanted, resume) if out else _default(wanted, resume)
    checkpoint = beside(folder)
    try:
        if resume and not checkpoint.exists:
            say("There is no unfinished sweep to resume, so this starts afresh.", quiet=False)
        yield folder, checkpoint.folder
        checkpoint.remove()
    except (KeyboardInterrupt, OSError, MemoryError) as error:
        if not checkpoint.exists:
            raise
        advice = (
            f"The finished combinations are kept in {checkpoint.folder}. To go on, repeat the"
            f" command, adding {command_line(['--resume', '--out', folder])}"
        )
        if isinstance(error, SchedulerLost):  # the advice is the last step of its own
            raise SchedulerLost(f"{error}\n{advice}") from error
        say(advice, quiet=False)
        raise
    finally:
        checkpoint.release()
        for parent in new_parents:
            with suppress(OSError):  # it is not empty
                parent.rmdir()


def _named(folder: Path, resume: bool) -> Path:
    """Claim the checkpoint of the folder that the user named, or of a spare if it is in use."""
    checkpoint = beside(folder)
    check_writable(checkpoint.folder)
    if not checkpoint.claim():
        if resume and checkpoint.exists:
            raise InputError(
                f"{checkpoint.folder}: that sweep is still running. Let it finish.", key="resume"
            )
        spare = _fresh(folder)
        if spare != folder:
            say(f"Note: another sweep is using {folder}, so this one will use {spare}", quiet=False)
        return spare
    if checkpoint.exists and not resume:
        checkpoint.release()
        raise InputError(
            f"{checkpoint.folder} holds an unfinished sweep. Add --resume to finish it, or name "
            "another folder with --out.",
            key="out",
        )
    return folder


def _default(first: Path, resume: bool) -> Path:
    """Claim the latest unfinished sweep of this name if it is to be resumed, or else a new name."""
    interrupted = (path for path in _unfinished(first) if resume and beside(path).claim())
    return next(interrupted, None) or _fresh(first)


def _fresh(first: Path) -> Path:
    """Claim the first name that neither a result nor another sweep has."""
    places = ((path, beside(path).folder) for path in unused(first))
    vacant = (path for path, place in places if is_empty(place) or not os.path.lexists(place))
    return next(path for path in vacant if beside(path).claim())


def _unfinished(first: Path) -> list[Path]:
    """Return those of NAME, NAME-2 and so on with a checkpoint and no result, latest first."""
    paths = (path.with_suffix("") for path in first.parent.glob(f"{first.name}*.checkpoint"))
    ours = (path for path in paths if re.fullmatch(r"(-\d+)?", path.name[len(first.name) :]))
    waiting = [path for path in ours if beside(path).exists and not path.exists()]
    return sorted(waiting, key=lambda path: (len(path.name), path.name), reverse=True)
