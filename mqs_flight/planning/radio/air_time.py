"""How much of one dongle's time a given traffic takes, in closed form, for each kind of link."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mqs_flight.model.radio import (
    BITS_PER_SECOND,
    IDLE_POLL_HZ,
    POLLS_PER_TELEMETRY,
    POSES_PER_PACKET,
    POSITIONS_PER_PACKET,
    Dongle,
    RadioUri,
    attempt_failure,
)

TICK_HZ = 100  # of the flight loop
FULL_PACKET = 30  # bytes of a setpoint, a pose or a block of telemetry, near enough
# A drone cuts its motors 1 s after its last keep-alive. To ride out an outage of 0.9 s, the age of the last one before
# it and the wait for the first one after it must add up to less than 0.1 s.
KEEP_ALIVE_HZ = 20.0  # the flight loop asks for them this often, and they cease when it stops asking
KEEP_ALIVE_S = 0.045  # a link sends one at its first chance after this long, which comes to about that rate
BROADCAST_KEEP_ALIVE_FROM = 5  # with this many drones on a channel, inline mode sends one for all ...
BROADCAST_KEEP_ALIVE_S = 0.025  # ... this often, since nobody acknowledges it, ...
BACKUP_KEEP_ALIVE_S = 0.4  # ... and one to each drone this often, in case it hears no broadcasts
KEEP_ALIVE_PACKET = 2  # bytes
COMMAND_HZ = 1.0  # per drone
PLANNED_LOSS = 0.02  # per transmission
_ROUNDS_PER_PAIR = 1.5  # half a round until the link takes the first packet, and one more until it takes the second
# Rounds of the stock link that a packet waits, as measured on the mock. Posted together, the setpoint goes first.
_SETPOINT_WAIT, _POSE_WAIT = 0.5, 1.2


class Rates(NamedTuple):
    setpoint_hz: float
    pose_hz: float
    telemetry_hz: float


@dataclass(frozen=True)
class AirTime:
    """One dongle and the drones on it."""

    link: str
    dongle: Dongle
    uris: Sequence[RadioUri]
    orientation: bool  # poses rather than positions
    watchdog: bool

    @property
    def inline(self) -> bool:
        return self.dongle.inline and self._data_rate() == "2M"

    def load(self, rates: Rates, streamed: int) -> float:
        """The share of the dongle's time that is needed while `streamed` of its drones get setpoints."""
        if self.link == "stock":
            return self._stock_load(rates, streamed)
        return self._inline_load(rates, streamed) if self.inline else self._fallback_load(rates, streamed)

    def delay(self, streamed: int) -> float:
        """Mean seconds from handing a setpoint over to its arrival."""
        exchange = self._exchange(FULL_PACKET)
        if self.link == "stock":
            return _SETPOINT_WAIT * self._stretched_round() + exchange
        return (streamed + 1) / 2 * (exchange if self.inline else self._switch() + 2 * exchange)

    def pose_delay(self, streamed: int) -> float:
        """The same for a pose. A broadcast one waits for the setpoints of its tick."""
        if self.link == "stock":
            return _POSE_WAIT * self._stretched_round() + self._exchange(FULL_PACKET)
        if not self.inline:
            return self.delay(len(self.uris))
        return (streamed + (self._pose_packets() + 1) / 2) * self._exchange(FULL_PACKET)

    def _pose_packets(self) -> int:
        per_packet = POSES_PER_PACKET if self.orientation else POSITIONS_PER_PACKET
        return sum(math.ceil(size / per_packet) for size in Counter(uri.channel for uri in self.uris).values())

    def _stock_load(self, rates: Rates, streamed: int) -> float:
        """cflib gives every link one exchange per round, needed or not, so the neediest link sets the load."""
        uplink_hz = (rates.setpoint_hz if streamed else 0.0) + rates.pose_hz + COMMAND_HZ
        # Packets are posted on the tick. A setpoint and a pose posted together must be gone before the next of either.
        soonest_s = TICK_HZ // max(rates.setpoint_hz, rates.pose_hz) / TICK_HZ
        burst_hz = _ROUNDS_PER_PAIR / soonest_s if streamed and rates.pose_hz else 0.0
        turns_hz = max(uplink_hz, burst_hz, rates.telemetry_hz + COMMAND_HZ)
        return turns_hz * self._stock_round() + self._keep_alive_load()

    def _stock_round(self) -> float:
        """Under `rate_limit` a link pauses after its turn, while the others have theirs."""
        turn = self._switch() + self._exchange(FULL_PACKET)
        return max(len(self.uris) * turn, turn + self._stock_pause())

    def _stretched_round(self) -> float:
        """With the keep-alives, of which a turn has at most one."""
        most = self._stock_round() + len(self.uris) * self._exchange(KEEP_ALIVE_PACKET)
        return min(self._stock_round() / max(1 - self._keep_alive_load(), 1e-9), most)

    def _stock_pause(self) -> float:
        return max(1 / uri.rate_limit if uri.rate_limit else 0.0 for uri in self.uris)

    def _inline_load(self, rates: Rates, streamed: int) -> float:
        unicast_hz, broadcast_hz = self._inline_keep_alive_hz()
        poll_hz = max(_poll_hz(rates), unicast_hz)  # a keep-alive to one drone polls it too
        polls_hz = streamed * max(poll_hz - rates.setpoint_hz, unicast_hz) + broadcast_hz
        polls_hz += (len(self.uris) - streamed) * poll_hz
        return (
            (streamed * rates.setpoint_hz + len(self.uris) * COMMAND_HZ) * self._exchange(FULL_PACKET)
            + self._pose_packets() * rates.pose_hz * self.dongle.exchange_time(FULL_PACKET, 0)
            + polls_hz * self._exchange(1)
            + self._telemetry_load(rates)
        )

    def _inline_keep_alive_hz(self) -> tuple[float, float]:
        """The rate to each drone, at worst, and that of the dongle's broadcasts."""
        if not self.watchdog:
            return 0.0, 0.0
        crowded = [size >= BROADCAST_KEEP_ALIVE_FROM for size in Counter(uri.channel for uri in self.uris).values()]
        return 1 / BACKUP_KEEP_ALIVE_S if all(crowded) else KEEP_ALIVE_HZ, sum(crowded) / BROADCAST_KEEP_ALIVE_S

    def _fallback_load(self, rates: Rates, streamed: int) -> float:
        """Without inline mode, each visit to a drone pays for its address and then delivers all that waits."""

        def one_drone(setpoint_hz: float) -> float:
            visit_hz = max(setpoint_hz, rates.pose_hz, _poll_hz(rates))
            packet_hz = max(setpoint_hz + rates.pose_hz + COMMAND_HZ, visit_hz)
            return (visit_hz + COMMAND_HZ) * self._switch() + packet_hz * self._exchange(FULL_PACKET)

        others = len(self.uris) - streamed
        visits = streamed * one_drone(rates.setpoint_hz) + others * one_drone(0.0)
        return visits + self._keep_alive_load() + self._telemetry_load(rates)

    def _telemetry_load(self, rates: Rates) -> float:
        """Telemetry rides in acks, and only makes them longer."""
        return len(self.uris) * rates.telemetry_hz * FULL_PACKET * 8 / BITS_PER_SECOND[self._data_rate()]

    def _exchange(self, sent: int) -> float:
        failure = attempt_failure(PLANNED_LOSS)
        return self.dongle.exchange_time(sent, retries=failure / (1 - failure), data_rate=self._data_rate())

    def _switch(self) -> float:
        """Seconds to turn from one drone to the next: a control transfer for each setting in which they differ."""
        settings = zip(*((uri.address, uri.channel, uri.data_rate) for uri in self.uris), strict=True)
        return self.dongle.setting_s * sum(len(set(values)) > 1 for values in settings)

    def _data_rate(self) -> str:
        return min((uri.data_rate for uri in self.uris), key=BITS_PER_SECOND.__getitem__)

    def _keep_alive_load(self) -> float:
        """Without inline mode, a keep-alive goes just before another packet, and needs no change of address."""
        return len(self.uris) * KEEP_ALIVE_HZ * self._exchange(KEEP_ALIVE_PACKET) if self.watchdog else 0.0


def _poll_hz(rates: Rates) -> float:
    return max(IDLE_POLL_HZ, POLLS_PER_TELEMETRY * rates.telemetry_hz)
