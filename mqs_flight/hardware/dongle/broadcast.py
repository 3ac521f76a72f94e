"""The drones that hear one broadcast, those on one channel, and the broadcasts for them. No I/O and no clock."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mqs_flight.hardware.dongle import packed_poses
from mqs_flight.hardware.dongle.peer import SLACK_S, Peer, Transmission
from mqs_flight.hardware.dongle.usb_driver import Target
from mqs_flight.hardware.transport import Kind, Link, QueuedPacket
from mqs_flight.planning.radio.air_time import (
    BACKUP_KEEP_ALIVE_S,
    BROADCAST_KEEP_ALIVE_FROM,
    BROADCAST_KEEP_ALIVE_S,
    KEEP_ALIVE_S,
)

BROADCAST_ADDRESS = bytes.fromhex("FFE7E7E7E7")
# Nobody acknowledges a broadcast, so a command is repeated. Each copy of a start restarts the trajectory; back to back,
# they leave the leaders at most two packets apart, under 2 ms, whichever copies each of them hears.
COPIES = 3


class Broadcast(NamedTuple):
    transmission: Transmission
    entries: Sequence[tuple[Link, QueuedPacket]] = ()  # delivered once it is out


class BroadcastGroup:
    def __init__(self, target: Target, size: int) -> None:
        """`size` counts the fleet's drones on the channel, whether or not their links are open."""
        self._target, self._size = target._replace(address=BROADCAST_ADDRESS), size
        self._peers: dict[int, Peer] = {}  # by fleet index; whoever last had a pose comes last
        self._waiting: dict[int, float] = {}  # the deadlines of poses, earliest first
        self._stopped = False
        self._keep_alive_s = -math.inf if size >= BROADCAST_KEEP_ALIVE_FROM else math.inf  # when the next is due
        self.due_s, self.tried_s = math.inf, -math.inf

    def join(self, index: int, peer: Peer) -> None:
        self._peers[index], self._stopped = peer, False

    def leave(self, index: int) -> None:
        del self._peers[index]
        self._waiting.pop(index, None)

    def notice(self, now: float) -> None:
        """Give new poses a deadline. One that replaces a waiting one keeps its place in the queue."""
        deadline, waiting = now + SLACK_S[Kind.POSE], self._waiting
        for index, peer in self._peers.items():
            if peer.link.outbox[Kind.POSE]:
                waiting.setdefault(index, deadline)
        self.due_s = next(iter(waiting.values()), math.inf)

    def poses(self, now: float) -> Broadcast | None:
        """A packet of the poses that have waited longest; None if they were all stale or could not be packed."""
        records: list[bytes] = []
        entries: list[tuple[Link, QueuedPacket]] = []
        for index in list(self._waiting):
            peer = self._peers[index]
            if entries and not _same_kind(peer.link, entries[0][1]):
                continue
            del self._waiting[index]
            self._peers[index] = self._peers.pop(index)
            entry = peer.link.take_kind(Kind.POSE, now)
            record = entry and packed_poses.item(peer.target.address[-1], entry.packet)
            if entry and record and (not records or len(record) == len(records[0])):
                records.append(record)
                entries.append((peer.link, entry))
                if len(records) == packed_poses.capacity(record):
                    break
        self.due_s, self.tried_s = next(iter(self._waiting.values()), math.inf), now
        return Broadcast(Transmission(self._target, packed_poses.pack(records), False), entries) if records else None

    def keep_alive(self, now: float) -> Broadcast | None:
        """One keep-alive for a crowded channel, if it is due and every drone here is to have one.

        A drone that was given up must not be kept flying, so without it each of the others gets its own.
        """
        if now < self._keep_alive_s:
            return None
        self._keep_alive_s = now + BROADCAST_KEEP_ALIVE_S
        entries = [entry for peer in self._peers.values() if (entry := peer.link.keep_alive(now))]
        for_all = len(entries) == self._size
        for peer in self._peers.values():
            peer.uplink.keep_alive_s = BACKUP_KEEP_ALIVE_S if for_all else KEEP_ALIVE_S
        return Broadcast(Transmission(self._target, entries[0].packet, False)) if for_all else None

    def command(self, entries: Mapping[int, QueuedPacket]) -> list[Broadcast]:
        """The copies of one command, if any of these drones is here."""
        here = [(peer.link, entries[index]) for index, peer in self._peers.items() if index in entries]
        if not here:
            return []
        copy = Broadcast(Transmission(self._target, here[0][1].packet, False))
        return [copy] * (COPIES - 1) + [copy._replace(entries=here)]

    def stop(self, packet: bytes) -> list[Broadcast]:
        """The copies of an emergency stop, once, when every drone here is to stop. That is quicker than telling
        each, and reaches one whose acknowledgements are lost."""
        if self._stopped or sum(peer.stopped for peer in self._peers.values()) < self._size:
            return []
        self._stopped = True
        return [Broadcast(Transmission(self._target, packet, False))] * COPIES


def _same_kind(link: Link, entry: QueuedPacket) -> bool:
    """Poses and bare positions cannot share a packet. The copy guards against the thread that posts."""
    return all(len(waiting.packet) == len(entry.packet) for waiting in link.outbox[Kind.POSE].copy())
