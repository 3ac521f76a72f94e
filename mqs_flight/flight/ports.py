"""All that flight code knows of the world. `hardware` and `sim` supply these.

No method but `Clock.sleep_until` blocks, and none raises because of the state of a link. Drones are indexed in the
order of the fleet. Times are those of the `Clock`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

from mqs_flight.model.arrays import Floats, Ints, Point
from mqs_flight.model.curves.trajectory import Trajectory
from mqs_flight.model.record import Event, FlightHeader, Frame, Health


class Clock(Protocol):
    def now(self) -> float:
        """Seconds since the station started."""

    def sleep_until(self, t: float) -> None:
        """Wait; a virtual clock runs the mock lab up to t instead."""


class PoseFrame(NamedTuple):
    arrived_s: float
    positions: Floats  # (N, 3) m, arena axes; NaN for a body that is not in this frame
    quaternions: Floats  # (N, 4) x y z w
    captured_s: float = float("nan")  # the system's own time stamp, on our clock; NaN if it gives none
    markers: Floats | None = None  # (M, 3) m, arena axes: the unlabelled cloud; None if the system sends none


class PoseSource(Protocol):
    def poll(self) -> list[PoseFrame]:
        """The frames that have arrived since the last call, oldest first. No frame comes twice."""

    def bodies(self) -> set[str]:
        """The name of every body seen so far, the fleet's or not."""

    def problem(self) -> str:
        """Why no frames come, with the cure, if that is known."""

    def close(self) -> None: ...


@dataclass
class Request:
    """An exchange with a drone that finishes in a later `Swarm.pump`. The link repeats what is lost."""

    done: bool = False
    error: str = ""  # empty on success
    code: int = 0  # the firmware's result code
    acted_s: float = float("nan")  # best estimate of when the drone acted on a command

    @property
    def ok(self) -> bool:
        return self.done and not self.error


Deck = Literal["lighthouse", "loco", "flow", "none"]


class DeckReport(NamedTuple):
    """How a drone that finds its own position is faring."""

    deck: Deck  # the best one that it has
    receiving: bool  # False once a Lighthouse or Loco deck says that it has too little signal
    variance_m2: float  # of its x, in its own filter
    base_stations: int = 0  # those that a Lighthouse deck is using, as bits; bit 0 is channel 1


class BaseStation(NamedTuple):
    """Where a drone believes a Lighthouse base station to be."""

    origin: Floats  # (3,) m
    rotation: Floats  # (3, 3), from its axes to the arena's


class Telemetry(NamedTuple):
    arrived_s: float
    uptime_s: float  # the drone's own clock; it falls back on a reboot
    position: Point  # its estimate
    velocity: Point
    quaternion: tuple[float, float, float, float]  # x y z w
    battery_v: float
    supervisor: int  # the bits of supervisor.info
    sampled_s: float = float("nan")  # on our clock; telemetry can queue on board before it arrives
    deck: DeckReport | None = None  # after `Drone.watch_positioning`


class LinkStatus(NamedTuple):
    heard_s: float  # when the drone was last known to answer; -inf before that
    delay_s: float  # recent mean from handing a setpoint or pose over to its delivery; NaN if none was sent
    setpoints: int  # delivered so far, not counting those that a newer one replaced
    poses: int  # likewise
    error: str  # why the link is down for good; empty while it lives
    usb_errors: int = 0  # failed USB transfers on the drone's dongle so far; the link recovers from each


class Drone(Protocol):
    """One Crazyflie. Motion commands keep their order, and overtake waiting setpoints, poses and parameters."""

    def connect(self) -> Request:
        """Done when every parameter has been read. May be called again after a failure."""

    def versions(self) -> Mapping[str, str]:
        """`protocol`; `firmware` and `device` where the drone tells them; on a radio, the `dongle`'s firmware."""

    def parameters(self) -> Mapping[str, float]:
        """Every parameter, as last read from or confirmed by the drone."""

    def write_parameters(self, values: Mapping[str, float]) -> Request:
        """Done when the drone has confirmed each value. The error names an unknown, refused or altered one."""

    def upload(self, trajectory: Trajectory) -> Request:
        """Write the trajectory memory, read it back, compare, and define the trajectory."""

    def start_telemetry(self, rate_hz: float) -> Request: ...

    def telemetry(self) -> Telemetry | None:
        """The newest."""

    def watch_positioning(self) -> Request:
        """Read the Lighthouse geometry, if it has that deck, and add a `DeckReport` to the running telemetry."""

    def base_stations(self) -> Mapping[int, BaseStation]:
        """The geometry that `watch_positioning` read, by channel."""

    def status(self) -> LinkStatus: ...

    def arm(self, armed: bool) -> Request:
        """Release 2023.11 would lock, so there a disarm waits, for up to 3 s, until the drone knows it has landed."""

    def take_off(self, height: float, duration: float) -> Request:
        """To an absolute height, keeping the yaw. Like `go_to` and `land`, it ends a stream of setpoints without
        a gap: waiting setpoints are dropped, and notify-stop follows the command at once."""

    def go_to(self, position: Point, yaw: float, duration: float) -> Request: ...

    def land(self, height: float, duration: float) -> Request: ...

    def stop_motors(self) -> Request:
        """Motors off, without locking the drone."""

    def emergency_stop(self) -> None:
        """Motors off, disarmed and locked, ahead of all other traffic. Safe to call from any thread."""

    def restart(self) -> Request:
        """Power-cycle the flight controller through the radio chip, which clears a lock. The link is then dead."""


class Swarm(Protocol):
    @property
    def drones(self) -> Sequence[Drone]: ...

    @property
    def notes(self) -> Sequence[str]:
        """What the user should know about this link, such as a fallback."""

    def pump(self) -> None:
        """Handle what has arrived. Called once a tick."""

    def send_poses(self, indices: Ints, positions: Floats, quaternions: Floats) -> None:
        """(K,), (K, 3), (K, 4); a NaN quaternion sends the position alone. The newest replaces a waiting one."""

    def send_setpoints(self, indices: Ints, states: Floats, yaws: Floats) -> None:
        """(K,), (3, K, 3) position, velocity and acceleration, (K,) rad. The newest replaces a waiting one."""

    def send_load(self, indices: Ints) -> None:
        """Like `send_setpoints` in size, queueing and counting, but to the firmware's sink: no motor turns."""

    def start_trajectories(self, indices: Sequence[int]) -> list[Request]:
        """Start the uploaded trajectories, in absolute coordinates, as nearly together as the link can."""

    def keep_alive(self) -> None:
        """Feed every drone's emergency watchdog; the first call arms it. Call it at `KEEP_ALIVE_HZ` or more often: the
        link picks the cheapest moments, and sends none later than 0.1 s after the last call."""

    def emergency_stop(self) -> None:
        """`Drone.emergency_stop` for all. Safe to call from any thread or a signal handler."""

    def close(self, airborne: Sequence[int] = ()) -> None:
        """Close the links, within a deadline. Drones in `airborne` are spared cflib's parting zero-thrust setpoint."""


class Recorder(Protocol):
    """Takes ownership of the arrays that it is given. It neither blocks nor raises when the disk fails."""

    def begin(self, header: FlightHeader) -> None:
        """Once, before any frame; events may come earlier."""

    def frame(self, frame: Frame) -> None: ...

    def health(self, health: Health) -> None: ...

    def event(self, event: Event) -> None: ...

    def problem(self) -> str:
        """Why the log is no longer being written; empty while it is."""
