"""Ports 3 and 7: streamed setpoints, and their priority over the on-board planner."""

import math
import struct
from collections.abc import Callable
from typing import Any

from mqs_flight.sim.firmware.attitude import yaw_of
from mqs_flight.sim.firmware.crtp import ATTITUDE, SETPOINTS, Routes, padded, require
from mqs_flight.sim.firmware.path import ACCELERATION, BODY_RATES, POSITION, VELOCITY, YAW
from mqs_flight.sim.firmware.planner import Mode, Planner
from mqs_flight.sim.firmware.quaternion_code import decode_quaternion
from mqs_flight.sim.firmware.supervisor import Supervisor
from mqs_flight.sim.firmware.supervisor_states import State
from mqs_flight.sim.physics.vehicles import Vehicles

MIN_THRUST, MAX_THRUST = 1000, 60000  # of the attitude packet; less counts as none
NOTIFY_STOP = 0
CPPM, FULL_STATE, POSITION_ONLY = 3, 6, 7  # types of generic setpoint

_FULL_STATE = struct.Struct("<9hI3h")
_FOUR_FLOATS = struct.Struct("<4f")
_MANUAL = struct.Struct("<3fH?")
_DEGREE = math.pi / 180

Setpoint = tuple[Callable[..., None], tuple[Any, ...]]  # a command of `Vehicles`, and its arguments after the index


class Commander:
    """Holds the setpoint, and hands it to the vehicle as far as the supervisor allows."""

    def __init__(
        self,
        protocol: int,
        vehicles: Vehicles,
        index: int,
        planner: Planner,
        supervisor: Supervisor,
        remark: Callable[[str], None],
    ) -> None:
        self.streaming = False  # set by any streamed setpoint; only notify-stop or a reboot clears it
        self.age_ms = 0  # of the setpoint
        self._vehicles, self._index, self._planner, self._supervisor = vehicles, index, planner, supervisor
        self._remark = remark
        self._stop: Setpoint = (vehicles.command_stop, ())
        self._setpoint: Setpoint = self._stop
        self._thrust_locked = True
        self._turns_with_drone = False  # the setpoint's velocity is in the body frame
        # By type. The older packets count the yaw rate clockwise.
        self._decoders: dict[int, tuple[struct.Struct, Callable[..., Setpoint]]] = {
            1: (_FOUR_FLOATS, lambda vx, vy, vz, rate: self._velocity(vx, vy, vz, -rate)),
            2: (_FOUR_FLOATS, lambda roll, pitch, rate, z: self._attitude(roll, pitch, -rate, None, z)),
            4: (_FOUR_FLOATS, lambda *_: self._not_emulated("altitude-hold")),
            5: (_FOUR_FLOATS, lambda vx, vy, rate, z: self._hover(vx, vy, -rate, z)),
            FULL_STATE: (_FULL_STATE, self._full_state),
            POSITION_ONLY: (_FOUR_FLOATS, self._position),
        }
        if protocol >= 12:
            self._decoders |= {
                8: (_FOUR_FLOATS, self._velocity),
                9: (_FOUR_FLOATS, lambda roll, pitch, rate, z: self._attitude(roll, pitch, rate, None, z)),
                10: (_FOUR_FLOATS, self._hover),
                11: (_MANUAL, self._manual),
            }

    def routes(self) -> Routes:
        return {(ATTITUDE, 0): self._attitude_packet, (SETPOINTS, 0): self._generic, (SETPOINTS, 1): self._meta}

    def tick(self, now_s: float, elapsed_ms: int) -> None:
        """Ask the planner. It runs on even while a stream outranks it."""
        self.age_ms += elapsed_ms
        goal = self._planner.goal(now_s)
        if self.streaming:
            if self._turns_with_drone:
                self.apply()
        elif goal is not None:
            arguments = goal[POSITION], goal[VELOCITY], goal[ACCELERATION], goal[YAW], goal[BODY_RATES]
            self._setpoint, self.age_ms = (self._vehicles.command_full_state, arguments), 0
            self.apply()
        elif self._planner.mode is Mode.IDLE:
            self.age_ms = 0
            if self._setpoint is not self._stop:
                self._setpoint = self._stop
                self.apply()

    def apply(self) -> None:
        command, arguments = self._setpoint if self._supervisor.can_fly else self._stop
        command(self._index, *arguments)
        if self._supervisor.state is State.LEVEL_OUT:
            self._vehicles.level_out(self._index)

    def _stream(self, setpoint: Setpoint) -> None:
        self._setpoint, self.streaming, self.age_ms = setpoint, True, 0
        self._turns_with_drone = setpoint[0] == self._command_hover
        self._planner.stop()
        self.apply()

    def _meta(self, data: bytes) -> None:
        if padded(data)[0] == NOTIFY_STOP:
            require(len(data) == 5, "a notify-stop of the wrong length")
            self.streaming = False
            self._planner.forget_goal()

    def _generic(self, data: bytes) -> None:
        """A type that is not known stops the motors."""
        require(len(data) > 0, "an empty setpoint")
        kind = data[0]
        if kind == CPPM:
            require(len(data) == 10 + 2 * (padded(data)[1] & 0x0F), "a setpoint of the wrong length")
            self._stream(self._not_emulated("CPPM"))
        elif kind in self._decoders:
            layout, decode = self._decoders[kind]
            if len(data) != layout.size + 1:
                require(kind == POSITION_ONLY, "a setpoint of the wrong length")
                data = padded(data)
            self._stream(decode(*layout.unpack_from(data, 1)))
        else:
            self._stream(self._stop)

    def _attitude_packet(self, data: bytes) -> None:
        """Thrust is ignored until a packet has asked for none."""
        roll, pitch, yaw_rate, thrust = struct.unpack_from("<3fH", padded(data))
        self._thrust_locked = self._thrust_locked and thrust != 0
        thrust = 0 if self._thrust_locked or thrust < MIN_THRUST else min(thrust, MAX_THRUST)
        self._stream(self._attitude(roll, pitch, -yaw_rate, thrust, None))

    def _full_state(self, *fields: int) -> Setpoint:
        state = [field / 1000 for field in fields]
        yaw = yaw_of(decode_quaternion(fields[9]))
        return self._vehicles.command_full_state, (state[:3], state[3:6], state[6:9], yaw, state[10:], True)

    def _position(self, x: float, y: float, z: float, yaw: float) -> Setpoint:
        return self._vehicles.command_full_state, ((x, y, z), 0.0, 0.0, yaw * _DEGREE)

    def _velocity(self, vx: float, vy: float, vz: float, yaw_rate: float) -> Setpoint:
        return self._vehicles.command_velocity, ((vx, vy, vz), yaw_rate * _DEGREE)

    def _hover(self, forward: float, left: float, yaw_rate: float, height: float) -> Setpoint:
        return self._command_hover, (forward, left, yaw_rate * _DEGREE, height)

    def _command_hover(self, index: int, forward: float, left: float, yaw_rate: float, height: float) -> None:
        yaw = yaw_of(self._vehicles.estimated_quaternions[index].tolist())
        cos, sin = math.cos(yaw), math.sin(yaw)
        velocity = (forward * cos - left * sin, forward * sin + left * cos, 0.0)
        self._vehicles.command_velocity(index, velocity, yaw_rate, height)

    def _attitude(self, roll: float, pitch: float, rate: float, thrust: int | None, height: float | None) -> Setpoint:
        """Degrees; on the wire pitch turns the other way."""
        return self._vehicles.command_attitude, (roll * _DEGREE, -pitch * _DEGREE, rate * _DEGREE, thrust, height)

    def _manual(self, roll: float, pitch: float, yaw_rate: float, thrust: int, by_rate: bool) -> Setpoint:
        return self._not_emulated("rate-mode") if by_rate else self._attitude(roll, pitch, yaw_rate, thrust, None)

    def _not_emulated(self, what: str) -> Setpoint:
        self._remark(f"{what} setpoints are not emulated: they stop the motors")
        return self._stop
