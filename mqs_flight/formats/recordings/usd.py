"""A uSD deck's log as one drone's flight."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mqs_flight.formats.recordings.options import ImportOptions
from mqs_flight.formats.recordings.part import Body, Part, listing
from mqs_flight.formats.recordings.signals import Sheet, read_bodies
from mqs_flight.formats.recordings.usd_file import PERIODIC_EVENT, UsdEvent, read_usd

FIRMWARE_CURE = "Log stateEstimate.x, .y and .z, and ctrltarget.x, .y and .z for a reference."


def import_usd(path: Path, options: ImportOptions) -> Part:
    log = read_usd(path)
    part = Part(path, "usd", options, cure=FIRMWARE_CURE)
    if log.cut:
        part.cut(log.cut)
    if log.bad_checksums:
        effect = "some values may be wrong" if log.version else f"{log.bad_checksums} block(s) were skipped"
        part.damage(f"a checksum does not match, so {effect}")
    if log.tick_unit:
        part.note(f"From its steps, the log's tick was taken to count {log.tick_unit}.")
    titles = [title for event in log.events.values() for title in event.columns]
    records = sum(len(event.t) for event in log.events.values())
    variables = f"the variables {listing(titles)}" if titles else "no variables, only time stamps"
    part.contents = f"it is a uSD log with {records} records and {variables}"
    events = sorted(log.events.items(), key=lambda item: (item[0] != PERIODIC_EVENT, -len(item[1].t)))
    for event in (event for _, event in events if len(event.t)):
        _add_event(event, part)
    return part


def _add_event(event: UsdEvent, part: Part) -> None:
    """The first event that has a position gives it; later ones can only add a setpoint or the battery."""
    values = list(event.columns.values())
    sheet = Sheet(list(event.columns), lambda columns: np.column_stack([values[column] for column in columns]))
    trial = replace(part, notes=[])
    if part.bodies:
        trial.options = replace(part.options, columns={})
    for body in read_bodies(sheet, event.t, trial):
        if body.position is not None and any(known.position is not None for known in part.bodies):
            if body.reference is None and not body.channels:
                continue
            body = Body("", body.t, None, reference=body.reference, channels=body.channels)
            trial.notes, trial.onboard = [note for note in trial.notes if "setpoint" in note], part.onboard
        part.bodies.append(body)
        part.onboard = trial.onboard
        for note in trial.notes:
            part.note(note)
