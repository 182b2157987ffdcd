"""Settings that the tests and the verification suite share."""

import os

import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "Agg"
# pytest's own workers fill the cores. More processes would only import everything again, so the
# product starts them only in the tests that ask for `workers`.
os.environ.setdefault("LOKY_MAX_CPU_COUNT", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--one-case",
        action="store_true",
        help="run each parametrized test for its first case alone, as a second environment needs",
    )


@pytest.hookimpl(trylast=True)  # after -m and -k have chosen
def pytest_collection_modifyitems(config, items):
    if config.getoption("--one-case"):
        first_cases = {}
        for item in items:
            first_cases.setdefault(item.nodeid.partition("[")[0], item)
        items[:] = first_cases.values()


@pytest.fixture
def no_search_for_a_remedy(monkeypatch):
    """Spare a test that never reads a run's remedy the seconds that its search takes."""
    monkeypatch.setattr("scenarios.commands.run.remedy.LARGEST_BUDGET", 0)
