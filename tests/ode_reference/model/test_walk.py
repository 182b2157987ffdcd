"""The order in which a walk calls its follower, and kinds of intervention that it has never met."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pytest

from ode_reference.model.interventions import (
    Addition,
    Change,
    Harvest,
    Intervention,
    Pulse,
    Release,
    Removal,
    Spray,
    total_added,
)
from ode_reference.model.landscape import Landscape
from ode_reference.model.programs import Array
from ode_reference.model.rates import Amounts, Rates, Species
from ode_reference.model.timeline import Stretch, System
from ode_reference.model.walk import Follower, Walk
from ode_reference.solve.solution import solve
from ode_reference.solve.stepping import Stepping, stepped
from ode_reference.solve.well_mixed import first_moment

STILL = Rates((Species(),))


def system_with(*timeline: Intervention) -> System:
    return System((8.0,), STILL, duration=4.0, timeline=timeline)


class Diary(Follower):
    """One species that neither breeds nor dies, with a list of all that it was asked to do."""

    def __init__(self, most: float = np.inf) -> None:
        self.amount = 0.0
        self.most = most
        self.calls: list[tuple[Any, ...]] = []
        self.samples: dict[float, float] = {}

    @property
    def stopped(self) -> bool:
        return self.amount > self.most

    def totals(self) -> Amounts:
        return (self.amount,)

    def remove_shares(self, shares: Array) -> None:
        self.amount *= 1 - shares.item()
        self.calls.append(("remove", shares.item()))

    def add_animals(self, additions: Sequence[Addition]) -> None:
        self.amount += total_added(additions)[0]
        self.calls.append(("add", *total_added(additions)))

    def set_rates(self, stretch: Stretch) -> None:
        self.calls.append(("rates", stretch.rates.species[0].harvest))

    def advance(self, samples: Sequence[float], until: float) -> None:
        self.samples |= dict.fromkeys(samples, self.amount)
        self.calls.append(("advance", list(samples), until))

    def end_phase(self, phase: int) -> None:
        self.calls.append(("phase", phase))


BUSY = system_with(
    Release(2, (1.0,)), Spray(2, (0.5,)), Spray(2, (0.5,)), Harvest(2, 4, (0.1,)), Spray(4, (1.0,))
)


def test_a_run_keeps_one_order_whatever_the_order_of_the_timeline() -> None:
    diary = Diary()
    Walk(BUSY, BUSY.sample_times(4), diary).run()
    assert diary.calls == [
        ("add", 8),
        ("rates", 0),
        ("advance", [0, 1], 2),
        ("phase", 0),
        ("remove", 0.75),
        ("add", 1),
        ("rates", 0.1),
        ("advance", [2, 3], 4),
        ("remove", 1),
        ("rates", 0),
        ("advance", [4], 4),
        ("phase", 1),
    ]


def test_steps_that_are_broken_off_do_what_a_run_does() -> None:
    def out_of_time() -> None:
        raise TimeoutError

    whole = Diary()
    Walk(BUSY, BUSY.sample_times(4), whole).run()
    stepped = Diary()
    walk = Walk(BUSY, BUSY.sample_times(4), stepped, out_of_time)
    walk.start()
    while not walk.is_over:
        with suppress(TimeoutError):
            walk.to_next_sample()
    assert stepped.samples == whole.samples == {0: 8, 1: 8, 2: 3, 3: 3, 4: 0}
    assert [call for call in stepped.calls if call[0] != "advance"] == [
        call for call in whole.calls if call[0] != "advance"
    ]


def test_a_follower_that_stops_does_not_end_its_phase() -> None:
    diary = Diary(most=10)
    Walk(system_with(Release(1, (5.0,)), Spray(2, (1.0,))), [], diary).run()
    assert diary.calls[-4:] == [("phase", 0), ("add", 5), ("rates", 0), ("advance", [], 2)]


def test_a_run_that_has_ended_can_be_lengthened() -> None:
    short = system_with(Harvest(0, 4, (0.1,)), Spray(4, (0.5,)))
    longer = replace(short, duration=6.0, timeline=(Harvest(0, 6, (0.1,)), Spray(4, (0.5,))))
    diary = Diary()
    walk = Walk(short, short.sample_times(2), diary)
    walk.run()
    walk.switch_to(longer, longer.sample_times(3))
    assert walk.next_time == 6
    walk.step()
    assert diary.calls[-3:] == [("rates", 0.1), ("advance", [6], 6), ("phase", 1)]
    assert diary.samples == {0: 8, 2: 8, 4: 4, 6: 4}


class Cull(Pulse):
    """Takes whatever there is above its amount."""

    def effect(self, totals: Amounts) -> Removal:
        return Removal((max(1 - self.amounts[0] / totals[0], 0),))


@pytest.mark.parametrize("landscape", [None, Landscape.uniform((2, 1), (1.0,), True, False)])
def test_the_solvers_follow_a_new_kind_of_pulse_that_looks_at_the_totals(
    landscape: Landscape | None,
) -> None:
    system = replace(system_with(Cull(1, (2.0,), every=2), Release(2, (3.0,))), landscape=landscape)
    solution = solve(system, system.sample_times(4))
    assert system.phases == [(0, 1), (1, 2), (2, 4)]
    assert solution.amounts[:, 0] == pytest.approx([8, 2, 5, 2, 2])
    assert solution.phase_catch[:, 0] == pytest.approx([0, 6, 3])
    assert stepped(system, Stepping(1, "euler"))[1][:, 0] == pytest.approx([8, 2, 5, 2, 2])


def test_a_stretch_names_the_kinds_that_act_in_it() -> None:
    system = replace(BUSY, timeline=(*BUSY.timeline, Change(3, STILL), Release(1, (0.0,))))
    assert [stretch.kinds for stretch in system.stretches] == [
        (),
        (),
        ("harvest", "spray", "release"),
        ("harvest", "new rates"),
        ("spray",),
    ]
    assert system.moments == {"spray": [2, 4], "release": [2], "new rates": [3]}


def test_the_first_moment_includes_its_pulses() -> None:
    stretch, logs = first_moment(system_with(Spray(0, (0.5,), every=1e-9), Release(1, (1.0,))))
    assert stretch.is_pulsed
    assert np.exp(logs) == pytest.approx([4])
