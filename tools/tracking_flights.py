"""Seeded mock flights with ghosts and gaps, to see whether the tracker ever gives a drone another drone's position.

    python -m tools.tracking_flights [--flights 200] [--seed 0]

The drones fly in a square grid, which is the hardest formation: after a drift of one place it looks almost the same.
The mock motion capture system sees them, with all its defects. There is no firmware and no physics, so that a flight
takes a fraction of a second. A drone that gets no position drifts by drag, which the swarm shares, and by a wandering
acceleration of its own. Drones that meet pass through each other. The exit status is 1 if an identity was swapped.
"""

import argparse
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from mqs_flight.flight.tracking.trackers import Tracker, make_tracker
from mqs_flight.model.arrays import Floats, Point, lengths
from mqs_flight.model.fleet import Fleet, FleetDrone
from mqs_flight.model.simulation import SimulationSettings
from mqs_flight.sim.mocap import MockMocap

Layout = tuple[Point, ...]

SINGLE: Layout = ((0.0, 0.0, 0.02),)
FOUR: Layout = ((0.018, 0.004, 0.016), (-0.026, 0.041, 0.0), (-0.033, -0.038, 0.0), (0.043, -0.043, 0.0))
FLEETS: dict[str, tuple[Layout, ...]] = {
    "single markers": (SINGLE,),
    "four-marker layouts": (FOUR,),
    "rigid bodies": ((),),
    "all three, mixed": (SINGLE, FOUR, ()),
}
COUNTS = (1, 2, 4, 8, 8, 16, 24)
OUTAGE_BEGINS_S, TELEMETRY_S = 1.0, 0.1
SWAPPED_M = 0.1  # a position this far from its drone, and nearer to another, is that other's
FALSE_M = 0.2  # no reflection of the drone's own marker is this far off
FALSE_RAD = np.radians(50.0)


@dataclass(frozen=True)
class Flight:
    seed: int
    layouts: Sequence[Layout]  # dealt out to the drones in turn
    count: int
    outage_s: float  # in which no drone is seen
    rate_hz: float = 100.0
    noise_m: float = SimulationSettings().mocap_noise_m
    drift: float = 1.0  # times the usual
    after_s: float = 2.0  # how long the flight goes on after the outage


@dataclass
class Outcome:
    swapped: bool = False
    false: bool = False  # some position was off by more than FALSE_M, or some attitude by more than FALSE_RAD
    found_s: Floats = field(default_factory=lambda: np.zeros(0))  # (N,) from the outage's end; inf if never
    drift_m: Floats = field(default_factory=lambda: np.zeros(0))  # (N,) at the outage's end
    work_s: list[float] = field(default_factory=list)  # the tracker's CPU time for each frame


def fleet_at(places: Floats, layouts: Sequence[Layout]) -> Fleet:
    return Fleet(
        tuple(
            FleetDrone(f"cf{n + 1}", "", f"cf{n + 1}", position_m=tuple(place), markers=layouts[n % len(layouts)])
            for n, place in enumerate(places.tolist())
        )
    )


def grid_path(random: np.random.Generator, count: int, times: Floats) -> Floats:
    """(T, N, 3) a grid of 0.45 to 0.7 m that starts from rest, and flies a bend at up to 1 m/s while it turns."""
    row, column = np.divmod(np.arange(count), np.ceil(np.sqrt(count)))
    grid = random.uniform(0.45, 0.7) * (column - column.mean() + 1j * (row - row.mean()))
    clock = np.maximum(times - 0.2, 0.0) ** 2 / (times + 0.3)
    heading = random.integers(8) * np.pi / 4.0 + random.normal(0.0, 0.3) * clock
    centre = np.cumsum(random.uniform(0.0, 1.0) * np.exp(1j * heading) * np.gradient(clock))
    flat = centre[:, None] + grid * np.exp(1j * random.normal(0.0, 0.1) * clock)[:, None]
    height = 1.0 + random.normal(0.0, 0.1) * clock[:, None] + np.zeros(count)
    return np.stack([flat.real, flat.imag, height], axis=2)


def fly(flight: Flight, tracker_for: Callable[[Fleet], Tracker] = make_tracker) -> Outcome:
    """Besides the outage, one drone has a ghost and one is hidden, each for up to 1 s. These may overlap.

    One flight in four has no telemetry during the outage and just after it. In one in four, two rigid bodies come out
    of the outage under each other's names.
    """
    random, count, step_s = np.random.default_rng(flight.seed), flight.count, 1.0 / flight.rate_hz
    back_s = OUTAGE_BEGINS_S + flight.outage_s
    times = np.arange(0.0, back_s + flight.after_s, step_s)
    path = grid_path(random, count, times)
    speed = np.gradient(path, step_s, axis=0)
    fleet = fleet_at(path[0] + random.normal(0.0, (0.02, 0.02, 0.0), (count, 3)), flight.layouts)
    simulation = SimulationSettings(mocap_latency_s=0.0, mocap_noise_m=flight.noise_m)
    mocap, tracker = MockMocap(fleet, simulation, flight.seed, lambda: np.inf), tracker_for(fleet)
    attitudes = Rotation.from_rotvec(random.normal(0.0, (0.1, 0.1, 1.0), (count, 3))).as_quat()
    haunted, shy = random.integers(count, size=2).tolist()
    ghost_s, shy_s = (random.uniform(0.3, back_s + 0.2) + np.array([0.0, random.uniform(0.1, 1.0)]) for _ in range(2))
    silent, misnamed = random.random(2) < 0.25
    drag = flight.drift * random.uniform(0.1, 0.5) * np.array([1.0, 1.0, 0.2])
    bias = flight.drift * np.array([0.12, 0.12, 0.03])
    push = random.normal(0.0, bias, (count, 3))
    # Position and velocity of the offset from the path that a drone knows of and works off, and of its unknown drift.
    offset, drift = np.zeros((2, count, 3)), np.zeros((2, count, 3))
    outcome, told_s = Outcome(found_s=np.full(count, np.inf)), -np.inf
    for step, t in enumerate(times):
        out = OUTAGE_BEGINS_S <= t < back_s
        mocap.hidden = list(range(count)) if out else [shy] * bool(shy_s[0] <= t < shy_s[1])
        mocap.ghosts = [haunted] * bool(ghost_s[0] <= t < ghost_s[1])
        if out and misnamed and count > 1 and not any(flight.layouts):
            mocap.shown = [1, 0, *range(2, count)]
        blind = ((t - tracker.seen_s > step_s + 0.04) & np.isfinite(tracker.seen_s))[:, None]
        push += -push * step_s / 3.0 + random.normal(0.0, bias * np.sqrt(2.0 * step_s / 3.0), (count, 3))
        offset += drift * ~blind
        drift[1] += step_s * (push - drag * speed[step])
        drift *= blind
        offset[1] -= step_s * (2.0 * offset[0] + 3.0 * offset[1])
        offset[0] += step_s * offset[1]
        drift[0] += step_s * drift[1]
        if out:
            outcome.drift_m = lengths(drift[0])
        if t - told_s >= TELEMETRY_S:
            told_s, told, told_speed = t, path[step] + offset[0], speed[step] + offset[1]
        truth = path[step] + offset[0] + drift[0]
        mocap.capture(t, truth, attitudes)
        for frame in mocap.poll():
            estimates = None if silent and OUTAGE_BEGINS_S <= t < back_s + 0.3 else told + told_speed * (t - told_s)
            began = time.thread_time()
            _, seen, turned = tracker.update(frame, t, estimates)
            outcome.work_s.append(time.thread_time() - began)
            errors = lengths(seen - truth)
            for drone in np.flatnonzero(errors > SWAPPED_M):
                outcome.swapped |= bool(lengths(truth - seen[drone]).argmin() != drone)
                outcome.false |= bool(errors[drone] > FALSE_M)
            outcome.false |= bool((np.abs((turned * attitudes).sum(axis=1)) < np.cos(FALSE_RAD / 2.0)).any())
            if t >= back_s:
                outcome.found_s[np.isinf(outcome.found_s) & (errors < FALSE_M)] = t - back_s
    return outcome


def flights(layouts: Sequence[Layout], number: int, seed: int) -> list[Flight]:
    random = np.random.default_rng(seed)
    return [
        Flight(int(random.integers(1 << 30)), layouts, COUNTS[n % len(COUNTS)], round(random.uniform(0.2, 2.0), 2))
        for n in range(number)
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--flights", type=int, default=200, help="how many, for each kind of fleet")
    parser.add_argument("--seed", type=int, default=0)
    options, swaps = parser.parse_args(), 0
    print("| Fleet | Outage | Flights | With a swap | With a false pose | Median drift | Found in 0.5 s | In 2 s |")
    print("|---" * 8 + "|")
    for name, layouts in FLEETS.items():
        flown = [(flight, fly(flight)) for flight in flights(layouts, options.flights, options.seed)]
        for span, low, high in ("up to 1 s", 0.0, 1.0), ("1 to 2 s", 1.0, 2.0):
            if outcomes := [outcome for flight, outcome in flown if low < flight.outage_s <= high]:
                found_s = np.concatenate([outcome.found_s for outcome in outcomes])
                drift_m = np.median(np.concatenate([outcome.drift_m for outcome in outcomes]))
                print(
                    f"| {name} | {span} | {len(outcomes)} | {sum(outcome.swapped for outcome in outcomes)} "
                    f"| {sum(outcome.false for outcome in outcomes)} | {drift_m:.2f} m "
                    f"| {np.mean(found_s <= 0.5):.1%} | {np.mean(found_s <= 2.0):.1%} |",
                    flush=True,
                )
        for flight, outcome in flown:
            swaps += outcome.swapped
            if outcome.swapped or outcome.false:
                print(f"{name}: {flight}", file=sys.stderr)
    return int(swaps > 0)


if __name__ == "__main__":
    sys.exit(main())
