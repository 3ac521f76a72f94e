"""A ROS 1 or ROS 2 bag as a flight: each drone's best source of positions, its setpoints and its battery."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mqs_flight.formats.recordings.identity import Trust, drone_path, trust_of, words_of
from mqs_flight.formats.recordings.options import ImportOptions
from mqs_flight.formats.recordings.part import SETPOINT_GAP_S, UNIX_RANGE_S, Body, Clock, Part, Samples, listing
from mqs_flight.formats.recordings.ros.drones import Drone, best_first, namesakes, sort_into_drones, trust
from mqs_flight.formats.recordings.ros.frames import Frames, is_commanded, is_static
from mqs_flight.formats.recordings.ros.messages import ROLES, Role, kind_of
from mqs_flight.formats.recordings.ros.storage import BagFile
from mqs_flight.formats.recordings.ros.streams import Contents, Stream, choose_clock, read_contents
from mqs_flight.model.arrays import Floats
from mqs_flight.model.errors import InputError
from mqs_flight.model.record import Item, Series
from mqs_flight.model.text import counted

CURE = "Record /poses, /tf or each drone's pose topic."
_MARKS = re.compile(r"goal|initialpose|clicked_point|waypoint")  # single places, such as RViz sends


def import_bags(paths: Sequence[Path], options: ImportOptions) -> list[Part]:
    """The files of a split bag, and bags that were recorded side by side with other topics, become one part."""
    groups: list[tuple[Part, Contents]] = []
    for path in paths:
        part = Part(path, "rosbag2", options, cure=CURE)
        part.format = "rosbag1" if BagFile(path, part).ros1 else "rosbag2"
        contents = read_contents(path, part)
        for first, earlier in groups:
            if contents.follows(earlier):
                earlier.extend(contents)
                first.more_paths, first.cut_off = (*first.more_paths, path), first.cut_off or part.cut_off
                first.notes += [f"{path.name}: {note}" for note in part.notes]
                break
        else:
            groups.append((part, contents))
    for part, contents in groups:
        read_drones(contents, part)
    return [part for part, _ in groups]


def read_drones(contents: Contents, part: Part) -> None:
    part.contents = f"it is a bag with no pose in its topics: {listing(sorted(contents.types)) or 'it has none'}"
    streams = contents.streams()
    _list_other_topics(contents, streams, part)
    frames = Frames([stream for stream in streams if stream.role is Role.TRANSFORM])
    bodies = frames.bodies()
    silent = [name for name, kind in contents.types.items() if not contents.counts[name] and _holds_poses(name, kind)]
    usable = [stream for stream in streams if stream in bodies or stream.role is not Role.TRANSFORM]
    drones, reasons = _find_drones(usable, silent, part)
    chains = {
        stream: frames.chain(stream, bodies) for drone in drones for stream in (*drone.positions, *drone.setpoints)
    }
    links = dict.fromkeys(link for chain in chains.values() for link in chain[1:] if link not in chains)
    batteries = [stream for drone in drones for stream in drone.batteries]
    for stream in streams:
        source = stream.source()
        if stream in links or stream in batteries:
            role = "frame" if stream in links else "battery"
            part.items.append(Item(source.kind, source.name, role, "", len(stream), len(stream)))
        elif stream not in chains:
            part.items.append(source.unused(reasons.get(stream, "it is a fixed frame, or a part of a drone")))
    if not drones:
        return
    del streams, usable  # what is not used need not stay in memory
    choose_clock([stream for stream in chains if not is_static(stream)], [*links, *batteries], part)
    _state_frames(list(chains.values()), part)
    grids = _frame_times([stream for drone in drones for stream in drone.positions], part)
    part.bodies = [_body(drone, frames, chains, grids, part) for drone in drones]
    if UNIX_RANGE_S[0] < np.median(part.bodies[0].t) < UNIX_RANGE_S[1]:
        part.clock = Clock.UNIX


def _find_drones(usable: Sequence[Stream], silent: Sequence[str], part: Part) -> tuple[list[Drone], dict[Stream, str]]:
    """Each drone with one source of positions, and why the other streams are not used."""
    asked = _asked_for(usable, part)
    reasons = {
        stream: "it names single places, not a path" for stream in usable if _is_mark(stream) and stream not in asked
    }
    signals = [stream for stream in usable if stream not in reasons and stream not in asked and _is_signal(stream)]
    positions = [stream for stream in usable if stream not in reasons and stream not in signals]
    drones, homeless = sort_into_drones(positions, signals, silent)
    reasons |= dict.fromkeys(homeless, "its name does not say which drone it is for")
    for stream in homeless:
        if stream.role is not Role.BATTERY and not all(drone.setpoints for drone in drones):
            part.doubt(f"it is unclear which drone the setpoints on {stream.topic} are for")
    drones = [drone for drone in drones if _choose_source(drone, asked, reasons, part)]
    for topic in () if asked else silent:
        own = [stream for drone in namesakes(drone_path(topic), drones) for stream in drone.positions]
        if trust_of(topic) is Trust.MEASURED and own and trust(own[0]) is Trust.ESTIMATED:
            part.doubt(
                f"{topic} has no messages (--topic {own[0].topic.rpartition('/')[2]} judges the estimate instead)"
            )
    return drones, reasons


def _list_other_topics(contents: Contents, streams: Sequence[Stream], part: Part) -> None:
    read = {stream.topic for stream in streams}
    for topic, full_type in sorted(contents.types.items()):
        role, count, unreadable = ROLES.get(kind_of(full_type)), contents.counts[topic], contents.unreadable[topic]
        foreign = role in (Role.SETPOINT, Role.BATTERY) and topic not in read  # other packages use these names too
        if unreadable and not foreign:
            part.damage(f"{counted(unreadable, 'message')} on {topic} could not be decoded")
        if topic not in read:
            unknown = role is None or foreign
            reason = "mqs does not read messages of its type" if unknown else "it holds no pose"
            part.skip("topic", topic, reason if count else "it has no messages", count)


def _is_mark(stream: Stream) -> bool:
    return bool(_MARKS.search(stream.child if stream.role is Role.TRANSFORM else stream.topic))


def _is_signal(stream: Stream) -> bool:
    name = stream.child if stream.role is Role.TRANSFORM else stream.topic
    return stream.role in (Role.SETPOINT, Role.BATTERY) or is_commanded(name)


def _holds_poses(topic: str, full_type: str) -> bool:
    return ROLES.get(kind_of(full_type)) is Role.POSE and not is_commanded(topic) and not _MARKS.search(topic)


def _asked_for(streams: Sequence[Stream], part: Part) -> list[Stream]:
    if not (wanted := part.options.topic):
        return []
    posed = [stream for stream in streams if stream.role is not Role.BATTERY]
    chosen = [stream for stream in posed if f"/{stream.topic}".endswith(f"/{wanted.strip('/')}")]
    if not chosen:
        cure = f"Its topics with poses are: {listing(sorted({stream.topic for stream in posed})) or 'none'}."
        raise InputError(f"has no poses on {wanted}", file=part.path, cure=cure)
    return [stream for stream in chosen if not _is_signal(stream)] or chosen


def _choose_source(drone: Drone, asked: Sequence[Stream], reasons: dict[Stream, str], part: Part) -> bool:
    """Leaves the drone its best source of positions. False if --topic leaves the drone out."""
    sources = best_first([stream for stream in drone.positions if stream in asked or not asked])
    reasons |= dict.fromkeys(drone.positions, "--topic names another topic")
    if asked and not sources and (drone_path(part.options.topic or "") or not drone.setpoints):
        reasons |= dict.fromkeys((*drone.setpoints, *drone.batteries), "--topic leaves its drone out")
        return False
    reasons |= dict.fromkeys(sources[1:], "the drone has a better source")
    drone.positions = sources[:1]
    for other in sources[1:]:
        if other.topic == sources[0].topic and other.parent != sources[0].parent:
            part.state(
                "frame",
                f"{drone.name} is also given in {other.parent}, but the parent {sources[0].parent} was used.",
            )
    drone.setpoints.sort(key=len, reverse=True)
    reasons |= dict.fromkeys(drone.batteries[1:], "the drone has another battery topic")
    del drone.batteries[1:]
    return True


def _state_frames(chains: Sequence[Sequence[Stream]], part: Part) -> None:
    roots = sorted({chain[-1].parent for chain in chains} - {""})
    if len(roots) > 1:
        part.state("frame", f"Nothing links the frames {listing(roots)}, so they were taken to be one and the same.")
    elif roots:
        part.state("frame", f"Positions are in the frame {roots[0]}.")
    if passed := list(dict.fromkeys(link.child for chain in chains for link in chain[1:])):
        part.state("frame", f"The transforms through {listing(passed, 6)} were applied.")
    if roots and all(words_of(root)[-1:] == ["ned"] for root in roots):
        part.up = "-z"


def _frame_times(streams: Sequence[Stream], part: Part) -> dict[str, Floats]:
    """By topic of motion capture. Each message is a frame, and a body that it lacks was not tracked."""
    grids: dict[str, Floats] = {}
    for stream in streams:
        if stream.role is Role.MOCAP and not np.array_equal(stream.t, known := grids.get(stream.topic, stream.t[:0])):
            grids[stream.topic] = np.union1d(known, stream.t)
            part.check_size(len(streams), len(grids[stream.topic]))
    return grids


def _body(
    drone: Drone, frames: Frames, chains: dict[Stream, list[Stream]], grids: dict[str, Floats], part: Part
) -> Body:
    scale = part.metres_per_unit("m", "m")
    body = Body(drone.name, np.zeros(0), None)
    for stream in drone.positions:
        base, position, quaternion = frames.in_root(chains[stream])
        body.t, body.position, body.quaternion = base.t, position, quaternion
        if stream.topic in grids and len(stream) < len(grid := grids[stream.topic]) and (np.diff(stream.t) > 0).all():
            body.t, body.position, body.quaternion = (
                grid,
                np.full((len(grid), 3), np.nan),
                np.full((len(grid), 4), np.nan),
            )
            rows = np.searchsorted(grid, stream.t)
            body.position[rows], body.quaternion[rows] = position, quaternion
        body.position = body.position if scale == 1 else body.position * scale
        body.trust, body.source = trust(stream), stream.source()
        body.source.samples = len(body.t)
        stream.quaternion = stream.quaternion if stream.role is Role.TRANSFORM else stream.quaternion[:0].copy()
    for stream in drone.setpoints:
        base, points, _ = frames.in_root(chains[stream])
        _add_setpoints(body, Samples(base.t, points * scale), stream, part)
    for stream in drone.batteries:
        body.channels = {"battery_v": Series(stream.t, stream.position[:, 0])}
    return body


def _add_setpoints(body: Body, setpoints: Samples, stream: Stream, part: Part) -> None:
    """The busiest topic comes first. Another counts where that is silent, as when a script changes its commands."""
    source = stream.source()
    if body.reference is None or body.reference_source is None:
        body.reference, body.reference_source = setpoints, source
        body.t = setpoints.t if body.position is None else body.t
        return
    known = np.concatenate([[-np.inf], np.sort(body.reference.t), [np.inf]])
    after = np.clip(np.searchsorted(known, setpoints.t), 1, len(known) - 1)
    new = (known[after] - known[after - 1] > SETPOINT_GAP_S) & (known[after] != setpoints.t)
    if not new.any():
        part.items.append(source.unused(f"{body.reference_source.name} gives the setpoints at those times"))
        return
    t = np.concatenate([body.reference.t, setpoints.t[new]])
    order = np.argsort(t, kind="stable")
    body.reference = Samples(t[order], np.concatenate([body.reference.values, setpoints.values[new]])[order])
    body.reference_source.name += f" with {source.name}"
    body.reference_source.samples += source.samples
    body.reference_source.losses += ["two topics give setpoints for the same time"] * (not new.all())
