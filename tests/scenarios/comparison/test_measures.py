"""The table of measures: each run is measured once, and only for what is asked."""

import pickle

import numpy as np
import pytest

import scenarios
from scenarios.comparison import measures
from scenarios.comparison.agreement import agreement_of, band_shares
from scenarios.comparison.averages import finished_means, phase_totals, reported_means
from scenarios.comparison.causes import evidence_of
from scenarios.comparison.encounters import encounter_ratios
from scenarios.comparison.extinction import shares_died_out
from scenarios.comparison.measures import Reported, concatenate, measure_runs, tabulate
from scenarios.comparison.prediction import Prediction
from scenarios.estimates import mean_of
from tests.scenarios.comparison.summaries import summary
from tests.support import classic_model, simulate

SHORT = {"duration": 2, "run.samples": 10}


def small_model(overrides=None):
    return classic_model(SHORT | (overrides or {}), scale=200, size=[1, 1])


def table_of(model, runs=5):
    return measure_runs(simulate(model.setup, "compiled", runs), model)


def peak_time(run):
    return run.times[run.record.counts.argmax(axis=0)]


def test_a_column_has_a_row_for_each_run():
    table = table_of(small_model())
    assert table[measures.kills].shape == (5, 1)
    assert table[measures.mean_amount].shape == (5, 2)
    assert table[measures.places].shape == (5, 11, 2)
    assert table[measures.score].sum(axis=1).tolist() == [22] * 5
    assert table[measures.phase_means][:, 0] == pytest.approx(table[measures.mean_amount])
    assert table.finished.all()


def test_the_band_is_solved_only_for_a_measure_that_needs_it():
    model = small_model()
    table = table_of(model)
    encounter_ratios(table)
    shares_died_out(table)
    finished_means(table, measures.mean_amount)
    assert "prediction" not in vars(model)
    band_shares(table)
    assert "prediction" in vars(model)


def test_each_run_is_scored_once_even_as_the_table_grows(monkeypatch):
    scored = []
    places_of = Prediction.places_of
    monkeypatch.setattr(Prediction, "places_of", lambda *both: scored.append(1) or places_of(*both))
    model = small_model()
    records = simulate(model.setup, "compiled", 5)
    first = measure_runs(records[:2], model)
    band_shares(first)
    table = concatenate([first, measure_runs(records[2:], model)])
    assert evidence_of(table).inside_band == agreement_of(table, model.spatial).inside_band
    assert len(scored) == 5


def test_tables_without_records_are_small_and_join_into_the_whole():
    whole = table_of(small_model({"run.samples": 1000}))
    wanted = [measures.score, measures.kills, measures.expected_kills]
    sent = [pickle.dumps(tabulate(runs, wanted)) for runs in (whole.runs[:2], whole.runs[2:])]
    joined = concatenate([pickle.loads(part) for part in sent])
    assert max(map(len, sent)) < 2000
    assert band_shares(joined) == band_shares(whole)
    assert encounter_ratios(joined) == encounter_ratios(whole)


def test_a_stopped_run_has_no_values_for_the_time_that_it_missed():
    exploding = {"predators.start": 0, "run.max_animals": 2000}
    table = table_of(small_model(exploding | {"harvest": [{"from": 0.2, "prey": 0.1}]}))
    assert not table.finished.any()
    assert [len(phase_totals(table, index)[0]) for index in (0, 1)] == [5, 0]
    assert len(phase_totals(table, 0, finishing=1)[0]) == 0
    assert np.isfinite(table[measures.Increase(0, 1)]).all()
    assert np.isnan(table[measures.Increase(0, 10)]).all()
    assert np.isnan(table[Reported("peak_time", peak_time, per="species")]).all()


def test_one_entry_reports_a_new_measure_in_a_run_and_in_a_sweep(monkeypatch):
    entries = [
        Reported("peak_time", peak_time, per="species"),
        Reported("kills_made", measures.kills, per="link"),
        Reported("events_made", measures.events, per="run"),
    ]
    monkeypatch.setattr(measures, "REPORTED", entries)
    model = small_model({"run.runs": 5})
    table = table_of(model)
    means = reported_means(table, model.labels)
    assert means["peak_time"]["predators"] == mean_of(table[peak_time][:, 1])

    in_summary = summary(model.scenario)["peak_time"]["predators"]
    assert in_summary == vars(means["peak_time"]["predators"])

    swept = scenarios.sweep(model.scenario, {"title": ["one"]}, workers=1, quiet=True)
    (row,) = swept.table.to_dict("records")
    assert row["predator_peak_time_low"] == means["peak_time"]["predators"].low
    assert row["kills_made_high"] == means["kills_made"][0].high
    assert row["events_made"] == means["events_made"].value


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        (Reported("agreement", measures.events, per="run"), "agreement is taken"),
        (Reported("all_kills", measures.kills, per="run"), "one number per run"),
    ],
)
def test_a_measure_that_would_spoil_the_results_is_refused(monkeypatch, entry, cause):
    monkeypatch.setattr(measures, "REPORTED", [entry])
    scenario = small_model({"run.runs": 2}).scenario
    with pytest.raises(ValueError, match=cause):
        summary(scenario)
    with pytest.raises(ValueError, match=cause):
        scenarios.sweep(scenario, {"title": ["one"]}, workers=1, quiet=True)
