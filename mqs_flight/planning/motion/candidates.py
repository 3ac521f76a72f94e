"""Makes a motion into plans of any duration: the candidates of the duration search."""

import math
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np

from mqs_flight.model.arrays import Floats
from mqs_flight.model.curves import bezier, compressed
from mqs_flight.model.curves.trajectory import MAX_PLAIN_PIECES, MEMORY_BYTES
from mqs_flight.model.errors import NoSafePlanError
from mqs_flight.model.formation import Formation
from mqs_flight.model.mission import Mission
from mqs_flight.model.plan import Plan
from mqs_flight.planning.certificate import control_points, peaks
from mqs_flight.planning.motion.curves import Curves
from mqs_flight.planning.motion.fitting import compressed_fit, plain_fit
from mqs_flight.planning.motion.ideal import HOLD, Motion, Pace

# Fitting errors, as shares of δ (or of the formation's d_min, if that is less).
_AIM = 1 / 1500
_PLAIN_ENOUGH = 1 / 100  # the compressed format rounds to millimetres, so it is no better than this indoors
_GOOD_ENOUGH = 1 / 40
_MOST = 1 / 10
_GENTLENESS = (1.0, 3.0, 8.0)
_FITTING_SPARE = 0.99  # of a duration: the polynomials may need a little longer than the ideal motion
RUNG = 2**0.5  # between the accelerations that the search tries


class Drafts:
    """Times here leave the holds out."""

    def __init__(self, mission: Mission, motion: Motion) -> None:
        self.mission, self.motion = mission, motion
        self.limits = Pace(mission.planner.max_speed, mission.planner.max_acceleration)

    @cached_property
    def fastest(self) -> Curves:
        return self._curves(self.limits)

    def slowed(self, moving_s: float) -> Curves:
        """The fastest motion in slow motion: speed falls with the duration, and acceleration with its square."""
        return self.fastest.lasting(moving_s) if self.fastest.moving_s else self.fastest

    def paced(self, moving_s: float, acceleration: float, spare: float = _FITTING_SPARE) -> Curves | None:
        """With this acceleration, at the least speed that takes this time. None if the limits or the memory forbid it.

        A high acceleration gives an even, low speed, which suits an error that is a lag. A low one suits an error that
        comes from changes of speed. One that is less than a RUNG too low is raised as far as it must be.
        """
        from scipy.optimize import brentq  # slow to import, and most plans hold δ at their limits

        @cache
        def spare_s(log_speed: float, log_acceleration: float) -> float:
            moves = self.motion.moves(Pace(math.exp(log_speed), math.exp(log_acceleration)))
            return spare * moving_s - sum(move.duration for move in moves if move.group != HOLD)

        speed = math.log(peaks(self.fastest.points, self.fastest.durations, self.mission.formation)[0].max())
        push, most = math.log(acceleration), math.log(min(acceleration * RUNG, self.limits.acceleration))
        if spare_s(speed, push) >= 0:
            slow = speed + math.log(self.fastest.moving_s / moving_s)
            while spare_s(slow, push) > 0:
                speed, slow = slow, slow - math.log(2)
            speed = brentq(spare_s, slow, speed, args=(push,), xtol=0.004)
        elif spare_s(speed, most) > 0:
            push = brentq(partial(spare_s, speed), push, most, xtol=0.01)
        else:
            return None
        try:
            curves = self._curves(Pace(math.exp(speed), math.exp(push)))
        except NoSafePlanError:
            return None
        if curves.moving_s <= moving_s:
            return curves.lasting(moving_s)
        # The polynomials overshoot a limit, and so had to be slowed. One more try leaves that much more time to spare.
        needed = spare * _FITTING_SPARE * moving_s / curves.moving_s
        return self.paced(moving_s, acceleration, needed) if spare == _FITTING_SPARE else None

    def plan(self, curves: Curves) -> Plan:
        """Without a certificate."""
        mission = self.mission
        leaders, error = curves.trajectories()
        length, cost = _length_and_cost(control_points(leaders), leaders[0].durations.astype(float), mission.formation)
        return Plan(
            name=mission.name,
            method=mission.planner.method,
            arena=mission.arena,
            formation=mission.formation,
            leaders=leaders,
            delta=mission.delta,
            epsilon=mission.epsilon,
            waypoints=self.motion.waypoints,
            path_length_m=length,
            cost=cost,
            fit_error_m=error,
            warnings=self.motion.warnings,
            scale_range=self.motion.scale_range,
        )

    def _curves(self, pace: Pace) -> Curves:
        """Fitted, and as quick as the mission's limits allow."""
        formation = self.mission.formation
        unit = min(self.mission.delta, formation.d_min * self.motion.scale_range[0])
        fits: list[Curves] = []
        for gentleness in _GENTLENESS if self.motion.paced else _GENTLENESS[:1]:
            moves = self.motion.moves(replace(pace, gentleness=gentleness))
            plain = plain_fit(moves, formation, _AIM * unit)
            fits += [plain] if plain else []
            if plain is None or plain.error > _PLAIN_ENOUGH * unit:
                packed = compressed_fit(moves, formation, 4 * _AIM * unit, self.limits.acceleration)
                fits += [packed] if packed else []
            if fits and min(curves.error for curves in fits) <= _GOOD_ENOUGH * unit:
                break
        best = min(fits, key=lambda curves: curves.error, default=None)
        if best is None or best.error > _MOST * unit:
            raise NoSafePlanError(self._too_long(len(moves), best, _MOST * unit))
        return best.at_limits(self.limits.speed, self.limits.acceleration)

    def _too_long(self, moves: int, best: Curves | None, allowed: float) -> str:
        problem = f"its {moves} moves and holds need a piece each"
        if best:
            problem = f"the best fit is {best.error:.3g} m off, and {allowed:.3g} m is allowed"
        cure = ", use planner.method: smooth" if self.mission.planner.method == "paper" else ""
        return (
            f"The mission is too long for a drone's {MEMORY_BYTES} bytes of trajectory memory: {problem}. It holds "
            f"{MAX_PLAIN_PIECES} plain pieces, or about 90 compressed ones within {compressed.REACH_M:.0f} m of the "
            f"origin. Use fewer {'laps, ' * (self.mission.laps > 1)}goals and holds{cure}, or split the mission."
        )


def _length_and_cost(points: Floats, durations: Floats, formation: Formation) -> tuple[float, float]:
    """The centre's path length, and J."""
    nodes, weights = np.polynomial.legendre.leggauss(16)
    nodes, weights = (nodes + 1) / 2, weights / 2
    velocities = bezier.derivative(points)
    speeds = np.linalg.norm(
        bezier.basis(6, nodes) @ np.tensordot(formation.centre_weights, velocities, (0, 1)), axis=-1
    )
    accelerations = bezier.basis(5, nodes) @ bezier.derivative(velocities)[..., :2]
    return float(np.sum(speeds @ weights)), float(np.sum(accelerations**2, axis=(1, 3)) @ weights @ durations**-3 / 2)
