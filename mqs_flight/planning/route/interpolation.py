"""The roundest curve through goals that are flown without stopping: a few goals on a circle give the circle."""

import numpy as np
from scipy.interpolate import BPoly, PPoly, make_interp_spline

from mqs_flight.model.arrays import Floats, Ints
from mqs_flight.planning.formation import shape
from mqs_flight.planning.route.containment import Containment
from mqs_flight.planning.route.smoothing import Path, compression_limit

_EVEN_LEGS = 2.5  # the most that legs may differ in length for a quintic spline, which bulges more than a cubic
_LEAST_TRAVEL = 0.2  # of a leg's length, for the centre's way alone to measure it
_LEGS_ADDED = 12  # at each end of a loop; the spline's own ends are then too far away to bend it
_NO_OVERSHOOT = slice(2, None)  # the height and the shape


def interpolated_path(containment: Containment, stations: Floats) -> Path | None:
    """Through configurations (n, 7), n ≥ 3, with continuous curvature. None if it is not safe."""
    steps = np.diff(stations, axis=0)
    spans = _spans(containment, steps)
    u = np.concatenate([[0.0], np.cumsum(spans)])
    slopes, bends = _spline_derivatives(stations, spans)
    _prevent_overshoot(steps[:, _NO_OVERSHOOT], spans[:, None], slopes[:, _NO_OVERSHOOT], bends[:, _NO_OVERSHOOT])
    path = _hermite_path(u, stations, slopes, bends)
    if np.log(shape.compression(path.samples(containment)).max()) > compression_limit(containment, stations) + 1e-9:
        # The stretch and the scale then change in step from goal to goal, which keeps the safety inequality.
        slopes[:, shape.STRETCH.start :] = bends[:, shape.STRETCH.start :] = 0
        path = _hermite_path(u, stations, slopes, bends)
    is_clear = containment.sweep_slack(path.samples(containment)).min() >= containment.needed_slack(stations)
    return path if is_clear else None


def _spans(containment: Containment, steps: Floats) -> Floats:
    """(n - 1,) of u, in proportion to the centre's chords so that a change of shape does not bend its path."""
    whole, travel = np.linalg.norm(steps * containment.metric, axis=1), np.linalg.norm(steps[:, shape.CENTRE], axis=1)
    return travel * whole.sum() / travel.sum() if (travel > _LEAST_TRAVEL * whole).all() else whole


def _spline_derivatives(stations: Floats, spans: Floats) -> tuple[Floats, Floats]:
    """(n, 7) each, by u. Where the goals make a loop, the spline begins and ends as if it went on round."""
    centres, legs = stations[:, shape.CENTRE], np.arange(len(spans))
    before, after = _loop_before(centres), legs[::-1][_loop_before(centres[::-1])][::-1]
    legs = np.concatenate([before, legs, after])
    u = np.concatenate([[0.0], np.cumsum(spans[legs])])
    points = np.cumsum(np.vstack([np.zeros(shape.NUMBERS), np.diff(stations, axis=0)[legs]]), axis=0)
    degree, free_orders = (5, (3, 4)) if spans.max() <= _EVEN_LEGS * spans.min() else (3, (2,))
    natural = [(order, np.zeros(shape.NUMBERS)) for order in free_orders]
    spline, at = make_interp_spline(u, points, degree, bc_type=(natural, natural)), u[len(before) :][: len(stations)]
    return spline(at, 1), spline(at, 2)


def _loop_before(centres: Floats) -> Ints:
    """The legs that would lead up to the first place, if the path comes back to it and goes on the same way."""
    for period in range(3, len(centres)):
        again = centres[period : period + 2]
        if np.abs(again - centres[: len(again)]).max() < 1e-3:
            return np.arange(-_LEGS_ADDED, 0) % period
    return np.zeros(0, int)


def _prevent_overshoot(steps: Floats, spans: Floats, slopes: Floats, bends: Floats) -> None:
    """Limits the derivatives in place, so that each leg's control points lie between the values at its ends."""
    sides = (slice(None, -1), steps, 1), (slice(1, None), -steps, -1)  # each leg as seen from its start and its end
    for ends, rise, sign in sides:
        steepest = 2.5 * sign * rise / spans
        slopes[ends] = slopes[ends].clip(np.minimum(steepest, 0), np.maximum(steepest, 0))
    for ends, rise, sign in sides:
        straight = 0.4 * sign * slopes[ends] * spans  # the third control point, without any bend
        bends[ends] = bends[ends].clip(
            *(20 * (bound(rise, 0) - straight) / spans**2 for bound in (np.minimum, np.maximum))
        )


def _hermite_path(u: Floats, stations: Floats, slopes: Floats, bends: Floats) -> Path:
    """One quintic a leg, from the value and two derivatives at each end."""
    spans = np.diff(u)[:, None]

    def from_end(ends: slice, step: Floats) -> list[Floats]:
        second = stations[ends] + slopes[ends] * step / 5
        return [stations[ends], second, second + slopes[ends] * step / 5 + bends[ends] * step**2 / 20]

    points = [*from_end(slice(None, -1), spans), *reversed(from_end(slice(1, None), -spans))]
    return Path(PPoly.from_bernstein_basis(BPoly(np.array(points), u)), u, float(spans.min()))
