"""The log variables that the mock has: real names, types and units, each read from the simulated drone."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial

from mqs_flight.flight.guidance.trim import GRAVITY
from mqs_flight.model.airframe import REST_HEIGHT_M
from mqs_flight.model.arrays import Floats
from mqs_flight.sim.firmware.attitude import logged_angles, rotated
from mqs_flight.sim.firmware.decks import IN_VIEW, TDOA3, Decks
from mqs_flight.sim.firmware.localization import Localization
from mqs_flight.sim.firmware.log import MAX_BLOCKS, MAX_VARIABLES, TYPE_CODES, LogVariable
from mqs_flight.sim.firmware.quaternion_code import encode_quaternion
from mqs_flight.sim.firmware.toc import Toc
from mqs_flight.sim.physics.estimator import ALTITUDE_M
from mqs_flight.sim.physics.vehicles import Vehicles

LEVEL_VOLTS = (3.78, 3.83, 3.87, 3.89, 3.92, 3.96, 4.00, 4.04, 4.10)  # where pm.batteryLevel rises by 10
SEA_LEVEL_MBAR, SCALE_HEIGHT_M, BOARD_CELSIUS = 1015.7, 8730.0, 30.0
# What a real drone logs as zero without the part: a Multi-ranger deck, a magnetometer, a charger, a second battery.
_ABSENT = (("range", "front back up left right", "H"), ("mag", "x y z", "f"), ("pm", "chargeCurrent extVbat", "f"))

Row = tuple[str, str, Callable[[], float]]  # name, struct letter, reader


def log_table(vehicles: Vehicles, index: int, protocol: int, status: Iterable[Row]) -> tuple[Toc, list[LogVariable]]:
    """The variables of the simulated drone, and then the firmware's own `status`."""
    rows = [*_estimate(vehicles, index), *_control(vehicles, index), *_sensors(vehicles, index)]
    rows += [*_motors(vehicles, index, protocol >= 12), *status]
    return _toc(tuple(row[:2] for row in rows)), [LogVariable(letter, read) for _, letter, read in rows]


@cache
def _toc(entries: tuple[tuple[str, str], ...]) -> Toc:
    return Toc(((name, TYPE_CODES[letter]) for name, letter in entries), bytes((MAX_BLOCKS, MAX_VARIABLES)))


def _each(group: str, names: str, letter: str, values: Callable[[], Sequence[float]], scale: float = 1) -> list[Row]:
    def component(place: int) -> float:
        return values()[place] * scale

    return [(f"{group}.{name}", letter, partial(component, place)) for place, name in enumerate(names.split())]


def _state(group: str, position: Floats, velocity: Floats) -> Iterator[Row]:
    """In metres, and again in the group's compressed twin in millimetres."""
    for names, values in (("x y z", position), ("vx vy vz", velocity)):
        yield from _each(group, names, "f", values.tolist)
        yield from _each(f"{group}Z", names, "h", values.tolist, 1000)


def _estimate(vehicles: Vehicles, index: int) -> Iterator[Row]:
    position, quaternion = vehicles.estimated_positions[index], vehicles.estimated_quaternions[index].tolist

    def angles() -> Sequence[float]:
        return logged_angles(quaternion())

    def force(less: float) -> Sequence[float]:
        """The accelerometer in the arena's frame, in g, with `less` taken off its z."""
        x, y, z = rotated(quaternion(), vehicles.accelerometer[index].tolist())
        return x, y, z - less

    def body_velocity() -> Sequence[float]:
        x, y, z, w = quaternion()
        return rotated((x, y, z, -w), vehicles.estimated_velocities[index].tolist())

    yield from _state("stateEstimate", position, vehicles.estimated_velocities[index])
    yield from _each("stateEstimate", "ax ay az", "f", partial(force, 1.0))
    yield from _each("stateEstimate", "roll pitch yaw", "f", angles)
    yield from _each("stateEstimate", "qx qy qz qw", "f", quaternion)
    yield from _each("stateEstimateZ", "ax ay az", "h", partial(force, 0.0), 1000 * GRAVITY)
    yield "stateEstimateZ.quat", "I", lambda: encode_quaternion(quaternion())
    yield from _each(
        "stateEstimateZ", "rateRoll ratePitch rateYaw", "h", lambda: vehicles.gyro[index] * (1, -1, 1), 1000
    )
    yield from _each("stabilizer", "roll pitch yaw", "f", angles)
    yield from _each("kalman", "stateX stateY stateZ", "f", position.tolist)
    yield from _each("kalman", "statePX statePY statePZ", "f", body_velocity)
    yield from _each("kalman", "q1 q2 q3 q0", "f", quaternion)
    yield from _each("kalman", "varX varY varZ varPX varPY varPZ", "f", partial(vehicles.variances, index))


def _control(vehicles: Vehicles, index: int) -> Iterator[Row]:
    drones, acceleration = vehicles.drones, vehicles.target_accelerations[index].tolist
    control = drones["control"][index]

    def attitude() -> Sequence[float]:
        """The third is a rate, although it is called yaw."""
        return drones["target_roll"][index], -drones["target_pitch"][index], drones["target_rates"][index, 2]

    yield from _state("ctrltarget", vehicles.target_positions[index], vehicles.target_velocities[index])
    yield from _each("ctrltarget", "ax ay az", "f", acceleration)
    yield from _each("ctrltargetZ", "ax ay az", "h", acceleration, 1000)
    yield from _each("ctrltarget", "roll pitch yaw", "f", attitude, math.degrees(1))
    yield "stabilizer.thrust", "f", partial(control.item, 0)
    for group in ("controller", "ctrlMel"):
        yield from _each(group, "cmd_thrust cmd_roll cmd_pitch cmd_yaw", "f", lambda: control * (1, 1, -1, -1))
    yield from _each("ctrlMel", "i_err_x i_err_y i_err_z", "f", drones["position_integral"][index].tolist)


def _sensors(vehicles: Vehicles, index: int) -> Iterator[Row]:
    position = vehicles.positions[index]
    yield from _each("acc", "x y z", "f", vehicles.accelerometer[index].tolist)
    yield from _each("gyro", "x y z", "f", vehicles.gyro[index].tolist, math.degrees(1))
    yield "baro.asl", "f", lambda: position.item(2) + ALTITUDE_M
    yield "baro.pressure", "f", lambda: SEA_LEVEL_MBAR * math.exp(-(position.item(2) + ALTITUDE_M) / SCALE_HEIGHT_M)
    yield "baro.temp", "f", lambda: BOARD_CELSIUS
    yield "range.zrange", "H", lambda: 1000 * max(position.item(2) - REST_HEIGHT_M / 2, 0)
    volts = partial(vehicles.battery_volts.item, index)
    yield "pm.vbat", "f", volts
    yield "pm.vbatMV", "H", lambda: 1000 * volts()
    yield "pm.batteryLevel", "B", lambda: 10 * bisect_right(LEVEL_VOLTS, volts())
    for group, names, letter in _ABSENT:
        yield from ((f"{group}.{name}", letter, lambda: 0) for name in names.split())


def _motors(vehicles: Vehicles, index: int, modern: bool) -> Iterator[Row]:
    yield from _each("motor", "m1 m2 m3 m4", "H" if modern else "I", vehicles.motor_commands[index].tolist)
    if modern and vehicles.airframes[index].needs_arming:
        yield from _each("motor", "m1_rpm m2_rpm m3_rpm m4_rpm", "H", lambda: vehicles.motor_rpm(index).tolist())


def localization_rows(localization: Localization) -> Iterator[Row]:
    yield from _each("locSrv", "x y z", "f", lambda: localization.position)
    yield from _each("locSrv", "qx qy qz qw", "f", lambda: localization.quaternion)
    yield from _each("ext_pos", "X Y Z", "f", lambda: localization.position)
    yield "locSrvZ.tick", "H", lambda: localization.heard_ms


def deck_rows(decks: Decks, clock: Callable[[], float]) -> Iterator[Row]:
    """A stock build has them all, whichever decks are fitted. `clock` is the lab's."""
    yield "lighthouse.status", "B", lambda: decks.lighthouse_status(clock())
    yield "lighthouse.bsReceive", "H", lambda: decks.received_stations(clock())
    yield "lighthouse.bsActive", "H", lambda: decks.active_stations(clock())
    yield "lighthouse.bsGeoVal", "H", lambda: decks.known_stations
    yield "lighthouse.bsCalVal", "H", lambda: IN_VIEW * decks.lighthouse
    yield "loco.mode", "B", lambda: TDOA3 * decks.loco
    yield "ranging.state", "H", lambda: 0  # TDoA3 does not set it
    yield "tdoaEngine.stEst", "f", lambda: decks.tdoa_rate(clock())
