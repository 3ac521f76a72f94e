"""The ideal motion that a method hands to the polynomial fit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mqs_flight.model.arrays import Floats


@dataclass(frozen=True)
class Pace:
    """What a smooth motion is timed for."""

    speed: float  # m/s
    acceleration: float  # m/s²
    gentleness: float = 1.0  # lengthens the ramps of the acceleration, which then need fewer pieces


@dataclass(frozen=True, eq=False)
class Move:
    """From rest to rest."""

    duration: float
    leaders: Callable[[Floats], Floats]  # (n,) seconds to (n, 3, 3) positions
    group: int  # moves of one group keep the ratio of their durations; HOLD never changes its duration
    jolts: bool = False  # the acceleration jumps at its ends


HOLD = -1


def hold(leaders: Floats, duration: float) -> Move:
    return Move(duration, lambda t: np.broadcast_to(leaders, (len(t), 3, 3)), HOLD)


@dataclass(frozen=True, eq=False)
class Motion:
    waypoints: Floats  # (K, 3) of the centre
    moves: Callable[[Pace], list[Move]]
    paced: bool  # whether the moves depend on the pace
    scale_range: tuple[float, float] = (1.0, 1.0)
    warnings: tuple[str, ...] = ()
