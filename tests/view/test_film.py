"""Films, decoded again and looked at."""

import json
from dataclasses import replace

import av
import numpy as np
import pytest
from PIL import Image, ImageSequence
from typer.testing import CliRunner

from mqs_flight.cli.main import build_app
from mqs_flight.view.snapshot import RED
from tests.analysis.flights import bump, flown, straight_plan, write_log

PLAN = straight_plan(4, 2.0)
RECORD = flown(PLAN, bump(PLAN, 4, 0.3, 1.0, 0.3), ["$\\a{$", "蜂", "\x1b[2J", "cf4"])
BADGE = (253, 241, 215)


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return write_log(RECORD, tmp_path_factory.mktemp("film") / "flight.mcap")


def export(*arguments):
    result = CliRunner().invoke(build_app(), ["export", *map(str, arguments), "--json"])
    return result.exit_code, json.loads(result.stdout)


def share(picture, colour):
    return (np.abs(np.asarray(picture, dtype=int) - colour).max(axis=2) < 12).mean()


@pytest.mark.filterwarnings("error")
def test_an_mp4_shows_the_breach_when_it_happens_and_says_that_it_is_simulated(log, tmp_path):
    status, result = export(log, "-o", tmp_path / "talk.mp4", "--start", 0, "--end", 2, "--speed", 5)
    with av.open(result["output"]) as container:
        stream = container.streams.video[0]
        assert (stream.codec_context.name, stream.pix_fmt, stream.average_rate) == ("h264", "yuv420p", 25)
        pictures = [frame.to_ndarray(format="rgb24") for frame in container.decode(stream)]
    assert (status, result["frames"], len(pictures), pictures[0].shape) == (0, 11, 11, (720, 1280, 3))
    assert np.argmax([share(picture, RED) for picture in pictures]) == 5
    assert all(share(picture[:60], BADGE) > 0.02 for picture in pictures)


def test_a_gif_of_a_real_flight_has_no_such_label_and_replaces_only_a_film(tmp_path):
    real = replace(RECORD, header=replace(RECORD.header, kind="flight", positioning="vicon"))
    arguments = write_log(real, tmp_path / "flight.mcap"), "-o", tmp_path / "a.gif", "--start", 0.76, "--end", 1
    assert export(*arguments)[0] == 0
    with Image.open(tmp_path / "a.gif") as gif:
        pictures = [np.array(frame.convert("RGB")) for frame in ImageSequence.Iterator(gif)]
        assert (len(pictures), gif.info["duration"]) == (4, 80)
    assert share(pictures[0][:30], BADGE) < 0.002 and share(pictures[-1], RED) > share(pictures[0], RED)
    assert export(*arguments[:-1], 0.8)[0] == 0
    Image.new("P", (2, 2)).save(tmp_path / "a.gif")
    assert "not overwritten" in export(*arguments)[1]["error"]


def test_a_recording_with_no_plan_or_room_is_filmed(tmp_path):
    table = tmp_path / "take.csv"
    table.write_text("t,x,y,z\n" + "".join(f"{k / 100},{k / 50},0,1\n" for k in range(17)), encoding="utf-8")
    assert export(table, "-o", tmp_path / "a.gif")[1]["frames"] == 3
    with Image.open(tmp_path / "a.gif") as gif:
        first, *_, last = (np.array(frame.convert("L"))[100:380] < 80 for frame in ImageSequence.Iterator(gif))
    assert np.nonzero(last)[1].mean() > np.nonzero(first)[1].mean() + 30


@pytest.mark.parametrize(
    ("name", "options", "said"),
    [
        ("a.avi", [], ".mp4 or .gif"),
        ("a.mp4", ["--speed", "nan"], "above 0"),
        ("a.mp4", ["--speed", "1e-9"], "over an hour"),
        ("a.mp4", ["--start", "9"], "from -2.00 to 3.00 s"),
        ("a.csv", ["--speed", "2"], "for a film"),
    ],
)
def test_mistakes_leave_no_file(log, tmp_path, name, options, said):
    status, result = export(log, "-o", tmp_path / name, *options)
    assert status == 2 and said in result["error"] and not list(tmp_path.iterdir())
