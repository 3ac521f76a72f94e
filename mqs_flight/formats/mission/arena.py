"""A mission's `arena` section, with the files that it names, as an Arena."""

import math
from pathlib import Path

import numpy as np

from mqs_flight.formats.mission.maps import import_map
from mqs_flight.formats.mission.mesh_file import MAX_TRIANGLES, load_mesh
from mqs_flight.formats.mission.schema import ArenaEntry, MeshEntry
from mqs_flight.formats.text.yaml_file import Keys, YamlDocument
from mqs_flight.model.arena import Arena, Mesh
from mqs_flight.model.errors import InputError
from mqs_flight.model.settings import MAX_LENGTH_M


def _named_file(name: str, document: YamlDocument, keys: Keys) -> Path:
    """Relative to the mission file, and perhaps written on Windows. One from `--set` is first looked for right here."""
    path = Path(name.replace("\\", "/"))
    if path.parts[:1] == ("~",):
        return path.expanduser()
    if document.file is None or (document.is_overridden(keys) and path.is_file()):
        return path
    return document.file.parent / path


def _with_import(entry: ArenaEntry, document: YamlDocument) -> ArenaEntry:
    """The entry with its imported map written out; the map's obstacles come last."""
    if entry.map_file is None:
        return entry
    keys = ("arena", "import")
    try:
        imported = import_map(_named_file(entry.map_file, document, keys), entry.min, entry.max)
    except InputError as error:
        raise document.error(keys, str(error)) from None
    return imported.model_copy(update={"obstacles": [*entry.obstacles, *imported.obstacles]})


def build_arena(entry: ArenaEntry, document: YamlDocument) -> Arena:
    entry = _with_import(entry, document)
    if entry.min is None or entry.max is None:
        missing = "min" if entry.min is None else "max"
        raise document.error(("arena",), f"the key '{missing}' is missing", "Give min and max, or import a map.")
    for axis, low, high in zip("xyz", entry.min, entry.max, strict=True):
        if high <= low:
            problem = (
                f"the arena's size along {axis} is {'zero' if high == low else 'negative'}: from {low:g} to {high:g}"
            )
            raise document.error(("arena", "max"), problem, "Each number of max must be above that of min.")
    obstacles, triangles = [], 0
    for number, item in enumerate(entry.obstacles):
        keys = ("arena", "obstacles", number)
        shape = item.shape
        obstacle = _placed_mesh(shape, document, (*keys, "mesh")) if isinstance(shape, MeshEntry) else shape.obstacle()
        obstacles.append(obstacle)
        triangles += len(obstacle.faces) if isinstance(obstacle, Mesh) else 0
        if triangles > MAX_TRIANGLES:
            problem = f"the meshes together have more than the limit of {MAX_TRIANGLES:,} triangles"
            raise document.error(keys, problem, "Simplify them.")
    return Arena(entry.min, entry.max, tuple(obstacles))


def _placed_mesh(entry: MeshEntry, document: YamlDocument, keys: Keys) -> Mesh:
    try:
        mesh = load_mesh(_named_file(entry.file, document, (*keys, "file")))
    except InputError as error:
        raise document.error(keys, str(error)) from None
    if np.abs(mesh.vertices).max() > MAX_LENGTH_M / np.max(entry.scale):
        problem = f"the mesh reaches beyond the limit of {MAX_LENGTH_M:g} m"
        raise document.error(keys, problem, "Give its scale: 0.001 for a file in millimetres.")
    cos, sin = math.cos(math.radians(entry.yaw_deg)), math.sin(math.radians(entry.yaw_deg))
    turn = np.array([[cos, -sin, 0.0], [sin, cos, 0.0], [0.0, 0.0, 1.0]])
    return Mesh((mesh.vertices * np.array(entry.scale)) @ turn.T + np.array(entry.offset), mesh.faces)
