"""Over many studies, faithful animals are accused as rarely as the verdicts promise."""

import math

from scipy import stats

import scenarios
from scenarios.comparison.agreement import band_shares, verdict_on_band
from scenarios.comparison.encounters import (
    encounter_ratios,
    verdict_on,
)
from scenarios.comparison.measures import measure_runs
from tests.scenarios.comparison.summaries import summary
from tests.support import SIGMAS, classic, classic_model, simulate


def test_correct_animals_are_rarely_accused_and_the_interval_covers_the_truth():
    model = classic_model({"run.samples": 60}, scale=1000, size=[1, 1])
    studies = 200
    accused = covered = 0
    for seed in range(studies):
        table = measure_runs(simulate(model.setup, "compiled", 12, seed), model)
        (ratio,) = encounter_ratios(table)
        differs = verdict_on_band(band_shares(table).inside, 0) == "differs"
        accused += verdict_on(ratio) == "fails" or differs
        covered += ratio.low < 1 < ratio.high
    assert accused <= 0.025 * studies
    assert abs(covered - 0.95 * studies) < SIGMAS * math.sqrt(studies * 0.95 * 0.05)


def test_a_run_of_the_model_itself_is_rarely_called_beyond_chance():
    scenario = classic({"duration": 5, "run.samples": 20}, scale=300, size=[1, 1])
    runs = scenarios.run(scenario, engine="compiled", runs=20, seed=99, quiet=True).runs
    series = [rows[["time", "prey", "predators"]] for _, rows in runs.groupby("run")]
    shares = [
        summary(scenario, runs=2, observed=rows)["observed"]["as_far"]["value"] for rows in series
    ]
    assert stats.kstest(shares, "uniform").pvalue > 0.001
