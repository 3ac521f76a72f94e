"""Which axes and units would put the drones on the floor."""

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from mqs_flight.flight.preflight.checks import HIGHEST_STANDING_M, STEEPEST_STANDING
from mqs_flight.hardware.mocap.frames import axes_matrix
from mqs_flight.model.arrays import Bools, Floats
from mqs_flight.model.fleet import Positioning

Z_UP, Y_UP, X_UP = ("x", "y", "z"), ("x", "-z", "y"), ("y", "z", "x")
_UNITS = {1.0: "m", 0.01: "cm", 0.001: "mm"}
_LARGEST_ROOM_M = 40.0
_ENOUGH = 0.75  # of the drones must come to lie on the floor; one may be on a table
_NEAREST_M = 0.01  # to the origin; a drone's markers are higher above the floor than this
_NARROWEST_M = 0.03  # no two drones stand closer, and no layout of markers is smaller


def on_floor(points: Floats) -> Bools:
    """(K,) for (K, 3) m in the arena's axes."""
    return (np.abs(points[:, 2]) <= HIGHEST_STANDING_M) & (np.abs(points[:, :2]) <= _LARGEST_ROOM_M).all(axis=1)


def better_settings(positioning: Positioning, points: Floats, quaternions: Floats, expected: int) -> dict[str, Any]:
    """The keys `axes` and `units`, as far as changing them would stand the drones level on the floor.

    `points` (K, 3) and `quaternions` (Q, 4) are as the present settings give them. At most `expected` of the points
    belong to drones; the others are reflections.
    """
    if not len(points):
        return {}
    present = (positioning.axes, positioning.metres_per_unit)
    to_system = axes_matrix(positioning.axes)
    raw = points @ to_system / positioning.metres_per_unit
    turns = np.column_stack([quaternions[:, :3] @ to_system, quaternions[:, 3]])

    def merit(settings: tuple[tuple[str, str, str], float]) -> tuple[float, float]:
        """The share of the drones that stand on the floor, and the share that are level."""
        matrix, unit = axes_matrix(settings[0]), settings[1]
        placed = raw @ matrix.T * unit
        if unit != 1.0 and _is_shrunk(placed):  # in too small a unit everything lies on the floor
            return 0.0, 0.0
        standing = min(1.0, on_floor(placed).sum() / min(expected, len(raw)))
        if not len(turns):
            return standing, 1.0
        return standing, float(
            np.mean(Rotation.from_quat(turns).apply(matrix[2]) @ matrix[2] > np.cos(STEEPEST_STANDING))
        )

    all_axes = [positioning.axes, Z_UP, Y_UP, *[X_UP] * (len(raw) >= 3)]  # so rare that it takes more evidence
    units = [positioning.metres_per_unit, *_likely_units(raw)]
    axes, unit = best = max([(axes, unit) for unit in units for axes in all_axes], key=merit)  # the first of the best
    if best == present or merit(best)[0] < _ENOUGH:
        return {}
    changed_axes: dict[str, Any] = {"axes": list(axes)} if axes != present[0] else {}
    return changed_axes | ({"units": _UNITS[unit]} if unit != present[1] else {})


def _likely_units(raw: Floats) -> list[float]:
    """In metres, the likeliest first. Centimetres are rare, unless millimetres would crowd the drones together."""
    if np.median(np.linalg.norm(raw, axis=1)) < 10:  # in a smaller unit they would all be at the origin
        return [1.0]
    return [1.0, 0.01, 0.001] if 0 < np.ptp(raw, axis=0).max() < 250 else [1.0, 0.001, 0.01]


def _is_shrunk(points: Floats) -> bool:
    return bool(np.abs(points).max() < _NEAREST_M or (len(points) > 1 and np.ptp(points, axis=0).max() < _NARROWEST_M))
