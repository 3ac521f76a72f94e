"""A few mock drones behind the real adapter, and the least flight loop that keeps them fed."""

import numpy as np

from mqs_flight.formats.profile_file import load_profile
from mqs_flight.model.arena import Arena
from mqs_flight.model.curves.trajectory import Trajectory
from mqs_flight.model.fleet import Fleet, FleetDrone, Positioning
from mqs_flight.model.settings import FlightSettings
from mqs_flight.model.simulation import SimulationSettings
from mqs_flight.planning.radio.budget import radio_budget
from mqs_flight.sim.lab import Lab
from mqs_flight.sim.testbed import Testbed

TICK_S = 0.01
PROFILE = load_profile("cf21-mellinger")


def radio_uris(count, dongles=1, suffix=""):
    return [f"radio://{i % dongles}/{80 - 4 * (i % dongles)}/2M/E7E7E7E7{i + 1:02X}{suffix}" for i in range(count)]


def udp_uris(count, port=19850):
    return [f"udp://127.0.0.1:{port + i}" for i in range(count)]


def make_fleet(uris, airframe=None, system="mock"):
    places = [(i % 8 * 0.8 - 3, i // 8 * 0.8 - 3, 0.0) for i in range(len(uris))]
    drones = [
        FleetDrone(f"cf{i}", uri, f"cf{i}", airframe=airframe, position_m=places[i]) for i, uri in enumerate(uris)
    ]
    return Fleet(tuple(drones), Positioning(system))


def make_lab(fleet, seed=1, faults=(), **simulation):
    return Lab(fleet, PROFILE, Arena((-5, -5, 0), (5, 5, 3)), SimulationSettings(**simulation), seed, faults)


def glide(start, pieces=3, speed=0.2):
    """Along x from rest at a constant acceleration, in pieces of 0.5 s."""
    coefficients = np.zeros((pieces, 4, 8))
    t = 0.5 * np.arange(pieces)
    coefficients[:, :3, 0] = start
    coefficients[:, 0, :3] += np.column_stack([speed * t**2 / 2, speed * t, np.full(pieces, speed / 2)])
    return Trajectory(np.full(pieces, 0.5), coefficients)


class Loop:
    """Ticks a swarm on any clock."""

    def __init__(self, swarm, clock):
        self.swarm, self.clock, self.drones = swarm, clock, swarm.drones
        self.everyone = np.arange(len(self.drones))
        self.each_tick = []

    def tick(self):
        for work in self.each_tick:
            work()
        self.clock.sleep_until(self.clock.now() + TICK_S)
        self.swarm.pump()

    def run(self, seconds):
        end = self.clock.now() + seconds
        while self.clock.now() < end - 1e-9:
            self.tick()

    def until(self, condition, seconds=60.0):
        """How long it took."""
        began = self.clock.now()
        while not condition():
            assert self.clock.now() - began < seconds, "the condition never came true"
            self.tick()
        return self.clock.now() - began

    def finish(self, request):
        self.until(lambda: request.done)
        return request

    def all_do(self, begin, drones=None):
        requests = [begin(drone) for drone in drones or self.drones]
        assert [self.finish(request).error for request in requests] == [""] * len(requests)
        return requests

    def connect(self):
        self.all_do(lambda drone: drone.connect())
        return self


class Tap:
    """Stands between the air and a board: records what arrives, and lets a test lose or change packets."""

    def __init__(self, board, lab):
        self._board, self._lab = board, lab
        self.log = []  # (lab time, packet)
        self.up = self.down = lambda packet: packet
        self.cut = False

    def __getattr__(self, name):
        return getattr(self._board, name)

    @property
    def reachable(self):
        return not self.cut and self._board.reachable

    def receive(self, packet, broadcast=False):
        if packet := self.up(bytes([packet[0] | 0x0C]) + packet[1:]):  # without safelink's bits
            if len(packet) > 1:
                self.log.append((self._lab.time, packet))
            self._board.receive(packet, broadcast)

    def next_reply(self):
        packet = self._board.next_reply()
        return packet and self.down(packet)

    def packets(self, prefix=b""):
        return [packet for _, packet in self.log if packet.startswith(prefix)]

    def times(self, prefix):
        return [t for t, packet in self.log if packet.startswith(prefix)]


class TappedLab:
    def __init__(self, lab):
        self._lab = lab
        self.boards = [Tap(board, lab) for board in lab.boards]

    def __getattr__(self, name):
        return getattr(self._lab, name)


def lose_first(prefix, count=1):
    """For `Tap.up` or `Tap.down`."""
    left = [count]

    def carry(packet):
        if packet.startswith(prefix) and left[0]:
            left[0] -= 1
            return None
        return packet

    return carry


class Rig(Loop):
    """In virtual time."""

    def __init__(
        self, uris, seed=1, link="stock", faults=(), airframe=None, true_airframe=None, system="mock", **simulation
    ):
        self.fleet = make_fleet(uris, airframe, system)
        self.lab = TappedLab(make_lab(self.fleet, seed, faults, airframe=true_airframe, **simulation))
        self.taps = self.lab.boards
        self.budget = radio_budget(FlightSettings(link=link), len(uris), self.fleet)
        self.testbed = Testbed(self.lab, self.fleet, self.budget, seed)
        super().__init__(self.testbed.swarm, self.testbed.clock)

    def feed_poses(self):
        for frame in self.testbed.poses.poll()[-1:]:
            self.swarm.send_poses(self.everyone, frame.positions, frame.quaternions)

    def hold(self, positions):
        """Stream these positions until the returned function is called."""
        states = np.zeros((3, len(positions), 3))
        states[0] = positions

        def stream():
            self.swarm.send_setpoints(self.everyone, states, np.zeros(len(positions)))

        self.each_tick.append(stream)
        return lambda: self.each_tick.remove(stream)

    def hover(self, height=0.6):
        if self.fleet.positioning.system != "onboard":
            self.each_tick.append(self.feed_poses)
        self.all_do(lambda drone: drone.write_parameters(PROFILE.parameters))
        self.all_do(lambda drone: drone.start_telemetry(10))
        self.all_do(lambda drone: drone.write_parameters({"kalman.resetEstimation": 1}))
        self.run(1)
        self.all_do(lambda drone: drone.arm(True))
        self.run(0.2)
        self.all_do(lambda drone: drone.take_off(height, 1.5))
        self.run(2)
        return self
