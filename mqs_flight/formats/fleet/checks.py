"""What must hold of the drones of any fleet file, whoever's format it is in."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import replace

from mqs_flight.formats.text.yaml_file import Keys, YamlDocument
from mqs_flight.model.fleet import FleetDrone
from mqs_flight.model.formation import MAX_DRONES
from mqs_flight.model.radio import DONGLES, parse_radio_uri

_OTHER_URI = re.compile(r"usb://\d{1,3}|udp://[\w.-]+:(?P<port>\d{1,5})", re.IGNORECASE | re.ASCII)
_HIGHEST_CHANNEL = max(dongle.highest_channel for dongle in DONGLES.values())


def checked_drones(drones: Mapping[Keys, FleetDrone], document: YamlDocument) -> tuple[FleetDrone, ...]:
    """The enabled drones, given by where they stand in the file, with their URIs spelt as cflib needs them."""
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
            cure = "Give position_m: [x, y, z] (in Crazyswarm's files, the initial position), in metres."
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
    cure = "Write radio://DONGLE/CHANNEL/RATE/ADDRESS, as radio://0/80/2M/E7E7E7E701, or udp://HOST:PORT or usb://N."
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
