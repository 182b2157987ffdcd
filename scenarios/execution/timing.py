"""How long work will take, on an ordinary laptop.

These estimates decide what is announced, what needs --force, and how work is shared among
processes. They never decide a result, so they can be corrected freely. Nothing is ever timed.
"""

from abm.setup import Engine, Setup
from ode_reference.model.timeline import System
from ode_reference.solve.trajectory import Trajectory
from scenarios.resolution import budget

NOTICED = 10.0  # seconds of work that is worth a word
LONG = 30.0  # seconds of work whose length is announced
TOO_LONG = 3600.0  # seconds of work that needs --force

SECONDS_PER_EVENT: dict[Engine, float] = {"mesa": 1.8e-5, "compiled": 8e-8}
SECONDS_PER_SOLVER_EVENT = 8e-8


def seconds_per_run(setup: Setup, engine: Engine, trajectory: Trajectory) -> float:
    """Return the time of one run."""
    return budget.events_per_run(setup, engine, trajectory) * SECONDS_PER_EVENT[engine]


def seconds_intervening(system: System, cells: int) -> float:
    """Return the time that the interventions take in one run, on either engine."""
    return budget.events_of_interventions(system, cells) * SECONDS_PER_EVENT["compiled"]


def seconds_solving(system: System, cycles: float = 0.0) -> float:
    """Return the time to solve the equations, finely and at the samples, and their band."""
    return budget.events_of_solving(system, cycles) * SECONDS_PER_SOLVER_EVENT


def seconds_of_own_equations(system: System, cycles: float) -> float:
    """Return the time to solve one run's own equations, or 0 if all runs share theirs."""
    return budget.events_of_own_equations(system, cycles) * SECONDS_PER_SOLVER_EVENT


def seconds_per_pair_solution(setup: Setup, cycles: float) -> float:
    """Return the time to solve the pair equations once."""
    return budget.events_of_pair_solution(setup, cycles) * SECONDS_PER_SOLVER_EVENT


def seconds_reporting(setup: Setup, runs: int) -> float:
    """Return the time of the comparison, the tables and the figures of `run`."""
    phases = len(setup.system.phases)
    habitats = setup.habitat_columns[0]
    rows = setup.samples * (runs + 4) * (1 + habitats / 2)
    return 3 + 1.5e-5 * rows + 1e-3 * phases + 2e-7 * setup.world.cells
