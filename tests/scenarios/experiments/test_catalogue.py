"""A user's experiment is read however it was saved, and its slips are shown by line."""

import codecs
import shutil
import sys

import pytest

import scenarios
from scenarios import InputError
from scenarios.experiments import catalogue

SOURCE = '''\
"""Les lièvres?"""
BASE = "logistic"
def study(lab):
    lab.record("ratio", 1.0, 1, move=5)
    yield "Oui."
def draw(figure, results):
    figure.subplots()
'''


def conduct(folder, source, encoding="utf-16"):
    (folder / "mine.py").write_bytes(source.encode(encoding))
    return scenarios.experiment(folder / "mine.py", overrides={"duration": 1}, quiet=True)


@pytest.mark.parametrize(
    ("encoding", "newline"),
    [
        ("utf-16", "\r\n"),
        ("utf-16-be", "\n"),
        ("utf-32", "\n"),
        ("utf-8-sig", "\r\n"),
        ("cp1252", "\r\n"),
        ("utf-8", "\r"),
    ],
)
def test_any_encoding_is_read(tmp_path, encoding, newline):
    result = conduct(tmp_path, SOURCE.replace("\n", newline), encoding)
    assert result.summary["question"] == "Les lièvres?"


def test_a_stated_encoding_is_heeded(tmp_path):
    source = "# coding: cp1251\n" + SOURCE.replace("Les lièvres", "Зайцы")
    assert conduct(tmp_path, source, "cp1251").summary["question"] == "Зайцы?"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("(lab):", "(lab)", r", line 3: SyntaxError: expected ':'\n    def study\(lab\)$"),
        ('"logistic"', "logistic", r", line 2: NameError: .*\n    BASE = logistic$"),
        ("1.0,", "1 / 0,", r", line 4: ZeroDivisionError: .*\n    lab\.record"),
        ("1.0,", "'one',", r", line 4: ValueError: .*\n    lab\.record"),
        ('"Oui."', 'open("absent.csv")', r", line 5: FileNotFoundError"),
        ("study(lab)", "study()", r": TypeError: study\(\) takes 0"),
        ("BASE", "\0", r": is not plain text"),
    ],
)
def test_a_slip_is_shown_with_its_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=r"mine\.py" + message):
        conduct(tmp_path, SOURCE.replace(old, new))


def test_a_slip_in_draw_does_not_cost_the_result(tmp_path, capsys):
    folder = conduct(tmp_path, SOURCE.replace("subplots", "subpolts")).save(tmp_path / "out")
    assert len(scenarios.read_result(folder).tables["results"]) == 1
    assert "mine.py, line 7: AttributeError" in capsys.readouterr().err


@pytest.mark.slow
def test_the_files_classes_reach_workers_and_their_slips_come_back(tmp_path):
    rule = """\
import abm, scenarios
class Clumsy(abm.Prey):
    def choose_cell(self):
        return self.nowhere
def study(lab):
    scenarios.run(lab.scenario, engine="mesa", prey=Clumsy, runs=2, workers=2, quiet=True)
"""
    with pytest.raises(InputError, match=r"line 11: AttributeError: .*\n    return self\.nowhere"):
        conduct(tmp_path, SOURCE + rule)


@pytest.mark.parametrize("code_page", ["cp437", "cp850", "cp932", "cp1251", "cp1252"])
def test_what_show_prints_survives_any_console(tmp_path, code_page):
    """Python writes to a pipe in one code page, and PowerShell 5 reads it in another."""

    def redirected(text, name):
        seen = text.encode(code_page, errors="replace").decode("cp850").replace("\n", "\r\n")
        (tmp_path / name).write_bytes(codecs.BOM_UTF16_LE + seen.encode("utf-16-le"))
        assert text.isascii()
        return tmp_path / name

    for name in scenarios.builtins():
        assert scenarios.load(redirected(scenarios.show(name), "s.toml")) == scenarios.load(name)
    for name in catalogue.questions():
        copy = catalogue.load_experiment(redirected(catalogue.source(name), "e.py"))
        original = catalogue.load_experiment(name)
        assert (copy.question, copy.description) == (original.question, original.description)


def test_the_companions_of_macos_are_not_builtins(tmp_path, monkeypatch):
    questions = catalogue.questions()
    folder = shutil.copytree(catalogue._FOLDER, tmp_path / "builtin")
    (folder / "._ddt.py").write_bytes(b"\0\5\x16\7\xb0")
    monkeypatch.setattr(catalogue, "_FOLDER", folder)
    assert catalogue.questions() == questions


def test_a_moved_name_is_forwarded_under_any_alias_and_lines_keep_their_numbers(tmp_path):
    imports = "from scenarios.reports.wording import (\n    percent as share,\n    number,\n)\n"
    source = SOURCE.replace('"Oui."', "share(0.5) + number(2)") + imports
    assert conduct(tmp_path, source).summary["answer"] == ["50%2.00"]
    assert "scenarios.reports.wording" not in sys.modules
    with pytest.raises(InputError, match=r"mine\.py, line 12: NameError"):
        conduct(tmp_path, source + "percent")
