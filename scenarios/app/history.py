"""The runs that a tab has left, which Undo and Redo bring back."""

from dataclasses import dataclass
from typing import Any

from scenarios.app.chosen import Chosen
from scenarios.app.live_run import LiveRun

MOST_KEPT = 10


@dataclass(frozen=True)
class Kept:
    """A run, with the scenario and the sliders that went with it."""

    chosen: Chosen
    run: LiveRun
    settings: dict[str, Any]
    tools: dict[str, float]


class History:
    """The runs on both sides of the present one. In each list, the nearest is the last."""

    def __init__(self) -> None:
        self.earlier: list[Kept] = []
        self.later: list[Kept] = []
        self._cause: str | None = None  # of the present run

    def leave(self, present: Kept, cause: str | None) -> None:
        """Keep a run that a new one replaces.

        `cause` is the control that did it, or None if each use is to be undone by itself. A drag
        passes through many runs in which nothing is done, and one Undo goes back over them all.
        """
        for kept in self.later:  # Redo cannot reach these any more, so Undo gets those of worth
            if kept.run.started or kept.chosen.entry.text:
                self.earlier.append(kept)
            else:
                kept.run.close()
        self.later = []
        run = present.run
        untouched = not run.started and run.scenario is run.first
        if untouched and cause is not None and cause == self._cause:
            run.close()
        else:
            self.earlier.append(present)
        self._cause = cause
        while len(self.earlier) > MOST_KEPT:
            self._forget_one()

    def undo(self, present: Kept) -> Kept:
        """Return the run before the present one, which is kept for `redo`."""
        self._cause = None
        self.later.append(present)
        return self.earlier.pop()

    def redo(self, present: Kept) -> Kept:
        """Return the run that `undo` left."""
        self.earlier.append(present)
        return self.later.pop()

    def close(self) -> None:
        """Let every run that is kept be freed."""
        for kept in (*self.earlier, *self.later):
            kept.run.close()

    def _forget_one(self) -> None:
        """Drop the oldest run, but never the last that was played."""
        played = [index for index, kept in enumerate(self.earlier) if kept.run.started]
        self.earlier.pop(1 if played == [0] else 0).run.close()
