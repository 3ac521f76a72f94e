"""The accounts of a recording: what each file's bodies and references became, and how many of their samples count."""

from collections.abc import Sequence

import numpy as np

from mqs_flight.analysis.spans import finite_rows, sample_period
from mqs_flight.formats.recordings.identity import Trust
from mqs_flight.formats.recordings.part import SETPOINT_GAP_S, Body, Part, Source, listing
from mqs_flight.model.record import Account, Item


def account(part: Part, references: Sequence[Source], kept: Sequence[Body]) -> Account:
    """`references` are those that the file held when it was read: joining may have given them to another's body."""
    own = {id(source) for source in references}
    placed = [(body, body.source) for body in kept if body in part.bodies and body.source]
    guided = [(body, source) for body in kept if (source := body.reference_source) and id(source) in own]
    seen = [(body, source) for body, source in placed if source.samples]
    for estimated in (False, True):
        if sources := [source for body, source in seen if (body.trust is Trust.ESTIMATED) == estimated]:
            whose = ": the drone's own estimate" if estimated else ""
            part.state("position", f"Positions are from {_names(sources)}{whose}.")
    if not any(body.reference for body in kept):
        part.taken["reference"] = ["The recording has no setpoints."]
    if guided:
        part.state("reference", f"The recording's own setpoint is {_names([source for _, source in guided])}.")
    for body, _ in guided:
        _state_coverage(body, part)
    if bystanders := [body.name for body, _ in seen if any(other.reference for other in kept) and not body.reference]:
        part.state("reference", f"There is no setpoint for {listing(bystanders)}, and so no verdict.")
    items = [
        *(_item(source, "position", body.name, len(body.seen), "") for body, source in seen),
        *(_item(source, "reference", body.name, *_observed(body)) for body, source in guided),
        *part.items,
    ]
    return Account(str(part.path), part.format, {key: tuple(texts) for key, texts in part.taken.items()}, tuple(items))


def _state_coverage(body: Body, part: Part) -> None:
    """Take-off and landing often have no setpoints, but the user must know how much of the flight that is."""
    assert body.reference is not None
    given, seen = body.reference.t[finite_rows(body.reference.values)], body.seen
    if len(given) and len(seen):
        before, after = max(given[0] - seen[0], 0.0), max(seen[-1] - given[-1], 0.0)
        if before + after > SETPOINT_GAP_S:
            text = (
                f"{body.name} has no setpoint in its first {before:.1f} s and last {after:.1f} s, which are not judged."
            )
            part.state("reference", text)
            if given[-1] - given[0] < SETPOINT_GAP_S:
                part.doubt(f"{body.name} has setpoints for only {given[-1] - given[0]:.2f} s")


def _names(sources: Sequence[Source]) -> str:
    return listing(list(dict.fromkeys(source.group or source.name for source in sources)), 4, "; ")


def _item(source: Source, role: str, drone: str, used: int, loss: str) -> Item:
    reason = "; ".join(dict.fromkeys(filter(None, [*source.losses, loss]))) if used < source.samples else ""
    return Item(source.kind, source.name, role, reason, source.samples, used, drone)


def _observed(body: Body) -> tuple[int, str]:
    """How many of the reference's samples have a position beside them, and why the others do not count."""
    assert body.reference is not None
    t, seen = body.reference.t[finite_rows(body.reference.values)], body.seen
    reach = 0.6 * sample_period(body.t) + 1e-6
    used = int(np.count_nonzero(np.searchsorted(seen, t + reach) > np.searchsorted(seen, t - reach)))
    reasons = ["no setpoint is given"] * (len(t) < len(body.reference.t)) + ["there is no position"] * (used < len(t))
    return used, "; ".join(reasons)
