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
KEEP_ALIVE_HZ = 4.0
COMMAND_HZ = 1.0  # per drone
PLANNED_LOSS = 0.02  # per transmission
_ROUNDS_PER_PAIR = 1.5  # half a round until the link takes the first packet, and one more until it takes the second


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
            # Until the link takes it, behind a pose half the time; then until the link's turn, unless that is free.
            waiting_turn = max(self._stock_round() - 2 * self._stock_pause(), self._switch() + exchange)
            return 0.75 * self._stock_round() + waiting_turn
        return (streamed + 1) / 2 * (exchange if self.inline else self._switch() + 2 * exchange)

    def pose_delay(self, streamed: int) -> float:
        """The same for a pose. A broadcast one waits for the setpoints of its tick."""
        if self.link == "stock" or not self.inline:
            return self.delay(len(self.uris))
        return (streamed + (self._pose_packets() + 1) / 2) * self._exchange(FULL_PACKET)

    def _pose_packets(self) -> int:
        per_packet = POSES_PER_PACKET if self.orientation else POSITIONS_PER_PACKET
        return sum(math.ceil(size / per_packet) for size in Counter(uri.channel for uri in self.uris).values())

    def _stock_load(self, rates: Rates, streamed: int) -> float:
        """cflib gives every link one exchange per round, needed or not, so the neediest link sets the load."""
        uplink_hz = (rates.setpoint_hz if streamed else 0.0) + rates.pose_hz + self._keep_alive_hz() + COMMAND_HZ
        # Packets are posted on the tick. A setpoint and a pose posted together must be gone before the next of either.
        soonest_s = TICK_HZ // max(rates.setpoint_hz, rates.pose_hz) / TICK_HZ
        burst_hz = _ROUNDS_PER_PAIR / soonest_s if streamed and rates.pose_hz else 0.0
        return max(uplink_hz, burst_hz, rates.telemetry_hz + COMMAND_HZ) * self._stock_round()

    def _stock_round(self) -> float:
        return len(self.uris) * (self._switch() + self._exchange(FULL_PACKET)) + self._stock_pause()

    def _stock_pause(self) -> float:
        return max(1 / uri.rate_limit if uri.rate_limit else 0.0 for uri in self.uris)

    def _inline_load(self, rates: Rates, streamed: int) -> float:
        poll_hz = _poll_hz(rates)  # keep-alives, which go by unicast to be sure of arriving, count among the polls
        polls_hz = streamed * max(poll_hz - rates.setpoint_hz, self._keep_alive_hz())
        polls_hz += (len(self.uris) - streamed) * poll_hz
        return (
            (streamed * rates.setpoint_hz + len(self.uris) * COMMAND_HZ) * self._exchange(FULL_PACKET)
            + self._pose_packets() * rates.pose_hz * self.dongle.exchange_time(FULL_PACKET, 0)
            + polls_hz * self._exchange(1)
            + self._telemetry_load(rates)
        )

    def _fallback_load(self, rates: Rates, streamed: int) -> float:
        """Without inline mode, each visit to a drone pays for its address and then delivers all that waits."""

        def one_drone(setpoint_hz: float) -> float:
            extra_hz = self._keep_alive_hz() + COMMAND_HZ
            visit_hz = max(setpoint_hz, rates.pose_hz, _poll_hz(rates))
            packet_hz = max(setpoint_hz + rates.pose_hz + extra_hz, visit_hz)
            return (visit_hz + extra_hz) * self._switch() + packet_hz * self._exchange(FULL_PACKET)

        others = len(self.uris) - streamed
        return streamed * one_drone(rates.setpoint_hz) + others * one_drone(0.0) + self._telemetry_load(rates)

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

    def _keep_alive_hz(self) -> float:
        return KEEP_ALIVE_HZ if self.watchdog else 0.0


def _poll_hz(rates: Rates) -> float:
    return max(IDLE_POLL_HZ, POLLS_PER_TELEMETRY * rates.telemetry_hz)
