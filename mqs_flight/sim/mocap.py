"""The mock motion capture system: noisy, late, and sometimes blind to a body or wrong about which is which."""

from collections import deque
from collections.abc import Callable

import numpy as np

from mqs_flight.flight.ports import PoseFrame
from mqs_flight.model.arrays import Floats
from mqs_flight.model.fleet import Fleet
from mqs_flight.model.simulation import SimulationSettings

MARKER_SPAN_M = 0.1  # a body's attitude is as noisy as its position, over this arm
_FRAMES_KEPT = 2000  # for a reader that does not poll; more than the longest latency holds at the highest rate
_NOISE_FRAMES = 256  # drawn at once, and whatever is hidden: a fault leaves the other bodies' noise as it was


class MockMocap:
    """A `PoseSource` on the lab's clock. Rows are in the order of the fleet."""

    def __init__(self, fleet: Fleet, simulation: SimulationSettings, seed: int, clock: Callable[[], float]) -> None:
        self.names = tuple(drone.body for drone in fleet.drones)
        self.ghosts: list[int] = []  # drones that have a reflection near them
        self.hidden: list[int] = []  # drones that no camera sees
        self.shown: list[int] | None = None  # for each body, the drone that it is taken to be; None: its own
        self._latency_s, self._clock = simulation.mocap_latency_s, clock
        self._deviations = simulation.mocap_noise_m * np.array([1, 1, 1] + [0.5 / MARKER_SPAN_M] * 4)
        self._random = np.random.default_rng([seed, int.from_bytes(b"mocap")])
        self._noise: list[Floats] = []
        self._frames: deque[PoseFrame] = deque(maxlen=_FRAMES_KEPT)
        self._unseen = set(range(len(self.names)))

    def capture(self, t: float, positions: Floats, quaternions: Floats) -> PoseFrame:
        """Measure the true (N, 3) positions and (N, 4) attitudes. The frame can be polled after the latency."""
        if not self._noise:
            self._noise = list(self._random.standard_normal((_NOISE_FRAMES, len(self.names), 7)) * self._deviations)
        poses = self._noise.pop()
        measured, attitudes = poses[:, :3] + positions, poses[:, 3:] + quaternions
        attitudes /= np.sqrt(np.einsum("ij,ij->i", attitudes, attitudes))[:, None]
        if self.hidden:
            measured[self.hidden] = attitudes[self.hidden] = np.nan
        if self.shown:
            measured, attitudes = measured[self.shown], attitudes[self.shown]
        if self._unseen:
            self._unseen -= set(np.flatnonzero(np.isfinite(measured[:, 0])).tolist())
        frame = PoseFrame(t + self._latency_s, measured, attitudes)
        self._frames.append(frame)
        return frame

    def poll(self) -> list[PoseFrame]:
        now, frames = self._clock() + 1e-9, []
        while self._frames and self._frames[0].arrived_s <= now:
            frames.append(self._frames.popleft())
        return frames

    def bodies(self) -> set[str]:
        return {name for index, name in enumerate(self.names) if index not in self._unseen}

    def problem(self) -> str:
        return ""

    def close(self) -> None:
        self._frames.clear()
