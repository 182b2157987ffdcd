"""Folders saved in a released format must open in every later release. Never edit them.

Their figures and reports are left out, since nothing reads those back.
"""

import json
from pathlib import Path

import pytest

import scenarios
from scenarios.reports.result import strict

FOLDERS = sorted(Path(__file__).parent.glob("format-*/*"))
TABLES = {
    "run": {"runs", "ode"},
    "ode": {"ode"},
    "sweep": {"sweep"},
    "experiment": {"results"},
    "fit": {"data"},
}


def test_every_kind_of_result_has_a_saved_folder():
    assert {folder.name for folder in FOLDERS} == set(TABLES)


@pytest.mark.parametrize(
    "folder", FOLDERS, ids=lambda folder: f"{folder.parent.name}/{folder.name}"
)
def test_a_saved_folder_opens_whole_and_its_scenario_runs(folder):
    saved = scenarios.read_result(folder)
    assert set(saved.tables) == TABLES[folder.name]
    assert saved.summary == json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    assert strict(saved.scenario.as_dict()) == saved.summary["scenario"]
    assert len(scenarios.run(folder, runs=1, engine="compiled", quiet=True).ode) > 1
