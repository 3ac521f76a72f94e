# yaml-language-server: $schema=mission.schema.json
#
# The case of H. Rastgoftar, "Integration of A* Search and Classic Optimal Control for Safe Planning of Continuum
# Deformation of a Multi-Quadcopter System". From the paper: Table I, the start, the goal and its shape, epsilon, d_min
# and the ball. Ours, since the paper does not publish them: the city, the leading triangle, the grid and the limits.
format: 1
name: paper
description: The paper's own case, across 2.3 km of city. It can be planned, rehearsed and scaled, but not flown.
arena:
  min: [0, 0, 0]
  max: [2500, 2500, 250]
  obstacles:
    - polytope: {vertices: [[1337, 1104, 0], [1550, 1253, 0], [1463, 1376, 0], [1250, 1227, 0],
                            [1346, 1124, 150], [1527, 1251, 150], [1454, 1356, 150], [1273, 1229, 150]]}
    - polytope: {vertices: [[1068, 990, 0], [1233, 946, 0], [1272, 1090, 0], [1107, 1134, 0],
                            [1068, 990, 130], [1233, 946, 130], [1272, 1090, 130], [1107, 1134, 130]]}
    - polytope: {vertices: [[1593, 1326, 0], [1732, 1406, 0], [1647, 1554, 0], [1508, 1474, 0],
                            [1593, 1326, 140], [1732, 1406, 140], [1647, 1554, 140], [1508, 1474, 140]]}
    - polytope: {vertices: [[1753, 1522, 0], [1912, 1580, 0], [1847, 1758, 0], [1688, 1700, 0],
                            [1767, 1557, 240], [1879, 1598, 240], [1833, 1723, 240], [1721, 1682, 240]]}
    - polytope: {vertices: [[881, 750, 0], [1068, 783, 0], [1039, 950, 0], [852, 917, 0],
                            [905, 780, 250], [1036, 803, 250], [1015, 920, 250], [884, 897, 250]]}
    - polytope: {vertices: [[1405, 1575, 0], [1535, 1575, 0], [1535, 1705, 0], [1405, 1705, 0],
                            [1405, 1575, 90], [1535, 1575, 90], [1535, 1705, 90], [1405, 1705, 90]]}
    - polytope: {vertices: [[1202, 753, 0], [1334, 705, 0], [1378, 827, 0], [1246, 875, 0],
                            [1202, 753, 80], [1334, 705, 80], [1378, 827, 80], [1246, 875, 80]]}
    - polytope: {vertices: [[1925, 1355, 0], [2095, 1355, 0], [2095, 1505, 0], [1925, 1505, 0],
                            [1925, 1355, 110], [2095, 1355, 110], [2095, 1505, 110], [1925, 1505, 110]]}
    - polytope: {vertices: [[602, 986, 0], [770, 956, 0], [798, 1114, 0], [630, 1144, 0],
                            [602, 986, 170], [770, 956, 170], [798, 1114, 170], [630, 1144, 170]]}
    - polytope: {vertices: [[1991, 1861, 0], [2173, 1776, 0], [2249, 1939, 0], [2067, 2024, 0],
                            [2024, 1871, 190], [2159, 1807, 190], [2216, 1929, 190], [2081, 1993, 190]]}
    - polytope: {vertices: [[1639, 1908, 0], [1796, 1935, 0], [1761, 2132, 0], [1604, 2105, 0],
                            [1639, 1908, 120], [1796, 1935, 120], [1761, 2132, 120], [1604, 2105, 120]]}
    - polytope: {vertices: [[994, 311, 0], [1158, 355, 0], [1106, 549, 0], [942, 505, 0],
                            [994, 311, 100], [1158, 355, 100], [1106, 549, 100], [942, 505, 100]]}
    - polytope: {vertices: [[587, 431, 0], [778, 541, 0], [693, 689, 0], [502, 579, 0],
                            [587, 431, 140], [778, 541, 140], [693, 689, 140], [502, 579, 140]]}
    - polytope: {vertices: [[245, 785, 0], [415, 785, 0], [415, 975, 0], [245, 975, 0],
                            [245, 785, 70], [415, 785, 70], [415, 975, 70], [245, 975, 70]]}
formation:
  leaders: [[0, 23.05805], [-19.96886, -11.52902], [19.96886, -11.52902]]   # equilateral, so large that d_min is 3.5652 m
  followers:                     # Table I: ids 4 to 8
    - {neighbours: [1, 7, 8], weights: [0.55, 0.15, 0.30]}
    - {neighbours: [2, 6, 8], weights: [0.60, 0.15, 0.25]}
    - {neighbours: [3, 5, 7], weights: [0.60, 0.15, 0.25]}
    - {neighbours: [4, 6, 8], weights: [0.40, 0.20, 0.40]}
    - {neighbours: [4, 5, 7], weights: [0.45, 0.25, 0.30]}
start: {center: [1935, 215, 43]}
goals:
  - {center: [850, 2250, 50], stretch: 1.2, shear_deg: -45}
safety: {epsilon: 0.45, delta: auto, containment: ball, radius: 50}
planner: {method: paper, grid: 20, max_speed: 20, max_acceleration: 5}
flight: {vehicle: paper, follow: velocity}   # on their neighbours' positions alone, followers need hours
