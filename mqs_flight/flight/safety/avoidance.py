"""Keeping healthy drones away from failed and straying ones, in the air and on the floor."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mqs_flight.flight.preflight.slots import SLOW_FLIGHT_ERROR_M, free_columns
from mqs_flight.model.arena import Arena
from mqs_flight.model.arrays import Bools, Floats
from mqs_flight.model.geometry.queries import clearance

HAZARD_MARGIN_M = 0.2  # kept beyond 2ε from a failed drone
NEIGHBOUR_MARGIN_M = 0.15  # and from a healthy one
LOOKAHEAD_S = 0.7
BLIND_DRIFT, LARGEST_DRIFT_M = 0.12, 0.55  # m/s² times the time squared: how far dead reckoning strays in the simulator
# Per axis. Climbing is the best way out: thrust acts at once, needs no tilt, and brings no two healthy drones closer.
EFFORT = np.array([1.0, 1.0, 0.3])

_ANGLES = np.linspace(0.0, 2.0 * np.pi, 12, endpoint=False)
_RING = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES), np.zeros(len(_ANGLES))])
_LEVEL = np.vstack([np.zeros((1, 3)), *(radius * _RING for radius in (0.1, 0.2, 0.3, 0.45))])
_ANY = np.vstack([_LEVEL, *(_LEVEL[:25] + np.array([0.0, 0.0, rise]) for rise in (0.2, 0.35))])


@dataclass(frozen=True)
class Airspace:
    arena: Arena
    floor: float
    epsilon: float


class Hazards(NamedTuple):
    position: Floats  # (H, 3)
    velocity: Floats  # (H, 3)
    unseen_s: Floats  # (H,) for how long each has flown without being seen


def _miss(places: Floats, velocity: Floats, hazards: Hazards, landing: bool) -> Floats:
    """(K,) the nearest that any hazard may come to each of (K, 3) places, if all keep their velocities.

    For a landing only the horizontal distance counts.
    """
    axes = 2 if landing else 3
    gap = (places[:, None] - hazards.position)[..., :axes]
    closing = (velocity[..., None, :] - hazards.velocity)[..., :axes]
    when = (-(gap * closing).sum(axis=2) / np.maximum((closing**2).sum(axis=-1), 1e-6)).clip(0.0, LOOKAHEAD_S)
    nearest = gap + when[..., None] * closing
    drift = np.minimum(BLIND_DRIFT * hazards.unseen_s**2, LARGEST_DRIFT_M)
    sideways = np.linalg.norm(nearest[..., :2], axis=2) - drift
    return (sideways if landing else np.hypot(np.maximum(sideways, 0.0), nearest[..., 2])).min(axis=1)


def choose_sidesteps(
    airspace: Airspace, nominal: Floats, movable: Bools, hazards: Hazards, previous: Floats, landing: bool
) -> Floats:
    """(N, 3) the least offset from `nominal`, (3, N, 3), that keeps each drone clear; zero for most."""
    keep_out, chosen = 2.0 * airspace.epsilon + HAZARD_MARGIN_M, np.zeros_like(previous)
    if not len(hazards.position):
        return chosen
    threatened = np.flatnonzero(movable & (_miss(nominal[0], nominal[1], hazards, landing) < keep_out))
    chosen[threatened] = previous[threatened]
    options, margin = _LEVEL if landing else _ANY, airspace.epsilon + SLOW_FLIGHT_ERROR_M
    room = _miss(nominal[0, threatened], nominal[1, threatened], hazards, landing)
    for index in threatened[np.argsort(-room)]:  # the outer ones first, which makes room for the others
        places, others = nominal[0, index] + options, movable.copy()
        others[index] = False
        gaps = np.linalg.norm((places[:, None] - (nominal[0] + chosen)[others])[..., :2], axis=2)
        ahead = places + LOOKAHEAD_S / 2.0 * nominal[1, index]
        free = np.minimum(clearance(airspace.arena, places), clearance(airspace.arena, ahead)) >= margin
        if landing:
            free &= free_columns(airspace.arena, places, airspace.floor, margin)
        cost = (
            np.linalg.norm(EFFORT * options, axis=1)
            + 1.5 * np.linalg.norm(EFFORT * (options - previous[index]), axis=1)
            + 10.0 * np.maximum(keep_out - _miss(places, nominal[1, index], hazards, landing), 0.0)
            + 30.0 * np.maximum(2.0 * airspace.epsilon + NEIGHBOUR_MARGIN_M - gaps.min(axis=1, initial=np.inf), 0.0)
            + 10.0 * ~free
        )
        chosen[index] = options[cost.argmin()]
    return chosen
