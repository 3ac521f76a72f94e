"""The accounts of a recording reach the console, the report and the JSON."""

import json

import numpy as np
from typer.testing import CliRunner

from mqs_flight.cli.main import build_app
from tests.formats.recordings.analysed import line
from tests.formats.recordings.bags import Stream, link, static, write_bag

T = np.arange(41) / 20
PATH = line(T, (0, 0, 1))


def test_everything_in_a_bag_is_used_or_listed_with_a_reason(tmp_path):
    streams = [
        *(static("world", "mocap", (0, 0, 0)), static("world", "<b>lamp", (1, 1, 3))),
        *(
            link("mocap", "cf1", T[:31], PATH[:31]),
            Stream("/cf1/pose", T, PATH + 0.01),
            Stream("/cf1/setpoint", T, PATH),
        ),
        *(Stream("/goal_pose", T[:1], PATH[:1]), Stream("/cf9/pose", T[:0], PATH[:0])),
    ]
    arguments = ["analyze", str(write_bag(tmp_path / "bag", streams)), "--delta", "0.1", "-o", str(tmp_path / "out")]
    result = CliRunner().invoke(build_app(), arguments)
    (account,) = json.loads((tmp_path / "out/summary.json").read_text(encoding="utf-8"))["accounts"]
    assert result.exit_code == 1
    assert {item["name"]: (item["used_as"], item["samples_used"], item["samples"]) for item in account["items"]} == {
        "mocap to cf1 on /tf": ("position", 31, 31),
        "/cf1/setpoint": ("reference", 31, 41),
        "world to mocap on /tf_static": ("frame", 1, 1),
        "world to <b>lamp on /tf_static": (None, 0, 1),
        "/cf1/pose": (None, 0, 41),
        "/goal_pose": (None, 0, 1),
        "/cf9/pose": (None, 0, 0),
    }
    report, console = (tmp_path / "out/report.html").read_text(encoding="utf-8"), " ".join(result.output.split())
    assert "<b>lamp" not in report and "31 of 41" in report and "31 of 41" in console
    reasons = [item["reason"] for item in account["items"] if item["share_used"] != 1]
    for text in (*reasons, *(account[aspect] for aspect in ("time", "position", "reference", "units", "frame"))):
        assert text in console and text.replace("'", "&#39;") in report
