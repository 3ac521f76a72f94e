# yaml-language-server: $schema=mission.schema.json
#
# The goals are eight points of x = 2.4 sin t, y = 1.2 sin 2t. The last is the start, so the path is a closed loop.
format: 1
name: figure-eight
description: Two laps of a figure of eight at a steady speed, stretched at one end and contracted at the other.
arena:
  min: [-4, -3, 0]
  max: [4, 3, 2.5]
formation:
  followers: 1
start: {center: [0, 0, 1]}
goals:
  - {center: [1.7, 1.2, 1], stretch: 1.15, stop: false}
  - {center: [2.4, 0, 1], stretch: 1.25, stop: false}
  - {center: [1.7, -1.2, 1], stretch: 1.15, stop: false}
  - {center: [0, 0, 1], stop: false}
  - {center: [-1.7, 1.2, 1], scale: 0.87, stop: false}
  - {center: [-2.4, 0, 1], scale: 0.8, stop: false}
  - {center: [-1.7, -1.2, 1], scale: 0.87, stop: false}
  - {center: [0, 0, 1], stop: false}
laps: 2
safety: {epsilon: 0.07, delta: 0.15}
