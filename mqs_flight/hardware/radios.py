"""Finding and opening Crazyradio dongles, and telling an absent one from a busy or a forbidden one."""

import errno
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeVar

import usb.core
from cflib.drivers import crazyradio

from mqs_flight.model.errors import RefusedError
from mqs_flight.model.fleet import Fleet
from mqs_flight.model.radio import BITS_PER_SECOND, RadioUri, parse_radio_uri

Opened = TypeVar("Opened")
_RATES = list(BITS_PER_SECOND)
# The `bcdDevice` of a Crazyradio 2.0 from firmware 5.1 on. A PA with firmware built from source calls itself 99.55.
MODERN_FIRMWARE = range(0x0501, 0x9900)

# The text of tools/99-bitcraze.rules, kept here too because an installed wheel has no tools/.
UDEV_RULE = 'SUBSYSTEM=="usb", ATTRS{idVendor}=="1915", ATTRS{idProduct}=="7777", MODE="0664", GROUP="plugdev"'
_UDEV_CURE = f"""Allow it with these commands, then log in again and plug the dongle in again:
  sudo groupadd -f plugdev && sudo usermod -aG plugdev "$USER"
  echo '{UDEV_RULE}' | sudo tee -a /etc/udev/rules.d/99-bitcraze.rules
  sudo udevadm control --reload-rules && sudo udevadm trigger"""
_DRIVER_CURE = "Install its USB driver (on Windows, libusb-win32 with Zadig), and close other programs that use it."


class RadioAddress(NamedTuple):
    dongle: int  # its place among those plugged in, as cflib counts them
    channel: int
    rate: int  # the dongle's code: 0, 1, 2 for 250K, 1M, 2M
    address: bytes
    rate_limit: int | None = None

    @property
    def uri(self) -> str:
        """In the one form that cflib reads as meant: it takes `2m`, or any other rate it does not know, for 2M."""
        uri = f"radio://{self.dongle}/{self.channel}/{_RATES[self.rate]}/{self.address.hex().upper()}"
        return f"{uri}?rate_limit={self.rate_limit}" if self.rate_limit else uri


def locate(fleet: Fleet) -> list[RadioAddress | None]:
    """Each drone's dongle, among those plugged in; None for a drone that is not on radio://."""
    uris = [parse_radio_uri(drone.uri) for drone in fleet.drones]
    on_radio = [uri for uri in uris if uri]
    if not on_radio:
        return [None] * len(uris)
    plugged_in = len(claim(0, crazyradio._find_devices))
    if not plugged_in:
        raise RefusedError("The Crazyradio is absent: none is plugged in. Plug it in, without a hub if you can.")
    named = {uri.dongle: _find(uri.dongle, plugged_in) for uri in on_radio if uri.dongle != "*"}
    serving = [(named[uri.dongle], uri.channel) for uri in on_radio if uri.dongle != "*"]
    by_channel = _share_out([uri.channel for uri in on_radio if uri.dongle == "*"], serving, plugged_in)

    def address(uri: RadioUri) -> RadioAddress:
        dongle = by_channel[uri.channel] if uri.dongle == "*" else named[uri.dongle]
        return RadioAddress(dongle, uri.channel, _RATES.index(uri.data_rate), uri.address, uri.rate_limit)

    return [address(uri) if uri else None for uri in uris]


def _find(name: str, plugged_in: int) -> int:
    """A dongle by its number or, from ten characters up, its serial number."""
    if name.isdigit() and len(name) < 10:
        if int(name) < plugged_in:
            return int(name)
        raise RefusedError(
            f"Crazyradio {name} is absent: they are numbered from 0, and {plugged_in} can be found. "
            "Plug in another, or change the fleet's URIs."
        )
    serials = [str(serial).upper() for serial in claim(name, crazyradio.get_serials)]
    if name not in serials:
        raise RefusedError(f"Crazyradio {name} is absent. The serial numbers found are {', '.join(serials)}.")
    return serials.index(name)


def _share_out(wanted: list[int], serving: list[tuple[int, int]], plugged_in: int) -> dict[int, int]:
    """A dongle for each channel of the `radio://*/` URIs: the one already on it, or else the least loaded.

    `wanted` has a channel per such drone, and `serving` a (dongle, channel) per other drone.
    """
    dongle_of = {channel: dongle for dongle, channel in serving}
    load = Counter(dongle for dongle, _ in serving)
    for channel, drones in Counter(wanted).most_common():
        load[dongle_of.setdefault(channel, min(range(plugged_in), key=load.__getitem__))] += drones
    return dongle_of


def sharing_notes(addresses: Sequence[RadioAddress | None]) -> tuple[str, ...]:
    """A warning for each dongle that must hop between channels, as `radio://*/` has it when dongles are too few."""
    channels: dict[int, set[int]] = defaultdict(set)
    for address in filter(None, addresses):
        channels[address.dongle].add(address.channel)
    return tuple(
        f"Crazyradio {dongle} serves channels {', '.join(map(str, sorted(served)))}, which lowers its drones' rates. "
        "Give each channel a dongle of its own."
        for dongle, served in sorted(channels.items())
        if len(served) > 1
    )


def firmware_version(usb_version: int) -> str:
    """A dongle's firmware, from the `bcdDevice` of its USB descriptor."""
    return f"{usb_version >> 8:x}.{usb_version & 0xFF:x}"


def firmware_notes(usb_versions: Mapping[int, int], kind: str) -> tuple[str, ...]:
    """A warning for each dongle, by number, that may be a Crazyradio 2.0 with old firmware. `kind` is the fleet's."""
    return tuple(
        f"Crazyradio {number} has firmware {firmware_version(version)}. Before version 5.1, a Crazyradio 2.0 is known "
        "to fail USB transfers when it serves several drones, and each failure is a short gap for all of them. "
        "Update its firmware; if it is a Crazyradio PA, write `dongle: pa` in the fleet file."
        for number, version in sorted(usb_versions.items())
        if version not in MODERN_FIRMWARE and (kind != "pa" or version >> 8 == MODERN_FIRMWARE.start >> 8)
    )


def claim(dongle: int | str, opener: Callable[[], Opened]) -> Opened:
    """Run `opener`, and turn its failure into a refusal that names the cure."""
    try:
        return opener()
    except Exception as error:  # cflib raises plain Exception for a dongle that it cannot find
        raise _refusal(dongle, error) from error


def _refusal(dongle: int | str, error: Exception) -> RefusedError:
    code = getattr(error, "errno", None)
    if isinstance(error, usb.core.NoBackendError):
        return RefusedError(f"No USB library was found, so no Crazyradio can be opened. {_DRIVER_CURE}")
    if code in (errno.EACCES, errno.EPERM) or "langid" in str(error):  # pyusb's word for an unreadable serial number
        cure = _UDEV_CURE if sys.platform.startswith("linux") else _DRIVER_CURE
        return RefusedError(f"Crazyradio {dongle} is forbidden: this user may not open it. {cure}")
    if code == errno.EBUSY:
        return RefusedError(
            f"Crazyradio {dongle} is busy: another program has it. Close cfclient, Crazyswarm or the other script."
        )
    if code in (errno.ENODEV, errno.ENOENT) or "Cannot find" in str(error):
        return RefusedError(f"Crazyradio {dongle} is absent. Plug it in.")
    return RefusedError(f"Crazyradio {dongle} cannot be opened: {error}. Unplug it and plug it in again.")
