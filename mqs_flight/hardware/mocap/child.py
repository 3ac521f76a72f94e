"""The process that talks to a mocap server through the `motioncapture` package. Run by `package_client`.

The package's `connect` holds the interpreter's lock, some back ends retry in it for ever, and they print, throw and
crash as C++ does. Here none of that can touch a flight.

    python -m mqs_flight.hardware.mocap.child PARENT_ID SYSTEM OPTIONS_AS_JSON

It writes frames to standard output, each after its length as a u32, and its last words to standard error.
"""

import contextlib
import ctypes
import itertools
import json
import os
import signal
import struct
import sys
import threading
import time
from typing import BinaryIO

import numpy as np

from mqs_flight.hardware.mocap.stream import encode_frame

LENGTH = struct.Struct("<I")
_SET_PARENT_DEATH_SIGNAL = 1  # Linux's PR_SET_PDEATHSIG


def _live_and_die_with(parent: int) -> None:
    """Signals meant for the station must not end the poses that its landing needs; its own end must."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    if sys.platform == "linux":  # the kernel's help works even while `connect` holds the lock
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
        if os.getppid() != parent:
            os._exit(0)

    def watch() -> None:
        with contextlib.suppress(OSError):
            os.read(0, 1)  # returns when the parent's end of the pipe closes
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


def _relay(system: str, options: dict[str, str], out: BinaryIO) -> None:
    import motioncapture

    client = motioncapture.connect(system, options)
    for number in itertools.count():
        client.waitForNextFrame()
        stamp_s = time.perf_counter()
        # The bodies are views of memory that the next access to `rigidBodies` frees: read it once, and copy.
        bodies = client.rigidBodies
        if not bodies and system == "vrpn":  # that back end polls, and gives empty frames with no server at all
            continue
        turns = [body.rotation for body in bodies.values()]
        rows = [(*body.position, q.x, q.y, q.z, q.w) for body, q in zip(bodies.values(), turns, strict=True)]
        data = encode_frame(number, stamp_s, list(bodies), np.array(rows, float).reshape(-1, 7))
        out.write(LENGTH.pack(len(data)) + data)
        out.flush()


def main() -> None:
    parent, system, options = sys.argv[1:]
    _live_and_die_with(int(parent))
    out = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what the library prints must not get among the frames
    try:
        _relay(system, json.loads(options), out)
    except Exception as error:
        print(f"\n{error}", file=sys.stderr, flush=True)
        os._exit(1)


if __name__ == "__main__":
    main()
