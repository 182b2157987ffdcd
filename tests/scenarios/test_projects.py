"""`predprey project`: a notebook from the installed package, whose first cell installs it."""

import json
import subprocess
import sys

import pytest

from scenarios import InputError, projects
from tests.support import predprey


def first_cell(path):
    return "".join(json.loads(path.read_bytes())["cells"][0]["source"])


def test_the_command_writes_a_notebook_and_never_over_a_students_work(tmp_path):
    assert "4-lynx-and-hare" in predprey("project", "4", cwd=tmp_path).stdout
    path = tmp_path / "4-lynx-and-hare.ipynb"
    path.write_text("my work", encoding="utf-8")
    again = predprey("project", "lynx-and-hare", cwd=tmp_path)
    assert (again.returncode, path.read_text(encoding="utf-8")) == (2, "my work")


@pytest.mark.parametrize("name", projects.titles())
def test_each_notebook_stands_alone(name, tmp_path):
    cells = json.loads(projects.write_project(name, tmp_path / "new", None).read_bytes())["cells"]
    assert len({cell["id"] for cell in cells}) == len(cells) > 5
    assert "](../" not in json.dumps(cells)


def test_the_first_cell_installs_nothing_where_predprey_is_there(tmp_path):
    source = 'git+file:///it\'s "not" here'
    names = {}
    exec(first_cell(projects.write_project("1", tmp_path, source)), names)
    assert names["SOURCE"] == source and "pip" not in names


def test_with_no_predprey_and_no_source_the_first_cell_says_what_to_do(tmp_path):
    code = first_cell(projects.write_project("1", tmp_path, None).resolve())
    empty = [sys.executable, "-I", "-S", "-c", code.replace("SOURCE = ", "SOURCE = '' and ", 1)]
    done = subprocess.run(empty, capture_output=True, encoding="utf-8", cwd=tmp_path)
    assert "Ask your instructor for SOURCE" in done.stderr


@pytest.mark.parametrize(
    ("name", "source", "message"),
    [("lynx-hare", None, "Did you mean 4-lynx-and-hare"), ("1", "predprey", "not on the package")],
)
def test_bad_input_is_refused_with_its_cause(name, source, message, tmp_path):
    with pytest.raises(InputError, match=message):
        projects.write_project(name, tmp_path, source)
    assert not list(tmp_path.iterdir())
