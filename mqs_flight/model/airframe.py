"""The Crazyflie models as data. docs/simulator.md says where each figure comes from."""

import math
from dataclasses import dataclass, replace

from mqs_flight.model.arrays import Point

REST_HEIGHT_M = 0.03  # of a standing drone's markers above the floor
FULL_COMMAND = 65535.0  # the largest motor command
LINEAR_THRUST_PROTOCOL = 10  # from this protocol version on, a full command means `max_thrust_n`
STANDBY_LOAD = 0.04  # the electronics, as a share of the current at `endurance_thrust_n`
SAG_SPREAD = 0.15  # sound battery packs sag by up to this share more or less than the median one
_GRAVITY = 9.81


@dataclass(frozen=True)
class Airframe:
    name: str
    device_names: tuple[str, ...]  # the device types that its firmware may report; the first is the usual one
    firmware_mass_kg: float  # the default of ctrlMel.mass
    legacy_mass_kg: float  # the same before LINEAR_THRUST_PROTOCOL
    inertia_kg_m2: Point
    arm_m: float  # centre to motor
    radius_m: float  # centre to propeller tip
    min_thrust_n: float  # per motor; the firmware rounds less down to none
    max_thrust_n: float  # per motor, at a full command
    legacy_max_thrust_n: float  # the same before LINEAR_THRUST_PROTOCOL
    thrust_by_volts: tuple[float, float, float, float]  # N per motor, in ascending powers of its voltage
    thrust_per_rpm2: float  # N per motor
    yaw_torque_m: float  # torque per thrust
    motor_lag_s: float  # of thrust behind its command
    drag_n_s_m: tuple[float, float]  # in the rotor plane, and along the rotor axis
    endurance_s: float  # of a full battery at `endurance_thrust_n`
    endurance_thrust_n: float  # of all four motors
    sag_v: float  # of the median battery pack, from rest to a hover
    sag_mass_kg: float  # a drone that is heavier than this sags more; a lighter one gets no credit
    drag_height_m: float = 0.036  # drag acts as if this far above the centre of mass, as the blades flap back
    edgewise_lift: float = 0.0  # more thrust per (m/s)², as a share: rotors that move sideways meet fresh air
    yaw_lead_s: float = 0.03  # a rotor that speeds up pushes back at once, so yaw torque leads thrust by this
    low_voltage_v: float = 3.2
    needs_arming: bool = False
    idle_thrust: int = 0  # the motor command of an armed drone
    rate_gains: tuple[float, float] = (250.0, 500.0)  # the firmware's default roll and pitch rate Kp and Ki
    thrust_base: int = 36000  # the default of posCtlPid.thrustBase

    def full_thrust_n(self, protocol_version: int) -> float:
        """What a full command asks of one motor."""
        return self.max_thrust_n if protocol_version >= LINEAR_THRUST_PROTOCOL else self.legacy_max_thrust_n

    def hover_load(self, mass_kg: float) -> float:
        """The `battery_load` of a hovering drone."""
        return battery_load(mass_kg * _GRAVITY / self.endurance_thrust_n)

    def sag_per_load_v(self, mass_kg: float) -> float:
        """The median pack's inner resistance, in volts for each unit of `battery_load`."""
        return self.sag_v / (self.hover_load(min(mass_kg, self.sag_mass_kg)) - STANDBY_LOAD)


_CF21 = Airframe(
    name="cf21",
    device_names=("Crazyflie 2.1", "Crazyflie 2.0"),
    firmware_mass_kg=0.029,
    legacy_mass_kg=0.027,
    inertia_kg_m2=(16.57e-6, 16.66e-6, 29.26e-6),
    arm_m=0.046,
    radius_m=0.069,
    min_thrust_n=0.0128,
    max_thrust_n=0.12,
    legacy_max_thrust_n=0.124,
    thrust_by_volts=(-0.014831, 0.047245, -0.018474, 0.005961),
    thrust_per_rpm2=2.2e-10,
    yaw_torque_m=0.00735,
    motor_lag_s=0.086,
    drag_n_s_m=(0.0147, 0.0128),
    endurance_s=400.0,
    endurance_thrust_n=0.31,
    sag_v=0.6,
    sag_mass_kg=0.041,
)
_CF21_PLUS = replace(
    _CF21,
    name="cf21plus",  # the propellers make the difference, so the firmware reports the same names
    thrust_by_volts=(-0.024765, 0.065238, -0.026793, 0.006777),
    yaw_torque_m=0.00699,
    motor_lag_s=0.058,
    drag_n_s_m=(0.0135, 0.0168),
)
_CF21_BRUSHLESS = Airframe(
    name="cf21bl",
    device_names=("Crazyflie 2.1 Brushless",),
    firmware_mass_kg=0.0393,
    legacy_mass_kg=0.0393,
    inertia_kg_m2=(25e-6, 28e-6, 49e-6),
    arm_m=0.050,
    radius_m=0.0775,
    min_thrust_n=0.0214,
    max_thrust_n=0.20,
    legacy_max_thrust_n=0.20,
    thrust_by_volts=(-0.014059, 0.042653, 0.001833, 0.002058),
    thrust_per_rpm2=4.2e-10,
    yaw_torque_m=0.00569,
    motor_lag_s=0.05,
    drag_n_s_m=(0.0122, 0.0145),
    endurance_s=480.0,
    endurance_thrust_n=0.42,
    sag_v=0.3,
    sag_mass_kg=0.043,
    drag_height_m=0.055,
    edgewise_lift=0.007,
    low_voltage_v=3.35,
    needs_arming=True,
    idle_thrust=7000,
    rate_gains=(200.0, 400.0),
    thrust_base=30000,
)
AIRFRAMES = {airframe.name: airframe for airframe in (_CF21, _CF21_PLUS, _CF21_BRUSHLESS)}


def battery_load(thrust_share: float) -> float:
    """The current, as a share of that at `endurance_thrust_n`. A rotor's power grows as its thrust to the power 1.5."""
    return STANDBY_LOAD + (1.0 - STANDBY_LOAD) * thrust_share * math.sqrt(thrust_share)


def open_circuit_volts(charge: float) -> float:
    """A resting LiPo cell: 4.2 V when full (1), a long plateau, and a knee down to 3.0 V when empty (0)."""
    return 3.68 + 0.18 * charge + 0.34 * charge * charge * charge - 0.68 * math.exp(-charge / 0.03)


def charge_at(volts: float) -> float:
    """The inverse of `open_circuit_volts`, within 0 and 1."""
    low, high = 0.0, 1.0
    while high - low > 1e-6:
        middle = (low + high) / 2
        low, high = (middle, high) if open_circuit_volts(middle) < volts else (low, middle)
    return low


def loaded_volts(airframe: Airframe, resting_volts: float, mass_kg: float, flight_s: float) -> float:
    """What the weakest sound pack shows after `flight_s` in the air, if it showed `resting_volts` on the floor.

    A resting voltage does not tell a weak pack from a strong one, so a preflight check must assume the weak one.
    """
    resistance, load = airframe.sag_per_load_v(mass_kg) * (1.0 + SAG_SPREAD), airframe.hover_load(mass_kg)
    charge = charge_at(resting_volts + resistance * STANDBY_LOAD) - load * flight_s / airframe.endurance_s
    return open_circuit_volts(max(charge, 0.0)) - resistance * load
