"""The tutorial's own commands and file edits, read from the page and run in order.

Mock hardware on a virtual clock stands in for the radio and the cameras, so the machine's speed changes nothing.
"""

import json
import re
import shlex
import signal
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml
from typer.testing import CliRunner

from mqs_flight.cli import console
from mqs_flight.cli.main import build_app
from mqs_flight.formats.profile_file import load_profile
from mqs_flight.model.simulation import SimulationSettings
from mqs_flight.sim.lab import Lab
from mqs_flight.sim.testbed import VirtualClock
from mqs_flight.view.page import watching as page
from mqs_flight.workflows.flights import flying
from mqs_flight.workflows.flights.mock_hardware import MockHardware
from mqs_flight.workflows.mocap import watching as mocap
from tests.manual.pages import ROOT, blocks

TUTORIAL = ROOT / "docs/tutorial.md"


def stood(fleet):
    """As the tutorial asks: a hand's breadth from its slot on the take-off sheet, and one alone near slot 4."""
    plan = json.loads(Path("plan/plan.json").read_text(encoding="utf-8"))
    start = plan["waypoints_m"][0]
    slots = [(start[0] + x + 0.06, start[1] + y - 0.04, 0.0) for x, y in (d["reference_m"] for d in plan["drones"])]
    return replace(fleet, drones=tuple(replace(d, position_m=slots[-1 - n]) for n, d in enumerate(fleet.drones)))


@pytest.fixture
def truths(monkeypatch):
    """Puts mock hardware where the real would be, and gathers what really happened in each flight."""
    found, clock = [], SimpleNamespace()

    @contextmanager
    def open_station(setup, simulation, recorder, operator):
        setup = replace(setup, fleet=stood(setup.fleet))
        lab = MockHardware(setup, setup.profiles[0], None, simulation, 0, yaws=[0.1] * 4, level_x=0.0)
        yield lab.station(recorder, operator)
        if recorder:
            found.append(lab.truth())

    def open_poses(fleet, _):
        lab = Lab(stood(fleet), load_profile("cf21-mellinger"), None, SimulationSettings(), 0)
        time = VirtualClock(0.0, lab.advance)
        vars(clock).update(now=time.now, sleep_until=time.sleep_until)
        vars(lab.mocap).update(protocol="mock", reports_latency=False, dropped=0)
        return lab.mocap

    def look(_page, showing, _stopped):
        assert showing().banner.text == "Replay of indoor, simulated"

    monkeypatch.setattr(flying, "open_station", open_station)
    monkeypatch.setattr(mocap, "open_poses", open_poses)
    monkeypatch.setattr(mocap, "WallClock", lambda: clock)
    monkeypatch.setattr(page, "opened_page", lambda _: nullcontext(SimpleNamespace(port_warning="", url="", port=0)))
    monkeypatch.setattr(page, "keep_showing", look)
    monkeypatch.setattr(console, "key_reader", lambda: nullcontext(lambda: ""))
    on_termination = signal.getsignal(signal.SIGTERM)  # `mqs view` takes it over
    yield found
    signal.signal(signal.SIGTERM, on_termination)


def edit(text):
    """A block that begins with `# in FILE` replaces those sections of the file."""
    path = Path(re.match(r"# in (\S+)\n", text)[1])
    path.write_text(yaml.safe_dump(yaml.safe_load(path.read_text("utf-8")) | yaml.safe_load(text)), "utf-8")


def run(line):
    stated = re.search(r"# ends with exit status (\d)", line)
    result = CliRunner().invoke(build_app(), shlex.split(line, comments=True)[1:], input="y\n")
    print(f"$ {line}\n{result.output}")
    assert result.exit_code == (int(stated[1]) if stated else 0), line
    return result.output


def wording(text):
    """Without the numbers, which differ from machine to machine."""
    return re.sub(r"[-+]?\d[\d.]*(?: [cm]?m\b)?", "#", " ".join(text.split()))


def test_a_reader_gets_from_an_empty_folder_to_the_swarm(tmp_path, monkeypatch, truths):
    monkeypatch.chdir(tmp_path)
    printed = ""
    for language, text in blocks(TUTORIAL):
        if language == "yaml":
            edit(text)
        for line in text.splitlines():
            if language == "sh" and line.startswith("cd "):
                monkeypatch.chdir(line[3:])
            elif language == "sh":
                printed = run(line)
            elif language == "text":
                assert wording(line) in wording(printed)

    assert [(len(truth["landed"]), truth["crashed"], truth["collisions"]) for truth in truths] == [
        (1, [], 0),
        (4, [], 0),
        (4, [], 0),
    ]
    one, swarm = (json.loads(Path(name, "summary.json").read_text("utf-8")) for name in ("one", "swarm"))
    assert [drone["virtual"] for drone in one["drones"]] == [True, True, True, False]
    assert not any(drone["virtual"] for drone in swarm["drones"])
    assert (one["real"]["verdict"], swarm["verdict"]) == ("within", "within")
