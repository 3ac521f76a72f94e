"""The firmware parameters that take effect: where each lives in a drone's record, and its default."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from mqs_flight.model.airframe import LINEAR_THRUST_PROTOCOL, Airframe
from mqs_flight.model.arrays import Ints
from mqs_flight.model.profile import FILTER_DRAG, FILTER_DRAG_PROTOCOL, LEE_PROTOCOL, PID
from mqs_flight.sim.physics.layout import (
    ATTITUDE_LOOP,
    COMPLEMENTARY,
    POSITION_LOOP,
    RATE_LOOP,
    VELOCITY_LOOP,
    Drones,
)


class Parameter(NamedTuple):
    field: str
    place: tuple[int, ...]  # within the field
    default: float


def _series(field: str, names: Sequence[str], *defaults: float) -> dict[str, Parameter]:
    return {
        name: Parameter(field, (k,), default) for k, (name, default) in enumerate(zip(names, defaults, strict=True))
    }


def _mellinger(mass_kg: float) -> dict[str, Parameter]:
    table = {
        "ctrlMel.mass": Parameter("assumed_mass", (), mass_kg),
        "ctrlMel.massThrust": Parameter("mass_thrust", (), 132000.0),
        "ctrlMel.kd_omega_rp": Parameter("kd_omega", (), 200.0),
    }
    for name, field, horizontal, vertical in (
        ("kp", "kp", 0.4, 1.25),
        ("kd", "kd", 0.2, 0.4),
        ("ki", "ki", 0.05, 0.05),
        ("i_range", "i_range", 2.0, 0.4),
        ("kR", "k_rotation", 70000.0, 60000.0),
        ("kw", "k_rate", 20000.0, 12000.0),
        ("ki_m", "ki_moment", 0.0, 500.0),
        ("i_range_m", "i_range_moment", 1.0, 1500.0),
    ):
        table |= _series(field, [f"ctrlMel.{name}_xy", f"ctrlMel.{name}_z"], horizontal, vertical)
    return table


def _lee(mass_kg: float) -> dict[str, Parameter]:
    table = {
        "ctrlLee.mass": Parameter("lee_mass", (), mass_kg),
        "ctrlLee.Kpos_P_limit": Parameter("lee_position_limit", (), 100.0),
        "ctrlLee.Kpos_D_limit": Parameter("lee_velocity_limit", (), 100.0),
    }
    for prefix, field, defaults in (
        ("Kpos_P", "lee_kp", (7.0, 7.0, 7.0)),
        ("Kpos_D", "lee_kd", (4.0, 4.0, 4.0)),
        ("Kpos_I", "lee_ki", (0.0, 0.0, 0.0)),
        ("KR_", "lee_k_rotation", (0.007, 0.007, 0.008)),
        ("Kw_", "lee_k_rate", (0.00115, 0.00115, 0.002)),
        ("KI_", "lee_ki_moment", (0.03, 0.03, 0.03)),
        ("J_", "lee_inertia", (16.57171e-6, 16.655602e-6, 29.261652e-6)),  # the same on every model
    ):
        table |= _series(field, [f"ctrlLee.{prefix}{axis}" for axis in "xyz"], *defaults)
    return table


def _pid(airframe: Airframe) -> dict[str, Parameter]:
    table = {
        "posCtlPid.thrustBase": Parameter("thrust_base", (), airframe.thrust_base),
        "posCtlPid.thrustMin": Parameter("thrust_min", (), 20000),
        **_series("tilt_limit", ["posCtlPid.rLimit", "posCtlPid.pLimit"], 20.0, 20.0),
        **_series("speed_limit", [f"posCtlPid.{axis}VelMax" for axis in "xyz"], 1.0, 1.0, 1.0),
    }
    angles, small = ("roll", "pitch", "yaw"), ("_kp", "_ki", "_kd", "_kff")
    for row, prefix, axes, terms, horizontal, vertical in (
        (POSITION_LOOP, "posCtlPid.", "xyz", ("Kp", "Ki", "Kd", "Kff"), (2.0, 0.0, 0.0), (2.0, 0.5, 0.0)),
        (VELOCITY_LOOP, "velCtlPid.v", "xyz", ("Kp", "Ki", "Kd", "KFF"), (25.0, 1.0, 0.0), (25.0, 15.0, 0.0)),
        (ATTITUDE_LOOP, "pid_attitude.", angles, small, (6.0, 3.0, 0.0), (6.0, 1.0, 0.35)),
        (RATE_LOOP, "pid_rate.", angles, small, (*airframe.rate_gains, 2.5), (120.0, 16.7, 0.0)),
    ):
        for k, axis in enumerate(axes):
            for column, default in enumerate((*(horizontal if k < 2 else vertical), 0.0)):
                table[f"{prefix}{axis}{terms[column]}"] = Parameter("pid_gains", (row + k, column), default)
    return table


_ESTIMATOR = {
    "stabilizer.estimator": Parameter("estimator", (), COMPLEMENTARY),
    "kalman.initialYaw": Parameter("initial_yaw", (), 0.0),
    "locSrv.extPosStdDev": Parameter("position_deviation", (), 0.01),
    "locSrv.extQuatStdDev": Parameter("attitude_deviation", (), 0.0045),
    **_series("initial_position", [f"kalman.initial{axis}" for axis in "XYZ"], 0.0, 0.0, 0.0),
    **_series("acceleration_noise", ["kalman.pNAcc_xy", "kalman.pNAcc_z"], 0.5, 1.0),
    **_series("gyro_noise", ["kalman.mNGyro_rollpitch", "kalman.mNGyro_yaw"], 0.1, 0.1),
}


@cache
def parameter_table(airframe: Airframe, protocol_version: int) -> dict[str, Parameter]:
    """By firmware name. Shared between callers: do not change it."""
    mass_kg = airframe.firmware_mass_kg if protocol_version >= LINEAR_THRUST_PROTOCOL else airframe.legacy_mass_kg
    return {
        "stabilizer.controller": Parameter("controller", (), PID),
        "powerDist.idleThrust": Parameter("idle_thrust", (), airframe.idle_thrust),
        **_mellinger(mass_kg),
        **_pid(airframe),
        **_ESTIMATOR,
        **(_lee(mass_kg) if protocol_version >= LEE_PROTOCOL else {}),
        **(_series("assumed_drag", FILTER_DRAG, 0.0, 0.0, 0.0) if protocol_version >= FILTER_DRAG_PROTOCOL else {}),
    }


def parameter_defaults(airframe: Airframe, protocol_version: int) -> dict[str, float]:
    return {name: parameter.default for name, parameter in parameter_table(airframe, protocol_version).items()}


def write_parameter(drones: Drones, index: int | slice | Ints, parameter: Parameter, value: float) -> None:
    drones[parameter.field][(index, *parameter.place)] = value
