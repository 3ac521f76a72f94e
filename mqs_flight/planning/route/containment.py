"""The volume round the formation that is kept clear, and how much room it has."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from mqs_flight.model.arena import Arena
from mqs_flight.model.arrays import Floats
from mqs_flight.model.formation import LEADERS
from mqs_flight.model.geometry import queries
from mqs_flight.model.mission import Mission
from mqs_flight.planning.formation import shape

ROUNDING_M = 1e-7  # what arithmetic may take from a distance that is exactly as large as it must be
_MAX_SAMPLES = 20_000


@dataclass(frozen=True)
class RoundBody:
    """A flat horizontal disc, grown in every direction. A ball is a disc of radius zero, grown."""

    disc: float
    growth: float
    margin: float  # δ + ε

    @property
    def insets(self) -> Floats:
        return _insets(np.array(self.disc), np.array(self.growth), self.margin)


def _insets(discs: Floats, growths: Floats, margin: float) -> Floats:
    """(..., 6) how far a core's points must stay from each bound, in the order of `queries.bound_distances`.

    Only the drones need clear the floor: the paper's own ball of 50 m starts at a height of 43 m.
    """
    level = discs + growths
    return np.stack([level, level, np.full_like(level, margin), level, level, growths], axis=-1)


@dataclass(frozen=True, eq=False)
class Containment:
    """Each kind is a flat core, grown: a point, a disc, or the formation's hull. Slack is the room left beyond it."""

    arena: Arena
    kind: str  # ball | disc | footprint
    leaders: shape.Planar  # (3,) reference positions
    outline: shape.Planar  # (K,) reference positions of the hull's corners, in order round it
    margin: float  # δ + ε
    radius: float  # of the ball or disc at its largest; for a footprint, of the disc that would hold it
    unit_reach: float  # times s, plus δ + ε, is the radius where that is less; inf if the mission fixes the radius
    max_compression: float  # d_min / (2 (δ + ε)): the most that σ / s may be
    max_scale: float  # of the start and the goals

    @cached_property
    def metric(self) -> Floats:
        """(7,) the metres that an outer drone moves per unit of each number of a configuration."""
        return shape.metric(self.outline * self.max_scale)

    @property
    def reserve(self) -> float:
        """The slack that a route keeps for the fitting error, unless its ends have less."""
        return 0.01 * self.margin

    @property
    def round_body(self) -> RoundBody:
        if self.kind == "ball":
            return RoundBody(0.0, self.radius, self.margin)
        return RoundBody(self.radius - self.margin, self.margin, self.margin)

    @cached_property
    def sides(self) -> tuple[shape.Planar, Floats, Floats]:
        """(K,) each: the direction of a side of the reference hull, the hull's width across it, and the centre's
        distance from it."""
        edges = self.outline - np.roll(self.outline, 1)
        directions = edges / np.abs(edges)
        across = (self.outline * directions.conj()[:, None]).imag
        return directions, np.ptp(across, axis=1), np.abs(across.diagonal())

    @property
    def least_width(self) -> float:
        """The least width that the hull can be squeezed to."""
        return float(self.sides[1].min() / self.max_compression)

    @property
    def least_inner_radius(self) -> float:
        """Of a disc round the centre that lies inside the hull in every safe shape."""
        return float(self.sides[2].min() / self.max_compression)

    @property
    def least_opening(self) -> float:
        """The narrowest doorway that a footprint can pass."""
        return self.least_width + 2 * self.margin

    def describe(self) -> str:
        if self.kind == "footprint":
            return f"the footprint (the formation's outline grown by δ + ε = {self.margin:.3g} m)"
        return f"the containment {self.kind} of radius {self.radius:.3g} m"

    def at_scale_of(self, configurations: Floats) -> "Containment":
        """With the radius that it has at the largest of these configurations."""
        return replace(self, radius=float(np.max(self._scaled_radii(configurations))))

    def radii(self, configurations: Floats) -> Floats:
        """(n,) A shape in mid-change may reach a little beyond the radius; the volume then grows with it."""
        return np.maximum(self._scaled_radii(configurations), reach(self.outline, configurations) + self.margin)

    def _scaled_radii(self, configurations: Floats) -> Floats:
        return np.minimum(self.radius, self.unit_reach * shape.scale(configurations) + self.margin)

    def cores(self, configurations: Floats) -> tuple[Floats, Floats, Floats]:
        """(n, K, 3) points, (n,) radii of the discs that sweep their hulls, and (n,) growths."""
        zeros = np.zeros(len(configurations))
        if self.kind == "footprint":
            return shape.positions(self.outline, configurations), zeros, zeros + self.margin
        radius = self.radii(configurations)
        centres = configurations[:, None, shape.CENTRE]
        return (centres, zeros, radius) if self.kind == "ball" else (centres, radius - self.margin, zeros + self.margin)

    def slack(self, configurations: Floats) -> Floats:
        """(n,) negative where the volume overlaps something; values above δ + ε are not exact."""
        return self._slack(*self.cores(configurations))

    def sweep_slack(self, configurations: Floats) -> Floats:
        """(n - 1,) between neighbouring, evenly timed samples of a smooth motion, so that no thin wall is missed."""
        points, discs, growths = self.cores(configurations)
        hulls = np.concatenate([points[:-1], points[1:]], axis=1)
        slack = self._slack(hulls, np.maximum(discs[:-1], discs[1:]), np.maximum(growths[:-1], growths[1:]))
        if len(points) < 3:
            return slack
        # An arc leaves its chord by an eighth of its second difference. A negligible bulge is left to the reserve.
        bulges = np.pad(np.linalg.norm(np.diff(points, 2, axis=0), axis=2).max(axis=1) / 8, 1, mode="edge")
        bulges = np.maximum(bulges[:-1], bulges[1:])
        return slack - np.where(bulges > self.reserve / 10, bulges, 0)

    def sample_count(self, length: float) -> int:
        """How many samples `sweep_slack` wants for a motion of this length."""
        spacing = self.margin / (40 if self.kind == "footprint" else 8)
        return int(np.clip(length / spacing, 8, _MAX_SAMPLES))

    def needed_slack(self, ends: Floats) -> float:
        """What a route between these configurations must keep."""
        return min(self.reserve, float(self.slack(ends).min())) - ROUNDING_M

    def is_clear(self, start: Floats, goal: Floats, needed: float) -> bool:
        """Whether the straight way between two configurations keeps the slack."""
        travel = np.linalg.norm(((goal - start) * self.metric)[shape.SHAPE])
        count = 2
        if (self.kind == "footprint" and travel > 0) or start[shape.SCALE] != goal[shape.SCALE]:
            count = self.sample_count(float(travel + np.linalg.norm((goal - start)[shape.CENTRE])))
        return bool(self.sweep_slack(np.linspace(start, goal, count)).min() >= needed)

    def obstruction(self, configuration: Floats) -> str:
        """The name of what is nearest to the volume."""
        points, discs, growths = self.cores(configuration[None])
        bounds = self.bound_slack(points, discs, growths)[0].min(axis=0)
        (distance,), (index,) = queries.nearest_obstacle(self.arena, points, discs)
        if distance - growths[0] < bounds.min():
            return queries.describe_obstacle(self.arena, index)
        return queries.describe_bound(self.arena, int(bounds.argmin()))

    def bound_slack(self, points: Floats, discs: Floats, growths: Floats) -> Floats:
        """(n, K, 6) for each point of the cores and each bound of the arena."""
        return queries.bound_distances(self.arena, points) - _insets(discs, growths, self.margin)[:, None]

    def _slack(self, points: Floats, discs: Floats, growths: Floats) -> Floats:
        distances, _ = queries.nearest_obstacle(self.arena, points, discs, growths.max() + self.margin)
        return np.minimum(distances - growths, self.bound_slack(points, discs, growths).min(axis=(1, 2)))


def reach(outline: shape.Planar, configurations: Floats) -> Floats:
    """(...) from the centre to the farthest drone."""
    return np.abs(shape.offsets(outline, configurations)).max(axis=-1)


def mission_containment(mission: Mission) -> Containment:
    formation, kind, margin = mission.formation, mission.safety.containment, mission.delta + mission.epsilon
    places = formation.reference @ np.array([1, 1j])
    spread = shape.spread_as_in_paper if mission.planner.method == "paper" else shape.spread_evenly
    stations = [shape.configuration(goal) for goal in mission.stations[: len(mission.goals) + 2]]  # laps repeat these
    shapes = np.vstack([spread(np.zeros((33, 3)), start, goal) for start, goal in pairwise(stations)])
    reaches, scales = reach(places[formation.hull], shapes), shape.scale(shapes)
    fixed_radius = mission.safety.radius if kind != "footprint" else None
    return Containment(
        arena=mission.arena,
        kind=kind,
        leaders=places[:LEADERS],
        outline=places[formation.hull],
        margin=margin,
        radius=fixed_radius or float(reaches.max()) + margin,
        unit_reach=np.inf if fixed_radius else float((reaches / scales).max()),
        max_compression=formation.d_min / (2 * margin),
        max_scale=float(scales.max()),
    )
