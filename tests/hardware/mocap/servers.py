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


class Qtm(TcpServer):
    """Qualisys's real-time protocol 1.19. Here a pose is millimetres and three Euler angles in degrees."""

    @property
    def base_port(self):
        """What a client is told; it adds 1 for the little-endian protocol."""
        return self.port - 1

    def talk(self, client):
        client.sendall(self.message(1, b"QTM RT Interface connected\0"))
        while command := client.recv(8, socket.MSG_WAITALL):
            word = client.recv(struct.unpack("<I4x", command)[0] - 8, socket.MSG_WAITALL).split()[0].rstrip(b"\0")
            if word == b"Version":
                client.sendall(self.message(1, b"Version set to 1.19\0"))
            elif word == b"GetState":
                client.sendall(self.message(6, b"\x01"))  # the event "connected"
            elif word == b"GetParameters":
                client.sendall(self.message(2, self.settings()))
            elif word == b"QTMVersion":  # the last that it asks
                client.sendall(self.message(1, b"QTM Version is 2.17\0"))
                break
        while self.running:
            bodies = b"".join(struct.pack("<6f", *pose) for pose in self.measure().values())
            component = struct.pack("<IIIHH", 16 + len(bodies), 6, len(self.names), 0, 0) + bodies
            client.sendall(self.message(3, struct.pack("<QII", 0, 1, 1) + component))
            time.sleep(0.01)

    def settings(self):
        bodies = "".join(f"<Body><Name>{name}</Name><RGBColor>0</RGBColor></Body>" for name in self.names)
        angles = "<Euler><First>Roll</First><Second>Pitch</Second><Third>Yaw</Third></Euler>"
        six = f"<The_6D><Bodies>{len(self.names)}</Bodies>{bodies}{angles}</The_6D>"
        return f"<QTM_Parameters_Ver_1.19>{six}</QTM_Parameters_Ver_1.19>\0".encode()

    @staticmethod
    def message(kind, payload):
        return struct.pack("<II", 8 + len(payload), kind) + payload
