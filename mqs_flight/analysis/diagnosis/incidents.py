"""Things that went wrong at some moment, from the events that the station logged and from tracking gaps."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from mqs_flight.analysis.diagnosis.findings import Finding
from mqs_flight.analysis.evidence import Evidence
from mqs_flight.analysis.losses import CRASHES
from mqs_flight.analysis.spans import Span
from mqs_flight.analysis.wording import tells_of_its_drone
from mqs_flight.model.record import Event, FlightRecord, Phase, Track

AFTERMATH = (*CRASHES, "deviation", "separation", "geofence")  # what any fault may lead to
ROUTINE = ("set", "timed", "note", "landed")  # actions
RECOVERY = ("rejoin", "rejoined", "pause", "resume")  # actions that are worth showing, but are no cause of anything
CRASH_WITHIN_S = 1.0  # a mocap alarm this soon before a crash is part of the crash
PLUNGE_M, PLUNGE_S = 0.15, 0.4  # a drone that only loses its link keeps its height for longer
MAX_REFUSALS = 6
ADVICE = {
    "link": "Check antennas and addresses, move the dongle into sight of the drones, or change to a quieter channel.",
    "mocap": "Check the markers, and what the cameras see at that place.",
    "swap": "Give each drone a marker pattern of its own.",
    "battery": "Charge or replace the battery, or shorten the mission.",
    "reboot": "It lost power or restarted: check the battery's plug and the decks.",
    "motor": "Check its propellers and motors, and whether it hit something.",
    "landing": "Check that the floor is clear there, and level in the positioning system's frame.",
    "law": "Mend your follower law, and try it with `mqs rehearse`.",
    "start": "Check its link, and that its firmware is one that mqs supports.",
    "command": "Check its link, and that it is not locked.",
    "overrun": "Close other programs on the ground station, and turn off its power saving.",
    "log": "Free some disk space, or write to another disk.",
    "software": "This is a fault in mqs: please report it with this log.",
}


def is_notable(event: Event) -> bool:
    return event.kind != "phase" and event.action not in ROUTINE


def refusals(evidence: Evidence) -> Iterator[Finding]:
    """Their messages hold their own cures."""
    groups: dict[str, list[Event]] = defaultdict(list)
    for event in evidence.record.events:
        if event.action == "refuse":
            groups[event.kind].append(event)
    for kind, events in list(groups.items())[:MAX_REFUSALS]:
        ids = _ids(events)
        who = f" for {evidence.words.drones(ids)}" if ids else ""
        yield Finding(
            kind, ids, evidence.words.sentence(f"the flight was refused{who}: {events[0].detail or kind}"), ""
        )


def incidents(evidence: Evidence) -> Iterator[Finding]:
    """One finding for each cause. Each drone is blamed for the first thing that befell it."""
    record = evidence.record
    airborne = min(
        (e.t_s for e in record.events if e.kind == "phase" and e.action != Phase.PREFLIGHT.label), default=np.inf
    )
    stories: dict[int | None, list[Event]] = defaultdict(list)
    for event in record.events:
        response = event.kind == "swarm" or event.action in ("refuse", *RECOVERY)  # to a cause that is logged itself
        if event.t_s > airborne and is_notable(event) and not response:
            stories[event.drone].append(event)
    tracks = {track.id: track for track in record.tracks}
    blamed: dict[str, list[Event]] = defaultdict(list)
    for drone, story in stories.items():
        causes = {e.kind: e for e in reversed(story)} if drone not in tracks else _causes(story, tracks[drone])
        crash = next((event for event in story if event.kind in CRASHES), None)
        if crash and all(_back_at(evidence, event) < crash.t_s for event in causes.values()):
            causes["motor"] = crash  # an outage that was over by then does not explain it
        for cause, event in causes.items():
            blamed[cause].append(event)
    for cause, events in sorted(blamed.items(), key=lambda item: min(event.t_s for event in item[1])):
        first = min(events, key=lambda event: event.t_s)
        who = evidence.words.drones(_ids(events)) if first.drone else "the station"
        text = f"{who}, {evidence.words.at(first.t_s)}: {first.detail or first.action}"
        if len(_ids(events)) == 1 and tells_of_its_drone(first.drone, first.kind, first.detail):
            text = f"{evidence.words.at(first.t_s)}, {who} {first.detail}"
        if cause == "reboot" and first.kind != "reboot":
            text += ", and it dropped at once"
        if (back := max(_back_at(evidence, event) for event in events)) < np.inf:
            text += f". The outage was ridden out, and the formation was whole again {evidence.words.at(back)}"
        yield Finding(cause, _ids(events), evidence.words.sentence(text), _advice(cause, record))
    yield from _unseen(evidence, {event.drone for events in blamed.values() for event in events})


def shaken_by_outage(evidence: Evidence) -> set[int]:
    """The drones whose largest own error came while they coasted or rejoined, and so needs no other cause."""
    return {
        event.drone
        for event in evidence.record.events
        if event.action == "coast"
        and event.drone in evidence.parts
        and event.t_s <= evidence.parts[event.drone].own_peak_t <= _back_at(evidence, event)
    }


def _back_at(evidence: Evidence, outage: Event) -> float:
    """When the drone, or for an event of the whole swarm the last drone, was in its slot again; infinite if never."""
    if outage.kind not in ("mocap", "link"):
        return np.inf
    later = [event for event in evidence.record.events if event.t_s >= outage.t_s]
    struck = {outage.drone} if outage.drone else {event.drone for event in later if event.action == "coast"}
    rejoined = {event.drone: event.t_s for event in reversed(later) if event.action == "rejoined"}
    return max((rejoined.get(drone, np.inf) for drone in struck - {None}), default=np.inf)


def _ids(events: list[Event]) -> tuple[int, ...]:
    return tuple(sorted({event.drone for event in events if event.drone is not None}))


def _causes(story: list[Event], track: Track) -> dict[str, Event]:
    """What is logged of a drone after its crash, or after it left the flight, is no cause."""
    for event in story:
        if event.kind == "reboot" or (event.kind == "link" and _plunged(track, event.t_s)):
            crashed_before = any(other.kind == "tumble" and other.t_s < event.t_s - PLUNGE_S for other in story)
            if not crashed_before:
                return {"reboot": event}
    crash = next((event for event in story if event.kind in CRASHES), None)
    causes: dict[str, Event] = {}
    for event in story:
        if crash and event.t_s >= crash.t_s:
            break
        tossed = crash and event.kind == "mocap" and event.action == "warn" and crash.t_s - event.t_s < CRASH_WITHIN_S
        if event.kind not in AFTERMATH and not tossed:
            causes.setdefault(event.kind, event)
            if event.action in ("withdraw", "cut", "lost"):
                break
    if "swap" in causes:  # the tracker's jumps are part of it
        causes.pop("mocap", None)
    return causes or ({"motor": crash} if crash else {})


def _plunged(track: Track, t: float) -> bool:
    heights = track.position[Span(t - 0.75 * PLUNGE_S, t + 0.25 * PLUNGE_S).holds(track.t), 2]
    heights = heights[np.isfinite(heights)]
    return len(heights) > 1 and heights[0] - heights[-1] > PLUNGE_M


def _unseen(evidence: Evidence, explained: set[int | None]) -> Iterator[Finding]:
    gaps = [gap for gap in evidence.judgement.gaps if gap.drone not in explained]
    if not gaps or evidence.judgement.worst is None:
        return
    ids, longest = tuple(sorted({gap.drone for gap in gaps})), max(gaps, key=lambda gap: gap.span.duration)
    when = f"for up to {longest.span.duration:.2f} s, {evidence.words.since(longest.span.start)}"
    text = f"{evidence.words.drones(ids)} went unrecorded {when}"
    yield Finding("gap", ids, evidence.words.sentence(text), _advice("mocap", evidence.record))


def _advice(cause: str, record: FlightRecord) -> str:
    if cause != "mocap" or not record.onboard:
        return ADVICE.get(cause, "")
    if record.header:
        return "Check that the drone can see its base stations or anchors at that place, and check its link."
    return "Check the logger's rate and its card or link."
