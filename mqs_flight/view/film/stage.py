"""The 3-D scene of a film, in parallel projection on flat axes: matplotlib's own 3-D axes are too slow."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from matplotlib.transforms import Affine2D

from mqs_flight.model.arrays import Floats, Ints
from mqs_flight.model.geometry.queries import surface
from mqs_flight.view import snapshot as colours
from mqs_flight.view.room import Room
from mqs_flight.view.snapshot import MOST_NAMED, Colour, Snapshot, deviation_colours

TURN, ELEVATION = np.radians(20.0), np.radians(33.0)
MARGIN_M = 0.35
LEAST_BODY_PT, NAME_PT = 4.0, 10.0
_LIGHT = np.array([0.3, -0.45, 0.84])
_ROTORS = [Path.circle((x, y), 0.42) for x in (-0.5, 0.5) for y in (-0.36, 0.36)]
_BODY = Path.make_compound_path(Path.circle((0, 0), 0.35), *_ROTORS)
_DIAMOND = Path.unit_regular_polygon(4)


def rgb(colour: Colour | Ints) -> Any:
    return np.array(colour) / 255


class Stage:
    """The room is drawn once. `show` changes only the artists in `moving`."""

    def __init__(self, axes: Axes, room: Room, action: Floats, first: Snapshot) -> None:
        """The picture is framed round the (K, 3) places of the `action`, with their longer side across it."""
        self._axes, self._room = axes, room
        turn = TURN - np.pi / 2 * (np.ptp(action[:, 1]) > 1.3 * np.ptp(action[:, 0]))
        right, away = np.array([np.cos(turn), -np.sin(turn), 0.0]), np.array([np.sin(turn), np.cos(turn), 0.0])
        up = np.sin(ELEVATION) * away + [0.0, 0.0, np.cos(ELEVATION)]
        self._screen, self._towards = np.column_stack([right, up]), np.cross(right, up)
        points_per_m = self._frame(np.vstack([action, self._on_floor(action)]) @ self._screen)
        self._draw_room()
        body_pt = max(room.body_radius * points_per_m, LEAST_BODY_PT)
        self._heights, self._links = self._lines(colours.GREY, 0.5, 0.6), self._lines(colours.GREY, 0.7, 0.7)
        self._hull, self._trails = self._lines(colours.BLUE, 1.2, 0.8), self._lines(colours.INK, 1.5, 0.55)
        self._shadows = self._marks([Path.unit_circle().transformed(Affine2D().scale(1, 0.5))], 0.7 * body_pt, 0.15)
        self._spheres = self._marks([Path.unit_circle()], (room.delta or 0.0) * points_per_m, 0.3)
        self._bodies = self._marks([_DIAMOND if virtual else _BODY for virtual in first.virtual], body_pt, 1.0)
        named = first.labels() if len(first.stickers) <= MOST_NAMED else []
        lettered = (TextPath((body_pt, body_pt), name.replace("$", r"\$"), NAME_PT) for name in named)
        self._names = self._marks(list(lettered), 1.0, 1.0)  # as outlines, since text is laid out anew in each frame
        self.moving: list[Artist] = [self._shadows, self._heights, self._trails, self._links, self._hull]
        self.moving += [self._spheres, self._bodies, self._names]

    def show(self, snapshot: Snapshot) -> None:
        room, tints, feet = self._room, rgb(snapshot.body_colours()), self._on_floor(snapshot.position)
        self._heights.set_segments(list(np.stack([snapshot.position, feet], axis=1) @ self._screen))
        self._trails.set(segments=list(snapshot.trails.swapaxes(0, 1) @ self._screen), color=tints)
        if room.formation:
            self._links.set_segments(list(snapshot.links(room.formation) @ self._screen))
            self._hull.set_segments(list(snapshot.outline(room.formation) @ self._screen))
        grades = rgb(deviation_colours(snapshot.deviation, room.delta))
        self._shadows.set_offsets(feet @ self._screen)
        self._spheres.set(offsets=snapshot.planned @ self._screen, facecolor=grades)
        for marks in self._bodies, self._names:
            marks.set(offsets=snapshot.position @ self._screen, facecolor=tints)

    def _on_floor(self, places: Floats) -> Floats:
        return places * [1.0, 1.0, 0.0] + [0.0, 0.0, self._room.floor]

    def _frame(self, flat: Floats) -> float:
        """Fit the axes round (K, 2) points, and return the scale in points per metre."""
        low, high = flat.min(axis=0), flat.max(axis=0)
        box_pt = np.array(self._axes.bbox.size) * 72 / self._axes.figure.dpi
        scale = float((box_pt / (1.06 * (high - low) + 2 * MARGIN_M)).min())
        xlim, ylim = np.column_stack([low + high - box_pt / scale, low + high + box_pt / scale]) / 2
        self._axes.set(xlim=xlim, ylim=ylim)
        self._axes.set_axis_off()
        return scale

    def _draw_room(self) -> None:
        room = self._room
        floor = PolyCollection([room.corners[[0, 2, 6, 4]] @ self._screen], color="#f3f5f8", zorder=0)
        self._axes.add_collection(floor, autolim=False)
        self._lines((205, 211, 219), 0.7, 1.0).set(segments=list(room.grid @ self._screen), zorder=0.5)
        if room.arena.obstacles:
            triangles = np.concatenate([vertices[faces] for vertices, faces in map(surface, room.arena.obstacles)])
            triangles = triangles[np.argsort(triangles.mean(axis=1) @ self._towards)]
            normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
            lit = np.abs(normals @ _LIGHT) / np.maximum(np.linalg.norm(normals, axis=1), 1e-12)
            greys = np.array([0.38, 0.42, 0.48]) + 0.35 * lit[:, None]
            solids = PolyCollection(
                list(triangles @ self._screen), facecolors=greys, alpha=0.35, antialiaseds=False, linewidths=0
            )
            self._axes.add_collection(solids, autolim=False)
        self._lines((170, 196, 224), 0.7, 1.0).set_segments(list(room.paths @ self._screen))
        for direction, name in zip(np.eye(3), "xyz", strict=True):
            tip = 26 * direction @ self._screen
            style = {"arrowstyle": "<-", "color": rgb(colours.GREY), "shrinkA": 0, "shrinkB": 0}
            self._axes.annotate(
                name, (0.045, 0.08), 1.3 * tip, "axes fraction", "offset points", style, ha="center", va="center"
            )

    def _lines(self, colour: Colour, width: float, alpha: float) -> LineCollection:
        lines = LineCollection([], color=rgb(colour), linewidths=width, alpha=alpha)
        self._axes.add_collection(lines, autolim=False)
        return lines

    def _marks(self, shapes: list[Path], size_pt: float, alpha: float) -> PathCollection:
        """One shape, or one for each drone, at places that `show` gives."""
        marks = PathCollection(shapes, offsets=np.zeros((0, 2)), offset_transform=self._axes.transData)
        marks.set(transform=Affine2D().scale(size_pt * self._axes.figure.dpi / 72), alpha=alpha, linewidth=0)
        marks.set_facecolor(rgb(colours.INK))
        self._axes.add_collection(marks, autolim=False)
        return marks
