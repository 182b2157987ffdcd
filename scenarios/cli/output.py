"""Where a command's result goes, and what is printed about it."""

import json
import os
import re
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from scenarios.reports.folder import check_free, check_writable, unused
from scenarios.reports.outline import answer_as_text, as_text

if TYPE_CHECKING:
    from scenarios.reports.result import Result

RESULTS = Path("results")


def name_for(source: str, job: str = "") -> str:
    """Return the name of a result's folder, from its scenario or file and its command."""
    stem = re.sub(r"[^\w.-]+", "-", Path(source).stem).strip(".-")[:60] or "scenario"
    return f"{stem}-{job}" if job else stem


def check_destination(out: Path | None, name: str) -> None:
    """Refuse a folder that could not be saved to, before any work is done."""
    if out:
        check_free(out.expanduser())
    else:  # if another command takes this name, the next will do
        check_writable(next(unused(RESULTS / name)))


def deliver(result: "Result", out: Path | None, name: str, as_json: bool) -> None:
    """Print the answer, and then save it, which is slower. Advice that names the folder waits."""
    from scenarios.reports.result import report_of, save_result  # it is too slow for `--help`

    outline = report_of(result)
    advice = [answer for answer in outline.answers if answer.rerun and not as_json]
    first = replace(outline, answers=[each for each in outline.answers if each not in advice])
    with suppress(BrokenPipeError):  # as after `| head`, which must not lose the result
        print(json.dumps(result.summary, indent=2) if as_json else as_text(first), flush=True)
    spares = unused(out.expanduser() if out else RESULTS / name)
    try:
        folder = save_result(result, out.expanduser() if out else next(spares), spares)
    except (OSError, MemoryError):
        flags = f"repeat your command, adding --seed {result.scenario.run.seed}"
        for answer in advice:
            print(answer_as_text(answer, "FOLDER").replace("predprey run FOLDER", flags))
        print(_not_saved(result), file=sys.stderr)
        raise
    for answer in advice:  # as a scenario, a bare name could be taken for a built-in
        print(answer_as_text(answer, str(folder) if folder.parts[1:] else f".{os.sep}{folder}"))
    if not as_json:
        print(f"\nThe report: {folder / 'report.html'}", flush=True)


def _not_saved(result: "Result") -> str:
    """Say that the answer was not saved, and how to get it again."""
    notice = "The answer was worked out, but could not be saved."
    if result.summary["command"] in ("ode", "exact", "fit"):  # they draw no random numbers
        return notice
    return f"{notice} The same command with --seed {result.scenario.run.seed} gives it again."
