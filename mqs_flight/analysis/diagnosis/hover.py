"""What the drones' heights say: of their mass, from the hover before the trim, and of delays, from bobbing."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mqs_flight.analysis.spans import Span, phase_spans
from mqs_flight.flight.guidance.trim import GRAVITY, TRIM_AVERAGE_S, TRIM_SETTLE_S
from mqs_flight.model.airframe import AIRFRAMES, LINEAR_THRUST_PROTOCOL
from mqs_flight.model.profile import LEE, MELLINGER
from mqs_flight.model.record import FlightRecord, Phase, Track

MIN_SAMPLES = 10
BOB_STEP_S, BOB_LONGEST_S = 0.05, 60.0
BOB_HALF_PERIODS = range(7, 15)  # steps: round the height loop's own frequency, about 1 Hz
GAINS = ("ctrlMel.kp_z", "ctrlMel.ki_z", "ctrlMel.i_range_z")


class Hover(NamedTuple):
    sag_m: float  # below the planned height
    wander_m: float  # standard deviation of the height meanwhile
    extra_mass_kg: float  # beyond the controller's mass; weak motors look the same


class Bobbing(NamedTuple):
    size_m: float  # RMS of the height error about its running mean
    period_s: float
    regularity: float  # minus the autocorrelation at half that period; 1 for a sine


def usual_extra_mass(sag_m: float) -> float:
    """The mass error that a steady sag means under the firmware's default gains, with the integrator wound up."""
    from mqs_flight.sim.physics.parameters import parameter_defaults  # the simulator is slow to import

    defaults = parameter_defaults(AIRFRAMES["cf21"], LINEAR_THRUST_PROTOCOL)
    kp, ki, i_range = (defaults[name] for name in GAINS)
    return (kp * sag_m + ki * i_range) / GRAVITY


def untrimmed_hovers(record: FlightRecord) -> dict[int, Hover]:
    """By id, for the real drones of our own logs that hovered under Mellinger or Lee."""
    phases = dict(phase_spans(record))
    if record.header is None or Phase.TRIM not in phases or Phase.TAKEOFF not in phases:
        return {}
    settled = phases[Phase.TRIM].start + TRIM_SETTLE_S
    averaged = Span(settled, min(settled + TRIM_AVERAGE_S, phases[Phase.TRIM].end))
    hovers = {}
    for track in (track for track in record.tracks if not track.virtual):
        gains = _height_gains(record.header.parameters[track.id - 1])
        if not np.isnan(gains).any():
            hovers[track.id] = _hover(track, phases[Phase.TAKEOFF].start, averaged, *gains)
    return {drone: hover for drone, hover in hovers.items() if hover}


def _height_gains(parameters: Mapping[str, float]) -> list[float]:
    """In the units of GAINS. NaN under PID, and where the log does not say."""
    controller = parameters.get("stabilizer.controller")
    if controller == LEE:
        mass, kp, ki = (parameters.get(f"ctrlLee.{name}", np.nan) for name in ("mass", "Kpos_Pz", "Kpos_Iz"))
        return [mass * kp, mass * ki, np.inf]
    return [parameters.get(name, np.nan) if controller == MELLINGER else np.nan for name in GAINS]


def _hover(track: Track, take_off_s: float, averaged: Span, kp: float, ki: float, i_range: float) -> Hover | None:
    """The missing weight is the force that the position gain and the integrator, wound up since take-off, supply."""
    if track.planned is None:
        return None
    sag = track.planned[:, 2] - track.position[:, 2]
    flying = Span(take_off_s, averaged.end).holds(track.t) & np.isfinite(sag)
    t, sag = track.t[flying], sag[flying].astype(float)
    steady = averaged.holds(t)
    if np.count_nonzero(steady) < MIN_SAMPLES:
        return None
    integral = np.clip(np.cumsum(sag * np.diff(t, prepend=t[0])), -i_range, i_range)
    force = (kp * sag + ki * integral)[steady].mean()
    return Hover(float(sag[steady].mean()), float(sag[steady].std()), float(force / GRAVITY))


def bobbing(track: Track) -> Bobbing | None:
    """From the trim to the mission's end, in our own logs."""
    if track.setpoint is None or track.phase is None:
        return None
    error = track.position[:, 2] - track.setpoint[:, 2]
    flying = np.isfinite(error) & (track.phase >= Phase.TRIM) & (track.phase <= Phase.MISSION)
    t = track.t[flying]
    times = np.arange(t[0], min(t[-1], t[0] + BOB_LONGEST_S), BOB_STEP_S) if len(t) else t
    width = 2 * BOB_HALF_PERIODS[-1] + 1
    if len(times) < 2 * width:
        return None
    heights = np.interp(times, t, error[flying])
    wave = heights[width // 2 : -(width // 2)] - np.convolve(heights, np.full(width, 1 / width), "valid")
    if not wave.any():
        return None
    regularity, half = max((-float(wave[k:] @ wave[:-k] / (wave @ wave)), k) for k in BOB_HALF_PERIODS)
    return Bobbing(float(wave.std()), 2 * half * BOB_STEP_S, regularity)
