"""Array type names, and the lengths of vectors. Shapes are given where an array is used; N counts drones."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Point = tuple[float, float, float]


def lengths(vectors: Floats) -> Floats:
    """The norms along the last axis, several times quicker than `numpy.linalg.norm`."""
    return np.sqrt(np.einsum("...k,...k->...", vectors, vectors, dtype=float))
