"""Bringing one file's bodies into the order of time, and onto axes with z up."""

import numpy as np

from mqs_flight.formats.recordings.part import Body, Clock, Part, Samples
from mqs_flight.model.arrays import Floats, Ints
from mqs_flight.model.errors import InputError
from mqs_flight.model.record import Series

MAX_DURATION_S = 24 * 3600
MAX_COORDINATE_M = 1e7  # some writers mark a lost pose with a huge number
_RESTART_S = 1.0  # a clock that steps back by more than this, and only a few times, was restarted
_FEW = 5
_Z_UP = {  # by the axis that points up: our x, y and z in the recording's axes. All are rotations.
    "z": "+x +y +z",
    "y": "+x -z +y",
    "x": "-z +y +x",
    "-z": "+x -y -z",
    "-y": "+x +z -y",
    "-x": "+z +y -x",
}


def tidy(part: Part) -> None:
    for body in part.bodies:
        _order(body, part)
        _turn(body, part.options.up or part.up)
    if part.clock is not Clock.STATION or part.options.up:
        _note_axes(part)


def _order(body: Body, part: Part) -> None:
    if body.reference is not None:
        kept = _in_order(body.reference.t, part)
        body.reference = Samples(body.reference.t[kept], body.reference.values[kept])
    body.channels = {
        key: Series(series.t[(kept := _in_order(series.t, part))], series.values[kept])
        for key, series in body.channels.items()
    }
    kept = _in_order(body.t, part)
    if isinstance(kept, np.ndarray) and body.position is not None:
        _check_repeats(body.t, body.position, part)
    body.t = body.t[kept]
    body.phase = None if body.phase is None else body.phase[kept]
    body.position, body.quaternion, body.setpoint = (
        None if values is None else values[kept] for values in (body.position, body.quaternion, body.setpoint)
    )


def _in_order(t: Floats, part: Part) -> Ints | slice:
    """The samples to keep, so that their times rise strictly."""
    if np.isfinite(t).all() and (np.diff(t) > 0).all():
        kept: Ints | slice = slice(None)
    else:
        kept = _repaired(t, part)
    span = np.ptp(t[kept]) if len(t[kept]) else 0.0
    if span > MAX_DURATION_S:
        problem = f"its times span {span:.3g} s, and the limit is {MAX_DURATION_S // 3600} hours"
        raise InputError(problem, file=part.path, cure="Look for a damaged time, or give --time-unit.")
    return kept


def _repaired(t: Floats, part: Part) -> Ints:
    timed = np.flatnonzero(np.isfinite(t))
    if len(timed) < len(t):
        part.note("Rows without a time were skipped.")
    steps = np.diff(t[timed])
    back = np.flatnonzero(steps < 0)
    if 0 < len(back) <= _FEW and len(steps) > 4 * len(back) and steps.min() < -_RESTART_S:
        end = back[steps[back] < -_RESTART_S][0] + 1
        part.note(f"The clock starts again after {end} of {len(t)} samples, as after a reboot: the rest was not read.")
        part.cut_off, timed = True, timed[:end]
    elif len(back):
        part.note("The rows were not in the order of time, and were sorted.")
    _, first = np.unique(t[timed], return_index=True)
    if len(first) < len(timed):
        part.note("Of rows with the same time, only the first was kept.")
    return timed[first]


def _check_repeats(t: Floats, position: Floats, part: Part) -> None:
    """Keeping the first of each time would silently drop whole drones from a table of several."""
    order = np.argsort(t, kind="stable")
    apart = np.linalg.norm(np.diff(position[order], axis=0), axis=1) > 0.05
    if np.count_nonzero(apart & (np.diff(t[order]) == 0)) > len(t) / 4:
        cure = "If it holds several drones, give --columns drone=NAME; if its times are coarse, give --rate."
        raise InputError("many rows have the same time but other positions", file=part.path, cure=cure)


def _turn(body: Body, up: str) -> None:
    axes = ["xyz".index(axis[1]) for axis in _Z_UP[up].split()]
    signs = np.array([1.0 if axis[0] == "+" else -1.0 for axis in _Z_UP[up].split()])
    for values in (body.position, body.setpoint, None if body.reference is None else body.reference.values):
        if values is not None:
            values[~(np.abs(values) < MAX_COORDINATE_M).all(axis=1)] = np.nan
            values[:] = values[:, axes] * signs
    if body.quaternion is not None:  # the body's own axes turn with the room's
        body.quaternion[:, :3] = body.quaternion[:, axes] * signs


def _note_axes(part: Part) -> None:
    positions = [body.position for body in part.bodies if body.position is not None]
    if not positions:
        return
    up = part.options.up or part.up
    turned = "" if up == "z" else f": (x, y, z) is its ({', '.join(_Z_UP[up].upper().replace('+', '').split())})"
    if part.options.up:
        part.note(f"The file's {up.upper()} axis is up, as --up says{turned}.")
    elif not part.onboard:
        part.note(f"The file's {up.upper()} axis was taken to point up (--up changes that){turned}.")
    lowest = min(np.min(position[:, 2], initial=0.0, where=np.isfinite(position[:, 2])) for position in positions)
    if lowest < -0.3:
        part.note(f"Heights go down to {lowest:.2f} m: either the origin is not on the floor, or another axis is up.")
