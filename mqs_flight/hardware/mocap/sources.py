"""Opening a fleet's motion capture system."""

from mqs_flight.flight.ports import Clock, PoseSource
from mqs_flight.hardware.mocap.mock_client import MockStreamSource
from mqs_flight.hardware.mocap.package_client import SYSTEMS, PackageSource, server_host
from mqs_flight.model.errors import RefusedError
from mqs_flight.model.fleet import Fleet


def open_poses(fleet: Fleet, clock: Clock) -> PoseSource:
    """Returns at once; frames follow when the server answers, and `problem` says why while they do not."""
    positioning = fleet.positioning
    if positioning.system == "mock":
        return MockStreamSource(fleet, clock)
    if positioning.system not in SYSTEMS:
        raise RefusedError(f"There is no client for {positioning.system!r}. Use one of {', '.join(SYSTEMS)}.")
    if not server_host(positioning):
        raise RefusedError(f"The fleet gives no host for its {positioning.system} server. Add its name or address.")
    return PackageSource(fleet, clock)
