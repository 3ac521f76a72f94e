"""A mock lab driven by hand, with the real cflib making the packets."""

import struct
from types import SimpleNamespace

from cflib.crazyflie.commander import Commander
from cflib.crazyflie.high_level_commander import HighLevelCommander
from cflib.crazyflie.localization import Localization

from mqs_flight.model.fleet import Fleet, FleetDrone, Positioning
from mqs_flight.model.profile import Profile
from mqs_flight.model.simulation import SimulationSettings
from mqs_flight.sim.lab import Lab

LOG_LETTERS = dict(enumerate("BHIbhife", start=1))
PARAMETER_LETTERS = {0: "b", 1: "h", 2: "i", 6: "f", 8: "B", 9: "H", 10: "I"}
CAN_ARM, ARMED, AUTO_ARM, CAN_FLY, FLYING, TUMBLED, LOCKED, CRASHED, PLANNING, FINISHED, DISABLED = (
    1 << bit for bit in range(11)
)
MASSES = {"cf21": 0.029, "cf21bl": 0.0393}


def make_fleet(count, system):
    """Drones a metre apart along x."""
    drones = tuple(
        FleetDrone(f"cf{i + 1}", f"radio://0/80/2M/E7E7E7E7{i + 10:02X}", f"body{i + 1}", position_m=(i, 0.0, 0.0))
        for i in range(count)
    )
    return Fleet(drones, Positioning(system))


def make_lab(count=1, *, airframe="cf21", system="onboard", seed=1, faults=(), arena=None, **simulation):
    """By default the drones find their own positions."""
    profile = Profile("test", airframe, MASSES[airframe], {})
    return Lab(make_fleet(count, system), profile, arena, SimulationSettings(**simulation), seed, faults)


class Client:
    """Talks to one board."""

    def __init__(self, lab=None, index=0, **options):
        self.lab = lab or make_lab(**options)
        self.board, self.index = self.lab.boards[index], index
        self.platform = SimpleNamespace(get_protocol_version=lambda: self.lab.simulation.protocol_version)
        self.commander, self.high_level, self.localization = (
            Commander(self),
            HighLevelCommander(self),
            Localization(self),
        )
        self._tables = {}

    def add_port_callback(self, *_):
        pass

    def send_packet(self, packet, **_):
        self.board.receive(bytes([packet.header]) + bytes(packet.data))

    def send(self, port, channel, data=b""):
        self.board.receive(bytes([port << 4 | channel]) + bytes(data))

    def replies(self):
        return list(iter(self.board.next_reply, None))

    def ask(self, port, channel, data=b""):
        """The data of the reply, or None."""
        self.replies()
        self.send(port, channel, data)
        replies = [reply[1:] for reply in self.replies() if reply[0] == port << 4 | 0x0C | channel]
        assert len(replies) <= 1
        return replies[0] if replies else None

    def result(self):
        """The code in the last reply of the high-level commander."""
        return [reply for reply in self.replies() if reply[0] >> 4 == 8][-1][4]

    def wait(self, seconds, every=None):
        """Let time pass, polling as a radio does and calling `every` at 50 Hz."""
        for _ in range(round(seconds / 0.02)):
            self.board.receive(b"\xff")
            if every:
                every()
            self.lab.advance(self.lab.time + 0.02)

    def table(self, port):
        """By name: id and type byte."""
        if port not in self._tables:
            (count,) = struct.unpack_from("<H", self.ask(port, 0, [3]), 1)
            items = [self.ask(port, 0, struct.pack("<BH", 2, index)) for index in range(count)]
            self._tables[port] = {x[4:-1].replace(b"\0", b".").decode(): (i, x[3]) for i, x in enumerate(items)}
        return self._tables[port]

    def get(self, name):
        index, kind = self.table(2)[name]
        return struct.unpack("<3x" + PARAMETER_LETTERS[kind & 15], self.ask(2, 1, struct.pack("<H", index)))[0]

    def set(self, name, value):
        index, kind = self.table(2)[name]
        return self.ask(2, 2, struct.pack("<H" + PARAMETER_LETTERS[kind & 15], index, value))

    def log_entries(self, *names):
        return b"".join(struct.pack("<BH", *self.table(5)[name][::-1]) for name in names)

    def read(self, *names):
        """Log variables, through a block that is sampled once."""
        assert self.ask(5, 1, bytes([6, 200]) + self.log_entries(*names))[2] == 0
        self.send(5, 1, [3, 200, 0])
        (sample,) = [reply for reply in self.replies() if reply[:2] == bytes([0x5E, 200])]
        self.ask(5, 1, [2, 200])
        values = struct.unpack("<5x" + "".join(LOG_LETTERS[self.table(5)[name][1]] for name in names), sample)
        return values if len(names) > 1 else values[0]

    def info(self):
        return self.read("supervisor.info")

    def target(self):
        return self.read("ctrltarget.x", "ctrltarget.y", "ctrltarget.z")

    def upload(self, image, offset=0):
        for start in range(0, len(image), 24):
            assert self.ask(4, 2, struct.pack("<BI", 0, offset + start) + image[start : start + 24])[5] == 0

    def hover(self, height=1.0):
        self.wait(0.3)
        self.high_level.takeoff(height, 2.0)
        assert self.result() == 0
        self.wait(3.0)
        return self

    @property
    def position(self):
        return self.lab.true_positions()[self.index]

    @property
    def thrusting(self):
        return bool(self.lab.vehicles.motor_commands[self.index].max() > 7000)
