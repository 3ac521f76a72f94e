"""Polynomials on [0, 1] as Bézier control points, which lie along the last axis but one: (..., degree + 1, axes).

A curve stays in the convex hull of its control points, and the hull closes in on it quadratically as it is cut up.
"""

from functools import cache
from math import comb

import numpy as np

from mqs_flight.model.arrays import Floats


def basis(degree: int, s: Floats) -> Floats:
    """(len(s), degree + 1) the Bernstein polynomials."""
    k = np.arange(degree + 1)
    return _binomials(degree) * s[:, None] ** k * (1 - s[:, None]) ** (degree - k)


def from_powers(coefficients: Floats, durations: Floats) -> Floats:
    """(P, degree + 1, axes) from (P, axes, degree + 1) in ascending powers of each piece's own seconds."""
    degree = coefficients.shape[-1] - 1
    scaled = coefficients.astype(float) * durations.astype(float)[:, None, None] ** np.arange(degree + 1)
    return _power_to_bezier(degree) @ scaled.swapaxes(1, 2)


def to_powers(points: Floats, durations: Floats) -> Floats:
    """The inverse of `from_powers`. An axis that does not move gets exact zeros."""
    degree = points.shape[1] - 1
    terms = [comb(degree, k) * np.diff(points, k, axis=1)[:, 0] / durations[:, None] ** k for k in range(degree + 1)]
    return np.stack(terms, axis=-1)


def derivative(points: Floats) -> Floats:
    return (points.shape[-2] - 1) * np.diff(points, axis=-2)


def cut(points: Floats, parts: int) -> Floats:
    """(..., parts, degree + 1, axes) the same curves in equal parts."""
    return _cutters(points.shape[-2] - 1, parts) @ points[..., None, :, :]


def product(first: Floats, second: Floats) -> Floats:
    """(..., 2 degree + 1) from two scalar polynomials (..., degree + 1)."""
    degree = first.shape[-1] - 1
    first, second = first * _binomials(degree), second * _binomials(degree)
    result = np.zeros((*first.shape[:-1], 2 * degree + 1))
    for k in range(degree + 1):
        result[..., k : k + degree + 1] += first[..., k, None] * second
    return result / _binomials(2 * degree)


def _binomials(degree: int) -> Floats:
    return np.array([comb(degree, k) for k in range(degree + 1)], float)


@cache
def _power_to_bezier(degree: int) -> Floats:
    return np.array([[comb(row, k) / comb(degree, k) for k in range(degree + 1)] for row in range(degree + 1)])


@cache
def _cutters(degree: int, parts: int) -> Floats:
    """One matrix a part. Point k takes k of de Casteljau's steps at the part's end, and the rest at its start."""
    cutters = np.empty((parts, degree + 1, degree + 1))
    for part, k in np.ndindex(parts, degree + 1):
        rows = np.eye(degree + 1)
        for step in range(degree):
            s = (part + (step < k)) / parts
            rows = (1 - s) * rows[:-1] + s * rows[1:]
        cutters[part, k] = rows[0]
    return cutters
