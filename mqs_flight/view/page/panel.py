"""The written half of the page, as HTML. The templates escape every name and message."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from mqs_flight.model.text import printable
from mqs_flight.view.page.scene import IN_PLACE_M
from mqs_flight.view.showing import Note
from mqs_flight.view.snapshot import Snapshot, deviation_colours


def notes_html(notes: Sequence[Note], heading: str = "") -> str:
    return str(_macros().notes(notes, heading))


def drones_html(snapshot: Snapshot, delta: float | None) -> str:
    """A column with nothing in it is left out."""
    columns = {
        "Slot": ["" if name == f"slot {slot}" else str(slot or "") for name, slot, _ in snapshot.stickers],
        "State": [] if snapshot.placing else list(snapshot.states),
        "Move it by, cm": list(_moves(snapshot)) if snapshot.placing else [],
        "Deviation, cm": [] if snapshot.placing else _numbers(100 * snapshot.deviation, 1),
        "Battery, V": _numbers(snapshot.battery_v, 2),
        "Link silent, ms": _numbers(1000 * snapshot.link_age_s, 0),
    }
    if np.isnan(snapshot.deviation).all() and np.isnan(snapshot.battery_v).all():  # there is room for them
        columns |= {f"{axis}, m": _numbers(snapshot.position[:, k], 2) for k, axis in enumerate("xyz")}
    columns = {title: cells for title, cells in columns.items() if any(cells)}
    tints = snapshot.body_colours().tolist(), deviation_colours(snapshot.deviation, delta).tolist()
    return str(_macros().drones(snapshot.clock, zip(snapshot.labels(), *tints, strict=True), columns))


def _numbers(values: np.ndarray, decimals: int) -> list[str]:
    return [f"{value:z.{decimals}f}" if np.isfinite(value) else "" for value in values]


def _moves(snapshot: Snapshot) -> Iterator[str]:
    for position, slot in zip(snapshot.position, snapshot.planned, strict=True):
        x, y = (slot - position)[:2]
        if np.isnan(position).any() or np.isnan(slot).any():
            yield "not seen" if np.isnan(position).any() else ""
        else:
            yield "in place" if np.hypot(x, y) <= IN_PLACE_M else f"x {100 * x:+z.0f}, y {100 * y:+z.0f}"


@cache
def _macros() -> Any:
    environment = Environment(
        loader=PackageLoader("mqs_flight.view.page", "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=lambda value: "\n".join(map(printable, value.split("\n"))) if type(value) is str else value,
        trim_blocks=True,
    )
    return environment.get_template("panel.html").module
