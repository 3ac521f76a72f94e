"""Opening a fleet's motion capture system."""

from collections.abc import Callable

from mqs_flight.flight.ports import Clock
from mqs_flight.hardware.mocap.client import Client
from mqs_flight.hardware.mocap.mock_client import MockClient
from mqs_flight.hardware.mocap.natnet.client import NatNetClient
from mqs_flight.hardware.mocap.network import server_address
from mqs_flight.hardware.mocap.qualisys import QualisysClient
from mqs_flight.hardware.mocap.vicon.client import ViconClient
from mqs_flight.hardware.mocap.vrpn import VrpnClient
from mqs_flight.model.errors import InputError, RefusedError
from mqs_flight.model.fleet import Fleet

_CLIENTS: dict[str, Callable[[Fleet, Clock], Client]] = {
    "optitrack": NatNetClient,
    "qualisys": QualisysClient,
    "vicon": ViconClient,
    "vrpn": VrpnClient,
    "mock": MockClient,
}


def open_poses(fleet: Fleet, clock: Clock) -> Client:
    """Returns at once; frames follow when the server answers, and `problem` says why while they do not.

    The client's thread reads `clock`.
    """
    system = fleet.positioning.system
    if system not in _CLIENTS:
        raise RefusedError(
            f"There is no client for {system!r}. Nokov and most other systems can stream VRPN: "
            "switch that on in the vendor's software, and set positioning.system to vrpn."
        )
    try:
        if system != "mock" and not server_address(fleet.positioning)[0]:
            raise RefusedError(f"The fleet gives no host for its {system} server. Add its name or address.")
        client = _CLIENTS[system](fleet, clock)
    except InputError as error:
        raise InputError(error.problem, file=fleet.source, place=error.place, cure=error.cure) from None
    client.start()
    return client
