"""One frame of a session, as plain data for display.vue: its news, its world and its charts."""

from collections.abc import Iterator

from scenarios.app.charts import Data, Panels
from scenarios.app.live_run import LiveRun
from scenarios.app.session import Session
from scenarios.app.world import world_of
from scenarios.formatting import exact, number
from scenarios.reports.notation import equations, symbols_of
from scenarios.reports.text import clock_reading


def frame_of(session: Session) -> Data:
    """Return all that the page shows beside the controls."""
    run = session.run
    scenario = session.run.scenario
    # Whether more is to come is read first: the equations may be solved while the rest is drawn.
    busy = session.busy
    panels = Panels(run, session.chosen.colours)
    wait = 1000 * session.samples_a_frame / session.speed if session.playing else 50
    return {
        "wait": wait if busy else None,  # milliseconds from this frame to the next
        "title": scenario.title or session.name,
        "description": scenario.description,
        "time": clock_reading(run.model.clock, run.first),
        "time_unit": scenario.time_unit,
        "equations": [*equations(run.rates, symbols_of(scenario)), _key_to_letters(run)],
        "playing": session.playing,
        "news": list(news_of(session)),
        "world": world_of(session),
        "through_time": panels.through_time(),
        "others": panels.others(),
    }


def _key_to_letters(run: LiveRun) -> str:
    """Say what the letters in the equations stand for."""
    scale = run.setup.world.scale
    named = zip(symbols_of(run.scenario), run.scenario.names, strict=True)
    parts = [", ".join(f"{letter}: {name}" for letter, name in named if letter != name)]
    if scale != 1:
        parts.append(f"in units of {scale:,.10g}")
    if run.setup.system.has_map:
        parts.append("on ordinary ground")
    return ", ".join(filter(None, parts))


def news_of(session: Session) -> Iterator[str]:
    """Yield sentences on whatever has become of the run."""
    run = session.run
    earlier = session.history.earlier
    if earlier and earlier[-1].run.started and not run.started:
        last = earlier[-1].run
        time = clock_reading(last.model.clock, last.first)
        yield f"This is a new run. Undo brings back the last one, at time {time}."
    if run.rules:
        names = ", ".join(run.setup.own_rules)
        yield f"The animals follow your own rules ({names}), which the equations do not contain."
    if run.fault:
        yield run.fault
        otherwise = "If you mend a file, start the app again."
        if session.chosen.text:
            otherwise = "Or mend the text under Type equations, and press Run."
        yield f"If a slider did this, move it back, which starts a new run. {otherwise}"
    elif run.model.stopped:
        yield (
            f"The animals have exploded: the run stopped at {run.setup.max_animals:,} of them. "
            "Give them a capacity or more enemies, or press Reset."
        )
    elif run.over:
        unit = run.scenario.time_unit or "units of time"
        yield f"The run has reached its end. Play adds {exact(run.first.duration)} more {unit}."
    yield from _extinctions(run)
    if run.forecast.pending and not run.forecast.prediction:
        yield "The equations are still being solved."
    elif run.forecast.fault and not run.fault:
        yield run.forecast.fault
    if session.crawling and run.behind:
        yield "The animals have so much to do that time crawls. Lower move, scale or the rates."


def _extinctions(run: LiveRun) -> Iterator[str]:
    """Yield a sentence for each species that has died out."""
    census = run.model.census
    prediction = run.forecast.prediction
    for species, name in enumerate(run.scenario.names):
        if census.lived[species] + census.caught[species] and not census.counts[species]:
            # The samples on both sides of now, in case a spray has come between them.
            left = prediction.counts[census.samples - 1 :][:2, species].min() if prediction else 0
            beside = f", while the equations have {number(left)}" if 0 < left < 1e9 else ""
            rescue = "Newcomers" if run.rates.supplied[species] else "Only a release"
            yield f"The {name} have died out{beside}. {rescue} can bring them back."
