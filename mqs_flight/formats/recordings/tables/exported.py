"""The CSV of `mqs export`, read back with its phases and on its own clock."""

from collections.abc import Sequence

import numpy as np

from mqs_flight.formats.export import DESIGN_COLUMNS, HEALTH_COLUMNS, unguarded
from mqs_flight.formats.recordings.options import ImportOptions
from mqs_flight.formats.recordings.part import Body, Clock, Part, Samples, unit_quaternions
from mqs_flight.formats.recordings.tables.plain import named_columns
from mqs_flight.formats.recordings.tables.row_names import mended_names, rows_by_body
from mqs_flight.formats.text.table import Table
from mqs_flight.model.arrays import Floats, Ints
from mqs_flight.model.record import Phase, Series

_PHASES = {phase.label: phase.value for phase in Phase}
_NO_PHASE = -1


def is_export(table: Table) -> bool:
    return table.find(lambda cells: set(DESIGN_COLUMNS) <= set(map(_key, cells))) is not None


def import_export(table: Table, options: ImportOptions) -> Part:
    part = Part(table.path, "mqs-export", options, Clock.STATION, contents="it is an export with no rows")
    sheet, rows = named_columns(table, part)
    index = {_key(title): column for column, title in enumerate(sheet.titles)}
    if missing := [title for title in DESIGN_COLUMNS if title not in index]:
        raise table.error(0, f"the export's header lacks {missing[0]}", "Export the flight again.")
    numeric = [title for title in index if title in _numeric_titles()]
    columns = dict(zip(numeric, sheet.read([index[title] for title in numeric]).T, strict=True))
    phases = _phases(table, rows, index["phase"])
    part.state("time", "Times are those of the exported flight.")
    part.state("units", "Lengths are in m.")
    places = np.column_stack([columns[axis] for axis in "xyz"])
    groups = mended_names(rows_by_body(table, rows, index["drone"], part), columns["t"], places, part)
    for number, chosen in groups.items():
        name = unguarded(table.texts([rows[chosen[len(chosen) // 2]]], index["name"])[0]) if "name" in index else ""
        body = _body(name or number, {title: column[chosen] for title, column in columns.items()}, phases[chosen])
        body.id = int(number) if number.isdecimal() and len(number) < 7 else None
        part.bodies.append(body)
    _find_mission(columns, phases, part)
    return part


def _key(title: str) -> str:
    return "_".join(title.lower().split())


def _phases(table: Table, rows: Sequence[int], column: int) -> Ints:
    texts = table.texts(rows, column)
    for text in dict.fromkeys(texts):
        if text and text.lower() not in _PHASES:
            cure = f"The phases are {', '.join(_PHASES)}."
            raise table.error(rows[texts.index(text)], f"{text[:40]!r} is not a phase", cure)
    return np.array([_PHASES.get(text.lower(), _NO_PHASE) for text in texts], np.int64)


def _find_mission(columns: dict[str, Floats], phases: Ints, part: Part) -> None:
    """An export has no events, so the phases must tell whether the mission was flown to its end."""
    flying = (phases == Phase.MISSION) & np.isfinite(columns["t"])
    if not flying.any():
        return
    t = columns["t"][flying]
    part.mission_span_s = (float(t.min()), float(t.max()))
    starts = (columns["t"] - columns.get("mission_t", np.nan))[flying]
    part.mission_start_s = float(np.median(starts)) if np.isfinite(starts).all() else float(t.min())
    if (phases == Phase.STOPPING).any():
        part.outcome = "aborted"
        part.cut_off = True
        part.note("The flight was stopped, so its mission is not whole.")
    elif phases.max() == Phase.MISSION:
        part.cut("it ends during the mission")


def _numeric_titles() -> set[str]:
    vectors = {prefix + axis for prefix in ("", "plan_", "setpoint_", "q") for axis in "xyzw"}
    return {"t", "mission_t", *vectors, *HEALTH_COLUMNS}


def _body(name: str, columns: dict[str, Floats], phases: Ints) -> Body:
    def vector(prefix: str, axes: str = "xyz") -> Floats | None:
        if not all(prefix + axis in columns and np.isfinite(columns[prefix + axis]).any() for axis in axes):
            return None
        return np.column_stack([columns[prefix + axis] for axis in axes])

    t = columns["t"]
    position, planned, quaternion = vector(""), vector("plan_"), vector("q", "xyzw")
    return Body(
        name,
        t,
        np.full((len(t), 3), np.nan) if position is None else position,
        None if quaternion is None else unit_quaternions(quaternion),
        None if planned is None else Samples(t, planned),
        setpoint=vector("setpoint_"),
        phase=phases if (phases != _NO_PHASE).all() else None,
        channels={key: Series(t, columns[key]) for key in HEALTH_COLUMNS if np.isfinite(columns.get(key, [])).any()},
    )
