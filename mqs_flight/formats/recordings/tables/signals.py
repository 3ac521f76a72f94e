"""From named columns to bodies, for uSD logs and for tables alike."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property

import numpy as np

from mqs_flight.formats.recordings.options import LENGTH_UNITS
from mqs_flight.formats.recordings.part import Body, Part, Samples, Source, listing, unit_quaternions
from mqs_flight.formats.recordings.tables import names
from mqs_flight.formats.recordings.tables.names import Name, Vector
from mqs_flight.model.arrays import Floats
from mqs_flight.model.errors import InputError
from mqs_flight.model.record import Item, Series

ROOM_M = 100.0  # coordinates beyond this, in no stated unit, are taken for millimetres
_HALL_HEIGHT_M = 20.0
_FEW_ROWS = 5
_POSITION, _REFERENCE, _QUATERNION = ("x", "y", "z"), ("plan_x", "plan_y", "plan_z"), ("qx", "qy", "qz", "qw")


@dataclass(frozen=True)
class Sheet:
    """Columns of equal length."""

    titles: Sequence[str]
    read: Callable[[Sequence[int]], Floats]  # (S, columns)
    texts: Callable[[int], Sequence[str]] | None = None  # of one column, where the cells are text
    used: set[int] = field(default_factory=set)  # the columns that the accounts hold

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

    def source(self, vector: Vector, samples: int) -> Source:
        self.used.update(vector.columns)
        return Source("columns", self.describe(vector), samples)

    def use(self, columns: Sequence[int], role: str, part: Part) -> None:
        self.used.update(columns)
        part.items.append(Item("columns", ", ".join(self.titles[column] for column in columns), role))

    def flags(self, column: int) -> Floats:
        """1 for true, 0 for false, NaN for anything else."""
        if self.texts is None:
            return self.read([column])[:, 0]
        meanings = {"1": 1.0, "true": 1.0, "0": 0.0, "false": 0.0}
        return np.array([meanings.get(re.sub(r"[.,]0+$", "", text.lower()), np.nan) for text in self.texts(column)])


def read_bodies(sheet: Sheet, t: Floats, part: Part) -> list[Body]:
    """One for each name in the columns; unnamed where they name none. A body may lack a position."""
    found = names.vectors(sheet.names)
    position, reference, quaternion = (_given(sheet, roles, part) for roles in (_POSITION, _REFERENCE, _QUATERNION))
    places = [vector for vector in found if not vector.is_attitude and not vector.is_setpoint and vector != reference]
    part.check_size(1 if position else len({vector.body for vector in places}), len(t))
    positions = {position: sheet.read(position.columns)} if position else _best_of_each(sheet, places, part)
    scales = _metres_per_unit(positions, part)
    setpoints = (
        [reference] if reference else [v for v in found if v.is_setpoint and not v.is_attitude and v != position]
    )
    attitudes = [quaternion] if quaternion else [v for v in found if v.is_attitude and not v.is_setpoint]
    bodies = []
    for place, raw in positions.items():
        body = Body(place.body, t, raw * scales[place], trust=place.trust, source=sheet.source(place, len(t)))
        alone = len(positions) == 1
        if attitude := _own(attitudes, place, alone or bool(quaternion)):
            body.quaternion = unit_quaternions(sheet.read(attitude.columns))
            sheet.use(attitude.columns, "attitude", part)
        if setpoint := _own(setpoints, place, alone):
            _add_reference(body, sheet, setpoint, scales[place], part)
        bodies.append(body)
    if not position:  # a setpoint whose drone has no columns is still owed positions
        guided = {place.body for place in positions} | {body.name for body in bodies if body.reference}
        orphans = {v.body: v for v in reversed(setpoints) if v.body not in guided and v.columns[0] not in sheet.used}
        for vector in orphans.values():
            if vector.body or len(positions) != 1:
                bodies.append(Body(vector.body, t, None))
                _add_reference(bodies[-1], sheet, vector, next(iter(scales.values()), None), part)
        _check_for_hidden_drones(sheet, found, positions, part)
    bodies = bodies or [Body("", t, None)]
    if len(bodies) == 1:
        bodies[0].channels = _battery(sheet, t, part)
        _apply_flags(bodies[0], sheet, part)
    return bodies


def list_unused(sheet: Sheet, part: Part) -> None:
    for vector in names.vectors(sheet.names):
        if vector.columns[0] not in sheet.used:
            what = "attitude" if vector.is_attitude else "reference" if vector.is_setpoint else "position"
            part.skip(
                "columns", sheet.describe(vector), f"other columns were taken as the {what} (--columns changes that)"
            )
            sheet.used.update(vector.columns)
    for vector in names.broken_vectors(sheet.names, names.vectors(sheet.names)):
        part.skip("columns", sheet.describe(vector), "their third axis is missing")
        sheet.used.update(vector.columns)
    if rest := [title for column, title in enumerate(sheet.titles) if title and column not in sheet.used]:
        part.skip("columns", listing(rest, 500), "by their names they are no position, setpoint, attitude or battery")


def _best_of_each(sheet: Sheet, places: Sequence[Vector], part: Part) -> dict[Vector, Floats]:
    """Each body's most telling columns, with their numbers; the next best if those are all but empty."""
    best: dict[str, tuple[Vector, Floats, int]] = {}
    for vector in places:
        known = best.get(vector.body)
        if known and (known[2] > _FEW_ROWS or known[2] == len(known[1])):
            continue
        raw = sheet.read(vector.columns)
        filled = np.count_nonzero(np.isfinite(raw).all(axis=1) & raw.any(axis=1))
        if not known or filled > 10 * known[2]:
            best[vector.body] = vector, raw, int(filled)
    return {vector: raw for vector, raw, _ in sorted(best.values(), key=lambda entry: entry[0].columns)}


def _own(vectors: Sequence[Vector], place: Vector, alone: bool) -> Vector | None:
    """The body's own. The only body of a table may also take one that has another name, but not another number."""
    named = [vector for vector in vectors if vector.body == place.body]
    loose = [v for v in vectors if alone and (not v.body or not (place.body or len({v.body for v in vectors}) > 1))]
    return min([*named, *loose], key=lambda vector: vector.rank, default=None)


def _check_for_hidden_drones(sheet: Sheet, found: Sequence[Vector], positions: Iterable[Vector], part: Part) -> None:
    """Columns that are repeated or misspelt would drop a drone or its reference without a trace."""
    for vector in positions:
        x = vector.columns[0]
        for twin in (column for column, name in enumerate(sheet.names) if name == sheet.names[x] and column != x):
            if not np.array_equal(sheet.read([x]), sheet.read([twin]), equal_nan=True):
                part.doubt(
                    f"columns {x + 1} and {twin + 1} are both called {sheet.titles[x]}, and only the first was read"
                )
    whole = {(vector.body, vector.is_setpoint) for vector in found if not vector.is_attitude}
    for vector in names.broken_vectors(sheet.names, found):
        if (vector.body, vector.is_setpoint) not in whole and any(is_setpoint for _, is_setpoint in whole):
            part.doubt(f"the columns {sheet.describe(vector)} lack their third axis, so they could not be judged")


def _given(sheet: Sheet, roles: Sequence[str], part: Part) -> Vector | None:
    columns = tuple(column for role in roles if (column := sheet.named(role, part)) is not None)
    if not columns:
        return None
    if len(set(columns)) < len(roles):
        raise InputError(f"--columns must give {', '.join(roles)} together", cure="Name a different column for each.")
    known = (vector for vector in names.vectors(sheet.names) if vector.columns == columns)
    return next(known, Vector(columns, frozenset(), (), sheet.names[columns[0]].unit))


def _add_reference(body: Body, sheet: Sheet, vector: Vector, scale: float | None, part: Part) -> None:
    raw = sheet.read(vector.columns)
    if scale is None or vector.unit or vector.firmware_unit:
        scale = _metres_per_unit({vector: raw}, part)[vector]
    body.reference, body.reference_source = Samples(body.t, raw * scale), sheet.source(vector, len(raw))
    if vector.is_firmware_setpoint:
        _drop_idle_setpoints(body.reference.values, part)


def _metres_per_unit(columns: Mapping[Vector, Floats], part: Part) -> dict[Vector, float]:
    stated = {v: v.unit if v.unit in LENGTH_UNITS else v.firmware_unit for v in columns}
    return {
        v: part.metres_per_unit(unit, "m" if unit else _likely_unit(columns[v], part)) for v, unit in stated.items()
    }


def _likely_unit(raw: Floats, part: Part) -> str:
    """Too small a unit shrinks every deviation, so millimetres need a height that fits them."""
    raw = raw[np.isfinite(raw).all(axis=1)]
    if part.options.units or not len(raw) or np.quantile(np.abs(raw), 0.9) <= ROOM_M:
        return "m"
    sizes = np.quantile(np.abs(raw), 0.95, axis=0)
    height = sizes["xyz".index((part.options.up or part.up)[-1])]
    if height < _HALL_HEIGHT_M and np.ptp(np.quantile(raw, [0.05, 0.95], axis=0), axis=0).max() < ROOM_M:
        return "m"  # the origin is far away
    if height < 250 and sizes.max() < 1000:
        part.doubt("the file states no unit of length, and its numbers fit cm as well as mm (--units settles that)")
    return "mm"


def _apply_flags(body: Body, sheet: Sheet, part: Part) -> None:
    """Some loggers keep writing the last pose, and say in a column of its own that the body is hidden."""
    for pattern, hidden in ((r"(is_?)?(occluded|hidden|lost)", 1), (r"(is_?)?(tracked|visible|(tracking_?)?valid)", 0)):
        for column in names.matching(sheet.names, pattern) if body.position is not None else ():
            assert body.position is not None
            flags = sheet.flags(column)
            if np.isin(flags, (0, 1)).all():
                body.position[flags == hidden] = np.nan
                sheet.use([column], "tracking flag", part)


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
    sheet.use([column], "battery", part)
    return {"battery_v": Series(t, values * (1e-3 if np.median(known) > 1000 else 1.0))}
