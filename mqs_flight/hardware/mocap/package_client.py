"""Vicon, OptiTrack, Qualisys and VRPN, through the `motioncapture` package in a child process."""

import importlib.util
import json
import os
import socket
import subprocess
import sys
import threading
import time
from collections import deque
from typing import IO

from mqs_flight.flight.ports import Clock
from mqs_flight.hardware.mocap import child
from mqs_flight.hardware.mocap.frames import FrameConverter, ThreadedSource
from mqs_flight.hardware.mocap.stream import decode_frame
from mqs_flight.model.errors import RefusedError
from mqs_flight.model.fleet import Fleet, Positioning

SYSTEMS = {  # and what to check when one is silent
    "vicon": "Tracker is live, and each object's segment is named like the object",
    "optitrack": "Motive is streaming rigid bodies on this network, and no firewall blocks UDP ports 1510 and 1511",
    "qualisys": "QTM is previewing with 6DOF bodies, and UDP port 6734 is free here",
    "vrpn": "the VRPN server is running",
}
_PORT_OPTIONS = {"optitrack": "port_command", "qualisys": "port"}  # the others take host:port
_RESPAWN_S = 0.2
_RESPAWN_UNSEEN_S = 2.0  # when the child ended without a frame
_HUNG_S = 3.0
_HUNG_UNSEEN_S = 10.0  # before its first frame
_WATCH_S = 0.1
_CLOSE_S = 1.0


def server_host(positioning: Positioning) -> str:
    return positioning.host or positioning.options.get("hostname", "")


def package_options(positioning: Positioning) -> dict[str, str]:
    """What `motioncapture.connect` takes: all strings. May look a host name up."""
    host, port, system = server_host(positioning), positioning.port, positioning.system
    options = {key: str(value) for key, value in positioning.options.items()}
    options["hostname"] = socket.gethostbyname(host) if system == "optitrack" else host  # it takes only an address
    if port and system in _PORT_OPTIONS:
        options[_PORT_OPTIONS[system]] = str(port)
    elif port:
        options["hostname"] = f"{host}:{port}"
    return options


class PackageSource(ThreadedSource):
    """A child that crashes or hangs is started again, so a flight loses its poses for a moment, not for good."""

    def __init__(self, fleet: Fleet, clock: Clock) -> None:
        positioning = self._positioning = fleet.positioning
        if importlib.util.find_spec("motioncapture") is None:
            raise RefusedError(
                f"Reading {positioning.system} needs the motioncapture package. "
                "Install it with: pip install motioncapture==1.1"
            )
        server = f"the {positioning.system} server at {server_host(positioning)}"
        cure = f"No frames come from {server}. Check that {SYSTEMS.get(positioning.system, 'it is running')}."
        super().__init__(FrameConverter(fleet, drop_repeats=True), clock, cure)
        self._process: subprocess.Popen[bytes] | None = None
        # Linux ties the child's life to the thread that starts it, so this one does, and outlives it.
        self._thread = threading.Thread(target=self._supervise, name="mocap", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._process:
            self._process.kill()
        self._thread.join(_CLOSE_S)

    def _supervise(self) -> None:
        while not self._closing.is_set():
            latest_s = self._latest_s
            try:
                reason = self._run_child()
            except (OSError, UnicodeError) as error:
                reason = str(error)
            self._failure = f"{self._silent_cure} The client stopped: {reason}." if reason else ""
            self._closing.wait(_RESPAWN_S if self._latest_s > latest_s else _RESPAWN_UNSEEN_S)

    def _run_child(self) -> str:
        """Relay one child's frames until it ends, and say why, unless we ended it."""
        arguments = [str(os.getpid()), self._positioning.system, json.dumps(package_options(self._positioning))]
        pipe = subprocess.PIPE
        with subprocess.Popen(
            [sys.executable, "-P", "-m", child.__name__, *arguments],
            stdin=pipe,
            stdout=pipe,
            stderr=pipe,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # out of reach of the terminal's Ctrl-C, Ctrl-Z and hang-up
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # the same on Windows
        ) as process:
            self._process = process
            last_words: deque[str] = deque(maxlen=1)
            readers = (
                threading.Thread(target=self._relay, args=(process.stdout,), name="mocap frames", daemon=True),
                threading.Thread(target=_keep_last_line, args=(process.stderr, last_words), daemon=True),
            )
            for reader in readers:
                reader.start()
            ended = self._ends_by_itself(readers[0])
            process.kill()
            for reader in readers:
                reader.join(_CLOSE_S)
        if not ended:
            return ""
        return last_words[0] if last_words and process.returncode >= 0 else f"it ended with status {process.returncode}"

    def _ends_by_itself(self, relay: threading.Thread) -> bool:
        """False when we are closing, or the child has hung: no back end reconnects, or asks twice."""
        began_s = time.perf_counter()
        while relay.is_alive():
            deadline_s = self._latest_s + _HUNG_S if self._latest_s > began_s else began_s + _HUNG_UNSEEN_S
            if self._closing.is_set() or time.perf_counter() > deadline_s:
                return False
            relay.join(_WATCH_S)
        return True

    def _relay(self, frames: IO[bytes]) -> None:
        while len(prefix := frames.read(child.LENGTH.size)) == child.LENGTH.size:
            if raw := decode_frame(frames.read(*child.LENGTH.unpack(prefix))):
                self._deliver(raw)


def _keep_last_line(stream: IO[bytes], last_words: deque[str]) -> None:
    """Reads all that the child prints, or it would block on a full pipe."""
    while line := stream.readline(400):
        if text := "".join(filter(str.isprintable, line.decode(errors="replace"))).strip(" ."):
            last_words.append(text)
