"""What `mqs analyze` makes of some files, short of writing its report."""

import numpy as np

from mqs_flight.analysis.diagnosis.advice import diagnose
from mqs_flight.analysis.evidence import gather
from mqs_flight.analysis.judgement import Criteria
from mqs_flight.analysis.summary import summarise
from mqs_flight.formats.plan.trajectory_csv import COLUMNS
from mqs_flight.formats.recordings.options import ImportOptions
from mqs_flight.workflows.logs.reading import Reading, Reference, read_flight
from tests.formats.recordings.fixtures import rows

DELTA = 0.1


def analysed(*paths, reference=None, **options):
    evidence = gather(read_flight(paths, Reading(ImportOptions(**options), reference or Reference())), Criteria(DELTA))
    return summarise(evidence, diagnose(evidence))


def written(path, header, *columns, delimiter=","):
    path.write_text(f"{header}\n".lstrip("\n") + rows(*columns, delimiter=delimiter), encoding="utf-8")
    return path


def trajectory(path, *pieces):
    """Each piece is its duration and the coefficients of x, y and z, the constant first."""
    table = [
        [duration, *np.concatenate([np.pad(axis, (0, 8 - len(axis))) for axis in (*axes, [0])])]
        for duration, *axes in pieces
    ]
    return written(path, ",".join(COLUMNS), np.array(table, float))


def starts(summary):
    return {drone["name"]: np.round(drone["first_position_m"], 4).tolist() for drone in summary["drones"]}


def unused(summary):
    return {
        item["name"]: item["reason"] for account in summary["accounts"] for item in account["items"] if not item["used"]
    }


def line(t, start, velocity=(0.2, 0.1, 0.0)):
    return np.add(start, np.outer(t, velocity))


def bump(t, at, height=0.3, width=0.4):
    """(S, 3) a push along y that peaks at `at`."""
    return np.outer(np.maximum(1 - np.abs(t - at) / width, 0), [0, height, 0])
