"""An operator's orders, scripted for a dry run as KIND@[PHASE:]T."""

import re
from collections.abc import Callable, Sequence
from math import inf
from typing import NamedTuple

from mqs_flight.flight.operator import Operator, Order, Status
from mqs_flight.flight.preflight.checks import Check
from mqs_flight.model.errors import InputError
from mqs_flight.model.record import Event, Phase

KINDS = {"pause": Order.PAUSE, "resume": Order.NONE, "home": Order.HOME, "land": Order.LAND, "stop": Order.STOP}
_PHASES = [phase.label for phase in Phase if phase is not Phase.DONE]
_FORM = re.compile(r"(\w+)@(?:([a-z]+):)?(\d{1,5}(?:\.\d*)?|\.\d+)s?", re.ASCII)


class ScriptedOrder(NamedTuple):
    order: Order
    after_s: float
    phase: str = Phase.MISSION.label


def parse_order(text: str) -> ScriptedOrder:
    place = f"--order {text[:80]}"
    if not (form := _FORM.fullmatch(text.strip().lower())):
        raise InputError("not of the form KIND@T", place=place, cure="Write it as pause@2, home@4.5 or land@takeoff:1.")
    kind, phase, seconds = form.groups()
    for word, known, what in ((kind, KINDS, "an order"), (phase or Phase.MISSION.label, _PHASES, "a phase")):
        if word not in known:
            raise InputError(f"{word} is not {what}", place=place, cure=f"There are: {', '.join(known)}.")
    return ScriptedOrder(KINDS[kind], float(seconds), phase or Phase.MISSION.label)


class ScriptedOperator:
    """An `Operator` who gives the scripted orders, beside whatever the one at the console does."""

    def __init__(self, operator: Operator, script: Sequence[ScriptedOrder], now: Callable[[], float]) -> None:
        self._operator, self._waiting, self._now = operator, list(script), now
        self._due: list[tuple[float, Order]] = []
        self._order = Order.NONE

    def order(self) -> Order:
        while min(self._due, default=(inf,))[0] <= self._now():
            self._order = self._order.then(self._due.pop(0)[1])
        return max(self._order, self._operator.order())

    def consent(self) -> bool | None:
        return self._operator.consent()

    def take_stop(self, stop: Callable[[], None]) -> None:
        self._operator.take_stop(stop)

    def show(self, status: Status) -> None:
        self._operator.show(status)

    def tell(self, news: Event | Check) -> None:
        if isinstance(news, Event) and news.kind == "phase":
            self._due += [(news.t_s + each.after_s, each.order) for each in self._waiting if each.phase == news.action]
            self._due.sort(key=lambda due: due[0])
            self._waiting = [each for each in self._waiting if each.phase != news.action]
        self._operator.tell(news)
