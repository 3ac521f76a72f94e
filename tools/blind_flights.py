"""How far a simulated drone's estimate strays without poses, beside real drones: see docs/simulator-accuracy.md.

    python -m tools.blind_flights

The real figures are replays: the firmware's filter ran on the IMU logs of flights that had poses, and the poses were
withheld from it. The simulator is measured in that way too, and also in the way that matters to a flight, with the
drone flying on its blind estimate.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from mqs_flight.formats.profile_file import load_profile
from mqs_flight.model.arrays import lengths
from mqs_flight.model.simulation import SimulationSettings
from mqs_flight.sim.physics.layout import SLOW_S, SLOW_STEPS
from mqs_flight.sim.rehearsal.alone import configured_drones

GAPS_S = np.array([0.5, 1.0, 2.0, 3.0])
DRONES = 96  # each loses its poses at another place on the path
SETTLE_S = 4.0
SETTINGS, PROFILE = SimulationSettings(), load_profile("cf21-mellinger")
RECOVERY_POSES = 11  # the last comes 0.2 s after the first
POSE_TICKS = 2  # poses come at 50 Hz and on time, as in the real replays


class Path(NamedTuple):
    """Round a circle at a constant speed, or round two that touch, which makes a figure of eight."""

    speed_m_s: float
    radius_m: float
    eight: bool

    @property
    def lap_s(self):
        return 2 * np.pi * self.radius_m / self.speed_m_s * (1 + self.eight)

    def at(self, t):
        """Position, velocity and acceleration, each (N, 3), at the times (N,)."""
        speed, radius = self.speed_m_s, self.radius_m
        angle, side = t * speed / radius, np.where(self.eight & (t % self.lap_s > self.lap_s / 2), -1.0, 1.0)
        sine, cosine = np.sin(angle), np.cos(angle)
        position = radius * np.column_stack([side * (1 - cosine), sine, 0 * t])
        velocity = speed * np.column_stack([side * sine, cosine, 0 * t])
        return position, velocity, speed**2 / radius * np.column_stack([side * cosine, -sine, 0 * t])


FAST_EIGHT = Path(1.3, 0.5, True)
# The median errors of real drones after GAPS_S, in metres: with the firmware's defaults, and with the drag terms.
# The figures of eight have the size and the peak acceleration of the recorded ones, and their usual speed.
FLIGHTS = {
    "Figure-8, up to 0.7 m/s": (Path(0.52, 0.5, True), (0.03, 0.12, 0.49, 1.1), (0.01, 0.03, 0.10, 0.22)),
    "Figure-8, up to 1.5 m/s": (FAST_EIGHT, (0.13, 0.41, 1.3, 2.5), (0.03, 0.09, 0.23, 0.42)),
    "Curves at 0.5 m/s": (Path(0.5, 0.5, False), (0.04, 0.14, 0.57, 1.4), (0.02, 0.06, 0.23, 0.48)),
    "Curves at 1 m/s": (Path(1.0, 0.75, False), (0.09, 0.30, 1.1, 2.7), (0.04, 0.10, 0.37, 0.79)),
}


class Outage:
    """Drones that fly a path, each at another place on it. In a replay, each feeds a second, blind filter."""

    def __init__(self, path, profile, *, replay, seed=1):
        count = DRONES * (1 + replay)
        self._path, self._replay = path, replay
        self._starts = np.resize(np.linspace(0.0, path.lap_s, DRONES, endpoint=False), count)
        self._origins = np.resize([(6.0 * (k % 10), 6.0 * (k // 10), 0.0) for k in range(DRONES)], (count, 3))
        places, velocities, _ = path.at(self._starts)
        self.drones = drones = configured_drones(profile, SETTINGS, seed, self._origins + places)
        drones.velocities[:] = velocities
        drones.positions[DRONES:, 1] += 1000.0  # the bodies that carry the second filters are kept out of the way
        drones.drones["floor"], drones.drones["radius"] = -np.inf, 0.0
        self.flying, self.blind = np.arange(DRONES), np.arange(count - DRONES, count)
        self._random = np.random.default_rng(seed)
        self.fly(SETTLE_S, poses=True)

    def fly(self, seconds, *, poses):
        drones = self.drones
        for _ in range(round(seconds / SLOW_S)):
            position, velocity, acceleration = self._path.at(self._starts + drones.time)
            drones.command_full_state(slice(None), self._origins + position, velocity, acceleration)
            if round(drones.time / SLOW_S) % POSE_TICKS == 0:
                pose = self.pose()
                for filters in [self.flying] * self._replay + [self.blind] * poses:
                    drones.feed_pose(filters, *pose)
            for _ in range(SLOW_STEPS if self._replay else 1):
                for sensor in (drones.gyro, drones.accelerometer):
                    sensor[-DRONES:] = sensor[:DRONES]
                drones.drones["idle_time"] = 0.0
                drones.step(1 if self._replay else SLOW_STEPS)

    def pose(self):
        noise = self._random.normal(0.0, SETTINGS.mocap_noise_m, (DRONES, 3))
        return self.drones.positions[:DRONES] + noise, self.drones.quaternions[:DRONES].copy()

    def strayed(self):
        """(DRONES,) the distance between each blind estimate and the truth."""
        return lengths(self.drones.estimated_positions[self.blind] - self.drones.positions[:DRONES])

    def differences(self):
        """(3, DRONES) between the two filters of a replay: position in m, velocity in m/s, and tilt in degrees."""
        drones = self.drones
        ups = Rotation.from_quat(drones.estimated_quaternions).apply((0, 0, 1))
        position, velocity, chord = (
            lengths(state[self.blind] - state[self.flying])
            for state in (drones.estimated_positions, drones.estimated_velocities, ups)
        )
        return np.array([position, velocity, np.degrees(2 * np.arcsin(chord / 2))])


def drift(path, *, drag_terms, replay):
    """The median error of the estimated position after each of GAPS_S."""
    outage = Outage(path, PROFILE if drag_terms else PROFILE.without_filter_drag(), replay=replay)
    medians = []
    for seconds in np.diff(GAPS_S, prepend=0.0):
        outage.fly(seconds, poses=False)
        medians.append(np.median(outage.strayed()))
    return np.array(medians)


def recovery(gap_s, *, stale):
    """(poses, 3, DRONES) the `differences` after each of the first fresh poses, in a replay of the fast figure-8.

    With `stale`, the last pose from before the gap arrives first, as when a radio repeats it.
    """
    outage = Outage(FAST_EIGHT, PROFILE.without_filter_drag(), replay=True)
    old, errors = outage.pose(), []
    outage.fly(gap_s, poses=False)
    if stale:
        outage.drones.feed_pose(outage.blind, *old)
        outage.fly(POSE_TICKS * SLOW_S, poses=False)
    for _ in range(RECOVERY_POSES):
        outage.fly(SLOW_S, poses=True)
        errors.append(outage.differences())
        outage.fly((POSE_TICKS - 1) * SLOW_S, poses=True)
    return np.array(errors)


def main():
    print("| Flight | Drag terms | Real, replayed | Simulated, replayed | Simulated, flown blind |")
    print("|---|---|---|---|---|")
    for name, (path, *real) in FLIGHTS.items():
        for drag_terms in (False, True):
            ours = [drift(path, drag_terms=drag_terms, replay=replay) for replay in (True, False)]
            cells = [" / ".join(f"{value:.2f}" for value in row) for row in (real[drag_terms], *ours)]
            print(f"| {name} | {'yes' if drag_terms else 'no'} | {' | '.join(cells)} |")
    print("\n| Gap | After the first fresh pose | 0.2 s later | Worst if a stale pose comes first |\n|---|---|---|---|")
    for gap_s in (0.5, 1.0, 3.0):
        fresh, stale = recovery(gap_s, stale=False), recovery(gap_s, stale=True)
        errors = np.median([fresh[0], fresh[-1], stale.max(axis=0)], axis=2)
        cells = [f"{1e3 * position:.0f} mm, {speed:.2f} m/s, {tilt:.1f}°" for position, speed, tilt in errors]
        print(f"| {gap_s:g} s | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
