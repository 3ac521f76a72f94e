"""Mocap, ground station and radio without CRTP: what each drone gets to hear, and when.

Time counts in the physics' steps. The station ticks every fifth, as in a real flight.
"""

import math
from typing import NamedTuple

import numpy as np

from mqs_flight.flight.guidance.follower_laws import filtered_velocity, follower_setpoints, without_skew
from mqs_flight.flight.guidance.trim import GRAVITY
from mqs_flight.model.arrays import Bools, Floats, Ints
from mqs_flight.model.formation import LEADERS
from mqs_flight.sim.physics.kernel import advance
from mqs_flight.sim.physics.layout import POSE_MEASURED, POSITION_MEASURED, SLOW_STEPS, STEP_S, Drones
from mqs_flight.sim.physics.noise import OWN, bell, uniform
from mqs_flight.sim.rehearsal.plan_table import ORDERS, PlanTable, look_up, look_up_in, rehearsal

POSE, SETPOINT = np.int64(0), np.int64(1)  # the kinds of packet
PACKET_FLOATS = 9
CLOCK = np.dtype(  # where a span has got to
    [(name, np.int64) for name in ("step", "captured", "arrived", "paused")]
    + [(name, np.float64) for name in ("next_pose", "next_setpoint", "seen", "acts_at")]
)
HOLD, STREAM, ASK = range(3)  # the followers hold their setpoints, get the built-in law's, or get the caller's


class Link(NamedTuple):
    """One run's constants. The station acts on what it assumes, and the air on what is true."""

    law: int
    coupling: float
    frame_s: float  # periods
    pose_s: float
    setpoint_s: float
    frame_phase_s: float  # of the first frame
    latency_s: float  # true, from capture to the station
    assumed_latency_s: float
    pose_delay_s: float  # true means, from the station to a drone
    setpoint_delay_s: float
    lead_s: float  # how far setpoints look ahead
    pose_loss: float  # the chance that a packet never arrives
    setpoint_loss: float
    noise_m: float
    orientation: bool  # poses, not just positions
    onboard: bool  # the drones find their own positions
    starts_s: tuple[float, float, float]  # when each leader starts, on the plan's clock
    skews_s: tuple[float, float, float]  # the same, as the station has timed it


class Gust(NamedTuple):
    """A horizontal wind over the whole swarm that swells and fades once."""

    start_s: float
    duration_s: float
    x_m_s: float
    y_m_s: float


class Memory(NamedTuple):
    """A kernel's working arrays; see `memory_for`."""

    frames: Floats  # (F, N, 7) a ring of captured poses
    packets: Floats  # (2, P, N, PACKET_FLOATS) by kind, a ring of what was sent
    arrivals: Ints  # (2, P, N) the step at which each arrives
    counts: Ints  # (2, 2, N) by kind, how many were sent and how many have arrived
    measured: Floats  # (N, 3) the rest are the follower law's arguments
    velocity: Floats
    age: Floats
    usable: Bools
    planned_then: Floats  # (1, N, 3)
    planned: Floats  # (ORDERS, N, 3)
    setpoints: Floats  # (3, N, 3)
    height_sums: Floats  # (N + 1,) of the frames seen, and their number
    clock: np.ndarray  # (1,) of CLOCK


def memory_for(link: Link, count: int) -> Memory:
    frames = math.ceil(link.latency_s / link.frame_s) + SLOW_STEPS + 3
    packets = math.ceil(2.0 * max(link.pose_delay_s, link.setpoint_delay_s) / (SLOW_STEPS * STEP_S)) + 3
    return Memory(
        frames=np.zeros((frames, count, 7)),
        packets=np.zeros((2, packets, count, PACKET_FLOATS)),
        arrivals=np.zeros((2, packets, count), np.int64),
        counts=np.zeros((2, 2, count), np.int64),
        measured=np.zeros((count, 3)),
        velocity=np.zeros((count, 3)),
        age=np.zeros(count),
        usable=np.ones(count, np.bool_),
        planned_then=np.zeros((1, count, 3)),
        planned=np.zeros((ORDERS, count, 3)),
        setpoints=np.zeros((3, count, 3)),
        height_sums=np.zeros(count + 1),
        clock=np.zeros(1, CLOCK),
    )


@rehearsal.inner
def _capture(drones: Drones, noise_m: float, frame: Floats) -> None:
    for index in range(len(drones)):
        drone = drones[index]
        for axis in range(3):
            frame[index, axis] = drone.position[axis] + noise_m * bell(drone.streams, OWN)
        for part in range(4):
            frame[index, 3 + part] = drone.quaternion[part]


@rehearsal.inner
def _absorb(memory: Memory, frame: Floats, interval: float, worst: Floats) -> float:
    """Track a frame that has arrived. Raises `worst` (N,) to its deviations, and returns the largest."""
    largest = 0.0
    for index in range(len(frame)):
        square = 0.0
        for axis in range(3):
            seen, before = frame[index, axis], memory.measured[index, axis]
            if memory.height_sums[-1] > 0.0:
                memory.velocity[index, axis] = filtered_velocity(memory.velocity[index, axis], seen - before, interval)
            memory.measured[index, axis] = seen
            square += (seen - memory.planned_then[0, index, axis]) ** 2
        deviation = math.sqrt(square) if square < math.inf else math.inf
        worst[index], largest = max(worst[index], deviation), max(largest, deviation)
        memory.height_sums[index] += frame[index, 2]
    memory.height_sums[-1] += 1.0
    return largest


@rehearsal.inner
def _post(drones: Drones, memory: Memory, kind: np.int64, index: int, step: int, delay_s: float, loss: float) -> int:
    """Send a packet, and return its place in the ring for the caller to fill."""
    streams, place = drones[index].streams, memory.counts[kind, 0, index] % memory.arrivals.shape[1]
    memory.arrivals[kind, place, index] = step + int(delay_s / STEP_S + 0.5)
    if uniform(streams, OWN) >= loss:
        memory.counts[kind, 0, index] += 1
    return place


@rehearsal.inner
def _send_poses(drones: Drones, link: Link, memory: Memory, frame: Floats, step: int) -> None:
    """With a steady delay. A random one biases the estimated speed, so that drones trail less than in a dry run."""
    for index in range(len(drones)):
        place = _post(drones, memory, POSE, index, step, link.pose_delay_s, link.pose_loss)
        packet = memory.packets[POSE, place, index]
        for part in range(7):
            packet[part] = frame[index, part]


@rehearsal.inner
def _find_setpoints(table: PlanTable, link: Link, memory: Memory, t: float, age: float) -> None:
    count = len(memory.age)
    look_up(table, t + link.lead_s, np.int64(0), count, memory.planned)
    for index in range(count):
        memory.age[index] = age + link.lead_s
    look_up(table, t - age, np.int64(0), count, memory.planned_then)
    for index in range(LEADERS):
        then = memory.planned_then[0, index]
        for axis in range(3):
            then[axis] = without_skew(then[axis], memory.planned[1, index, axis], link.skews_s[index])
    follower_setpoints(
        link.law, link.coupling, table.neighbours, table.weights, memory.usable, memory.measured, memory.velocity,
        memory.age, memory.planned_then[0], memory.planned, memory.setpoints,
    )  # fmt: skip


@rehearsal.inner
def _send_setpoints(drones: Drones, table: PlanTable, link: Link, memory: Memory, step: int, t: float) -> None:
    corrections = table.corrections
    at = min(max((t + link.lead_s) / table.duration, 0.0), 1.0) * (len(corrections) - 1)
    row = min(int(at), len(corrections) - 2)
    for index in range(LEADERS, len(drones)):
        delay_s = link.setpoint_delay_s * (0.5 + uniform(drones[index].streams, OWN))
        place = _post(drones, memory, SETPOINT, index, step, delay_s, link.setpoint_loss)
        packet = memory.packets[SETPOINT, place, index]
        for part in range(9):
            order, axis = part // 3, part % 3
            early, late = corrections[row, order, index, axis], corrections[row + 1, order, index, axis]
            packet[part] = memory.setpoints[order, index, axis] + early + (at - row) * (late - early)


@rehearsal.inner
def _deliver(drones: Drones, link: Link, memory: Memory, step: int) -> None:
    for kind in range(2):
        for index in range(len(drones)):
            done, drone = memory.counts[kind, 1, index], drones[index]
            if done == memory.counts[kind, 0, index]:
                continue
            place = done % memory.arrivals.shape[1]
            if memory.arrivals[kind, place, index] > step:
                continue
            memory.counts[kind, 1, index] += 1
            packet = memory.packets[kind, place, index]
            if kind == POSE:
                drone.measurement = POSE_MEASURED if link.orientation else POSITION_MEASURED
                for axis in range(3):
                    drone.measured_position[axis] = packet[axis]
                for part in range(4):
                    drone.measured_quaternion[part] = packet[3 + part]
                continue
            for axis in range(3):
                drone.target_position[axis], drone.target_velocity[axis] = packet[axis], packet[3 + axis]
                drone.target_acceleration[axis] = packet[6 + axis]


@rehearsal.inner
def _on_board(drones: Drones, table: PlanTable, link: Link, memory: Memory, gust: Gust, t: float) -> None:
    """The leaders' planners, each on its own clock; positioning decks; and the gust."""
    for index in range(LEADERS):
        drone, planned = drones[index], memory.planned
        look_up_in(table.uploads, table, t - link.starts_s[index], index, index + 1, planned)
        for axis in range(3):
            drone.target_position[axis], drone.target_velocity[axis] = planned[0, index, axis], planned[1, index, axis]
            drone.target_acceleration[axis] = planned[2, index, axis]
        lift = GRAVITY + planned[2, index, 2]  # the rates that the jerk calls for, to the first order in the tilt
        drone.target_rates[0], drone.target_rates[1] = -planned[3, index, 1] / lift, planned[3, index, 0] / lift
    phase = min(max((t - gust.start_s) / gust.duration_s, 0.0), 1.0)
    swell = (4.0 * phase * (1.0 - phase)) ** 2
    for index in range(len(drones)):
        drone = drones[index]
        drone.gust[0], drone.gust[1] = swell * gust.x_m_s, swell * gust.y_m_s
        if link.onboard:
            drone.measurement = POSITION_MEASURED
            for axis in range(3):
                drone.measured_position[axis] = drone.position[axis] + link.noise_m * bell(drone.streams, OWN)


@rehearsal.inner
def _listen(
    drones: Drones, table: PlanTable, link: Link, memory: Memory, span: tuple[float, float], step: int, worst: Floats
) -> float:
    """Take in the frames that have arrived, and forward the newest. Returns their largest deviation after 0."""
    (begin, end), clock, now = span, memory.clock[0], step * STEP_S
    before, largest = clock.arrived, 0.0
    while clock.arrived < clock.captured:
        arrival = link.frame_phase_s + clock.arrived * link.frame_s + link.latency_s
        if arrival > now + 1e-9:
            break
        clock.seen = arrival - link.assumed_latency_s
        look_up(table, begin + clock.seen, np.int64(0), len(drones), memory.planned_then)
        judged = 0.0 <= begin + clock.seen < end
        part = int((begin + clock.seen) / end * (len(worst) - 1)) if judged else len(worst) - 1
        deviation = _absorb(memory, memory.frames[clock.arrived % len(memory.frames)], link.frame_s, worst[part])
        largest = max(largest, deviation) if judged else largest
        clock.arrived += 1
    if clock.arrived > before and not link.onboard and _is_due(clock.next_pose, now):
        clock.next_pose = max(clock.next_pose + link.pose_s, now)
        _send_poses(drones, link, memory, memory.frames[(clock.arrived - 1) % len(memory.frames)], step)
    return largest


@rehearsal.inner
def _is_due(next_s: float, now: float) -> bool:
    """As the flight's `Pace`; a test holds the two together."""
    return now >= next_s - 0.5 * SLOW_STEPS * STEP_S


@rehearsal.entry
def fly_span(
    drones: Drones,
    table: PlanTable,
    link: Link,
    memory: Memory,  # fresh at first
    gust: Gust,
    span: tuple[float, float],  # on the plan's clock; before 0 the swarm waits at the start
    followers: int,  # HOLD, STREAM or ASK
    give_up_m: float,
    worst: Floats,  # (B + 1, N) raised to the deviations in B equal parts from 0 on, then to the others
) -> bool:
    """Fly a span of time. It ends early once a deviation after 0 exceeds `give_up_m`.

    With ASK it returns True before each round of setpoints is sent. Change `memory.setpoints`, and call it again.
    """
    (begin, end), clock = span, memory.clock[0]
    steps = int((end - begin + link.latency_s) / STEP_S) + SLOW_STEPS  # until the last frame is in
    for step in range(clock.step, steps):
        now = step * STEP_S
        if not clock.paused and now >= link.frame_phase_s + clock.captured * link.frame_s - 0.5 * STEP_S:
            _capture(drones, link.noise_m, memory.frames[clock.captured % len(memory.frames)])
            clock.captured += 1
        if step % SLOW_STEPS == 0:
            if not clock.paused and _listen(drones, table, link, memory, span, step, worst) > give_up_m:
                return False
            if clock.arrived > 0 and followers != HOLD and _is_due(clock.next_setpoint, now):
                if not clock.paused:
                    _find_setpoints(table, link, memory, begin + now, now - clock.seen)
                    if followers == ASK:
                        clock.step, clock.paused, clock.acts_at = step, 1, begin + now + link.lead_s
                        return True
                clock.paused, clock.next_setpoint = 0, max(clock.next_setpoint + link.setpoint_s, now)
                _send_setpoints(drones, table, link, memory, step, begin + now)
            _on_board(drones, table, link, memory, gust, begin + now)
        _deliver(drones, link, memory, step)
        advance(drones, step, step + 1)
    return False
