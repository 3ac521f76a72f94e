"""The firmware releases that can be emulated. Each service compares `protocol` for the commands that it knows."""

from typing import NamedTuple


class Release(NamedTuple):
    protocol: int
    tag: str
    trajectory_ids: int
    downlink_packets: int


RELEASES = {7: Release(7, "2023.11", 10, 120), 12: Release(12, "2026.08", 31, 200)}
