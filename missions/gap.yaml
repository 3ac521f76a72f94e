# yaml-language-server: $schema=mission.schema.json
#
# The leading triangle is 1.95 m wide at its narrowest, and the doorway 1.9 m. Stretched along a side as far as the
# safety inequality allows, it passes with delta + epsilon to spare on each side. No disc round it does.
format: 1
name: gap
description: Turn and squeeze through a doorway that is narrower than the formation at any heading.
arena:
  min: [-5, -3, 0]
  max: [5, 3, 2.5]
  obstacles:
    - box: {center: [0, -1.775, 1.25], size: [0.2, 2.45, 2.5]}   # the wall up to y = -0.55
    - box: {center: [0, 2.175, 1.25], size: [0.2, 1.65, 2.5]}    # and on from y = 1.35
formation:
  leaders: [[1.3, 0], [-0.65, 1.1258], [-0.65, -1.1258]]
  followers: 5
start: {center: [-3.2, -0.8, 1]}
goals:
  - {center: [3.2, -0.8, 1]}
safety: {epsilon: 0.07, delta: 0.15, containment: footprint}
