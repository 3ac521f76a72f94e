"""The page in a real browser."""

import json
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager
from dataclasses import replace
from queue import SimpleQueue

import numpy as np
import pytest

pytest.importorskip("viser")
pytest.importorskip("playwright")

from playwright.sync_api import expect

from mqs_flight.flight.operator import Unattended
from mqs_flight.flight.preflight.checks import Check
from mqs_flight.model.record import Event
from mqs_flight.view.live.feed import live_view
from tests.analysis.flights import bump, flown, straight_plan, write_log
from tests.view.browser import PATIENCE_MS, chromium, visit
from tests.view.statuses import status_of

PLAN = straight_plan(5)
NAMES = ("<img src=x onerror=alert(1)>", "cf2", "Zoë", "cf4", "v5")
COARSE = {"device_scale_factor": 0.25}  # without a graphics card, pixels are most of the cost
expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="module")
def browser():
    with chromium() as found:
        yield found or pytest.skip("Chromium is not installed")


@contextmanager
def viewing(*arguments):
    command = [sys.executable, "-m", "mqs_flight", "view", *map(str, arguments), "--port", "0", "--json"]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, json.loads("".join(iter(process.stdout.readline, "}\n")) + "}")["url"]
        finally:
            process.kill()


def test_a_replay_jumps_drags_and_plays_and_says_when_it_has_stopped(browser, tmp_path):
    record = flown(PLAN, bump(PLAN, 4, 0.2, 3.0, 0.5), NAMES)
    record = replace(record, events=(*record.events, Event(7.0, 2, "battery", "warn", "3.2 V")))
    peak = 0.2 * np.linalg.inv(np.eye(5) - PLAN.formation.weight_matrix)[3, 3]
    with viewing(write_log(record, tmp_path / "flight.mcap")) as (process, url):
        tab = visit(browser, url, **COARSE)
        clock = tab.locator("#clock")
        expect(tab.locator(".notes .fail")).to_contain_text("exceeded (simulated): cf4 (slot 4) strayed most")
        tab.get_by_text("Go to the worst moment").click()
        expect(clock).to_have_text("3.00 s, mission")
        expect(tab.locator("#drones tr", has_text="cf4")).to_contain_text(f"{100 * peak:.1f}")
        expect(tab.locator("#banner")).to_have_text("Replay of straight, simulated")
        assert "<img src=x" in tab.inner_text("#drones") and not tab.locator(".mqs img").count()

        tab.locator("input[value='choose one']").first.click()
        tab.get_by_role("option", name="battery: cf2 (slot 2)").click()
        expect(clock).to_have_text("5.00 s, mission")

        thumb = tab.get_by_role("slider").first.bounding_box()
        tab.mouse.move(thumb["x"] + thumb["width"] / 2, thumb["y"] + thumb["height"] / 2)
        tab.mouse.down()
        tab.mouse.move(0, thumb["y"])
        tab.mouse.up()
        expect(clock).to_have_text("−2.00 s, forming")

        tab.get_by_text("Play", exact=True).click()
        expect(clock).not_to_contain_text("forming")
        process.terminate()
        expect(tab.locator("#no-data")).to_contain_text("has stopped")
        assert process.wait() == 0 and tab.complaints == []
        tab.close()


def test_the_live_page_follows_the_swarm_and_never_shows_old_data_as_live(browser):
    said, warnings, now, over = SimpleQueue(), [], [status_of(PLAN, names=NAMES, off=[0.3, 0, 0])], threading.Event()

    def station():
        while not over.wait(0.1):
            for status in now:
                operator.show(status)

    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        live_view(Unattended(), PLAN, taken.getsockname()[1], said.put, warnings.append) as operator,
    ):
        threading.Thread(target=station, daemon=True).start()
        operator.tell(Check("battery", "cf2", "fail", "<b>3.3 V</b>"))
        tab = visit(browser, said.get(timeout=120).removeprefix("View: "), **COARSE)
        cover, scene = tab.locator("#no-data"), {"x": 0, "y": 200, "width": 400, "height": 300}
        assert any("is taken" in warning for warning in warnings)
        expect(tab.locator("#drones")).to_contain_text("x -30, y +0")
        expect(tab.locator(".fail")).to_have_text("battery, cf2: <b>3.3 V</b>")
        pictures = []
        for t in 0.0, 8.0:
            now[:] = [status_of(PLAN, t, names=NAMES, virtual=(5,))]
            expect(tab.locator("#clock")).to_have_text(f"{t} s, mission")
            expect(cover).to_be_hidden()
            pictures.append(tab.screenshot(clip=scene))
        assert pictures[0] != pictures[1]
        expect(tab.locator("#drones")).to_contain_text("virtual v5")

        now.clear()
        expect(cover).to_contain_text("No data from the ground station")
        now.append(status_of(PLAN, 8.0))
        expect(cover).to_be_hidden()
        operator._feed._process.kill()
        expect(cover).to_contain_text("lost the ground station")
        over.set()
    assert tab.complaints == []
    tab.close()
