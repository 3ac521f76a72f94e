"""Reading logs for `mqs learn`: the undisturbed part of each flight, and the error that is each drone's own."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mqs_flight.analysis.spacing import resampled
from mqs_flight.flight.guidance.follower_laws import expected_trail
from mqs_flight.flight.setup import FRAME_WAIT_S, ONBOARD_POSE_HZ
from mqs_flight.formats.log.reader import read_log
from mqs_flight.formats.plan.plan_file import plan_to_document
from mqs_flight.model.arrays import Bools, Floats
from mqs_flight.model.compensation import Compensation
from mqs_flight.model.errors import InputError
from mqs_flight.model.formation import LEADERS
from mqs_flight.model.plan import Plan
from mqs_flight.model.profile import PID
from mqs_flight.model.progress import Progress
from mqs_flight.model.record import FlightRecord, Phase
from mqs_flight.model.text import counted
from mqs_flight.planning.compensation.response import Spectrum, filtered, response_of, transfers
from mqs_flight.sim.faults import parse_fault
from mqs_flight.workflows.logs.calibrating import profile_of
from mqs_flight.workflows.logs.reading import has_our_log, recording_paths

STEP_S, MOST_ROWS = 0.05, 60_000  # a row is one drone at one step
BRIDGED_GAP_S = 0.1
SHORTEST_S = 2.0
LEAD_UP_S = 1.0  # a fault has been at work for a while when the station responds to it
HARMLESS = ("warn", "ignore", "timed", "note")  # actions after which the mission goes on as planned
_SAME = ("leaders", "drones", "arena", "delta_m", "epsilon_m")


@dataclass(frozen=True, eq=False)
class Trial:
    """One flight on the plan's clock. Errors are (S, N, 3), and NaN where nothing may be learnt."""

    file: str
    simulated: bool
    times: Floats
    used_s: float
    real: Bools  # (N,) not virtual
    deviation: Floats
    own: Floats  # less what a follower inherited, and less `modelled`
    modelled: Floats  # what the compensation will cancel, in a flight that had none
    coupling: float
    follows: Spectrum  # from what the follower law adds to a setpoint, to the drone's position


def read_trials(paths: Sequence[Path], progress: Progress) -> tuple[Plan, Compensation, list[Trial], list[str]]:
    """The logs' plan, its compensation or the one that it would have had, the flights, and notes on them."""
    first: tuple[Path, Plan, Compensation, str] | None = None
    trials: dict[object, Trial] = {}
    notes: list[str] = []
    for number, path in enumerate(recording_paths(paths)):
        progress("reading", number / len(paths))
        if not has_our_log([path]):
            cure = "Give the flight.mcap of mqs fly or dry-run. For other recordings there is mqs calibrate."
            raise InputError("is not a log of mqs", file=path, cure=cure)
        record = read_log(path)
        if not (record.header and record.plan and record.mission_clock and len(record.mission_clock.t) > 1):
            notes.append(f"{path} is left out: it flew no mission.")
            continue
        first = first or (path, record.plan, _compensation(record, path), record.header.kind)
        if problem := _difference(first[1], first[3], record):
            raise InputError(f"{problem} {first[0]}", file=path, cure="Give only the logs of one plan and one round.")
        # Dry runs with one seed have the same noise, which would pass for an error that repeats.
        identity = record.tracks[0].position.tobytes() if record.header.seed is None else record.header.seed
        if identity in trials:
            notes.append(f"{path} is left out: it is the same flight as {trials[identity].file}, or has its seed.")
        elif trial := _trial(record, first[2], notes):
            trials[identity] = trial
    if first is None or not trials:
        raise InputError(f"there is nothing to learn from. {' '.join(notes)}", cure="Give a flight that went well.")
    return first[1], first[2], list(trials.values()), notes


def _difference(plan: Plan, kind: str, record: FlightRecord) -> str:
    assert record.plan and record.header
    ours, theirs = plan_to_document(plan), plan_to_document(record.plan)
    if any(ours[key] != theirs[key] for key in _SAME):
        return "flew another plan than"
    if ours["compensation"] != theirs["compensation"]:
        return "flew the same path, but with another correction than"
    return "" if record.header.kind == kind else f"is a {record.header.kind}, unlike"


def _compensation(record: FlightRecord, path: Path) -> Compensation:
    header, plan = record.header, record.plan
    assert header and plan
    if plan.compensation:
        return plan.compensation
    parameters = next(filter(None, header.parameters), {})
    if parameters.get("stabilizer.controller", PID) == PID or not (plan.radio and plan.certificate):
        cure = "Fly it with the Mellinger or the Lee controller."
        raise InputError("was flown with the PID controller, which takes no correction", file=path, cure=cure)
    profile, onboard = profile_of(record, path, "Run this where that file is."), record.onboard
    age_s = 0.0 if onboard else header.assumed_latency_s + plan.radio.pose_delay_s + FRAME_WAIT_S
    pose_hz, attitude = plan.radio.pose_hz or ONBOARD_POSE_HZ, not onboard and header.tracking != "single_marker"
    response = response_of(profile, profile.mass_kg, parameters, pose_hz, age_s, attitude)
    limits = np.clip([plan.certificate.max_speed_m_s, plan.certificate.max_acceleration_m_s2], 1e-3, 1e3)
    return Compensation(response, *limits.tolist())


def _undisturbed_s(record: FlightRecord) -> tuple[float, str]:
    """How far into the plan the flight went as usual, and what ended that."""
    assert record.plan and record.mission_clock
    start_s, ends = float(record.mission_clock.t[0]), [(float(record.mission_clock.values.max()), "it ends there")]
    for event in record.events:
        if event.kind != "phase" and event.action not in HARMLESS and 0 <= event.t_s - start_s < record.plan.duration:
            ends.append((event.t_s - start_s - LEAD_UP_S, f"then came {event.kind}: {event.action}"))
    for text in record.extra.get("faults", ()):
        fault = parse_fault(text, record.plan.formation.count)
        if fault.phase == Phase.MISSION or (fault.phase < Phase.MISSION and fault.duration_s is None):
            ends.append((fault.start_s * (fault.phase == Phase.MISSION), f"then came the fault {text}"))
    return min(ends)


def _trial(record: FlightRecord, compensation: Compensation, notes: list[str]) -> Trial | None:
    header, plan, clock = record.header, record.plan, record.mission_clock
    assert header and plan and clock
    used_s, why = _undisturbed_s(record)
    if used_s < plan.duration - 0.2:
        if used_s < SHORTEST_S:
            notes.append(f"{record.source} is left out: it went as planned for only {max(used_s, 0):.1f} s; {why}.")
            return None
        notes.append(f"{record.source}: only the first {used_s:.1f} s count; {why}.")
    if header.virtual:
        notes.append(f"{record.source}: nothing is learnt from its {counted(len(header.virtual), 'virtual drone')}.")
    steps = max(min(math.ceil(plan.duration / STEP_S), MOST_ROWS // plan.formation.count), 4)
    times = np.linspace(0.0, plan.duration, steps + 1)
    at = times + clock.t[0] - clock.values[0]
    deviation, added = np.full((2, len(times), plan.formation.count, 3), np.nan)
    for index, track in enumerate(record.tracks):
        assert track.planned is not None and track.setpoint is not None and track.phase is not None
        flown = track.phase == Phase.MISSION
        for table, points in (deviation, track.position), (added, track.setpoint):
            table[:, index] = resampled(track.t[flown], (points - track.planned)[flown], at, BRIDGED_GAP_S)
    deviation[times > used_s] = np.nan
    real, through = np.array([not track.virtual for track in record.tracks]), transfers(compensation.response)
    if not np.isfinite(deviation[:, real]).any():
        notes.append(f"{record.source} is left out: no real drone was seen in its mission.")
        return None
    follows = through.follows + (header.follow == "velocity") * through.follows_velocity
    modelled = np.zeros_like(deviation) if plan.compensation else _modelled(plan, compensation, times)
    own = deviation - filtered(np.nan_to_num(added), times[1], follows) - modelled
    own[:, ~real] = np.nan
    simulated = header.kind == "dry-run" or header.positioning == "mock"
    return Trial(record.source, simulated, times, used_s, real, deviation, own, modelled, header.coupling, follows)


def _modelled(plan: Plan, compensation: Compensation, times: Floats) -> Floats:
    """The model's error of each drone without compensation. Its commands then go out early, by the usual trail."""
    through, velocities = transfers(compensation.response), plan.positions(times, 1)
    leaders = filtered(velocities[:, :LEADERS], times[1], through.error_uploaded)
    followers = filtered(velocities[:, LEADERS:], times[1], through.error_streamed)
    trail_s = expected_trail(max(compensation.response.pose_age_s - FRAME_WAIT_S, 0.0))
    return np.concatenate([leaders, followers], axis=1) + trail_s * velocities
