"""Which marker is whose at the start, by where the fleet file says that each drone stands."""

from collections.abc import Sequence

import numpy as np

from mqs_flight.model.arrays import Bools, Floats, Ints, lengths
from mqs_flight.model.fleet import FleetDrone

START_M = 0.3  # the farthest that a drone may stand from its position_m
RIVAL, RIVAL_M = 1.5, 0.03  # a match is ambiguous if another is less than this many times as far, plus this
GHOST_M = 0.04  # a point this near to a marker is a reflection of it, not a rival

NO_CLOUD = (
    "The motion capture system sends no unlabelled markers. Switch their streaming on in its software. VRPN and "
    "Vicon's UDP stream cannot carry them: with those, define rigid bodies and set positioning.tracking: rigid_body."
)


def choose(spots: Floats, centres: Floats, usable: Bools) -> Ints:
    """For each of the (W, 3) spots, which of the (C, 3) centres is clearly its drone, or -1. `usable` is (W, C)."""
    if not len(centres):
        return np.full(len(spots), -1)
    nearest, distance, rival_centres, rival_spots = _contest(spots, centres, usable)
    return np.where((distance <= START_M) & ~rival_centres.any(axis=1) & ~rival_spots.any(axis=1), nearest, -1)


def _contest(spots: Floats, centres: Floats, usable: Bools) -> tuple[Ints, Floats, Bools, Bools]:
    """Each spot's nearest centre and its distance; (W, C) the centres and (W, W) the spots that make it ambiguous."""
    distances = np.where(usable, np.nan_to_num(lengths(spots[:, None] - centres), nan=np.inf), np.inf)
    nearest, distance = distances.argmin(axis=1), distances.min(axis=1)
    limit = (RIVAL * distance + RIVAL_M)[:, None]
    elsewhere = lengths(centres[nearest, None] - centres) > GHOST_M
    rival_spots = (lengths(centres[nearest, None] - spots) < limit) & ~np.eye(len(spots), dtype=np.bool_)
    return nearest, distance, (distances < limit) & elsewhere, rival_spots


def explain(index: int, drones: Sequence[FleetDrone], centres: Floats, usable: Bools, points: Floats) -> str:
    """Why `choose` finds nothing for one of the waiting drones. `points` are all that belong to no drone."""
    drone, update = drones[index], "`mqs mocap` prints the position_m lines for where the drones stand."
    if drone.position_m is None:
        return f"It has no position_m in the fleet file, which is what says which marker is whose. {update}"
    spots = np.array([other.position_m or (np.nan,) * 3 for other in drones], dtype=float)
    size, spot = len(drone.markers), f"its position_m, {_place(spots[index])}"
    thing = "marker" if size == 1 else f"set of {size} markers"
    nearest = ""
    if usable[index].any():
        best, distance, rival_centres, rival_spots = (value[index] for value in _contest(spots, centres, usable))
        place = _place(centres[best])
        if distance > START_M:
            nearest = f" The nearest free one is {distance:.2f} m away, at {place}."
        elif rival_spots.any():
            return (
                f"The start is ambiguous: the {thing} at {place} is {distance:.2f} m from {spot}, and could as well be "
                f"{drones[rival_spots.argmax()].name}'s. Stand each drone on its own position_m. {update}"
            )
        elif rival_centres.any():
            return (
                f"The start is ambiguous: the {thing} at {place} and the one at "
                f"{_place(centres[rival_centres.argmax()])} are about equally near {spot}. Stand the drone on that "
                "spot, and take away or cover whatever else reflects there."
            )
        else:
            return ""
    near = int((lengths(points - spots[index]) <= START_M).sum())
    if size > 1 and near:
        return (
            f"The {near} marker{'s' * (near > 1)} in view near {spot}, cannot be its layout of {size}. Check that the "
            "drone stands still, that the cameras see all its markers, and that `markers` in the fleet file says where "
            "they are, in metres."
        )
    return (
        f"No {thing} stands still within {START_M} m of {spot}.{nearest} Stand the drone there, in view of the "
        f"cameras, or change its position_m. {update}"
    )


def _place(point: Floats) -> str:
    return "[{:.2f}, {:.2f}, {:.2f}]".format(*point.round(2) + 0.0)
