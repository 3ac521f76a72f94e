"""A first mission for an empty room of a given size: across the room, with a climb, a turn and a gentle stretch."""

import math
from dataclasses import dataclass, replace

from mqs_flight.formats.mission.mission_file import resolve_mission
from mqs_flight.formats.text.yaml_file import YamlDocument, yaml_line
from mqs_flight.formats.text.yaml_tree import parse_tree
from mqs_flight.model.errors import NoSafePlanError
from mqs_flight.model.fleet import Fleet
from mqs_flight.model.formation import LEADERS
from mqs_flight.model.mission import Mission
from mqs_flight.model.settings import FlightSettings
from mqs_flight.planning.radio.budget import best_carried, radio_budget
from mqs_flight.planning.route.containment import mission_containment
from mqs_flight.planning.scaling.arena import Room

FEWEST_DRONES = LEADERS + 1  # a formation needs a follower to show the method
MOST_STOCK_DONGLES = 4  # a swarm that would need more gets the scheduled link
STRETCHES = (1.2, 1.1, 1.0)  # the first that fits; more stretch needs a larger formation
SPARE_M = 0.05  # to each wall and the ceiling, beyond what the certificate needs
AMPLE_SPARE_M = 0.3
LONGEST_WAY_M = 3.0
LOWEST_M, START_HEIGHT_M, CLIMB_M = 0.5, 0.8, 0.4
LARGEST_SIDE_M = 60.0  # the radio's packets hold coordinates up to 32.767 m

_TEMPLATE = """\
# yaml-language-server: $schema=mission.schema.json
format: 1
name: {name}
description: A first flight of {count} drones in an empty room of {room} m.
arena:                           # in metres; the origin is in the middle of the floor, and z points up
  min: [{left:g}, {back:g}, 0]
  max: [{right:g}, {front:g}, {ceiling:g}]
  obstacles: []                  # add all that stands in the room, as [{{box: {{center: [x, y, z], size: [x, y, z]}}}}]
formation:
  followers: {followers:<20}# inside the triangle of the three leaders, which is sized to keep all apart
start: {start}
goals:                           # stretch lengthens the formation one way, and narrows it the other way
  - {goal}
safety:
  epsilon: 0.07                  # the radius of a drone
  delta: 0.15                    # how far a drone may stray from its planned position
planner:
  max_speed: 0.5                 # in m/s; slow, for a first flight
"""
_SCHEDULED = "flight: {link: scheduled}        # needs fewer dongles than link: stock, but is untested on hardware\n"


class RoomTooSmall(NoSafePlanError):
    def __init__(self, room: Room, count: int, smallest: Room, most: int) -> None:
        text = f"A room of {room} m is too small for a formation of {count} drones. One of {smallest} m would do."
        super().__init__(text + (f" In this room, --drones {most} would fit." if most else ""))


@dataclass(frozen=True)
class FirstMission:
    text: str  # of its file
    mission: Mission


def first_mission(name: str, room: Room, drones: int, fleet: Fleet | None = None) -> FirstMission:
    """Its geometry is safe; whether it can be flown within δ is the planner's to say. Raises RoomTooSmall."""
    count = max(drones, FEWEST_DRONES)
    for stretch in STRETCHES:
        radius, margin = _size(count, stretch)
        smallest = _smallest_room(room, radius, margin)
        if smallest == room:
            break
    else:
        raise RoomTooSmall(room, count, smallest, _most_drones(room, count))

    length, width, height = (min(side, LARGEST_SIDE_M) for side in room)
    free = max(length, width) / 2 - radius - SPARE_M
    way = _rounded_down(min(max(free - AMPLE_SPARE_M, free / 2, 0.0), LONGEST_WAY_M / 2))
    x, y = (way, 0) if length >= width else (0, way)
    top = _rounded_down(min(height - margin - SPARE_M, START_HEIGHT_M + CLIMB_M))
    low = round(min(max(top - CLIMB_M, LOWEST_M), top), 2)
    goal = {"center": [x, y, top], "stretch": stretch, "rotation_deg": 45}
    text = _text(name, Room(length, width, height), count, {"center": [0 - x, 0 - y, low]}, goal)
    text += _SCHEDULED if _needs_scheduled_link(count, fleet) else ""
    return FirstMission(text, _read(text))


def _needs_scheduled_link(count: int, fleet: Fleet | None) -> bool:
    if fleet is None:
        return radio_budget(FlightSettings(), count).radios > MOST_STOCK_DONGLES

    def is_carried(flight: FlightSettings) -> bool:
        return not radio_budget(flight, count, fleet_for(flight, count, fleet)).problem

    return not is_carried(FlightSettings()) and is_carried(FlightSettings(link="scheduled"))


def fleet_for(flight: FlightSettings, count: int, fleet: Fleet) -> Fleet:
    """Without the drones that would stay on the ground."""
    return replace(fleet, drones=best_carried(flight, count, fleet))


def _text(name: str, room: Room, count: int, start: object, goal: object) -> str:
    length, width, height = room
    bounds = {"left": -length / 2, "right": length / 2, "back": -width / 2, "front": width / 2, "ceiling": height}
    lines = {"name": yaml_line(name), "start": yaml_line(start), "goal": yaml_line(goal)}
    return _TEMPLATE.format(count=count, room=room, followers=count - LEADERS, **lines, **bounds)


def _read(text: str) -> Mission:
    return resolve_mission(YamlDocument(parse_tree(text, None), None))


def _size(count: int, stretch: float) -> tuple[float, float]:
    """The radius of the disc that holds the formation, and δ + ε, as the planner has them."""
    place = {"center": [0, 0, 1]}
    containment = mission_containment(_read(_text("trial", Room(9, 9, 9), count, place, place | {"stretch": stretch})))
    return containment.radius, containment.margin


def _smallest_room(room: Room, radius: float, margin: float) -> Room:
    """The room with each side that is too short lengthened, to a tenth of a metre."""
    across, up = 2 * (radius + SPARE_M), LOWEST_M + margin + SPARE_M
    needs = (across, across, up)
    return Room(*(side if side >= need else math.ceil(10 * need) / 10 for side, need in zip(room, needs, strict=True)))


def _most_drones(room: Room, too_many: int) -> int:
    """By bisection; 0 if not even the smallest formation fits."""
    fitting, low = 0, FEWEST_DRONES - 1
    while too_many - low > 1:
        count = (low + too_many) // 2
        if _smallest_room(room, *_size(count, STRETCHES[-1])) == room:
            fitting = low = count
        else:
            too_many = count
    return fitting


def _rounded_down(metres: float) -> float:
    return math.floor(20 * metres + 1e-9) / 20
