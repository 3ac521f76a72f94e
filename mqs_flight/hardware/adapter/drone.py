"""The flight's `Drone`, on cflib."""

import math
from collections.abc import Callable, Mapping

from cflib.crazyflie.high_level_commander import HighLevelCommander

from mqs_flight.flight.ports import BaseStation, Clock, LinkStatus, Request, Telemetry
from mqs_flight.hardware.adapter import crtp
from mqs_flight.hardware.adapter.connection import Connection
from mqs_flight.hardware.adapter.session import Task
from mqs_flight.hardware.adapter.tables import Tables
from mqs_flight.hardware.adapter.upload import TRAJECTORY_ID
from mqs_flight.hardware.transport import Kind, QueuedPacket, Transport
from mqs_flight.model.arrays import Point
from mqs_flight.model.curves.trajectory import Trajectory

_EMERGENCY_COPIES = 3  # it gets no reply, and not every link acknowledges
_LARGEST = 1e6  # of any length, angle or duration in a command; far beyond use, well within float32


class CflibDrone:
    def __init__(self, index: int, transport: Transport, clock: Clock, tables: Tables, broadcasts: bool) -> None:
        self._index, self._transport, self._clock = index, transport, clock
        self._tables, self._broadcasts = tables, broadcasts
        self.connection: Connection | None = None  # the latest; it outlives its link, for its last figures
        self.is_open = False
        self._connecting = Request()

    def connect(self) -> Request:
        if self.connection and self.connection.ready:
            return Request(done=True)
        self.disconnect("a new connection was begun")
        self.connection, self.is_open = Connection(self._transport.open(self._index), self._clock), True
        self._connecting = Request()
        self.connection.run(self.connection.set_up(self._tables), self._connecting)
        self._transport.wake()
        return self._connecting

    def pump(self, now: float) -> None:
        if self.connection and self.is_open:
            self.connection.pump(now)
            if reason := self.connection.link.error or self._connecting.error or self.connection.silence(now):
                self.disconnect(reason)

    def disconnect(self, reason: str) -> None:
        if self.connection and self.is_open:
            self.is_open = False
            self.connection.end(reason)
            self._transport.disconnect(self._index)

    def versions(self) -> Mapping[str, str]:
        return dict(self.connection.versions) if self.connection else {}

    def parameters(self) -> Mapping[str, float]:
        return dict(self.connection.parameters.values) if self.connection else {}

    def write_parameters(self, values: Mapping[str, float]) -> Request:
        return self._begin(lambda connection, _: connection.parameters.write(values))

    def upload(self, trajectory: Trajectory) -> Request:
        return self._begin(lambda connection, _: connection.upload(trajectory, self._broadcasts))

    def start_telemetry(self, rate_hz: float) -> Request:
        return self._begin(lambda connection, _: connection.telemetry.start(rate_hz))

    def telemetry(self) -> Telemetry | None:
        return self.connection.telemetry.newest if self.connection else None

    def watch_positioning(self) -> Request:
        return self._begin(lambda connection, _: connection.watch_positioning())

    def base_stations(self) -> Mapping[int, BaseStation]:
        return self.connection.base_stations if self.connection else {}

    def status(self) -> LinkStatus:
        if self.connection is None:
            return LinkStatus(-math.inf, math.nan, 0, 0, "")
        link = self.connection.link
        return LinkStatus(link.heard_s, link.delay_s, link.setpoints, link.poses, link.error, link.usb_errors)

    def arm(self, armed: bool) -> Request:
        return self._begin(lambda connection, _: connection.arm(armed))

    def take_off(self, height: float, duration: float) -> Request:
        return self._move("take off", HighLevelCommander.takeoff, height, duration, yaw=None)

    def go_to(self, position: Point, yaw: float, duration: float) -> Request:
        return self._move("move", HighLevelCommander.go_to, *position, yaw, duration)

    def land(self, height: float, duration: float) -> Request:
        return self._move("land", HighLevelCommander.land, height, duration, yaw=None)

    def stop_motors(self) -> Request:
        return self._move("stop", HighLevelCommander.stop)

    def start_trajectory(self, broadcast: QueuedPacket | None = None) -> Request:
        """By unicast, unless the transport has taken the command as the entry `broadcast`."""
        if broadcast is None:
            started = self._move("start", HighLevelCommander.start_trajectory, TRAJECTORY_ID, 1.0)
        else:
            started = self._begin(
                lambda connection, request: connection.motion.command(
                    request, "start", lambda: connection.session.exchanges.await_broadcast(broadcast)
                )
            )
        self._begin(lambda connection, _: _leave_group_after(connection, started))
        return started

    def emergency_stop(self) -> None:
        """A drone that has just landed ignores the stop until it is disarmed, and a Brushless would idle on."""
        if self.connection:
            link, now = self.connection.link, self._clock.now()
            for packet in (crtp.EMERGENCY_STOP, crtp.DISARM):
                for _ in range(_EMERGENCY_COPIES):
                    link.post(QueuedPacket(packet, Kind.EMERGENCY, now))
            self._transport.wake()

    def restart(self) -> Request:
        return self._begin(lambda connection, _: connection.restart())

    def _move(self, name: str, command: Callable[..., None], *numbers: float, **options: None) -> Request:
        """The last number is the duration or time scale. The firmware checks none, and divides by that one."""
        if numbers and not (numbers[-1] > 0 and all(abs(number) < _LARGEST for number in numbers)):
            return Request(done=True, error=f"cannot {name} with the numbers {', '.join(f'{n:g}' for n in numbers)}")

        def task(connection: Connection, request: Request) -> Task[None]:
            session = connection.session
            packet = session.packet_of(command, session.cf.high_level_commander, *numbers, **options)
            order = connection.motion.take_off if command is HighLevelCommander.takeoff else connection.motion.command
            return order(request, name, lambda: session.exchanges.send(packet))

        return self._begin(task)

    def _begin(self, task: Callable[[Connection, Request], Task[None]]) -> Request:
        if self.connection is None or not self.connection.ready:
            return Request(done=True, error=self.status().error or "the drone is not connected")
        request = Request()
        self.connection.run(task(self.connection, request), request)
        self._transport.wake()
        return request


def _leave_group_after(connection: Connection, started: Request) -> Task[None]:
    while not started.done:
        yield
    yield from connection.join_leaders(False)
