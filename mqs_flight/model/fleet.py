"""A lab's drones and how their positions are measured."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from mqs_flight.model.arrays import Point

ONE_MARKER: tuple[Point, ...] = ((0.0, 0.0, 0.0),)  # the layout of a single marker, unless a file says where it is


@dataclass(frozen=True)
class FleetDrone:
    name: str
    uri: str
    body: str  # the rigid body's name in the motion capture system
    airframe: str | None = None  # None: the profile's
    mass_kg: float | None = None  # None: the profile's
    position_m: Point | None = None  # where it usually stands; a dry run puts it there
    parameters: Mapping[str, float] = field(default_factory=dict)  # firmware parameters of this drone alone
    markers: tuple[Point, ...] = ()  # m, in its body frame, if mqs finds it in the cloud; empty for a rigid body
    slot: int | None = None  # the id that it must take; None: the slot nearest to where it stands


@dataclass(frozen=True)
class Positioning:
    system: str = "mock"  # vicon | optitrack | qualisys | vrpn | mock (the stream of `mqs serve`) | onboard
    host: str = ""
    port: int | None = None
    axes: tuple[str, str, str] = ("x", "y", "z")  # the arena's x, y, z in the system's axes; Y-up is x, -z, y
    metres_per_unit: float = 1.0
    latency_s: float = 0.01  # assumed, from capture to arrival
    send_orientation: bool = True  # False: the drones get positions only
    options: Mapping[str, str] = field(default_factory=dict)  # handed to the system's client
    tracking: str = "rigid_body"  # rigid_body | single_marker | marker_cloud; onboard for that system
    multicast: bool | None = None  # NatNet; None: as the server says

    def __post_init__(self) -> None:
        if self.system == "onboard":
            object.__setattr__(self, "tracking", "onboard")
        if self.tracking == "single_marker":  # one point has no orientation
            object.__setattr__(self, "send_orientation", False)

    @property
    def tracks_markers(self) -> bool:
        """Whether mqs itself finds the drones in a cloud of unlabelled markers."""
        return self.tracking in ("single_marker", "marker_cloud")


@dataclass(frozen=True)
class Fleet:
    drones: tuple[FleetDrone, ...]
    positioning: Positioning = field(default_factory=Positioning)
    dongle: str = "2.0"  # 2.0 (with inline mode) | 2.0-legacy | pa
    unsupported: tuple[str, ...] = ()  # what this set-up needs and mqs lacks; any entry bars a real flight
    notes: tuple[str, ...] = ()  # assumptions made while reading, and warnings
    source: Path | None = None
    not_crazyflies: tuple[str, ...] = ()  # those of `unsupported` that bar a dry run too: the mock is a Crazyflie
    based_on: Path | None = None  # the fleet file of Crazyswarm or Crazyswarm2 that it was read from
