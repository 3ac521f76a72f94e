"""Bringing one file's bodies into the order of time and onto axes with z up, with NaN where tracking was lost."""

import numpy as np

from mqs_flight.formats.recordings.identity import Trust
from mqs_flight.formats.recordings.part import Body, Clock, Part, Samples, Source
from mqs_flight.formats.recordings.repair import clock, lost_poses
from mqs_flight.formats.recordings.repair.interleaving import drop_second_source
from mqs_flight.model.arrays import Bools, Floats
from mqs_flight.model.record import Series
from mqs_flight.model.text import counted

MAX_COORDINATE_M = 1e7  # some writers mark a lost pose with a huge number
_Z_UP = {  # by the axis that points up: our x, y and z in the recording's axes. All are rotations.
    "z": "+x +y +z",
    "y": "+x -z +y",
    "x": "-z +y +x",
    "-z": "+x -y -z",
    "-y": "+x +z -y",
    "-x": "+z +y -x",
}


def tidy(part: Part) -> None:
    foreign = part.clock is not Clock.STATION  # our own tracker has already marked what it lost
    for body in part.bodies:
        body.source = body.source or Source("body", body.name, len(body.t))
        _turn(body, part.options.up or part.up)
        if body.position is not None:
            _blank(body, part, foreign)
            _order_positions(body, part)
        _order_signals(body, part)
    if all(body.phase is None for body in part.bodies):  # an export of someone else's recording has no phases
        _mark_frozen(part)
    if foreign or part.options.up:
        _note_axes(part)


def _lose(body: Body, rows: Bools, why: str) -> None:
    assert body.position is not None and body.source
    body.position[rows] = np.nan
    if body.quaternion is not None:
        body.quaternion[rows] = np.nan
    body.source.losses.append(why)


def _blank(body: Body, part: Part, foreign: bool) -> None:
    """Before the rows are sorted, while a table's setpoints still lie on the same rows."""
    assert body.position is not None
    if (unknown := ~_is_place(body.position)).any():
        _lose(body, unknown, "it was not tracked")
    beside = body.reference.values if body.reference is not None and body.reference.t is body.t else None
    if foreign and (zeros := lost_poses.written_as_zero(body.position, body.quaternion, beside)).any():
        _lose(body, zeros, "a pose of all zeros is lost tracking")
        poses = counted(int(zeros.sum()), "pose")
        part.note(f"{body.name or 'The drone'} has {poses} of all zeros, which mqs takes for lost tracking.")


def _is_place(points: Floats) -> Bools:
    return np.abs(points[:, 0]) + np.abs(points[:, 1]) + np.abs(points[:, 2]) < MAX_COORDINATE_M


def _rises(t: Floats) -> bool:
    """Strictly, and with no stamp of zero among dates."""
    return bool(np.isfinite(t).all() and (np.diff(t) > 0).all() and (not len(t) or t[-1] - t[0] < clock.MAX_DURATION_S))


def _order_positions(body: Body, part: Part) -> None:
    assert body.position is not None and body.source
    if not _rises(body.t):
        t, rows = clock.in_order(body.t, body.position, part, body.source.losses)
        body.keep(rows, t)
    if not body.name:  # the rows of several drones must not pass for several sources of one
        clock.check_repeats(body.t, body.position, part)
    drop_second_source(body, part)
    if not _rises(body.t):
        clock.check_repeats(body.t, body.position, part)
        t, rows = clock.without_repeats(body.t, body.position, part, body.source.losses)
        body.keep(rows, t)
    clock.check_duration(body.t, part)


def _order_signals(body: Body, part: Part) -> None:
    def ordered(t: Floats, values: Floats, losses: list[str]) -> tuple[Floats, Floats]:
        for step in (clock.in_order, clock.without_repeats):
            if not _rises(t):
                t, rows = step(t, values.reshape(len(t), -1), part, losses)
                values = values[rows]
        clock.check_duration(t, part)
        return t, values

    if body.reference is not None:
        body.reference.values[~_is_place(body.reference.values)] = np.nan
        body.reference_source = body.reference_source or Source("columns", "plan", len(body.reference.t))
        body.reference = Samples(*ordered(*body.reference, body.reference_source.losses))
    body.channels = {key: Series(*ordered(*series, [])) for key, series in body.channels.items()}
    if body.position is None:
        body.t = next((signal.t for signal in (body.reference, *body.channels.values()) if signal), body.t[:0])


def _mark_frozen(part: Part) -> None:
    placed = [(body, body.position) for body in part.bodies if body.position is not None]
    for body, position in placed:
        stretches, rows = lost_poses.frozen(body.t, position), np.flatnonzero(np.isfinite(position[:, 0]))
        never_moves = body.reference is not None and len(rows) > 10 and (position[rows] == position[rows[0]]).all()
        if never_moves and any(lost_poses.has_noise(other[np.isfinite(other[:, 0])][:100]) for _, other in placed):
            stretches = [rows[1:]]
        if stretches:
            longest = max(stretches, key=len)
            first = min(other.t[0] for other, _ in placed if len(other.t))
            start, end = body.t[longest[0] - 1] - first, body.t[longest[-1]] - first
            others = f", and {counted(len(stretches) - 1, 'more time')}" if len(stretches) > 1 else ""
            part.note(
                f"The position of {body.name or 'the drone'} is frozen from {start:.2f} to {end:.2f} s{others}: "
                "it repeats to the last digit, as when a tracker resends its last pose. That counts as lost tracking."
            )
            assert body.source
            body.frozen = np.isin(np.arange(len(body.t)), np.concatenate(stretches))
            body.source.losses.append("a frozen pose is lost tracking")


def _turn(body: Body, up: str) -> None:
    if up == "z":
        return
    axes = ["xyz".index(axis[1]) for axis in _Z_UP[up].split()]
    signs = np.array([1.0 if axis[0] == "+" else -1.0 for axis in _Z_UP[up].split()])
    for values in (body.position, body.setpoint, None if body.reference is None else body.reference.values):
        if values is not None:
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
        part.state("frame", f"The file's {up.upper()} axis is up, as --up says{turned}.")
    elif all(body.trust is Trust.ESTIMATED for body in part.bodies if body.position is not None):
        part.state("frame", "The axes are those of the drone's estimator, with z up.")
    else:
        part.state("frame", f"The file's {up.upper()} axis was taken to point up (--up changes that){turned}.")
    lowest = min(np.min(position[:, 2], initial=0.0, where=np.isfinite(position[:, 2])) for position in positions)
    if lowest < -0.3:
        part.note(f"Heights go down to {lowest:.2f} m: either the origin is not on the floor, or another axis is up.")
