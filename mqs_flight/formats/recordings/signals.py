"""From named columns to bodies, for uSD logs and for tables alike."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property

import numpy as np

from mqs_flight.formats.recordings import names
from mqs_flight.formats.recordings.names import Name, Vector
from mqs_flight.formats.recordings.options import LENGTH_UNITS
from mqs_flight.formats.recordings.part import Body, Part, Samples, listing, unit_quaternions
from mqs_flight.model.arrays import Floats
from mqs_flight.model.errors import InputError
from mqs_flight.model.record import Series

ROOM_M = 100.0  # coordinates beyond this, in no stated unit, are taken for millimetres
_POSITION, _REFERENCE, _QUATERNION = ("x", "y", "z"), ("plan_x", "plan_y", "plan_z"), ("qx", "qy", "qz", "qw")


@dataclass(frozen=True)
class Sheet:
    """Columns of equal length."""

    titles: Sequence[str]
    read: Callable[[Sequence[int]], Floats]  # (S, columns)

    @cached_property
    def names(self) -> list[Name]:
        return [names.parse_name(title) for title in self.titles]

    def named(self, role: str, part: Part) -> int | None:
        """The column that --columns gives this role."""
        wanted = part.options.columns.get(role)
        if wanted is None:
            return None
        for spellings in (list(self.titles), [title.lower() for title in self.titles]):
            for spelling in (wanted, wanted.lower()):
                if spelling in spellings:
                    return spellings.index(spelling)
        if wanted.isdecimal() and 1 <= float(wanted) <= len(self.titles):
            return int(wanted) - 1
        keys = [name.key for name in self.names]
        if keys.count(names.parse_name(wanted).key) == 1:
            return keys.index(names.parse_name(wanted).key)
        near = get_close_matches(wanted, self.titles, n=1)
        cure = f"Did you mean {near[0]}?" if near else f"Its columns are {listing(list(self.titles), 40)}."
        raise InputError(f"has no column {wanted!r}, which --columns gives for {role}", file=part.path, cure=cure)

    def describe(self, vector: Vector) -> str:
        return ", ".join(self.titles[column] for column in vector.columns)


def read_bodies(sheet: Sheet, t: Floats, part: Part) -> list[Body]:
    """One for each name in the columns; unnamed where they name none. A body may lack a position."""
    found = names.vectors(sheet.names)
    position, reference, quaternion = (_given(sheet, roles, part) for roles in (_POSITION, _REFERENCE, _QUATERNION))
    places = [vector for vector in found if not vector.is_attitude and not vector.is_setpoint]
    best = {vector.body: vector for vector in reversed(places)}
    positions = [position] if position else sorted(best.values(), key=lambda vector: vector.columns)
    part.check_size(len(positions), len(t))
    bodies = []
    for place in [*positions] or (None,):
        name = place.body if place else ""
        others = [vector for vector in found if vector.body == name or (len(positions) < 2 and not vector.body)]
        others = [vector for vector in others if not place or vector.columns != place.columns]
        wanted = reference or next((v for v in others if v.is_setpoint and not v.is_attitude), None)
        attitude = quaternion or next((v for v in others if v.is_attitude and not v.is_setpoint), None)
        bodies.append(_body(sheet, t, part, place, wanted, attitude))
    if len(bodies) == 1:
        bodies[0].channels = _battery(sheet, t, part)
    return bodies


def _given(sheet: Sheet, roles: Sequence[str], part: Part) -> Vector | None:
    columns = tuple(column for role in roles if (column := sheet.named(role, part)) is not None)
    if not columns:
        return None
    if len(set(columns)) < len(roles):
        raise InputError(f"--columns must give {', '.join(roles)} together", cure="Name a different column for each.")
    known = (vector for vector in names.vectors(sheet.names) if vector.columns == columns)
    return next(known, Vector(columns, frozenset(), "", sheet.names[columns[0]].unit))


def _body(
    sheet: Sheet, t: Floats, part: Part, place: Vector | None, reference: Vector | None, attitude: Vector | None
) -> Body:
    body, scale = Body(place.body if place else "", t, None), None
    if place:
        raw = sheet.read(place.columns)
        scale = _metres_per_unit(place, raw, part)
        body.position = raw * scale
        body.quaternion = unit_quaternions(sheet.read(attitude.columns)) if attitude else None
        part.onboard |= place.is_estimate
        whose = ": the drone's own estimate" if place.is_estimate else ""
        part.note(f"Positions are from {sheet.describe(place)}{whose}.")
    if reference:
        raw = sheet.read(reference.columns)
        if scale is None or reference.unit or reference.firmware_unit:
            scale = _metres_per_unit(reference, raw, part)
        body.reference = Samples(t, raw * scale)
        part.note(f"The recording's own setpoint is {sheet.describe(reference)}.")
        if reference.is_firmware_setpoint:
            _drop_idle_setpoints(body.reference.values, part)
    return body


def _metres_per_unit(vector: Vector, raw: Floats, part: Part) -> float:
    if vector.firmware_unit and not vector.unit and not part.options.units:
        return part.metres_per_unit(vector.firmware_unit, "m")
    sizes = np.abs(raw[np.isfinite(raw)])
    usual = "mm" if len(sizes) and np.quantile(sizes, 0.9) > ROOM_M else "m"
    return part.metres_per_unit(vector.unit if vector.unit in LENGTH_UNITS else None, usual)


def _drop_idle_setpoints(setpoints: Floats, part: Part) -> None:
    """The firmware logs zeros while it has no position to hold."""
    idle = (setpoints == 0).all(axis=1)
    setpoints[idle] = np.nan
    if idle.any():
        part.note(f"The setpoint is exactly zero in {idle.sum()} of {len(idle)} samples: these have no reference.")
    if not idle.all() and not setpoints[~idle, :2].any():
        part.note("The setpoint's x and y are always zero. If the drone flew by velocity, they are no reference.")


def _battery(sheet: Sheet, t: Floats, part: Part) -> dict[str, Series]:
    column = sheet.named("battery", part)
    column = names.battery_column(sheet.names) if column is None else column
    if column is None:
        return {}
    try:
        values = sheet.read([column])[:, 0]
    except InputError:
        if "battery" in part.options.columns:
            raise
        return {}  # a guess at a column that the user did not ask for must not refuse the file
    known = values[np.isfinite(values)]
    if not len(known) or 30 < np.median(known) <= 1000:  # a percentage
        return {}
    return {"battery_v": Series(t, values * (1e-3 if np.median(known) > 1000 else 1.0))}
