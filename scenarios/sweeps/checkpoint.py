"""The finished rows of an unfinished sweep, kept so that it can be resumed.

The folder holds `sweep.json`, which says what the sweep is, and `rows.jsonl`, which gains a line
for each finished combination. A line that a kill or a full disk cut short is done again.
"""

import json
import os
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from scenarios.errors import InputError
from scenarios.reports.folder import whole_or_nothing
from scenarios.sweeps.design import Design


@dataclass(frozen=True)
class Checkpoint:
    folder: Path

    @property
    def exists(self) -> bool:
        return (self.folder / "sweep.json").exists()

    def seed(self) -> int:
        return int(self._saved()["run.seed"])

    def resume(self, design: Design) -> list[dict[str, Any]]:
        """The rows that are done. The sweep must be the very same."""
        saved, asked = self._saved(), _identity(design)
        for key in {**saved, **asked}:
            if json.dumps(saved.get(key)) != json.dumps(asked.get(key)):
                raise InputError(
                    f"{self.folder}: cannot resume, because this is another sweep: {key} was "
                    f"{saved.get(key, 'not set')} and is now {asked.get(key, 'not set')}. Repeat "
                    "the first command, or start afresh in another folder."
                )
        rows: list[dict[str, Any]] = []
        whole = 0
        with (self.folder / "rows.jsonl").open("a+b") as file:
            file.seek(0)
            for line in file:
                try:
                    row = json.loads(line)
                except ValueError:
                    break
                if not line.endswith(b"\n") or row.pop("index") != len(rows):
                    break
                rows.append(row)
                whole += len(line)
            file.truncate(whole)
        return rows

    def begin(self, design: Design) -> None:
        with whole_or_nothing(self.folder) as staging:
            (staging / "sweep.json").write_text(json.dumps(_identity(design), indent=2), "utf-8")

    def add(self, index: int, row: dict[str, Any]) -> None:
        with (self.folder / "rows.jsonl").open("ab") as file:
            file.write(json.dumps({"index": index, **row}).encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())

    def remove(self) -> None:
        """Only its own files: anything else in the folder is the user's."""
        for name in ("rows.jsonl", "sweep.json"):
            (self.folder / name).unlink(missing_ok=True)
        if not any(self.folder.iterdir()):
            self.folder.rmdir()

    def _saved(self) -> dict[str, Any]:
        try:
            saved = dict(json.loads((self.folder / "sweep.json").read_bytes()))
            int(saved["run.seed"])
        except (ValueError, TypeError, KeyError):
            raise InputError(
                f"{self.folder}: its sweep.json is damaged. Delete the folder and start again."
            ) from None
        return saved


def beside(folder: Path) -> Checkpoint:
    """The checkpoint of the sweep whose result will be `folder`."""
    named = folder if folder.name not in ("", "..") else folder.resolve()
    return Checkpoint(named.with_name(f"{named.name}.checkpoint"))


def _identity(design: Design) -> dict[str, Any]:
    """Another release would give other numbers for the same seed, so it counts too."""
    scenario = dict(_flattened(design.base.as_dict(), ""))
    return {"predprey": version("predprey"), "vary": list(design.vary.items()), **scenario}


def _flattened(data: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in data.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
