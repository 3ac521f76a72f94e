"""How a drone answers its commands: the firmware's controller and Kalman filter round a rigid body, linearised.

Everything is a function of the frequency, with s = iω. A tilt is written as the acceleration that it gives.
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mqs_flight.model.airframe import AIRFRAMES, FULL_COMMAND
from mqs_flight.model.arrays import Floats
from mqs_flight.model.compensation import Response
from mqs_flight.model.profile import FILTER_DRAG, LEE, Profile

Spectrum = NDArray[np.complexfloating]

GRAVITY = 9.81
FREQUENCIES = np.geomspace(1e-4, 200.0, 500)  # rad/s
# The share of an airframe's drag that is cancelled unless a calibration has measured it. Cancelling it all would make a
# drone that has half as much fly worse than with no compensation.
UNMEASURED_DRAG = 0.85
FIRMWARE_DEFAULTS = {
    **{"ctrlMel.kp_xy": 0.4, "ctrlMel.kd_xy": 0.2, "ctrlMel.ki_xy": 0.05},
    **{"ctrlMel.kp_z": 1.25, "ctrlMel.kd_z": 0.4, "ctrlMel.ki_z": 0.05},
    **{"ctrlMel.ki_m_xy": 0.0, "ctrlMel.kR_xy": 70000.0, "ctrlMel.kw_xy": 20000.0, "ctrlMel.kd_omega_rp": 200.0},
    **{f"ctrlLee.Kpos_{term}{axis}": gain for term, gain in (("P", 7.0), ("D", 4.0), ("I", 0.0)) for axis in "xz"},
    **{"ctrlLee.KI_x": 0.03, "ctrlLee.KR_x": 0.007, "ctrlLee.Kw_x": 0.00115},
    **{"kalman.pNAcc_xy": 0.5, "kalman.pNAcc_z": 1.0, "kalman.mNGyro_rollpitch": 0.1, FILTER_DRAG[0]: 0.0},
    **{"locSrv.extPosStdDev": 0.01, "locSrv.extQuatStdDev": 0.0045},
}
_FILTER_ROUND_S, _NOISE_PERIOD_S, _LEAST_VARIANCE = 0.01, 0.001, 1e-6  # of the firmware's Kalman filter


class Transfers(NamedTuple):
    """Each is (F, 3 axes) at FREQUENCIES."""

    position: Spectrum  # from the planned velocity to what a streamed setpoint must add: to its position,
    velocity: Spectrum  # its velocity,
    acceleration: Spectrum  # and its acceleration
    uploaded: Spectrum  # from the planned velocity to what a trajectory on board must add
    uploaded_push: Spectrum  # from an added acceleration to the change of a trajectory that does the same
    push: Spectrum  # from an added acceleration to the drone's position
    follows: Spectrum  # from an offset of a setpoint's position to the drone's position
    follows_velocity: Spectrum  # what that gains if the setpoint's velocity has the offset's too
    error_streamed: Spectrum  # from the planned velocity to the drone's error, if nothing is added
    error_uploaded: Spectrum


def response_of(
    profile: Profile, mass_kg: float, parameters: Mapping[str, float], pose_hz: float, pose_age_s: float, attitude: bool
) -> Response:
    """For Mellinger or Lee. `parameters` are those on board, and `attitude` is whether poses include one."""
    airframe, fitted, mass_kg = AIRFRAMES[profile.airframe], profile.simulation, round(mass_kg, 3)
    value = {name: float(f"{parameters.get(name, usual):.6g}") for name, usual in FIRMWARE_DEFAULTS.items()}
    inertia, drag = (
        airframe.inertia_kg_m2[0],
        [fitted.get("drag_scale", UNMEASURED_DRAG) * part for part in airframe.drag_n_s_m],
    )
    if profile.controller == LEE:
        gains = [(value[f"ctrlLee.Kpos_{term}x"], value[f"ctrlLee.Kpos_{term}z"]) for term in "PDI"]
        torques = value["ctrlLee.KI_x"], value["ctrlLee.KR_x"], value["ctrlLee.Kw_x"], 0.0
    else:
        gains = [(value[f"ctrlMel.k{term}_xy"] / mass_kg, value[f"ctrlMel.k{term}_z"] / mass_kg) for term in "pdi"]
        count = math.sqrt(2.0) * airframe.arm_m * airframe.max_thrust_n / FULL_COMMAND  # N m
        stiff = 2.0 * count  # the firmware's attitude error is twice the angle
        torques = (
            stiff * value["ctrlMel.ki_m_xy"],
            stiff * value["ctrlMel.kR_xy"],
            count * value["ctrlMel.kw_xy"],
            count * value["ctrlMel.kd_omega_rp"],
        )
    return Response(
        position_gain=gains[0],
        velocity_gain=gains[1],
        integral_gain=gains[2],
        attitude_gains=(torques[0] / inertia, torques[1] / inertia, torques[2] / inertia, torques[3] / inertia),
        drag=(drag[0] / mass_kg, drag[1] / mass_kg),
        flapping=airframe.drag_height_m * drag[0] / inertia,
        motor_lag_s=fitted.get("motor_lag_s") or airframe.motor_lag_s,
        filter_drag=value[FILTER_DRAG[0]],
        acceleration_noise=(value["kalman.pNAcc_xy"], value["kalman.pNAcc_z"]),
        gyro_noise=value["kalman.mNGyro_rollpitch"],
        position_noise=value["locSrv.extPosStdDev"],
        attitude_noise=value["locSrv.extQuatStdDev"] if attitude else None,
        pose_period_s=1.0 / pose_hz,
        pose_age_s=pose_age_s,
    )


@lru_cache(maxsize=256)
def transfers(response: Response) -> Transfers:
    """A response that makes no sense, as with gains of zero, gets no correction."""
    with np.errstate(all="ignore"):
        horizontal, vertical = _axis(response, 0), _axis(response, 1)
    both = np.stack([horizontal, horizontal, vertical], axis=-1)
    return Transfers(*np.nan_to_num(both, posinf=0.0, neginf=0.0))


def filtered(signal: Floats, step_s: float, transfer: Spectrum, blur_s: float = 0.0) -> Floats:
    """(S, ..., 3) a signal that is zero outside its span, through a transfer (F, 3) and a Gaussian blur."""
    size = 1 << math.ceil(math.log2(len(signal) + 40.0 / step_s))  # room for the integrator's tail to die away
    omega = math.tau * np.fft.rfftfreq(size, step_s)
    gain = np.column_stack([np.interp(omega, FREQUENCIES, axis) for axis in transfer.T])
    gain *= np.exp(-0.5 * (omega * blur_s) ** 2)[:, None]
    spectrum = np.fft.rfft(np.moveaxis(signal, 0, -1), size) * gain.T
    return np.moveaxis(np.fft.irfft(spectrum, size)[..., : len(signal)], -1, 0)


def _axis(response: Response, vertical: int) -> Spectrum:
    """(..., F) as in Transfers. It asks what the drone believes and needs while its position is exactly 1."""
    s = 1j * FREQUENCIES
    lag, thrust = 1.0 + response.motor_lag_s * s, s**2 + response.drag[vertical] * s
    position, velocity, tilt = _believed(response, vertical, s, s**2 if vertical else thrust)
    needed, fed_forward = thrust * lag, 0.0 * s
    if not vertical:
        integral, stiffness, damping, second = response.attitude_gains
        spring, damper = stiffness + integral / s, damping + second * s
        needed = tilt + (damper * s * thrust + lag * (s**2 * thrust + GRAVITY * response.flapping * s)) / spring
        fed_forward = damper / spring * s**3  # on board, a trajectory's jerk gives the body rates
    hold, damp = (
        response.position_gain[vertical] + response.integral_gain[vertical] / s,
        response.velocity_gain[vertical],
    )
    demand, on_board = needed + damp * velocity + hold * position, s**2 + damp * s + hold + fed_forward
    added = (position - 1.0) / s, velocity / s - 1.0, needed / s - s, (demand / on_board - 1.0) / s
    errors = ((on_board - fed_forward) / demand - 1.0) / s, (on_board / demand - 1.0) / s
    return np.array([*added, 1.0 / on_board, 1.0 / demand, hold / demand, damp * s / demand, *errors])


def _believed(response: Response, vertical: int, s: Spectrum, thrust: Spectrum) -> Spectrum:
    """(3, F) the filter's position, velocity and tilt. It takes old poses for new, and unknown drag for less tilt."""
    motion = np.array([[0.0, 1.0, 0.0], [0.0, 0.0 if vertical else -response.filter_drag, 1.0], [0.0, 0.0, 0.0]])
    gains, late = _filter_gains(response, vertical, motion), np.exp(-s * response.pose_age_s)
    inertial = np.outer(s * thrust, [0.0, 0.0, 1.0])  # from the gyro; for the height, from the accelerometer
    inputs = np.column_stack([late, 0.0 * s, late * thrust]) @ gains.T + inertial
    return np.linalg.solve(s[:, None, None] * np.eye(3) - motion + gains, inputs[..., None])[..., 0].T


def _filter_gains(response: Response, vertical: int, motion: Floats) -> Floats:
    """(3, 3) 1/s: how fast a residual of each state moves each state, once the filter has settled."""
    rounds = max(response.pose_period_s / _FILTER_ROUND_S, 1.0)
    period, units = rounds * _FILTER_ROUND_S, np.array([1.0, 1.0, 0.0 if vertical else GRAVITY])
    step = np.eye(3) + period * motion + (period * motion) @ (period * motion) / 2.0
    noise = (units * [0.0, response.acceleration_noise[vertical], response.gyro_noise]) ** 2 * _NOISE_PERIOD_S * period
    measured = {0: response.position_noise}
    if response.attitude_noise is not None and not vertical:
        measured[2] = GRAVITY * response.attitude_noise
    covariance, gains, diagonal = np.zeros((3, 3)), np.zeros((3, 3)), np.diag_indices(3)
    for _ in range(200):
        covariance = step @ covariance @ step.T + np.diag(noise)
        for state, deviation in measured.items():
            gains[:, state] = covariance[state] / (covariance[state, state] + deviation**2)
            covariance -= np.outer(gains[:, state], covariance[state])
            covariance[diagonal] = np.maximum(covariance[diagonal], _LEAST_VARIANCE * units**2)
    return gains / (1.0 - np.diag(gains) / 2.0) / period
