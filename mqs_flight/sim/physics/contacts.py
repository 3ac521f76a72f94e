"""What drones do to one another when they are near: downwash and collisions."""

from mqs_flight.model.arrays import Point
from mqs_flight.sim.physics.air import JET_REACH_M, add_downwash
from mqs_flight.sim.physics.compiler import physics
from mqs_flight.sim.physics.layout import NOBODY, Drone, Drones
from mqs_flight.sim.physics.vectors import dot, unit, vector

FLATNESS = 0.4  # a drone is an ellipsoid: its half-height over its radius
RELEASE = 1.5  # a contact ends at this many times the squared distance at which it began


@physics.inner
def _strike(drone: Drone, away: Point, push: float) -> None:
    """A blow in the air stops a propeller, and no Crazyflie flies on three. A standing drone only takes the blow."""
    if not drone.grounded:
        drone.motor_health[1], drone.crashed = 0.0, True
        for axis in range(3):
            drone.velocity[axis] += push * away[axis]


@physics.inner
def _sort_by_x(drones: Drones) -> None:
    """Insertion sort, as the order hardly changes between rounds."""
    for row in range(1, len(drones)):
        index, place = drones[row].by_x, row
        while place > 0 and drones[drones[place - 1].by_x].position[0] > drones[index].position[0]:
            drones[place].by_x = drones[place - 1].by_x
            place -= 1
        drones[place].by_x = index


@physics.inner
def _meet(drones: Drones, low: int, high: int) -> bool:
    """Whether the two have just collided."""
    lower, upper = drones[low], drones[high]
    a, b = lower.position, upper.position
    gap = (b[0] - a[0], b[1] - a[1], b[2] - a[2])
    add_downwash(lower, upper, gap)
    reach = lower.radius + upper.radius
    nearness = (gap[0] * gap[0] + gap[1] * gap[1] + gap[2] * gap[2] / (FLATNESS * FLATNESS)) / (reach * reach)
    known = lower.touching == high or upper.touching == low
    if known and nearness > RELEASE:
        lower.touching = upper.touching = NOBODY
    if known or not nearness < 1.0 or (lower.grounded and upper.grounded) or lower.struck != NOBODY:
        return False
    lower.touching, upper.touching, lower.struck = high, low, high
    normal = unit(gap)
    closing = max(dot(vector(lower.velocity), normal) - dot(vector(upper.velocity), normal), 0.0)
    _strike(lower, normal, -0.6 * closing)  # equal masses, restitution 0.2
    _strike(upper, normal, 0.6 * closing)
    return True


@physics.inner
def meet_neighbours(drones: Drones) -> bool:
    """One slow round over the pairs within the jet's reach. True if a collision began; `struck` says whose."""
    _sort_by_x(drones)
    collided = False
    for row in range(len(drones)):
        first = drones[row].by_x
        here = drones[first].position
        for later in range(row + 1, len(drones)):
            second = drones[later].by_x
            there = drones[second].position
            if not there[0] - here[0] < JET_REACH_M:
                break
            if abs(there[1] - here[1]) < JET_REACH_M:
                low, high = (first, second) if here[2] < there[2] else (second, first)
                collided |= _meet(drones, low, high)
    return collided
