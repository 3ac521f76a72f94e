"""The reference formation and its communication graph. Index i is the drone with id i + 1."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mqs_flight.model.arrays import Floats, Ints

LEADERS = 3
MAX_DRONES = 250


@dataclass(frozen=True, eq=False)
class Formation:
    reference: Floats  # (N, 2) p_i0, m, about the centre: the leaders' centroid, or that of all `positions`
    neighbours: Ints  # (N, 3) indices of the in-neighbours; -1 in the leaders' rows
    weights: Floats  # (N, 3) w_ij; 0 in the leaders' rows
    position_indices: tuple[int, ...] | None = None  # each drone's place in the mission's `formation.positions`

    @property
    def count(self) -> int:
        return len(self.reference)

    @cached_property
    def weight_matrix(self) -> Floats:
        """(N, N) W; the leaders' rows are zero."""
        matrix = np.zeros((self.count, self.count))
        followers = np.arange(LEADERS, self.count)
        np.add.at(matrix, (followers[:, None], self.neighbours[LEADERS:]), self.weights[LEADERS:])
        return matrix

    @cached_property
    def barycentric(self) -> Floats:
        """(N, 3) each drone's place as a mix of the three leaders' places."""
        homogeneous = np.column_stack([self.reference, np.ones(self.count)])
        return np.ascontiguousarray(np.linalg.solve(homogeneous[:LEADERS].T, homogeneous.T).T)

    @cached_property
    def centre_weights(self) -> Floats:
        """(3,) the centre as a mix of the three leaders' places."""
        return np.linalg.solve(np.vstack([self.reference[:LEADERS].T, np.ones(LEADERS)]), [0.0, 0.0, 1.0])

    @cached_property
    def hull(self) -> Ints:
        """(K,) the drones at the corners of the convex hull, in order round it. They stay so in every shape.

        Every other drone is a weighted mean of these, so it is no faster and no nearer to a wall.
        """
        if self.barycentric.min() > -1e-9:
            return np.arange(LEADERS)
        from scipy.spatial import ConvexHull  # slow to import

        return ConvexHull(self.reference).vertices.astype(int)

    @cached_property
    def d_min(self) -> float:
        """The least distance between two reference positions, m."""
        gaps = np.linalg.norm(self.reference[:, None] - self.reference[None], axis=2)
        return float(gaps[np.triu_indices(self.count, 1)].min())

    def amplification(self, coupling: float = 1.0) -> Floats:
        """(N,) (I − κW)⁻¹ 1: by how much an error that all drones share grows at each."""
        return np.linalg.solve(np.eye(self.count) - coupling * self.weight_matrix, np.ones(self.count))

    def worst_amplification(self, coupling: float = 1.0) -> Floats:
        """(N,) (I − κ|W|)⁻¹ 1: the same for errors of any direction and links of any delay.

        It is larger only where weights are negative. Errors that cancel on two ways need not do so if one is slower.
        """
        return np.linalg.solve(np.eye(self.count) - coupling * np.abs(self.weight_matrix), np.ones(self.count))
