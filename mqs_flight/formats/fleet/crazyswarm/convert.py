"""From a Crazyswarm lab, and the user's overrides, to a fleet."""

import itertools
import math
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import replace

from pydantic import ValidationError

from mqs_flight.formats.fleet.checks import checked_fleet
from mqs_flight.formats.fleet.crazyswarm.lab import Lab, Robot
from mqs_flight.formats.fleet.crazyswarm.positioning import read_positioning
from mqs_flight.formats.fleet.crazyswarm.vehicles import configured, vehicle_notes, why_no_crazyflie
from mqs_flight.formats.fleet.notes import (
    HOW_TO_OVERRIDE,
    NO_OTHER_VEHICLES,
    OVERRIDE_MARK,
    assumption,
    listed,
    override,
)
from mqs_flight.formats.fleet.schema import DroneOverride, OverridesFile, PositioningEntry, PositioningKeys
from mqs_flight.formats.text.yaml_file import YamlDocument
from mqs_flight.formats.text.yaml_words import suggestion
from mqs_flight.model.fleet import ONE_MARKER, Fleet, FleetDrone
from mqs_flight.model.radio import DONGLES, parse_radio_uri

_SAME_PLACE_M = 0.09  # closer than a Crazyflie is wide


def to_fleet(lab: Lab, overrides: YamlDocument | None = None) -> Fleet:
    """`overrides` is a fleet file of ours that is `based_on` the lab's."""
    own = overrides.validate(OverridesFile) if overrides else OverridesFile(based_on="-")
    changes = _changes(own, lab, overrides or lab.document)
    robots = [robot for robot in lab.robots if changes[robot.drone.name].enabled]
    said: dict[str, object] = {}
    for keys in (lab.positioning, own.positioning):
        said |= keys.model_dump(exclude_unset=True) if keys else {}
    reading = read_positioning(lab.capture, robots, PositioningKeys.model_validate(said))
    try:
        entry = PositioningEntry.model_validate(reading.keys)
    except ValidationError as error:
        problem = error.errors()[0]
        about = "".join(f"{key} of {lab.capture.file}: " for key in problem["loc"][:1])
        text = about + problem["msg"].removeprefix("Value error, ")
        raise (overrides or lab.document).error(("positioning",), text) from None

    for number, change in enumerate(own.drones):
        if overrides and (misfit := entry.markers_problem(change.markers or ())):
            raise overrides.error(("drones", number, "markers"), misfit)

    tracked = [  # the user's word on tracking holds for every drone
        robot.drone.name
        for robot in robots
        if entry.positioning().tracks_markers and (robot.layout or said.keys() & {"tracking", "markers"})
    ]
    drones = [_drone(robot, entry, changes[robot.drone.name], tracked=robot.drone.name in tracked) for robot in robots]
    unknown = [
        robot
        for robot, drone in zip(robots, drones, strict=True)
        if drone.name in tracked and not drone.markers and changes[drone.name].markers is None
    ]
    notes = [*lab.document.notes, *lab.notes, *reading.notes, *vehicle_notes(robots, drones), *_start_notes(drones)]
    drones = [replace(drone, position_m=drone.position_m or (0, 0, 0)) if drone.markers else drone for drone in drones]
    dongle = own.dongle or _dongle(drones, notes)
    fleet = Fleet(
        tuple(drones),
        replace(entry.positioning(), system=reading.unknown_system or entry.system),
        dongle,
        unsupported=(*reading.unsupported, *map(_unknown_markers, unknown[:1])),
        notes=(*(overrides.notes if overrides else ()), *notes),
        source=(overrides or lab.document).file,
        not_crazyflies=tuple(_other_vehicles(robots, changes)),
        based_on=lab.document.file,
    )
    offers_a_line = any(OVERRIDE_MARK in text for text in (*notes, *fleet.unsupported))
    if offers_a_line and overrides is None and not fleet.not_crazyflies:
        how = f"{HOW_TO_OVERRIDE} mqs init --fleet {shlex.quote(str(lab.document.file))}"
        fleet = replace(fleet, notes=(*fleet.notes, how))
    return checked_fleet(fleet, [robot.keys for robot in robots], lab.document)


def _changes(own: OverridesFile, lab: Lab, document: YamlDocument) -> dict[str, DroneOverride]:
    """For each of the lab's drones, what the user has said of it."""
    changes = {robot.drone.name: DroneOverride(name=robot.drone.name) for robot in lab.robots}
    for number, change in enumerate(own.drones):
        keys = ("drones", number, "name")
        if change.name not in changes:
            problem = f"{own.based_on} enables no drone named '{change.name}'"
            raise document.error(keys, problem, suggestion(change.name, changes, "enabled drones"))
        if any(change.name == earlier.name for earlier in own.drones[:number]):
            raise document.error(keys, f"{change.name} is listed twice", "Put all its keys into one entry.")
        changes[change.name] = change
    return changes


def _drone(robot: Robot, positioning: PositioningEntry, change: DroneOverride, *, tracked: bool) -> FleetDrone:
    drone, markers = configured(robot), positioning.markers or (robot.layout.markers if robot.layout else ())
    if positioning.tracking == "single_marker" and len(markers) != 1:
        markers = ONE_MARKER
    drone = replace(drone, markers=markers if tracked else (), parameters={**drone.parameters, **change.parameters})
    return replace(drone, **change.model_dump(exclude_none=True, exclude={"enabled", "parameters"}))


def _unknown_markers(robot: Robot) -> str:
    why = robot.layout.problem if robot.layout else "its type names none"
    example = {"tracking": "marker_cloud", "markers": [[0.03, 0, 0], [0, 0.03, 0], [-0.015, 0, 0]]}
    return f"The markers of {robot.drone.name} are unknown: {why}. " + override("To give them", positioning=example)


def _other_vehicles(robots: Sequence[Robot], changes: dict[str, DroneOverride]) -> Iterator[str]:
    """A drone whose airframe the user has stated is a Crazyflie, whatever its type says."""
    by_cause: dict[str, list[str]] = {}
    for robot in robots:
        if (cause := why_no_crazyflie(robot)) and not changes[robot.drone.name].airframe:
            by_cause.setdefault(cause, []).append(robot.drone.name)
    for cause, names in by_cause.items():
        text = f"{listed(names)} cannot fly: {cause}. {NO_OTHER_VEHICLES} "
        if len(names) < len(robots):
            yield text + override("To fly the others", drones=[{"name": name, "enabled": False} for name in names])
        else:
            truth = [{"name": name, "airframe": "cf21", "mass_kg": 0.034} for name in names]
            yield text + override("If the type is wrong, and these are Crazyflies", drones=truth)


def _start_notes(drones: Sequence[FleetDrone]) -> Iterator[str]:
    """Crazyswarm's labs often leave the initial positions unset. They matter where they tell the markers apart."""
    tracked = [drone for drone in drones if drone.markers]
    if missing := [drone.name for drone in tracked if drone.position_m is None]:
        text = f"No initial position is given for {listed(missing)}, so mqs looks for the markers at the origin."
        yield assumption(text, drones=[{"name": name, "position_m": [1, 0, 0]} for name in missing[:1]])
    for one, other in itertools.combinations(tracked, 2):
        if math.dist(one.position_m or (0, 0, 0), other.position_m or (0, 0, 0)) < _SAME_PLACE_M:
            text = f"{one.name} and {other.name} have the same initial position, so their markers cannot be told apart."
            yield assumption(text, drones=[{"name": other.name, "position_m": [1, 0, 0]}], lead="Before a real flight")
            return


def _dongle(drones: Sequence[FleetDrone], notes: list[str]) -> str:
    """Their files do not name the dongle, but some channels and data rates exist only on the older one."""
    for drone in drones:
        if (uri := parse_radio_uri(drone.uri.strip())) and not DONGLES["2.0"].reaches(uri):
            text = (
                f"The dongles are taken to be of the kind Crazyradio PA, because a Crazyradio 2.0 cannot reach "
                f"{drone.name} on channel {uri.channel} at {uri.data_rate}."
            )
            notes.append(assumption(text, dongle="2.0"))
            return "pa"
    return "2.0"
