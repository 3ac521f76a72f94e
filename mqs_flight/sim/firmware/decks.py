"""A drone's positioning decks: what they tell the ground about themselves, and how late they admit a loss of signal."""

import math
import struct
from collections.abc import Collection, Mapping

import numpy as np
from scipy.spatial.transform import Rotation

from mqs_flight.model.arrays import Floats
from mqs_flight.sim.firmware.memory import LIGHTHOUSE_TYPE, Memory

LOCO_NOISE_M = 0.1  # of one fix, per axis
LOCO_DEVIATION_M = 0.15  # what the firmware's filter assumes of a TDoA measurement
TDOA3, TDOA_HZ = 3, 300.0  # the mock's loco.mode, and its measurements per second
_TDOA_WINDOW_S = 0.5  # over which the firmware counts them
_STATUS_S, _SYNC_FRAME_S = 0.2, 0.5

_PARAMETERS = {"lighthouse": ("bcLighthouse4",), "loco": ("bcLoco", "bcDWM1000"), "flow": ("bcFlow2", "bcZRanger2")}
_GEOMETRY = struct.Struct("<12f?")  # a base station's origin, its rotation matrix by rows, and whether they are valid
_PAGE, _PAGES = 0x100, 4  # one page for each base station of a stock build
# The mock's two base stations hang in opposite corners, and look inwards and down.
_ORIGINS = np.array([[-3.0, -3.0, 2.8], [3.0, 3.0, 2.8]])
_ROTATIONS = Rotation.from_euler("ZY", [[45, 30], [-135, 30]], degrees=True).as_matrix()
IN_VIEW = 0b11  # as bits


class Decks:
    """They outlive a reboot. Times are seconds on the lab's clock."""

    def __init__(self, kinds: Collection[str]) -> None:
        """`kinds` are of `lighthouse`, `loco` and `flow`."""
        self.lighthouse, self.loco = "lighthouse" in kinds, "loco" in kinds
        self.parameters = {f"deck.{name}": 1 for kind in kinds for name in _PARAMETERS[kind]}
        self.geometry = bytearray(_PAGE * _PAGES)
        for station, (origin, rotation) in enumerate(zip(_ORIGINS, _ROTATIONS, strict=True)):
            _GEOMETRY.pack_into(self.geometry, station * _PAGE, *origin, *rotation.ravel(), True)
        self.known_stations = IN_VIEW * self.lighthouse  # those with a valid geometry, as bits
        self.misplacement: tuple[Floats, Floats] | None = None  # the turn and shift that a changed geometry causes
        self._lost_s = self._back_s = -math.inf  # the last loss of signal

    def memories(self) -> list[Memory]:
        def in_a_page(start: int, end: int) -> bool:
            return start < len(self.geometry) and end - start // _PAGE * _PAGE <= _GEOMETRY.size

        return [Memory(LIGHTHOUSE_TYPE, self.geometry, in_a_page, self._take_geometry)] if self.lighthouse else []

    def block(self, blocked: bool, now: float) -> None:
        """Hide all base stations or anchors from the drone, or show them again."""
        self._lost_s, self._back_s = (now, math.inf) if blocked else (self._lost_s, now)

    def give_positions(self, parameters: Mapping[str, float]) -> bool:
        """Whether they feed the estimator while they have a signal. A Flow deck gives only speed and height."""
        if self.loco:
            return parameters.get("loco.fwdToEstimator", 1) != 0
        return self.known_stations & IN_VIEW != 0 and parameters.get("lighthouse.fwdToEstimator", 1) != 0

    def received_stations(self, now: float) -> int:
        """As bits. The firmware renews them every 0.2 s, but only when the deck sends it something. In the dark that
        is a sync frame twice a second, and it takes two renewals to forget the last light."""
        if math.isfinite(self._lost_s):
            due_s = math.ceil(self._lost_s / _STATUS_S) * _STATUS_S
            noticed_s = (math.ceil(due_s / _SYNC_FRAME_S) + 1) * _SYNC_FRAME_S
            if noticed_s < self._back_s and noticed_s <= now < self._back_s + _STATUS_S:
                return 0
        return IN_VIEW * self.lighthouse

    def active_stations(self, now: float) -> int:
        return self.received_stations(now) & self.known_stations

    def lighthouse_status(self, now: float) -> int:
        """0 nothing received, 1 no geometry for what is received, 2 usable."""
        return bool(self.received_stations(now)) + bool(self.active_stations(now))

    def tdoa_rate(self, now: float) -> float:
        end = now // _TDOA_WINDOW_S * _TDOA_WINDOW_S
        silent_s = max(min(self._back_s, end) - max(self._lost_s, end - _TDOA_WINDOW_S), 0.0)
        return self.loco * TDOA_HZ * (1 - silent_s / _TDOA_WINDOW_S)

    def _take_geometry(self) -> None:
        """The drone places itself by the first base station that it has a geometry for."""
        pages = [_GEOMETRY.unpack_from(self.geometry, station * _PAGE) for station in range(_PAGES)]
        self.known_stations = sum(page[-1] << station for station, page in enumerate(pages))
        for page, origin, rotation in zip(pages, _ORIGINS, _ROTATIONS, strict=False):
            if page[-1]:
                numbers = np.nan_to_num(page[:12], posinf=0.0, neginf=0.0)
                turn = numbers[3:].reshape(3, 3) @ rotation.T
                self.misplacement = turn, numbers[:3] - turn @ origin
                return
