"""How a solver tells of its work while it goes on, and why it gives up.

Every solver has a budget, which counts work and never time, so that it ends alike on every machine.
"""

from collections.abc import Callable
from contextvars import ContextVar

from ode_reference.parameters import Rates

TOO_MANY_SWINGS = "they swing too many times, or too sharply, within the duration"
TOO_VIOLENT = "the populations change too violently"
TOO_ROUGH = "a formula changes too abruptly, or is spoilt by rounding, for any step to follow it"
TOO_MANY_STEPS = "the map's cells take too many short steps"

Listener = Callable[[str, float | None, float | None], None]  # takes the arguments of `report`
listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


class Unsolvable(ArithmeticError):
    """The equations cannot be followed accurately with these numbers.

    Its text is a clause that gives the cause. The attributes are set where they are known.
    """

    time: float | None = None  # how far the solver came, if it got anywhere
    rates: Rates | None = None  # those in force then


def given_up(cause: str, time: float | None, rates: Rates | None = None) -> Unsolvable:
    """The error for a solver that came as far as `time`."""
    error = Unsolvable(cause)
    error.time = None if time is None else float(time)
    error.rates = rates
    return error


def report(task: str, time: float | None = None, until: float | None = None) -> None:
    """Tell the listener, if there is one, that a solver is at work. Call it often.

    The `task` is what is solved, such as "the equations on the map". The solver has reached `time`
    on its way to `until`, if those mean anything to the user.
    """
    if (hear := listener.get()) is not None:
        hear(task, time, until)
