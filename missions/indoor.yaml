# yaml-language-server: $schema=mission.schema.json
format: 1
name: indoor
description: Round a partition and over a shelf in an 8 x 6 x 2.5 m room, into the paper's final shape.
arena:
  min: [-4, -3, 0]
  max: [4, 3, 2.5]
  obstacles:
    - box: {center: [0, -1.6, 1.25], size: [0.3, 2.8, 2.5]}        # a partition up to the ceiling: go round it
    - box: {center: [0, 1.4, 0.55], size: [0.4, 3.2, 1.1]}         # a shelf across the way round: climb over it
    - cylinder: {center: [-3.4, 2.4, 1.25], radius: 0.2, height: 2.5}
formation:
  followers: 5                   # spread inside the three leaders, and sized for epsilon, delta and the stretch
start: {center: [-2.3, -1.3, 0.8]}
goals:
  - {center: [2.2, -1.2, 1.2], stretch: 1.2, shear_deg: -45}
safety: {epsilon: 0.07, delta: 0.15}
