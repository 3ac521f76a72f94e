# yaml-language-server: $schema=mission.schema.json
#
# Mazmanyan and Rastgoftar flew six Crazyflies through such a contraction, and report that their followers erred by
# 8 to 11 cm on average and 16.6 cm at worst. This mission has only been simulated, and its formation is our own.
format: 1
name: contraction
description: Six drones contract to half their size in 30 s, in a 4 x 4 x 2.5 m room.
arena:
  min: [-2, -2, 0]
  max: [2, 2, 2.5]
formation:
  followers: 3                   # sized so that the drones are still far enough apart at half the size
start: {center: [0, 0, 1]}
goals:
  - {center: [0, 0, 1], scale: 0.5}
safety: {epsilon: 0.07, delta: 0.15}
planner: {duration: 30}
