# yaml-language-server: $schema=mission.schema.json
format: 1
name: small-lab
description: Round a pole in a 4 x 4 x 2.5 m room, with a turn. A first flight for a lab.
arena:
  min: [-2, -2, 0]
  max: [2, 2, 2.5]
  obstacles:
    - cylinder: {center: [0, 0, 1.25], radius: 0.08, height: 2.5}
formation:
  followers: 1                   # in the middle of the three leaders
start: {center: [-1.1, -1.1, 0.8]}
goals:
  - {center: [1.1, 1.1, 1.2], stretch: 1.1, shear_deg: -45, rotation_deg: 60}
safety: {epsilon: 0.07, delta: 0.15}
