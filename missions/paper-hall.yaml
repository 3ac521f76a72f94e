# yaml-language-server: $schema=mission.schema.json
format: 1
name: paper-hall
description: The paper's Table I on Crazyflies, which needs a 26 x 16 x 5 m hall.
arena:
  min: [-13, -8, 0]
  max: [13, 8, 5]
  obstacles:
    - box: {center: [0, -5, 2.5], size: [0.6, 6, 5]}               # a dividing wall
    - box: {center: [0, 3, 0.75], size: [1.0, 10, 1.5]}            # a row of benches beside it
formation:                       # no leaders: the triangle is sized for epsilon, delta and the stretch
  followers:                     # Table I: ids 4 to 8
    - {neighbours: [1, 7, 8], weights: [0.55, 0.15, 0.30]}
    - {neighbours: [2, 6, 8], weights: [0.60, 0.15, 0.25]}
    - {neighbours: [3, 5, 7], weights: [0.60, 0.15, 0.25]}
    - {neighbours: [4, 6, 8], weights: [0.40, 0.20, 0.40]}
    - {neighbours: [4, 5, 7], weights: [0.45, 0.25, 0.30]}
start: {center: [-6.5, -2.5, 1.0]}
goals:
  - {center: [6.5, -2.5, 1.4], stretch: 1.2, shear_deg: -45}
safety: {epsilon: 0.07, delta: 0.15}
planner: {grid: 0.25}
