"""What ten times the input costs: `python benchmarks/growth.py` (needs Linux).

Each size has a fresh process, which first does the same job at a tiny size, to load everything.
The CPU time of a tiny job and the peak memory so far are then taken off, so that fixed costs
cannot hide what grows. Linear growth gives 10, and quadratic 100.
"""

import argparse
import multiprocessing
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w
from memory import peak_megabytes
from workloads import CLASSIC

import scenarios

Job = Callable[[], object]
TINY = 20
ONE_CELL = CLASSIC | {"world": {"scale": 300, "size": [1, 1]}}


def running(folder: Path, tables: dict[str, Any], observed: Path | None = None, **run: int) -> Job:
    """All of `run`, from the scenario's file to the result's folder."""
    file = folder / "scenario.toml"
    run_table = {"engine": "compiled", "seed": 1, "runs": 4, **run}
    file.write_text(tomli_w.dumps(ONE_CELL | tables | {"run": run_table}), encoding="utf-8")

    def job() -> Path:
        result = scenarios.run(
            file, overrides={"prey.capacity": 3}, observed=observed, workers=1, quiet=True
        )
        return result.save(folder / "result")

    return job


def changes(folder: Path, count: int) -> Job:
    entries = [{"at": 15 * k / count, "prey": {"birth": 2 + k % 2}} for k in range(count)]
    return running(folder, {"change": entries})


def pulses(folder: Path, count: int) -> Job:
    """Each is written out, which is more work than one with `every`."""
    times = [15 * k / count for k in range(count)]
    sprays = [{"at": at, "prey": 1 / count} for at in times[::2]]
    releases = [{"at": at, "prey": 1 / 300} for at in times[1::2]]
    return running(folder, {"spray": sprays, "release": releases})


def inspections(folder: Path, count: int) -> Job:
    harvest = {"prey": 0.3, "when": "prey > 1", "every": 15 / count}
    return running(folder, {"harvest": [harvest]})


def spells(folder: Path, count: int) -> Job:
    return running(folder, {"weather": {"prey": 0.3, "every": 15 / count}})


def table(folder: Path, rows: int) -> Path:
    """Three noisy cycles."""
    times, noise = np.linspace(0, 15, rows), np.random.default_rng(1).normal(0, 0.1, (2, rows))
    prey, predators = np.exp(0.5 * np.array([np.sin(1.3 * times), -np.cos(1.3 * times)]) + noise)
    counts = pd.DataFrame({"time": times, "prey": prey, "predators": predators / 2})
    counts.to_csv(folder / "counts.csv", index=False, float_format="%.6f")
    return folder / "counts.csv"


def reading(folder: Path, rows: int) -> Job:
    file = table(folder, rows)
    return lambda: scenarios.read_counts(file)


def fitting(folder: Path, rows: int) -> Job:
    file = table(folder, rows)
    return lambda: scenarios.fit(file, quiet=True).save(folder / "result")


# What prepares the job, and the smaller of the two sizes.
CASES: dict[str, tuple[Callable[[Path, int], Job], int]] = {
    "changes": (changes, 8_000),
    "pulses": (pulses, 8_000),
    "inspections": (inspections, 3_000),
    "spells of weather": (spells, 300),
    "samples": (lambda folder, count: running(folder, {}, samples=count), 30_000),
    "runs": (lambda folder, count: running(folder, {}, runs=count, samples=100), 2_000),
    "rows, read_counts": (reading, 20_000),
    "rows, run --observed": (lambda folder, rows: running(folder, {}, table(folder, rows)), 20_000),
    "rows, fit": (fitting, 2_000),
}


def cost(case: str, size: int) -> tuple[float, float]:
    """Seconds and megabytes, beyond those of a tiny job."""
    marks = []
    for count in (TINY, TINY, size):
        with tempfile.TemporaryDirectory() as folder:
            job = CASES[case][0](Path(folder), count)
            started = time.process_time()
            job()
            peak = peak_megabytes()
            marks.append((time.process_time() - started, peak))
    return marks[2][0] - marks[1][0], marks[2][1] - marks[1][1]


def in_a_fresh_process(case: str, size: int) -> tuple[float, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(cost, case, size).result()


def compared(small: float, large: float, unit: str, least: float) -> str:
    ratio = f"{large / small:.1f}" if small >= least else "too little to tell"
    return f"{small:.1f} and {large:.1f} {unit} | {ratio}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="only the rows whose name holds this text")
    only = parser.parse_args().only
    print("| ten times the | from | CPU time added | ratio | peak memory added | ratio |")
    print("|---|---|---|---|---|---|")
    for case, (_, size) in CASES.items():
        if only in case:
            small, large = (in_a_fresh_process(case, count) for count in (size, 10 * size))
            seconds = compared(small[0], large[0], "s", least=0.1)
            megabytes = compared(small[1], large[1], "MB", least=2)
            print(f"| {case} | {size:,} | {seconds} | {megabytes} |", flush=True)


if __name__ == "__main__":
    main()
