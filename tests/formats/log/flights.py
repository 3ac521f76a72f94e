"""A small made-up flight, with values that are easy to predict."""

from dataclasses import replace

import numpy as np

from mqs_flight.formats.log.writer import LogWriter
from mqs_flight.model.arena import Arena, Box, Cylinder
from mqs_flight.model.curves.trajectory import Trajectory
from mqs_flight.model.plan import Plan
from mqs_flight.model.record import Event, FlightHeader, Frame, Health, Phase
from mqs_flight.planning.formation.building import UNIT_TRIANGLE, build_formation

MISSION_START_S = 0.2
OFF_PLAN = np.array([0.03, 0.0, -0.04])  # 5 cm
OFF_SETPOINT = np.array([0.0, 0.02, 0.0])


def straight_plan(count=4, duration=4.0):
    """The formation goes 2 m along x at a height of 1 m, from rest to rest."""
    formation = build_formation(np.array(UNIT_TRIANGLE, float), count - 3)
    leaders = []
    for x, y in formation.reference[:3]:
        coefficients = np.zeros((1, 4, 8), np.float32)
        coefficients[0, :3, 0] = x - 1, y, 1
        coefficients[0, 0, 2:4] = 6 / duration**2, -4 / duration**3
        leaders.append(Trajectory(np.array([duration], np.float32), coefficients))
    arena = Arena((-4, -3, 0), (4, 3, 2.5), (Box((0, 2.5, 1), (0.4, 0.6, 2)), Cylinder((0, -2.5, 1), 0.2, 2)))
    waypoints = np.array([[-1.0, 0, 1], [1, 0, 1]])
    return Plan("straight", "smooth", arena, formation, tuple(leaders), 0.15, 0.07, waypoints, 2.0, 1.0, 0.0)


def header_of(plan, kind="dry-run", names=None):
    count = plan.formation.count
    return FlightHeader(
        kind=kind,
        plan=plan,
        mission={"name": "straight", "safety": {"delta": 0.15}},
        names=names or tuple(f"cf{index + 1}" for index in range(count)),
        uris=tuple(f"radio://0/80/2M/E7E7E7E7{index + 1:02X}" for index in range(count)),
        positioning="mock",
        follow="plan",
        coupling=1.0,
        parameters=({"ctrlMel.mass": 0.033, "stabilizer.controller": 2},) * count,
        versions={"mqs": "0.1.0", "protocol": "12"},
        seed=7,
    )


def frame_at(plan, tick):
    """At 100 Hz. Drone 2 is out of sight in tick 30."""
    t = tick / 100
    planned = plan.positions(t - MISSION_START_S)
    position = planned + OFF_PLAN
    quaternion = np.tile([0.0, 0.0, 0.6, 0.8], (len(planned), 1))
    setpoint = position + OFF_SETPOINT
    if tick == 30:
        position[1] = quaternion[1] = np.nan
    flying = t >= MISSION_START_S
    phase, mission_t = (Phase.MISSION, t - MISSION_START_S) if flying else (Phase.FORMING, np.nan)
    return Frame(t, phase, mission_t, position, quaternion, planned, setpoint)


def health_at(count, tick):
    ones = np.ones(count)
    return Health(tick / 100, 4.0 - np.arange(count) / 8, ones / 64, ones / 128, 50 * ones, ones / 32, 0.001, 0.0)


def write_flight(path, ticks=60, count=4, names=None):
    plan = straight_plan(count)
    log = LogWriter(path)
    log.event(Event(0.0, None, "phase", "preflight"))
    log.begin(header_of(plan, names=names))
    for tick in range(ticks):
        log.frame(frame_at(plan, tick))
        if tick % 10 == 0:
            log.health(health_at(count, tick))
        if tick == 20:
            log.event(Event(MISSION_START_S, None, "phase", "mission"))
            log.event(Event(MISSION_START_S, 2, "battery", "warn", "3.2 V <δ>"))
    log.finish("completed", {"truth": {"collisions": 0, "landed": np.arange(1, count + 1)}})
    assert log.problem() == ""
    return path


def write_paused_flight(path):
    """Drone 4 is virtual, and the plan's clock stands still from 0.4 to 0.8 s."""
    plan, log = straight_plan(), LogWriter(path)
    log.begin(replace(header_of(plan), virtual=(4,), tracking="single_marker"))
    for tick in range(90):
        log.frame(frame_at(plan, tick - min(max(tick - 40, 0), 40))._replace(t_s=tick / 100))
    log.finish("completed")
    return path
