"""The answers that the manual quotes. `python -m tests.quoted [NAME ...]` writes them anew."""

import re
import sys
import tempfile
import textwrap
from pathlib import Path

from PIL import Image

import scenarios
from scenarios.experiments.catalogue import questions

PAGE = Path(__file__).parent.parent / "docs/experiments.md"


def bullets_of(name, page):
    return re.search(rf"(?ms)^## {name}\n.*?^(- .*?)\n\n", page)


def quoted(name):
    bullets = bullets_of(name, PAGE.read_text(encoding="utf-8"))[1]
    return [" ".join(bullet.split()) for bullet in re.split(r"(?m)^- ", bullets)[1:]]


def conducted(name):
    return scenarios.experiment(name, seed=1, quiet=True)


def rewrite(name):
    result, page = conducted(name), PAGE.read_text(encoding="utf-8")
    start, end = bullets_of(name, page).span(1)
    bullets = (
        textwrap.fill(f"- {answer}", 100, subsequent_indent="  ", break_on_hyphens=False)
        for answer in result.summary["answer"][: len(quoted(name))]  # as many as the page has
    )
    PAGE.write_text(page[:start] + "\n".join(bullets) + page[end:], encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        with Image.open(result.save(Path(folder) / name) / "experiment.png") as figure:
            smaller = figure.resize((figure.width * 2 // 3, figure.height * 2 // 3))
        smaller.save(PAGE.parent / f"figures/experiment-{name}.png", optimize=True)
    print(name, [each["holds"] for each in result.summary["findings"]], flush=True)


if __name__ == "__main__":
    for each in sys.argv[1:] or questions():
        rewrite(each)
