"""Everything that is worked out about one scenario's equations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ode_reference.cycles import Cycle
from ode_reference.equilibria import Continuum, Equilibrium, continua, equilibria
from ode_reference.parameters import Pair, Rates
from ode_reference.solution import Solution, solve
from ode_reference.timeline import System
from scenarios.files.schema import Scenario
from scenarios.files.translation import system_of
from scenarios.phaseplane.fate import Fate, fate_of
from scenarios.phaseplane.varying import Diagram, at_the_start

_DRAWN_SAMPLES = 4000  # a scenario's own samples are too few for a smooth orbit


@dataclass(frozen=True)
class Study:
    """`rates` are those in force at the start. The scenario's own start is always first."""

    scenario: Scenario
    system: System
    rates: Rates
    equilibria: list[Equilibrium]
    continua: list[Continuum]
    fates: list[Fate]
    orbits: list[Solution]  # through every intervention
    diagram: Diagram | None

    @property
    def cycle(self) -> Cycle | None:
        return self.fates[0].cycle

    def summary(self) -> dict[str, Any]:
        diagram = self.diagram
        return {
            "equilibria": [_equilibrium(each) for each in self.equilibria],
            "continua": self.continua,
            "cycle": _cycle(self.cycle),
            "orbits": [{**vars(fate), "cycle": _cycle(fate.cycle)} for fate in self.fates],
            "vary": diagram and {"key": diagram.key, "range": diagram.span},
            "bifurcations": diagram.points if diagram else [],
        }


def study_of(scenario: Scenario, starts: Sequence[Pair], diagram: Diagram | None) -> Study:
    system = system_of(scenario)
    systems = [replace(system, start=start) for start in dict.fromkeys([system.start, *starts])]
    rates, (_, predators) = at_the_start(system)
    times = system.sample_times(_DRAWN_SAMPLES)
    return Study(
        scenario=scenario,
        system=system,
        rates=rates,
        equilibria=equilibria(rates, predators),
        continua=continua(rates, predators),
        fates=[fate_of(*at_the_start(each)) for each in systems],
        orbits=[solve(each, times) for each in systems],
        diagram=diagram,
    )


def _equilibrium(equilibrium: Equilibrium) -> dict[str, Any]:
    def parts(numbers: list[complex]) -> list[Pair]:
        return [(number.real + 0.0, number.imag + 0.0) for number in numbers]

    return {
        **vars(equilibrium),
        "eigenvalues": parts(equilibrium.eigenvalues.tolist()),
        "eigenvectors": [parts(vector) for vector in equilibrium.eigenvectors.tolist()],
    }


def _cycle(cycle: Cycle | None) -> dict[str, Any] | None:
    return {key: value for key, value in vars(cycle).items() if key != "orbit"} if cycle else None
