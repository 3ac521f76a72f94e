"""What a plan says about shaping its commands."""

from dataclasses import dataclass

from mqs_flight.model.arrays import Floats

Pair = tuple[float, float]  # horizontal, vertical


@dataclass(frozen=True)
class Response:
    """One drone near hover, as a linear system. Forces are per kilogram, and torques per unit of inertia."""

    position_gain: Pair  # 1/s²
    velocity_gain: Pair  # 1/s
    integral_gain: Pair  # 1/s³
    attitude_gains: tuple[float, float, float, float]  # on a tilt error's integral, itself, and its two derivatives
    drag: Pair  # 1/s
    flapping: float  # rad/s² for each m/s of airspeed
    motor_lag_s: float
    filter_drag: float  # 1/s: the horizontal drag that the Kalman filter is told of
    acceleration_noise: Pair  # the rest are that filter's settings, as the firmware has them
    gyro_noise: float
    position_noise: float
    attitude_noise: float | None  # None if it gets positions only
    pose_period_s: float
    pose_age_s: float  # when the filter gets it


@dataclass(frozen=True, eq=False)
class Compensation:
    """A flight shapes each drone's commands for that drone's own response, since slots are assigned on the day."""

    response: Response  # of the drone that the plan expects; the files beside a plan show what this one is sent
    max_speed: float  # the mission's limits, m/s and m/s²
    max_acceleration: float
    learnt: Floats | None = None  # (S + 1, N, 3) m/s² to add in each slot, evenly spaced over the plan
    rounds: int = 0  # of learning
