# yaml-language-server: $schema=mission.schema.json
#
# No triangle of drones holds a square, so some followers get negative weights. `mqs plan` chooses the leaders and the
# graph, and says which id each position got.
format: 1
name: grid
description: A 3 x 3 grid flies round a pillar, makes a quarter turn and closes up, in an 8 x 6 x 2.5 m room.
arena:
  min: [-4, -3, 0]
  max: [4, 3, 2.5]
  obstacles:
    - cylinder: {center: [0, -1, 1.25], radius: 0.2, height: 2.5}
formation:
  positions:
    - [-0.6, 0.6]
    - [0, 0.6]
    - [0.6, 0.6]
    - [-0.6, 0]
    - [0, 0]
    - [0.6, 0]
    - [-0.6, -0.6]
    - [0, -0.6]
    - [0.6, -0.6]
start: {center: [-2.5, -1, 0.9]}
goals:
  - {center: [2.5, -1, 1.2], rotation_deg: 90, scale: 0.8}
safety: {epsilon: 0.07, delta: 0.15}
