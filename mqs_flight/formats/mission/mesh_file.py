"""Triangle meshes. STL is read here, so that it needs no extra; other formats go through trimesh."""

import io
import re
from pathlib import Path

import numpy as np

from mqs_flight.formats.text.decoding import decode, read_bytes
from mqs_flight.model.arena import Mesh
from mqs_flight.model.arrays import Floats
from mqs_flight.model.errors import InputError

MAX_TRIANGLES = 200_000
MAX_BYTES = 60_000_000
_HEADER_BYTES = 84
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_VERTEX = re.compile(r"\bvertex\s+(\S+)\s+(\S+)\s+(\S+)", re.IGNORECASE)
_OTHER_FORMATS = ("obj", "ply", "off", "glb")
_EXPORT_AGAIN = "Export it again, as STL."


def load_mesh(path: Path) -> Mesh:
    """In the file's own units, with equal vertices merged."""
    data = read_bytes(path, limit_bytes=MAX_BYTES)
    kind = path.suffix.lower().lstrip(".")
    triangles = _through_trimesh(data, kind, path) if kind in _OTHER_FORMATS else _stl(data, path)
    _check_count(len(triangles), path)
    if not np.isfinite(triangles).all():
        raise InputError("has a vertex that is NaN or infinite", file=path, cure=_EXPORT_AGAIN)
    vertices, corners = np.unique(triangles.reshape(-1, 3).astype(float), axis=0, return_inverse=True)
    return Mesh(vertices, corners.reshape(-1, 3))


def save_mesh(mesh: Mesh, path: Path) -> None:
    """As binary STL. The normals are left at zero, which tells a reader to take them from the winding."""
    facets = np.zeros(len(mesh.faces), _FACET)
    facets["corners"] = mesh.vertices[mesh.faces]
    path.write_bytes(b"mqs, metres".ljust(_HEADER_BYTES - 4) + len(facets).to_bytes(4, "little") + facets.tobytes())


def _check_count(triangles: int, path: Path) -> None:
    if triangles == 0:
        raise InputError("holds no triangles", file=path, cure=_EXPORT_AGAIN)
    if triangles > MAX_TRIANGLES:
        problem = f"has {triangles:,} triangles, over the limit of {MAX_TRIANGLES:,}"
        raise InputError(problem, file=path, cure="Simplify the mesh.")


def _stl(data: bytes, path: Path) -> Floats:
    """(F, 3, 3). The size tells binary from text, since many binary files also begin with `solid`."""
    count = int.from_bytes(data[_HEADER_BYTES - 4 : _HEADER_BYTES], "little")
    if 0 <= len(data) - _HEADER_BYTES - count * _FACET.itemsize < _FACET.itemsize:
        return np.frombuffer(data, _FACET, count, _HEADER_BYTES)["corners"]
    if b"endsolid" not in data[-2000:].replace(b"\0", b"").lower():
        cure = f"{_EXPORT_AGAIN} Files that end in .{', .'.join(_OTHER_FORMATS)} are read too."
        raise InputError("is not an STL file, or is cut off", file=path, cure=cure)
    _check_count(data.replace(b"\0", b"").lower().count(b"endfacet"), path)
    try:
        return np.array(_VERTEX.findall(decode(data, path).replace(",", ".")), dtype=float).reshape(-1, 3, 3)
    except ValueError:
        raise InputError(
            "has a facet that is not three vertices of three numbers", file=path, cure=_EXPORT_AGAIN
        ) from None


def _through_trimesh(data: bytes, kind: str, path: Path) -> Floats:
    try:
        import trimesh
    except ImportError:
        cure = "Install it with: pip install 'mqs-flight[mesh]', or export the mesh as STL."
        raise InputError(f"reading {kind.upper()} needs the package trimesh", file=path, cure=cure) from None
    if kind in ("obj", "off"):
        data = decode(data, path).encode()
    try:
        return np.asarray(trimesh.load_mesh(io.BytesIO(data), file_type=kind, process=False).triangles)
    except Exception as error:  # trimesh lets through whatever its parsers raise
        raise InputError(f"is not a valid {kind.upper()} file ({error})", file=path, cure=_EXPORT_AGAIN) from None
