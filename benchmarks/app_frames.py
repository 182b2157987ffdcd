"""How many frames a second does the live app show, at 50 x 50 with 5,000 animals?

    python benchmarks/app_frames.py [--seconds 10]

It needs the `app` extra, playwright, and chromium on PATH. A frame counts when Chromium paints
animals that have moved since the last. The run starts at the equations' equilibrium, where its
numbers swing least, and plays at the app's usual speed.
"""

import argparse
import re
import shutil
import subprocess
import sys

import numpy as np
from playwright.sync_api import sync_playwright

WORLD = {
    "world.size": [50, 50],
    "world.scale": 5000 / 1.5,
    "prey.start": 1,
    "predators.start": 0.5,
    "run.seed": 1,
}
SERVER = (
    "from scenarios.app.serving import serve;"
    f"serve('lotka-volterra', overrides={WORLD}, port=0, open_browser=False)"
)
QUIET_CHROMIUM = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]

# A row for each new frame: seconds, animals, and the model's time.
WATCH = """async (seconds) => {
    const all = (selector) => [...document.querySelectorAll(selector)];
    const read = (element) => Number(element.textContent.replaceAll(",", ""));
    const frames = [], start = performance.now();
    for (let last, now = 0; now < seconds; now = (performance.now() - start) / 1000) {
        const [prey, predators] = all("[data-testid=count]").map(read);
        const drawn = all(".herd")[0].getAttribute("d");
        if (drawn !== last) {
            frames.push([now, prey + predators, read(all("[data-testid=time]")[0])]);
            last = drawn;
        }
        await new Promise(requestAnimationFrame);
    }
    return frames;
}"""


def watch(address: str, seconds: float) -> list[list[float]]:
    with sync_playwright() as playwright:
        chromium = shutil.which("chromium") or sys.exit("chromium is not on PATH.")
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET_CHROMIUM)
        page = browser.new_page(viewport={"width": 1366, "height": 650})
        page.goto(address)
        page.get_by_role("button", name="Play").click()
        page.get_by_role("button", name="Pause").wait_for()
        frames: list[list[float]] = page.evaluate(WATCH, seconds)
        return frames


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=10)
    seconds = parser.parse_args().seconds
    with subprocess.Popen([sys.executable, "-c", SERVER], stdout=subprocess.PIPE) as server:
        try:
            assert server.stdout
            address = re.search(r"http://\S+", server.stdout.readline().decode())
            frames = watch(address[0] if address else sys.exit("The app did not start."), seconds)
        finally:
            server.terminate()
    shown, animals, times = np.transpose(frames)
    print(f"50 x 50 cells, {animals.min():,.0f} to {animals.max():,.0f} animals")
    print(f"{(len(shown) - 1) / shown[-1]:.1f} frames a second, over {shown[-1]:.1f} seconds")
    print(f"{1000 * np.diff(shown).max():.0f} ms at the most between two frames")
    print(f"{(times[-1] - times[0]) / shown[-1]:.2f} units of the model's time a second")


if __name__ == "__main__":
    main()
