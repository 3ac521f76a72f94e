"""What the verdict `within` needs besides unbroken tracking: the whole mission, every drone, and its whole reference.

Each function yields the reasons why that part of the evidence is missing.
"""

from collections.abc import Iterator

import numpy as np

from mqs_flight.analysis.spans import Span, finite_rows, planned_span, recorded_span, runs
from mqs_flight.analysis.wording import Words
from mqs_flight.model.record import FlightRecord

LEAVING_ACTIONS = {"lost": "was lost", "cut": "had its motors stopped", "withdraw": "left the formation"}
FLOOR_M = 0.15  # a drone below this height may be standing on the floor
STAGGER_S = 1.0  # how much later than the others' a drone's setpoints may begin, and how much sooner they may end
END_SLACK_S = 0.25  # the last frame of a whole mission may lie this far before the plan's end, besides the latency


def missing_mission(record: FlightRecord, mission: Span | None, window: Span, gap_limit_s: float) -> Iterator[str]:
    recorded, planned = recorded_span(record), planned_span(record)
    if record.cut_off and (recorded is None or window.end > recorded.end):
        yield "the recording is cut off"
    if mission is None:
        yield "the mission never began" if record.format == "mqs" else "the mission is not recorded"
    elif mission.overlap(window) is None:
        yield f"the window misses the mission, which ran from {mission.start:.2f} to {mission.end:.2f} s"
    elif record.header and record.plan and record.mission_clock and len(record.mission_clock.t):
        # After a pause, only the plan's own clock tells how much was flown. Frames that never came are gaps.
        flown = float(record.mission_clock.values.max()) + mission.end - float(record.mission_clock.t[-1])
        slack = END_SLACK_S + record.header.assumed_latency_s if record.outcome == "completed" else gap_limit_s
        if window.end > mission.end and flown < record.plan.duration - slack:
            yield f"the mission ends after {flown:.1f} of its {record.plan.duration:.1f} s"
    elif planned and record.outcome != "completed":
        if mission.start > max(planned.start, window.start) + gap_limit_s and record.format != "mqs":
            yield f"the recording begins {mission.start - planned.start:.1f} s into the mission"
        if mission.end < min(planned.end, window.end) - gap_limit_s:
            yield f"the mission ends after {max(mission.end - planned.start, 0.0):.1f} of its {planned.duration:.1f} s"


def missing_drones(record: FlightRecord, span: Span | None, words: Words) -> Iterator[str]:
    """Those that were never recorded, and those that dropped out before the end of the span."""
    referenced = sum(track.planned is not None for track in record.tracks)
    if record.plan and record.format != "mqs" and referenced < record.plan.formation.count:
        yield f"only {referenced} of the plan's {record.plan.formation.count} drones are recorded"
    flying = {track.id for track in record.tracks}
    for event in record.events:
        if span is None or event.t_s > span.end or event.action not in LEAVING_ACTIONS:
            continue
        if event.drone in flying or (event.drone is None and flying):
            who = "every drone" if event.drone is None else words.drone(event.drone)
            yield f"{who} {LEAVING_ACTIONS[event.action]} {words.at(event.t_s)}"
            flying = set() if event.drone is None else flying - {event.drone}


def missing_setpoints(record: FlightRecord, span: Span | None, words: Words) -> Iterator[str]:
    """Holes in a recording's own setpoints while the drone was in the air: it could have been anywhere unjudged."""
    if span is None or record.plan or record.reference_span_s:
        return
    holes = []
    for track in record.tracks:
        if track.planned is None or track.setpoint_span_s is None:
            continue
        begins, ends = track.setpoint_span_s
        own = Span(
            begins if begins < span.start + STAGGER_S else span.start, ends if ends > span.end - STAGGER_S else span.end
        )
        owed = own.holds(track.t) & span.holds(track.t)
        firsts, lasts = runs(owed & ~finite_rows(track.planned))
        aloft = np.concatenate([[0], np.cumsum(np.abs(track.position[:, 2]) > FLOOR_M)])
        mostly_aloft = 2 * (aloft[lasts + 1] - aloft[firsts]) > lasts + 1 - firsts
        for first, last in zip(firsts[mostly_aloft], lasts[mostly_aloft], strict=True):
            start, end = track.t[max(first - 1, 0)], track.t[min(last + 1, len(track.t) - 1)]
            holes.append((float(end - start), float(start), track.id))
    if holes:
        duration, start, drone = max(holes)
        yield (
            f"{words.drone(drone)} flies without a setpoint for {duration:.2f} s {words.since(start)} "
            "(--window judges a stretch that has setpoints)"
        )
