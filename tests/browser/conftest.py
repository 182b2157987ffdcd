"""Real Chromium, and a real server. Neither is allowed to reach anything but the other."""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from importlib.util import find_spec

import pytest

from scenarios.app.serving import check_extra
from scenarios.errors import InputError

QUIET_CHROMIUM = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",  # routes do not catch WebSockets
]
PATIENCE = 60_000  # milliseconds

SERVER = """
import signal, sys

def no_calls_out(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo", "socket.gethostbyname"):
        print("The server called out:", arguments, file=sys.stderr)
        raise OSError("no network")

sys.addaudithook(no_calls_out)
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
from scenarios.cli import main
main()
"""

# A user's own file, with words that HTML, Vue or matplotlib might take for their own.
OWN_SCENARIO = """
title = "<script>window.ran = 1</script> at $5 or $6"
description = "<img src=x onerror='window.ran = 1'> {{ 6 * 7 }}"
duration = 10
prey = { name = "<b>voles</b> $x^$", start = 1, birth = 2, capacity = 3 }
predators = { name = "owls & {{ 6 * 7 }}", start = 0.4, death = 1 }
predation = { attack = 4, gain = 1 }
world = { scale = 200, size = [4, 4], move = 5 }
run = { seed = 1, samples = 100, max_animals = 2000 }
"""


def missing(reason):
    if os.environ.get("CI"):
        pytest.fail(f"CI must run the browser tests, but {reason}")
    pytest.skip(reason)


@pytest.fixture(scope="module")  # while it is open, no other test can run an event loop
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (chromium := next(filter(None, map(shutil.which, names)), None)):
        missing("chromium is not on PATH")
    if not find_spec("playwright"):
        missing("playwright is not installed")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET_CHROMIUM)


@pytest.fixture(scope="module")
def expect(browser):
    from playwright.sync_api import expect

    return expect


@pytest.fixture
def visit(browser):
    """Opens an address in a new tab. A request for anywhere else, or an error, fails the test."""
    context = browser.new_context(viewport={"width": 1366, "height": 650})
    context.set_default_timeout(PATIENCE)
    addresses, requests, errors = set(), [], []

    def foreign(url):
        return not re.sub("^ws", "http", url).startswith(("blob:", "data:", *addresses))

    context.on("request", lambda request: requests.append(request.url))
    context.on("response", lambda reply: reply.status >= 400 and errors.append(reply.url))
    context.on("weberror", lambda error: errors.append(str(error.error)))
    context.route(foreign, lambda route: route.abort())

    def opened(address):
        addresses.add(address)
        page = context.new_page()
        page.on("websocket", lambda socket: requests.append(socket.url))
        page.goto(address)
        return page

    yield opened
    context.close()
    assert requests
    assert not list(filter(foreign, requests))
    assert not errors


@pytest.fixture(scope="session")
def own_scenario(tmp_path_factory):
    file = tmp_path_factory.mktemp("scenario") / "voles.toml"
    file.write_text(OWN_SCENARIO, encoding="utf-8")
    return file


@pytest.fixture(scope="module")
def serving(browser, own_scenario, tmp_path_factory):
    """Serves the app, gives its address, and then checks that Ctrl-C stops it in silence."""
    try:
        check_extra()
    except InputError:
        missing("the app extra is not installed")

    @contextmanager
    def served(*arguments):
        arguments = arguments or [own_scenario.name]
        folder = tmp_path_factory.mktemp("server")
        # Solara behaves differently under pytest, and on a computer where it has run before.
        environment = {k: v for k, v in os.environ.items() if k != "PYTEST_CURRENT_TEST"}
        with (folder / "errors").open("w", encoding="utf-8") as errors:
            server = subprocess.Popen(
                [sys.executable, "-c", SERVER, "app", *arguments, "--port=0", "--no-open"],
                cwd=own_scenario.parent,
                env=environment | {"SOLARA_HOME": str(folder)},
                stdout=subprocess.PIPE,
                stderr=errors,
                encoding="utf-8",
            )
        with server:
            try:
                address = re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline())
                assert address, (folder / "errors").read_text(encoding="utf-8")
                yield address[0] + "/"
                server.send_signal(signal.SIGINT)
                assert (server.wait(60), (folder / "errors").read_text(encoding="utf-8")) == (0, "")
            finally:
                server.kill()

    return served


@pytest.fixture(scope="module")
def address(serving):
    with serving() as address:
        yield address
