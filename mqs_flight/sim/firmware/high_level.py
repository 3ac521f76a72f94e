"""Port 8: the high-level commands and their result codes."""

import struct
from collections.abc import Callable, MutableMapping
from dataclasses import replace
from functools import partial

import numpy as np

from mqs_flight.model.attitude import wrapped
from mqs_flight.sim.firmware import moves
from mqs_flight.sim.firmware.crtp import EBUSY, ENOEXEC, HIGH_LEVEL, Routes, padded, require
from mqs_flight.sim.firmware.memory import SIZE_BYTES
from mqs_flight.sim.firmware.path import POSITION, YAW, Path
from mqs_flight.sim.firmware.pieces import Pieces, read_compressed, read_plain
from mqs_flight.sim.firmware.planner import Mode, Planner
from mqs_flight.sim.firmware.release import Release

SET_GROUP_MASK, STOP, DEFINE = 0, 3, 6
IN_MEMORY, PLAIN, COMPRESSED = 1, 0, 1
WRONG_STATE = 1  # the result of a take-off when not idle, and of a landing while landing


class HighLevelCommander:
    def __init__(
        self, release: Release, planner: Planner, parameters: MutableMapping[str, float], clock: Callable[[], float]
    ) -> None:
        """`clock` gives the seconds since boot."""
        self.memory = bytearray(SIZE_BYTES)
        self.blocked = True  # while the supervisor does not allow flight
        self.started_trajectory = False
        self._release, self._planner, self._parameters, self._clock = release, planner, parameters, clock
        self._definitions: dict[int, tuple[int, int, int, int]] = {}  # by id: location, format, offset, pieces
        self._uploaded: tuple[Path, Callable[[], Pieces]] | None = None  # the last one started, and its reader
        take_off, land = Mode.FLYING, Mode.LANDING
        # By id: the first protocol that has it, the fields after the group mask, and the action.
        commands: dict[int, tuple[int, str, Callable[..., int]]] = {
            1: (0, "<ff", lambda height, duration: self._vertical(take_off, height, 0.0, False, duration)),
            2: (0, "<ff", lambda height, duration: self._vertical(land, height, 0.0, False, duration)),
            4: (0, "<?fffff", lambda relative, *rest: self._go_to(relative, False, *rest)),
            5: (0, "<??Bf", lambda relative, *rest: self._start(relative, False, *rest)),
            7: (0, "<ff?f", partial(self._vertical, take_off)),
            8: (0, "<ff?f", partial(self._vertical, land)),
            9: (0, "<f?f?f", partial(self._vertical_at_speed, take_off)),
            10: (0, "<f?f?f", partial(self._vertical_at_speed, land)),
            11: (8, "<??fffff", self._spiral),
            12: (8, "<??fffff", self._go_to),
            13: (10, "<???Bf", self._start),
        }
        self._flight_commands = {key: row[1:] for key, row in commands.items() if release.protocol >= row[0]}

    def routes(self) -> Routes:
        return {(HIGH_LEVEL, channel): self._handle for channel in range(4)}

    def memory_changed(self) -> None:
        """Pieces are evaluated where they lie, so overwriting them alters a running flight."""
        if self._uploaded and self._uploaded[0] is self._planner.path and self._planner.active:
            path, read = self._uploaded
            with np.errstate(all="ignore"):
                self._follow_uploaded(replace(path, pieces=read()), read)

    def _handle(self, data: bytes) -> bytes:
        data = padded(data)
        with np.errstate(all="ignore"):  # no number is checked on board
            return data[:3] + bytes((self._run(data),))

    def _run(self, data: bytes) -> int:
        command, group = data[:2]
        addressed = group == 0 or group & int(self._parameters["hlCommander.groupmask"])
        if command in self._flight_commands:
            layout, action = self._flight_commands[command]
            if self.blocked:
                return EBUSY
            return action(*struct.unpack_from(layout, data, 2)) if addressed else 0
        if command == SET_GROUP_MASK:
            self._parameters["hlCommander.groupmask"] = group
        elif command == DEFINE and data[1] < self._release.trajectory_ids:
            self._definitions[data[1]] = struct.unpack_from("<BBIB", data, 2)
        elif command != STOP:
            return ENOEXEC
        elif addressed:
            self._planner.stop()
        return 0

    def _fly(self, pieces: Pieces, mode: Mode = Mode.FLYING) -> int:
        self._planner.follow(Path(pieces, self._clock()), mode)
        return 0

    def _vertical(self, mode: Mode, height: float, yaw: float, keep_yaw: bool, duration: float) -> int:
        current = self._planner.mode
        if current is Mode.LANDING or (mode is Mode.FLYING and current is not Mode.IDLE):
            return WRONG_STATE
        origin = self._planner.origin()
        return self._fly(moves.vertical(origin, height, origin[YAW] if keep_yaw else yaw, duration), mode)

    def _vertical_at_speed(
        self, mode: Mode, height: float, relative: bool, yaw: float, keep_yaw: bool, speed: float
    ) -> int:
        z, landing = self._planner.origin()[2], mode is Mode.LANDING
        if relative:
            height = z - height if landing else z + height
        if not speed > 0:
            speed = self._parameters["hlCommander.vland" if landing else "hlCommander.vtoff"]
        return self._vertical(mode, height, yaw, keep_yaw, abs(height - z) / speed)

    def _go_to(self, relative: bool, linear: bool, x: float, y: float, z: float, yaw: float, duration: float) -> int:
        origin = self._planner.moving_origin(self._clock())
        return self._fly(moves.go_to(origin, (x, y, z), yaw, duration, relative=relative, linear=linear))

    def _spiral(
        self, sideways: bool, clockwise: bool, angle: float, first: float, last: float, climb: float, duration: float
    ) -> int:
        origin = self._planner.origin()
        pieces = moves.spiral(origin, angle, (first, last), climb, duration, sideways=sideways, clockwise=clockwise)
        return self._fly(pieces)

    def _start(self, relative: bool, relative_yaw: bool, backwards: bool, trajectory: int, time_scale: float) -> int:
        location, layout, offset, count = self._definitions.get(trajectory, (0, 0, 0, 0))
        if location != IN_MEMORY or layout not in (PLAIN, COMPRESSED):
            return 0  # success, though nothing happens
        if layout == PLAIN:
            require(offset % 4 == 0, "floats at an unaligned address")
            read = partial(read_plain, self.memory, offset, count)
        elif time_scale == 1 and not backwards:
            read = partial(read_compressed, self.memory, offset)
        else:
            return ENOEXEC
        path = Path(read(), self._clock(), time_scale, backwards)
        if relative:
            origin, first = self._planner.origin(), path.goals(np.array([path.begin]))[0]
            path.shift = origin[POSITION] - first[POSITION]
            if relative_yaw and layout == PLAIN:
                path.turn = wrapped(origin[YAW] - first[YAW])
        self._follow_uploaded(path, read)
        self.started_trajectory = True
        return 0

    def _follow_uploaded(self, path: Path, read: Callable[[], Pieces]) -> None:
        self._uploaded = path, read
        self._planner.follow(path)
