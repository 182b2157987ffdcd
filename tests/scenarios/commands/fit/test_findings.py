"""The verdicts on a fit, on the models and on the counts' own cycles."""

import json
import math
import shlex

import numpy as np
import pandas as pd
import pytest

from ode_reference.fitting.cycles import ObservedCycle
from scenarios import fit, read_counts
from scenarios.commands.fit import handover
from scenarios.commands.fit.findings import ModelSelection, fit_counts, judge_cycle, open_ends
from scenarios.commands.fit.models import classic_problem
from scenarios.estimates import Estimate
from tests.scenarios.commands.fit.helpers import DRIFTING, pelts
from tests.support import predprey, words_of


@pytest.mark.parametrize(
    ("scores", "preferred"),
    [((10, 8.1, 9), "small"), ((10, 8, 9), "middle"), ((10, 7, 4), "large")],
)
def test_the_simplest_model_that_none_clearly_beats_is_preferred(scores, preferred):
    selection = ModelSelection(dict(zip(("small", "middle", "large"), scores, strict=True)))
    assert selection.preferred == preferred
    assert selection.prefers_larger == (preferred != "small")


@pytest.mark.parametrize(
    ("estimate", "ends"),
    [
        (Estimate(2, 1, 3), "neither"),
        (Estimate(2, 0, 3), "lower"),
        (Estimate(math.inf, 5, math.inf), "upper"),
        (Estimate(2, 1e-9, 1e9), "both"),
    ],
)
def test_an_end_far_from_the_value_is_open(estimate, ends):
    assert open_ends(estimate) == ends


@pytest.mark.parametrize(
    ("lag", "peaks", "code", "order"),
    [
        (2, 3, "yes", "prey-first"),
        (-0.2, 2, "apparently", "together"),
        (-2, 3, "yes", "predators-first"),
        (-4.5, 3, "yes", "opposite"),
    ],
)
def test_a_cycle_is_judged_by_its_peaks_and_its_lag(lag, peaks, code, order):
    times = 10.0 * np.arange(peaks)
    finding = judge_cycle(ObservedCycle(10, lag, (times, times + lag), drift=()))
    assert (finding.code, finding.peak_order) == (code, order)


def test_exchanged_species_are_the_cause_of_a_poor_fit():
    counts = read_counts(pelts(), prey="lynx", predators="hare")
    findings = fit_counts(classic_problem(counts, "lotka-volterra"), quiet=True)
    warnings = {warning.code: warning for warning in findings.warnings}
    assert findings.poor_fit_cause == "swapped"
    assert "poor-fit" in warnings
    assert warnings["swapped"].value == pytest.approx(2.01866, abs=1e-5)


def test_the_share_of_zeros_is_of_all_the_rows_and_not_of_those_in_the_scenario(monkeypatch):
    monkeypatch.setattr(handover, "MOST_OBSERVED", 10)
    table = pelts()
    table.loc[[7, 8, 18], "lynx"] = 0
    assert "That leaves out 14% of the rows" in words_of(fit(table, method="curve", quiet=True))


def test_the_lynx_peak_after_the_hares_every_ten_years(lynx_hare):
    cycle = lynx_hare.summary["observed_cycle"]
    assert (cycle["period"], cycle["lag"]) == pytest.approx((10.4, 1.5), abs=0.4)
    assert cycle["drift"] is lynx_hare.summary["shorter_stretch"] is None
    assert "years after the hares" in words_of(lynx_hare)


@pytest.mark.slow
def test_counts_with_no_cycles_get_no_period():
    prey, predators = np.random.default_rng(1).lognormal(3, 0.2, (2, 14))
    result = fit(
        pd.DataFrame({"time": range(14), "prey": prey, "predators": predators}), quiet=True
    )
    assert result.summary["observed_cycle"] is None
    assert "No period or lag could be measured" in words_of(result)


@pytest.mark.slow
def test_a_drifting_period_is_named_and_the_offered_command_fits_as_promised(tmp_path):
    table = pd.read_csv(DRIFTING).set_axis(["day", "kind a", "kind b"], axis=1)
    table.to_csv(tmp_path / "my counts.csv", index=False)
    columns = ["--prey", "kind a", "--predators", "kind b"]
    done = predprey("fit", "my counts.csv", *columns, "--out", "whole", cwd=tmp_path)
    words = " ".join(done.stdout.split())
    assert "it drifts" in words and "may matter more" not in words

    whole = json.loads((tmp_path / "whole/summary.json").read_bytes())
    cycle = whole["observed_cycle"]
    offer = whole["shorter_stretch"]
    assert (cycle["period"], cycle["lag"]) == pytest.approx((5.6, 1.1), abs=0.3)
    assert [local["period"] for local in cycle["drift"]] == pytest.approx([4.6, 7.2], abs=0.3)

    command = shlex.split(done.stdout.rpartition(": predprey ")[2])
    part = json.loads(predprey(*command, "--json", cwd=tmp_path).stdout)
    assert (whole["quality"], part["quality"]) == ("poor", "good")
    assert part["explained"] == offer["explained"]
    assert part["span"] == [offer["from"], offer["until"]]
