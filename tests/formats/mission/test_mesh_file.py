import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mqs_flight.formats.mission.mesh_file import load_mesh
from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.model.errors import InputError
from tests.formats.damaged_text import damaged
from tests.formats.mission_examples import TETRAHEDRON, binary_stl, write_mission

TEXT_STL = "solid part\n{}endsolid part\n".format(
    "".join(
        "facet normal 0 0 0\nouter loop\n{}endloop\nendfacet\n".format(
            "".join("vertex {:e} {:e} {:e}\n".format(*corner) for corner in triangle)
        )
        for triangle in TETRAHEDRON
    )
)


@pytest.mark.parametrize("kind", ["stl", "stl_ascii", "obj", "ply", "off", "glb"])
def test_what_trimesh_writes_is_read(tmp_path, kind):
    ring = pytest.importorskip("trimesh").creation.annulus(1, 2, 0.5, sections=8)
    path = tmp_path / f"ring.{kind[:3].upper()}"
    content = ring.export(file_type=kind)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    mesh = load_mesh(path)
    assert len(mesh.vertices) == 32
    assert mesh.vertices[mesh.faces] == pytest.approx(ring.triangles, abs=1e-6)


@pytest.mark.parametrize("data", [binary_stl(), TEXT_STL.encode(), TEXT_STL.upper().encode("utf-16")])
def test_stl_needs_no_extra(tmp_path, monkeypatch, data):
    monkeypatch.setitem(sys.modules, "trimesh", None)
    (tmp_path / "part.stl").write_bytes(data)
    mesh = load_mesh(tmp_path / "part.stl")
    assert np.array_equal(mesh.vertices[mesh.faces], TETRAHEDRON)
    with pytest.raises(InputError, match=r"pip install 'mqs-flight\[mesh\]'"):
        load_mesh((tmp_path / "part.stl").rename(tmp_path / "part.obj"))


def test_a_mesh_is_scaled_then_turned_then_moved(tmp_path):
    entry = "arena.obstacles.0.mesh={file: .\\wall.stl, scale: 0.5, yaw_deg: 90, offset: [1, 1, 0]}"
    vertices = load_mission(write_mission(tmp_path), [entry]).arena.obstacles[0].vertices
    assert sorted(vertices.round(9).tolist()) == [[0, 1, 0], [1, 1, 0], [1, 1, 1.5], [1, 1.5, 0]]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (binary_stl()[:-10], "cut off"),
        (TEXT_STL[:-40].encode(), "cut off"),
        (binary_stl()[:80] + b"\xff" * 400, "not an STL"),
        (binary_stl([]), "no triangles"),
        (binary_stl(TETRAHEDRON * np.nan), "NaN"),
        (binary_stl(TETRAHEDRON[:0])[:80] + (200_001).to_bytes(4, "little") + bytes(50 * 200_001), "over the limit"),
    ],
    ids=range(6),
)
def test_a_broken_mesh_is_never_half_read(tmp_path, data, message):
    (tmp_path / "part.stl").write_bytes(data)
    with pytest.raises(InputError, match=message):
        load_mesh(tmp_path / "part.stl")


@pytest.mark.parametrize(
    ("name", "faces", "corner"), [("lab_wall", 12, (2, 4.1, 1.6)), ("wall_with_hole", 56, (4.09, 0.25, 2.19))]
)
def test_real_meshes(samples, name, faces, corner):
    mesh = load_mesh(samples / "maps" / f"{name}.stl")
    assert len(mesh.faces) == faces
    assert mesh.vertices.max(axis=0) == pytest.approx(corner, abs=1e-3)


@settings(max_examples=100)
@given(data=damaged(TEXT_STL) | st.binary(min_size=50, max_size=50).map(lambda facet: binary_stl()[:-50] + facet))
def test_a_damaged_mesh_gives_a_mesh_or_a_clear_error(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "part.stl"
    path.write_bytes(data)
    try:
        assert np.isfinite(load_mesh(path).vertices).all()
    except InputError as error:
        assert "part.stl" in str(error)
