"""Listening to a fleet's motion capture system for a while."""

import math
from contextlib import closing, suppress
from typing import Any

from mqs_flight.flight.ports import Clock, PoseSource
from mqs_flight.hardware.clock import WallClock
from mqs_flight.hardware.mocap.sources import open_poses
from mqs_flight.model.errors import InputError, RefusedError
from mqs_flight.model.fleet import Fleet
from mqs_flight.model.progress import Progress, silent
from mqs_flight.workflows.mocap.survey import Survey

FIRST_FRAME_S = 5.0  # the least that is waited for the first frame
_POLL_S = 0.1


def watch_mocap(fleet: Fleet, duration_s: float, progress: Progress = silent) -> dict[str, Any]:
    """The result of `mqs mocap`. The duration counts from the first frame, and Ctrl-C cuts it short."""
    positioning = fleet.positioning
    if not 0 < duration_s < math.inf:
        raise InputError("must be a positive number of seconds", place="--duration", cure="Try --duration 5.")
    if positioning.system == "onboard":
        raise RefusedError(
            "These drones find their own positions, so there is no motion capture system to listen to. "
            "`mqs check --fleet FILE` asks them over the radio."
        )
    if positioning.system == "mock" and not positioning.port and fleet.unsupported:
        raise RefusedError(" ".join(fleet.unsupported))
    progress("starting", None)
    survey, clock = Survey(fleet), WallClock()
    with closing(open_poses(fleet, clock)) as client:
        with suppress(KeyboardInterrupt):
            _listen(client, clock, survey, duration_s, len(fleet.drones), progress)
        end_s, problem = clock.now(), client.problem()
        for frame in client.poll():
            survey.add(frame)
            end_s = max(end_s, frame.arrived_s)
    suggestion = survey.suggestion()
    return {
        "ok": survey.began_s is not None,
        "positioning": {"system": positioning.system, "tracking": positioning.tracking},
        "protocol": client.protocol,
        "simulated": positioning.system == "mock",
        **survey.stream(end_s),
        "latency_reported": client.reports_latency,
        "dropped": client.dropped,
        "bodies": sorted(client.bodies()),
        "drones": survey.drones(end_s),
        "suggestion": suggestion,
        **({"stands": [], "spare_m": []} if suggestion else survey.stands()),  # they would be in the wrong axes
        "problem": problem,
    }


def _listen(
    source: PoseSource, clock: Clock, survey: Survey, duration_s: float, drones: int, progress: Progress
) -> None:
    end_s = clock.now() + max(duration_s, FIRST_FRAME_S)
    while clock.now() < end_s:
        clock.sleep_until(min(clock.now() + _POLL_S, end_s))
        for frame in source.poll():
            survey.add(frame)
        if survey.began_s is None:
            progress("waiting for the first frame", None)
        else:
            end_s, now_s = survey.began_s + duration_s, clock.now()
            share = min(1.0, (now_s - survey.began_s) / duration_s)
            progress(f"listening, with {survey.in_view(now_s)} of {drones} drones in view:", share)
