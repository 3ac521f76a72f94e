"""The leaders' motion as degree-7 Bézier pieces, before it is rounded into a drone's memory."""

from dataclasses import dataclass, replace

import numpy as np

from mqs_flight.model.arrays import Floats, Ints
from mqs_flight.model.curves import bezier, compressed
from mqs_flight.model.curves.trajectory import MAX_PLAIN_PIECES, MEMORY_BYTES, Trajectory
from mqs_flight.model.errors import NoSafePlanError
from mqs_flight.model.formation import Formation
from mqs_flight.planning.certificate import control_points, outermost, peaks
from mqs_flight.planning.motion.ideal import HOLD


@dataclass(frozen=True, eq=False)
class Curves:
    durations: Floats  # (P,) s
    points: Floats  # (P, 3 leaders, 8, 3)
    groups: Ints  # (P,) see `Move.group`
    error: float  # m, the most that any drone differs from its ideal motion
    formation: Formation

    @property
    def moving_s(self) -> float:
        return float(self.durations[self.groups != HOLD].sum())

    def lasting(self, moving_s: float) -> "Curves":
        """The same curves flown at another speed. Holds keep their durations."""
        return replace(self, durations=self.durations * np.where(self.groups == HOLD, 1, moving_s / self.moving_s))

    def at_limits(self, speed: float, acceleration: float) -> "Curves":
        """Each group as quick as the limits allow, on the numbers that the drones get."""
        curves = self
        for attempt in range(8):  # rounding to milliseconds can tip a piece over again
            speeds, accelerations = peaks(curves._rounded_points(), curves._rounded_durations(), self.formation)
            needed = np.maximum(speeds / speed, np.sqrt(accelerations / acceleration))
            if attempt and needed.max() <= 1:
                break
            factors = np.ones(len(needed))
            for group in set(self.groups) - {HOLD}:
                factors[self.groups == group] = max(needed[self.groups == group].max(), 1 if attempt else 1e-6)
            spare = np.where(self.groups == HOLD, 1, 1 + 1e-4 * 3**attempt)
            curves = replace(curves, durations=curves.durations * factors * spare)
        return curves

    def trajectories(self) -> tuple[tuple[Trajectory, ...], float]:
        """The leaders' memories, plain if they fit; and the fitting error with their rounding."""
        curves = self if self._is_plain else self._in_short_pieces()
        make, rounded = plain_trajectory if self._is_plain else _compressed, curves._rounded_points()
        leaders = tuple(make(curves._rounded_durations(), points) for points in rounded.swapaxes(0, 1))
        rounding = bezier.cut(outermost(self.formation, control_points(leaders) - curves.points), 4)
        return leaders, self.error + float(np.linalg.norm(rounding, axis=-1).max())

    @property
    def _is_plain(self) -> bool:
        return len(self.durations) <= MAX_PLAIN_PIECES

    def _rounded_points(self) -> Floats:
        return self.points if self._is_plain else in_millimetres(self.points)

    def _rounded_durations(self) -> Floats:
        if self._is_plain:
            return self.durations.astype(np.float32)
        return np.maximum(np.diff(np.round(np.cumsum(self.durations), 3), prepend=0), 1e-3)

    def _in_short_pieces(self) -> "Curves":
        parts = np.ceil(self.durations / compressed.MAX_PIECE_S).astype(int)
        points = [bezier.cut(piece, count).swapaxes(0, 1) for piece, count in zip(self.points, parts, strict=True)]
        durations, groups = np.repeat(self.durations / parts, parts), np.repeat(self.groups, parts)
        return replace(self, durations=durations, points=np.concatenate(points), groups=groups)


def in_millimetres(points: Floats) -> Floats:
    """Rounds each end's position, velocity and acceleration rather than its three points, for smoother joints."""
    rounded = np.round(points, 3)
    for end, second, third in (0, 1, 2), (-1, -2, -3):
        a, b, c = (points[:, :, index] for index in (end, second, third))
        slope = np.round(b - a, 3)
        rounded[:, :, second] = rounded[:, :, end] + slope
        rounded[:, :, third] = rounded[:, :, second] + slope + np.round(c - 2 * b + a, 3)
    return rounded


def plain_trajectory(durations: Floats, points: Floats) -> Trajectory:
    coefficients = np.pad(bezier.to_powers(points, durations.astype(float)), ((0, 0), (0, 1), (0, 0)))  # yaw 0
    return Trajectory(durations, coefficients.astype(np.float32))


def _compressed(durations: Floats, points: Floats) -> Trajectory:
    image = compressed.encode(durations, points)
    if len(image) > MEMORY_BYTES:
        raise NoSafePlanError(
            f"A flight of {durations.sum():.0f} s needs {len(image)} bytes even in the compressed format, whose "
            f"pieces last at most {compressed.MAX_PIECE_S:g} s; a drone holds {MEMORY_BYTES}. Split the mission."
        )
    return compressed.decode(image)
