"""The small ports: link (15), platform (13) and supervisor (9)."""

import struct
from collections.abc import Callable

from mqs_flight.sim.firmware.crtp import LINK, PLATFORM, SUPERVISOR, Routes, padded
from mqs_flight.sim.firmware.release import Release
from mqs_flight.sim.firmware.supervisor import Supervisor

ARM, RECOVER, EMERGENCY_STOP, KEEP_ALIVE = 1, 2, 3, 4  # the same numbers on every port that takes them
NOTIFY_USER = 3
ALL_BITS, RESPONSE = 12, 0x80


class SystemServices:
    def __init__(
        self, release: Release, device: str, supervisor: Supervisor, info: Callable[[], int], clock: Callable[[], int]
    ) -> None:
        """`info` gives the bits of supervisor.info; `clock`, the milliseconds since boot."""
        self._modern = release.protocol >= 12
        self._supervisor, self._info, self._clock = supervisor, info, clock
        self._versions = (struct.pack("<i", release.protocol), release.tag.encode(), device.encode())

    def routes(self) -> Routes:
        routes: Routes = {
            (LINK, 0): lambda data: data,
            (LINK, 1): lambda _: padded(b"Bitcraze Crazyflie"),
            (PLATFORM, 0): self._platform_command,
            (PLATFORM, 1): self._version,
        }
        if self._modern:
            routes |= {(SUPERVISOR, 0): self._supervisor_query, (SUPERVISOR, 1): self._supervisor_command}
        return routes

    def _version(self, data: bytes) -> bytes | None:
        which = padded(data)[0]
        return bytes((which,)) + self._versions[which] if which < len(self._versions) else None

    def _arm_or_recover(self, data: bytes) -> bytes:
        if data[0] == ARM:
            return bytes((self._supervisor.request_arming(padded(data)[1] != 0), self._supervisor.armed))
        return bytes((self._supervisor.request_recovery(), not self._supervisor.crashed))

    def _platform_command(self, data: bytes) -> bytes:
        """An unknown command is echoed."""
        command = padded(data)[0]
        if not self._modern:
            return data[:1] + self._arm_or_recover(data)[:1] if command == ARM else data
        if data == bytes((ARM,)):
            return bytes((ARM, False, self._supervisor.armed))
        if command in (ARM, RECOVER):
            return data[:1] + self._arm_or_recover(data)
        return b"" if command == NOTIFY_USER else data

    def _supervisor_query(self, data: bytes) -> bytes | None:
        """Queries 1 to 11 ask for one bit each."""
        query = padded(data)[0]
        if query == ALL_BITS:
            return struct.pack("<BH", RESPONSE | query, self._info())
        return bytes((RESPONSE | query, self._info() >> query - 1 & 1)) if 1 <= query < ALL_BITS else None

    def _supervisor_command(self, data: bytes) -> bytes | None:
        command = padded(data)[0]
        if command in (ARM, RECOVER):
            return bytes((RESPONSE | command,)) + self._arm_or_recover(data)
        if command == EMERGENCY_STOP:
            self._supervisor.emergency_stop()
        elif command == KEEP_ALIVE:
            self._supervisor.feed_watchdog(self._clock())
        return None
