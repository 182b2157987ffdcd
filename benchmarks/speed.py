"""Measure predprey beside its peers: `python benchmarks/speed.py` (needs the `bench` extra).

Times differ between machines and between minutes, so only ratios are reported. The two sides of a
ratio are timed one straight after the other, in each repeat. Run it on a machine that is idle.
"""

import argparse
import io
import os
import platform
import re
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path

import peers
from workloads import (
    CHAIN,
    CLASSIC,
    FORMULAS,
    HOLLING,
    RESERVE,
    SEASONS,
    TYPED,
    Keys,
    Rate,
    band_seconds,
    engine_rate,
    pair_seconds,
    run_seconds,
    setup_for,
    simulate_rate,
    wilkinson_points,
)

import scenarios

LIBRARIES = ("mesa", "numba", "rebop", "ecell4-base")
HERE = Path(__file__).parent.resolve()
CASES = HERE.parent / "tests" / "data" / "cases"
COMMAND = [sys.executable, "-c", "from scenarios.cli import main; main()"]
WITHOUT_EXACT = [
    *COMMAND[:-1],
    f"import scenarios.comparison.exact as e; e.exact_chance = lambda *_: None; {COMMAND[-1]}",
]
CURVES_ALONE = "f37c337"  # a release whose fit did not allow for chance
SMALL_RUN = ["--engine", "compiled", "--seed", "1"]
_HUNDREDTH = scenarios.load("logistic").duration / 100
MANAGED = {
    "inspections": f'harvest.0={{prey = 0.3, when = "prey > 1", every = {_HUNDREDTH}}}',
    "spells of weather": f"weather={{prey = 0.3, predators = 0.1, every = {_HUNDREDTH}}}",
}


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
    chain = setup_for(100_000, 1, 0, base=CHAIN)
    kinds = HOLLING | {"on a map": RESERVE, "formulas": FORMULAS, "a formula in t": SEASONS}
    others = {name: setup_for(2000, 20, 20, keys) for name, keys in kinds.items()}
    others["three species"] = setup_for(2000, 20, 20, base=CHAIN)
    own, script = "its own 20 x 20 rate", [sys.executable, str(HERE / "script.py")]
    return [
        *(
            (
                f"predprey {command}, time",
                "a ten-line script",
                partial(seconds, *COMMAND, *command.split()),
                partial(seconds, *script),
            )
            for command in ("ode lotka-volterra", "run lotka-volterra --engine compiled")
        ),
        *(
            (
                f"E-Cell4's meso in {boxes}, time",
                "a compiled run, 20 x 20",
                partial(peers.meso_seconds, grid, depth),
                lambda: run_seconds(grid, 30) / 30,
            )
            for boxes, depth in (("cubes", 1), ("deep boxes", 1000))
        ),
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
        (
            "compiled, one cell, three species",
            "rebop",
            engine_rate(chain, "compiled", 3),
            peers.rebop_rate(chain, 1),
        ),
        (
            "simulate at 2,000 points, one cell",
            "a loop of rebop",
            partial(simulate_rate, wilkinson_points()),
            peers.rebop_loop_rate(wilkinson_points()),
        ),
        ("Mesa engine, 20 x 20, events", "wolf-sheep, animal moves", mesa, peers.wolf_sheep),
        (
            "compiled, clustered (45 x 45, move 1)",
            own,
            engine_rate(setup_for(2000, 45, 1), "compiled", 8),
            compiled,
        ),
        *(
            (f"compiled, {name}", own, engine_rate(setup, "compiled", 8), compiled)
            for name, setup in others.items()
        ),
        (
            "compiled, 600 x 600",
            own,
            engine_rate(setup_for(1_800_000, 600, 20, {"duration": 1}), "compiled"),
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
        *(
            (
                f"typed equations, the whole of {command.__name__}",
                "their long form",
                partial(command_rate, command, TYPED),
                partial(command_rate, command, scenarios.load(TYPED).long_form.as_dict()),
            )
            for command in (scenarios.run, scenarios.ode)
        ),
        *(
            (
                f"predprey exact {case}, time",
                "predprey ode",
                partial(seconds, *COMMAND, "exact", str(CASES / f"{case}.toml")),
                partial(seconds, *COMMAND, "ode", str(CASES / f"{case}.toml")),
            )
            for case in ("twelve-voles", "twenty-and-twenty")
        ),
        *(
            (
                f"predprey run {case} with exact chance, time",
                "without it",
                partial(seconds, *COMMAND, "run", str(CASES / f"{case}.toml"), *SMALL_RUN),
                partial(seconds, *WITHOUT_EXACT, "run", str(CASES / f"{case}.toml"), *SMALL_RUN),
            )
            for case in ("twelve-voles", "twenty-and-twenty")
        ),
        *(
            (
                f"predprey run with 100 {what}, time",
                "without them",
                partial(seconds, *COMMAND, "run", "logistic", *SMALL_RUN, "--set", setting),
                partial(seconds, *COMMAND, "run", "logistic", *SMALL_RUN),
            )
            for what, setting in MANAGED.items()
        ),
        (
            "predprey fit lynx-hare, time",
            f"at {CURVES_ALONE}",
            partial(fit_seconds, "HEAD"),
            partial(fit_seconds, CURVES_ALONE),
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


def command_rate(command: Callable[..., object], scenario: Keys) -> float:
    """Return how many times a second a command's result is made, once its kernels are loaded."""
    overrides = {"run.engine": "compiled", "run.seed": 1}
    command(scenario, overrides=overrides, quiet=True)
    started = time.perf_counter()
    command(scenario, overrides=overrides, quiet=True)
    return 1 / (time.perf_counter() - started)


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
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True, env=env, cwd=folder)
        return time.perf_counter() - started


@cache
def source_at(commit: str) -> tempfile.TemporaryDirectory[str]:
    """Unpack the source as it was at a commit, and let a first fit compile what it needs."""
    folder = tempfile.TemporaryDirectory()
    archive = subprocess.check_output(["git", "archive", commit], cwd=HERE.parent)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder.name, filter="data")
    seconds(*COMMAND, "fit", "lynx-hare", env=os.environ | {"PYTHONPATH": folder.name})
    return folder


def fit_seconds(commit: str) -> float:
    env = os.environ | {"PYTHONPATH": source_at(commit).name}
    return seconds(*COMMAND, "fit", "lynx-hare", env=env)


def megabytes(code: str) -> float:
    """The peak resident memory of a fresh Python that runs `code`."""
    peak = "from memory import peak_megabytes; print(peak_megabytes())"
    command = [sys.executable, "-c", f"from workloads import *\n{code}\n{peak}"]
    done = subprocess.run(command, cwd=HERE, check=True, stdout=subprocess.PIPE)
    return float(done.stdout)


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
    """Each kernel is compiled after those above it, as when a user goes on to a new model."""
    print("\n| first use | time, in units of `import mesa` |\n|---|---|")
    with tempfile.TemporaryDirectory() as kernels:
        for name, arguments in {
            "the classic system in one cell": "1, 20",
            "the classic system on a grid": "2, 20",
            "three species on a grid": "2, 20, base=CHAIN",
            "formulas on a grid": "2, 20, FORMULAS",
        }.items():
            code = f"from workloads import *; run_seconds(setup_for(10, {arguments}), 0)"
            env = os.environ | {"NUMBA_CACHE_DIR": kernels, "PYTHONPATH": str(HERE)}
            cold, warm = (seconds(sys.executable, "-c", code, env=env) for _ in range(2))
            unit = seconds(sys.executable, "-c", "import mesa")
            print(f"| compiling for {name} | {(cold - warm) / unit:.1f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--only", default="", help="only the rows whose name has this pattern")
    options = parser.parse_args()
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    libraries = ", ".join(f"{name} {version(name)}" for name in LIBRARIES)
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()},"
        f" {libraries}"
    )
    print("\n| what | beside | median ratio | range |\n|---|---|---|---|")
    for what, beside, ours, theirs in comparisons():
        if re.search(options.only, what):
            ratios = [ours() / theirs() for _ in range(options.repeats)]
            print(
                f"| {what} | {beside} | {statistics.median(ratios):.3g} | {min(ratios):.3g} to"
                f" {max(ratios):.3g} |",
                flush=True,
            )
    extras: dict[str, Callable[[], None]] = {"memory": memory, "first use": first_use}
    for name, measure in extras.items():
        if re.search(options.only, name):
            measure()


if __name__ == "__main__":
    main()
