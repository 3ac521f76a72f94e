"""What each drone's error is made of.

The error from the plan is what the follower law handed the drone (inherited: setpoint − plan) plus how far the drone
was from that setpoint (own). The own error is fitted as a constant offset and a lag; what remains is noise.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mqs_flight.analysis.judgement import DroneResult, Judgement
from mqs_flight.analysis.spacing import resampled
from mqs_flight.analysis.spans import finite_rows, sample_period
from mqs_flight.model.arrays import Floats, Ints, lengths
from mqs_flight.model.formation import LEADERS
from mqs_flight.model.record import FlightRecord

MIN_SAMPLES = 20
FIT_SAMPLES = 1500  # spread evenly over the flight
LAG_RANGE_S = (-0.5, 1.5)
LAG_STEPS_S = (0.1, 0.02, 0.005, 0.001)
MOTION_DELAYS_S = (-0.3, 0.0, 0.3, 0.6, 0.9, 1.2)
MIN_TRAVEL_M = 0.05  # standard deviation of the setpoint; under it there is no lag to measure
JITTER_PERIOD_S = 0.025  # at slower rates, real motion would pass for jitter
MEDIAN_TO_SIGMA = 1.4826  # of a normal distribution's absolute values


class Fit(NamedTuple):
    """position(t) = setpoint(t − lag) + offset + noise"""

    offset_m: Floats  # (3,)
    lag_s: float | None  # None where the setpoint hardly moves
    noise_m: float  # RMS, in 3-D


@dataclass(frozen=True, eq=False)
class Breakdown:
    own_rms_m: float
    inherited_rms_m: float
    own_at_worst_m: float  # along the error at the drone's worst moment; with the next it sums to that deviation
    inherited_at_worst_m: float
    fit: Fit
    jitter_m: float | None  # the measurement's own noise, per axis
    motion_share: float  # of the own error's variance, what the reference's motion explains
    own_median_m: float
    own_peak_m: float
    own_peak_t: float
    own_peak_height_m: float  # the upward part of that error
    own_at_swarm_worst: Floats  # (3,) m, when the swarm's deviation peaks


def break_down(record: FlightRecord, judgement: Judgement) -> dict[int, Breakdown]:
    """By id, for each drone with enough judged samples."""
    worst = judgement.worst
    if worst is None:
        return {}
    return {
        drone.track.id: _break_down(record, drone, local_setpoint(record, drone, judgement.gap_limit_s), worst.t)
        for drone in judgement.drones
        if np.count_nonzero(drone.judged) >= MIN_SAMPLES
    }


def local_setpoint(record: FlightRecord, drone: DroneResult, gap_limit_s: float) -> Floats:
    """(S, 3) as logged. In someone else's flight of our plan, the paper's Σ w r_j. Else the reference itself."""
    track = drone.track
    planned = track.position if track.planned is None else track.planned
    if track.setpoint is not None:
        return np.where(finite_rows(track.setpoint)[:, None], track.setpoint, planned)
    if record.plan is None or not LEADERS < track.id <= record.plan.formation.count:
        return planned
    formation, tracks = record.plan.formation, {other.id: other for other in record.tracks}
    setpoint = planned.astype(float)
    for index, weight in zip(formation.neighbours[track.id - 1], formation.weights[track.id - 1], strict=True):
        neighbour = tracks.get(int(index) + 1)
        if neighbour is not None and neighbour.planned is not None:
            error = resampled(neighbour.t, neighbour.position - neighbour.planned, track.t, gap_limit_s)
            setpoint += weight * np.nan_to_num(error)
    return setpoint


def _break_down(record: FlightRecord, drone: DroneResult, setpoint: Floats, swarm_worst_t: float) -> Breakdown:
    track, judged = drone.track, np.flatnonzero(drone.judged)
    planned = setpoint if track.planned is None else track.planned
    t, position, handed = track.t[judged], track.position[judged], setpoint[judged]
    own, inherited = position - handed, handed - planned[judged]
    own_size = lengths(own)
    worst, peak = int(np.argmax(drone.deviation[judged])), int(np.argmax(own_size))
    direction = (own[worst] + inherited[worst]) / max(float(drone.deviation[judged[worst]]), 1e-12)
    return Breakdown(
        own_rms_m=float(np.sqrt(np.mean(own_size**2))),
        inherited_rms_m=float(np.sqrt(np.mean(lengths(inherited) ** 2))),
        own_at_worst_m=float(own[worst] @ direction),
        inherited_at_worst_m=float(inherited[worst] @ direction),
        fit=fit_offset_and_lag(track.t, track.position, setpoint, judged),
        jitter_m=None if record.onboard else jitter(t, position),
        motion_share=motion_share(t, own, track.t, planned),
        own_median_m=float(np.median(own_size)),
        own_peak_m=float(own_size[peak]),
        own_peak_t=float(t[peak]),
        own_peak_height_m=float(own[peak, 2]),
        own_at_swarm_worst=own[np.argmin(abs(t - swarm_worst_t))].astype(float),
    )


def fit_offset_and_lag(t: Floats, position: Floats, setpoint: Floats, samples: Ints) -> Fit:
    """Least squares over the given samples, the lag by a coarse-to-fine search."""
    samples = samples[:: -(-len(samples) // FIT_SAMPLES)]
    known = finite_rows(setpoint)
    clock, path = t[known], np.ascontiguousarray(setpoint[known].T, dtype=float)
    times, flown = t[samples], position[samples].T.astype(float)

    def errors(lag: float) -> Floats:
        return flown - [np.interp(times - lag, clock, axis) for axis in path]

    lag = None
    if np.linalg.norm(setpoint[samples].std(axis=0)) > MIN_TRAVEL_M:
        low, high = LAG_RANGE_S
        for step in LAG_STEPS_S:
            lag = min(np.arange(low, high + step / 2, step).tolist(), key=lambda lag: errors(lag).var(axis=1).sum())
            low, high = lag - step, lag + step
    left = errors(lag or 0.0)
    return Fit(left.mean(axis=1), None if lag is None else round(lag, 3) + 0.0, float(np.sqrt(left.var(axis=1).sum())))


def motion_share(t: Floats, error: Floats, clock: Floats, reference: Floats) -> float:
    """R² of the level error on the reference's recent displacements, with one set of weights for x and y."""
    step, known = -(-len(t) // FIT_SAMPLES), finite_rows(reference)
    times, target = t[::step], error[::step, :2].T.astype(float)
    clock, path = clock[known], np.ascontiguousarray(reference[known, :2].T, dtype=float)
    places = np.array([[np.interp(times - delay, clock, axis) for axis in path] for delay in MOTION_DELAYS_S])
    moves = np.diff(places, axis=0)
    moves = (moves - moves.mean(axis=2, keepdims=True)).reshape(len(moves), -1).T
    target = (target - target.mean(axis=1, keepdims=True)).ravel()
    left = target - moves @ np.linalg.lstsq(moves, target, rcond=1e-4)[0]
    return float(1 - left @ left / (target @ target)) if target.any() else 0.0


def jitter(t: Floats, position: Floats) -> float | None:
    """The standard deviation of white noise, from third differences, which smooth motion all but cancels out of."""
    if len(t) < MIN_SAMPLES or sample_period(t) > JITTER_PERIOD_S:
        return None
    differences = np.diff(position, n=3, axis=0)[:: -(-len(t) // FIT_SAMPLES)]
    return float(MEDIAN_TO_SIGMA * np.median(abs(differences)) / np.sqrt(1 + 9 + 9 + 1))


def sources_of_worst(record: FlightRecord, judgement: Judgement, parts: dict[int, Breakdown]) -> dict[int, float]:
    """By id, how many metres of the swarm's worst deviation each drone's own error caused: e = (I − κW)⁻¹ own."""
    worst = judgement.worst
    if record.plan is None or worst is None or worst.drones[0] > record.plan.formation.count:
        return {}
    formation, coupling = record.plan.formation, record.header.coupling if record.header else 1.0
    gains = np.linalg.inv(np.eye(formation.count) - coupling * formation.weight_matrix)[worst.drones[0] - 1]
    track = next(track for track in record.tracks if track.id == worst.drones[0])
    if track.planned is None or worst.value == 0:
        return {}
    at = int(np.searchsorted(track.t, worst.t))
    direction = np.nan_to_num(track.position[at] - track.planned[at]) / worst.value
    return {
        drone: float(gains[drone - 1] * (part.own_at_swarm_worst @ direction))
        for drone, part in parts.items()
        if drone <= formation.count
    }
