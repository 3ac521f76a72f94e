"""Which of a bag's streams speak of one drone. Namespaces keep drones apart; words for a source or a signal do not."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from mqs_flight.analysis.spans import sample_period
from mqs_flight.formats.recordings.identity import (
    DronePath,
    Trust,
    are_two_drones,
    drone_number,
    drone_path,
    natural,
    trust_of,
    words_of,
)
from mqs_flight.formats.recordings.ros.messages import Role
from mqs_flight.formats.recordings.ros.streams import Stream

_SPARSE_S = 0.15  # between the samples of a source that is too slow to be the best, however exact it is


@dataclass(eq=False)
class Drone:
    path: DronePath
    name: str = ""
    positions: list[Stream] = field(default_factory=list)
    setpoints: list[Stream] = field(default_factory=list)
    batteries: list[Stream] = field(default_factory=list)


def sort_into_drones(
    positions: Sequence[Stream], signals: Sequence[Stream], silent: Iterable[str]
) -> tuple[list[Drone], list[Stream]]:
    """The drones, and the signals that cannot be given to one. `silent` are the pose topics with no message."""
    paths = _paths([*positions, *signals])
    drones: list[Drone] = []
    for stream in sorted(positions, key=lambda stream: -len(paths[stream])):
        same = namesakes(paths[stream], drones) or _seen_otherwise(stream, paths, drones)
        if not paths[stream] and len(drones) == 1 and stream.role is Role.POSE:  # such as /ground_truth/pose
            same = drones
        rivals = any(
            other.topic == stream.topic and stream.role is Role.MOCAP for one in same for other in one.positions
        )
        if len(same) != 1 or rivals:
            drones += (same := [Drone(paths[stream])])
        same[0].positions.append(stream)
    drones += [Drone(path) for topic in silent if (path := drone_path(topic)) and not namesakes(path, drones)]
    homeless = []
    for stream in signals:
        owners = namesakes(paths[stream], drones) or _relatives(paths[stream], drones)
        lone = len(drones) == 1 and len({paths[other] for other in signals if other.role is stream.role}) == 1
        if not owners and lone and not are_two_drones("/".join(paths[stream]), "/".join(drones[0].path)):
            owners = drones[:1]
        if not owners and stream.role is not Role.BATTERY and paths[stream]:
            drones += (owners := [Drone(paths[stream])])
        if len(owners) == 1:
            (owners[0].batteries if stream.role is Role.BATTERY else owners[0].setpoints).append(stream)
        else:
            homeless.append(stream)
    drones = [drone for drone in drones if drone.positions or drone.setpoints]
    _name(drones)
    return sorted(drones, key=lambda drone: natural(drone.name)), homeless


def trust(stream: Stream) -> Trust:
    """A topic that names no source is taken for the drone's own estimate, which Crazyswarm publishes that way."""
    if stream.role is Role.MOCAP:
        return Trust.MEASURED
    said = trust_of(stream.child if stream.role is Role.TRANSFORM else stream.topic)
    if said is Trust.UNKNOWN and "odom" not in words_of(stream.topic):
        said = trust_of(stream.parent)
    return Trust.ESTIMATED if said is Trust.UNKNOWN and stream.role is not Role.TRANSFORM else said


def best_first(sources: Sequence[Stream]) -> list[Stream]:
    """Motion capture before an estimate, a fixed parent before a drifting one, and then the one with more samples."""

    def rank(stream: Stream) -> tuple[bool, Trust, bool, bool, int]:
        copied = stream.role is Role.TRANSFORM and any(_repeats(stream, other) for other in sources)
        sparse = sample_period(stream.recorded) > _SPARSE_S and any(len(other) > 2 * len(stream) for other in sources)
        return (
            copied or sparse,
            trust(stream),
            stream.role is not Role.MOCAP,
            "odom" in words_of(stream.parent),
            -len(stream),
        )

    return sorted(sources, key=rank) if len(sources) > 1 else list(sources)


def _repeats(link: Stream, other: Stream) -> bool:
    """Whether /tf only passes on another topic, whose name tells more about where the poses come from."""
    if other.role is Role.TRANSFORM or len(other) < 0.9 * len(link):
        return False
    return bool(np.isin(link.position.sum(axis=1), other.position.sum(axis=1)).mean() > 0.9)


def _paths(streams: Sequence[Stream]) -> dict[Stream, DronePath]:
    """A topic names its drone, unless it carries several, which the child or else the parent frame tells apart."""
    children = Counter(topic for topic, _ in {(stream.topic, stream.child) for stream in streams})
    parents = Counter(topic for topic, _ in {(stream.topic, drone_number(stream.parent)) for stream in streams})

    def path(stream: Stream) -> DronePath:
        if stream.role is Role.MOCAP:
            return drone_path(stream.child) or (stream.child,)
        own = drone_path(stream.topic)
        if stream.role is Role.TRANSFORM:
            return (*own, *(step for step in drone_path(stream.child) if step not in own))
        if children[stream.topic] > 1 or (not own and stream.child):
            return drone_path(stream.child) or own
        return drone_path(stream.parent) if parents[stream.topic] > 1 and drone_number(stream.parent) else own

    return {stream: path(stream) for stream in streams}


@cache
def _key(path: DronePath) -> tuple[str, ...]:
    """Equal for `Crazyflie_01` and `cf1`."""
    return tuple(re.sub(r"^(cf|crazyflie)0*(?=\d)", "cf", "".join(words_of(step))) for step in path)


def namesakes(path: DronePath, drones: Sequence[Drone]) -> list[Drone]:
    """Those of that very path; else those whose path ends in it, or in whose path it ends."""
    key = _key(path)
    keys = {drone: _key(drone.path) for drone in drones}
    exact = [drone for drone, own in keys.items() if own == key]
    return exact or [drone for drone, own in keys.items() if key and own and own[-len(key) :] == key[-len(own) :]]


def _seen_otherwise(stream: Stream, paths: dict[Stream, DronePath], drones: Sequence[Drone]) -> list[Drone]:
    """Motion capture often has a namespace of its own: /lab/vicon/cf1 is /swarm/cf1/pose, if there is no third cf1."""
    name, estimated = _key(paths[stream])[-1:], trust(stream) is Trust.ESTIMATED
    if len({path for path in set(paths.values()) if _key(path)[-1:] == name}) != 2:
        return []
    alike = [drone for drone in drones if _key(drone.path)[-1:] == name]
    found = [drone for drone in alike if all((trust(own) is Trust.ESTIMATED) != estimated for own in drone.positions)]
    for drone in found if estimated else ():
        drone.path = paths[stream]  # its setpoints are in that namespace
    return found


def _relatives(path: DronePath, drones: Sequence[Drone]) -> list[Drone]:
    """Those in a namespace of that name or above it, such as alpha for /alpha/my_setpoint; else those of its number."""
    key, number = _key(path), drone_number("/".join(path))
    nested = [drone for drone in drones if drone.path and _key(drone.path)[: len(key)] == key[: len(drone.path)]]
    nested = [drone for drone in nested if not are_two_drones("/".join(path), "/".join(drone.path))]
    numbered = [drone for drone in drones if number and drone_number("/".join(drone.path)) == number]
    return nested or [drone for drone in numbered if not drone.setpoints and min(len(path), len(drone.path)) == 1]


def _name(drones: Sequence[Drone]) -> None:
    """The last step of its path, or all of it where two would be alike. Motion capture's names stay as they are."""
    for drone in drones:
        streams = [*drone.positions, *drone.setpoints]
        given = [stream.child for stream in streams if stream.role is Role.MOCAP]
        drone.name = [*given, *drone.path[-1:], streams[0].child or streams[0].topic.strip("/")][0]
    counts = Counter(drone.name for drone in drones)
    for drone in drones:
        drone.name = "/".join(drone.path) if counts[drone.name] > 1 and drone.path else drone.name
