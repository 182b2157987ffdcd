"""Measure predprey beside its peers: `python benchmarks/speed.py` (needs the `bench` extra).

Times differ between machines and between minutes, so only ratios are reported. The two sides of a
ratio are timed one straight after the other, in each repeat. Run it on a machine that is idle.
"""

import argparse
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path

import peers
from workloads import (
    CLASSIC,
    HOLLING,
    RESERVE,
    Rate,
    band_seconds,
    engine_rate,
    pair_seconds,
    run_seconds,
    setup_for,
)

import scenarios

COMMAND = [sys.executable, "-c", "from scenarios.cli import main; main()"]


def comparisons() -> list[tuple[str, str, Rate, Rate]]:
    """What is measured, what it is set beside, and the two rates."""
    grid, large = setup_for(2000, 20, 20), setup_for(20_000, 63, 20)
    one_large, one_small = (
        setup_for(100_000, 1, 0),
        setup_for(100, 1, 0, {"predators.start": 0.5, "duration": 5}),
    )
    compiled = engine_rate(grid, "compiled", runs=30)
    short = {"duration": 2, "run.samples": 40}
    mesa = engine_rate(setup_for(2000, 20, 20, short), "mesa", runs=2)
    wide = setup_for(50_000, 100, 5)
    scattered = setup_for(200_000, 100, 5, RESERVE | {"habitat.R.layout": "scattered"})
    own = "its own 20 x 20 rate"
    return [
        ("compiled, 20 x 20", "a bare loop of hops", compiled, peers.bare_hops),
        (
            "compiled, 20 x 20, nearly all hops",
            "a bare loop of hops",
            engine_rate(setup_for(2300, 20, 1e5, {"duration": 0.1}), "compiled"),
            peers.bare_hops,
        ),
        (
            "compiled, 20 x 20",
            "rebop",
            compiled,
            peers.rebop_rate(setup_for(2000, 20, 20, short), runs=1),
        ),
        (
            "compiled, one cell, one large run",
            "rebop",
            engine_rate(one_large, "compiled", 3),
            peers.rebop_rate(one_large, 1),
        ),
        (
            "compiled, one cell, 1,000 small runs",
            "rebop",
            engine_rate(one_small, "compiled", 1000),
            peers.rebop_rate(one_small, 1000),
        ),
        ("Mesa engine, 20 x 20, events", "wolf-sheep, animal moves", mesa, peers.wolf_sheep),
        (
            "compiled, clustered (45 x 45, move 1)",
            own,
            engine_rate(setup_for(2000, 45, 1), "compiled", 8),
            compiled,
        ),
        *(
            (
                f"compiled, {name}",
                own,
                engine_rate(setup_for(2000, 20, 20, keys), "compiled", 4),
                compiled,
            )
            for name, keys in HOLLING.items()
        ),
        (
            "compiled, on a map",
            own,
            engine_rate(setup_for(2000, 20, 20, RESERVE), "compiled", 8),
            compiled,
        ),
        (
            "compiled, ten times the animals and cells",
            own,
            engine_rate(large, "compiled", 3),
            compiled,
        ),
        (
            "Mesa, ten times the animals and cells",
            own,
            engine_rate(setup_for(20_000, 63, 20, short), "mesa"),
            mesa,
        ),
        (
            "pair equations on 100 x 100, time",
            "twelve compiled runs there",
            partial(pair_seconds, wide),
            partial(run_seconds, wide, 12),
        ),
        (
            "the equations and their band on a map of 100 x 100, time",
            "one compiled run there",
            partial(band_seconds, scattered),
            partial(run_seconds, scattered, 1),
        ),
        ("a sweep on two workers", "on one", partial(sweep_rate, 2), partial(sweep_rate, 1)),
        (
            "predprey --help, time",
            "import mesa",
            partial(seconds, *COMMAND, "--help"),
            partial(seconds, sys.executable, "-c", "import mesa"),
        ),
        (
            "predprey list, time",
            "import mesa",
            partial(seconds, *COMMAND, "list"),
            partial(seconds, sys.executable, "-c", "import mesa"),
        ),
    ]


def sweep_rate(workers: int) -> float:
    """Starting the workers is part of the time."""
    started = time.perf_counter()
    scenarios.sweep(
        "lotka-volterra",
        {"world.move": range(10, 30)},
        runs=200,
        seed=1,
        workers=workers,
        quiet=True,
    )
    return 1 / (time.perf_counter() - started)


def seconds(*command: str, env: dict[str, str] | None = None) -> float:
    started = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True, env=env)
    return time.perf_counter() - started


def megabytes(code: str) -> float:
    """The peak resident memory of a fresh Python that runs `code`. This needs Linux."""
    peak = "print(next(l.split()[1] for l in open('/proc/self/status') if l.startswith('VmHWM')))"
    command = [sys.executable, "-c", f"from workloads import *\n{code}\n{peak}"]
    done = subprocess.run(command, cwd=Path(__file__).parent, check=True, stdout=subprocess.PIPE)
    return int(done.stdout) * 1024 / 1e6


def one_run(engine: str, scale: int, side: int, duration: float) -> str:
    keys = {"duration": duration, "run.samples": 10, "run.max_animals": 10 * scale}
    return f"engine_rate(setup_for({scale}, {side}, 20, {keys}), {engine!r})()"


def memory() -> None:
    print("\n| peak memory | measured |\n|---|---|")
    print(
        "| compiled, a million animals on 300 x 300 |"
        f" {megabytes(one_run('compiled', 770_000, 300, 0.5)):.0f} MB |"
    )
    # Large enough worlds that what they add to an almost empty one can be measured.
    for engine, scale, side in (("compiled", 770_000, 300), ("mesa", 10_000, 45)):
        empty, small, large = (
            megabytes(one_run(engine, *world, 0.02))
            for world in ((10, 2), (scale, side), (10 * scale, round(side * 10**0.5)))
        )
        print(
            f"| {engine}, added by ten times the animals and cells |"
            f" {(large - empty) / (small - empty):.1f} times |"
        )
    tiny = CLASSIC | {"duration": 2, "world": {"scale": 50, "size": [1, 1]}}
    for runs in (10_000, 100_000):
        code = (
            f"import scenarios; scenarios.sweep({tiny}, {{'prey.birth': [1 + k / 100 for k in"
            f" range(100)]}}, runs={runs // 100}, workers=1, quiet=True)"
        )
        print(f"| a sweep of {runs:,} runs | {megabytes(code):.0f} MB |", flush=True)


def first_use() -> None:
    print("\n| first use | time, in units of `import mesa` |\n|---|---|")
    for name, side in (("one cell", 1), ("grids", 2)):
        code = (
            f"import sys; sys.path.insert(0, {str(Path(__file__).parent)!r}); from workloads import"
            f" *; {one_run('compiled', 10, side, 0.1)}"
        )
        with tempfile.TemporaryDirectory() as cache:
            cold, warm = (
                seconds(sys.executable, "-c", code, env=os.environ | {"NUMBA_CACHE_DIR": cache})
                for _ in range(2)
            )
        print(
            f"| compiling the kernel for {name} |"
            f" {(cold - warm) / seconds(sys.executable, '-c', 'import mesa'):.1f} |"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--only", default="", help="only the rows whose name holds this text")
    options = parser.parse_args()
    libraries = ", ".join(f"{name} {version(name)}" for name in ("mesa", "numba", "rebop"))
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()},"
        f" {libraries}"
    )
    print("\n| what | beside | median ratio | range |\n|---|---|---|---|")
    for what, beside, ours, theirs in comparisons():
        if options.only in what:
            ratios = [ours() / theirs() for _ in range(options.repeats)]
            print(
                f"| {what} | {beside} | {statistics.median(ratios):.3g} | {min(ratios):.3g} to"
                f" {max(ratios):.3g} |",
                flush=True,
            )
    extras: dict[str, Callable[[], None]] = {"memory": memory, "first use": first_use}
    for name, measure in extras.items():
        if options.only in name:
            measure()


if __name__ == "__main__":
    main()
