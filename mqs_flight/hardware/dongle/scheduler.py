"""Which packet one dongle sends next. No I/O, clock or thread: the caller brings the time and the outcomes.

An emergency stop goes first, then a joint start, then a broadcast keep-alive, then whatever has the earliest deadline
(see `peer`): commands, setpoints, keep-alives, packed poses by broadcast, and last polls.
"""

import math
from collections import Counter, deque
from collections.abc import Mapping
from operator import attrgetter

from mqs_flight.hardware.dongle.broadcast import Broadcast, BroadcastGroup
from mqs_flight.hardware.dongle.peer import EMERGENCY_DUE, Peer, Transmission
from mqs_flight.hardware.dongle.usb_driver import Target
from mqs_flight.hardware.transport import Kind, Link, QueuedPacket

# An exchange with a silent drone takes three or four times as long as a good one. Each is tried this often, ...
PROBE_S = 0.02
# ... but ahead of others' traffic only this often on the whole dongle, however many are silent.
URGENT_PROBE_S = 0.04
_PACKETS_PER_VISIT = 3  # without inline mode: a keep-alive, a setpoint and a pose for one change of address
_TRIED = attrgetter("tried_s")
_DUE = attrgetter("due_s", "tried_s")  # of those posted in the same tick, whoever was served longest ago


class Scheduler:
    """Call `notice` after entries are posted, then `next` and `finish` in turn."""

    def __init__(self, targets: Mapping[int, Target], inline: bool) -> None:
        """`targets` are the dongle's drones, by fleet index. Without inline mode nothing is broadcast."""
        self._targets, self._inline = targets, inline
        self._peers: dict[int, Peer] = {}
        sizes = Counter(target.channel for target in targets.values())
        self._groups = {
            target.channel: BroadcastGroup(target, sizes[target.channel]) for target in targets.values() if inline
        }
        self._contenders: list[Peer | BroadcastGroup] = []
        self._silent: list[Peer] = []
        self._stops: deque[Broadcast] = deque()
        self._commands: deque[Broadcast] = deque()
        self._current: Peer | Broadcast | None = None
        self._visited: Peer | None = None
        self._visit_left = 0
        self._probed_s = -math.inf
        self._returned_s = -math.inf  # when a silent drone last answered again

    def attach(self, index: int, link: Link) -> None:
        self.detach(index)
        peer = self._peers[index] = Peer(link, self._targets[index], unicast_poses=not self._inline)
        if self._inline:
            self._groups[peer.target.channel].join(index, peer)
        self._sort_out()

    def detach(self, index: int) -> None:
        if peer := self._peers.pop(index, None):
            if self._inline:
                self._groups[peer.target.channel].leave(index)
            self._visit_left = 0
            self._sort_out()

    def broadcast(self, entries: Mapping[int, QueuedPacket]) -> None:
        """Send one command to these drones at once. Needs inline mode."""
        for group in self._groups.values():
            self._commands += group.command(entries)

    def notice(self, now: float) -> None:
        """Look for new entries and for polls that have fallen due."""
        for peer in self._peers.values():
            peer.notice(now)
            if peer.due_s == EMERGENCY_DUE and self._inline:
                stop = peer.link.outbox[Kind.EMERGENCY][0]
                self._stops += self._groups[peer.target.channel].stop(stop.packet)
        for group in self._groups.values():
            group.notice(now)

    def next(self, now: float) -> Transmission | None:
        """What to send now; None if nothing needs the air."""
        if self._stops:
            return self._begin_broadcast(self._stops.popleft())
        while True:
            first = min(self._contenders, key=_DUE, default=None)
            due_s = first.due_s if first else math.inf
            if due_s != EMERGENCY_DUE:
                if self._commands:
                    return self._begin_broadcast(self._commands.popleft())
                for group in self._groups.values():
                    if keep_alive := group.keep_alive(now):
                        return self._begin_broadcast(keep_alive)
                if peer := self._out_of_turn(now, idle=due_s == math.inf):
                    return self._begin_unicast(peer, now)
            if first is None or due_s == math.inf:
                return None
            if isinstance(first, Peer):
                return self._begin_unicast(first, now)
            if poses := first.poses(now):
                return self._begin_broadcast(poses)

    def finish(self, answer: bytes | None, now: float) -> None:
        """The outcome of the last transmission: the payload of its acknowledgement, or None."""
        current, self._current = self._current, None
        if isinstance(current, Broadcast):
            for link, entry in current.entries:
                link.delivered(entry, now)
        elif current:
            was_silent = current.silent
            current.finish(answer, now)
            current.notice(now)
            if answer is None or not current.has_entries:
                self._visit_left = 0
            if was_silent != current.silent:
                if was_silent:
                    self._returned_s, self._visit_left = now, 0
                self._sort_out()

    def idle_until(self) -> float:
        """When a poll or a probe next falls due."""
        return min(
            (peer.tried_s + PROBE_S if peer.silent else peer.next_poll_s for peer in self._peers.values()),
            default=math.inf,
        )

    def _sort_out(self) -> None:
        """Silent drones lose their place in the queue, so that they cannot hold up the others."""
        peers = self._peers.values()
        self._silent = [peer for peer in peers if peer.silent]
        self._contenders = [*(peer for peer in peers if not peer.silent), *self._groups.values()]

    def _out_of_turn(self, now: float, idle: bool) -> Peer | None:
        """The drone whose address is set already, or a silent one that is due another try."""
        if self._visit_left:
            return self._visited
        if self._silent:
            peer = min(self._silent, key=_TRIED)
            if peer.tried_s < self._returned_s:  # what silenced one drone has often silenced all, and has now passed
                return peer
            if now >= peer.tried_s + PROBE_S and (idle or now >= self._probed_s + URGENT_PROBE_S):
                self._probed_s = now
                return peer
        return None

    def _begin_unicast(self, peer: Peer, now: float) -> Transmission:
        if not self._inline:
            staying = peer is self._visited and self._visit_left > 0
            self._visited, self._visit_left = peer, (self._visit_left if staying else _PACKETS_PER_VISIT) - 1
        self._current = peer
        return peer.transmission(now)

    def _begin_broadcast(self, broadcast: Broadcast) -> Transmission:
        self._current = broadcast
        return broadcast.transmission
