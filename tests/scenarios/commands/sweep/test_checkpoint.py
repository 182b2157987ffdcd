"""An unfinished sweep is resumed, but only by the very same sweep."""

import json

import pandas as pd
import pytest
from matplotlib.figure import Figure

import scenarios
from abm.records import Suspicion, SuspicionCode
from abm.scripts import SourceLine
from scenarios import InputError
from scenarios.commands.sweep.checkpoint import Checkpoint
from scenarios.commands.sweep.rows import SweepRow
from tests.scenarios.commands.sweep.sweeping import BASE, MOVES, table


def test_a_sweep_resumes_after_a_full_disk_and_does_only_what_is_missing(tmp_path, monkeypatch):
    unseeded = scenarios.load(BASE, {"run.seed": None})
    add = Checkpoint.add
    added = []

    def fills_up(self, index, row):
        added.append(index)
        add(self, index, row)
        if added == [0, 1]:
            rows = self.folder / "rows.jsonl"
            rows.write_bytes(rows.read_bytes()[:-30])
            raise OSError("No space left on device")

    monkeypatch.setattr(Checkpoint, "add", fills_up)
    with pytest.raises(OSError, match="No space"):
        table(scenario=unseeded, checkpoint=tmp_path / "c")
    for changed, message in [
        ({"seed": 5}, r"run\.seed was"),
        ({"overrides": {"prey.birth": 3}}, r"prey\.birth was 2\.0 and is now 3"),
    ]:
        with pytest.raises(InputError, match=message):
            table(scenario=unseeded, checkpoint=tmp_path / "c", **changed)
    with pytest.raises(InputError, match="vary was"):
        table({"world.move": [0.5, 5]}, unseeded, checkpoint=tmp_path / "c")
    resumed = table(scenario=unseeded, checkpoint=tmp_path / "c")
    assert added == [0, 1, 1, 2]
    pd.testing.assert_frame_equal(
        resumed, table(seed=Checkpoint(tmp_path / "c").seed()), check_exact=True
    )


def test_what_is_measured_is_reported_drawn_and_resumed_whatever_its_name(tmp_path):
    first = scenarios.sweep(BASE, MOVES, measure=lambda run: {"index": -2}, seed=1, quiet=True)
    assert "index" in str(first)
    ax = first.plot(Figure().subplots())
    assert ax.get_ylabel() == "index"
    assert ax.get_ylim()[0] < -2
    assert "" not in first.table
    checkpoint = Checkpoint(tmp_path / "d")
    checkpoint.begin(first._findings.design)
    suspicions = {
        Suspicion(SuspicionCode.SILENT_CATCHES, SourceLine("mine.py", 3, "pass"), "Fox"): True,
        Suspicion(SuspicionCode.REVIVAL, None): False,
    }
    row = SweepRow({"index": -2}, user_columns=["index"], suspicions=suspicions)
    checkpoint.add(0, row)
    assert checkpoint.resume(first._findings.design) == [row]


def test_a_checkpoint_of_another_version_is_refused_and_kept(tmp_path):
    folder = tmp_path / "c"
    table({"world.move": [5]}, checkpoint=folder)
    identity = json.loads((folder / "sweep.json").read_text(encoding="utf-8")) | {
        "predprey": "0.0.1"
    }
    (folder / "sweep.json").write_text(json.dumps(identity), encoding="utf-8")
    older_rows = '[0, {"runs": 6, "": [], " ": {}}]\n'
    (folder / "rows.jsonl").write_text(older_rows, encoding="utf-8")
    with pytest.raises(InputError, match=r"predprey was 0\.0\.1"):
        table({"world.move": [5]}, checkpoint=folder)
    assert (folder / "rows.jsonl").read_text(encoding="utf-8") == older_rows
