"""The tree of frames on /tf and /tf_static: which of them are drones, and where a pose lies in the tree's root."""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

from mqs_flight.analysis.spacing import resampled
from mqs_flight.analysis.spans import finite_rows, sample_period
from mqs_flight.formats.recordings.identity import (
    COMMANDED,
    MEASURED,
    are_two_drones,
    drone_number,
    word_set,
    words_of,
)
from mqs_flight.formats.recordings.part import unit_quaternions
from mqs_flight.formats.recordings.repair.lost_poses import written_as_zero
from mqs_flight.formats.recordings.ros.streams import Stream
from mqs_flight.model.arrays import Floats

_ROOMS = word_set("world map odom earth origin room lab arena floor enu ned footprint stabilized") | MEASURED
_EQUIPMENT = word_set("camera cam lidar laser imu sensor anchor station optical marker")


def is_static(link: Stream) -> bool:
    return link.topic.endswith("tf_static")


def is_commanded(name: str) -> bool:
    return bool(set(words_of(name)) & (COMMANDED | {"ref", "reference"}))


@cache
def _is_room(frame: str) -> bool:
    """Whether the name is of a frame that others are given in, such as `map`, `cf1/odom` or `base_footprint`."""
    return bool(set([word for word in words_of(frame) if word not in ("frame", "link")][-1:]) & _ROOMS)


class Frames:
    def __init__(self, links: Sequence[Stream]) -> None:
        self._links = links
        self._moving = {link for link in links if not is_static(link) and _changes(link)}
        self._up = {link.child: link for link in sorted(links, key=lambda link: (link in self._moving, len(link)))}
        self._chains = {link: [link, *self.above(link.parent, link.child)] for link in links}

    def above(self, frame: str, below: str = "") -> list[Stream]:
        """The links from a frame up to its root. A frame with two parents follows the busier link."""
        chain, passed = [], {frame, below}
        while (link := self._up.get(frame)) is not None and link.parent not in passed:
            chain.append(link)
            passed.add(frame := link.parent)
        return chain

    def bodies(self) -> list[Stream]:
        """The links that end in a drone, or in a drone's setpoint."""
        live = [link for link in self._links if not all(map(is_static, self._chains[link]))]
        carriers = {above.child for link in live for above in self._carrying(link)}
        found = [link for link in live if link.child not in carriers and not self._is_fixture(link)]
        frames = {link.child for link in found}
        return [
            link
            for link in found
            if not any(self._is_part(link, up) for up in self._chains[link][1:] if up.child in frames)
        ]

    def _carrying(self, link: Stream) -> Iterator[Stream]:
        """The links above that only lead to this one, and are no bodies themselves."""
        is_body = words_of(link.child)[-2:] == ["base", "link"] or drone_number(link.child)
        moves = link in self._moving and not set(words_of(link.child)) & _EQUIPMENT
        for above in self._chains[link][1:]:
            room, stands = _is_room(above.child), above not in self._moving
            stand = stands and (is_static(above) or not drone_number(above.child))  # unlike a parked drone
            if (room and stands) or ((room or stand) and (is_body or moves)):
                yield above

    def _is_fixture(self, link: Stream) -> bool:
        """ROS 1 repeats its fixed links on /tf, but a drone that stands still in a simulator looks just the same."""
        furniture = _is_room(link.child) or bool(set(words_of(link.child)) & _EQUIPMENT)
        return furniture and not self._moving.intersection(self._chains[link])

    def _is_part(self, link: Stream, body: Stream) -> bool:
        """A camera or a rotor is; a drone that is given relative to another body is not."""
        named = drone_number(link.child) and (are_two_drones(link.child, body.child) or not drone_number(body.child))
        return is_static(link) or not (named or is_commanded(link.child))

    def chain(self, stream: Stream, bodies: Sequence[Stream]) -> list[Stream]:
        """A stream and the links above it. Some nodes write the drone's own name where the parent frame belongs."""
        if stream in self._chains:
            return self._chains[stream]
        above = self.above(stream.parent)
        own = any(link in bodies and not are_two_drones(link.child, stream.topic) for link in above)
        return [stream] if own else [stream, *above]

    def in_root(self, chain: Sequence[Stream]) -> tuple[Stream, Floats, Floats]:
        """The link whose times the poses have, the positions (S, 3), and the unit quaternions (S, 4) or NaN."""
        timed = [link for link in chain if not is_static(link)]
        base = (
            chain[0] if chain[0] not in self._chains else max(timed, key=lambda link: (link in self._moving, len(link)))
        )
        if len(chain) == 1:
            return base, base.position, unit_quaternions(base.quaternion)
        position, attitude = np.zeros((len(base), 3)), Rotation.identity(len(base))
        known = np.ones(len(base), bool)
        for link in chain:
            offset, quaternion = (link.position, link.quaternion) if link is base else self._at(link, base.t)
            quaternion = unit_quaternions(quaternion)
            known &= (whole := np.isfinite(quaternion[:, 0]))
            turn = Rotation.from_quat(np.where(whole[:, None], quaternion, [0, 0, 0, 1]))
            position, attitude = turn.apply(position) + offset, turn * attitude
        if base in self._moving or base not in self._chains:  # zeros would now pass for a place
            lost = written_as_zero(base.position, unit_quaternions(base.quaternion))
            position[lost & (base is chain[0]) & (not is_commanded(f"{base.topic} {base.child}"))] = np.nan
        return base, position, np.where(known[:, None], attitude.as_quat(), np.nan)

    def _at(self, link: Stream, t: Floats) -> tuple[Floats, Floats]:
        """A link's offset and quaternion at other times; NaN where a moving link has fallen silent."""
        if link not in self._moving:
            return np.tile(link.position[-1], (len(t), 1)), np.tile(link.quaternion[-1], (len(t), 1))
        rows = np.flatnonzero(finite_rows(link.position))
        times, firsts = np.unique(link.t[rows], return_index=True)
        if not len(rows := rows[firsts]):
            return np.full((len(t), 3), np.nan), np.full((len(t), 4), np.nan)
        reach = 2.5 * sample_period(times)
        held = np.where((t > times[0] - reach) & (t < times[-1] + reach), np.clip(t, times[0], times[-1]), t)
        quaternion = link.quaternion[rows]
        flips = np.cumsum(np.append(False, (quaternion[1:] * quaternion[:-1]).sum(axis=1) < 0)) % 2
        quaternion = quaternion * (1 - 2 * flips)[:, None]  # q and -q are one rotation
        turned = np.column_stack([np.interp(held, times, values) for values in quaternion.T])
        return resampled(times, link.position[rows], held, reach), turned


def _changes(link: Stream) -> bool:
    return bool((link.position != link.position[0]).any() or (link.quaternion != link.quaternion[0]).any())
