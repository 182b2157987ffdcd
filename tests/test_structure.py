"""Rules of the source that no linter holds. The layers are held by import-linter."""

import ast
import re
from collections import Counter

import pytest

import scenarios
from tests.support import ROOT

SOURCE = {
    file.relative_to(ROOT).as_posix(): ast.parse(file.read_text(encoding="utf-8"))
    for package in ("ode_reference", "abm", "scenarios")
    for file in sorted((ROOT / package).rglob("[!.]*.py"))
    if "builtin" not in file.parts[-2]  # these are examples to copy, each with names of its own
}
NOT_FILES = ("Image", "os", "tarfile", "webbrowser")  # whose `open` is of no text file


def nodes(kind):
    for file, tree in SOURCE.items():
        yield from ((file, node) for node in ast.walk(tree) if isinstance(node, kind))


def test_every_input_error_carries_its_key():
    raised = [
        (f"{file}:{call.lineno}", [keyword.arg for keyword in call.keywords])
        for file, call in nodes(ast.Call)
        if isinstance(call.func, ast.Name) and call.func.id == "InputError"
    ]
    assert raised
    assert [place for place, keywords in raised if "key" not in keywords] == []


def test_no_class_name_is_used_twice():
    names = Counter(node.name for _, node in nodes(ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize("name", ["ShortForm", "Web"])
def test_the_form_of_a_file_is_known_only_at_the_edge(name):
    files = {file for file, node in nodes(ast.Name) if node.id == name}
    assert files
    assert [file for file in files if not file.startswith("scenarios/scenario/")] == []


def lacks_an_encoding(call):
    """Whether a call reads or writes text in the system's own encoding, as Windows then would."""
    name = getattr(call.func, "attr", getattr(call.func, "id", ""))
    keywords = {keyword.arg: keyword.value for keyword in call.keywords}
    if "encoding" in keywords:
        return False
    if name == "open" and ast.unparse(call.func).partition(".")[0] not in NOT_FILES:
        binary_or_unknown = r"'[rwax+]*b[rwax+]*'|mode"
        return not any(re.fullmatch(binary_or_unknown, ast.unparse(each)) for each in call.args)
    if name in ("read_text", "write_text"):
        return len(call.args) == (name == "write_text")
    return name in ("run", "Popen", "check_output") and "text" in keywords


@pytest.mark.parametrize(
    ("code", "lacks"),
    [
        ("path.read_text()", True),
        ("path.write_text(words)", True),
        ("open(path, 'w')", True),
        ("subprocess.run(command, text=True)", True),
        ("path.read_text('utf-8')", False),
        ("path.open('rb')", False),
    ],
)
def test_a_missing_encoding_is_noticed(code, lacks):
    assert lacks_an_encoding(ast.parse(code).body[0].value) == lacks


def test_text_is_always_read_and_written_in_a_stated_encoding():
    folders = ("ode_reference", "abm", "scenarios", "tests", "verification", "benchmarks")
    files = [file for folder in folders for file in (ROOT / folder).rglob("[!.]*.py")]
    calls = (
        (file, node)
        for file in files
        for node in ast.walk(ast.parse(file.read_bytes()))
        if isinstance(node, ast.Call) and "copies" not in file.parts  # those are never edited
    )
    assert [f"{file}:{call.lineno}" for file, call in calls if lacks_an_encoding(call)] == []


def test_the_citation_has_the_version_of_the_package():
    assert f"\nversion: {scenarios.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
