"""Small mocap servers on loopback, on ports that they hold themselves.

Each streams `poses`, a dict from name to (x, y, z, qx, qy, qz, qw) in metres, and `markers`, at about 100 Hz.
Unless `frozen`, x carries a few micrometres of noise. The body `clock` moves along x at 1 m/s: it tells when each
frame was captured.
"""

import contextlib
import math
import select
import socket
import struct
import threading
import time
from collections import deque

import numpy as np
from scipy.spatial.transform import Rotation

from mqs_flight.hardware.clock import WallClock
from mqs_flight.hardware.mocap.sources import open_poses
from mqs_flight.model.fleet import Fleet, FleetDrone, Positioning
from tests.hardware.mocap import natnet_packets as natnet
from tests.hardware.waiting import eventually

LOOPBACK = "127.0.0.1"
GROUP = "239.255.77.13"
TURN = tuple(Rotation.from_euler("ZYX", [1.0, 0.3, -0.2]).as_quat())
POSES = {"wand": (5, 5, 5, 0, 0, 0, 1), "cf2": (1, 0.5, -2, *TURN), "cf1": (0.25, 0.125, 0.75, 0, 0, 0, 1)}
MARKERS = [(0.5, 0.25, 0.03), (-1, 2, 1.5)]


def bound(kind=socket.SOCK_DGRAM, port=0):
    channel = socket.socket(socket.AF_INET, kind)
    try:
        channel.bind((LOOPBACK, port))
    except OSError:
        channel.close()
        raise
    return channel


def free_udp_port():
    """For a client to listen on."""
    with bound() as probe:
        return probe.getsockname()[1]


def client(settings, bodies=("cf1", "cf2"), **more):
    fleet = Fleet(tuple(FleetDrone(name, "", name) for name in bodies), Positioning(**settings | more))
    return contextlib.closing(open_poses(fleet, WallClock()))


def frame_where(source, seen):
    """The next frame with just these drones in it."""
    return eventually(lambda: [f for f in source.poll() if np.isfinite(f.positions[:, 0]).tolist() == seen])[0]


class Server:
    kind = socket.SOCK_DGRAM

    def __init__(self, poses=POSES, markers=()):
        self.poses, self.markers, self.hidden = dict(poses), list(markers), set()
        self.frozen = self.silent = False
        self.hold = 0  # this many frames are kept back, and then sent at once
        self.extra = deque()  # bytes to send between two frames
        self.socket = bound(self.kind)
        self.port = self.socket.getsockname()[1]
        self.number, self._origin, self._running, self._restart = 1000, time.perf_counter(), True, False
        self._stack = contextlib.ExitStack()
        self._stack.enter_context(self.socket)
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._running = False
        self._thread.join()
        self._stack.close()

    def restart(self):
        """Forget the client, and count frames and time from the start again."""
        self._restart = True
        eventually(lambda: not self._restart)

    def _serve(self):
        held = []
        while self._running:
            time.sleep(0.01)
            if self._restart:
                self.forget()
                self.number, self._origin, self._restart = 0, time.perf_counter(), False
            with contextlib.suppress(OSError):
                self.answer()
            if not self.silent:
                held.append(self._capture())
            if len(held) >= self.hold:
                if len(held) > 1:
                    self.hold = 0
                packets, held = [packet for frame in held for packet in frame], []
                for packet in packets + [self.extra.popleft() for _ in range(len(self.extra))]:
                    with contextlib.suppress(OSError):
                        self.send(packet)

    def _capture(self):
        self.number += 1
        stamp_s, noise = time.perf_counter() - self._origin + 1, 0 if self.frozen else 1e-6 * (self.number % 7)
        poses = {name: (pose[0] + noise + stamp_s * (name == "clock"), *pose[1:]) for name, pose in self.poses.items()}
        return self.packets(poses, [(x + noise, y, z) for x, y, z in self.markers], stamp_s)

    def answer(self):
        pass

    def forget(self):
        pass


class Motive(Server):
    """With a `group` it streams by multicast, which a time to live of 0 keeps on this computer."""

    def __init__(self, *scene, version=(4, 1), group=None):
        super().__init__(*scene)
        self.version, self.group, self.data_port = version, group, free_udp_port()
        self.requests, self.client, self.answers = [], None, True
        self.ids, self._told = {name: 3 + index for index, name in enumerate(self.poses)}, None
        self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(LOOPBACK))
        self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 0)
        options = {"port_data": str(self.data_port), "multicast_group": GROUP}  # never those of a real Motive
        self.settings = {"system": "optitrack", "host": LOOPBACK, "port": self.port, "options": options}

    def answer(self):
        while select.select([self.socket], [], [], 0)[0]:
            request, sender = self.socket.recvfrom(1024)
            self.requests.append(request[0])
            if request[0] == 0 and self.answers:
                self.client = sender
                self.socket.sendto(natnet.server_info(self.version, self.data_port, self.group), sender)
            elif request[0] == 4 and self.answers:
                names = {ident: name for name, ident in self.ids.items()}
                self.socket.sendto(natnet.definitions(self.version, names), sender)

    def forget(self):
        self.client = None

    def packets(self, poses, markers, stamp_s):
        ids, told, self._told = self.ids, self._told, self.ids
        bodies = [(ids[name], pose, name not in self.hidden) for name, pose in poses.items()]
        labelled = [(point, natnet.MEASURED) for point in markers]
        return [natnet.frame(self.version, self.number, bodies, labelled, stamp_s=stamp_s, flags=2 * (ids is not told))]

    def send(self, packet):
        if self.group or self.client:
            self.socket.sendto(packet, (self.group, self.data_port) if self.group else self.client)


def vicon_datagram(number, poses, size=256):
    data = struct.pack("<IB", number, len(poses))
    for name, pose in poses:
        angles = Rotation.from_quat(pose[3:]).as_euler("XYZ") if any(pose) else (0, 0, 0)
        data += struct.pack("<BH24s6d", 0, 72, name.encode(), *np.multiply(pose[:3], 1000), *angles)
    return data.ljust(size, b"\0")


class Tracker(Server):
    """Vicon's UDP object stream, with two objects to a datagram."""

    def __init__(self, *scene):
        super().__init__(*scene)
        self.target = free_udp_port()
        self.settings = {"system": "vicon", "host": LOOPBACK, "port": self.target, "options": {"stream": "udp"}}

    def packets(self, poses, markers, stamp_s):
        items = [(name, (0,) * 7 if name in self.hidden else pose) for name, pose in poses.items()]
        return [vicon_datagram(self.number, items[at : at + 2]) for at in range(0, len(items), 2)]

    def send(self, packet):
        self.socket.sendto(packet, (LOOPBACK, self.target))


class TcpServer(Server):
    kind = socket.SOCK_STREAM

    def __init__(self, *scene):
        super().__init__(*scene)
        self.client, self.streaming, self.connections = None, False, 0
        self._stack.callback(self.forget)

    def __enter__(self):
        self.socket.listen()
        return super().__enter__()

    def answer(self):
        if select.select([self.socket], [], [], 0)[0]:
            self.forget()
            self.client = self.socket.accept()[0]
            self.client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.connections += 1
            self.client.sendall(self.greeting)
        if self.client and select.select([self.client], [], [], 0)[0]:
            self.hear(data) if (data := self.client.recv(4096)) else self.forget()

    def forget(self):
        if self.client:
            self.client.close()
        self.client, self.streaming = None, False

    def send(self, packet):
        if self.streaming:
            self.client.sendall(packet)


def vrpn_message(sender, kind, payload, stamp_s=0.0):
    header = struct.pack(">6i", 24 + len(payload), int(stamp_s), int(stamp_s % 1 * 1e6), sender, kind, 0)
    return header + payload + bytes(-len(payload) % 8)


def vrpn_names(senders):
    types = ["vrpn_Tracker Velocity", "vrpn_Tracker Pos_Quat"]
    named = [(-1, *each) for each in enumerate(senders)] + [(-2, *each) for each in enumerate(types)]
    return b"".join(vrpn_message(n, kind, struct.pack(">i", len(s) + 1) + natnet.text(s)) for kind, n, s in named)


def vrpn_pose(sender, pose, stamp_s=0.0, sensor=0):
    return vrpn_message(sender, 1, struct.pack(">2i7d", sensor, sensor, *pose), stamp_s)


class Vrpn(TcpServer):
    greeting = b"vrpn: ver. 07.35  0".ljust(24, b"\0")

    def __init__(self, *scene):
        super().__init__(*scene)
        self.settings = {"system": "vrpn", "host": LOOPBACK, "port": self.port}

    def hear(self, data):
        if len(data) == 24 and data.startswith(b"vrpn: ver. 07."):
            self.client.sendall(vrpn_names(self.poses))
            self.streaming = True

    def packets(self, poses, markers, stamp_s):
        shown = [(sender, pose) for sender, (name, pose) in enumerate(poses.items()) if name not in self.hidden]
        return [vrpn_pose(sender, pose, stamp_s) + vrpn_message(sender, 0, bytes(72)) for sender, pose in shown]


def qtm_message(kind, payload):
    return struct.pack("<II", 8 + len(payload), kind) + payload


def qtm_frame(number, stamp_s, poses, markers=None):
    """A pose of None is a lost body."""
    rows = [
        [*np.multiply(pose[:3], 1000), *Rotation.from_quat(pose[3:]).as_matrix().ravel("F")]
        if pose
        else [math.nan] * 12
        for pose in poses
    ]
    parts = [(5, [natnet.floats(*row) for row in rows])]
    if markers is not None:
        parts.append((2, [natnet.floats(*np.multiply(point, 1000)) + natnet.ints(1) for point in markers]))
    data = b"".join(qtm_message(kind, natnet.ints(len(items), 0) + b"".join(items)) for kind, items in parts)
    return qtm_message(3, struct.pack("<qII", round(stamp_s * 1e6), number, len(parts)) + data)


class Qtm(TcpServer):
    """It also holds its base port, one below the one that it serves, since a client may try both."""

    greeting = qtm_message(1, b"QTM RT Interface connected\0")

    def __init__(self, *scene, version="1.25"):
        while True:
            super().__init__(*scene)
            with contextlib.suppress(OSError):
                self._stack.enter_context(bound(self.kind, self.port - 1))
                break
            self._stack.close()
        self.version, self._wants_markers = version, False
        self.settings = {"system": "qualisys", "host": LOOPBACK, "port": self.port - 1}

    def hear(self, data):
        word, *arguments = data[8:-1].decode().lower().split()
        if word == "version":
            known = arguments == [self.version]
            self.client.sendall(qtm_message(1, b"Version set\0") if known else qtm_message(0, b"Not supported\0"))
        elif word == "getparameters":
            bodies = "".join(f"<Body><Name>{name}</Name><Mesh><Name>x</Name></Mesh></Body>" for name in self.poses)
            answer = qtm_message(2, natnet.text(f"<QTM_Parameters><The_6D>{bodies}</The_6D></QTM_Parameters>"))
            self.client.sendall(answer if bodies else qtm_message(0, b"Parameters not available\0"))
        elif word == "streamframes":
            self.streaming, self._wants_markers = True, "3dnolabels" in arguments

    def packets(self, poses, markers, stamp_s):
        bodies = [None if name in self.hidden else pose for name, pose in poses.items()]
        return [qtm_frame(self.number, stamp_s, bodies, markers if self._wants_markers else None)]
