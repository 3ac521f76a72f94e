"""The air of a mock lab: who hears a packet, and what is lost. Dongles do not disturb each other here."""

import math
import random
import threading
from collections.abc import Collection, Sequence

from mqs_flight.model.radio import RadioUri
from mqs_flight.sim.dongle.radio_chip import RadioChip
from mqs_flight.sim.lab import Lab

_EVERYONE = b"\xff\xe7\xe7\xe7\xe7"  # every Crazyflie listens here too


class RadioMedium:
    """Shared by all the mock dongles of a lab, from any thread."""

    def __init__(self, lab: Lab, uris: Sequence[RadioUri], seed: int) -> None:
        self._lab, self._loss = lab, lab.simulation.packet_loss
        self._random = random.Random(f"airspace {seed}").random
        self.lock = threading.Lock()  # held while the lab is in use
        self.horizon_s = math.inf  # the lab is not advanced beyond this
        self._listeners: dict[tuple[int, str, bytes], list[RadioChip]] = {}
        for board, uri in zip(lab.boards, uris, strict=True):
            chip = RadioChip(board)
            for address in (uri.address, _EVERYONE):
                self._listeners.setdefault((uri.channel, uri.data_rate, address), []).append(chip)

    def usb_fails(self, drones: Collection[int]) -> bool:
        with self.lock:
            return self._lab.usb_fails(drones)

    def transmit(self, t: float, channel: int, data_rate: str, address: bytes, packet: bytes) -> bytes | None:
        """One attempt, arriving at time t. Returns the payload of the acknowledgement, if one comes back."""
        chips = self._listeners.get((channel, data_rate, address), ())
        with self.lock:
            if (t := min(t, self.horizon_s)) > self._lab.time:
                self._lab.advance(t)
            hearing = [chip for chip in chips if chip.listens() and self._random() >= self._loss]
            if address == _EVERYONE:
                for chip in hearing:
                    chip.hear_broadcast(packet)
                return None
            answers = [chip.hear(packet) for chip in hearing]
            # The acknowledgements of two drones with one address destroy each other.
            return answers[0] if len(answers) == 1 and self._random() >= self._loss else None
