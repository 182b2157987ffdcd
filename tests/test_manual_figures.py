"""The results that the manual's pages quote, each written again from the command that gives it."""

import math
import re
from pathlib import Path

import pytest

import scenarios
from scenarios.app.session import Session

ROOT = Path(__file__).parent.parent
pytestmark = pytest.mark.manual


def says(page, *phrases):
    text = " ".join((ROOT / f"docs/{page}.md").read_text(encoding="utf-8").split())
    assert [phrase for phrase in phrases if phrase not in text] == []


def ode(name, overrides=None, **options):
    return scenarios.ode(name, overrides=overrides, quiet=True, **options).summary


def inner(summary):
    """The equilibrium with both species."""
    return next(each for each in summary["equilibria"] if all(each["amounts"].values()))


def changes(name, *vary):
    return [(each["kind"], each["value"]) for each in ode(name, vary=vary)["bifurcations"]]


@pytest.mark.parametrize("name", ["logistic", "rabbits-foxes", "self-limited", "filter-feeders"])
def test_where_the_builtins_spiral_in(name):
    page = (ROOT / "docs/systems.md").read_text(encoding="utf-8")
    quoted = re.search(rf"\| `{name}` \|.*A spiral in to \((\d+), (\d+)/?(\d*)\)", page)
    x, y, below = (int(part or 1) for part in quoted.groups())
    summary = ode(name)
    assert summary["orbits"][0]["rest"] == pytest.approx([x, y / below])
    assert inner(summary)["kind"] == "stable spiral"


def test_the_other_builtins_in_the_long_run():
    assert ode("predators-starve")["orbits"][0]["rest"][1] == 0
    assert len(ode("self-limited")["equilibria"]) == 1 + 3
    assert ode("filter-feeders", {"prey.capacity": 8})["cycle"]["kind"] == "limit cycle"
    assert ode("enrichment", {"prey.capacity": 2.9})["orbits"][0]["outcome"] == "settles"
    budworm = ode("budworm", starts=[(1.99, 1), (2.01, 1)])
    low, high = (orbit["rest"][0] for orbit in budworm["orbits"][1:])
    says(
        "systems",
        f"A limit cycle of period {ode('enrichment')['cycle']['period']:.2f}.",
        f"{low:.3f} or {high:.3f}, according to the side of 2 ",
    )


def test_the_bifurcations():
    classic, enriched = (
        dict(changes(name, "prey.capacity", 0.5, 6)) for name in ("logistic", "enrichment")
    )
    (_, first), (_, second) = changes("budworm", "predators.start", 0, 2)
    says(
        "systems",
        f"at K = c/d = {classic['predators invade']:g} |",
        f"Classic, at K = {classic['node to spiral']:.6f} |",
        f"(1 + √3) / 2 = {classic['node to spiral']:.3f}.",
        f"(bh (d - cbh)) = {enriched['hopf']:g} |",
        f"at {first:.6f} and {second:.6f} birds",
    )


def test_the_answers_to_common_mistakes():
    real, imaginary = inner(ode("logistic", {"prey.capacity": 1.5}))["eigenvalues"][0]
    assert inner(ode("logistic", {"prey.capacity": 1.2}))["kind"] == "stable node"
    hopf = ode("enrichment", {"prey.capacity": 3})
    assert inner(hopf)["eigenvalues"][0][0] == pytest.approx(0, abs=1e-9)
    assert hopf["orbits"][0]["outcome"] == "settles"

    def small(birth, death):
        rest = inner(ode("lotka-volterra", {"prey.birth": birth, "predators.death": death}))
        return f"{2 * math.pi / abs(rest['eigenvalues'][0][1]):.3f}"

    assert small(0.6, 0.1) == small(0.3, 0.2)
    near, far = (orbit["cycle"] for orbit in ode("lotka-volterra", starts=[(1, 1.1)])["orbits"])
    assert near["lag"] < near["period"] / 5
    says(
        "systems",
        f"eigenvalues are {real:.3f} ± {abs(imaginary):.3f}i",
        f"a = 0.3, c = 0.1 from {small(0.3, 0.1)} to {small(0.6, 0.1)}.",
        f"classic {small(2, 1)} becomes {near['period']:.3f} from (1, 0.3)"
        f" and {far['period']:.3f} from (1, 1.1)",
        f"they lag by {near['lag']:.3f},",
    )


def test_the_estimate_for_jumpers():
    keys = {"world.movement": "jump"}
    result = scenarios.run("lotka-volterra", overrides=keys, engine="compiled", seed=1, quiet=True)
    world, attack = result.scenario.world, result.scenario.predation.attack
    cells, parting = math.prod(world.size), 2 * world.move
    ending = parting + attack * cells / world.scale
    says(
        "space",
        f"there are {cells} cells and the scale is {world.scale:,g},",
        f" = {cells / world.scale:g}. With attack {attack:g} and move {world.move:g},",
        f"gives {parting:g} / {ending:g}, or {parting / ending:.0%}.",
    )
    ratio = result.summary["encounters"]["ratio"]
    assert ratio["low"] < parting / ending < ratio["high"]


def test_the_apps_first_spray():
    says("app", "It kills 60% of both, and within two years the pest is more common than it was")
    session = Session({"ddt": scenarios.load("ddt", {"run.seed": 1})}, "ddt")
    assert session.tools["spray.prey"] == session.tools["spray.predators"] == 60

    def pest_until(time):
        session.play()
        while session.run.model.clock < time:
            session.frame()
            yield session.run.model.census.counts[0]

    *_, before = pest_until(20)
    session.spray()
    assert max(pest_until(22)) > 1.2 * before
    session.run.close()
