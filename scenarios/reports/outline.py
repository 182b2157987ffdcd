"""What a report says, apart from how it is shown. All of its text is plain, never markup."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Rerun:
    """A result's scenario again, with these changes, on the compiled engine."""

    overrides: Mapping[str, float | list[int]]
    runs: int


@dataclass(frozen=True)
class Answer:
    question: str
    verdict: str  # a word or two, or nothing
    sentences: Sequence[str]
    rerun: Rerun | None = None


@dataclass(frozen=True)
class Chart:
    name: str  # of its files
    title: str
    caption: str
    draw: "Callable[[Figure], None]"
    size: tuple[float, float] = (7.5, 4.5)  # inches


@dataclass(frozen=True)
class Rendering:
    """A chart, drawn."""

    files: dict[str, bytes]  # by their endings
    missing_letters: set[str]  # that no installed font has


@dataclass(frozen=True)
class Listing:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    printed: bool = False  # in the terminal too
    left_out: int = 0  # rows that are in a file only


@dataclass(frozen=True)
class Equations(Listing):
    """Each row ends with an equation, and may begin with when and where that holds."""


@dataclass(frozen=True)
class Outline:
    title: str
    subtitle: str
    description: str
    answers: Sequence[Answer]
    sections: Sequence[Chart | Listing]
    notes: Sequence[str] = ()
    preface: Sequence[str] = ()  # notes that must be read before the answers

    @property
    def charts(self) -> list[Chart]:
        return [section for section in self.sections if isinstance(section, Chart)]
