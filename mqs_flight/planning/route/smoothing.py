"""Turns routes with corners into one smooth path, by pulling a spline taut against the obstacles.

The spline runs through configurations, and changes the scale only where its route does. It minimises
∫ |q′|² + ℓ² |q″|² plus a penalty on every contact nearer than a buffer, by Gauss-Newton steps. The penalty is not
trusted: the result is swept.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.sparse.linalg import spsolve

from mqs_flight.model.arrays import Bools, Floats, Ints
from mqs_flight.model.geometry import queries
from mqs_flight.planning.formation import shape
from mqs_flight.planning.route.containment import Containment

_DEGREE = 5
_LEG_SPANS = 12  # at least
_MAX_SPANS = 400
_MAX_SAMPLES = 8000
_STAGES = ((10, 0.1), (100, 0.1), (3e3, 0.04), (1e5, 0.02))  # stiffness × (δ + ε)², and buffer / (δ + ε)
_ITERATIONS = 60
_PIN = 1e9  # the stiffness that holds the path on a goal, × (δ + ε)
_COMPRESSION_RESERVE = 0.003  # of ln (σ / s), for the fitting error


@dataclass(frozen=True, eq=False)
class Path:
    """Configurations (..., 7) as a function of u, which is roughly the metres that an outer drone has flown."""

    curve: Callable[[Floats], Floats]
    corners: Floats  # the u of the route's waypoints, from 0 to the end
    shortest_span: float  # of u, among the curve's polynomial pieces

    @property
    def length(self) -> float:
        return float(self.corners[-1])

    def samples(self, containment: Containment) -> Floats:
        """(n, 7) as many as a sweep wants."""
        return self.curve(np.linspace(0, self.length, containment.sample_count(self.length)))


def straight_path(containment: Containment, start: Floats, goal: Floats) -> Path:
    ends = np.array([0, np.linalg.norm((goal - start) * containment.metric)])
    return Path(BSpline(np.repeat(ends, 2), np.array([start, goal]), 1), ends, ends[1])


def compression_limit(containment: Containment, stations: Floats) -> float:
    """The most that ln (σ / s) may be on a path through these configurations."""
    asked = np.log(shape.compression(stations).max())
    return float(max(np.log(containment.max_compression) - _COMPRESSION_RESERVE, asked))


def smooth_path(
    containment: Containment, legs: Sequence[Floats], bend_m: float, fineness: int = 1
) -> tuple[Path, Floats | None]:
    """One path through the ends of polylines (n, 7), which may graze obstacles; `bend_m` is ℓ.

    Also returns None if the path is safe, else the configuration at which it is least so.
    """
    band = _Band(containment, legs, bend_m, fineness)
    needed = containment.needed_slack(band.stations)
    controls = band.initial
    for stiffness, buffer in _STAGES:
        relaxed = band.relax(controls, stiffness / containment.margin**2, buffer * containment.margin)
        path = band.path(relaxed)
        samples = path.samples(containment)
        slack = containment.sweep_slack(samples)
        roomy = min(buffer * containment.margin / 2, band.room.min()) if stiffness == _STAGES[0][0] else needed
        if slack.min() >= max(needed, roomy):
            return path, None
        if slack.min() > -0.9 * containment.margin:  # else it has sunk in, where nothing pushes it out
            controls = relaxed
    return path, samples[slack.argmin()]


class _Band:
    """The unknowns are control points (n, 7), each number scaled to metres."""

    def __init__(self, containment: Containment, legs: Sequence[Floats], bend_m: float, fineness: int) -> None:
        self.containment, self.scale = containment, containment.metric
        self.stations = np.array([legs[0][0], *(leg[-1] for leg in legs)])
        route = np.vstack([legs[0][:1], *(leg[1:] for leg in legs)]) * self.scale
        self.corners = shape.distances_along(route)
        stations_u = self.corners[np.cumsum([0, *(len(leg) - 1 for leg in legs)])]
        breaks = self._breaks(stations_u, fineness)
        self.knots = np.pad(breaks, _DEGREE, mode="edge")
        centres = np.convolve(self.knots[1:-1], np.full(_DEGREE, 1 / _DEGREE), "valid")
        self.initial = np.column_stack([np.interp(centres, self.corners, column) for column in route.T])
        self.initial[[0, -1]] = route[[0, -1]]

        samples, self.weights = self._samples(breaks)
        self.basis = self._design(samples)
        goals = self._design(stations_u)
        self.sizes = self._size_bounds(legs, stations_u)
        self.free = self._fix_ends_and_shapes(goals)
        pin = _PIN / containment.margin * goals.T
        stiffness = self._stiffness(samples, min(bend_m, np.median(np.diff(stations_u))))
        self.hessian = sparse.kron(stiffness, np.eye(shape.NUMBERS), "csr")
        self.pins = sparse.kron(pin @ goals, np.eye(shape.NUMBERS), "csr")
        self.pinned = self._pinned(goals)

        # The buffer fades in from a start or goal that has less room than it asks for.
        room = containment.slack(self.stations)
        self.room = (room[:, None] + 0.05 * np.abs(samples - stations_u[:, None])).min(axis=0)
        self.limit = compression_limit(containment, self.stations)

    def path(self, controls: Floats) -> Path:
        """A spline stays in the hull of its control points, so those are cut to the limits of scale and stretch."""
        configurations = controls / self.scale
        configurations[:, shape.SCALE] = configurations[:, shape.SCALE].clip(*self.sizes)
        strains, allowed = np.log(shape.stretch(configurations)), (self.limit + configurations[:, shape.SCALE]).clip(0)
        over = strains > allowed
        configurations[over, shape.STRETCH] *= (allowed[over] / strains[over])[:, None]
        return Path(BSpline(self.knots, configurations, _DEGREE), self.corners, np.diff(np.unique(self.knots)).min())

    def relax(self, controls: Floats, stiffness: float, buffer: float) -> Floats:
        free = self.free.ravel()
        energy, residuals, jacobian = self._measure(controls, stiffness, buffer)
        fraction = 1.0
        for _ in range(_ITERATIONS):
            flat = controls.ravel()
            slope = self.hessian @ flat + self.pins @ (flat - self.pinned) + jacobian.T @ residuals
            curvature = (self.hessian + self.pins + jacobian.T @ jacobian)[free][:, free]
            step = np.zeros_like(controls)
            step[self.free] = -spsolve(curvature.tocsc(), slope[free], permc_spec="NATURAL")
            size = np.abs(step).max()
            fraction = min(1.0, 4 * fraction, self.containment.radius / 4 / max(size, 1e-12))
            while (trial := self._measure(controls + fraction * step, stiffness, buffer))[0] > energy:
                fraction /= 2
                if fraction * size < 1e-3 * buffer:
                    return controls
            controls = controls + fraction * step
            energy, residuals, jacobian = trial
            if size < 0.02 * buffer:
                break
        return controls

    def _breaks(self, stations_u: Floats, fineness: int) -> Floats:
        span = max(0.25 * self.containment.radius, stations_u[-1] / _MAX_SPANS) / fineness
        counts = np.maximum(_LEG_SPANS * fineness, np.ceil(np.diff(stations_u) / span)).astype(int)
        return np.interp(np.arange(counts.sum() + 1), np.cumsum([0, *counts]), stations_u)

    def _samples(self, breaks: Floats) -> tuple[Floats, Floats]:
        """Where the energy is summed, and the length that each stands for."""
        # A corner between two samples comes nearer than to either by spacing² / (8 growth): a sixth of the buffer.
        spacing = np.sqrt(8 * self.containment.round_body.growth * 0.1 * self.containment.margin / 6)
        spans = np.diff(breaks)
        each = max(4, min(int(np.ceil(spans.max() / spacing)), _MAX_SAMPLES // len(spans)))
        samples = breaks[:-1, None] + spans[:, None] * (np.arange(each) + 0.5) / each
        return samples.ravel(), np.repeat(spans / each, each)

    def _design(self, u: Floats, order: int = 0) -> sparse.csr_array:
        """The matrix from control points to the spline's values, or to a derivative's."""
        knots, differences = self.knots, sparse.eye_array(len(self.initial))
        for degree in range(_DEGREE, _DEGREE - order, -1):
            knots = knots[1:-1]
            rates = degree / (knots[degree:] - knots[:-degree])
            differences = (
                sparse.diags_array([-rates, rates], offsets=[0, 1], shape=(len(rates), len(rates) + 1)) @ differences
            )
        return sparse.csr_array(BSpline.design_matrix(u, knots, _DEGREE - order) @ differences)

    def _stiffness(self, samples: Floats, bend_m: float) -> sparse.csr_array:
        """A little of the third derivative too, as sudden changes of curvature cost polynomial pieces."""
        weights = sparse.diags_array(self.weights)
        terms = zip(
            (1, bend_m**2, (bend_m / 2) ** 4), (self._design(samples, order) for order in (1, 2, 3)), strict=True
        )
        return sum(factor * design.T @ weights @ design for factor, design in terms)

    def _size_bounds(self, legs: Sequence[Floats], stations_u: Floats) -> tuple[Floats, Floats]:
        """(n,) the least and the greatest ln s of each control point: those of the legs that it shapes."""
        lows, highs = (np.array([bound(leg[:, shape.SCALE]) for leg in legs]) for bound in (np.min, np.max))
        first = np.searchsorted(stations_u, self.knots[: -_DEGREE - 1], "right") - 1
        last = np.searchsorted(stations_u, self.knots[_DEGREE + 1 :], "left") - 1
        return np.minimum(lows[first], lows[last]), np.maximum(highs[first], highs[last])

    def _fix_ends_and_shapes(self, goals: sparse.csr_array) -> Bools:
        """(n, 7) which numbers may move. The stretch or scale rests at a goal where it turns back or nears a limit."""
        free = np.ones(self.initial.shape, bool)
        free[[0, -1]] = False
        free[self.sizes[0] == self.sizes[1], shape.SCALE] = False
        inner, changes = self.stations[1:-1], np.diff(self.stations, axis=0)
        onward, strains = changes[:-1] * changes[1:], np.log(shape.stretch(inner))
        stretch_rests = onward[:, shape.STRETCH].sum(axis=1) <= 0
        stretch_rests |= strains > 0.8 * (np.log(self.containment.max_compression) + inner[:, shape.SCALE])
        scale_rests = (onward[:, shape.SCALE] <= 0) | (stretch_rests & (strains > 0))
        touched = goals.toarray()[1:-1] > 1e-12
        for numbers, resting in (shape.STRETCH, stretch_rests), (shape.SCALE, scale_rests):
            for station, row in zip(inner[resting], touched[resting], strict=True):
                free[row, numbers] = False
                self.initial[row, numbers] = (station * self.scale)[numbers]
        return free

    def _pinned(self, goals: sparse.csr_array) -> Floats:
        """Moves the first guess onto the goals, and returns it flat."""
        misses = self.stations * self.scale - goals @ self.initial
        self.initial += goals.T @ (misses / goals.power(2).sum(axis=1)[:, None])
        return self.initial.ravel()

    def _excesses(self, controls: Floats) -> tuple[Ints, Floats, Floats]:
        """For each limit of the shape that a control point passes: the point, the metres, and (C, 7) their gradient."""
        configurations = controls / self.scale
        sizes, strains = configurations[:, shape.SCALE], np.log(shape.stretch(configurations))
        excesses = np.array([strains - sizes - self.limit, self.sizes[0] - sizes, sizes - self.sizes[1]])
        limit, point = np.nonzero(excesses > 1e-12)
        gradients = np.zeros((len(point), shape.NUMBERS))
        outward = configurations[point, shape.STRETCH] / np.maximum(strains[point, None], 1e-12)
        gradients[:, shape.STRETCH] = outward * (limit == 0)[:, None]
        gradients[:, shape.SCALE] = np.where(limit == 2, 1, -1)
        return point, excesses[limit, point] * self.scale[-1], gradients

    def _measure(self, controls: Floats, stiffness: float, buffer: float) -> tuple[float, Floats, sparse.csr_array]:
        """The energy, the penalty's residuals, and their derivatives by the flattened control points."""
        targets = np.minimum(buffer, self.room)
        samples, depths, gradients = _contacts(self.containment, self.basis @ controls / self.scale, targets)
        roots = np.sqrt(stiffness * self.weights[samples])
        mixes = self.basis[samples]
        residuals, gradients = roots * depths, -roots[:, None] * gradients / self.scale

        over, excess, outward = self._excesses(controls)
        if len(over):
            root = np.sqrt(10 * stiffness * self.containment.radius)
            mixes = sparse.vstack([mixes, sparse.eye_array(len(controls), format="csr")[over]], "csr")
            residuals, gradients = np.append(residuals, root * excess), np.vstack([gradients, root * outward])

        values = mixes.data[:, None] * np.repeat(gradients, np.diff(mixes.indptr), axis=0)
        columns = shape.NUMBERS * mixes.indices[:, None] + np.arange(shape.NUMBERS)
        jacobian = sparse.csr_array(
            (values.ravel(), columns.ravel(), shape.NUMBERS * mixes.indptr), (len(residuals), controls.size)
        )
        flat, off = (controls - controls[0]).ravel(), controls.ravel() - self.pinned
        return flat @ (self.hessian @ flat) + off @ (self.pins @ off) + residuals @ residuals, residuals, jacobian


def _contacts(containment: Containment, configurations: Floats, targets: Floats) -> tuple[Ints, Floats, Floats]:
    """For each contact with less slack than its target: the sample, the shortfall, and (C, 7) the slack's gradient."""
    arena = containment.arena
    points, discs, growths = containment.cores(configurations)
    wanted = growths + targets
    shortfalls = targets[:, None, None] - containment.bound_slack(points, discs, growths)
    sample, corner, bound = np.nonzero(shortfalls > 0)
    found: list[tuple[Ints, Floats, Floats, Floats]] = []
    found += [(sample, shortfalls[shortfalls > 0], np.vstack([np.eye(3), -np.eye(3)])[bound], points[sample, corner])]
    first = queries.nearest_contacts(arena, points, discs, wanted.max())
    for side in first, queries.nearest_contacts(arena, points, discs, wanted.max(), other_than=first):
        sample = np.flatnonzero(side.distances < wanted)
        found.append((sample, (wanted - side.distances)[sample], side.normals[sample], side.points[sample]))
    sample, depths, normals, touching = (np.concatenate(column) for column in zip(*found, strict=True))

    at = configurations[sample]
    offset = (touching - at[:, shape.CENTRE]) @ np.array([1, 1j, 0])
    motion = shape.offset_gradients(shape.references(offset[:, None], at), at)[..., 0]
    gradients = np.hstack([normals, (motion.real * normals[:, 0] + motion.imag * normals[:, 1]).T])
    if containment.kind != "footprint":  # the radius follows the scale
        growth = (containment.radii(at) - containment.radii(at - 1e-6 * np.eye(shape.NUMBERS)[shape.SCALE])) / 1e-6
        gradients[:, shape.SCALE] = -growth * (1 if containment.kind == "ball" else np.hypot(*normals[:, :2].T))
    return sample, depths, gradients
