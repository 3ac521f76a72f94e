"""The pre-flight checks: pure judgements, each naming the drone and the cure."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mqs_flight.flight.ports import Telemetry
from mqs_flight.flight.preflight.slots import SLOW_FLIGHT_ERROR_M, Placement, closest_approaches, column_clearance
from mqs_flight.model import attitude
from mqs_flight.model.airframe import AIRFRAMES, Airframe, charge_at, loaded_volts
from mqs_flight.model.arrays import Bools, Floats
from mqs_flight.model.geometry.queries import segment_clearance
from mqs_flight.model.plan import Plan

OLDEST_PROTOCOL, NEWEST_PROTOCOL = 7, 12
BRUSHLESS_COMPENSATED_FROM = "2025.12"  # the release from which a Brushless makes up for its battery's sag
TUMBLED, LOCKED, CRASHED, DECK_FAULT = 1 << 5, 1 << 6, 1 << 7, 1 << 11  # bits of supervisor.info

LONGEST_HOVER_S = 30.0  # without a measured heading; only horizontal motion corrects the drone's own
RESERVE = 0.2  # of a full charge

HIGHEST_STANDING_M = 0.2
HIGHEST_PLAUSIBLE_M = 5.0  # a drone on the floor that is seen higher than this is measured in millimetres
PACKET_RANGE_M = 32.767  # setpoints and packed poses hold millimetres in 16 bits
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


def device(name: str, airframe: str, versions: Mapping[str, str]) -> Check:
    """A Brushless that is flown with a brushed drone's parameters crashes, and so does the reverse."""
    if not (reported := versions.get("device")):
        return Check("airframe", name, "warn", f"does not say what it is. Make sure that it is a {airframe}.")
    if reported in AIRFRAMES[airframe].device_names:
        return Check("airframe", name, "ok", reported)
    fitting = [other.name for other in AIRFRAMES.values() if reported in other.device_names]
    cure = (
        f"Write airframe: {' or '.join(fitting)} for it in the fleet file, with its mass_kg, "
        f"or give --set flight.profile={fitting[0]}-mellinger."
        if fitting
        else "mqs flies only the Crazyflie 2.0, 2.1, 2.1+ and 2.1 Brushless."
    )
    return Check("airframe", name, "fail", f"says that it is a {reported}, but would be flown as a {airframe}. {cure}")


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


def battery(
    name: str, airframe: Airframe, mass_kg: float, volts: float, flight_s: float, low_volts: float | None = None
) -> Check:
    """`volts` is at rest. The charge must last, and the voltage under load must stay over the drone's low level."""
    low_volts = low_volts or airframe.low_voltage_v
    endurance_s = airframe.endurance_s / airframe.hover_load(mass_kg)

    def lasts(resting: float, seconds: float) -> bool:
        enough = (charge_at(resting) - RESERVE) * endurance_s >= seconds
        return enough and loaded_volts(airframe, resting, mass_kg, seconds) >= low_volts

    lasts_s = bisect_left(range(1, int(endurance_s)), True, key=lambda seconds: not lasts(volts, seconds))
    found = f"{volts:.2f} V is good for about {lasts_s} s under load; the flight takes {flight_s:.0f} s"
    if lasts(volts, flight_s):
        return Check("battery", name, "ok", found)
    needed = next((centivolts / 100 for centivolts in range(370, 421) if lasts(centivolts / 100, flight_s)), None)
    too_long = "No battery of this airframe lasts so long: shorten the mission."
    return Check("battery", name, "fail", f"{found}. {f'Charge it to {needed:.2f} V or more.' if needed else too_long}")


def unseen(name: str, body: str, bodies: set[str], problem: str) -> Check:
    others = f"Bodies in view: {', '.join(sorted(bodies)[:20])}." if bodies else "No body is in view."
    cure = problem or "Check the body's name in the fleet file, and that its markers are visible."
    return Check("body", name, "fail", f"no fresh pose of the body {body!r}. {others} {cure}")


def stance(name: str, position: Floats, quaternion: Floats, floor: float) -> Check:
    """A drone on the floor is level and near z = 0, which shows up wrong axes and units."""
    height, tilt = position[2] - floor, attitude.tilt(quaternion)
    found = f"at ({position[0]:.2f}, {position[1]:.2f}, {position[2]:.2f}) m"
    if height > HIGHEST_PLAUSIBLE_M:
        cure = "These look like millimetres: set the mocap units in the fleet file."
    elif np.abs(position).max() > PACKET_RANGE_M:
        cure = f"Packets hold up to {PACKET_RANGE_M} m: move the mocap origin nearer, or check the mocap units."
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
    """Where mocap gives no attitude, `quaternion` is NaN, and the drone must believe that it is level and faces +x."""
    own, measured = np.array(report.quaternion), bool(np.isfinite(quaternion).all())
    quaternion = quaternion if measured else np.array([0.0, 0.0, 0.0, 1.0])
    error = float(np.linalg.norm(position - report.position))
    heading = abs(float(attitude.wrapped(attitude.yaw(own) - attitude.yaw(quaternion))))
    lean = abs(float(attitude.tilt(own) - attitude.tilt(quaternion)))
    found = f"differs from mocap by {error:.3f} m, {np.degrees(heading):.0f}° of yaw, {np.degrees(lean):.0f}° of tilt"
    if not error <= ESTIMATE_ERROR_M:
        cure = "Poses are not reaching its Kalman filter: check the link, and remove other positioning decks."
    elif max(heading, lean) > ESTIMATE_ERROR_ANGLE:
        cure = (
            "Define its rigid body anew with the drone level and facing +x."
            if measured
            else "Stand it level and facing +x, and keep it still."
        )
    else:
        return Check("estimate", name, "ok", found)
    return Check("estimate", name, "fail", f"its estimate {found}. {cure}")


def radio_load(name: str, delivered_hz: Floats, asked_hz: Floats, delay_s: float) -> Check:
    """The rates are those of setpoints and poses."""
    kinds = zip(("setpoints", "poses"), np.minimum(delivered_hz, asked_hz), asked_hz, strict=True)
    rates = " and ".join(f"{delivered:.0f} of {asked:.0f} {kind}/s" for kind, delivered, asked in kinds if asked)
    found = f"{rates} delivered, {1e3 * delay_s:.0f} ms late" if rates else "it needs neither setpoints nor poses"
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
            found = f"slot {index + 1} ends at ({place[0]:.2f}, {place[1]:.2f}), {room:.2f} m from an obstacle below"
            yield Check("landing", None, "fail", f"{found}; δ + ε is {needed:.2f} m. End the mission over free floor.")
    if not blocked:
        yield Check("landing", None, "ok", "the floor is free wherever a drone will land")


def packet_range(plan: Plan) -> Iterator[Check]:
    places = plan.positions(np.linspace(0.0, plan.duration, HEIGHT_SAMPLES)).reshape(-1, 3)
    if (farthest := float(np.abs(places).max())) > PACKET_RANGE_M:
        x, y, _ = (places.min(axis=0) + places.max(axis=0)) / 2.0
        found = f"the route reaches {farthest:.1f} m from the origin, and 16-bit millimetres end at {PACKET_RANGE_M} m"
        cure = f"Move the origin, of the mocap and of the mission, to about ({x:.0f}, {y:.0f})."
        yield Check("range", None, "fail", f"{found}. {cure}")


def headroom(plan: Plan, floor: float) -> Iterator[Check]:
    """The planner keeps clear of the arena's lower bound, which may lie under the floor that the drones stand on."""
    if floor <= plan.arena.min[2]:
        return
    lowest = float(plan.positions(np.linspace(0.0, plan.duration, HEIGHT_SAMPLES))[..., 2].min())
    if lowest - floor < (needed := plan.delta + plan.epsilon) - 2e-3:
        found = f"the plan comes down to z = {lowest:.2f} m, and the drones stand on a floor at z = {floor:.2f} m"
        yield Check("floor", None, "fail", f"{found}; δ + ε is {needed:.2f} m. Raise arena.min to the floor.")


def placement(placed: Placement, names: Sequence[str], plan: Plan, real: Bools) -> Iterator[Check]:
    """`names` and `real` are in the order of the ids. A real drone may fly through a virtual one on its way."""
    gaps = np.where(real[:, None] == real, closest_approaches(placed.hover, placed.slots), np.inf)
    needed = plan.delta + plan.epsilon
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
