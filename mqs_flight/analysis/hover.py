"""What the hover before the trim says about each drone's mass."""

from typing import NamedTuple

import numpy as np

from mqs_flight.analysis.spans import Span, phase_spans
from mqs_flight.flight.trim import GRAVITY, TRIM_AVERAGE_S, TRIM_SETTLE_S
from mqs_flight.model.airframe import AIRFRAMES, LINEAR_THRUST_PROTOCOL
from mqs_flight.model.profile import MELLINGER
from mqs_flight.model.record import FlightRecord, Phase, Track

MIN_SAMPLES = 10
GAINS = ("ctrlMel.kp_z", "ctrlMel.ki_z", "ctrlMel.i_range_z")


class Hover(NamedTuple):
    sag_m: float  # below the planned height
    extra_mass_kg: float  # beyond ctrlMel.mass; weak motors look the same


def usual_extra_mass(sag_m: float) -> float:
    """The mass error that a steady sag means under the firmware's default gains, with the integrator wound up."""
    from mqs_flight.sim.physics.parameters import parameter_defaults  # the simulator is slow to import

    defaults = parameter_defaults(AIRFRAMES["cf21"], LINEAR_THRUST_PROTOCOL)
    kp, ki, i_range = (defaults[name] for name in GAINS)
    return (kp * sag_m + ki * i_range) / GRAVITY


def untrimmed_hovers(record: FlightRecord) -> dict[int, Hover]:
    """By id, for the drones of our own logs that hovered under Mellinger."""
    phases = dict(phase_spans(record))
    if record.header is None or Phase.TRIM not in phases or Phase.TAKEOFF not in phases:
        return {}
    settled = phases[Phase.TRIM].start + TRIM_SETTLE_S
    averaged = Span(settled, min(settled + TRIM_AVERAGE_S, phases[Phase.TRIM].end))
    hovers = {}
    for track, parameters in zip(record.tracks, record.header.parameters, strict=False):
        gains = [parameters.get(name, np.nan) for name in GAINS]
        if parameters.get("stabilizer.controller") == MELLINGER and np.isfinite(gains).all():
            hovers[track.id] = _hover(track, phases[Phase.TAKEOFF].start, averaged, *gains)
    return {drone: hover for drone, hover in hovers.items() if hover}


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
    return Hover(float(sag[steady].mean()), float((kp * sag + ki * integral)[steady].mean() / GRAVITY))
