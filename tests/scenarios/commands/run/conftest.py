import matplotlib.pyplot as plt
import pytest


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def no_remedies(monkeypatch, no_search_for_a_remedy):
    """Skip the search for a remedy, and keep the controls small."""
    monkeypatch.setattr("scenarios.commands.run.controls.EVENTS", 2.5e6)
