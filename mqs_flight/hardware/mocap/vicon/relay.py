"""The process that reads Vicon's DataStream SDK, and passes its frames to the client on loopback.

`pyvicon-datastream` holds the interpreter's lock while it waits for a frame, for up to a second. In the station's own
process that would stop the flight loop.

    python -m mqs_flight.hardware.mocap.vicon.relay HOST:PORT CLIENT_PORT bodies|markers
"""

import contextlib
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from mqs_flight.hardware.mocap.frames import RawFrame
from mqs_flight.hardware.mocap.network import LOOPBACK, send, udp_socket
from mqs_flight.hardware.mocap.stream import encode_frame

STATUS = b"status: "  # begins a datagram that says why there is no frame
_RETRY_S = 0.2
_MOST_MISSES = 3  # each is a second without a frame


def read_frame(sdk: Any, with_markers: bool) -> RawFrame:
    """The frame that the SDK has just fetched. It gives millimetres, w first, and None for what is hidden."""
    names, poses = [], []
    for index in range(sdk.get_subject_count() or 0):
        with contextlib.suppress(UnicodeError):  # the package cannot give a name that is not UTF-8
            if (name := sdk.get_subject_name(index)) is None:
                continue
            segment = sdk.get_subject_root_segment_name(name) or name
            place = sdk.get_segment_global_translation(name, segment)
            turn = sdk.get_segment_global_quaternion(name, segment)
            names.append(name)
            poses.append(
                [np.nan] * 7 if place is None or turn is None else [*np.divide(place, 1000), *turn[1:], turn[0]]
            )
    markers = None
    if with_markers:
        points = map(sdk.get_unlabeled_marker_global_translation, range(sdk.get_unlabeled_marker_count() or 0))
        markers = np.array([point for point in points if point is not None]).reshape(-1, 3) / 1000
    latency_s = sdk.get_latency_total() or np.nan  # 0 if the server tells none
    return RawFrame(sdk.get_frame_number(), tuple(names), np.reshape(poses, (-1, 7)), markers, latency_s=latency_s)


def _datagrams(server: str, with_markers: bool) -> Iterator[bytes]:
    import pyvicon_datastream as vicon

    while True:
        sdk = vicon.PyViconDatastream()
        if (result := sdk.connect(server)) != vicon.Result.Success:
            yield STATUS + f"The DataStream SDK could not connect ({result.name}).".encode()
            time.sleep(_RETRY_S)
            continue
        sdk.enable_segment_data()
        if with_markers:
            sdk.enable_unlabeled_marker_data()
        sdk.set_stream_mode(vicon.StreamMode.ServerPush)
        sdk.set_axis_mapping(vicon.Direction.Forward, vicon.Direction.Left, vicon.Direction.Up)
        misses = 0
        while misses < _MOST_MISSES:
            if (result := sdk.get_frame()) == vicon.Result.Success:
                misses = 0
                yield encode_frame(read_frame(sdk, with_markers))
            else:
                misses += 1
                yield STATUS + f"The DataStream SDK has connected, but gets no frame ({result.name}).".encode()
        sdk.disconnect()
        time.sleep(_RETRY_S)


def _end_with_the_station() -> None:
    with contextlib.suppress(OSError):
        os.read(0, 1)  # returns when the station's end of the pipe closes
    os._exit(0)


def main() -> None:
    server, port, wanted = sys.argv[1:]
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK"):  # the landing that they start needs poses
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    threading.Thread(target=_end_with_the_station, daemon=True).start()
    with udp_socket(LOOPBACK, 0) as channel:
        try:
            for datagram in _datagrams(server, wanted == "markers"):
                send(channel, datagram, (LOOPBACK, int(port)))
        except Exception as error:
            send(channel, STATUS + f"The DataStream SDK failed: {error}.".encode()[:400], (LOOPBACK, int(port)))


if __name__ == "__main__":
    main()
