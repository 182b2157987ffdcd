"""The text of typed equations, its mistakes and its events, as plain data for editor.vue."""

from itertools import groupby
from operator import attrgetter

from scenarios.app.charts import Data
from scenarios.app.session import Session

EXAMPLE = """duration = 50

[equations]
dN/dt = r*N*(1 - N/K) - a*N*P
dP/dt = e*a*N*P - m*P

[start]
N = 300
P = 50

[parameters]
r = 1
K = 1000
a = 0.01
e = 0.2
m = 0.4
"""


def editor_of(session: Session) -> Data:
    """Return the running scenario's text, how that was read, and the last text's mistakes."""
    by_line = attrgetter("line")
    return {
        "example": EXAMPLE,
        "text": session.chosen.text,
        "reading": [_pieces(sentence) for sentence in session.chosen.reading],
        "sliders_moved": bool(session.settings),
        "mistakes": [
            {"line": line, "sentences": [_pieces(str(fault)) for fault in faults]}
            for line, faults in groupby(sorted(session.mistakes, key=by_line), by_line)
        ],
    }


def _pieces(sentence: str) -> list[Data]:
    """Split a sentence at its backticks, into words and code. The page shows both as text."""
    parts = sentence.split("`")
    if len(parts) % 2 == 0:  # one of the backticks is the user's
        parts = [sentence]
    return [{"text": part, "code": index % 2 == 1} for index, part in enumerate(parts)]
