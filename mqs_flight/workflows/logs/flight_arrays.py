"""A recorded flight as plain arrays on one clock, for the Python API."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from mqs_flight.analysis.judgement import Criteria, judge
from mqs_flight.analysis.spacing import on_one_clock, resampled
from mqs_flight.analysis.spans import ALWAYS
from mqs_flight.model.arrays import Floats
from mqs_flight.model.record import Phase
from mqs_flight.workflows.logs.reading import Reading, read_flight, recording_paths


class FlightArrays(NamedTuple):
    times: Floats  # (S,) s
    positions: Floats  # (S, N, 3) m; NaN where a drone was not seen
    planned_positions: Floats  # (S, N, 3) m; NaN where there is no reference


def flight_arrays(recording: Path) -> FlightArrays:
    """The samples of the mission, timed from its start. A recording with no mission gives all, on its own clock."""
    record = read_flight(recording_paths([recording]), Reading())
    judgement = judge(record, Criteria())
    clock = on_one_clock(record.tracks, judgement.gap_limit_s).t
    kept = (judgement.mission or ALWAYS).holds(clock)
    if judgement.mission and (phases := record.tracks[0].phase) is not None:
        kept &= phases == Phase.MISSION
    both = np.full((2, kept.sum(), len(record.tracks), 3), np.nan)
    for index, track in enumerate(record.tracks):
        on_clock = np.array_equal(track.t, clock)
        for target, points in zip(both, (track.position, track.planned), strict=True):
            if points is not None:
                limit = judgement.gap_limit_s
                target[:, index] = points[kept] if on_clock else resampled(track.t, points, clock[kept], limit)
    start = record.mission_start_s if judgement.mission and record.mission_start_s is not None else 0.0
    return FlightArrays(clock[kept] - start, *both)
