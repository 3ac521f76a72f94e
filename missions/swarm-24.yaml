# yaml-language-server: $schema=mission.schema.json
format: 1
name: swarm-24
description: Round a wall in a 16 x 11 x 3.5 m hall, on the scheduled link with two dongles.
arena:
  min: [-8, -5.5, 0]
  max: [8, 5.5, 3.5]
  obstacles:
    - box: {center: [0, -3.25, 1.75], size: [0.4, 4.5, 3.5]}
formation:
  followers: 21
start: {center: [-4.5, -2.2, 1.0]}
goals:
  - {center: [4.5, -2.2, 1.5], stretch: 1.2, shear_deg: -45}
safety: {epsilon: 0.07, delta: 0.15}
planner: {grid: 0.2}
flight: {link: scheduled, radios: 2}
