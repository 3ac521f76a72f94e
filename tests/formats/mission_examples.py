"""Small missions and meshes for the tests of several readers."""

import struct

import numpy as np

# Format 1, with every key of its first release. It must stay readable as it is.
EVERY_KEY = """\
format: 1
name: example
arena:
  min: [-4, -3, 0]
  max: [4, 3, 2.5]
  obstacles:
    - box: {center: [0, 1, 1.25], size: [0.4, 0.4, 2.5], yaw_deg: 90}
    - cylinder: {center: [-1, 2.5, 1], radius: 0.2, height: 2}
    - polytope: {vertices: [[0,0,0], [1,0,0], [0,1,0], [0,0,1]]}
    - mesh: {file: wall.stl}
formation:
  leaders: [[0, 1], [-0.866, -0.5], [0.866, -0.5]]
  followers:
    - {position: [0, 0.4]}
    - {neighbours: [2, 3, 4], weights: [0.35, 0.35, 0.3]}
start: {center: [-2.5, -1.5, 1]}
goals:
  - {center: [2.5, 1.5, 1.2], stretch: 1.2, shear_deg: -45, rotation_deg: 0, hold_s: 0}
safety: {epsilon: 0.07, delta: 0.15, containment: disc, radius: 1.5}
planner: {method: smooth, duration: auto, grid: 0.1, max_speed: 1.0, max_acceleration: 2.0}
flight: {profile: cf21-mellinger, follow: plan, coupling: 1.0, link: stock, radios: auto, rate_hz: auto, on_fault: land}
simulation: {extra_mass_kg: 0, mocap_latency_s: 0.01, packet_loss: 0.02}
"""

SMALL = """\
arena:
  min: [-3, -2, 0]
  max: [3, 2, 2.5]
formation:
  leaders: [[0, 1], [-1, -0.5], [1, -0.5]]
  followers:
    - position: [0, 0]
start:
  center: [-1.5, 0, 1]
goals:
  - center: [1.5, 0, 1]
safety:
  epsilon: 0.07
"""

_CORNERS = np.array([[0, 0, 0], [1, 0, 0], [0, 2, 0], [0, 0, 3]], dtype=float)
TETRAHEDRON = _CORNERS[[[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]]]


def binary_stl(triangles=TETRAHEDRON):
    facets = (struct.pack("<12fH", 0, 0, 0, *triangle.ravel(), 0) for triangle in triangles)
    return b"solid, as some binary files begin".ljust(80) + struct.pack("<I", len(triangles)) + b"".join(facets)


def write_mission(folder, text=SMALL):
    (folder / "wall.stl").write_bytes(binary_stl())
    path = folder / "my mission.yaml"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path
