"""A leader's trajectory with a correction added, in the same pieces and so in the same memory."""

import numpy as np
from scipy.interpolate import BSpline

from mqs_flight.model.arrays import Floats
from mqs_flight.model.curves import bezier, compressed
from mqs_flight.model.curves.trajectory import COEFFICIENTS, Trajectory
from mqs_flight.planning.motion.curves import in_millimetres, plain_trajectory

# A command leads the drone, so it peaks above the motion that it causes. It may do so by these factors.
SPEED_HEADROOM, ACCELERATION_HEADROOM = 1.1, 1.25
_DEGREE = COEFFICIENTS - 1
_FREE = _DEGREE - 2  # coefficients that each piece adds; position, velocity and acceleration are continuous
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_AT = (_NODES + 1.0) / 2.0
_BASIS = bezier.basis(_DEGREE, _AT)
_BENDS = bezier.basis(_DEGREE - 2, _AT) @ bezier.derivative(bezier.derivative(np.eye(COEFFICIENTS)))
_SMOOTHING_S = 0.14  # the fit ignores what is quicker than this
_SHARES = (1.0, 0.9, 0.8, 0.65, 0.5, 0.25)  # of the correction, tried in turn


def corrected(leader: Trajectory, times: Floats, correction: Floats, bounds: tuple[float, float, float]) -> Trajectory:
    """`correction` is (S, 3) at `times`. The result starts and ends as the leader does.

    `bounds` are the most by which it may leave the leader's path, and the limits of speed and acceleration. They are
    checked for all times, on the numbers that the drone gets, and the correction is scaled down until they hold.
    """
    durations, planned = leader.durations.astype(float), _points(leader)
    added = _fitted(leader, planned, times, correction)
    peaks = np.maximum(_peaks(planned, durations), bounds[1:]) * (SPEED_HEADROOM, ACCELERATION_HEADROOM)
    first = min(1.0, 0.98 * bounds[0] / max(_longest(added), 1e-12))
    for share in _SHARES:
        points = planned + first * share * added
        if leader.compressed is None:
            upload = plain_trajectory(leader.durations, points)
        else:
            upload = compressed.decode(compressed.encode(durations, in_millimetres(points[:, None])[:, 0]))
        points, fits = _points(upload), len(upload.memory_image()) <= len(leader.memory_image())
        if fits and _longest(points - planned) <= bounds[0] and (_peaks(points, durations) <= peaks).all():
            return upload
    return leader


def _points(trajectory: Trajectory) -> Floats:
    return bezier.from_powers(trajectory.coefficients[:, :3], trajectory.durations)


def _longest(points: Floats) -> float:
    return float(np.linalg.norm(bezier.cut(points, 16), axis=-1).max())


def _peaks(points: Floats, durations: Floats) -> Floats:
    velocities = bezier.derivative(points) / durations[:, None, None]
    return np.array([_longest(velocities), _longest(bezier.derivative(velocities) / durations[:, None, None])])


def _fitted(leader: Trajectory, planned: Floats, times: Floats, correction: Floats) -> Floats:
    """(P, 8, 3) control points of the smoothing spline that rests at zero at both ends."""
    durations, pieces = leader.durations.astype(float), len(leader.durations)
    at = leader.knots[:-1, None] + np.outer(durations, _AT)
    knots = np.repeat(leader.knots, [COEFFICIENTS, *[_FREE] * (pieces - 1), COEFFICIENTS])
    values = BSpline.design_matrix(at.ravel(), knots, _DEGREE).data.reshape(pieces, len(_AT), COEFFICIENTS)
    to_points, weights = np.linalg.pinv(_BASIS) @ values, np.outer(durations, _WEIGHTS)[..., None]
    bends = _BENDS @ to_points * (_SMOOTHING_S / durations[:, None, None]) ** 2
    wanted = np.stack([np.interp(at, times, axis) for axis in correction.T], axis=-1)
    own = _FREE * np.arange(pieces)[:, None] + np.arange(COEFFICIENTS)  # each piece's coefficients
    size = own[-1, -1] + 1
    normal, right, spline = np.zeros((size, size)), np.zeros((size, 3)), np.zeros((size, 3))
    np.add.at(normal, (own[:, :, None], own[:, None]), sum(a.swapaxes(1, 2) @ (weights * a) for a in (values, bends)))
    np.add.at(right, own, values.swapaxes(1, 2) @ (weights * wanted))
    for axis in range(3):
        free = np.ones(size, np.bool_)
        free[:3] = free[-3:] = False
        if leader.compressed is not None:  # there, an axis that rests takes no memory
            free[own[np.ptp(planned[..., axis], axis=1) < 1e-4]] = False
        spline[free, axis] = np.linalg.solve(normal[np.ix_(free, free)], right[free, axis])
    return to_points @ spline[own]
