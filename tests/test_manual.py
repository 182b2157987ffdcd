"""The manual's examples and notebooks are executed, in an empty folder: `pytest -m manual`.

On a page, `sh` and `python` blocks run in order. A `toml`, `csv` or `py` block that opens with a
comment naming a file is saved as that file. Other blocks are only shown.

The quick tests check that every command, run or not, can be pasted into any shell.
"""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import scenarios
from scenarios.experiments.catalogue import questions
from tests.quoted import conducted, quoted
from tests.shells import paste

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
NOTEBOOKS = [
    *sorted(ROOT.glob("scenarios/projects/*.ipynb")),
    *sorted(ROOT.glob("docs/**/*.ipynb")),
]
SCENARIOS = sorted((ROOT / "scenarios/scenario/builtin").glob("*.toml"))

EVERYWHERE = "predprey|pip|python|pytest|dask|jupyter"  # what an activated environment has
COMMAND = rf"(\$ |> |PS.*> )?({EVERYWHERE}|python3|py|uv|source|cd|git|\.venv\S+|\.ci/\S+)( |$)"

# What breaks a pasted line, anywhere in it, and then only outside double quotes.
NEVER = {
    r"^(\$|>|PS.*>) ": "a prompt is pasted with the command",
    r"[$`!]|%\w+%": "some shell expands $, `, ! or %NAME%, even in double quotes",
    r"[\\^]$": "each shell continues a line in its own way",
    r'\\"|[“”]': "the shells disagree on escaped and curly quotes",
}
NOT_BARE = {
    r"#": "zsh and cmd pass a comment on as arguments",
    r"[&;|]": "PowerShell 5 has no && or &, cmd has no ;, and a pipe can change the encoding",
    r"[<>]": "PowerShell 5 has no <, and its > writes UTF-16",
    r"[][*?]": "zsh refuses a pattern that matches no file",
    r"[,(){}]| @": "PowerShell parses this as an expression",
    r"'": "cmd keeps single quotes",
    r'"': "a quote is left open",
    r" ~|^\w+=": "cmd has no ~, and no NAME=VALUE before a command",
    r" \S*\\.": "bash and zsh drop a backslash",
}


def named(path):
    return path.relative_to(ROOT).as_posix()


def links_in(page):
    """Each link within the project, as its file and its anchor."""
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    return [(page.parent / target if target else page, anchor) for target, anchor in found]


def anchors_in(page):
    prose = re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))
    headings = re.findall(r"(?m)^#+ (.+)", prose)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def blocks_in(text):
    return re.findall(r"(?ms)^```(\w*)\n(.*?)^```", text)


def text_of(file):
    """A notebook is given as the Markdown of its text cells."""
    text = file.read_text(encoding="utf-8")
    if file.suffix != ".ipynb":
        return text
    cells = [cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "markdown"]
    return "\n".join("".join(cell["source"]) for cell in cells)


def commands_in(text):
    """What a reader would paste: lines of blocks, and commands or flags within a sentence."""
    for language, code in blocks_in(text):
        lines = [line.strip() for line in code.splitlines() if line.strip()]
        if code.startswith("#!"):  # a script to save, which names its own shell
            continue
        if language in ("sh", "bash", "zsh", "shell", "powershell", "bat"):
            yield from lines
        elif language in ("console", "text", ""):  # these also hold output and equations
            yield from (line for line in lines if re.match(COMMAND, line))
    for span in re.findall(r"`([^`]+)`", re.sub(r"(?ms)^```.*?^```", "", text)):
        synopsis = re.search(r"\b[A-Z]{3,}\b|\\\|", span)  # such as --set KEY=VALUE, or a\|b
        if not synopsis and (re.match(COMMAND, span) or re.search(r"(^| )--[a-z]", span)):
            yield span


def faults_in(text):
    for command in commands_in(text):
        bare = re.sub(r'"[^"]*"', "quoted", command)
        bare = re.sub(r"^(predprey show .*) >", r"\1", bare)  # predprey reads its own UTF-16
        for rules, line in ((NEVER, command), (NOT_BARE, bare)):
            yield from (f"{command}: {why}" for rule, why in rules.items() if re.search(rule, line))
    for language, code in blocks_in(text):
        if language == "sh":
            others = re.findall(rf"(?m)^(?!(?:{EVERYWHERE})\b)\S.*", code)
            yield from (f"{line}: Windows may not have this program" for line in others)


def test_the_pages_their_links_and_the_notebooks_are_found():
    assert len(PAGES) > 1
    assert NOTEBOOKS
    for files in (PAGES, NOTEBOOKS, SCENARIOS):
        assert any(command for file in files for command in commands_in(text_of(file)))
    assert any(anchor for page in PAGES for _, anchor in links_in(page))


@pytest.mark.parametrize("page", PAGES, ids=named)
def test_links_lead_somewhere(page):
    for file, anchor in links_in(page):
        assert file.exists()
        assert not anchor or anchor in anchors_in(file)


def test_the_python_page_lists_the_whole_public_interface():
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    assert [name for name in scenarios.__all__ if not re.search(rf"`{name}[`(]", page)] == []


@pytest.mark.parametrize("file", [*PAGES, *NOTEBOOKS, *SCENARIOS], ids=named)
def test_commands_can_be_pasted_into_any_shell(file):
    faults = list(faults_in(text_of(file)))
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize("form", ["```console\n{}\n```", "```text\n{}\n```", "Run `{}` now."])
@pytest.mark.parametrize(
    "line",
    [
        "$ predprey list",
        'predprey run "$file"',
        "predprey run ddt \\",
        r'predprey run ddt --set "title=\"a\""',
        "predprey list  # the built-ins",
        "python3 -m venv .venv && .venv/bin/pip install .",
        "dask scheduler &",
        "predprey data counts.xlsx > counts.csv",
        "pip install .[app]",
        "predprey ode ddt --start 1,2",
        "predprey fit 'my counts.csv'",
        'predprey fit "my counts.csv',
        "predprey fit ~/counts.csv",
        r"predprey run results\ddt",
    ],
)
def test_a_command_that_some_shell_would_break_is_noticed(line, form):
    assert list(faults_in(form.format(line)))


def test_a_program_that_windows_lacks_is_noticed():
    assert list(faults_in("```sh\npredprey list\ncmp a.csv b.csv\n```"))


@pytest.mark.skipif(not shutil.which("zsh"), reason="zsh is not on PATH")
@pytest.mark.parametrize("line", ["false", "echo .[app]", "test a = a  # comment", "echo )"])
def test_pasting_into_zsh_stops_at_a_line_that_fails(line, tmp_path):
    done = paste(f"echo before\n{line}\necho after", "zsh", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (1, "before\n")


def test_the_readme_starts_with_a_run_and_gives_the_test_command_of_ci():
    run, tests = (code.strip() for _, code in blocks_in(text_of(ROOT / "README.md"))[:2])
    assert run == "uv run predprey run lotka-volterra"
    assert f" {tests}  # the README's" in text_of(ROOT / ".ci/run")


def test_the_readmes_answers_have_the_numbers_of_the_experiments_page():
    answers = re.findall(r"(?ms)^- \*\*\[`(\S+)`\](.*?)(?=^- |^$)", text_of(ROOT / "README.md"))
    assert len(answers) == 3
    for name, words in answers:
        there, here = (re.findall(r"\d+(?:\.\d+)?%?", w) for w in (" ".join(quoted(name)), words))
        assert here
        assert set(here) <= set(there)


@pytest.mark.manual
@pytest.mark.parametrize("name", questions())
def test_an_experiment_gives_the_answer_that_is_quoted(name):
    summary = conducted(name).summary
    assert quoted(name)
    assert summary["answer"][: len(quoted(name))] == quoted(name)
    assert all(finding["holds"] for finding in summary["findings"])


@pytest.mark.manual
@pytest.mark.parametrize("page", PAGES, ids=named)
def test_examples_work(page, tmp_path):
    blocks = blocks_in(text_of(page))
    for language, code in blocks:
        if language in ("toml", "csv", "py") and (name := re.match(r"# (\S+\.\w+)\n", code)):
            (tmp_path / name[1]).write_text(code, encoding="utf-8")
    commands = "".join(code for language, code in blocks if language == "sh")
    done = paste(commands, "zsh" if shutil.which("zsh") else "bash", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    script = "\n".join(code for language, code in blocks if language == "python")
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.manual
@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=named)
def test_notebooks_run(notebook, tmp_path, monkeypatch):
    import nbformat
    from nbclient import NotebookClient

    from tests.solutions import CLAIMS, execute

    monkeypatch.delenv("MPLBACKEND")  # so that the kernel shows figures, as a student's does
    monkeypatch.chdir(tmp_path)
    client = NotebookClient(nbformat.read(notebook, 4), timeout=900)
    cells = [*client.nb.cells]
    assert not execute(client, CLAIMS[notebook.stem] if notebook.parent.name == "solutions" else {})
    code = [cell for cell in cells if cell.cell_type == "code"]
    plotting = [cell for cell in code if re.search(r"\.plot|\.figure\(", cell.source)]
    assert plotting
    for cell in plotting:
        assert any("image/png" in output.get("data", {}) for output in cell.outputs), cell.source
