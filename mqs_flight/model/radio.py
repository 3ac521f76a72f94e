"""The dongles' timing, the parts of a radio URI, and what the radios can carry for one swarm."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple
from urllib.parse import parse_qsl

from mqs_flight.model.fleet import FleetDrone

NO_RADIO = -1  # in `RadioBudget.radio_of`, for a virtual drone, or one on udp://
BITS_PER_SECOND = {"250K": 250e3, "1M": 1e6, "2M": 2e6}  # in the order of the dongle's rate codes
HARDWARE_RETRIES = 3  # by the dongle itself, within one exchange
POSES_PER_PACKET, POSITIONS_PER_PACKET = 2, 4  # when packed for broadcast
IDLE_POLL_HZ = 15.0  # the scheduled link asks a drone for news at least this often
POLLS_PER_TELEMETRY = 1.5  # and this many times for each telemetry packet, so that none queue up on board


@dataclass(frozen=True)
class Dongle:
    """One kind of Crazyradio. The times are users' reports and firmware constants, not our measurements: see
    docs/radio.md."""

    label: str
    inline: bool  # each packet can carry its own address and channel
    highest_channel: int
    data_rates: tuple[str, ...]
    exchange_s: float = 0.8e-3  # USB out and in around an empty packet and its ack, 0.7 ms, and 0.1 ms of Python
    setting_s: float = 2.5e-3  # one USB control transfer: a change of address, channel or data rate
    retry_s: float = 0.68e-3  # the 0.5 ms wait for an ack that does not come, then ramp-up and preamble again

    def reaches(self, uri: "RadioUri") -> bool:
        return uri.channel <= self.highest_channel and uri.data_rate in self.data_rates

    def exchange_time(self, sent: int, received: int = 1, retries: float = 0, data_rate: str = "2M") -> float:
        """Seconds for one exchange of `sent` and `received` bytes, headers included, at an address already set."""
        byte_s = 8 / BITS_PER_SECOND[data_rate]
        return self.exchange_s + (sent + received) * byte_s + retries * (self.retry_s + sent * byte_s)


DONGLES = {  # by `Fleet.dongle`
    "2.0": Dongle("Crazyradio 2.0", inline=True, highest_channel=100, data_rates=("1M", "2M")),
    "2.0-legacy": Dongle(
        "Crazyradio 2.0 before firmware 5.1", inline=False, highest_channel=100, data_rates=("1M", "2M")
    ),
    "pa": Dongle("Crazyradio PA", inline=False, highest_channel=125, data_rates=("250K", "1M", "2M")),
}


def attempt_failure(packet_loss: float) -> float:
    """The chance that one attempt goes unacknowledged: the packet and its ack are a transmission each."""
    return 1.0 - (1.0 - packet_loss) ** 2


class RadioUri(NamedTuple):
    dongle: str  # an index or a serial number
    channel: int
    data_rate: str
    address: bytes  # five; the last is the drone's id in packed poses
    rate_limit: int | None = None

    def overlaps(self, other: "RadioUri") -> bool:
        """Channels are 1 MHz apart, and a signal at 2M is 2 MHz wide."""
        return abs(self.channel - other.channel) < (2 if "2M" in (self.data_rate, other.data_rate) else 1)


_RADIO_URI = re.compile(
    r"radio://(\w{1,32}|\*)(?:/(\d{1,3})(?:/(250K|1M|2M)(?:/([0-9A-F]{1,10}))?)?)?/?"
    r"(?:\?(\w+=\d{1,6}(?:&\w+=\d{1,6})*))?",  # cflib ignores the options of other links, such as safelink
    re.IGNORECASE | re.ASCII,
)


def parse_radio_uri(uri: str) -> RadioUri | None:
    """The parts of ``radio://DONGLE/CHANNEL/RATE/ADDRESS``, with cflib's defaults; None for anything else."""
    match = _RADIO_URI.fullmatch(uri)
    if not match:
        return None
    dongle, channel, data_rate, address, query = match.groups()
    options = dict(parse_qsl((query or "").lower()))
    return RadioUri(
        str(int(dongle)) if dongle.isdigit() and len(dongle) < 10 else dongle.upper(),
        int(channel or 2),
        (data_rate or "2M").upper(),
        bytes.fromhex((address or "E7" * 5).zfill(10)),
        int(options.get("rate_limit", 0)) or None,
    )


def radio_uris(drones: Sequence[FleetDrone]) -> tuple[RadioUri | None, ...]:
    """None for a drone with no radio. `radio://*/` means the dongle that serves the channel, or one of its own."""
    uris = [parse_radio_uri(drone.uri) for drone in drones]
    serving = {uri.channel: uri.dongle for uri in uris if uri and uri.dongle != "*"}
    return tuple(
        uri._replace(dongle=serving.get(uri.channel, f"*{uri.channel:03}")) if uri and uri.dongle == "*" else uri
        for uri in uris
    )


def jamming(named: Sequence[tuple[str, RadioUri]]) -> str:
    """The first two drones whose dongles would send over each other, in words; empty if there are none."""
    for (name, uri), (other_name, other) in itertools.combinations(named, 2):
        if uri.dongle != other.dongle and uri.overlaps(other):
            same = uri.channel == other.channel
            where = f"both on channel {uri.channel}" if same else f"on channels {uri.channel} and {other.channel}"
            return (
                f"{name} and {other_name} are on different dongles but {where}, so the dongles would jam each other. "
                "The dongles' channels must be at least 2 apart, and 10 is better: set them with cfclient."
            )
    return ""


@dataclass(frozen=True)
class RadioBudget:
    """Rates are per drone, on the busiest dongle."""

    link: str  # stock | scheduled
    radio_of: tuple[int, ...]  # the dongle of each drone, in fleet order (leaders first without a fleet), or NO_RADIO
    channels: tuple[int, ...]  # of each dongle's first drone
    setpoint_hz: float
    pose_hz: float  # 0 when the drones find their own positions
    telemetry_hz: float
    delay_s: float  # mean, from handing a setpoint over to its arrival on board
    load: float  # share of the busiest dongle's air time
    problem: str = ""  # why the set-up is overloaded and what would fix it; empty when it fits
    pose_delay_s: float = 0.0  # like `delay_s`, and longer where broadcast poses wait for the setpoints
    other_channels: tuple[tuple[int, int], ...] = ()  # (dongle, channel) where a dongle serves more than one

    @property
    def radios(self) -> int:
        return len(self.channels)
