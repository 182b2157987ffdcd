"""Several runs, the exports of NetLogo and Mesa, workbooks and DataFrames."""

import datetime
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from scenarios.counts import read_counts
from scenarios.errors import InputError

ROWS = [[0, 80, 20], [1, 85, 22]]
HEADER = ["t", "hare", "lynx"]
EXPERIMENT = """\
"BehaviorSpace results (NetLogo 6.4.0)"
"Meadow.nlogo"
"05/06/2024 10:11:12:131 +0200"
"min-pxcor","max-pxcor","min-pycor","max-pycor"
"-9","9","-9","9"
"""
# In each, run 2 is ROWS.
SEVERAL_RUNS = {
    "runs.csv": """\
run,time,prey,predators,prey_count,predator_count,kills,expected_kills,prey_caught,predators_caught
1,0,80,20,800,200,0,0,0,0
1,1,70,25,700,250,9,8.5,0,0
2,0,80,20,800,200,0,0,0,0
2,1,85,22,850,220,7,7.5,0,0
""",
    "batch_run with agents": """\
,RunId,iteration,Step,initial_sheep,Wolves,Sheep,AgentID,Energy
0,1,0,0,80,20,80,1,3
1,2,1,0,80,20,80,1,3
2,2,1,0,80,20,80,2,4
3,2,1,1,80,22,85,1,2
4,2,1,1,80,22,85,2,9
""",
    "BehaviorSpace table": EXPERIMENT
    + """\
"[run number]","wolf-reproduce","grass-regrowth-time","[step]","count sheep","count wolves"
"2","5","30","0","80","20"
"1","5","10","0","80","20"
"2","5","30","1","85","22"
""",
    "BehaviorSpace spreadsheet": EXPERIMENT
    + """\
"[run number]","1","1","2","2"
"wolf-reproduce","5",,"6",
"[steps]","2","2","1","1"

"[all run data]","count wolves","count sheep","count wolves","count sheep"
,"20","80","20","80"
,"25","70","22","85"
,"28","60",,
""",
}


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


@pytest.mark.parametrize("form", SEVERAL_RUNS)
def test_one_run_of_several(read, form):
    with pytest.raises(InputError, match=r"2 series.*--run [12]"):
        read(SEVERAL_RUNS[form])
    with pytest.raises(InputError, match="Choose from: 1, 2"):
        read(SEVERAL_RUNS[form], run="7")
    assert read(SEVERAL_RUNS[form], run="2").table.to_numpy().tolist() == ROWS


def test_series_told_apart_by_any_columns(read):
    text = "site,pen,t,x,y\nA,p,0,1,2\nA,p,1,3,4\nA,q,0,80,20\nA,q,1,85,22\nB,q,0,5,6\n"
    with pytest.raises(InputError, match="site=A,pen=p"):
        read(text, run="A")
    assert read(text, run="site=A,pen=q").table.to_numpy().tolist() == ROWS


def test_sites_are_joined_only_when_asked(read):
    text = "site,t,x,y\nA,0,80,20\nB,1,85,22\n"
    with pytest.raises(InputError, match="--run all"):
        read(text)
    assert read(text, run="all").table.to_numpy().tolist() == ROWS


def test_the_pens_of_a_netlogo_plot_are_matched_by_time(read):
    lines = [
        '"export-plot data (NetLogo 6.4.0)"',
        '"""wolves""",,,,"""sheep"""',
        '"x","y","color","pen down?","x","y","color","pen down?"',
        '"0","20","15","true","1","85","105","true"',
        '"1","22","15","true",,,,',
    ]
    for options in ({}, {"time": "0", "prey": "5", "predators": "1"}):
        counts = read("\n".join(lines), **options)
        np.testing.assert_array_equal(counts.table, [[0, np.nan, 20], [1, 85, 22]])


def test_mesa_steps_are_the_unnamed_index(read):
    assert read(",Wolves,Sheep,Grass\n0,20,80,5\n1,22,85,6\n").table.to_numpy().tolist() == ROWS


def test_a_workbook_keeps_its_numbers_and_dates(read):
    days = datetime.date(2024, 1, 2), datetime.datetime(2024, 1, 3, 12)
    content = workbook(
        notes=[["Read me"]], counts=[[], HEADER, [days[0], 1.234, 4], [days[1], 9, 5]]
    )
    assert read(content).table.to_numpy().tolist() == [[0, 1.234, 4], [1.5, 9, 5]]


def test_one_sheet_of_several(read):
    content = workbook(north=[HEADER, [0, 1, 2], [1, "few", 4]], south=[HEADER, *ROWS])
    with pytest.raises(InputError, match='--sheet, from: "north", "south"'):
        read(content)
    with pytest.raises(InputError, match='row 3, "few"'):
        read(content, sheet="north")
    assert read(content, sheet="South").table.to_numpy().tolist() == ROWS


@pytest.mark.parametrize("fault", ["import os; os.abort()", "while True: pass"])
def test_a_workbook_reader_that_dies_or_hangs_gives_a_message(read, monkeypatch, tmp_path, fault):
    (tmp_path / "python_calamine.py").write_text(fault, encoding="utf-8")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("scenarios.counts.files.WORKBOOK_TIMEOUT", 1.0)
    with pytest.raises(InputError, match="may be damaged"):
        read(workbook(counts=[HEADER, *ROWS]))


def test_a_far_off_cell_is_refused_before_loading(read):
    with pytest.raises(InputError, match="limit"):
        read(workbook(counts=[HEADER, *ROWS, *[[]] * 2000, {"XFD": 1}]))


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame(ROWS),
        pd.DataFrame(ROWS, columns=HEADER),
        pd.DataFrame(ROWS, columns=HEADER).set_index("t"),
        pd.DataFrame({"Wolves": [20, 22], "Sheep": [80, 85]}),
        pd.DataFrame({"x": [80, 85], "y": [20, 22]}, index=pd.date_range("2024-01-01", periods=2)),
    ],
)
def test_dataframe(frame):
    table = read_counts(frame).table
    pd.testing.assert_frame_equal(
        table, pd.DataFrame(ROWS, columns=["time", "prey", "predators"], dtype=float)
    )
