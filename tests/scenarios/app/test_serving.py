"""What `serve` refuses before it starts. tests/browser has the server running."""

import socket
import subprocess
import sys
from importlib import metadata

import pytest

from scenarios.app import serving
from scenarios.errors import InputError
from scenarios.scenario import catalogue
from scenarios.scenario.catalogue import builtins


@pytest.fixture
def with_extra(monkeypatch):
    monkeypatch.setattr(serving, "check_extra", lambda: None)


def test_it_imports_without_the_extra():
    blocked = ["solara", "starlette", "uvicorn"]
    code = f"import sys; sys.modules |= dict.fromkeys({blocked}); import scenarios.app.serving"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("fault", [{"solara-assets": None}, {"ipyvuetify": "3.0.0"}])
def test_without_the_whole_extra_it_says_how_to_install_it(monkeypatch, fault):
    def version(name):
        if found := fault.get(name, "1.0"):
            return found
        raise metadata.PackageNotFoundError(name)

    monkeypatch.setattr(metadata, "version", version)
    with pytest.raises(InputError, match=r'pip install "\.\[app\]"'):
        serving.serve(open_browser=False)


@pytest.mark.parametrize(
    ("scenario", "overrides", "message"),
    [
        ("dtt", None, "Did you mean ddt"),
        ("ddt", {"prey.brith": 1}, "prey.brith"),
        ("ddt", {"world.size": [500, 500]}, "ddt: world.size: the app holds up to 10,000 cells"),
        ("ddt", {"spray.0": {"at": 0, "every": 0.001, "prey": 0.1}}, "2,000 sprays"),
    ],
)
def test_a_bad_scenario_is_refused(with_extra, scenario, overrides, message):
    with pytest.raises(InputError, match=message):
        serving.serve(scenario, overrides=overrides, open_browser=False)


def test_a_port_in_use_or_out_of_range_is_refused(with_extra):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for port, message in [(taken.getsockname()[1], "already in use"), (70_000, "up to 65535")]:
            with pytest.raises(InputError, match=message):
                serving.serve(port=port, open_browser=False)


def test_a_users_file_comes_first_and_alone_takes_the_overrides(tmp_path):
    file = tmp_path / "mine.toml"
    file.write_text(catalogue.show("ddt"), encoding="utf-8")
    menu, _ = serving.menu_for(str(file), {"prey.birth": 3})
    assert list(menu) == [str(file), *(name for name in builtins() if name != "logistic-map")]
    assert (menu[str(file)].prey.birth, menu["ddt"].prey.birth) == (3, 2)
