"""The pre-flight checks: pure judgements, each naming the drone and the cure."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mqs_flight.flight.guidance.trim import GRAVITY
from mqs_flight.flight.ports import Telemetry
from mqs_flight.flight.preflight.slots import SLOW_FLIGHT_ERROR_M, Placement, closest_approaches, column_clearance
from mqs_flight.model import attitude
from mqs_flight.model.airframe import Airframe, charge_at
from mqs_flight.model.arrays import Floats
from mqs_flight.model.geometry.queries import segment_clearance
from mqs_flight.model.plan import Plan

OLDEST_PROTOCOL, NEWEST_PROTOCOL = 7, 12
BRUSHLESS_COMPENSATED_FROM = "2025.12"  # the release from which a Brushless makes up for its battery's sag
TUMBLED, LOCKED, CRASHED, DECK_FAULT = 1 << 5, 1 << 6, 1 << 7, 1 << 11  # bits of supervisor.info

RESERVE = 0.2  # of a full charge

HIGHEST_STANDING_M = 0.2
LARGEST_ROOM_M = 40.0
STEEPEST_STANDING = np.radians(15.0)
SURPRISING_HEADING = np.radians(25.0)
ESTIMATE_ERROR_M = 0.04
ESTIMATE_ERROR_ANGLE = np.radians(10.0)
DELIVERED_SHARE = 0.7  # of the budgeted rates
LONGEST_DELAY_S = 0.1
HEIGHT_SAMPLES = 2000  # of a plan

Grade = Literal["ok", "warn", "fail"]


@dataclass(frozen=True)
class Check:
    name: str
    drone: str | None
    status: Grade
    message: str


def passed(checks: Sequence[Check]) -> bool:
    return all(check.status != "fail" for check in checks)


def firmware(name: str, airframe: str, versions: Mapping[str, str]) -> Check:
    protocol = int(versions["protocol"])
    found = f"protocol {protocol}, firmware {versions.get('firmware', 'unknown')}"
    if protocol < OLDEST_PROTOCOL:
        return Check("firmware", name, "fail", f"{found} is too old. Flash release 2023.11 or later.")
    if protocol > NEWEST_PROTOCOL:
        return Check("firmware", name, "warn", f"{found} is newer than mqs knows. Try this drone in a small mission.")
    if airframe == "cf21bl" and versions.get("firmware", "unknown")[:7] < BRUSHLESS_COMPENSATED_FROM:
        cure = f"Flash release {BRUSHLESS_COMPENSATED_FROM} or later."
        return Check("firmware", name, "warn", f"{found} loses thrust as its battery sags, and will sink. {cure}")
    return Check("firmware", name, "ok", found)


def readiness(name: str, report: Telemetry) -> Check:
    if report.supervisor & LOCKED:
        return Check("ready", name, "fail", "locked by an emergency stop or a watchdog. Switch it off and on.")
    if report.supervisor & (TUMBLED | CRASHED):
        return Check("ready", name, "fail", "tumbled or crashed. Set it upright, then switch it off and on.")
    if report.supervisor & DECK_FAULT:
        return Check("ready", name, "fail", "a deck reports a fault. Reseat or remove it; cfclient's console names it.")
    if not report.supervisor:
        cure = "Stand it still, then switch it off and on."
        return Check("ready", name, "fail", f"its self-test or its gyro calibration has not passed. {cure}")
    return Check("ready", name, "ok", "not locked")


def battery(name: str, airframe: Airframe, mass_kg: float, volts: float, flight_s: float) -> Check:
    """`volts` is at rest. A hovering rotor's power grows as its thrust to the power of 1.5."""
    endurance_s = airframe.endurance_s * (airframe.endurance_thrust_n / (mass_kg * GRAVITY)) ** 1.5
    lasts_s = max(charge_at(volts) - RESERVE, 0.0) * endurance_s
    found = f"{volts:.2f} V is good for about {lasts_s:.0f} s; the flight takes {flight_s:.0f} s"
    if lasts_s >= flight_s:
        return Check("battery", name, "ok", found)
    too_long = flight_s > (1.0 - RESERVE) * endurance_s
    cure = "No battery of this airframe lasts so long: shorten the mission." if too_long else "Charge or change it."
    return Check("battery", name, "fail", f"{found}. {cure}")


def unseen(name: str, body: str, bodies: set[str], problem: str) -> Check:
    others = f"Bodies in view: {', '.join(sorted(bodies)[:20])}." if bodies else "No body is in view."
    cure = problem or "Check the body's name in the fleet file, and that its markers are visible."
    return Check("body", name, "fail", f"no fresh pose of the body {body!r}. {others} {cure}")


def stance(name: str, position: Floats, quaternion: Floats, floor: float) -> Check:
    """A drone on the floor is level and near z = 0, which shows up wrong axes and units."""
    height, tilt = position[2] - floor, attitude.tilt(quaternion)
    found = f"at ({position[0]:.2f}, {position[1]:.2f}, {position[2]:.2f}) m"
    if np.abs(position).max() > LARGEST_ROOM_M or height > 5.0:
        cure = "These look like millimetres: set the mocap units in the fleet file."
    elif abs(height) > HIGHEST_STANDING_M:
        y_up = abs(position[1] - floor) <= HIGHEST_STANDING_M
        cure = "It is not on the floor. " + (
            "The system seems to stream Y-up: make it Z-up, or set the mocap axes in the fleet file."
            if y_up
            else "Put it down, or move the mocap origin to the floor."
        )
    elif tilt > STEEPEST_STANDING:
        cure = f"It is tilted by {np.degrees(tilt):.0f}°. Level it, or define its body anew, level and facing +x."
    elif abs(heading := float(attitude.yaw(quaternion))) > SURPRISING_HEADING:
        doubt = "If the drone does not really face that way, define its body anew: it would crash."
        return Check("body", name, "warn", f"{found}, turned {np.degrees(heading):.0f}° from +x. {doubt}")
    else:
        return Check("body", name, "ok", found)
    return Check("body", name, "fail", f"{found}. {cure}")


def estimate(name: str, report: Telemetry, position: Floats, quaternion: Floats) -> Check:
    own = np.array(report.quaternion)
    error = float(np.linalg.norm(position - report.position))
    heading = abs(float(attitude.wrapped(attitude.yaw(own) - attitude.yaw(quaternion))))
    lean = abs(float(attitude.tilt(own) - attitude.tilt(quaternion)))
    found = f"differs from mocap by {error:.3f} m, {np.degrees(heading):.0f}° of yaw, {np.degrees(lean):.0f}° of tilt"
    if not error <= ESTIMATE_ERROR_M:
        cure = "Poses are not reaching its Kalman filter: check the link, and remove other positioning decks."
    elif max(heading, lean) > ESTIMATE_ERROR_ANGLE:
        cure = "Define its rigid body anew with the drone level and facing +x."
    else:
        return Check("estimate", name, "ok", found)
    return Check("estimate", name, "fail", f"its estimate {found}. {cure}")


def radio_load(name: str, delivered_hz: Floats, asked_hz: Floats, delay_s: float) -> Check:
    """The rates are those of setpoints and poses."""
    found = (
        f"{delivered_hz[0]:.0f} of {asked_hz[0]:.0f} setpoints/s and {delivered_hz[1]:.0f} of {asked_hz[1]:.0f} "
        f"poses/s delivered, {1e3 * delay_s:.0f} ms late"
    )
    if (delivered_hz < DELIVERED_SHARE * asked_hz).any() or delay_s > LONGEST_DELAY_S:
        cure = "Add a dongle, lower flight.rate_hz, or move to a quieter channel."
        return Check("radio-load", name, "fail", f"{found}. {cure}")
    return Check("radio-load", name, "ok", found)


def columns(plan: Plan, floor: float) -> Iterator[Check]:
    """Take-off under the first positions is checked where the drones stand; this is the landing under the last."""
    needed, blocked = plan.delta + plan.epsilon, False
    for index, place in enumerate(plan.positions(plan.duration)):
        if (room := max(0.0, column_clearance(plan.arena, place, floor))) < needed - 2e-3:
            blocked = True
            found = f"drone {index + 1} would land at ({place[0]:.2f}, {place[1]:.2f}), {room:.2f} m from an obstacle"
            yield Check("landing", None, "fail", f"{found}; δ + ε is {needed:.2f} m. End the mission over free floor.")
    if not blocked:
        yield Check("landing", None, "ok", "every landing column is free")


def headroom(plan: Plan, floor: float) -> Iterator[Check]:
    """The planner keeps clear of the arena's lower bound, which may lie under the floor that the drones stand on."""
    if floor <= plan.arena.min[2]:
        return
    lowest = float(plan.positions(np.linspace(0.0, plan.duration, HEIGHT_SAMPLES))[..., 2].min())
    if lowest - floor < (needed := plan.delta + plan.epsilon) - 2e-3:
        found = f"the plan comes down to z = {lowest:.2f} m, and the drones stand on a floor at z = {floor:.2f} m"
        yield Check("floor", None, "fail", f"{found}; δ + ε is {needed:.2f} m. Raise arena.min to the floor.")


def placement(placed: Placement, names: Sequence[str], plan: Plan) -> Iterator[Check]:
    """`names` are in the order of the ids."""
    gaps, needed = closest_approaches(placed.hover, placed.slots), plan.delta + plan.epsilon
    least_gap = min(2.0 * (plan.epsilon + SLOW_FLIGHT_ERROR_M), 2.0 * needed - 1e-3)
    # A drone set down by hand under a slot that is just clear enough must not fail by a few centimetres.
    least_room = max(needed - SLOW_FLIGHT_ERROR_M, plan.epsilon)
    for index, name in enumerate(names):
        hover, slot, other = placed.hover[index], placed.slots[index], int(gaps[index].argmin())
        cure = f"Stand it near its slot, ({slot[0]:.2f}, {slot[1]:.2f})."
        room = min(
            column_clearance(plan.arena, hover, float(placed.ground[index, 2])),
            segment_clearance(plan.arena, hover, slot),
        )
        if room < least_room:
            found = f"its way up and to slot {index + 1} passes {max(0.0, room):.2f} m from an obstacle or a wall"
            yield Check("slot", name, "fail", f"{found}; δ + ε is {needed:.2f} m. {cure}")
        elif (under := column_clearance(plan.arena, slot, float(placed.ground[index, 2]))) < least_room:
            found = (
                f"could not land from slot {index + 1}: the way down passes {max(0.0, under):.2f} m from an obstacle"
            )
            yield Check("slot", name, "fail", f"{found}; δ + ε is {needed:.2f} m. Start the mission over free floor.")
        elif gaps[index, other] < least_gap:
            found = f"would pass {gaps[index, other]:.2f} m from {names[other]}; {least_gap:.2f} m is needed"
            yield Check("slot", name, "fail", f"{found}. {cure}")
        else:
            yield Check("slot", name, "ok", f"slot {index + 1}, {np.linalg.norm(slot - hover):.2f} m away")
