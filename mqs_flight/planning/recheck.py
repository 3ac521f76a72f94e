"""Certifying a plan that was read from a file, where anything may have been changed."""

from collections.abc import Iterator
from dataclasses import astuple, replace

import numpy as np

from mqs_flight.model.arena import Arena
from mqs_flight.model.arrays import lengths
from mqs_flight.model.curves import bezier, compressed
from mqs_flight.model.curves.trajectory import MEMORY_BYTES, Trajectory
from mqs_flight.model.errors import NoSafePlanError
from mqs_flight.model.mission import Mission
from mqs_flight.model.plan import Plan
from mqs_flight.model.settings import MAX_DURATION_S, MAX_LENGTH_M
from mqs_flight.planning.certificate import certify, control_points
from mqs_flight.planning.compensation.shaper import MOST_LEARNT
from mqs_flight.planning.planner import limit_warnings, shortfalls

_JUMP = 0.02  # of δ: what rounding may leave between two pieces, or between the leaders' heights
_SPEED_JUMP = 0.05  # m/s, beyond the rounding of the compressed format


def differences(plan: Plan, mission: Mission) -> Iterator[str]:
    """In what the plan was made for another mission."""
    ours, theirs = plan.formation, mission.formation
    if not _same((plan.arena.min, plan.arena.max), (mission.arena.min, mission.arena.max)):
        yield "the arena's bounds"
    if not _same_obstacles(plan.arena, mission.arena):
        yield "the obstacles"
    if ours.count != theirs.count:
        yield f"the number of drones ({ours.count}, not {theirs.count})"
    elif not _same((ours.reference, ours.weight_matrix), (theirs.reference, theirs.weight_matrix)):
        yield "the formation"
    for key, own, wanted in ("delta", plan.delta, mission.delta), ("epsilon", plan.epsilon, mission.epsilon):
        if not _same((own,), (wanted,)):
            yield f"safety.{key} ({own:.4g} m, not {wanted:.4g} m)"


def _same(first: tuple[object, ...], second: tuple[object, ...]) -> bool:
    pairs = ((np.asarray(a, float), np.asarray(b, float)) for a, b in zip(first, second, strict=True))
    return all(a.shape == b.shape and np.allclose(a, b, rtol=0.0, atol=1e-6) for a, b in pairs)


def _same_obstacles(first: Arena, second: Arena) -> bool:
    """In any order."""
    left = list(second.obstacles)
    for one in first.obstacles:
        twins = (k for k, other in enumerate(left) if type(one) is type(other) and _same(astuple(one), astuple(other)))
        if (twin := next(twins, None)) is None:
            return False
        del left[twin]
    return not left


def recertified(plan: Plan, mission: Mission) -> Plan:
    """With a certificate of the numbers that the drones would get. Raises NoSafePlanError."""
    with np.errstate(all="ignore"):
        plan = replace(plan, leaders=tuple(map(_as_uploaded, plan.leaders)))
        if flaw := next(_flaws(plan), None):
            raise NoSafePlanError(flaw)
    certificate, claimed = certify(plan), plan.certificate
    for what, value, needed in shortfalls(plan, certificate):
        raise NoSafePlanError(f"it keeps a {what} of only {value:.4g} m, where {needed:.4g} m is needed")
    too_quick = limit_warnings(mission, certificate)
    approved = claimed and (  # a fixed duration may exceed the limits, and the plan then says so
        certificate.max_speed_m_s <= 1.001 * claimed.max_speed_m_s
        and certificate.max_acceleration_m_s2 <= 1.001 * claimed.max_acceleration_m_s2
    )
    if too_quick and not approved:
        raise NoSafePlanError(f"it is quicker than its certificate says. {too_quick[0].rstrip('.')}")
    return replace(plan, certificate=certificate, warnings=tuple(dict.fromkeys((*plan.warnings, *too_quick))))


def _as_uploaded(leader: Trajectory) -> Trajectory:
    held = Trajectory(leader.durations.astype(np.float32), leader.coefficients.astype(np.float32))
    if leader.compressed is None:
        return held
    try:
        decoded = compressed.decode(leader.compressed)
    except ValueError as error:
        raise NoSafePlanError(str(error)) from None
    if not _same((held.durations, held.coefficients), (decoded.durations, decoded.coefficients)):
        raise NoSafePlanError("a leader's compressed trajectory differs from its coefficients")
    return decoded


def _flaws(plan: Plan) -> Iterator[str]:
    """What the certificate takes for granted. Each test relies on those before it."""
    durations = plan.leaders[0].durations.astype(float)
    if any(not np.array_equal(leader.durations, durations) for leader in plan.leaders):
        yield "the leaders' pieces differ in their durations"
    if not (durations.min() > 1e-6 and plan.duration <= 1.001 * MAX_DURATION_S):
        yield f"a piece takes no time, or all take more than {MAX_DURATION_S:g} s"
    if (size := max(len(leader.memory_image()) for leader in plan.leaders)) > MEMORY_BYTES:
        yield f"a trajectory takes {size} bytes, and a drone holds {MEMORY_BYTES}"
    if any(leader.coefficients[:, 3].any() for leader in plan.leaders):
        yield "a leader turns about its own axis, which no plan does"
    points = control_points(plan.leaders)
    if not np.abs(points).max() < 100.0 * MAX_LENGTH_M:
        yield "a leader leaves the arena"
    if (jump := lengths(points[1:, :, 0] - points[:-1, :, -1]).max(initial=0.0)) > _JUMP * plan.delta:
        yield f"a leader jumps by {jump:.3g} m between two pieces"
    velocities, rest = bezier.derivative(points) / durations[:, None, None, None], np.zeros((1, 3, 3))
    steps = lengths(np.vstack([velocities[:, :, 0], rest]) - np.vstack([rest, velocities[:, :, -1]])).max()
    if steps > _SPEED_JUMP + (0.025 / durations.min() if plan.leaders[0].compressed else 0.0):
        yield f"a leader's velocity jumps by {steps:.3g} m/s, between two pieces or at an end"
    if (tilt := np.ptp(bezier.cut(points, 8)[..., 2], axis=1).max()) > max(_JUMP * plan.delta, 0.003):
        yield f"the leaders' heights differ by {tilt:.3g} m, so the formation is not level"
    learnt = plan.compensation.learnt if plan.compensation else None
    if learnt is not None and (most := lengths(learnt).max()) > 1.01 * MOST_LEARNT:
        yield f"its learnt correction reaches {most:.3g} m/s², and at most {MOST_LEARNT:g} m/s² is ever learnt"
