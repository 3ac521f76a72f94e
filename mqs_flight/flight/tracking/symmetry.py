"""What is wrong with a fleet's layouts of markers, as far as the fleet file can tell."""

from itertools import combinations, permutations

import numpy as np
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from mqs_flight.flight.tracking.layouts import THINNEST_M, TOLERANCE_M
from mqs_flight.model.arrays import Floats, lengths
from mqs_flight.model.fleet import Fleet

ALIKE_M = 0.005  # a turned layout whose markers all come this near to others looks the same to the cameras


def layout_warnings(fleet: Fleet) -> list[str]:
    """One sentence or two, with the cure, for each layout that cannot be tracked well."""
    warnings = []
    for layout in dict.fromkeys(drone.markers for drone in fleet.drones if len(drone.markers) > 1):
        if fault := _fault(np.array(layout, dtype=float)):
            names = ", ".join(drone.name for drone in fleet.drones if drone.markers == layout)
            warnings.append(f"The markers of {names} {fault}")
    return warnings


def _fault(layout: Floats) -> str:
    if (closest := pdist(layout).min()) < TOLERANCE_M:
        return f"include two that are {1e3 * closest:.0f} mm apart, which cameras see as one. Keep them 30 mm apart."
    triangles = [list(corners) for corners in combinations(range(len(layout)), 3) if _is_triangle(layout[[*corners]])]
    if not triangles:
        return "lie on one line, so they give a position but no heading. Stand the drones facing +x, or add a marker."
    for corners in permutations(range(len(layout)), 3):
        first, second = layout[triangles[0]], layout[[*corners]]
        if np.abs(pdist(first) - pdist(second)).max() > 2.0 * ALIKE_M or not _is_triangle(second):
            continue
        turn = Rotation.align_vectors(second - second.mean(axis=0), first - first.mean(axis=0))[0]
        turned = turn.apply(layout - first.mean(axis=0)) + second.mean(axis=0)
        upright = turn.apply([0.0, 0.0, 1.0])[2] > 0.0
        if upright and turn.magnitude() > 0.3 and lengths(turned[:, None] - layout).min(axis=1).max() < ALIKE_M:
            return (
                f"look the same after a turn of {np.degrees(turn.magnitude()):.0f}°, so the heading that is nearest "
                "to +x is assumed at the start. Stand the drones facing +x, or move one marker by 20 mm or more."
            )
    return ""


def _is_triangle(corners: Floats) -> bool:
    side, other = corners[1:] - corners[0]
    return bool(lengths(np.cross(side, other)) >= THINNEST_M * lengths(side))
