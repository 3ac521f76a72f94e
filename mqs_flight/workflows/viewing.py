"""The 3-D page of a flight as it happens. This is quick to import, and works without viser: it then only warns."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import NamedTuple

from mqs_flight.flight.operator import Operator
from mqs_flight.model.plan import Plan
from mqs_flight.view.live.feed import live_view


class View(NamedTuple):
    """What `--view` asks for."""

    port: int | None
    say: Callable[[str], None]
    warn: Callable[[str], None]


@contextmanager
def viewed(
    console: AbstractContextManager[Operator], view: View | None, plan: Plan | None, *, simulated: bool
) -> Iterator[Operator]:
    """The console, with a page beside it if one was asked for."""
    with (
        console as operator,
        live_view(operator, plan, *view, simulated=simulated) if view else nullcontext(operator) as watched,
    ):
        yield watched
