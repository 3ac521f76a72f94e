"""A follower law of the user's own: what it is given, and where it comes from."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from mqs_flight.model.arrays import Bools, Floats, Ints


class Follower(NamedTuple):
    """What one follower knows when it needs a setpoint. Metres and seconds, in the arena's frame.

    A drone that cannot be used, being unseen or failed, is given as flying exactly as planned.
    """

    id: int
    t: float  # the plan's clock when the setpoint will act: 0 before the start, and standing still in a pause
    dt: float  # by how much `t` has grown since the last call
    coupling: float  # κ, `flight.coupling`
    plan: Floats  # (3, 3) its planned position, velocity and acceleration at t
    position: Floats  # (3,) its own last measured position
    velocity: Floats  # (3,) its own, filtered
    age: float  # from that measurement until the setpoint will act
    neighbours: Ints  # (3,) their ids; the arrays below have one row for each
    weights: Floats  # (3,) w_ij
    usable: Bools  # (3,)
    neighbour_positions: Floats  # (3, 3) last measured
    neighbour_velocities: Floats  # (3, 3) filtered
    neighbour_ages: Floats  # (3,) from each measurement until the setpoint will act
    neighbour_plans: Floats  # (3, 3) where each was planned to be when it was measured


FollowerLaw = Callable[[Follower, dict[str, Any]], ArrayLike]
"""Takes a follower and its own state, which is empty at first. Returns its position, velocity and acceleration."""


@dataclass(frozen=True)
class LawFile:
    """Read with the mission, so that the code which is flown is the code which was rehearsed."""

    path: Path
    function: str
    source: str
