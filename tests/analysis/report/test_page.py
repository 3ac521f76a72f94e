import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

from mqs_flight.analysis.diagnosis.advice import diagnose
from mqs_flight.analysis.evidence import gather
from mqs_flight.analysis.judgement import Criteria
from mqs_flight.analysis.report.chart import Chart, Line
from mqs_flight.analysis.report.charts import Charts
from mqs_flight.analysis.report.figures import save_chart, save_flight_figures
from mqs_flight.analysis.report.page import render_report
from mqs_flight.analysis.report.replay import frame_times
from mqs_flight.analysis.report.scene import View, silhouettes
from mqs_flight.analysis.spans import Span
from mqs_flight.analysis.summary import summarise
from mqs_flight.model.arena import Arena, Mesh
from mqs_flight.model.record import Event
from tests.analysis.flights import DELTA, bump, flown, straight_plan

HOSTILE = '</script><img src=x onerror="window.struck=1">{{7*7}}$\\x$\'\x1b[2J'
QUIET_BROWSER = ["--disable-gpu", "--disable-background-networking", "--disable-component-update", "--disable-sync"]


def page_of(record):
    evidence = gather(record, Criteria())
    return render_report(evidence, summarise(evidence, diagnose(evidence)))


def hostile_flight():
    plan = replace(straight_plan(), name=HOSTILE)
    record = flown(plan, bump(plan, 5, 0.2, 3.0, 1.0), names=[HOSTILE, "b", "c", "d", "e"])
    events = (*record.events, Event(11.0, 1, HOSTILE, HOSTILE, HOSTILE))
    return replace(record, source=HOSTILE, notes=(HOSTILE,), events=events)


def test_names_stay_text_and_nothing_is_fetched():
    page = page_of(hostile_flight())
    assert "<img" not in page and "\x1b" not in page
    assert "&lt;/script&gt;&lt;img src=x" in page and "{{7*7}}" in page
    assert not re.search(r"https?:|@import|<link[^>]*stylesheet|<script[^>]*src", page)


def test_the_page_says_where_its_positions_come_from():
    simulated = flown(straight_plan())
    served = replace(simulated, header=replace(simulated.header, kind="flight"))
    real = replace(served, header=replace(served.header, positioning="onboard"), onboard=True)
    labels = [("Simulated" in page, "on-board estimates" in page) for page in map(page_of, (simulated, served, real))]
    assert labels == [(True, False), (True, False), (False, True)]


def test_one_sample_among_many_drones_survives_in_the_chart_and_the_replay():
    plan = straight_plan(49, 80.0)
    noise = np.random.default_rng(0).normal(0, 0.001, (8301, 49, 3))
    record = flown(plan, lambda t: bump(plan, 30, 0.3, 77.77, 0.005)(t) + noise)
    evidence = gather(record, Criteria())
    worst, chart = evidence.judgement.worst, Charts(evidence).deviation()[0]
    assert worst.t == 79.77
    assert next(line for line in chart.lines if line.drone == 30).values.max() == 100 * worst.value
    assert worst.t in frame_times(evidence, Span(0, 83))
    assert len(page_of(record).encode()) < 3e6


def test_a_hole_in_a_mesh_stays_open():
    ring = np.array([[-2, -2], [2, -2], [2, 2], [-2, 2], [-1, -1], [1, -1], [1, 1], [-1, 1]])
    faces = [face for k in range(4) for face in ([k, (k + 1) % 4, 4 + k], [(k + 1) % 4, 4 + k, 4 + (k + 1) % 4])]
    arena = Arena((-3, -3, 0), (3, 3, 2), (Mesh(np.column_stack([ring, np.ones(8)]), np.array(faces)),))
    ((polygons, _),) = silhouettes(arena, View("", (0, 1)))
    assert sum(np.linalg.det(triangle[1:] - triangle[0]) / 2 for triangle in polygons) == pytest.approx(16 - 4)


def test_figures_come_as_png_and_pdf(tmp_path):
    save_flight_figures(gather(hostile_flight(), Criteria()), tmp_path)
    save_chart(Chart("named", "a", "", "", Span(0, 1), (Line(np.arange(2), np.arange(2), HOSTILE),)), tmp_path, HOSTILE)
    for name in ("deviation", "separation", "clearance", "stretch", "paths", "graph", "named"):
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (tmp_path / f"{name}.pdf").read_bytes().startswith(b"%PDF")


def test_the_replay_in_a_browser(tmp_path):
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if chromium is None:
        pytest.skip("Chromium is not on the PATH")
    playwright = pytest.importorskip("playwright.sync_api")
    record = hostile_flight()
    (tmp_path / "report.html").write_text(page_of(record), encoding="utf-8")
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium, args=QUIET_BROWSER).new_page()
        problems, requests = [], []
        page.on("pageerror", lambda error: problems.append(error))
        page.on("console", lambda message: problems.append(message.text))
        page.on("request", lambda request: requests.append(request.url))
        page.goto((tmp_path / "report.html").as_uri())

        def drawn(view, kind):
            """Drone 5's mark in metres, read off the screen against the room's outline."""
            svg, arena = page.locator("svg.view").nth(view), record.plan.arena
            mark, room = (
                svg.locator(selector).evaluate("e => e.getBoundingClientRect().toJSON()")
                for selector in (f'.drone[data-drone="5"] .{kind} circle', ".room")
            )
            scale = (arena.max[0] - arena.min[0]) / room["width"]
            x = arena.min[0] + scale * (mark["x"] + mark["width"] / 2 - room["x"])
            up = arena.max[1 + view] - scale * (mark["y"] + mark["height"] / 2 - room["y"])
            return [x, up, scale * mark["width"] / 2]

        assert page.inner_text("#verdict .word") == "exceeded"
        assert page.inner_text("#clock") == "3.00 s, mission"
        track = record.tracks[4]
        worst_cm = 100 * np.linalg.norm(track.position - track.planned, axis=1).max()
        assert page.locator(".meter.over output").all_inner_texts() == [f"{worst_cm:.1f}"]
        assert drawn(0, "planned") == pytest.approx([*track.planned[500, :2], DELTA], abs=0.01)
        assert drawn(0, "flown")[:2] == pytest.approx(track.position[500, :2], abs=0.01)

        page.fill("#scrub", "6")
        assert page.locator(".meter.over").count() == 0
        assert drawn(1, "flown")[:2] == pytest.approx(track.position[800, ::2], abs=0.01)

        whole = page.locator(".hull").bounding_box()["width"]
        page.check("#close")
        assert page.locator(".hull").bounding_box()["width"] > 1.5 * whole

        page.click("#play")
        playwright.expect(page.locator("#clock")).to_have_text("9.00 s, landing", timeout=60_000)
        playwright.expect(page.locator("#play")).to_have_text("Play")
        page.click("#breaches button")
        assert page.inner_text("#clock") == f"{2 + 100 * DELTA / worst_cm:.2f} s, mission"
        assert page.evaluate("window.struck") is None

        page.set_viewport_size({"width": 360, "height": 740})
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        sizes = "texts => texts.map(e => parseFloat(getComputedStyle(e).fontSize) * e.getScreenCTM().a)"
        assert min(page.locator("svg text:visible").evaluate_all(sizes)) > 9
    assert (problems, len(requests)) == ([], 1)
