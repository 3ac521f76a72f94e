"""What a lab's Crazyswarm files say, in one form for both versions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from mqs_flight.formats.fleet.crazyswarm.schema import Markers, ParameterGroups
from mqs_flight.formats.fleet.schema import MOST_MARKERS, PositioningKeys, checked_layout
from mqs_flight.formats.text.yaml_file import Keys, YamlDocument
from mqs_flight.model.arrays import Point
from mqs_flight.model.errors import InputError
from mqs_flight.model.fleet import ONE_MARKER, FleetDrone


@dataclass(frozen=True)
class Layout:
    """The markers by which Crazyswarm finds a drone."""

    markers: tuple[Point, ...] = ()  # m, in the body frame; empty if they cannot be used
    problem: str = ""  # why not. It matters only if the lab turns out to track markers at all
    shift_m: float = 0.0  # how far Crazyswarm moves the measured position of a single marker


@dataclass(frozen=True)
class Robot:
    """An enabled drone, with what its type says of it."""

    keys: Keys  # of its entry in the fleet file
    drone: FleetDrone
    type: str
    parameters: Sequence[ParameterGroups]  # the later overrides the earlier
    big_quad: bool
    battery_warning_v: float
    layout: Layout | None  # None: Crazyswarm does not look for its markers


@dataclass(frozen=True)
class Capture:
    """The motion capture settings."""

    file: str  # the name of the file that holds them, or should
    system: str = ""  # in Crazyswarm's spelling; empty if no file names one
    host: str = ""  # perhaps with a port
    interface_ip: str = ""
    position_only: bool = False
    example_host: bool = False  # the host is still the one that Crazyswarm2 comes with
    left_over: bool = False  # the file was never set up for this lab
    switched_off: bool = False  # there is no such file, and every drone's type says that it uses no motion capture


@dataclass(frozen=True)
class Lab:
    document: YamlDocument  # the fleet file
    robots: Sequence[Robot]
    capture: Capture
    positioning: PositioningKeys | None  # our own key in their fleet file
    notes: Sequence[str]


def beside(document: YamlDocument, name: str) -> Path | None:
    path = document.file.parent / name if document.file else None
    return path if path and path.is_file() else None


def read_layout(document: YamlDocument | None, keys: Keys, name: str, file: str) -> Layout:
    """The marker configuration at `keys`. If it is missing, a `name` with "single" in it says enough.

    Crazyswarm adds `offset` to each point. That puts several markers into the body frame. The sum for a single marker
    is added to its measured position, where geometry would subtract it, and is nearly always a value copied from
    another layout. It does not say where the marker sits, so the marker is taken for the drone's centre.
    """
    if document is None or not document.has(keys):
        if "single" in name.lower():
            return Layout(ONE_MARKER)
        return Layout(problem=f"no {file} beside the fleet file defines the marker configuration '{keys[-1]}'")
    try:
        found = document.validate(Markers, keys)
    except InputError as error:
        return Layout(problem=str(error).rstrip("."))
    x, y, z = found.offset
    markers = tuple((round(a + x, 7), round(b + y, 7), round(c + z, 7)) for a, b, c in found.points.values())
    markers = markers[: found.num_points]
    if len(markers) == 1:
        return Layout(ONE_MARKER, shift_m=math.hypot(*markers[0]))
    if len(markers) > MOST_MARKERS:
        return Layout(problem=f"the marker configuration '{keys[-1]}' has more than {MOST_MARKERS} points")
    try:
        return Layout(checked_layout(markers))
    except ValueError as error:
        return Layout(problem=str(document.error(keys, str(error))).rstrip("."))
