"""The flight's `Swarm`, on cflib."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from types import FunctionType

import numpy as np
from cflib.crazyflie import commander as cflib_commander

from mqs_flight.flight.ports import Clock, Request
from mqs_flight.hardware.adapter import crtp
from mqs_flight.hardware.adapter.connection import LEADERS_GROUP, Connection
from mqs_flight.hardware.adapter.drone import CflibDrone
from mqs_flight.hardware.adapter.tables import Tables
from mqs_flight.hardware.adapter.upload import TRAJECTORY_ID
from mqs_flight.hardware.transport import Kind, QueuedPacket, Transport
from mqs_flight.model.arrays import Floats, Ints

_FULL_STATE_RANGE = 32.767  # m, m/s and m/s²: int16 thousandths. cflib raises beyond it
_FARTHEST_M = 1e4  # a position beyond this is a fault, not a place
_CLOSE_S = 0.5
_CLOSE_RESTARTING_S = 2.0  # a drone left in the middle of a restart would stay off
_CLOSE_STEP_S = 0.01

# cflib's own method, with a memory for the attitude's code: working that out takes four fifths of its time, and a
# drone's yaw seldom changes. A copy, so that other users of cflib in this process see no difference.
_send_full_state = FunctionType(
    cflib_commander.Commander.send_full_state_setpoint.__code__,
    vars(cflib_commander) | {"compress_quaternion": lru_cache(1024)(cflib_commander.compress_quaternion)},
)


class CflibSwarm:
    def __init__(self, count: int, transport: Transport, clock: Clock, broadcasts: bool = False) -> None:
        """`broadcasts`: the transport may start the leaders together, so they are put in a group of their own."""
        self._transport, self._clock = transport, clock
        tables: Tables = {}
        self._drones = tuple(CflibDrone(index, transport, clock, tables, broadcasts) for index in range(count))
        self._closed = False

    @property
    def drones(self) -> Sequence[CflibDrone]:
        return self._drones

    @property
    def notes(self) -> tuple[str, ...]:
        return self._transport.notes

    def pump(self) -> None:
        now = self._clock.now()
        for drone in self._drones:
            drone.pump(now)
        self._transport.wake()

    def send_poses(self, indices: Ints, positions: Floats, quaternions: Floats) -> None:
        # The estimator fuses whatever it is sent, NaN included.
        rows = zip(np.asarray(indices).tolist(), positions.tolist(), quaternions.tolist(), strict=True)
        for index, position, (x, y, z, w) in rows:
            if (connection := self._ready(index)) and math.hypot(*position) < _FARTHEST_M:
                norm = math.hypot(x, y, z, w)
                if 0.5 < norm < 2:
                    connection.session.cf.loc.send_extpose(position, (x / norm, y / norm, z / norm, w / norm))
                else:
                    connection.session.cf.loc.send_extpos(position)
        self._transport.wake()

    def send_setpoints(self, indices: Ints, states: Floats, yaws: Floats) -> None:
        rounded = states + np.copysign(0.0005, states)  # cflib cuts off towards zero
        rates = np.where(np.isnan(rounded[1:]), 0.0, rounded[1:]).clip(-_FULL_STATE_RANGE, _FULL_STATE_RANGE)
        rows = zip(np.asarray(indices).tolist(), rounded[0].tolist(), *rates.tolist(), yaws.tolist(), strict=True)
        for index, position, velocity, acceleration, yaw in rows:
            connection = self._ready(index)
            if connection is None or not (math.hypot(*position) < _FARTHEST_M and math.isfinite(yaw)):
                continue  # the drone holds its last setpoint
            connection.motion.stream()
            commander = connection.session.cf.commander
            if max(map(abs, position)) <= _FULL_STATE_RANGE:
                attitude = (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))
                _send_full_state(commander, position, velocity, acceleration, attitude, 0.0, 0.0, 0.0)
            else:  # a clipped position would send the drone elsewhere; this packet has floats, but no feed-forward
                commander.send_position_setpoint(*position, math.degrees(math.remainder(yaw, math.tau)))
        self._transport.wake()

    def start_trajectories(self, indices: Sequence[int]) -> list[Request]:
        entries = self._start_entries(indices)
        if not (entries and self._transport.broadcast(entries)):
            entries = {}
        return [self._drones[index].start_trajectory(entries.get(index)) for index in indices]

    def send_load(self, indices: Ints) -> None:
        self._post(np.asarray(indices).tolist(), crtp.LOAD, Kind.SETPOINT)

    def keep_alive(self) -> None:
        self._post(range(len(self._drones)), crtp.KEEP_ALIVE, Kind.KEEP_ALIVE)

    def emergency_stop(self) -> None:
        for drone in self._drones:
            drone.emergency_stop()

    def close(self, airborne: Sequence[int] = ()) -> None:
        if self._closed:
            return
        self._closed = True
        try:
            for index in range(len(self._drones)):
                if connection := self._ready(index):
                    _prepare_to_close(connection, index in airborne)
            self._drain()
        finally:
            for drone in self._drones:
                drone.disconnect("the link was closed")
            self._transport.close()

    def _ready(self, index: int) -> Connection | None:
        connection = self._drones[index].connection
        return connection if connection is not None and connection.ready else None

    def _post(self, indices: Iterable[int], packet: bytes, kind: Kind) -> None:
        now = self._clock.now()
        for index in indices:
            if connection := self._ready(index):
                connection.link.post(QueuedPacket(packet, kind, now))
        self._transport.wake()

    def _start_entries(self, indices: Sequence[int]) -> dict[int, QueuedPacket]:
        """The start as a broadcast; empty unless just these drones would obey it, and all read it alike."""
        connections = {index: drone.connection for index, drone in enumerate(self._drones) if drone.connection}
        group = {index: connection for index, connection in connections.items() if connection.in_leaders}
        if group.keys() != set(indices) or not all(connection.ready for connection in group.values()):
            return {}
        entries = {}
        for index, connection in group.items():
            start = connection.session.cf.high_level_commander.start_trajectory
            packet = connection.session.packet_of(start, TRAJECTORY_ID, group_mask=LEADERS_GROUP)
            entries[index] = QueuedPacket(packet, Kind.COMMAND, self._clock.now())
        return entries if len({entry.packet for entry in entries.values()}) == 1 else {}

    def _drain(self) -> None:
        """Let what is queued go out: it may be a landing or an emergency stop."""
        began = self._clock.now()
        while True:
            self.pump()
            connections = [drone.connection for drone in self._drones if drone.connection and drone.is_open]
            limit = _CLOSE_RESTARTING_S if any(connection.restarting for connection in connections) else _CLOSE_S
            settled = all(connection.settled for connection in connections)
            self._clock.sleep_until(self._clock.now() + _CLOSE_STEP_S)  # even so: a thread may hold the last packet
            if settled or self._clock.now() - began > limit:
                return


def _prepare_to_close(connection: Connection, airborne: bool) -> None:
    """What `Crazyflie.close_link` does, mended.

    Its zero-thrust setpoint drops a flying drone. On the ground it keeps the priority of a stream, so that the next
    script's take-off does nothing, and just after a landing it sets off the setpoint watchdog, which locks the drone.
    """
    connection.telemetry.stop()
    connection.run(connection.join_leaders(False), Request())
    if not airborne:
        connection.motion.supersede()
        connection.link.outbox[Kind.SETPOINT].clear()
        connection.session.cf.commander.send_setpoint(0, 0, 0, 0)
        connection.motion.release()
    # Lines deliver in order, so the reply to this shows that all before it has arrived.
    connection.session.exchanges.send(crtp.FIRMWARE_VERSION)
