"""Virtual drones: simulated ones that fill the slots which a fleet cannot, in step with the real ones.

They are mock drones in a lab of their own, reached through cflib like any other, but without a radio. They are
simulated between two ticks, when the real drones' poses and setpoints have already gone out.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from mqs_flight.flight.ports import Clock, Drone, Request, Swarm
from mqs_flight.flight.setup import Setup
from mqs_flight.model.airframe import REST_HEIGHT_M
from mqs_flight.model.arrays import Floats, Ints
from mqs_flight.model.fleet import Fleet
from mqs_flight.model.radio import NO_RADIO
from mqs_flight.model.simulation import SimulationSettings
from mqs_flight.sim.faults import Fault
from mqs_flight.sim.history import History
from mqs_flight.sim.lab import Lab
from mqs_flight.sim.testbed import Testbed

LONGEST_STRIDE_S = 0.04  # simulated between two ticks, so that catching up never keeps the real drones waiting
STALE_S = 0.05  # a simulation that has fallen this far behind gives no positions
POSITIONING_HZ = 50.0


class VirtualLab:
    """The flight's `VirtualDrones`. After an error in the simulation they fall silent, and so count as lost."""

    def __init__(self, setup: Setup, simulation: SimulationSettings, seed: int, faults: Sequence[Fault] = ()) -> None:
        """A fault on `all` stands for the lab's own equipment, and spares these drones."""
        first = len(setup.real_fleet.drones)
        fleet = Fleet(tuple(replace(d, position_m=(float(n), 0, 0)) for n, d in enumerate(setup.fleet.drones[first:])))
        ideal = {
            "airframe": None,
            "floor_tilt_deg": 0.0,
            "heading_error_deg": 0.0,
            "packet_loss": 0.0,
            "battery_charge": 1.0,
        }
        simulation = simulation.model_copy(update=ideal | {"mocap_rate_hz": POSITIONING_HZ})
        own_faults = [fault for fault in faults if fault.drone is not None]
        self.lab = Lab(fleet, setup.profiles[first], None, simulation, seed + 1, own_faults, has_decks=True)
        links = replace(setup.radio, link="stock", radio_of=(NO_RADIO,) * len(fleet.drones), channels=())
        testbed = Testbed(self.lab, fleet, links, seed)
        self.swarm: Swarm = testbed.swarm
        self.failure = ""
        self._clock, self._history = testbed.clock, History()
        self._remember()

    def stand_at(self, places: Floats) -> None:
        self.lab.vehicles.positions[:], self.lab.vehicles.drones["floor"] = places, places[:, 2] - REST_HEIGHT_M

    def state(self, t: float) -> Floats:
        state = self._history.at(t).copy()
        state[slice(None) if t > self.lab.time + STALE_S else self.lab.mocap.hidden] = np.nan
        return state

    def advance(self, t: float) -> None:
        if not self.lab.vehicles.grounded.all():
            t = min(t, self._clock.now() + LONGEST_STRIDE_S)
        with self.guarded():
            if not self.failure:
                self._clock.sleep_until(t)
                self._remember()

    @contextmanager
    def guarded(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.failure = self.failure or repr(error)

    def _remember(self) -> None:
        vehicles = self.lab.vehicles
        self._history.add(vehicles.time, np.hstack([vehicles.positions, vehicles.velocities, vehicles.quaternions]))


class MixedClock:
    """A `Clock` that simulates the virtual drones while it waits."""

    def __init__(self, clock: Clock, virtual: VirtualLab) -> None:
        self._clock, self._virtual = clock, virtual

    def now(self) -> float:
        return self._clock.now()

    def sleep_until(self, t: float) -> None:
        self._virtual.advance(max(t, self._clock.now()))
        self._clock.sleep_until(t)


class MixedSwarm:
    """A `Swarm` of the real drones and then the virtual ones. The real ones are always served first."""

    def __init__(self, real: Swarm, virtual: VirtualLab) -> None:
        self._real, self._virtual, self._guarded = real, virtual.swarm, virtual.guarded
        self._count = len(real.drones)
        self.drones: Sequence[Drone] = (*real.drones, *virtual.swarm.drones)

    @property
    def notes(self) -> Sequence[str]:
        return self._real.notes

    def pump(self) -> None:
        self._real.pump()
        with self._guarded():
            self._virtual.pump()

    def send_poses(self, indices: Ints, positions: Floats, quaternions: Floats) -> None:
        """Virtual drones find their own positions."""
        self._real.send_poses(indices, positions, quaternions)

    def send_setpoints(self, indices: Ints, states: Floats, yaws: Floats) -> None:
        real = indices < self._count
        self._real.send_setpoints(indices[real], states[:, real], yaws[real])
        with self._guarded():
            self._virtual.send_setpoints(indices[~real] - self._count, states[:, ~real], yaws[~real])

    def send_load(self, indices: Ints) -> None:
        self._real.send_load(indices[indices < self._count])

    def start_trajectories(self, indices: Sequence[int]) -> list[Request]:
        real = iter(self._real.start_trajectories([i for i in indices if i < self._count]))
        virtual = iter(self._virtual.start_trajectories([i - self._count for i in indices if i >= self._count]))
        return [next(real if index < self._count else virtual) for index in indices]

    def keep_alive(self) -> None:
        self._real.keep_alive()
        with self._guarded():
            self._virtual.keep_alive()

    def emergency_stop(self) -> None:
        self._real.emergency_stop()
        with self._guarded():
            self._virtual.emergency_stop()

    def close(self, airborne: Sequence[int] = ()) -> None:
        self._real.close([index for index in airborne if index < self._count])
        with self._guarded():
            self._virtual.close([index - self._count for index in airborne if index >= self._count])


def mixed(clock: Clock, swarm: Swarm, virtual: VirtualLab | None) -> tuple[Clock, Swarm]:
    """The real drones' clock and swarm, with the virtual drones added if there are any."""
    return (MixedClock(clock, virtual), MixedSwarm(swarm, virtual)) if virtual else (clock, swarm)
