"""Run batches of runs: check their cost, share them among workers, and show their progress."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any

from abm.ensemble import Ensemble, run_all
from abm.records import Record
from abm.workers import Workers, cluster_workers, cores, local_workers
from scenarios.errors import Fault, InputError
from scenarios.execution import memory, timing
from scenarios.execution.cluster import check_cluster, watching
from scenarios.formatting import time_in_words
from scenarios.progress import Advance, progress_bar, say
from scenarios.resolution.model import Model
from scenarios.scenario.schema import Scenario
from scenarios.scenario.translation import translate
from scenarios.solver_errors import solving

TASK_SECONDS = 0.25  # long beside the cost of sending a task, short for the progress bar
WORTH_WORKERS = 3.0  # seconds; less work than this is done before a worker has started
_NOT_CACHED = {
    "not writable": (
        "Note: the compiled engine could not be saved, so each process compiles it again. To have"
        " it saved, set the environment variable NUMBA_CACHE_DIR to a writable folder with free"
        " space."
    ),
    "unsupported": (
        "Note: this version of numba cannot save the compiled engine, so each process compiles it"
        " again. The results are the same. An earlier numba, or a later predprey, may save it."
    ),
}


@dataclass(frozen=True)
class Batch:
    """The first runs of an ensemble, with the time that each is expected to take.

    Attributes:
        ensemble: The series of runs.
        runs: How many of them.
        seconds_per_run: The estimate of one run's time.
        snapshots: The sample times at which a picture of the grid is kept.
        pictured: How many of the runs keep those pictures.
        twin: Whether these are the well-mixed twin's runs, whose number the user cannot choose.
    """

    ensemble: Ensemble
    runs: int
    seconds_per_run: float
    snapshots: Collection[float] = ()
    pictured: int = 1
    twin: bool = False

    @property
    def seconds(self) -> float:
        """The estimate of the time of all the runs, on one core."""
        return self.runs * self.seconds_per_run

    def records(self, numbers: range) -> list[Record]:
        """Make the runs with these numbers, and return their records."""
        pictured = [k for k in numbers if self.snapshots and k < self.pictured]
        records = [self.ensemble.run(k, self.snapshots) for k in pictured]
        return [*records, *run_all((self.ensemble, k) for k in numbers[len(pictured) :])]

    def chunks(self) -> list[range]:
        """Return the runs' numbers, in ranges that are each one task for a worker."""
        size = min(max(int(TASK_SECONDS / self.seconds_per_run), 1), 500)
        return [range(first, min(first + size, self.runs)) for first in range(0, self.runs, size)]


def batch_of(model: Model, stream: int = 0) -> Batch:
    """Return the runs that a model asks for. Batches of different streams are independent."""
    ensemble = Ensemble(model.setup, model.engine, model.seed, stream)
    seconds = timing.seconds_per_run(model.setup, model.engine, model.trajectory)
    return Batch(ensemble, model.runs, seconds)


@dataclass(frozen=True)
class Runner:
    """Where and how the work is done. None of this changes a result.

    Attributes:
        workers: How many processes to use, or None for as many as pay off.
        client: A Dask client, to work on its cluster instead.
        force: Whether to go ahead with more than about an hour of work.
        quiet: Whether to show no progress.
    """

    workers: int | None = None
    client: Any = None
    force: bool = False
    quiet: bool = False

    def __post_init__(self) -> None:
        if self.workers is not None and not (isinstance(self.workers, int) and self.workers >= 1):
            raise Fault("workers", f"is {self.workers}, but must be a whole number, 1 or more.")

    def collect(
        self, label: str, batches: Sequence[Batch], besides: float = 0.0
    ) -> list[list[Record]]:
        """Make all the runs, and return the records of each batch.

        `besides` is the seconds of other work that will follow, which counts towards a refusal.
        """
        records: list[list[Record]] = [[] for _ in batches]
        with self.at_work(label, batches, kept=True, besides=besides) as (workers, advance):
            pieces = [
                (index, chunk) for index, batch in enumerate(batches) for chunk in batch.chunks()
            ]
            tasks = (partial(batches[index].records, chunk) for index, chunk in pieces)
            for (index, chunk), done in zip(pieces, workers.map(tasks), strict=True):
                records[index] += done
                advance(len(chunk) * batches[index].seconds_per_run)
        return records

    @contextmanager
    def at_work(
        self, label: str, batches: Sequence[Batch], kept: bool, besides: float = 0.0
    ) -> Iterator[tuple[Workers, Advance]]:
        """Refuse what is too big, and otherwise start the workers and a progress bar.

        Args:
            label: What to call the scenario in an error.
            batches: All the work that is to be done.
            kept: Whether the records of all the runs will be kept in memory.
            besides: The seconds of other work that will follow.

        Yields:
            The workers, and a function that advances the bar by some estimated seconds.
        """
        total = sum(batch.seconds for batch in batches)
        runs = sum(batch.runs for batch in batches)
        cluster = None if self.client is None else self._cluster()
        wanted = 0 if cluster else min(self._processes(batches, total), runs)
        local, note = memory.workers_that_fit(label, _needs(batches, kept), wanted)
        if note:
            say(note, self.quiet)
        count = cluster.count if cluster else local
        at_once = count if cluster or count == 1 else min(count, cores())
        self._check_time(label, batches, at_once, besides)
        if not cluster:
            self.compile(batch.ensemble for batch in batches)
        on_mesa = any(batch.ensemble.engine == "mesa" for batch in batches)
        title = "Mesa agents" if on_mesa else "Compiled engine"
        with (
            nullcontext(cluster) if cluster else local_workers(count) as workers,
            progress_bar(title, total, self.quiet) as advance,
            solving(label),
            watching(self.client),
        ):
            yield workers, advance

    def check_interventions(self, label: str, scenario: Scenario, runs: int) -> None:
        """Refuse or announce what their number alone will cost, before anything is solved."""
        system = translate(scenario)
        cells = system.map.cells if system.has_map else math.prod(scenario.world.size or ())
        to_solve = timing.seconds_solving(system)
        if to_solve > timing.NOTICED and system.intervention_count > 100:
            many = f"about {system.intervention_count:,} interventions"
            self.refuse_if_too_long(
                label,
                to_solve + runs * timing.seconds_intervening(system, cells) / self.parallel_runs(),
                f"It has {many}. Use fewer: for steady losses, one [[harvest]] will do.",
            )
            time = time_in_words(to_solve)
            say(f"There are {many}, so the equations alone will take about {time}.", self.quiet)

    def parallel_runs(self) -> int:
        """Return how many runs can go on at once."""
        if self.client is not None:
            return self._cluster().count
        return min(self.workers or cores(), cores())

    def _cluster(self) -> Workers:
        with watching(self.client):
            check_cluster(self.client)
            return cluster_workers(self.client)

    def refuse_if_too_long(self, label: str, seconds: float, advice: str) -> None:
        """Raise an InputError with this advice if the work needs --force, and lacks it."""
        if seconds > timing.TOO_LONG and not self.force:
            raise InputError(
                f"{label}: this would take about {time_in_words(seconds)}. {advice} To go"
                " ahead, add --force.",
                key="force",
            )

    def _check_time(
        self, label: str, batches: Sequence[Batch], parallel: int, besides: float
    ) -> None:
        """Refuse or announce long work."""
        longest = max(batch.seconds_per_run for batch in batches)
        seconds = besides + max(sum(batch.seconds for batch in batches) / parallel, longest)
        switchable = sum(
            batch.seconds / parallel
            for batch in batches
            if batch.ensemble.engine == "mesa" and not batch.ensemble.setup.own_rules
        )
        use = "Use --engine compiled, or" if switchable > seconds / 2 else "Use"
        less = "fewer --runs, a smaller world.scale, a slower world.move or a shorter duration"
        self.refuse_if_too_long(label, seconds, f"{use} {less}.")
        if seconds > timing.LONG:
            notice = f"This will take about {time_in_words(seconds)}"
            if switchable > timing.LONG / 2:
                notice += " on Mesa agents. `--engine compiled` runs the same process much faster"
            say(f"{notice}.", self.quiet)

    def _processes(self, batches: Sequence[Batch], seconds: float) -> int:
        """Return how many processes are worth starting for this many seconds of work."""
        tasks = sum(min(batch.runs, 1 + int(batch.seconds / TASK_SECONDS)) for batch in batches)
        return min(self.workers or (cores() if seconds > WORTH_WORKERS else 1), max(tasks, 2))

    def compile(self, ensembles: Iterable[Ensemble]) -> None:
        """Compile or load the kernels that are needed, so that each worker need not compile."""
        kernels = {
            (
                each.setup.counts_alone,
                each.setup.is_classic,
                each.setup.system.has_map,
                *{rates.shape for rates in each.setup.system.rates_in_force},
            ): each
            for each in ensembles
            if each.engine == "compiled"
        }
        for ensemble in kernels.values():
            which = "in one cell" if ensemble.setup.world.cells == 1 else "on a grid"
            notice = (
                f"Compiling the fast engine for this model {which}. That takes a few seconds, once."
            )
            state = ensemble.warm_up(partial(say, notice, self.quiet))
            if state != "saved":
                say(_NOT_CACHED[state], self.quiet)


def _needs(batches: Sequence[Batch], kept: bool) -> memory.Needs:
    """Return what the memory of these batches depends on."""
    held = batches if kept else []
    return memory.Needs(
        ensembles=[batch.ensemble for batch in batches if not batch.twin],
        runs=[batch.runs for batch in held if not batch.twin],
        twin_runs=sum(batch.runs for batch in held if batch.twin),
        pictures=sum(len(batch.snapshots) * batch.pictured for batch in held),
    )
