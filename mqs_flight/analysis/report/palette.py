"""Each drone's colour, the same in every picture."""

from mqs_flight.analysis.judgement import Judgement

COLOURS = ("#1f6fb4", "#e08214", "#1a9367", "#8e5bb5", "#c2529b", "#8c6239", "#2aa9c9", "#8a9a1b", "#34418f", "#5b6770")
CROWD = "#a3adb8"
INK = "#1c2530"
ALARM = "#c62828"  # limits and breaches; no drone has it
SINGLED_OUT = 5


def drone_colours(judgement: Judgement) -> dict[int, str]:
    """By id. In a swarm with more drones than colours, only those that strayed most get one."""
    drones = list(judgement.drones)
    coloured = drones
    if len(drones) > len(COLOURS):
        coloured = sorted(drones, key=lambda drone: -drone.worst.value if drone.worst else 0.0)[:SINGLED_OUT]
    return {drone.track.id: CROWD for drone in drones} | {
        drone.track.id: colour for drone, colour in zip(coloured, COLOURS, strict=False)
    }
