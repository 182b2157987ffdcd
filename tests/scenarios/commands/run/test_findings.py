"""What `run` finds, read as data and not from its sentences."""

import math

import pytest

from scenarios.commands.run.caveats import LargeLitter, SingleRun, StoppedRuns
from scenarios.commands.run.chance import fate_code
from scenarios.commands.run.figure_choice import choose_figures
from scenarios.commands.run.history import SkippedPhases
from scenarios.comparison import measures
from scenarios.comparison.extinction import Extinction
from scenarios.comparison.prediction import Prediction
from scenarios.estimates import Estimate
from tests.scenarios.commands.run.support import ONE_CELL, alone, homework, run
from tests.support import classic, rates

pytestmark = pytest.mark.usefixtures("no_remedies")


def findings(scenario, overrides=None, **options):
    return run(scenario, overrides, **options)._findings


def test_slow_predators_deplete_their_cells_and_are_told_to_move_faster():
    result = run("slow-movers")
    found = result._findings
    figures = choose_figures(result._comparison)
    [link] = found.links
    assert [(cause.cause, cause.mechanism) for cause in link.causes] == [
        ("space", "local depletion")
    ]
    assert link.pairs.code == "too high"
    assert found.remedy.remedy is None
    assert found.remedy.levers[0] == "move"
    assert figures.counts


def test_a_lone_founder_is_the_bottleneck():
    agreement = findings(homework("few-at-peak"), runs=100).agreement
    assert (agreement.code, agreement.causes) == ("differs", ("few animals",))
    assert agreement.any_lost
    assert agreement.bottleneck.code == "at the start"
    assert not agreement.bottleneck.needs_long_run


def test_one_run_leaves_the_verdict_open_and_needs_few_figures():
    result = run(alone(1, start=500, death=1), ONE_CELL, runs=1)
    found = result._findings
    figures = choose_figures(result._comparison)
    assert found.agreement.code == "too few runs"
    assert found.agreement.runs_advised >= 20
    assert found.caveats == [SingleRun()]
    assert not (figures.phase_plane or figures.grid or figures.phases)


def test_a_harvest_is_a_clear_fall_by_about_its_share_of_the_growth():
    harvest = {"harvest": [{"from": 10, "voles": 0.5}]}
    voles = alone(40, start=400, birth=1, capacity=400)
    before, after = findings(voles, ONE_CELL | harvest).history.phases
    [shift] = after.shifts
    assert before.shifts == []
    assert (shift.code, shift.species) == ("fell", 0)
    assert shift.after / shift.before == pytest.approx(0.5, abs=0.1)


def test_the_middle_of_many_phases_is_passed_over():
    sprays = {"spray": [{"at": time, "voles": 0.01} for time in range(1, 12)]}
    phases = findings(alone(12, start=200, death=0.01), ONE_CELL | sprays, runs=2).history.phases
    assert phases[6] == SkippedPhases(4)
    assert [finding.phase.start for finding in phases[7:]] == [10, 11]


def test_runs_that_explode_with_their_equations_end_the_band():
    found = findings(alone(20, start=50, birth=1), ONE_CELL | {"run.max_animals": 1000})
    [stopped] = found.caveats
    assert isinstance(stopped, StoppedRuns)
    assert (stopped.stopped, stopped.equations_too) == (stopped.runs, True)
    assert found.agreement.band_end.code == "max animals"
    assert [finding.code for finding in found.history.phases] == ["no runs"]
    assert [fate.code for fate in found.chance.fates] == ["unknown"]


def test_a_large_litter_comes_with_overrides_that_were_tried():
    litters = classic(rates(2, 1, 1, 4, (0.25, 2)) | {"duration": 1}, scale=100, size=[1, 1])
    births_apart = {"predation.gain": 0, "predators.birth": "4 * prey"}
    assert LargeLitter(0, 4, births_apart) in findings(litters).caveats


@pytest.mark.parametrize(
    ("lost", "censored", "supplied", "code"),
    [
        (0, 0, False, "survived"),
        (0, 2, True, "unknown"),
        (3, 0, True, "supplied"),
        (1, 0, False, "lost in one run"),
        (4, 0, False, "outlasted most runs"),
        (4, 1, False, "lost in some runs"),
        (6, 0, False, "lost in most runs"),
        (10, 0, False, "lost in every run"),
    ],
)
def test_the_fate_of_a_species_in_ten_runs(lost, censored, supplied, code):
    extinction = Extinction(
        ever_present=True,
        share=Estimate(lost / 10),
        runs=lost,
        censored=censored,
        time=Estimate(),
        median_time=Estimate(2.0 if lost > 5 else math.nan),
        first_time=1.0,
        absent_at_end=lost,
    )
    assert fate_code(extinction, 10, supplied) == code


def test_a_new_measure_reaches_the_summary_with_no_edit_to_run(monkeypatch):
    def least_count(run):
        return run.record.counts.min(axis=0)

    entry = measures.Reported("least_count", least_count, per="species")
    monkeypatch.setattr(measures, "REPORTED", [entry])
    result = run(alone(1, start=500, death=1), ONE_CELL)
    least = result.runs.groupby("run")["voles_count"].min().mean()
    assert result.summary["least_count"]["voles"]["value"] == pytest.approx(least)


def test_each_run_is_scored_once_by_the_comparison_the_controls_and_the_remedy(monkeypatch):
    scored = []
    places_of = Prediction.places_of

    def counting(prediction, record):
        scored.append(record)
        return places_of(prediction, record)

    monkeypatch.setattr(Prediction, "places_of", counting)
    monkeypatch.setattr("scenarios.commands.run.remedy.LARGEST_BUDGET", 1e8)
    summary = run(homework("few-at-peak"), runs=100).summary
    least = 100 + summary["agreement"]["well_mixed_runs"] + summary["remedy"]["runs"]
    assert len(set(map(id, scored))) == len(scored) >= least
