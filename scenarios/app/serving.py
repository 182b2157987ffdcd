"""Serve the app to this computer alone. This module can be imported without the `app` extra."""

import errno
import os
import socket
import threading
import warnings
import webbrowser
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import replace
from importlib import metadata
from typing import Any

from abm.setup import Rules
from scenarios.app.live_model import live_model
from scenarios.app.live_run import live_setup, playable
from scenarios.comparison.prediction import predict
from scenarios.errors import InputError, missing_extra
from scenarios.execution.preparation import cautions, prepare
from scenarios.progress import say
from scenarios.rules.choosing import RulesArgument, read_rules
from scenarios.scenario import catalogue
from scenarios.scenario.loading import Overrides, load
from scenarios.scenario.schema import Scenario
from scenarios.solver_errors import solving

LOOPBACK = "127.0.0.1"
USUAL_PORT = 8765

Application = Callable[[Any, Any, Any], Awaitable[None]]  # ASGI: scope, receive, send

# Solara reads its settings from the environment, when it is imported.
_SOLARA = {
    "SOLARA_APP": "scenarios.app.page",
    "SOLARA_MODE": "production",  # otherwise the page reports to solara.dev
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
    "SOLARA_TELEMETRY_SERVER_USER_ID": "none",  # otherwise it makes one up, and saves it
    "SOLARA_ASSETS_PROXY": "true",  # scripts and fonts come from the solara-assets package,
    "SOLARA_ASSETS_CDN": "nowhere:",  # and one that is missing there is not fetched
    "SOLARA_THEME_LOADER": "plain",
    "SOLARA_THEME_SHOW_BANNER": "false",
    "SOLARA_THEME_TITLE": "predprey",
}


def serve(
    scenario: str = "lotka-volterra",
    *,
    overrides: Overrides = None,
    rules: RulesArgument = None,
    port: int | None = None,
    open_browser: bool = True,
) -> None:
    """Serve the live app until Ctrl-C.

    Args:
        scenario: A built-in name or a file, to open first.
        overrides: Keys of it to change, as in `{"prey.birth": 3}`.
        rules: Your own, for that scenario, as `run` takes them.
        port: By default 8765, or any free port if that is taken. 0 is any free port.
        open_browser: Open the page in the usual browser.
    """
    check_extra()
    menu, checked = menu_for(scenario, overrides, rules)
    with _listener(port) as listener, suppress(KeyboardInterrupt):
        os.environ.update(_SOLARA)
        import uvicorn
        from solara.server.starlette import app

        from scenarios.app import page

        page.MENU.update(menu)
        page.RULES = checked
        warnings.filterwarnings("ignore", "Cookies with samesite")  # advice for public servers
        address = f"http://{LOOPBACK}:{listener.getsockname()[1]}"
        print(f"The app is at {address} (Ctrl-C stops it)", flush=True)
        if open_browser:  # in a thread, because some browsers do not return until they are closed
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        config = uvicorn.Config(
            _own_pages_only(app), log_level="error", timeout_graceful_shutdown=3
        )
        uvicorn.Server(config).run([listener])


def check_extra() -> None:
    """Refuse unless Solara is installed, with its assets and the widgets that it works with."""
    try:
        metadata.version("solara-server")
        metadata.version("solara-assets")
        suitable = all(metadata.version(name).startswith("1.") for name in ("ipyvue", "ipyvuetify"))
    except metadata.PackageNotFoundError:
        suitable = False
    if not suitable:
        raise missing_extra("predprey app", "app")


def menu_for(
    scenario: str, overrides: Overrides, rules: RulesArgument = None
) -> tuple[dict[str, Scenario], Rules | None]:
    """Return the user's scenario and then the other built-in ones, and the user's checked rules."""
    own = read_rules(rules)
    stated = own.load(scenario, overrides)
    with solving(scenario):
        setup = live_setup(playable(stated, scenario))
        predict(setup)
        resolved = prepare(load(stated, {"run.engine": "mesa"}), scenario, "mesa", own)
        if resolved.setup.rules:  # a slip in `born` is best heard of here
            live_model(replace(setup, rules=resolved.setup.rules), 0).close()
    for note in resolved.rule_notes if own else cautions(resolved, overrides):
        say(f"Note: {note}", False)
    others = {name: load(name) for name in catalogue.names() if name != scenario}
    others = {name: other for name, other in others.items() if not other.is_discrete}
    return {scenario: stated, **others}, resolved.setup.rules


def _listener(port: int | None) -> socket.socket:
    """Open a socket on this computer's loopback address."""
    if port is None:
        with suppress(OSError):
            return socket.create_server((LOOPBACK, USUAL_PORT))
    if not 0 <= (port or 0) <= 65535:
        raise InputError(f"--port {port}: a port is a number up to 65535.", key="port")
    try:
        return socket.create_server((LOOPBACK, port or 0))
    except OSError as error:
        cause = "is already in use" if error.errno == errno.EADDRINUSE else "cannot be opened"
        raise InputError(
            f"--port {port}: that port {cause}. Choose another, or leave --port out.", key="port"
        ) from None


def _own_pages_only(app: Application) -> Application:
    """Wrap the app so that it answers only its own pages.

    Any web site that the user visits can call a loopback port, and Solara would answer it.
    """
    from starlette.responses import PlainTextResponse

    async def guarded(scope: Any, receive: Any, send: Any) -> None:
        if scope["type"] != "lifespan":
            headers = dict(scope["headers"])
            host = headers.get(b"host", b"")
            local = host.partition(b":")[0].decode("latin-1") in (LOOPBACK, "localhost")
            if not local or headers.get(b"origin") not in (None, b"http://" + host):
                if scope["type"] == "websocket":
                    await send({"type": "websocket.close"})
                else:
                    await PlainTextResponse("Forbidden", 403)(scope, receive, send)
                return
        await app(scope, receive, send)

    return guarded
