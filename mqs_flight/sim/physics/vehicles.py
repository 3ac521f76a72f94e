"""A swarm of simulated drones, as the emulated firmware drives them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mqs_flight.model.airframe import Airframe
from mqs_flight.model.arena import Arena
from mqs_flight.model.arrays import Bools, Floats, Ints
from mqs_flight.model.simulation import SimulationSettings
from mqs_flight.sim.physics.assembly import assemble, factory_drone, stand_on_floor
from mqs_flight.sim.physics.estimator import MAX_VARIANCE
from mqs_flight.sim.physics.kernel import advance
from mqs_flight.sim.physics.layout import (
    ABSOLUTE,
    DISABLED,
    NOBODY,
    POSE_MEASURED,
    POSITION_MEASURED,
    STEP_S,
    VELOCITY,
    VOLATILE,
)
from mqs_flight.sim.physics.parameters import parameter_table, write_parameter
from mqs_flight.sim.physics.walls import Walls

Index = int | slice | Ints

GUST_M_S = 4.0  # a fan or a door, from the side
FAILED_CHARGE = 0.055  # low voltage under load at once, and about 20 s of flight
IDLE_RPM = 2000.0  # of an armed brushless motor


class Vehicles:
    """SI units, radians, right-handed axes, quaternions x, y, z, w. A setpoint is held until the next one.

    The array attributes are live views with one row per drone. The drones start standing on the floor, as booted.
    """

    def __init__(
        self,
        airframes: Sequence[Airframe],
        masses_kg: ArrayLike,
        positions: ArrayLike,
        yaws: ArrayLike,
        simulation: SimulationSettings,
        seed: int,
        arena: Arena | None = None,
        level_x: float = 0.0,
    ) -> None:
        """`masses_kg` are the true masses; of `positions` only x and y count. The floor has z = 0 at `level_x`."""
        random = np.random.default_rng(seed)
        self.airframes, self._protocol = tuple(airframes), simulation.protocol_version
        self.drones = drones = assemble(airframes, masses_kg, simulation, random)
        self._column = column = {name: drones[name] for name in drones.dtype.names}
        self.positions: Floats = column["position"]
        self.velocities: Floats = column["velocity"]
        self.quaternions: Floats = column["quaternion"]
        self.rates: Floats = column["rates"]
        self.estimated_positions: Floats = column["estimated_position"]
        self.estimated_velocities: Floats = column["estimated_velocity"]
        self.estimated_quaternions: Floats = column["estimated_quaternion"]
        self.target_positions: Floats = column["target_position"]
        self.target_velocities: Floats = column["target_velocity"]
        self.target_accelerations: Floats = column["target_acceleration"]
        self.target_yaws: Floats = column["target_yaw"]
        self.accelerometer: Floats = column["accelerometer"]  # in g
        self.gyro: Floats = column["gyro"]
        self.motor_forces: Floats = column["motor_force"]
        self.motor_commands: Floats = column["motor_output"]  # 0 to 65535
        self.battery_volts: Floats = column["volts"]
        self.battery_charge: Floats = column["charge"]
        self.grounded: Bools = column["grounded"]
        self.crashed: Bools = column["crashed"]
        self.touchdown_speeds: Floats = column["touchdown_speed"]  # the worst so far
        self.contacts: list[tuple[float, int, int | None]] = []  # time, drone, and the other drone or else the arena

        stand_on_floor(drones, positions, yaws, np.radians(simulation.floor_tilt_deg), level_x)
        bearing = random.uniform(0, 2 * np.pi)
        self._gust = GUST_M_S * np.array([np.cos(bearing), np.sin(bearing), 0.0])
        self._lost_charge = np.zeros(len(drones))
        self._walls = Walls(arena, drones) if arena else None
        self._step = 0
        self.step(0)  # compile now, not in flight

    @property
    def time(self) -> float:
        return self._step * STEP_S

    @property
    def landed(self) -> Bools:
        """(N,) has flown, and is down unharmed."""
        return self._column["flown"] & self.grounded & ~self.crashed

    def step(self, count: int = 1) -> None:
        """Advance by `count` steps of STEP_S."""
        last, alert = self._step + int(count), True
        while alert:
            self._step, alert = advance(self.drones, self._step, last)
            if alert:
                self._note_contacts()

    def _note_contacts(self) -> None:
        struck = self._column["struck"]
        for index in np.flatnonzero(struck != NOBODY):
            first, second = sorted((int(index), int(struck[index])))
            self.contacts.append((self.time, first, second))
        struck[:] = NOBODY
        if self._walls:
            self.contacts.extend((self.time, index, None) for index in self._walls.collide())

    def command_full_state(
        self,
        index: Index,
        position: ArrayLike,
        velocity: ArrayLike = 0.0,
        acceleration: ArrayLike = 0.0,
        yaw: ArrayLike = 0.0,
        rates: ArrayLike = 0.0,
        streamed: bool = False,
    ) -> None:
        """The on-board planner's `rates` stand for its jerk. Lee ignores `streamed` rates of roll and pitch."""
        self.target_positions[index], self.target_velocities[index] = position, velocity
        self.target_accelerations[index], self.target_yaws[index] = acceleration, yaw
        self._column["target_rates"][index], self._column["streamed"][index] = rates, streamed
        self._set_modes(index, ABSOLUTE, ABSOLUTE, ABSOLUTE)

    def command_velocity(self, index: Index, velocity: ArrayLike, yaw_rate: float, height: float | None = None) -> None:
        """In the arena's frame; a `height` replaces the climb. Only PID steers by it, as on board."""
        self.command_full_state(index, (0.0, 0.0, height or 0.0), velocity, rates=(0.0, 0.0, yaw_rate))
        self._set_modes(index, VELOCITY, VELOCITY if height is None else ABSOLUTE, VELOCITY)

    def command_attitude(
        self,
        index: Index,
        roll: float,
        pitch: float,
        yaw_rate: float,
        thrust: float | None = None,
        height: float | None = None,
    ) -> None:
        """With a `height` to hold, or else a `thrust` in motor counts."""
        self.command_full_state(index, (0.0, 0.0, height or 0.0), rates=(0.0, 0.0, yaw_rate))
        column = self._column
        column["target_roll"][index], column["target_pitch"][index] = roll, pitch
        column["target_thrust"][index] = thrust or 0.0
        self._set_modes(index, DISABLED, DISABLED if height is None else ABSOLUTE, VELOCITY)

    def level_out(self, index: Index) -> None:
        """The answer to a stale setpoint: level, no turn, and the vertical part of the setpoint kept."""
        column = self._column
        column["target_roll"][index] = column["target_pitch"][index] = column["target_rates"][index, 2] = 0.0
        column["mode_xy"][index], column["mode_yaw"][index] = DISABLED, VELOCITY

    def command_stop(self, index: Index) -> None:
        """No thrust; armed brushless motors idle."""
        self.command_attitude(index, 0.0, 0.0, 0.0)
        self._column["mode_yaw"][index] = DISABLED

    def _set_modes(self, index: Index, horizontal: int, vertical: int, yaw: int) -> None:
        column = self._column
        column["mode_xy"][index], column["mode_z"][index], column["mode_yaw"][index] = horizontal, vertical, yaw

    def allow_motors(self, index: Index, allowed: bool) -> None:
        self._column["motors_allowed"][index] = allowed

    def set_parameter(self, index: Index, name: str, value: float) -> bool:
        """By its firmware name. False if that name has no effect here."""
        parameter = parameter_table(self.airframes[0], self._protocol).get(name)
        if parameter is not None:
            write_parameter(self.drones, index, parameter, value)
        return parameter is not None

    def feed_position(self, index: Index, position: ArrayLike) -> None:
        self._column["measured_position"][index] = position
        self._column["measurement"][index] = POSITION_MEASURED

    def feed_pose(self, index: Index, position: ArrayLike, quaternion: ArrayLike) -> None:
        column = self._column
        column["measured_position"][index], column["measured_quaternion"][index] = position, quaternion
        column["measurement"][index] = POSE_MEASURED

    def reset_estimator(self, index: Index) -> None:
        """It restarts at kalman.initialX, Y, Z and Yaw with the next step."""
        self._column["running_estimator"][index] = 0

    def variances(self, index: int) -> tuple[float, ...]:
        """Of position along x, y, z, then of velocity."""
        covariance = self._column["covariance"][index]
        return tuple(min(float(covariance[axis // 2, k, k]), MAX_VARIANCE) for k in range(2) for axis in range(3))

    def motor_rpm(self, index: int) -> Floats:
        """(4,) as the speed controllers of a brushless drone report it."""
        idling = IDLE_RPM * (self.motor_commands[index] > 0) * self._column["motor_health"][index]
        return np.maximum(np.sqrt(self.motor_forces[index] / self.airframes[index].thrust_per_rpm2), idling)

    def reboot(self, index: int) -> None:
        """Motors stop, and parameters, setpoint and estimate are as at power-on."""
        airframe = self.airframes[index]
        fresh = factory_drone(airframe, self._protocol)
        for field in {*VOLATILE, *(entry.field for entry in parameter_table(airframe, self._protocol).values())}:
            self._column[field][index] = fresh[field][0]

    def fail_motor(self, index: Index, failed: bool = True) -> None:
        self._column["motor_health"][index, 0] = 0.0 if failed else 1.0

    def fail_battery(self, index: Index, failed: bool = True) -> None:
        lost = np.maximum(self.battery_charge[index] - FAILED_CHARGE, 0.0) if failed else -self._lost_charge[index]
        self.battery_charge[index] -= lost
        self._lost_charge[index] += lost

    def blow_gust(self, index: Index, blowing: bool = True) -> None:
        self._column["gust"][index] = self._gust * blowing
