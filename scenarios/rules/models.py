"""A scenario as a Mesa model, to step, to inspect, or to hand to Mesa's own tools."""

from collections.abc import Mapping
from typing import Any

from abm.ensemble import seed_of
from abm.own.model import OwnModel
from scenarios.computing.plan import cautions, plan_for, with_run_options
from scenarios.computing.progress import say
from scenarios.files.loading import Overrides, Source, label_of
from scenarios.rules.checking import notes_among
from scenarios.rules.choosing import Given, own_rules


class _TellingModel(OwnModel):
    """At its end, it prints the notes that `run` would have put in its answer."""

    def sample(self) -> None:
        was_running = self.running
        super().sample()
        if was_running and not self.running:
            for note in notes_among([self._suspected()]):
                say(f"Note: {note}", quiet=False)


def model(
    scenario: Source,
    *,
    seed: int | None = None,
    overrides: Overrides = None,
    rules: Given = None,
    prey: type | None = None,
    predators: type | None = None,
    model_reporters: Mapping[str, Any] | None = None,
    agent_reporters: Mapping[str, Any] | None = None,
    agenttype_reporters: Mapping[type, Any] | None = None,
    **keys: Any,
) -> OwnModel:
    """The Mesa model of a scenario, at its start. With the same seed it is run 0 of `run`.

    Args:
        model_reporters: For its `datacollector`, besides the time and the counts.
        agent_reporters: Likewise.
        agenttype_reporters: Likewise.
        keys: More overrides, as Mesa's `batch_run` gives them: `{"prey.birth": [1, 2]}`.

    The other arguments are those of `run`.
    """
    own = own_rules(rules, prey, predators)
    changes = with_run_options({**(overrides or {}), **keys}, seed=seed, engine="mesa")
    plan = plan_for(own.load(scenario, changes), label_of(scenario), "mesa", own)
    for note in plan.notes if own else cautions(plan, changes):
        say(f"Note: {note}", quiet=False)
    return _TellingModel(
        plan.setup,
        seed_of(plan.resolved.seed),
        model_reporters=model_reporters,
        agent_reporters=agent_reporters,
        agenttype_reporters=agenttype_reporters,
    )
