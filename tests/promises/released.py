"""What release 1.0 offers, copied from its manual and its saved folders. Never take a name out.

Names are separated by spaces. A path has dots, and `*` stands for every item of a list.
"""

import math

_WORK = "overrides runs seed engine workers client force quiet"
_READING = "time prey predators species value run sheet decimal dates encoding"

# Function: its required arguments, its optional positional ones, and its keywords.
FUNCTIONS = {
    "run": ("scenario", "", f"{_WORK} prey predators observed animate"),
    "ode": ("scenario", "", "overrides starts vary"),
    "sweep": ("scenario vary", "", f"{_WORK} prey predators checkpoint"),
    "experiment": ("name", "", f"{_WORK} scenario"),
    "fit": ("counts", "", "model scale quiet scenario free method start until"),
    "read_counts": ("path", "", _READING),
    "load": ("scenario", "overrides", ""),
    "builtins": ("", "", ""),
    "show": ("name", "", ""),
    "read_result": ("folder", "", ""),
}

_WORK_FLAGS = "--set --runs --seed --engine --workers --scheduler --out"
_READING_FLAGS = (
    "--time --prey --predators --species --value --run --sheet --decimal --dates --encoding"
)

# Command: its flags that take a value, and those that take none.
COMMANDS = {
    "run": (f"{_WORK_FLAGS} --observed {_READING_FLAGS}", "--force --json --animate"),
    "ode": ("--set --start --vary --out", "--json"),
    "sweep": (f"{_WORK_FLAGS} --vary", "--force --json --resume"),
    "experiment": (f"{_WORK_FLAGS} --scenario", "--force --json"),
    "fit": (f"--model --scale --out {_READING_FLAGS} --scenario --free --method", "--json"),
    "data": (_READING_FLAGS, ""),
    "app": ("--set --port", "--no-open"),
    "project": ("--out --source", ""),
    "list": ("", ""),
    "show": ("", "--experiment"),
}

SCENARIOS = (
    "budworm ddt ddt-beetle-lost enrichment filter-feeders fishing logistic lotka-volterra"
    " lynx-hare predators-starve rabbits-foxes self-limited slow-movers"
)
EXPERIMENTS = (
    "convergence ddt encounters enrichment extinction fishing quasi-cycles responses sensitivity"
)
MODELS = "lotka-volterra logistic holling2"

# A scenario with every key but those of the other responses. No value is a default.
EVERY_KEY = {
    "format": 1,
    "title": "Every key",
    "description": "And every table.",
    "duration": 2,
    "origin": 1900,
    "time_unit": "years",
    "prey": {"name": "voles", "start": 1, "birth": 2.5, "death": 0.5, "capacity": 3},
    "predators": {"name": "owls", "start": 0.5, "birth": 0.4, "death": 0.3, "capacity": 0.2},
    "predation": {"attack": 4, "gain": 1},
    "world": {"scale": 40, "size": [3, 2], "move": 5, "predator_move": 7, "movement": "jump"},
    "run": {
        "engine": "compiled",
        "runs": 2,
        "seed": 1,
        "samples": 4,
        "max_animals": 5000,
        "own_rules": ["Fleeing"],
    },
    "observed": {"source": "made up", "time": [1900, 1901], "prey": [1, 2], "predators": [0.5, 1]},
    "release": [{"at": 1901, "every": 0.5, "until": 1902, "prey": 0.2, "predators": 0.1}],
    "harvest": [{"from": 1900.5, "until": 1901, "effort": 2, "prey": 0.1, "predators": 0.2}],
    "spray": [{"at": 1900.5, "every": 0.5, "until": 1901.5, "prey": 0.1, "predators": 0.2}],
    "change": [
        {
            "at": 1901.5,
            "prey": {"birth": 3, "death": 1, "capacity": math.inf},
            "predators": {"birth": 0.6, "death": 0.2, "capacity": 1},
            "predation": {"attack": 3, "gain": 2},
        }
    ],
}
RESPONSES = {
    "linear": {},
    "holling1": {"saturation": 1.5},
    "holling2": {"handling": 0.1, "success": 0.5},
    "holling3": {"handling": 0.1, "success": 0.5, "power": 3},
}
ATTRIBUTE_OF_KEY = {"from": "start"}  # `from` cannot be the name of an attribute

FILES = "report.html summary.json scenario.toml"
FIGURES = {
    "run": "populations phase-plane kills grid phases",
    "ode": "phase-portrait bifurcations",
    "sweep": "lines map",
    "experiment": "experiment",
    "fit": "fit residuals",
}

# Command: for each CSV file, the result's attribute and the columns in order.
TABLES = {
    "run": {
        "runs": (
            "runs",
            "run time prey predators prey_count predator_count kills expected_kills prey_caught"
            " predators_caught",
        ),
        "ode": ("ode", "time prey predators"),
    },
    "ode": {"ode": ("ode", "time prey predators")},
    "sweep": {
        "sweep": (
            "table",
            "world.move prey.birth"  # the varied keys
            " encounter_ratio encounter_ratio_low encounter_ratio_high"
            " inside_band inside_band_low inside_band_high"
            " prey_mean prey_mean_low prey_mean_high"
            " predator_mean predator_mean_low predator_mean_high"
            " prey_mean_equations predator_mean_equations"
            " prey_extinct predators_extinct stopped runs encounters agreement note",
        )
    },
    "experiment": {"results": ("table", "quantity doubled value low high theory")},
    "fit": {"data": ("data", "time prey predators fitted_prey fitted_predators")},
}

_ESTIMATE = "value low high"
_CYCLE = "kind period prey predators means lag conserved"

# Path in summary.json: the keys found there.
EVERY_SUMMARY = {
    "": "format command versions notes scenario",
    "versions": "predprey mesa numba numpy scipy python",
    "scenario": "format duration origin prey predators predation world run",
    "scenario.prey": "start birth death",
    "scenario.predators": "start birth death",
    "scenario.predation": "attack gain response",
    "scenario.world": "scale size move movement",
    "scenario.run": "engine runs seed samples",
}
SUMMARIES = {
    "run": {
        "": "events encounters agreement extinct extinctions phases stopped observed",
        "encounters": "ratio prey_exponent predator_exponent verdict",
        "encounters.ratio": _ESTIMATE,
        "encounters.prey_exponent": _ESTIMATE,
        "encounters.predator_exponent": _ESTIMATE,
        "agreement": (
            "inside_band left_out gap verdict cause well_mixed_inside_band well_mixed_gap"
            " well_mixed_runs"
        ),
        "agreement.inside_band": _ESTIMATE,
        "agreement.well_mixed_inside_band": _ESTIMATE,
        "extinct.prey": _ESTIMATE,
        "extinct.predators": _ESTIMATE,
        "extinctions.prey": "share runs censored time",
        "extinctions.prey.share": _ESTIMATE,
        "extinctions.prey.time": _ESTIMATE,
        "extinctions.predators": "share runs censored time",
        "extinctions.predators.share": _ESTIMATE,
        "extinctions.predators.time": _ESTIMATE,
        "phases.*": "start end runs prey predators predators_share_of_catch",
        "phases.*.prey": "animals equations",
        "phases.*.prey.animals": _ESTIMATE,
        "phases.*.predators": "animals equations",
        "phases.*.predators.animals": _ESTIMATE,
        "phases.*.predators_share_of_catch": "animals equations",
        "phases.*.predators_share_of_catch.animals": _ESTIMATE,
        "observed": "verdict scale counts left_out gap runs lasted chance_gap as_far",
        "observed.lasted": _ESTIMATE,
        "observed.as_far": _ESTIMATE,
    },
    "ode": {
        "": "equilibria continua cycle orbits vary bifurcations",
        "equilibria.*": "prey predators kind jacobian eigenvalues eigenvectors",
        "cycle": _CYCLE,
        "orbits.*": "start outcome rest cycle",
        "orbits.*.cycle": _CYCLE,
        "vary": "key range",
        "bifurcations.*": "kind value prey predators side",
    },
    "sweep": {"": "vary combinations", "vary": "world.move prey.birth"},
    "experiment": {
        "": "experiment question answer findings",
        "findings.*": "claim theory measured holds",
        "findings.*.measured": _ESTIMATE,
    },
    "fit": {
        "": (
            "model estimates rss counts quality explained autocorrelation undetermined settled"
            " models preferred"
        ),
        "estimates": (
            "prey.start predators.start prey.birth predation.attack predators.death predation.gain"
            " prey.capacity predation.handling"
        ),
        "estimates.*": _ESTIMATE,
        "explained": "prey predators",
        "autocorrelation": "prey predators",
        "models.*": "model rss aicc delta_aicc",
    },
}
# These lists are empty unless a run explodes, or the equations have a line of equilibria.
STOPPED = {"stopped.*": "run time"}
CONTINUA = {"continua.*": "prey predators"}

# What an experiment may use, since the built-ins were made to use nothing else. Each function or
# method is given with the names of its arguments, in order. Anything else is given with None.
EXPERIMENT_IMPORTS = {
    "Lab": None,
    "Case": None,
    "Trial": None,
    "Estimate": "value low high",
    "mean_of": "values",
    "ratio_of": "numerators denominators",
    "share_of": "share runs",
    "encounter_ratio": "kills expected",
    "exponents_of": "trials",
    "jackknife": "statistic runs",
    "power_law": "x estimates",
    "crossing_of": "x estimates level",
    "number": "value digits",
    "percent": "share",
    "interval": "estimate",
    "percent_interval": "estimate",
    "listed": "items",
    "curves": "ax table quantity x by log",
    "heat_map": "ax table quantity x y limits",
    "time_series": "ax rows species label",
    "log_axis": "ax which",
    "legend": "ax",
    "legend_below": "figure",
    "COLOURS": None,
}
# The same for the members of each object, by what the manual calls that object.
EXPERIMENT_MEMBERS = {
    "lab": {
        **dict.fromkeys(["scenario", "scale", "small", "names", "own_moves"]),
        "require": "condition need",
        "rates": "variant",
        "steady_state": "variant",
        "eigenvalues": "variant",
        "noise_covariance": "variant",
        "noise_spectrum": "frequencies variant",
        "noise_peaks": "variant",
        "hopf_capacity": "variant",
        "run": "variants snapshots rules",
        "trials": "variants kills",
        "load_rules": "name",
        "record": "quantity measured theory",
        "near": "claim measured theory margin",
        "above": "claim measured limit theory",
        "below": "claim measured limit theory",
    },
    "case": {
        **dict.fromkeys(["times", "scale", "animals", "records", "equations", "pairs"]),
        "ratio": "link",
        "kills": "link",
        "exponents": "link",
        "gap": "",
        "mean": "species span",
        "rise": "species before after",
        "catch": "span",
        "catch_share": "span",
        "catch_share_rise": "before after",
        "died_out": "species",
        "survival": "stop_is_loss",
        "exact_loss": "",
        "times_acted": "key",
        "equations_catch": "",
        "equations_times_acted": "key",
        "equations_mean": "species span",
        "equations_harvest": "span",
        "equations_snapshots": "",
        "prey_with_handling": "",
    },
    "pairs": {"ratio": "link", "move_needed": "link", "shift": "", "gap": ""},
    "survival": {"times": None, "lost": None, "mean": "", "curve": "times"},
    "loss": dict.fromkeys(["mean_time", "first"]),
    "record": dict.fromkeys(["counts", "died_out", "snapshots"]),
    "trial": {
        **dict.fromkeys(["prey", "predators", "kills", "exposure"]),
        "ratio": "",
        "kills_per_predator": "",
        "formula": "",
    },
    "estimate": {
        **dict.fromkeys(["value", "low", "high", "known", "margin"]),
        "minus": "other",
        "over": "other",
        "times": "factor",
        "clipped": "least most",
    },
    "rates": dict.fromkeys(["species", "prey", "predators", "predation", "pace"]),
    "species": dict.fromkeys(
        ["birth", "death", "capacity", "harvest", "growth", "immigration", "quota"]
    ),
    "predation": {
        **dict.fromkeys(["attack", "gain", "handling", "success", "young_per_kill"]),
        "kills_per_predator": None,  # its one argument goes by position
    },
}
