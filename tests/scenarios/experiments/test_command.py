"""The `experiment` command: its base, its report, and the repeating of a result."""

import pytest
from matplotlib.figure import Figure

import scenarios
from scenarios import InputError
from scenarios.experiments import catalogue
from tests.scenarios.experiments.small_design import TINY
from tests.support import words_of


def with_study(folder, body, **options):
    """Return the result of an experiment whose study has these lines."""
    lines = "".join(f"    {line}\n" for line in body)
    source = f'"""Is it?"""\nBASE = {TINY}\ndef study(lab):\n{lines}def draw(figure, results): pass'
    (folder / "mine.py").write_text(source, encoding="utf-8")
    return scenarios.experiment(folder / "mine.py", workers=1, quiet=True, **options)


@pytest.mark.slow
@pytest.mark.parametrize(("count", "words"), [(0, "No finding was"), (1, "The finding holds")])
def test_few_findings_are_not_called_all(tmp_path, count, words):
    body = ["(case,) = lab.run([{'world.scale': 400}])"]
    body += ["lab.above('Some are killed', case.ratio(), 0)"] * count
    assert words in str(with_study(tmp_path, body))


def test_a_failed_finding_is_followed_by_the_extinctions(tmp_path):
    body = [
        "(case,) = lab.run([{'predators.death': 100}])",
        "lab.below('They last', case.died_out(1), 0.1)",
    ]
    words = words_of(with_study(tmp_path, body))
    assert "0 hold, 1 fail, 0 undecided. Of the 2 runs, predators died out in 2." in words


def test_stopped_runs_and_overruled_keys_are_noted(tmp_path):
    body = ["lab.run([{'predators.start': 0, 'run.max_animals': 50}])"]
    result = with_study(tmp_path, body, overrides={"predators.start": 1, "duration": 3})
    overruled, stopped = result.summary["notes"]
    assert "sets predators.start in every run" in overruled
    assert "2 of 2 runs reached run.max_animals" in stopped


def test_the_plot_is_of_the_first_quantity(tmp_path):
    body = ["lab.record('size', 1, 1, move=5)", "lab.record('other', 2, 2, birth=1)"]
    ax = with_study(tmp_path, body).plot(Figure().subplots())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("move", "size")
    with pytest.raises(InputError, match="recorded nothing to plot"):
        with_study(tmp_path, ["pass"]).plot(Figure().subplots())


def test_a_copy_runs_on_mesa_and_its_folder_repeats_it(tmp_path):
    (tmp_path / "mine.py").write_text(catalogue.source("sensitivity"), encoding="utf-8")
    tiny = {"duration": 3, "world.scale": 50, "run.samples": 12}
    first = scenarios.experiment(
        tmp_path / "mine.py", overrides=tiny, engine="mesa", runs=2, quiet=True
    )
    again = scenarios.experiment(
        tmp_path / "mine.py", scenario=first.save(tmp_path / "out"), quiet=True
    )
    assert "Mesa agents" in str(first)
    assert again.summary == first.summary


def test_the_base_can_be_a_builtin_scenario(tmp_path):
    source = catalogue.source("sensitivity") + '\nBASE = "logistic"\n'
    (tmp_path / "mine.py").write_text(source, encoding="utf-8")
    result = scenarios.experiment(tmp_path / "mine.py", runs=2, quiet=True)
    assert result.scenario.title == "Logistic prey"
