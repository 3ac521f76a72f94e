"""The choice between Vicon's streams, and the process that reads the SDK. The SDK is a stand-in."""

import json
import os
import signal
from pathlib import Path

import numpy as np
import pytest

from mqs_flight.hardware.mocap.vicon.client import ViconClient, choose_streams
from mqs_flight.model.errors import InputError, RefusedError
from mqs_flight.model.fleet import Fleet, Positioning
from tests.hardware.mocap.servers import LOOPBACK, MARKERS, POSES, TcpServer, client, frame_where
from tests.hardware.waiting import eventually


class DataStream(TcpServer):
    greeting = b""

    def answer(self):
        super().answer()
        self.streaming = bool(self.client)

    def packets(self, poses, markers, stamp_s):
        shown = {name: None if name in self.hidden else pose for name, pose in poses.items()}
        return [json.dumps([self.number, shown, markers]).encode() + b"\n"]


def streams(port, has_sdk, tracking="rigid_body", **options):
    return choose_streams(Fleet((), Positioning("vicon", tracking=tracking, options=options)), port, has_sdk)


def test_the_choice_of_stream():
    assert streams(None, True) == streams(801, True) == streams(7000, True, "single_marker") == ("sdk",)
    assert streams(None, False) == streams(51001, True) == streams(None, True, stream="udp") == ("udp",)
    assert streams(7000, True) == ("udp", "sdk")
    with pytest.raises(RefusedError, match=r'pip install "\.\[vicon\]"'):
        streams(None, False, "single_marker")
    with pytest.raises(RefusedError, match="UDP stream carries no markers"):
        streams(51001, True, "marker_cloud")
    with pytest.raises(InputError, match="Write sdk or udp"):
        streams(None, True, stream="tcp")


@pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")
def test_the_sdk_gives_bodies_and_markers_through_signals_restarts_and_a_crash(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parent / "fake_sdk")
    relays, start = [], ViconClient._start_relay
    monkeypatch.setattr(ViconClient, "_start_relay", lambda *given: relays.append(start(*given)) or relays[-1])
    with DataStream(POSES, MARKERS) as server:
        with client({"system": "vicon", "host": LOOPBACK, "port": server.port}, tracking="single_marker") as source:
            frame = eventually(source.poll, seconds=120)[-1]
            assert np.hstack([frame.positions[1], frame.quaternions[1]]) == pytest.approx(POSES["cf2"], abs=1e-5)
            assert frame.markers == pytest.approx(np.array(MARKERS), abs=1e-5)
            assert source.reports_latency

            relay = relays[-1]
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):  # each starts a landing, which needs poses
                relay.send_signal(number)
            server.restart()
            server.hidden = {"cf1"}
            frame_where(source, [False, True])
            assert relay.poll() is None

            relay.kill()
            relay.wait()
            server.hidden = {"cf2"}
            frame_where(source, [True, False])
            relay = relays[-1]
            relay.stdin.close()  # as when the station dies
            assert relay.wait(20) == 0
        eventually(lambda: relays[-1].poll() is not None)
