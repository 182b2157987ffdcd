"""The finished rows of an unfinished sweep, kept so that it can be resumed.

The folder holds `sweep.json`, which says what the sweep is, and `rows.jsonl`, which gains a line
for each finished combination. A line that a kill or a full disk cut short is done again.
While a command is using the folder, it also holds an empty file that is named after the process.
"""

import json
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import psutil

from abm.records import Suspicion, SuspicionCode
from abm.scripts import SourceLine
from scenarios.commands.sweep.design import Design
from scenarios.commands.sweep.rows import SweepRow
from scenarios.errors import InputError
from scenarios.reports.folder import check_free, is_litter, patiently, with_a_name
from scenarios.rules.fingerprints import fingerprint

_IDENTITY = "sweep.json"
_ROWS = "rows.jsonl"
_MARK = ".predprey-running-"  # what the name of a process's file begins with


@dataclass(frozen=True)
class Checkpoint:
    """A folder that keeps the rows of one sweep. It need not exist yet."""

    folder: Path

    @property
    def exists(self) -> bool:
        """Whether a sweep has been begun in the folder."""
        return (self.folder / _IDENTITY).exists()

    def seed(self) -> int:
        """Return the seed of the sweep that was begun."""
        return int(self._saved_identity()["run.seed"])

    def begin(self, design: Design) -> None:
        """Record what the sweep is, in a folder that is new or empty."""
        check_free(self.folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        try:
            self._write_line(_IDENTITY, json.dumps(_identity(design), indent=2), "xb")
        except FileExistsError:  # it is another sweep's, and must stay
            raise
        except BaseException:
            (self.folder / _IDENTITY).unlink(missing_ok=True)
            raise

    def add(self, index: int, row: SweepRow) -> None:
        """Save the row of the combination with this index. Rows must be added in order."""
        suspicions = [
            (suspicion.code.name, suspicion.line, suspicion.name, holds)
            for suspicion, holds in row.suspicions.items()
        ]
        line = json.dumps([index, vars(row) | {"suspicions": suspicions}])
        patiently(partial(self._write_line, _ROWS, line, "ab"))

    def resume(self, design: Design) -> list[SweepRow]:
        """Return the rows that are done, and drop whatever follows the last whole one.

        Raises:
            InputError: If the folder holds any other sweep. It is then left as it is.
        """
        self._check_same_sweep(design)
        rows: list[SweepRow] = []
        whole_bytes = 0
        with (self.folder / _ROWS).open("a+b") as file:
            file.seek(0)
            for line in file:
                row = _row_in(line, len(rows))
                if row is None:
                    break
                rows.append(row)
                whole_bytes += len(line)
            file.truncate(whole_bytes)
        return rows

    def remove(self) -> None:
        """Delete the checkpoint's own files. Anything else in the folder is the user's."""
        with suppress(OSError):  # the result is saved, and so this is no failure
            for name in (_IDENTITY, _ROWS):
                patiently(partial((self.folder / name).unlink, missing_ok=True))

    def claim(self) -> bool:
        """Mark the folder as this process's. Return False if one that still runs has marked it.

        The mark is made before the others are looked for, so that two can never both succeed.
        """
        mine = self.folder / _mark_of(os.getpid())
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            mine.touch()
            others = [mark for mark in self.folder.glob(f"{_MARK}*") if mark != mine]
        except FileNotFoundError:  # another sweep has tidied it away just now
            return False
        if any(map(_is_running, others)):
            mine.unlink()
            return False
        return True

    def release(self) -> None:
        """Give up the claim. The folder goes too, if it holds nothing but litter."""
        mine = self.folder / _mark_of(os.getpid())
        with suppress(OSError):
            files = list(self.folder.iterdir())
            unwanted = files if all(map(is_litter, files)) else [mine]
            for file in unwanted:
                file.unlink(missing_ok=True)
            self.folder.rmdir()

    def _check_same_sweep(self, design: Design) -> None:
        saved = self._saved_identity()
        asked = _identity(design)
        for key in {**saved, **asked}:
            if json.dumps(saved.get(key)) != json.dumps(asked.get(key)):
                raise InputError(
                    f"{self.folder}: cannot resume, because this is another sweep: {key} was "
                    f"{saved.get(key, 'not set')} and is now {asked.get(key, 'not set')}. Repeat "
                    "the first command, or start afresh in another folder.",
                    key="checkpoint",
                )

    def _saved_identity(self) -> dict[str, Any]:
        try:
            saved = dict(json.loads((self.folder / _IDENTITY).read_bytes()))
            int(saved["run.seed"])
        except (ValueError, TypeError, KeyError):
            raise InputError(
                f"{self.folder}: its {_IDENTITY} is damaged. Delete the folder and start again.",
                key="checkpoint",
            ) from None
        return saved

    def _write_line(self, name: str, line: str, mode: str) -> None:
        """Write a line to a file of the folder, and wait until it is on the disk."""
        try:
            with (self.folder / name).open(mode) as file:
                file.write(line.encode() + b"\n")
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:  # a full disk names no file
            raise OSError(error.errno, error.strerror, str(self.folder)) from error


def beside(folder: Path) -> Checkpoint:
    """Return the checkpoint of the sweep whose result will be `folder`."""
    named = with_a_name(folder)
    return Checkpoint(named.with_name(f"{named.name}.checkpoint"))


def _row_in(line: bytes, index: int) -> SweepRow | None:
    """Return the row in a line of rows.jsonl, or None unless it is whole and has this index."""
    try:
        saved_index, fields = json.loads(line)
        fields["suspicions"] = {
            Suspicion(SuspicionCode[code], SourceLine(*place) if place else None, name): holds
            for code, place, name, holds in fields["suspicions"]
        }
        row = SweepRow(**fields)
    except (ValueError, TypeError, KeyError):
        return None
    return row if line.endswith(b"\n") and saved_index == index else None


def _identity(design: Design) -> dict[str, Any]:
    """Return all that must be the same for a sweep to be resumed, by what a refusal calls it.

    Another release would give other numbers for the same seed, so the version counts too.
    """
    identity: dict[str, Any] = {"predprey": version("predprey"), "vary": list(design.vary.items())}
    identity.update(_dotted(design.base.as_dict()))
    if design.points:
        identity["the number of points"] = design.count
    if design.rules:
        identity["the code of the rules"] = design.rules.digest
    if design.measure is not None:
        name = getattr(design.measure, "__name__", type(design.measure).__name__)
        identity["measure"] = f"{name} {fingerprint(design.measure)}"
    return identity


def _dotted(data: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each value of a nested dictionary, with its dotted key."""
    for key, value in data.items():
        if isinstance(value, dict):
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _mark_of(pid: int) -> str:
    """Return the name of a process's file. A number is used again, but not with one start time."""
    return f"{_MARK}{pid}-{psutil.Process(pid).create_time():.0f}"


def _is_running(mark: Path) -> bool:
    """Return whether the process that made this file is still running."""
    try:
        pid = int(mark.name.removeprefix(_MARK).partition("-")[0])
        return mark.name == _mark_of(pid) and psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except (psutil.Error, ValueError):
        return False
