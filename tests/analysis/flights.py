"""Flights made by formula, whose right answers are known without a simulator."""

from dataclasses import replace

import numpy as np

from mqs_flight.formats.log.writer import LogWriter
from mqs_flight.model.arena import Arena, Box, Cylinder
from mqs_flight.model.curves.trajectory import Trajectory
from mqs_flight.model.plan import Plan
from mqs_flight.model.record import Event, FlightHeader, FlightRecord, Frame, Health, Phase, Track
from mqs_flight.planning.formation.building import UNIT_TRIANGLE, Follower, build_formation, sized

DELTA, EPSILON = 0.15, 0.07
START_S, AFTER_S = 2.0, 1.0  # of hover before and after the mission
TRAVEL = np.array([3.0, 1.0, 0.4])


def lattice_formation(count):
    """Followers on a triangular lattice inside the leaders, nearest the centre first."""
    rows = next(n for n in range(3, 100) if (n - 1) * (n - 2) // 2 >= count - 3)
    mixes = [(i, j, rows - i - j) for i in range(1, rows) for j in range(1, rows - i)]
    places = sorted((np.array(mix) / rows @ UNIT_TRIANGLE for mix in mixes), key=np.linalg.norm)[: count - 3]
    formation = build_formation(UNIT_TRIANGLE, [Follower(position=tuple(place)) for place in places])
    return sized(formation, DELTA, EPSILON, 1.2)


def straight_plan(count=5, duration=8.0):
    """The formation moves by TRAVEL on a quintic, between a pillar and a box."""
    formation = lattice_formation(count)
    radius = float(np.linalg.norm(formation.reference[0]))
    leaders = []
    for x, y in formation.reference[:3]:
        coefficients = np.zeros((1, 4, 8))
        coefficients[0, :3, 0] = x, y, 1.0
        coefficients[0, :3, 3:6] = np.outer(TRAVEL, np.array([10, -15, 6]) / duration ** np.arange(3, 6))
        leaders.append(Trajectory(np.array([duration]), coefficients.astype(np.float32).astype(float)))
    obstacles = Cylinder((0.0, radius + 1.0, 1.0), 0.2, 2.0), Box((3.0, -radius, 0.5), (0.6, 0.4, 1.0), 0.4)
    arena = Arena((-radius - 1, -radius - 1, 0.0), (radius + 4, radius + 2, 2.5), obstacles)
    waypoints = np.array([0, 0, 1.0]) + np.outer([0, 1], TRAVEL)
    return Plan("straight", "smooth", arena, formation, tuple(leaders), DELTA, EPSILON, waypoints, 3.19, 1.0, 0.0)


def flown(plan, own_error=None, names=None):
    """Each follower obeys the `plan` law exactly. `own_error(t)` gives (S, N, 3), for t since the mission began."""
    count, weights = plan.formation.count, plan.formation.weight_matrix
    t = np.arange(round(100 * (START_S + plan.duration + AFTER_S)) + 1) / 100
    end = START_S + plan.duration
    phase = np.select([t < START_S, t <= end], [Phase.FORMING, Phase.MISSION], Phase.LANDING)
    planned = plan.positions(t - START_S)
    own = np.zeros_like(planned) if own_error is None else own_error(t - START_S)
    position = planned + np.linalg.inv(np.eye(count) - weights) @ own
    setpoint = position - own
    names = tuple(names or (f"cf{index + 1}" for index in range(count)))
    tracks = tuple(
        Track(i + 1, names[i], t, position[:, i], planned[:, i], setpoint[:, i], phase=phase) for i in range(count)
    )
    header = FlightHeader("dry-run", plan, {}, names, names, "mock", "plan", 1.0, ({},) * count, {"mqs": "1"}, 1)
    changes = (0.0, "forming"), (START_S, "mission"), (end, "landing")
    events = tuple(Event(at, None, "phase", label) for at, label in changes)
    return FlightRecord("flight.mcap", "mqs", tracks, header, plan, START_S, events, outcome="completed")


def bump(plan, drone, size, at, width, axis=0):
    """An own error for one drone: a triangle of that height, `width` seconds to either side of `at`."""

    def own_error(t):
        error = np.zeros((len(t), plan.formation.count, 3))
        error[:, drone - 1, axis] = size * np.maximum(1 - abs(t - at) / width, 0)
        return error

    return own_error


def hidden(record, drones, start, end):
    """Those drones are unseen strictly between two times."""
    tracks = [
        replace(track, position=np.where(((track.t > start) & (track.t < end))[:, None], np.nan, track.position))
        if track.id in drones
        else track
        for track in record.tracks
    ]
    return replace(record, tracks=tuple(tracks))


def write_log(record, path, seed=0):
    """With attitudes and health rows of noise, so that the file packs no better than a real one."""
    random, count, first = np.random.default_rng(seed), len(record.tracks), record.tracks[0]
    position, planned, setpoint = (
        np.stack([getattr(track, name) for track in record.tracks], axis=1)
        for name in ("position", "planned", "setpoint")
    )
    writer = LogWriter(path)
    writer.begin(record.header)
    for event in record.events:
        writer.event(event)
    for k, t in enumerate(first.t.tolist()):
        phase = Phase(int(first.phase[k]))
        attitude = random.normal([0, 0, 0, 1], 0.01, (count, 4))
        mission_t = t - START_S if phase == Phase.MISSION else np.nan
        writer.frame(Frame(t, phase, mission_t, position[k], attitude, planned[k], setpoint[k]))
        if k % 10 == 0:
            usual = np.array([[4.0 - 0.001 * t], [0.01], [0.012], [50.0], [0.005]])
            writer.health(Health(t, *(usual * random.normal(1, 0.005, (5, count))), random.uniform(5e-4, 1e-3), 0.0))
    writer.finish(record.outcome, record.extra)
    return path
