"""Choosing between Vicon's two streams, and reading them."""

import importlib.util
import os
import socket
import subprocess
import sys

from mqs_flight.flight.ports import Clock
from mqs_flight.hardware.mocap.assembly import FrameAssembler
from mqs_flight.hardware.mocap.client import SILENT_S, Client
from mqs_flight.hardware.mocap.frames import needs_cloud
from mqs_flight.hardware.mocap.network import LOOPBACK, is_loopback, receive, server_address, udp_socket
from mqs_flight.hardware.mocap.stream import decode_frame
from mqs_flight.hardware.mocap.vicon import relay
from mqs_flight.hardware.mocap.vicon.udp_stream import read_objects
from mqs_flight.model.errors import InputError, RefusedError
from mqs_flight.model.fleet import Fleet

SDK_PORTS = (801, 804)  # the second is Tracker's port for low latency
UDP_PORT = 51001
_INSTALL = 'pip install ".[vicon]"'
_LOOK_S = 1.0  # for the UDP stream, before the SDK has its turn
_HUNG_S = 10.0


def choose_streams(fleet: Fleet, port: int | None, has_sdk: bool) -> tuple[str, ...]:
    """`sdk`, `udp`, or both when the port could be either's: they are then tried in turn."""
    asked, cloud = fleet.positioning.options.get("stream", ""), needs_cloud(fleet)
    if asked not in ("", "sdk", "udp"):
        raise InputError(f"there is no stream {asked!r}", place="positioning.options.stream", cure="Write sdk or udp.")
    if asked == "udp" or (not asked and port == UDP_PORT):
        if cloud:
            raise RefusedError(
                "Tracker's UDP stream carries no markers, and this fleet is tracked by its markers. "
                f"Use the DataStream SDK: {_INSTALL}, and take `port` and `options.stream` out of the fleet file."
            )
        return ("udp",)
    if not has_sdk:
        if asked or cloud:
            reason = "The fleet file asks for" if asked else "This fleet is tracked by its markers, which needs"
            raise RefusedError(f"{reason} Vicon's DataStream SDK. Install it, in the folder of mqs, with: {_INSTALL}")
        return ("udp",)
    return ("sdk",) if asked or cloud or port is None or port in SDK_PORTS else ("udp", "sdk")


class ViconClient(Client):
    def __init__(self, fleet: Fleet, clock: Clock) -> None:
        self._host, port = server_address(fleet.positioning)
        has_sdk = importlib.util.find_spec("pyvicon_datastream") is not None
        self._streams = choose_streams(fleet, port, has_sdk)
        self._sdk_port = port or SDK_PORTS[0]
        self._udp_port = UDP_PORT if port is None or port in SDK_PORTS else port
        cures = {
            "sdk": f"Tracker is live, and that no firewall blocks TCP port {self._sdk_port}",
            "udp": f"Tracker's UDP object stream is on, and is sent to port {self._udp_port} of this computer",
        }
        cure = ", or that ".join(cures[stream] for stream in self._streams)
        if not has_sdk:
            cure += f". To read the DataStream instead, which needs no such setting, install its SDK: {_INSTALL}"
        super().__init__(fleet, clock, f"Vicon at {self._host}", cure)
        self.protocol = "Vicon"

    def _connect_and_read(self) -> None:
        if self._streams[self._failed_tries % len(self._streams)] == "udp":
            self.protocol = f"Vicon Tracker's UDP object stream on port {self._udp_port}"
            self._read_udp_stream()
        else:
            self.protocol = "Vicon DataStream SDK"
            self._read_sdk()
        if self._latest:
            self._streams = ("sdk",) if self._latest.flagged else ("udp",)

    def _read_udp_stream(self) -> None:
        server, assembler = socket.gethostbyname(self._host), FrameAssembler(self._deliver)
        with udp_socket(LOOPBACK if is_loopback(server) else "", self._udp_port) as channel:  # Tracker may broadcast
            began_s = self._clock.now()
            while not self._closing.is_set():
                if len(self._streams) > 1 and self._silent_for(began_s) > _LOOK_S:
                    return
                for datagram, sender in receive([channel]):
                    arrived_s = self._clock.now()
                    if self._is_from(server, sender):
                        with self._dropping_bad_packets():
                            number, objects = read_objects(datagram)
                            for name, pose in objects:
                                assembler.add(name, pose, arrived_s, number)
                assembler.pause(self._clock.now())

    def _read_sdk(self) -> None:
        with udp_socket(LOOPBACK, 0) as channel, self._start_relay(channel.getsockname()[1]) as process:
            try:
                self._read_relay(channel, process)
            finally:
                process.kill()

    def _start_relay(self, port: int) -> subprocess.Popen[bytes]:
        arguments = [f"{self._host}:{self._sdk_port}", str(port), "markers" if self._needs_cloud else "bodies"]
        return subprocess.Popen(
            [sys.executable, "-P", "-m", relay.__name__, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # out of reach of the terminal's Ctrl-C, Ctrl-Z and hang-up
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # the same on Windows
        )

    def _read_relay(self, channel: socket.socket, process: subprocess.Popen[bytes]) -> None:
        """Until the relay ends or hangs. It reconnects by itself, and reports at least once a second when connected."""
        deadline_s = self._clock.now() + _HUNG_S
        while not self._closing.is_set() and self._clock.now() < deadline_s:
            status, datagrams = process.poll(), list(receive([channel]))
            if status is not None and not datagrams:
                if status:
                    self._failure = f"The DataStream SDK ended with status {status}."
                return
            for datagram, _ in datagrams:
                arrived_s = self._clock.now()
                if not datagram.startswith(relay.STATUS):
                    deadline_s = arrived_s + SILENT_S
                    with self._dropping_bad_packets():
                        self._deliver(decode_frame(datagram), arrived_s)
                    continue
                self._failure = datagram.removeprefix(relay.STATUS).decode(errors="replace")
                deadline_s = arrived_s + _HUNG_S
                if len(self._streams) > 1 and not self._latest:
                    return
