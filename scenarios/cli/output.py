"""Where a command's result goes, and what is printed about it."""

import json
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING

from scenarios.reports.folder import candidates, check_free

if TYPE_CHECKING:
    from scenarios.reports.result import Result


def name_for(source: str, job: str = "") -> str:
    stem = re.sub(r"[^\w.-]+", "-", Path(source).stem).strip(".-")[:60] or "scenario"
    return f"{stem}-{job}" if job else stem


def destination(out: Path | None, name: str) -> Path:
    folder = (
        out.expanduser() if out else next(p for p in candidates(name) if not os.path.lexists(p))
    )
    check_free(folder)
    return folder


def deliver(result: "Result", out: Path | None, name: str, as_json: bool) -> None:
    """The default folder is chosen again, in case another command has taken it meanwhile."""
    folder = result.save(destination(out, name))
    if as_json:
        print(json.dumps(result.summary, indent=2))
    else:
        print(f"{result}\n\nThe report: {folder / 'report.html'}")
