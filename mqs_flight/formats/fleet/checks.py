"""What must hold of the drones of any fleet file, whoever's format it is in."""

import itertools
import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from mqs_flight.formats.fleet.notes import NO_OTHER_VEHICLES, listed
from mqs_flight.formats.fleet.schema import HEAVIEST_CRAZYFLIE_KG
from mqs_flight.formats.text.yaml_file import Keys, YamlDocument
from mqs_flight.model.arrays import Point
from mqs_flight.model.fleet import Fleet, FleetDrone
from mqs_flight.model.formation import MAX_DRONES
from mqs_flight.model.radio import DONGLES, RadioUri, jamming, parse_radio_uri, radio_uris

_OTHER_URI = re.compile(r"usb://\d{1,3}|udp://[\w.-]+:(?P<port>\d{1,5})", re.IGNORECASE | re.ASCII)
_RADIO_CURE = "Give its radio address, as radio://0/80/2M/E7E7E7E701; cfclient shows it under Connect, Configure 2.x."
_HIGHEST_CHANNEL = max(dongle.highest_channel for dongle in DONGLES.values())


def checked_fleet(fleet: Fleet, places: Sequence[Keys], document: YamlDocument) -> Fleet:
    """The fleet with all that can be told from its drones. `places` has the keys of each drone in the document."""
    drones = _checked_drones(dict(zip(places, fleet.drones, strict=True)), document)
    heavy = [drone for drone in drones if (drone.mass_kg or 0) > HEAVIEST_CRAZYFLIE_KG]
    not_crazyflies = (*fleet.not_crazyflies, *map(_too_heavy, heavy[:1]))
    cabled = [drone.name for drone in drones if drone.uri.startswith("usb://")]
    on_cable = f"{listed(cabled)} cannot fly: a usb:// URI reaches a drone through its cable. {_RADIO_CURE}"
    radios = [(drone.name, uri) for drone, uri in zip(drones, radio_uris(drones), strict=True) if uri]
    oriented = fleet.positioning.send_orientation and all(_has_orientation(drone.markers) for drone in drones)
    return replace(
        fleet,
        drones=drones,
        positioning=replace(fleet.positioning, send_orientation=oriented),
        not_crazyflies=not_crazyflies,
        unsupported=(*not_crazyflies, *fleet.unsupported, *[on_cable] * bool(cabled)),
        notes=(*fleet.notes, *_channel_warnings(radios)),
    )


def _too_heavy(drone: FleetDrone) -> str:
    limit = f"no Crazyflie lifts more than {HEAVIEST_CRAZYFLIE_KG} kg"
    return f"{drone.name} cannot fly: its mass_kg is {drone.mass_kg:g}, and {limit}. {NO_OTHER_VEHICLES}"


def _has_orientation(markers: Sequence[Point]) -> bool:
    """A rigid body has one, and so have three markers or more that are not on one line."""
    return not markers or bool(np.linalg.matrix_rank(np.subtract(markers, markers[0]), tol=0.001) > 1)


def _channel_warnings(radios: Sequence[tuple[str, RadioUri]]) -> Iterator[str]:
    """Such set-ups fly, but lose packets or air time."""
    if jam := jamming(radios):
        yield jam
    channels: dict[str, set[int]] = {}
    for _, uri in radios:
        channels.setdefault(uri.dongle, set()).add(uri.channel)
    for dongle, served in channels.items():
        if len(served) > 1:
            yield (
                f"Dongle {dongle} serves the channels {', '.join(map(str, sorted(served)))}, and each change of "
                "channel takes air time. The drones of one dongle should share a channel: set it with cfclient."
            )
    for (name, uri), (other_name, other) in itertools.combinations(radios, 2):
        if uri.address == other.address and uri.data_rate == other.data_rate and uri.overlaps(other):
            yield (
                f"{name} and {other_name} have the same address on the adjacent channels {uri.channel} and "
                f"{other.channel}, so one may answer for the other. Give each its own address, with cfclient."
            )
            return


def _checked_drones(drones: Mapping[Keys, FleetDrone], document: YamlDocument) -> tuple[FleetDrone, ...]:
    """With their URIs spelt as cflib needs them."""
    if not 0 < len(drones) <= MAX_DRONES:
        problem = f"enables {len(drones)} drones, over the limit of {MAX_DRONES}" if drones else "enables no drone"
        raise document.error((), problem, "Set enabled to true for the drones that are to fly, and for no others.")
    checked = []
    owners: dict[tuple[str, Hashable], str] = {}
    for keys, drone in drones.items():
        uri, receiver = _checked_uri(drone, keys, document)
        for key, identity, shown in (
            ("name", drone.name, drone.name),
            ("uri", receiver, uri),
            ("body", drone.body, drone.body),
            ("slot", drone.slot, str(drone.slot)),
        ):
            if identity is not None and (key, identity) in owners:
                raise document.error((*keys, key), *_duplicate(key, shown, drone.name, owners[key, identity]))
            owners[key, identity] = drone.name
        if drone.markers and drone.position_m is None:
            problem = f"{drone.name} has no start position, which is what tells its markers from those of the others"
            cure = "Give position_m: [x, y, z], in metres."
            raise document.error(keys, problem, cure)
        checked.append(replace(drone, uri=uri))
    return tuple(checked)


def _checked_uri(drone: FleetDrone, keys: Keys, document: YamlDocument) -> tuple[str, Hashable]:
    """The URI, and what tells its drone from all others: which dongle calls makes no difference on the air."""
    scheme, separator, rest = drone.uri.strip().partition("://")
    radio, other = parse_radio_uri(drone.uri.strip()), _OTHER_URI.fullmatch(drone.uri.strip())
    if radio and radio.channel > _HIGHEST_CHANNEL:
        problem = f"{drone.name} is on channel {radio.channel}, which does not exist"
        raise document.error((*keys, "uri"), problem, f"Channels run from 0 to {_HIGHEST_CHANNEL}.")
    if radio:
        path, mark, query = rest.partition("?")
        return f"radio://{path.upper()}{mark}{query.lower()}", (radio.channel, radio.data_rate, radio.address)
    if other and 0 < int(other["port"] or 1) < 65536:
        uri = f"{scheme}{separator}{rest}".lower()
        return uri, uri
    cure = "Write radio://DONGLE/CHANNEL/RATE/ADDRESS, as radio://0/80/2M/E7E7E7E701, or udp://HOST:PORT."
    raise document.error((*keys, "uri"), f"'{drone.uri}' is not a Crazyflie's URI", cure)


def _duplicate(key: str, value: str, name: str, owner: str) -> tuple[str, str]:
    if key == "uri":
        cure = "Give each drone its own address (in cfclient: Connect, Configure 2.x), or disable one."
        return f"duplicate URI: {name} at {value} has the same address as {owner}", cure
    if key == "slot":
        return f"{name} and {owner} both ask for slot {value}", "Give each drone its own, or leave the key out."
    if key == "body":
        return f"{name} has the same rigid body as {owner}, '{value}'", "Give each drone its own."
    return f"two drones are named '{value}'", "Give each drone its own name."
