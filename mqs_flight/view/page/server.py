"""The page's server: on loopback only, with nothing in it that reaches a drone or another machine."""

import io
import json
import socket
import time
from collections.abc import Sequence
from contextlib import redirect_stdout
from importlib.resources import files
from typing import Any

import numpy as np
import viser
from viser import _messages

from mqs_flight.model.text import printable
from mqs_flight.view.page.panel import drones_html, notes_html
from mqs_flight.view.page.scene import Scene
from mqs_flight.view.room import Room
from mqs_flight.view.showing import Note
from mqs_flight.view.snapshot import BLUE, MOST_NAMED, Snapshot

LOOPBACK, USUAL_PORT = "127.0.0.1", 8080
FRAME_PERIOD_S, TEXT_PERIOD_S = 0.04, 0.2
LAYERS = ("Names", "δ spheres", "Links", "Trails")
_ASSETS = files("mqs_flight.view.page") / "assets"


class _Unshared(viser.ViserServer):
    def request_share_url(self, verbose: bool = True) -> None:
        """viser would tunnel the page to a public address, whenever a browser asked for that."""


class RunJavascriptMessage(_messages.RunJavascriptMessage):
    """viser has no public way to run a script. The browser knows this message by the name of its class."""

    def redundancy_key(self) -> str:
        """viser keeps the newest message of each key for browsers that connect later: one heartbeat, not all."""
        return self.source[:30]


def _free(port: int) -> int:
    """That port, or 0 to let the system choose one."""
    try:
        socket.create_server((LOOPBACK, port)).close()
    except OSError:
        return 0
    return port


class Page:
    """Use it from one thread. If `port` is taken or 0, the system chooses one."""

    def __init__(self, port: int | None) -> None:
        with redirect_stdout(io.StringIO()):  # viser's own greeting
            self._server = _Unshared(LOOPBACK, _free(USUAL_PORT if port is None else port), "mqs", verbose=False)
        self.port, self.gui = self._server.get_port(), self._server.gui
        self.url = f"http://{LOOPBACK}:{self.port}"
        self.port_warning = f"port {port} is taken, so the view uses {self.port}" if port and port != self.port else ""
        self.gui.configure_theme(
            control_layout="fixed", control_width="large", show_logo=False, show_share_button=False, brand_color=BLUE
        )
        style = json.dumps((_ASSETS / "panel.css").read_text(encoding="utf-8"))
        self._run(f"document.head.appendChild(document.createElement('style')).textContent = {style}")
        self._heartbeat = (_ASSETS / "heartbeat.js").read_text(encoding="utf-8")
        self._scene = Scene(self._server.scene)
        self._room: Room | None = None
        self._html = {name: self.gui.add_html("", order=at) for name, at in (("head", 0), ("drones", 50), ("news", 60))}
        with self.gui.add_folder("Show", order=70):
            self._layers: dict[str, Any] = {name: self.gui.add_checkbox(name, True) for name in LAYERS}
        self._written_at = self._beaten_at = -np.inf

    @property
    def layers(self) -> frozenset[str]:
        return frozenset(name for name, box in self._layers.items() if box.value)

    def set_room(self, room: Room) -> None:
        """The camera is aimed at the first room only, so that it stays where the user put it."""
        if self._room is None:
            centre, size = room.corners.mean(axis=0), float(np.linalg.norm(np.ptp(room.corners, axis=0)))
            camera, centre[2] = self._server.initial_camera, room.floor + 0.2 * np.ptp(room.corners[:, 2])
            camera.position, camera.look_at = centre + size * np.array([-0.25, -0.9, 0.8]), centre
            camera.fov = np.radians(45.0)
            if room.formation and room.formation.count > MOST_NAMED:
                self._layers["Names"].value = self._layers["Links"].value = False
        self._room = room
        self._html["drones"].content = ""
        with self._server.atomic():
            self._scene.set_room(room)

    def show(self, snapshot: Snapshot, *, moving: bool) -> None:
        """While things move, the table is rewritten only as often as people can read it."""
        assert self._room
        with self._server.atomic():
            self._scene.show(snapshot, self.layers)
        if not moving or time.monotonic() - self._written_at >= TEXT_PERIOD_S:
            self._written_at, self._html["drones"].content = time.monotonic(), drones_html(snapshot, self._room.delta)
        self._server.flush()

    def write(self, head: Sequence[Note], *lists: tuple[str, Sequence[Note]]) -> None:
        """Notes at the top of the panel, and lists with headings under the table."""
        self._html["head"].content = notes_html(head)
        self._html["news"].content = "".join(notes_html(notes, heading) for heading, notes in lists)

    def beat(self, banner: Note, silence: str, patience_s: float, stale: str = "", *, final: bool = False) -> None:
        """Call it all the time. `stale` covers the page at once; `silence` does if no beat comes for `patience_s`."""
        if final or time.monotonic() - self._beaten_at >= TEXT_PERIOD_S:
            self._beaten_at, text = time.monotonic(), printable(banner.text)
            beat = {"banner": text, "tone": banner.tone, "stale": stale, "silence": silence, "final": final}
            self._run(f"({self._heartbeat})({json.dumps(beat | {'patience_s': patience_s, 'sent_s': time.time()})})")
            self._server.flush()

    def close(self) -> None:
        time.sleep(TEXT_PERIOD_S)  # for the last beat to leave
        with redirect_stdout(io.StringIO()):
            self._server.stop()

    def _run(self, source: str) -> None:
        self._server._websock_server.queue_message(RunJavascriptMessage(source))
