"""Small mocap servers on loopback, each speaking just enough of its protocol for the motioncapture package.

Each streams `poses`, a dict from name to (x, y, z, qx, qy, qz, qw), and adds a micrometre of noise unless frozen.
"""

import contextlib
import itertools
import socket
import struct
import threading
import time

LOOPBACK = "127.0.0.1"


class Server:
    kind = socket.SOCK_DGRAM

    def __init__(self, poses):
        self.poses, self.names, self.frozen, self.silent = dict(poses), list(poses), False, False
        self.socket = socket.socket(socket.AF_INET, self.kind)
        self.socket.bind((LOOPBACK, 0))
        self.socket.settimeout(0.01)
        self.port = self.socket.getsockname()[1]
        self.clients = 0
        self.running = True
        self._noise = itertools.cycle(range(7))
        self._thread = threading.Thread(target=self.serve, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.running = False
        self._thread.join(5)
        self.socket.close()

    def measure(self):
        noise = 0 if self.frozen else 1e-6 * next(self._noise)
        return {name: (pose[0] + noise, *pose[1:]) for name, pose in dict(self.poses).items()}


class Motive(Server):
    """NatNet 3.0, unicast. A body that is not in `poses` is sent with its tracking flag off."""

    def serve(self):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.bind((LOOPBACK, 0))
            data_port = probe.getsockname()[1]
        while self.running:
            with contextlib.suppress(OSError):
                request, client = self.socket.recvfrom(64)
                self.socket.sendto(self.info(data_port) if request[0] == 0 else self.definitions(), client)
            if self.clients and not self.silent:
                self.socket.sendto(self.frame(), (LOOPBACK, data_port))

    def info(self, data_port):
        self.clients += 1
        return struct.pack("<HH256s4B4BQH?4x", 1, 279, b"Motive", 2, 0, 0, 0, 3, 0, 0, 0, 10**7, data_port, False)

    def definitions(self):
        bodies = [
            struct.pack("<i", 1) + name.encode() + struct.pack("<xii3fi", ident, -1, 0, 0, 0, 0)
            for ident, name in enumerate(self.names)
        ]
        return struct.pack("<HHi", 5, 0, len(bodies)) + b"".join(bodies)

    def frame(self):
        poses = self.measure()
        bodies = [
            struct.pack("<i7ffh", ident, *poses.get(name, (9, 9, 9, 0, 0, 0, 1)), 0, name in poses)
            for ident, name in enumerate(self.names)
        ]
        return struct.pack("<HHiiii", 7, 0, 1, 0, 0, len(bodies)) + b"".join(bodies) + bytes(64)


class TcpServer(Server):
    kind = socket.SOCK_STREAM

    def serve(self):
        self.socket.listen()
        while self.running:
            with contextlib.suppress(OSError), self.socket.accept()[0] as client:
                self.clients += 1
                self.talk(client)


class Vrpn(TcpServer):
    """VRPN 7 over TCP alone."""

    def talk(self, client):
        client.sendall(b"vrpn: ver. 07.35  0".ljust(24, b"\0"))
        for ident, name in enumerate(self.names):
            client.sendall(self.message(ident, -1, self.text(name)))
        client.sendall(self.message(0, -2, self.text("vrpn_Tracker Pos_Quat")))
        while self.running:
            poses = self.measure().items()
            client.sendall(
                b"".join(self.message(self.names.index(name), 0, struct.pack(">8x7d", *pose)) for name, pose in poses)
            )
            time.sleep(0.01)

    @staticmethod
    def text(name):
        return struct.pack(">i", len(name) + 1) + name.encode() + b"\0"

    @staticmethod
    def message(sender, kind, payload):
        return struct.pack(">6i", 24 + len(payload), 1, 0, sender, kind, 0) + payload + bytes(-len(payload) % 8)
