"""What there is to say of a run's verdicts, as records with codes.

Every threshold that decides whether something is said is here, or in `history`, `chance` or
`caveats`. The text modules only put these records into words. Species and links are given by their
indices.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ode_reference.space.mixing import CellEffect, cell_effects
from scenarios.commands.run.caveats import Caveat, caveats_of
from scenarios.commands.run.chance import ChanceFinding, chance_of
from scenarios.commands.run.comparison import Comparison
from scenarios.commands.run.history import RunHistory, history_of
from scenarios.commands.run.remedy import Remedy, moves_of
from scenarios.comparison import measures
from scenarios.comparison.agreement import DIFFERS_BELOW, NOTICEABLE, Agreement, runs_to_decide
from scenarios.comparison.causes import (
    CHANCE,
    FEW_ANIMALS,
    SLOW_HANDLING,
    SMALL_CELLS,
    Bottleneck,
    Cause,
    Evidence,
    bottleneck_of,
)
from scenarios.comparison.encounters import Encounters, has_xy_term
from scenarios.comparison.observed import Plausibility
from scenarios.comparison.prediction import Place
from scenarios.comparison.spatial import CLOSE
from scenarios.estimates import Estimate
from scenarios.resolution.defaults import SCALES, round_numbers
from scenarios.resolution.model import Model

FEWEST_ADVISED_RUNS = 20
DISTINCT_GAP = 0.1  # the gap from the pair equations is told if it differs by more than this share
FAR_GAP = 0.5  # runs that agree from further away than this get a word of explanation
SIZEABLE = 10  # animals; a bottleneck of this many leaves much to chance only in a long run


# Do random encounters give the equations' kill rate?

Mechanism = Literal[
    "own rules",
    "sparse map",  # space, where the animals need not be where a map's equations put them
    "local prey",  # space, with a curved response that is read from the prey nearby
    "born among prey",  # space, with too many kills
    "local depletion",  # space, with too few kills
    "satiation",  # small cells, with Holling's type I response
    "curved rate",  # small cells, with any other
    "long chases",
    "small numbers",
    "unknown",
]


@dataclass(frozen=True)
class KillCause:
    """One reason why a link's kills are not those that the equations predict.

    Attributes:
        cause: The cause, as summary.json names it.
        mechanism: How it acts in this model.
        control_ratio: The link's encounter ratio in the control that shows it, if there is one.
    """

    cause: Cause
    mechanism: Mechanism
    control_ratio: Estimate | None = None


@dataclass(frozen=True)
class PairFinding:
    """What the pair equations say of one link.

    Attributes:
        code: How their prediction compares with the measured ratio. It is "not judged" under own
            rules, which they know nothing of.
        ratio: The encounter ratio that they predict, or NaN.
        move_needed: The move that the link's term needs on this grid, if it needs any.
        mover: Which of the link's species would get that move, as the other has its own.
    """

    code: Literal["no prediction", "not judged", "close", "too high", "too low"]
    ratio: float
    move_needed: float | None
    mover: Literal["prey", "predators", "both"]


@dataclass(frozen=True)
class LinkFinding:
    """Whether one link's kills are those that the equations predict, and if not, why not.

    `rules_in_doubt` is whether there are own rules, which were not shown to be among the causes.
    """

    link: int
    encounters: Encounters
    causes: list[KillCause]
    pairs: PairFinding | None
    rules_in_doubt: bool


def _link_finding(comparison: Comparison, link: int) -> LinkFinding:
    found = comparison.causes.of_links[link]
    return LinkFinding(
        link,
        comparison.links[link],
        causes=[_kill_cause(comparison, link, cause) for cause in found],
        pairs=_pair_finding(comparison, link),
        rules_in_doubt=bool(found and comparison.model.setup.own_rules)
        and "own rules" not in found,
    )


def _kill_cause(comparison: Comparison, link: int, cause: Cause) -> KillCause:
    controls = comparison.controls
    match cause:
        case "own rules":
            ratio = controls.standard.ratios[link] if controls.standard else Estimate()
            return KillCause(cause, "own rules", ratio if ratio.known else None)
        case "space":
            return KillCause(cause, _mechanism_of_space(comparison, link))
        case "few animals in a cell":
            response = comparison.model.system.rates.links[link].response
            return KillCause(cause, "satiation" if response == "holling1" else "curved rate")
        case "slow handling":
            return KillCause(cause, "long chases", controls.twin.ratios[link])
        case "few animals":
            return KillCause(cause, "small numbers", controls.twin.ratios[link])
        case "chance":
            return KillCause(cause, "unknown")


def _mechanism_of_space(comparison: Comparison, link: int) -> Mechanism:
    system = comparison.model.system
    if system.has_map:
        return "sparse map"
    if not has_xy_term(system.rates, link):
        return "local prey"
    if comparison.controls.without_rules.ratios[link].value > 1:
        return "born among prey"
    return "local depletion"


def _pair_finding(comparison: Comparison, link: int) -> PairFinding | None:
    """Return None where a reader would not look to the pair equations."""
    model = comparison.model
    if model.system.has_map or model.world.cells == 1:
        return None
    predicted = model.spatial.ratios[link]
    if math.isnan(predicted) and not has_xy_term(model.system.rates, link):
        return None
    needed = model.spatial.moves_needed[link]
    finding = PairFinding("close", predicted, needed if needed > 0 else None, _mover(model, link))
    measured = comparison.links[link].ratio
    if math.isnan(predicted):
        return replace(finding, code="no prediction")
    if model.setup.own_rules:
        return replace(finding, code="not judged")
    if measured.within(predicted - CLOSE, predicted + CLOSE) is False:
        return replace(finding, code="too high" if predicted > measured.value else "too low")
    return finding


def _mover(model: Model, link: int) -> Literal["prey", "predators", "both"]:
    predation = model.system.rates.links[link]
    prey_follow_world = model.world.held[predation.prey] is None
    predators_follow_world = model.world.held[predation.predator] is None
    if prey_follow_world == predators_follow_world:
        return "both"
    return "prey" if prey_follow_world else "predators"


# Do the animals follow the equations?


@dataclass(frozen=True)
class BandEnd:
    """The time at which the equations outgrow any run, so that the band ends.

    Attributes:
        code: Whether they become infinite, or only come near `run.max_animals`.
        time: When that is.
        species: In a blow-up, the species that becomes infinite.
        runs_beyond: In a blow-up, how many runs went on past it.
    """

    code: Literal["blow-up", "max animals"]
    time: float
    species: int = 0
    runs_beyond: int = 0


@dataclass(frozen=True)
class TypicalGaps:
    """The median distances of runs from theory. One that would add nothing is None.

    Attributes:
        equations: That of the user's runs from the equations.
        pairs: That of the same runs from the pair equations.
        well_mixed: That of the twin's runs from the equations.
        far_but_allowed: Whether the runs agree, although they are far away.
    """

    equations: float
    pairs: float | None
    well_mixed: float | None
    far_but_allowed: bool


@dataclass(frozen=True)
class WideBand:
    """The species whose band is most often too wide, its peak in animals, and when it first is."""

    species: int
    peak: float
    time: float


@dataclass(frozen=True)
class ControlFinding:
    """A control that bears on the verdict. Its `code` says which it is, and what it shows."""

    code: Literal[
        "standard",
        "stirred",
        "twin follows",
        "twin strays",
        "twin as more runs",  # the scenario has one cell itself
        "no chases",
        "chance alone",
        "chance alone loses species",
    ]
    evidence: Evidence


@dataclass(frozen=True)
class BottleneckFinding:
    """Where the animals were too few, and whether that matters only because the run is long."""

    code: Literal["from none", "steady", "at the start", "later"]
    bottleneck: Bottleneck
    needs_long_run: bool


@dataclass(frozen=True)
class AgreementFinding:
    """Whether the counts follow the equations, and what explains or qualifies that verdict.

    Attributes:
        code: The verdict, told apart further by what a reader should make of it.
        agreement: The shares of the counts that it rests on.
        any_lost: Whether a species was ever gone for good while the equations kept it.
        many_left_out: Whether enough counts were left out to be worth telling of.
        band_end: Where the band ends, if that is before the run does.
        gaps: The typical distances from theory, unless most runs were stopped.
        causes: Why the animals differ, if they do.
        controls: The controls that bear on the verdict.
        cell_effects: What small cells do to these rates, if that is a cause.
        bottleneck: Where the animals were too few, if that is a cause.
        wide_band: Where the band is too wide, if that left the verdict open.
        runs_advised: How many runs should settle the verdict, if more runs can.
    """

    code: Literal[
        "no counts",
        "agrees",
        "borderline",
        "may be overturned",
        "too few runs",
        "band too wide",
        "differs",
        "differs for no known cause",
    ]
    agreement: Agreement
    any_lost: bool = False
    many_left_out: bool = False
    band_end: BandEnd | None = None
    gaps: TypicalGaps | None = None
    causes: tuple[Cause, ...] = ()
    controls: tuple[ControlFinding, ...] = ()
    cell_effects: tuple[CellEffect, ...] = ()
    bottleneck: BottleneckFinding | None = None
    wide_band: WideBand | None = None
    runs_advised: int | None = None


def _agreement_finding(comparison: Comparison) -> AgreementFinding:
    agreement = comparison.agreement
    if not agreement.inside_band.known:
        return AgreementFinding("no counts", agreement)
    finding = AgreementFinding(
        "agrees",
        agreement,
        any_lost=agreement.lost.value > 0,
        many_left_out=agreement.left_out >= NOTICEABLE,
        band_end=_band_end(comparison),
        gaps=_typical_gaps(comparison),
    )
    if agreement.verdict == "differs":
        causes = tuple(comparison.causes.of_agreement)
        return replace(
            finding,
            code="differs for no known cause" if causes == (CHANCE,) else "differs",
            causes=causes,
            controls=tuple(_controls_behind_causes(comparison)),
            cell_effects=cell_effects(comparison.model.system) if SMALL_CELLS in causes else (),
            bottleneck=_bottleneck(comparison) if FEW_ANIMALS in causes else None,
        )
    if agreement.band_too_wide:
        return replace(finding, code="band too wide", wide_band=_wide_band(comparison))
    if agreement.verdict == "undecided":
        controls = (_chance_alone(comparison),) if comparison.too_few_to_tell else ()
        runs = _runs_advised(comparison)
        return replace(finding, code="too few runs", controls=controls, runs_advised=runs)
    if comparison.may_be_overturned:
        return replace(finding, code="may be overturned", controls=(_chance_alone(comparison),))
    if agreement.inside_band.value < DIFFERS_BELOW:
        return replace(finding, code="borderline")
    return finding


def _band_end(comparison: Comparison) -> BandEnd | None:
    if not comparison.model.system.is_fixed:  # each run's band has its own end, if any
        return None
    prediction = comparison.model.prediction
    for ending in prediction.solution.endings:
        if ending.kind == "infinite":
            runs_beyond = int((comparison.table[measures.stop_time] > ending.time).sum())
            return BandEnd("blow-up", ending.time, ending.species, runs_beyond)
    too_many = (prediction.present & ~prediction.judged).any(axis=1)
    if too_many.any():
        return BandEnd("max animals", comparison.model.setup.times[int(too_many.argmax())])
    return None


def _typical_gaps(comparison: Comparison) -> TypicalGaps | None:
    agreement = comparison.agreement
    if not math.isfinite(agreement.gap):
        return None
    setup = comparison.model.setup
    twin_gap = comparison.controls.twin.gap
    pairs_differ = abs(agreement.spatial_gap - agreement.gap) > DISTINCT_GAP * agreement.gap
    twin_lacks_only_space = setup.world.cells > 1 and not (setup.system.has_map or setup.own_rules)
    return TypicalGaps(
        equations=agreement.gap,
        pairs=agreement.spatial_gap if pairs_differ else None,
        well_mixed=twin_gap if twin_lacks_only_space and math.isfinite(twin_gap) else None,
        far_but_allowed=agreement.verdict == "agrees" and agreement.gap > FAR_GAP,
    )


def _wide_band(comparison: Comparison) -> WideBand:
    model = comparison.model
    left_out = comparison.agreement.shares[Place.LEFT_OUT]  # by sample and species
    species = int(left_out.sum(axis=0).argmax())
    first_sample = int(np.argmax(left_out[:, species] > 0))
    peak = max(float(run.prediction.counts[:, species].max()) for run in comparison.table.runs)
    return WideBand(species, peak, model.setup.times[first_sample])


def _runs_advised(comparison: Comparison) -> int:
    """Return a round number of runs that is enough by the spread of these runs and of the twin."""
    original = comparison.controls.original
    twin = comparison.controls.twin
    least = max(
        2 * original.runs,
        FEWEST_ADVISED_RUNS,
        runs_to_decide(original.inside_band, original.runs),
        runs_to_decide(twin.inside_band, twin.runs),
    )
    return round(next(round_numbers(least, SCALES)))


def _chance_alone(comparison: Comparison) -> ControlFinding:
    control = comparison.controls.last
    if control.lost.value >= NOTICEABLE:
        return ControlFinding("chance alone loses species", control)
    return ControlFinding("chance alone", control)


def _controls_behind_causes(comparison: Comparison) -> Iterator[ControlFinding]:
    """Yield the controls that are evidence for the causes, in the order in which they were run."""
    controls = comparison.controls
    setup = comparison.model.setup
    if controls.standard:
        yield ControlFinding("standard", controls.standard)
        if not controls.standard.strays:
            return
    if setup.system.has_map or not setup.all_have_clocks:  # the twin is then no fair comparison
        return
    if controls.stirred and controls.stirred is not controls.without_rules:
        yield ControlFinding("stirred", controls.stirred)
    twin = controls.twin
    if setup.world.cells > 1:
        yield ControlFinding("twin strays" if twin.strays else "twin follows", twin)
    elif comparison.causes.of_agreement == [CHANCE]:
        yield ControlFinding("twin as more runs", twin)
    if controls.no_chases:
        yield ControlFinding("no chases", controls.no_chases)


def _bottleneck(comparison: Comparison) -> BottleneckFinding:
    model = comparison.model
    bottleneck = bottleneck_of(comparison.agreement, model.setup, comparison.strayed_from)
    needs_long_run = bottleneck.animals >= SIZEABLE
    if not bottleneck.animals:
        return BottleneckFinding("from none", bottleneck, needs_long_run)
    if bottleneck.steady:
        return BottleneckFinding("steady", bottleneck, needs_long_run)
    if bottleneck.time == model.scenario.origin:
        return BottleneckFinding("at the start", bottleneck, needs_long_run)
    return BottleneckFinding("later", bottleneck, needs_long_run)


# In what world would they agree?

Lever = Literal["scale", "size", "one cell", "move", "own moves", "success"]


@dataclass(frozen=True)
class RemedyFinding:
    """The outcome of the search for a remedy.

    Attributes:
        aim: Whether the counts are to be mended, or only the kills of `link`.
        link: The worst link.
        remedy: The world that was found, or None.
        levers: What the remedy changes. With no remedy, what works against the causes.
        scale_factor: How many times as many animals the remedy has.
    """

    aim: Literal["agreement", "encounters"]
    link: int | None
    remedy: Remedy | None
    levers: list[Lever]
    scale_factor: float = 1.0


def _remedy_finding(comparison: Comparison, remedy: Remedy | None) -> RemedyFinding | None:
    causes = comparison.curable_causes
    if not causes:
        return None
    model = comparison.model
    counts_differ = comparison.agreement.verdict == "differs" or comparison.too_few_to_tell
    aim: Literal["agreement", "encounters"] = "agreement" if counts_differ else "encounters"
    if remedy is None:
        levers = dict.fromkeys(_lever_against(cause, model) for cause in causes)
        return RemedyFinding(aim, comparison.worst_link, None, list(levers))
    factor = remedy.overrides.get("world.scale", model.world.scale) / model.world.scale
    return RemedyFinding(aim, comparison.worst_link, remedy, [*_levers_of(remedy, model)], factor)


def _lever_against(cause: Cause, model: Model) -> Lever:
    if cause == SLOW_HANDLING:
        return "success"
    # On a map, other cells or moves would be other equations.
    if cause == FEW_ANIMALS or model.system.has_map:
        return "scale"
    if cause == SMALL_CELLS:
        return "size"
    return "move" if None in model.world.held else "own moves"


def _levers_of(remedy: Remedy, model: Model) -> Iterator[Lever]:
    """Yield what a remedy really changes. Its overrides also pin defaults that stay the same."""
    overrides = remedy.overrides
    world = model.world
    if overrides.get("world.scale", world.scale) != world.scale:
        yield "scale"
    size = tuple(overrides.get("world.size", world.size))
    if size != world.size:
        yield "one cell" if size == (1, 1) else "size"
    moves = dict(model.scenario.own_moves) | moves_of(model)
    if any(overrides.get(key, move) != move for key, move in moves.items()):
        yield "move"
    if any(key.endswith(".success") for key in overrides):
        yield "success"


# Could chance explain the observed counts?


@dataclass(frozen=True)
class ObservedFinding:
    """How the observed counts compare with runs.

    Attributes:
        plausibility: The measurements and the verdict.
        some_runs_ended: Whether any run died out or exploded before the last count.
        counts_are_animals: Whether the counts are single animals. If not, the scale on which the
            verdict depends may be no more than a convenience.
    """

    plausibility: Plausibility
    some_runs_ended: bool
    counts_are_animals: bool


def _observed_finding(comparison: Comparison) -> ObservedFinding | None:
    observed = comparison.model.scenario.observed
    if observed is None or comparison.observed is None:
        return None
    any_fraction = any(count % 1 > 0 for count in (*observed.prey, *observed.predators))
    return ObservedFinding(
        comparison.observed,
        some_runs_ended=comparison.observed.lasted.value < 1,
        counts_are_animals=comparison.model.world.scale == 1 and not any_fraction,
    )


# Everything together


@dataclass(frozen=True)
class RunFindings:
    """All that a run's report says. A question that does not arise has None."""

    links: list[LinkFinding]
    agreement: AgreementFinding
    remedy: RemedyFinding | None
    observed: ObservedFinding | None
    history: RunHistory
    chance: ChanceFinding
    caveats: list[Caveat]


def findings_of(comparison: Comparison, remedy: Remedy | None) -> RunFindings:
    """Decide what there is to say of a comparison, and of the remedy if one was found."""
    return RunFindings(
        links=[_link_finding(comparison, link) for link in range(len(comparison.links))],
        agreement=_agreement_finding(comparison),
        remedy=_remedy_finding(comparison, remedy),
        observed=_observed_finding(comparison),
        history=history_of(comparison),
        chance=chance_of(comparison),
        caveats=caveats_of(comparison),
    )
