"""A uSD deck's log as one drone's flight."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mqs_flight.formats.recordings.options import ImportOptions
from mqs_flight.formats.recordings.part import Part, listing
from mqs_flight.formats.recordings.tables.signals import Sheet, list_unused, read_bodies
from mqs_flight.formats.recordings.usd_file import PERIODIC_EVENT, UsdEvent, read_usd
from mqs_flight.model.text import counted

FIRMWARE_CURE = "Log stateEstimate.x, .y and .z, and ctrltarget.x, .y and .z for a reference."


def import_usd(path: Path, options: ImportOptions) -> Part:
    log = read_usd(path)
    part = Part(path, "usd", options, cure=FIRMWARE_CURE)
    if log.cut:
        part.cut(log.cut)
    if log.bad_checksums:
        skipped = f"{counted(log.bad_checksums, 'block')} had to be skipped"
        effect = "some values may be wrong" if log.version else skipped
        part.damage(f"a checksum does not match, so {effect}")
    if log.tick_unit:
        part.state("time", f"From its steps, the log's tick was taken to count {log.tick_unit}.")
    titles = [title for event in log.events.values() for title in event.columns]
    records = sum(len(event.t) for event in log.events.values())
    variables = f"the variables {listing(titles)}" if titles else "no variables, only time stamps"
    part.contents = f"it is a uSD log with {records} records and {variables}"
    events = sorted(log.events.items(), key=lambda item: (item[0] != PERIODIC_EVENT, -len(item[1].t)))
    part.state("time", "Times are the log's own stamps, since the drone booted.")
    for name, event in events:
        if not len(event.t):
            part.skip("event", name, "it has no records", 0)
        elif not _add_event(event, part):
            part.skip("event", name, "it adds no position, setpoint or battery", len(event.t))
    return part


def _add_event(event: UsdEvent, part: Part) -> bool:
    """The first event that has a position gives it; later ones can only add a setpoint or the battery."""
    values = list(event.columns.values())
    sheet = Sheet(list(event.columns), lambda columns: np.column_stack([values[column] for column in columns]))
    placed = any(body.position is not None for body in part.bodies)
    trial = Part(part.path, part.format, replace(part.options, columns={}) if part.bodies else part.options)
    bodies = read_bodies(sheet, event.t, trial)
    for body in bodies if placed else ():
        if body.source:
            trial.items.append(body.source.unused("another event gives the position"))
        body.name, body.position, body.quaternion, body.source = "", None, None, None
    if not (bodies := [body for body in bodies if body.position is not None or body.reference or body.channels]):
        return False
    list_unused(sheet, trial)
    part.bodies, part.items, part.doubts = part.bodies + bodies, part.items + trial.items, part.doubts + trial.doubts
    for note in trial.notes:
        part.note(note)
    for text in trial.taken.get("units", ()):
        part.state("units", text)
    return True
