"""Small missions, plans and meshes for the tests of several readers."""

import struct
from pathlib import Path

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

# A plan in format 1, which must stay readable as it is: a metre along x in two seconds.
PLAN_1 = """\
{
  "format": 1, "name": "glide", "method": "smooth", "duration_s": 2.0, "path_length_m": 1.0, "cost": 0.0,
  "delta_m": 0.15, "epsilon_m": 0.07, "d_min_m": 1.0, "pieces": 1, "fit_error_m": 0.0,
  "predicted_max_deviation_m": 0.1, "waypoints_m": [[0, 0, 1], [1, 0, 1]], "warnings": ["a warning"],
  "drones": [
    {"id": 1, "reference_m": [0.0, 1.0], "neighbours": [], "weights": [], "amplification": 1.0},
    {"id": 2, "reference_m": [-1.0, -0.5], "neighbours": [], "weights": [], "amplification": 1.0},
    {"id": 3, "reference_m": [1.0, -0.5], "neighbours": [], "weights": [], "amplification": 1.0},
    {"id": 4, "reference_m": [0.0, 0.0], "neighbours": [1, 2, 3], "amplification": 2.0,
     "weights": [0.3333333333333333, 0.3333333333333333, 0.3333333333333333]}],
  "certificate": {"min_separation_m": 1.0, "min_clearance_m": 0.5, "area_error": 0.0, "max_speed_m_s": 0.5,
                  "max_acceleration_m_s2": 0.0},
  "radio": {"link": "stock", "radio_of": [0, 0, 0, 0], "channels": [80], "setpoint_hz": 20.0, "pose_hz": 20.0,
            "telemetry_hz": 5.0, "delay_s": 0.02, "load": 0.8, "problem": ""},
  "arena": {"min": [-3, -2, 0], "max": [3, 2, 2.5], "obstacles": [
    {"box": {"center": [0, 1.75, 1], "size": [1, 0.5, 2], "yaw_deg": 0}},
    {"mesh": {"vertices": [[2, 1, 0], [3, 1, 0], [2, 2, 1]], "faces": [[0, 1, 2]]}}]},
  "leaders": [
    {"durations_s": [2.0], "compressed": null, "coefficients": [[
      [0, 0.5, 0, 0, 0, 0, 0, 0], [1, 0, 0, 0, 0, 0, 0, 0], [1, 0, 0, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 0, 0, 0]]]},
    {"durations_s": [2.0], "compressed": null, "coefficients": [[
      [-1, 0.5, 0, 0, 0, 0, 0, 0], [-0.5, 0, 0, 0, 0, 0, 0, 0], [1, 0, 0, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 0, 0, 0]]]},
    {"durations_s": [2.0], "compressed": null, "coefficients": [[
      [1, 0.5, 0, 0, 0, 0, 0, 0], [-0.5, 0, 0, 0, 0, 0, 0, 0], [1, 0, 0, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 0, 0, 0]]]}]
}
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


def manual_example(page):
    """The first block of YAML on a page of the docs."""
    text = (Path(__file__).resolve().parents[2] / "docs" / page).read_text(encoding="utf-8")
    return text.partition("```yaml\n")[2].partition("```")[0]
