# yaml-language-server: $schema=mission.schema.json
format: 1
name: swarm-49
description: Round a wall in a 22 x 14 x 4 m hall, on the scheduled link with three dongles.
arena:
  min: [-11, -7, 0]
  max: [11, 7, 4]
  obstacles:
    - box: {center: [0, -4.5, 2], size: [0.4, 5, 4]}
formation:
  followers: 46
start: {center: [-6, -2.7, 1.0]}
goals:
  - {center: [6, -2.7, 1.5], stretch: 1.2, shear_deg: -45}
safety: {epsilon: 0.07, delta: 0.15}
planner: {grid: 0.25}
flight: {link: scheduled, radios: 3}
