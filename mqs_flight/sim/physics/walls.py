"""Collisions with obstacles, walls and the ceiling.

The exact distance is too dear for every step. Each drone instead gets a `free_path`, its clearance when last measured,
which the kernel counts down as it moves; only when one runs out is the arena looked at again.
"""

import numpy as np

from mqs_flight.model.airframe import REST_HEIGHT_M
from mqs_flight.model.arena import Arena
from mqs_flight.model.geometry.queries import clearance
from mqs_flight.sim.physics.layout import Drones

LEAST_PATH_M = 0.005
RELEASE_M = 0.05  # a contact ends at this distance
RESTITUTION = 0.2
SUPPORTING_SLOPE = 0.7  # the least upward part of a surface's normal on which a wreck stays
_PROBES = 1e-3 * np.eye(3)


class Walls:
    def __init__(self, arena: Arena, drones: Drones) -> None:
        self._arena, self._drones = arena, drones
        self._touching = np.zeros(len(drones), bool)
        drones["free_path"] = 0.0

    def collide(self) -> list[int]:
        """Bounce the drones that touch something. Returns those that have just begun to."""
        drones = self._drones
        gaps = clearance(self._arena, np.ascontiguousarray(drones["position"])) - drones["radius"]
        drones["free_path"] = np.maximum(gaps, LEAST_PATH_M)
        hits = (gaps <= 0) & ~drones["grounded"]
        for index in np.flatnonzero(hits):
            self._bounce(int(index))
        fresh = hits & ~self._touching
        self._touching = hits | (self._touching & (gaps < RELEASE_M))
        return [int(index) for index in np.flatnonzero(fresh)]

    def _bounce(self, index: int) -> None:
        drone = self._drones[index]
        position, velocity = drone["position"], drone["velocity"]
        slope = clearance(self._arena, position + _PROBES) - clearance(self._arena, position - _PROBES)
        normal = slope / max(float(np.linalg.norm(slope)), 1e-12)
        velocity -= (1 + RESTITUTION) * min(float(velocity @ normal), 0.0) * normal
        drone["motor_health"][1], drone["crashed"] = 0.0, True
        if normal[2] > SUPPORTING_SLOPE:
            drone["floor"], drone["floor_slope"] = position[2] - REST_HEIGHT_M, 0.0
