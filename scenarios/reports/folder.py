"""Result folders, which appear whole or not at all, and never replace anything."""

import itertools
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from scenarios.errors import InputError


def candidates(name: str) -> Iterator[Path]:
    """Where results go when no folder is named: results/NAME, then results/NAME-2, and so on."""
    yield Path("results", name)
    yield from (Path("results", f"{name}-{number}") for number in itertools.count(2))


def check_free(folder: Path) -> None:
    """Called before the work as well as after it, so that no work is wasted."""
    try:
        if os.path.lexists(folder) and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(
                f"{folder}: already exists and is not an empty folder, and predprey never "
                "replaces files. Name a new folder, or delete this one first."
            )
        nearest = next(
            path for path in (folder.absolute(), *folder.absolute().parents) if path.exists()
        )
        probe = _staging_in(nearest)
        probe.mkdir()
        probe.rmdir()
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written: {error.strerror}. Name another folder."
        ) from None


@contextmanager
def whole_or_nothing(folder: Path) -> Iterator[Path]:
    """A hidden folder to write in, which becomes `folder` if the block ends well."""
    check_free(folder)
    # An existing empty folder is filled and not replaced, because someone may be standing in it.
    fill = folder.is_dir()
    staging, moved = _staging_in(folder if fill else folder.parent), []
    try:
        staging.mkdir(parents=True)
        yield staging
        if fill:
            for file in sorted(staging.iterdir(), key=lambda file: file.name == "summary.json"):
                moved.append(folder / file.name)
                file.rename(moved[-1])
        else:
            staging.rename(folder)
    except BaseException:
        for file in moved:
            file.unlink(missing_ok=True)
        raise
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _staging_in(parent: Path) -> Path:
    return parent / f".predprey-unfinished-{secrets.token_hex(4)}"
