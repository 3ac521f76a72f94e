"""The single moves that the high-level commander plans on board. Each starts from a goal (see `path`)."""

import numpy as np

from mqs_flight.model.arrays import Floats, Point
from mqs_flight.model.attitude import wrapped
from mqs_flight.sim.firmware.path import ACCELERATION, BODY_RATES, POSITION, VELOCITY, YAW
from mqs_flight.sim.firmware.pieces import Pieces, join


def _at_rest(origin: Floats, target: Floats, yaw: float) -> tuple[Floats, Floats]:
    """The (3, 4) states at both ends of a move that turns the shorter way."""
    start, end = np.zeros((3, 4)), np.zeros((3, 4))
    start[0] = *origin[POSITION], wrapped(origin[YAW])
    end[0] = *target, start[0, 3] + wrapped(yaw - origin[YAW])
    return start, end


def vertical(origin: Floats, height: float, yaw: float, duration: float) -> Pieces:
    """Take-off and landing, which ignore how the drone is moving."""
    return join(*_at_rest(origin, np.array([origin[0], origin[1], height]), yaw), duration)


def go_to(origin: Floats, target: Point, yaw: float, duration: float, *, relative: bool, linear: bool) -> Pieces:
    offset = origin if relative else np.zeros_like(origin)
    start, end = _at_rest(origin, offset[POSITION] + target, offset[YAW] + yaw)
    if linear:
        start[1] = end[1] = (end[0] - start[0]) / duration
    else:
        start[1] = *origin[VELOCITY], origin[BODY_RATES][2]
        start[2, :3] = origin[ACCELERATION]
    return join(start, end, duration)


def spiral(
    origin: Floats,
    angle: float,
    radii: tuple[float, float],
    climb: float,
    duration: float,
    *,
    sideways: bool,
    clockwise: bool,
) -> Pieces:
    """One polynomial that meets a true spiral at both ends, so it strays from it beyond about a quarter turn."""
    sense, seconds = (1 if clockwise else -1), np.float64(duration)
    turn = -sense * np.clip(angle, -2 * np.pi, 2 * np.pi)
    radius, yaw = np.maximum(radii, 0.0), wrapped(origin[YAW]) + np.array([0.0, turn])
    yaw_rate, growth = turn / seconds, (radius[1] - radius[0]) / seconds
    # As complex numbers: from the centre, which lies beside the drone or, sideways, ahead of or behind it.
    outward = sense * (-1 if sideways else 1j) * np.exp(1j * yaw)
    place = radius * outward
    planar = np.array(
        [
            complex(origin[0], origin[1]) + place - place[0],
            growth * outward + 1j * yaw_rate * place,
            2j * yaw_rate * growth * outward - yaw_rate**2 * place,
        ]
    ).T
    states = np.zeros((2, 3, 4))
    states[..., 0], states[..., 1] = planar.real, planar.imag
    states[:, 0, 2], states[:, 1, 2] = (origin[2], origin[2] + climb), climb / seconds
    states[:, 0, 3], states[:, 1, 3] = yaw, yaw_rate
    return join(states[0], states[1], duration)
