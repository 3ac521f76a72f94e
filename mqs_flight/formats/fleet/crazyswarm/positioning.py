"""How a Crazyswarm lab measures positions. Its files do not always say, so each guess leaves a note."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from mqs_flight.formats.fleet.crazyswarm.lab import Capture, Robot
from mqs_flight.formats.fleet.notes import assumption, listed, override
from mqs_flight.formats.fleet.schema import PositioningKeys

_SYSTEMS = ("vicon", "optitrack", "qualisys", "vrpn")
_HOST_AND_PORT = re.compile(r"([^:]+):(\d{1,5})")
_Z_UP = " It is taken to be Z-up."
_ONBOARD = {"system": "onboard"}


@dataclass
class Reading:
    keys: dict[str, Any]  # as in the `positioning` of our own fleet file
    notes: list[str] = field(default_factory=list)
    unsupported: list[str] = field(default_factory=list)
    unknown_system: str = ""  # such as nokov, which our own files cannot name


def read_positioning(capture: Capture, robots: Sequence[Robot], own: PositioningKeys) -> Reading:
    """`own` is what the user has said in our terms. It wins key by key."""
    said = own.model_dump(exclude_unset=True)
    layouts = [robot.layout for robot in robots if robot.layout]
    reading = Reading(_address(capture))
    if "system" in said or "host" in said:
        reading.keys = {key: reading.keys[key] for key in ("system", "host")}
        if reading.keys["system"] not in _SYSTEMS and "system" not in said:
            _read_system(reading, capture, tracked=True)
    else:
        _read_system(reading, capture, tracked=bool(layouts) or "tracking" in said)
    if "axes" in said:
        reading.notes = [note.partition(_Z_UP)[0] for note in reading.notes]
    keys = reading.keys
    system = said.get("system", keys["system"])
    if system == "onboard":
        reading.keys = _ONBOARD | said
        return reading
    if capture.position_only:
        keys["send_orientation"] = False
    if layouts and system == "vrpn":
        reading.notes.append(
            "The drones' type names markers, but VRPN carries only named bodies. The motion capture software must "
            f"define a rigid body with the name of each drone: {listed([robot.drone.name for robot in robots])}."
        )
    elif layouts and (system != "mock" or any(layout.markers for layout in layouts) or own.markers):
        counts = {len(own.markers or layout.markers) for layout in layouts}
        keys["tracking"] = "single_marker" if counts == {1} else "marker_cloud"
        if "tracking" not in said and system != "mock":
            kind = "one marker each" if counts == {1} else "their layouts of markers"
            text = (
                f"As in Crazyswarm, mqs finds the drones by {kind}, and not as rigid bodies of the vendor's software."
            )
            reading.notes.append(assumption(text, positioning={"tracking": "rigid_body"}))
    elif own.markers:
        keys["tracking"] = "single_marker" if len(own.markers) == 1 else "marker_cloud"
    keys |= said
    shift_m = max((layout.shift_m for layout in layouts), default=0.0)
    if shift_m > 0.001 and keys.get("tracking", "rigid_body") != "rigid_body" and own.markers is None:
        text = (
            f"A single marker is taken for its drone's centre, without Crazyswarm's offset of {shift_m * 1e3:.0f} mm."
        )
        reading.notes.append(assumption(text, positioning={"markers": [[0, 0, 0.02]]}))
    return reading


def _address(capture: Capture) -> dict[str, Any]:
    keys: dict[str, Any] = {"system": capture.system.removesuffix("_closed_source"), "host": capture.host}
    if both := _HOST_AND_PORT.fullmatch(capture.host):
        keys |= {"host": both[1], "port": int(both[2])}
    if keys["system"] == "optitrack" and capture.interface_ip:
        keys["options"] = {"interface_ip": capture.interface_ip}
    return keys


def _read_system(reading: Reading, capture: Capture, *, tracked: bool) -> None:
    """Without a usable system the fleet still serves for a dry run."""
    system, host, file = reading.keys["system"], reading.keys["host"], capture.file
    if system == "none":
        reading.keys = dict(_ONBOARD)
        reading.notes.append(f"{file} names no motion capture, so the drones find their own positions.")
    elif (capture.left_over or capture.switched_off) and not tracked:
        reading.keys = dict(_ONBOARD)
        why = (
            f"There is no {file} beside the fleet file"
            if capture.switched_off
            else f"{file} looks like Crazyswarm2's own example, never set up for this lab"
        )
        text = (
            f"{why}, and no drone is tracked by its markers. So the drones are taken to find their own positions, "
            "with Lighthouse or Loco."
        )
        reading.notes.append(assumption(text, positioning={"system": system or "vicon", "host": "HOST"}))
    elif system in _SYSTEMS and host:
        text = f"Motion capture is from {file}: {system} at {capture.host}.{_Z_UP}"
        reading.notes.append(assumption(text, positioning={"axes": ["x", "-z", "y"]}, lead="For Y-up"))
        if capture.example_host:
            text = f"{host} is the host in Crazyswarm2's own example, so it is probably not a computer of yours."
            reading.notes.append(assumption(text, positioning={"host": "HOST"}, lead="To give your own"))
        if capture.left_over:
            text = f"{file} looks like Crazyswarm2's own example, but the drones' type asks for marker tracking."
            reading.notes.append(assumption(text, positioning=_ONBOARD, lead="For Lighthouse or Loco"))
        elif not tracked and not file.endswith(".launch"):  # a launch file says whose the bodies are
            text = "No drone is tracked by its markers, so each is taken to be a rigid body of the vendor's software."
            reading.notes.append(assumption(text, positioning=_ONBOARD, lead="For Lighthouse or Loco"))
    else:
        reading.keys = {"system": "mock"}
        reading.unknown_system = "" if system in _SYSTEMS else system
        reading.unsupported.append(_no_system(system, host, file))


def _no_system(system: str, host: str, file: str) -> str:
    if not system:
        return (
            f"No {file} beside the fleet file names a motion capture system. Put it there, or name the system "
            "(vicon, optitrack, qualisys, vrpn, or onboard for Lighthouse and Loco) yourself. "
        ) + override("To do so", positioning={"system": "vicon", "host": "HOST"})
    if system in _SYSTEMS:
        return f"{file} names no host for {system}. " + override("To give one", positioning={"host": "HOST"})
    advice = "Nokov's software can stream VRPN, which mqs reads" if system == "nokov" else "Most can stream VRPN"
    return (
        f"mqs has no client for the motion capture system '{system}' of {file}. {advice}: switch that on, with a "
        "rigid body named after each drone. "
    ) + override("Then", positioning={"system": "vrpn", "host": host or "HOST"})
