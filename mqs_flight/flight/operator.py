"""The person at the ground station, as flight code sees them."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Protocol

from mqs_flight.flight.preflight.checks import Check
from mqs_flight.model.arrays import Floats
from mqs_flight.model.record import Event, Health, Phase


class Order(IntEnum):
    """The order that stands. A later one replaces it only if it ranks higher, except that resuming ends a pause."""

    NONE = 0  # fly on, or resume
    PAUSE = 1
    HOME = 2
    LAND = 3
    STOP = 4  # all motors, now

    def then(self, given: "Order") -> "Order":
        return given if self == Order.PAUSE else max(self, given)

    @property
    def cancels(self) -> bool:
        """Whether it ends a flight that is still on the ground."""
        return self > Order.PAUSE


@dataclass(frozen=True)
class Status:
    """What a console shows. Drones are in the order of their ids once `begun`, and of the fleet before."""

    phase: Phase
    task: str
    fraction: float | None
    begun: bool
    names: tuple[str, ...]
    states: tuple[str, ...]
    deviation: Floats  # (N,) m
    health: Health
    position: Floats | None = None  # (N, 3) m, as last seen; NaN for a drone that has not been found
    planned: Floats | None = None  # (N, 3) m, where each should be now; on the ground, its slot. None before the slots
    virtual: tuple[int, ...] = ()  # the ids of the simulated drones
    mission_t_s: float = float("nan")  # since the mission began, as `--fault` counts; NaN before that


class Operator(Protocol):
    """No method may block."""

    def order(self) -> Order: ...

    def consent(self) -> bool | None:
        """Whether to arm; None while the person has not answered. The first call asks."""

    def take_stop(self, stop: Callable[[], None]) -> None:
        """From now on a stop order also calls this, at once, without waiting for the loop."""

    def show(self, status: Status) -> None: ...

    def tell(self, news: Event | Check) -> None: ...


class Unattended:
    """An `Operator` who agrees to fly and never steps in."""

    def order(self) -> Order:
        return Order.NONE

    def consent(self) -> bool | None:
        return True

    def take_stop(self, stop: Callable[[], None]) -> None:
        """Nobody will press it."""

    def show(self, status: Status) -> None:
        """Nobody is looking."""

    def tell(self, news: Event | Check) -> None:
        """Nobody is listening."""
