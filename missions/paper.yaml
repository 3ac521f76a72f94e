# yaml-language-server: $schema=mission.schema.json
#
# The case of H. Rastgoftar, "Integration of A* Search and Classic Optimal Control for Safe Planning of Continuum
# Deformation of a Multi-Quadcopter System". From the paper: Table I, the start, the goal and its shape, epsilon, d_min
# and the ball. Ours, since the paper does not publish them: the city, the leading triangle, the grid and the limits.
format: 1
name: paper
description: The paper's own case, across 2.3 km of city. It can be planned, rehearsed and scaled, but not flown.
arena:
  min: [0, 0, -10]               # the paper's ball of 50 m starts at a height of 43 m, so it reaches below z = 0
  max: [2500, 2500, 250]
  obstacles:
    - polytope: {vertices: [[1335, 1028, -10], [1607, 1155, -10], [1505, 1372, -10], [1233, 1245, -10],
                            [1352, 1062, 250], [1569, 1164, 250], [1488, 1338, 250], [1271, 1236, 250]]}
    - polytope: {vertices: [[1618, 928, -10], [1766, 954, -10], [1742, 1092, -10], [1594, 1066, -10],
                            [1618, 928, 150], [1766, 954, 150], [1742, 1092, 150], [1594, 1066, 150]]}
    - polytope: {vertices: [[1028, 1030, -10], [1193, 986, -10], [1232, 1130, -10], [1067, 1174, -10],
                            [1028, 1030, 190], [1193, 986, 190], [1232, 1130, 190], [1067, 1174, 190]]}
    - polytope: {vertices: [[1678, 1258, -10], [1817, 1338, -10], [1722, 1502, -10], [1583, 1422, -10],
                            [1685, 1294, 210], [1782, 1350, 210], [1715, 1466, 210], [1618, 1410, 210]]}
    - polytope: {vertices: [[1075, 1365, -10], [1225, 1365, -10], [1225, 1495, -10], [1075, 1495, -10],
                            [1075, 1365, 130], [1225, 1365, 130], [1225, 1495, 130], [1075, 1495, 130]]}
    - polytope: {vertices: [[839, 803, -10], [1009, 865, -10], [961, 997, -10], [791, 935, -10],
                            [839, 803, 110], [1009, 865, 110], [961, 997, 110], [791, 935, 110]]}
    - polytope: {vertices: [[1925, 1255, -10], [2075, 1255, -10], [2075, 1405, -10], [1925, 1405, -10],
                            [1925, 1255, 90], [2075, 1255, 90], [2075, 1405, 90], [1925, 1405, 90]]}
    - polytope: {vertices: [[524, 1195, -10], [681, 1168, -10], [716, 1365, -10], [559, 1392, -10],
                            [548, 1217, 170], [666, 1196, 170], [692, 1343, 170], [574, 1364, 170]]}
    - polytope: {vertices: [[1435, 1595, -10], [1599, 1639, -10], [1565, 1765, -10], [1401, 1721, -10],
                            [1435, 1595, 120], [1599, 1639, 120], [1565, 1765, 120], [1401, 1721, 120]]}
    - polytope: {vertices: [[1084, 671, -10], [1235, 616, -10], [1276, 729, -10], [1125, 784, -10],
                            [1084, 671, 80], [1235, 616, 80], [1276, 729, 80], [1125, 784, 80]]}
    - polytope: {vertices: [[2165, 1554, -10], [2362, 1589, -10], [2335, 1746, -10], [2138, 1711, -10],
                            [2165, 1554, 140], [2362, 1589, 140], [2335, 1746, 140], [2138, 1711, 140]]}
    - polytope: {vertices: [[310, 665, -10], [530, 665, -10], [530, 835, -10], [310, 835, -10],
                            [310, 665, 100], [530, 665, 100], [530, 835, 100], [310, 835, 100]]}
    - polytope: {vertices: [[1776, 1897, -10], [1939, 1821, -10], [2024, 2003, -10], [1861, 2079, -10],
                            [1826, 1918, 160], [1924, 1873, 160], [1974, 1982, 160], [1876, 2027, 160]]}
    - polytope: {vertices: [[724, 313, -10], [871, 398, -10], [796, 527, -10], [649, 442, -10],
                            [724, 313, 70], [871, 398, 70], [796, 527, 70], [649, 442, 70]]}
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
flight: {vehicle: paper, follow: position}
