"""Which packet one dongle sends next. No I/O, clock or thread: the caller brings the time and the outcomes.

An emergency stop goes first, then a joint start, then whatever has the earliest deadline (see `peer`): keep-alives
and commands, setpoints, packed poses by broadcast, polls.
"""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from operator import attrgetter

from mqs_flight.hardware.dongle import packed_poses
from mqs_flight.hardware.dongle.peer import EMERGENCY_DUE, POSE_SLACK_S, Peer, Transmission
from mqs_flight.hardware.dongle.usb_driver import Target
from mqs_flight.hardware.transport import Kind, Line, Parcel

BROADCAST_ADDRESS = bytes.fromhex("FFE7E7E7E7")
# Nobody acknowledges a broadcast, so it is repeated. Each copy of a start restarts the trajectory; back to back, they
# leave the leaders at most two packets apart, under 2 ms, whichever copies each of them hears.
COPIES = 3
# An exchange with a silent drone takes three or four times as long as a good one. Each is tried this often, ...
PROBE_S = 0.05
# ... but ahead of others' traffic only this often on the whole dongle, however many are silent.
URGENT_PROBE_S = 0.04
_PACKETS_PER_VISIT = 3  # without inline mode: a keep-alive, a setpoint and a pose for one change of address
_DUE, _TRIED = attrgetter("due_s"), attrgetter("tried_s")

_Broadcast = tuple[Transmission, Sequence[tuple[Line, Parcel]]]  # with the parcels that are delivered once it is out


class _Audience:
    """The drones that hear one broadcast: those on one channel, at one data rate."""

    def __init__(self, target: Target) -> None:
        self.target = target
        self.members: list[int] = []
        self.waiting: dict[Peer, float] = {}  # those with a pose to send, by its deadline, earliest first
        self.due_s = math.inf
        self.stopped = False

    def packed(self, now: float) -> _Broadcast | None:
        """A packet of the poses that have waited longest."""
        entries: list[bytes] = []
        parcels: list[tuple[Line, Parcel]] = []
        for peer in list(self.waiting):
            if entries and not _same_kind(peer.line, parcels[0][1]):
                continue
            del self.waiting[peer]
            parcel = peer.line.take_kind(Kind.POSE, now)
            entry = parcel and packed_poses.item(peer.target.address[-1], parcel.packet)
            if parcel and entry and (not entries or len(entry) == len(entries[0])):
                entries.append(entry)
                parcels.append((peer.line, parcel))
                if len(entries) == packed_poses.capacity(entry):
                    break
        self.due_s = next(iter(self.waiting.values()), math.inf)
        if not entries:
            return None
        return Transmission(self.target, packed_poses.pack(entries[0], entries[1:]), False), parcels


def _same_kind(line: Line, parcel: Parcel) -> bool:
    """Poses and bare positions cannot share a packet."""
    return all(len(waiting.packet) == len(parcel.packet) for waiting in line.outbox[Kind.POSE].copy())


class Scheduler:
    """Call `notice` after parcels are posted, then `next` and `finish` in turn."""

    def __init__(self, targets: Mapping[int, Target], inline: bool) -> None:
        """`targets` are the dongle's drones, by fleet index. Without inline mode nothing is broadcast."""
        self._targets, self._inline = targets, inline
        self._peers: dict[int, Peer] = {}
        self._audiences: dict[Target, _Audience] = {}
        self._audience_of: dict[int, _Audience] = {}
        for index, target in targets.items() if inline else ():
            everyone = target._replace(address=BROADCAST_ADDRESS)
            self._audience_of[index] = self._audiences.setdefault(everyone, _Audience(everyone))
            self._audience_of[index].members.append(index)
        self._contenders: list[Peer | _Audience] = []
        self._silent: list[Peer] = []
        self._stops: deque[_Broadcast] = deque()
        self._commands: deque[_Broadcast] = deque()
        self._current: Peer | Sequence[tuple[Line, Parcel]] = ()
        self._visited: Peer | None = None
        self._visit_left = 0
        self._probed_s = -math.inf

    def attach(self, index: int, line: Line) -> None:
        self.detach(index)
        self._peers[index] = Peer(line, self._targets[index], unicast_poses=not self._inline)
        self._sort_out()

    def detach(self, index: int) -> None:
        if peer := self._peers.pop(index, None):
            if audience := self._audience_of.get(index):
                audience.waiting.pop(peer, None)
                audience.stopped = False
            self._visit_left = 0
            self._sort_out()

    def broadcast(self, parcels: Mapping[int, Parcel]) -> None:
        """Send one command to these drones at once. Needs inline mode."""
        for audience in self._audiences.values():
            heard = [(self._peers[i].line, parcels[i]) for i in audience.members if i in parcels and i in self._peers]
            if heard:
                copy = Transmission(audience.target, heard[0][1].packet, False)
                self._commands.extend([(copy, ())] * (COPIES - 1))
                self._commands.append((copy, heard))

    def notice(self, now: float) -> None:
        """Look for new parcels and for polls that have fallen due."""
        for index, peer in self._peers.items():
            peer.notice(now)
            if not self._inline:
                continue
            audience = self._audience_of[index]
            if peer.line.outbox[Kind.POSE] and peer not in audience.waiting:
                audience.waiting[peer] = now + POSE_SLACK_S
                audience.due_s = min(audience.due_s, now + POSE_SLACK_S)
            if peer.due_s == EMERGENCY_DUE and not audience.stopped:
                self._stop_all(audience, peer)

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
                if peer := self._out_of_turn(now, idle=due_s == math.inf):
                    return self._begin_unicast(peer, now)
            if first is None or due_s == math.inf:
                return None
            if isinstance(first, Peer):
                return self._begin_unicast(first, now)
            if poses := first.packed(now):
                return self._begin_broadcast(poses)

    def finish(self, answer: bytes | None, now: float) -> None:
        """The outcome of the last transmission: the payload of its acknowledgement, or None."""
        current = self._current
        if not isinstance(current, Peer):
            for line, parcel in current:
                line.delivered(parcel, now)
            return
        was_silent = current.silent
        current.finish(answer, now)
        more = current.notice(now)
        if not more or answer is None:
            self._visit_left = 0
        if was_silent or current.silent:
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
        self._contenders = [*(peer for peer in peers if not peer.silent), *self._audiences.values()]

    def _out_of_turn(self, now: float, idle: bool) -> Peer | None:
        """The drone whose address is set already, or a silent one that is due another try."""
        if self._visit_left:
            return self._visited
        if self._silent and (idle or now >= self._probed_s + URGENT_PROBE_S):
            peer = min(self._silent, key=_TRIED)
            if now >= peer.tried_s + PROBE_S:
                self._probed_s = now
                return peer
        return None

    def _stop_all(self, audience: _Audience, peer: Peer) -> None:
        """Once every drone on the channel is to stop, say so by broadcast too: it is quicker than asking each, and
        reaches one whose acknowledgements are lost."""
        peers = [self._peers.get(index) for index in audience.members]
        if all(other and (other.stopped or other.line.outbox[Kind.EMERGENCY]) for other in peers):
            audience.stopped = True
            stop = Transmission(audience.target, peer.line.outbox[Kind.EMERGENCY][0].packet, False)
            self._stops.extend([(stop, ())] * COPIES)

    def _begin_unicast(self, peer: Peer, now: float) -> Transmission:
        if not self._inline:
            staying = peer is self._visited and self._visit_left > 0
            self._visited, self._visit_left = peer, (self._visit_left if staying else _PACKETS_PER_VISIT) - 1
        self._current = peer
        return peer.transmission(now)

    def _begin_broadcast(self, broadcast: _Broadcast) -> Transmission:
        transmission, self._current = broadcast
        return transmission
