"""The 3-D half of the page."""

from typing import Any

import numpy as np
import viser

from mqs_flight.model.arena import Box, Cylinder, Obstacle, Polytope
from mqs_flight.model.arrays import Floats, Ints
from mqs_flight.model.geometry.queries import surface
from mqs_flight.model.text import printable
from mqs_flight.view import snapshot as colours
from mqs_flight.view.room import Room
from mqs_flight.view.snapshot import Snapshot, deviation_colours, segments_of, whole

IN_PLACE_M = 0.05  # a drone this near its slot gets no arrow
LIFT_M = 0.005  # above the floor, so that a line is not hidden in it
PALE = (205, 211, 219)
Surface = tuple[Floats, Ints]


class Scene:
    """A node is made once and then only changed, and only if it differs: that is what keeps the messages small."""

    def __init__(self, api: viser.SceneApi) -> None:
        self._api = api
        self._room: Room | None = None
        self._nodes: dict[str, Any] = {}
        api.configure_default_lights(cast_shadow=False)
        api.configure_environment_map(None)  # it would bleach the colours
        api.add_light_ambient("daylight", intensity=1.2)

    def set_room(self, room: Room) -> None:
        self._room = room
        for node in self._nodes.values():
            node.remove()
        self._nodes.clear()
        self._lines("floor", room.grid, PALE, 1.0)
        self._lines("walls", room.edges if room.walls else room.edges[:0], colours.GREY, 1.5)
        self._lines("paths", room.paths, (170, 196, 224), 1.0)
        self._lines("outlines", room.outlines, colours.AMBER, 1.5)
        if room.arena.obstacles:
            vertices, faces = _joined(list(room.arena.obstacles))
            self._nodes["obstacles"] = self._api.add_mesh_simple(
                "obstacles", vertices, faces, color=(160, 169, 180), opacity=0.6, flat_shading=True, side="double"
            )
        corner, reach = room.corners[0] + [0.2, 0.2, LIFT_M], 0.7 * room.grid_m
        axes = np.array([[corner, corner + reach * direction] for direction in np.eye(3)[:2]])
        self._arrows("axes", axes, colours.INK)
        marks = [("+x", axes[0, 1]), ("+y", axes[1, 1]), *room.marks]
        self._labels("mark", [text for text, _ in marks], np.array([place for _, place in marks]), "top-center")
        goals = np.array([place for _, place in room.marks]).reshape(-1, 3)
        self._copies("goals", _BALL, goals, 0.04, np.tile(colours.AMBER, (len(goals), 1)))

    def show(self, snapshot: Snapshot, layers: frozenset[str]) -> None:
        room, tints, virtual = self._room, snapshot.body_colours(), snapshot.virtual
        assert room
        nowhere, nothing = np.full_like(snapshot.position, np.nan), np.zeros((0, 2, 3))
        flying = nowhere if snapshot.placing else snapshot.planned
        self._copies("drones", _BODY, snapshot.position[~virtual], room.body_radius, tints[~virtual])
        self._copies("virtual", _DIAMOND, snapshot.position[virtual], room.body_radius, tints[virtual], 0.6)
        grades = deviation_colours(snapshot.deviation, room.delta)
        self._copies("planned", _BALL, flying, 0.012, grades)
        spheres = flying if room.delta and "δ spheres" in layers else nowhere
        self._copies("spheres", _BALL, spheres, room.delta or 0.0, grades, 0.35)
        trails = snapshot.trails if "Trails" in layers else snapshot.trails[:0]
        self._lines("trails", segments_of(trails), np.tile(tints, (max(len(trails) - 1, 0), 1)), 2.0)
        formation = None if snapshot.placing else room.formation
        self._lines("links", snapshot.links(formation) if formation and "Links" in layers else nothing, colours.GREY, 1)
        self._lines("hull", snapshot.outline(formation) if formation else nothing, colours.BLUE, 1.5)
        self._lines("heights", np.stack([snapshot.position, self._on_floor(snapshot.position)], axis=1), PALE, 1.0)
        above = snapshot.position + np.array([0.0, 0.0, room.body_radius])
        self._labels("name", snapshot.labels(), above if "Names" in layers else nowhere, "bottom-center")
        self._show_slots(snapshot, room)

    def _show_slots(self, snapshot: Snapshot, room: Room) -> None:
        """Before take-off: a disc for every slot, green once its drone stands on it, and an arrow until then."""
        slots = self._on_floor(room.starts) + (0.0 if snapshot.placing else np.nan)
        drones = snapshot.by_slot(room.formation) if room.formation else slots
        moves = np.stack([self._on_floor(drones), slots], axis=1)
        near = np.linalg.norm(moves[:, 1] - moves[:, 0], axis=1) <= IN_PLACE_M
        radius = room.body_radius + IN_PLACE_M
        self._copies("slots", _DISC, slots, radius, np.where(near[:, None], colours.GREEN, colours.AMBER), 0.55)
        self._arrows("moves", whole(moves[~near]), colours.AMBER)
        texts = [f"slot {slot}" for slot in range(1, len(slots) + 1)]
        self._labels("slot", texts, slots - [0.0, radius, 0.0], "top-center")

    def _on_floor(self, places: Floats) -> Floats:
        assert self._room
        return places * [1.0, 1.0, 0.0] + [0.0, 0.0, self._room.floor + LIFT_M]

    def _set(self, name: str, shown: bool, **values: Any) -> bool:
        """Change a node. True if it must first be made."""
        if (node := self._nodes.get(name)) is None:
            return shown
        for key, value in {**(values if shown else {}), "visible": shown}.items():
            if not np.array_equal(getattr(node, key), value):
                setattr(node, key, value)
        return False

    def _lines(self, name: str, segments: Floats, colour: colours.Colour | Ints, pixels: float) -> None:
        known = np.isfinite(segments).all(axis=(1, 2))
        points, tints = segments[known].astype(np.float32), np.array(colour, dtype=np.uint8)
        tints = tints if tints.ndim == 1 else np.repeat(_linear(tints[known, None]), 2, axis=1)
        if self._set(name, bool(known.any()), points=points, colors=tints):
            self._nodes[name] = self._api.add_line_segments(
                name, points, tints, thickness=pixels, thickness_units="screen"
            )

    def _arrows(self, name: str, segments: Floats, colour: colours.Colour) -> None:
        points = segments.astype(np.float32)
        if self._set(name, bool(len(points)), points=points):
            self._nodes[name] = self._api.add_arrows(
                name, points, colour, shaft_radius=0.012, head_radius=0.035, head_length=0.07
            )

    def _copies(
        self, name: str, shape: Surface, places: Floats, size: float, tints: Ints, opacity: float | None = None
    ) -> None:
        known = np.isfinite(places).all(axis=1)
        values: dict[str, Any] = {
            "batched_positions": places[known].astype(np.float32),
            "batched_wxyzs": np.tile(np.array([1, 0, 0, 0], dtype=np.float32), (known.sum(), 1)),
            "batched_colors": _linear(tints[known]),
        }
        if self._set(name, bool(known.any()), **values):
            self._nodes[name] = self._api.add_batched_meshes_simple(
                name, size * shape[0], shape[1], opacity=opacity, lod="off", **values
            )

    def _labels(self, group: str, texts: list[str], places: Floats, anchor: Any) -> None:
        for row, (text, place) in enumerate(zip(map(printable, texts), places, strict=True)):
            name = f"{group} {row}"
            if self._set(name, bool(np.isfinite(place).all()), text=text, position=place):
                self._nodes[name] = self._api.add_label(
                    name, text, position=place, anchor=anchor, font_screen_scale=0.8
                )
        row = len(texts)
        while f"{group} {row}" in self._nodes:
            self._nodes.pop(f"{group} {row}").remove()
            row += 1


def _linear(tints: Any) -> Any:
    """The browser takes arrays of colours as linear light, and single colours as sRGB."""
    return (255 * (tints / 255) ** 2.2).round().astype(np.uint8)


def _joined(solids: list[Obstacle]) -> Surface:
    surfaces = [surface(solid) for solid in solids]
    firsts = np.cumsum([0, *(len(vertices) for vertices, _ in surfaces)])
    faces = [faces + first for (_, faces), first in zip(surfaces, firsts, strict=False)]
    return np.concatenate([vertices for vertices, _ in surfaces]), np.concatenate(faces)


def _spiral(count: int) -> Floats:
    """Points spread evenly over the unit sphere."""
    height, turn = np.linspace(-1, 1, count), np.arange(count) * np.pi * (3 - np.sqrt(5))
    return np.column_stack([np.sqrt(1 - height**2) * np.cos(turn), np.sqrt(1 - height**2) * np.sin(turn), height])


# Each has a radius of 1.
_ROTORS = [Cylinder((x, y, 0.1), 0.36, 0.06) for x in (-0.45, 0.45) for y in (-0.45, 0.45)]
_BODY = _joined([Box((0.0, 0.0, 0.0), (0.6, 0.5, 0.3)), *_ROTORS])
_DIAMOND = surface(Polytope(np.vstack([np.eye(3), -np.eye(3)])))
_BALL = surface(Polytope(_spiral(160)))
_DISC = surface(Cylinder((0.0, 0.0, 0.0), 1.0, 0.02))
