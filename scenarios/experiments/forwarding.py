"""Keep students' copies of released experiments running, though what they import has moved.

The built-in experiments of releases 18546a6 and f37c337 imported internal names. When a user's
experiment is compiled, each such import is pointed at the name's present home. Nothing else in the
process is affected, and the file's line numbers stay as they are.

The copies are in tests/promises/copies. If you move or rename something that they import, a test
names the line of `FORWARDED` to change. Keep its signature too.
"""

import ast
from types import CodeType

from ode_reference.analysis.fluctuations import Fluctuations
from ode_reference.model.programs import Array
from ode_reference.model.rates import Rates

# By the module that a copy imports from, and then by the name: where it is today.
FORWARDED = {
    "abm.scripts": {
        "run_text": "abm.scripts.run_text",
    },
    "ode_reference.equations": {
        "jacobian": "ode_reference.solve.equations.jacobian",
    },
    "ode_reference.handling": {
        "hopf_capacity": "ode_reference.analysis.handling.hopf_capacity",
        "prey_through_time": "ode_reference.analysis.handling.prey_through_time",
    },
    "ode_reference.noise": {
        "spectrum": "scenarios.experiments.forwarding.spectrum",
        "stationary_covariance": "scenarios.experiments.forwarding.stationary_covariance",
    },
    "ode_reference.programs": {
        "Array": "ode_reference.model.programs.Array",
    },
    "ode_reference.solution": {
        "solve": "ode_reference.solve.solution.solve",
    },
    "scenarios.comparison.agreement": {
        "distance": "scenarios.comparison.prediction.distance",
        "gap_from_pairs": "scenarios.comparison.agreement.gap_from_pairs",
    },
    "scenarios.comparison.encounters": {
        "encounter_ratio": "scenarios.experiments.encounter_ratio",
        "fit_exponents": "scenarios.comparison.encounters.fit_exponents",
        "judge_encounters": "scenarios.comparison.encounters.judge_encounters",
    },
    "scenarios.comparison.estimates": {
        "Estimate": "scenarios.experiments.Estimate",
        "mean_of": "scenarios.experiments.mean_of",
        "median_of": "scenarios.estimates.median_of",
        "ratio_of": "scenarios.experiments.ratio_of",
        "share_of": "scenarios.experiments.share_of",
    },
    "scenarios.comparison.history": {
        "first_losses": "scenarios.comparison.extinction.first_losses",
        "mean_survival": "scenarios.comparison.extinction.mean_survival",
        "survival": "scenarios.comparison.extinction.survival",
    },
    "scenarios.comparison.patterns": {
        "patchiness": "scenarios.experiments.builtin.encounters.patchiness",
        "peak_frequency": "scenarios.experiments.builtin.quasi_cycles.peak_frequency",
        "period_and_damping": "scenarios.experiments.builtin.sensitivity.period_and_damping",
        "periodograms": "scenarios.experiments.builtin.quasi_cycles.periodograms",
        "prey_near_predators": "scenarios.experiments.builtin.encounters.prey_near_predators",
    },
    "scenarios.comparison.spatial": {
        "CLOSE": "scenarios.comparison.spatial.CLOSE",
        "move_needed": "scenarios.comparison.spatial.move_needed",
        "predicted_ratio": "scenarios.comparison.spatial.predicted_ratio",
    },
    "scenarios.comparison.trends": {
        "crossing": "scenarios.experiments.cases.crossing",
        "crossing_of": "scenarios.experiments.crossing_of",
        "power_law": "scenarios.experiments.power_law",
    },
    "scenarios.experiments.cases": {
        "Case": "scenarios.experiments.Case",
    },
    "scenarios.reports.drawing": {
        "COLOURS": "scenarios.experiments.COLOURS",
        "DENSITY_MAPS": "scenarios.reports.drawing.DENSITY_MAPS",
        "PALETTE": "scenarios.reports.drawing.PALETTE",
        "THEORY": "scenarios.reports.drawing.THEORY",
        "legend_below": "scenarios.experiments.legend_below",
        "legend_entries": "scenarios.reports.drawing.legend_entries",
        "text": "scenarios.reports.drawing.text",
    },
    "scenarios.reports.measurements": {
        "log_axis": "scenarios.experiments.log_axis",
    },
    "scenarios.reports.wording": {
        "exact": "scenarios.formatting.exact",
        "interval": "scenarios.experiments.interval",
        "listed": "scenarios.experiments.listed",
        "number": "scenarios.experiments.number",
        "percent": "scenarios.experiments.percent",
        "percent_interval": "scenarios.experiments.percent_interval",
    },
    "scenarios.rules": {
        "catalogue": "scenarios.rules.catalogue",
    },
}


def spectrum(rates: Rates, x: float, y: float, frequencies: Array) -> Array:
    """Return `Fluctuations.spectrum`, as the copies ask for it."""
    return Fluctuations(rates, (x, y)).spectrum(frequencies)


def stationary_covariance(rates: Rates, *equilibrium: float) -> Array:
    """Return `Fluctuations.covariance`, as the copies ask for it."""
    return Fluctuations(rates, equilibrium).covariance


def compile_forwarded(file: str, source: str) -> CodeType:
    """Compile the source of a user's experiment, with its imports of moved names forwarded."""
    tree = _Forwarder().visit(ast.parse(source, file))
    return compile(tree, file, "exec")


class _Forwarder(ast.NodeTransformer):
    """Rewrites `from old import a, b` as one import for each name, from where that name is."""

    def visit_ImportFrom(self, statement: ast.ImportFrom) -> list[ast.ImportFrom]:
        old_module = statement.module
        if statement.level or old_module not in FORWARDED:
            return [statement]
        imports = []
        for alias in statement.names:
            module = old_module
            if home := FORWARDED[old_module].get(alias.name):
                module, _, name = home.rpartition(".")
                renamed = ast.alias(name, alias.asname or alias.name)
                alias = ast.copy_location(renamed, alias)
            imports.append(ast.copy_location(ast.ImportFrom(module, [alias], 0), statement))
        return imports
