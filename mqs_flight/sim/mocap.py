"""The mock motion capture system: noisy, late, and sometimes blind to a body or wrong about which is which."""

from collections import deque
from collections.abc import Callable

import numpy as np

from mqs_flight.flight.ports import PoseFrame
from mqs_flight.model.arrays import Floats
from mqs_flight.model.fleet import Fleet
from mqs_flight.model.simulation import SimulationSettings
from mqs_flight.sim.clouds import MockCloud

MARKER_SPAN_M = 0.1  # a body's attitude is as noisy as its position, over this arm
MISFIT_SHARE = 0.2  # of the frames in which the system takes a reflection for one of a rigid body's markers
MISFIT_M = 0.01  # it then puts the body this far off, and turns it half round
_FRAMES_KEPT = 2000  # for a reader that does not poll; more than the longest latency holds at the highest rate
_NOISE_FRAMES = 256  # drawn at once, and whatever is hidden: a fault leaves the other bodies' noise as it was


class MockMocap:
    """A `PoseSource` on the lab's clock. Rows are in the order of the fleet."""

    def __init__(self, fleet: Fleet, simulation: SimulationSettings, seed: int, clock: Callable[[], float]) -> None:
        self.names = tuple(drone.body for drone in fleet.drones)
        self.ghosts: list[int] = []  # drones that have a reflection near them
        self.hidden: list[int] = []  # drones that no camera sees; if that is all, the system stalls and sends nothing
        self.held = False  # while True, frames queue up on their way, and afterwards they arrive in one burst
        self.shown: list[int] | None = None  # for each body, the drone that it is taken to be; None: its own
        self._in_cloud = [index for index, drone in enumerate(fleet.drones) if drone.markers]  # these have no body
        self.cloud = MockCloud(fleet, simulation.mocap_noise_m, seed) if self._in_cloud else None
        # A client knows the true spacing of the frames, but only assumes how long they took to reach it.
        self._stamp_error_s = simulation.mocap_latency_s - fleet.positioning.latency_s
        half = np.radians(simulation.heading_error_deg) / 2.0
        c, s = np.cos(half), np.sin(half)  # a quaternion times this matrix is turned back about its own z
        self._misdefined = np.array([[c, s, 0, 0], [-s, c, 0, 0], [0, 0, c, s], [0, 0, -s, c]])
        self._was_held = False
        self._misfits = np.random.default_rng([seed, int.from_bytes(b"misfit")])
        self._latency_s, self._clock = simulation.mocap_latency_s, clock
        self._deviations = simulation.mocap_noise_m * np.array([1, 1, 1] + [0.5 / MARKER_SPAN_M] * 4)
        self._random = np.random.default_rng([seed, int.from_bytes(b"mocap")])
        self._noise: list[Floats] = []
        self._frames: deque[PoseFrame] = deque(maxlen=_FRAMES_KEPT)
        self._unseen = set(range(len(self.names)))

    def capture(self, t: float, positions: Floats, quaternions: Floats) -> PoseFrame:
        """Measure the true (N, 3) positions and (N, 4) attitudes. The frame can be polled after the latency.

        Returns each drone's own noisy pose, or NaN if it is hidden, which is what a positioning deck would measure.
        """
        if not self._noise:
            self._noise = list(self._random.standard_normal((_NOISE_FRAMES, len(self.names), 7)) * self._deviations)
        poses = self._noise.pop()
        measured, attitudes = poses[:, :3] + positions, poses[:, 3:] + quaternions @ self._misdefined
        attitudes /= np.sqrt(np.einsum("ij,ij->i", attitudes, attitudes))[:, None]
        if self.hidden:
            measured[self.hidden] = attitudes[self.hidden] = np.nan
        frame = PoseFrame(t + self._latency_s, measured, attitudes, t + self._stamp_error_s)
        if len(self.hidden) < len(self.names):
            sent = self._as_bodies(frame) if self.shown or self.ghosts or self.cloud else frame
            if self.cloud:
                sent = sent._replace(markers=self.cloud.capture(t, positions, quaternions, self.hidden, self.ghosts))
            if self._unseen:
                self._unseen -= set(np.flatnonzero(np.isfinite(sent.positions[:, 0])).tolist())
            self._frames.append(sent)
        return frame

    def _as_bodies(self, frame: PoseFrame) -> PoseFrame:
        positions, quaternions = frame.positions.copy(), frame.quaternions.copy()
        for drone in self.ghosts:
            if self._misfits.random() < MISFIT_SHARE:
                x, y, z, w = quaternions[drone]
                quaternions[drone] = y, -x, w, -z
                positions[drone, 0] += MISFIT_M
        positions[self._in_cloud] = quaternions[self._in_cloud] = np.nan
        if self.shown:
            positions, quaternions = positions[self.shown], quaternions[self.shown]
            positions[self._in_cloud] = quaternions[self._in_cloud] = np.nan
        return frame._replace(positions=positions, quaternions=quaternions)

    def poll(self) -> list[PoseFrame]:
        now = self._clock()
        frames: list[PoseFrame] = []
        if self.held:
            self._was_held = True
            return frames
        while self._frames and self._frames[0].arrived_s <= now + 1e-9:
            frame = self._frames.popleft()
            frames.append(frame._replace(arrived_s=now) if self._was_held else frame)
        self._was_held = False
        return frames

    def bodies(self) -> set[str]:
        return {name for index, name in enumerate(self.names) if index not in self._unseen}

    def problem(self) -> str:
        return ""

    def close(self) -> None:
        self._frames.clear()
