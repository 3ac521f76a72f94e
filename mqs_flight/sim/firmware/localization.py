"""Port 6: positions and poses for the estimator, singly or packed, and the older emergency commands."""

import struct
from collections.abc import Callable, Sequence

from mqs_flight.sim.firmware.crtp import LOCALIZATION, Routes, padded
from mqs_flight.sim.firmware.quaternion_code import decode_quaternion
from mqs_flight.sim.firmware.services import EMERGENCY_STOP, KEEP_ALIVE
from mqs_flight.sim.firmware.supervisor import Supervisor
from mqs_flight.sim.physics.vehicles import Vehicles

POSE, PACKED_POSES = 8, 9

_POSITION, _POSE = struct.Struct("<3f"), struct.Struct("<x7f")
_PACKED_POSITION, _PACKED_POSE = struct.Struct("<x3h"), struct.Struct("<x3hI")  # x: the last byte of an address


class Localization:
    def __init__(
        self, vehicles: Vehicles, index: int, address_byte: int, supervisor: Supervisor, clock: Callable[[], int]
    ) -> None:
        self.position: Sequence[float] = (0.0, 0.0, 0.0)  # the last that came
        self.quaternion: Sequence[float] = (0.0, 0.0, 0.0, 0.0)
        self.heard_ms = 0
        self.heard = False
        self._vehicles, self._index, self._address_byte = vehicles, index, address_byte
        self._supervisor, self._clock = supervisor, clock

    def routes(self) -> Routes:
        handlers = (self._single_position, self._generic, self._packed_positions)
        return {(LOCALIZATION, channel): handler for channel, handler in enumerate(handlers)}

    def _single_position(self, data: bytes) -> None:
        self._take_position(_POSITION.unpack_from(padded(data)))

    def _packed_positions(self, data: bytes) -> None:
        for start in range(0, len(data) - _PACKED_POSITION.size + 1, _PACKED_POSITION.size):
            if data[start] == self._address_byte:
                self._take_position([value / 1000 for value in _PACKED_POSITION.unpack_from(data, start)])

    def _generic(self, data: bytes) -> None:
        kind = data[0] if data else None
        if kind == PACKED_POSES:
            for start in range(1, len(data) - _PACKED_POSE.size + 1, _PACKED_POSE.size):
                if data[start] == self._address_byte:
                    x, y, z, code = _PACKED_POSE.unpack_from(data, start)
                    self._take_pose((x / 1000, y / 1000, z / 1000), decode_quaternion(code))
        elif kind == POSE:
            pose = _POSE.unpack_from(padded(data))
            self._take_pose(pose[:3], pose[3:])
        elif kind == EMERGENCY_STOP:
            self._supervisor.emergency_stop()
        elif kind == KEEP_ALIVE:
            self._supervisor.feed_watchdog(self._clock())

    def _take_position(self, position: Sequence[float]) -> None:
        self.position, self.heard_ms, self.heard = position, self._clock(), True
        self._vehicles.feed_position(self._index, position)

    def _take_pose(self, position: Sequence[float], quaternion: Sequence[float]) -> None:
        self.position, self.quaternion, self.heard_ms, self.heard = position, quaternion, self._clock(), True
        self._vehicles.feed_pose(self._index, position, quaternion)
