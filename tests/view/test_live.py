"""The feed, which must never endanger a flight, and what the page makes of it."""

import sys
import threading

import numpy as np
import pytest

from mqs_flight.flight import loop
from mqs_flight.flight.operator import Order, Unattended
from mqs_flight.flight.preflight.checks import Check
from mqs_flight.model.record import Event
from mqs_flight.view.live import feed
from mqs_flight.view.live.feed import live_view
from mqs_flight.view.live.story import Story
from mqs_flight.view.page.panel import drones_html
from tests.analysis.flights import straight_plan
from tests.flight.stage import staged
from tests.view.statuses import status_of

PLAN = straight_plan(5)


class Counting(Unattended):
    shown = told = 0

    def order(self):
        return Order.LAND

    def show(self, status):
        self.shown += 1

    def tell(self, news):
        self.told += 1


def stand_in(monkeypatch, code):
    monkeypatch.setattr(feed, "PROGRAM", (sys.executable, "-S", "-c", code))
    monkeypatch.setattr(feed, "END_DEADLINE_S", 0.1)


def fly(operator, ticks):
    """Far more than a pipe holds."""
    status = status_of(PLAN, 1.0)
    for tick in range(ticks):
        operator.show(status)
        operator.tell(Event(tick, 1, "link", "warn", str(tick) * 100))


def test_a_viewer_that_never_reads_holds_nothing_up_and_is_ended(monkeypatch):
    stand_in(monkeypatch, "import time; print('say hello', flush=True); time.sleep(600)")
    operator, said = Counting(), []
    with live_view(operator, PLAN, 0, said.append, pytest.fail) as watched:
        fly(watched, 2 * feed.BACKLOG)
        assert watched.order() == Order.LAND
        assert len(watched._feed.news) <= feed.BACKLOG
    assert (operator.shown, operator.told, said) == (2 * feed.BACKLOG, 2 * feed.BACKLOG, ["hello"])
    assert watched._feed._process.poll() is not None


@pytest.mark.parametrize(
    ("code", "reason"),
    [("print('fail no viser')", "no viser"), ("import os; print('say hi', flush=True); os._exit(9)", "has ended")],
)
def test_a_viewer_that_dies_is_one_warning(monkeypatch, code, reason):
    stand_in(monkeypatch, code)
    operator, warnings, warned = Counting(), [], threading.Event()
    with live_view(operator, PLAN, 0, print, lambda text: (warnings.append(text), warned.set())) as watched:
        assert warned.wait(120)
        fly(watched, 1000)
    assert operator.shown == 1000
    assert len(warnings) == 1 and reason in warnings[0]


def test_a_viewer_that_cannot_start_is_a_warning(monkeypatch, tmp_path):
    monkeypatch.setattr(feed, "PROGRAM", (str(tmp_path / "absent"),))
    operator, warnings = Counting(), []
    with live_view(operator, PLAN, 0, print, warnings.append) as watched:
        assert watched is operator
    assert "could not be started" in warnings[0]


def test_a_lingering_check_goes_on_showing_the_slots_until_it_is_cancelled():
    class Placing(Unattended):
        def order(self):
            return Order.LAND if len(shown) >= 5 else Order.NONE

        def show(self, status):
            shown.extend([status] * ("place the drones" in status.task))

    flight, shown = staged(), []
    plan = flight.prepared.job.plan
    assert loop.check_on_ground(flight.station(None, Placing()), plan, linger=True).passed
    snapshot = Story(plan, True).see(shown[4], 0.0)
    assert snapshot.by_slot(plan.formation)[:, :2] == pytest.approx(plan.positions(0.0)[:, :2], abs=0.04)


def test_on_the_floor_each_drone_has_the_stations_slot_and_the_way_to_it():
    off = np.zeros((5, 3))
    off[0, :2], off[2] = (0.4, -0.3), np.nan
    snapshot = Story(PLAN, False).see(status_of(PLAN, off=off, order=[3, 0, 4, 2, 1]), 0.0)
    assert [sticker.slot for sticker in snapshot.stickers] == [4, 1, 5, 3, 2]
    table = drones_html(snapshot, PLAN.delta)
    assert "x -40, y +30" in table and table.count("in place") == 3 and table.count("not seen") == 1


def test_events_have_names_and_the_missions_clock_and_a_loss_takes_the_banner():
    story = Story(PLAN, True)
    story.see(status_of(PLAN, order=[4, 3, 2, 1, 0], names="edcba"), 0.0)
    story.hear(Event(22.5, None, "phase", "mission"))
    story.hear(Event(24.5, 2, "tumble", "lost", "crashed"))
    story.see(status_of(PLAN, 2.0, names="abcde", virtual=(5,)), 1.0)
    assert story.events() == [("2.00 s: b (slot 2) crashed", "fail")]
    assert story.banner() == (
        "b (slot 2) crashed (straight: simulated, on mock hardware, with 1 virtual drone)",
        "fail",
    )


def test_a_check_that_one_drone_fails_is_not_listed_as_passed():
    story = Story(PLAN, False)
    for check in ("battery", "cf1", "ok", ""), ("radio", None, "ok", ""), ("battery", "cf2", "fail", "3.3 V"):
        story.hear(Check(*check))
    assert story.checks() == [("battery, cf2: 3.3 V", "fail"), ("passed: radio", "ok")]
