import json
import os
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from mqs_flight.cli.main import COMMANDS, build_app


def mqs(*arguments):
    return CliRunner().invoke(build_app(), list(map(str, arguments)))


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example_and_the_shared_flags(command):
    text = " ".join(mqs(command, "--help").stdout.split())
    assert f"Example: mqs {command}" in text
    assert "--json" in text
    assert "-o," in text or command == "view"  # which writes nothing


def test_help_loads_nothing_heavy():
    code = "import sys, mqs_flight.cli.main as m; m.build_app(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "numba", "pydantic", "cflib", "matplotlib"} & set(loaded)


def test_bad_input_is_one_json_object_and_status_2(tmp_path):
    result = mqs("dry-run", "indoor", "--fault", "link:99@1", "--json", "-o", tmp_path)
    assert result.exit_code == json.loads(result.stdout)["exit_status"] == 2
    assert "link:99@1" in result.stderr


def test_check_offline_reads_the_fleet_that_init_writes(tmp_path):
    assert mqs("init", "small-lab", "-o", tmp_path).exit_code == 0
    result = mqs("check", tmp_path / "small-lab.yaml", "--fleet", tmp_path / "fleet.yaml", "--offline", "--json")
    document = json.loads(result.stdout)
    assert (result.exit_code, document["ok"], len(document["drones"])) == (0, True, 4)
    short = mqs("check", "indoor", "--fleet", tmp_path / "fleet.yaml", "--offline")
    assert short.exit_code == 3
    assert "needs 8" in short.stdout


def test_fly_refuses_a_duration_that_is_predicted_to_exceed_delta(tmp_path):
    mqs("init", "small-lab", "-o", tmp_path)
    hasty = ["--set", "planner.duration=5", "--set", "flight.follow=position"]
    result = mqs(
        "fly", "small-lab", *hasty, "--fleet", tmp_path / "fleet.yaml", "--yes", "--json", "-o", tmp_path / "out"
    )
    assert (result.exit_code, json.loads(result.stdout)["outcome"]) == (3, "refused")
    assert "planner.duration" in result.stderr


@pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")
@pytest.mark.parametrize("redirection", ["| true", "2>&-", ">&-"])
def test_a_closed_output_keeps_the_exit_status(redirection):
    script = f'set -o pipefail; env -u PYTHONUNBUFFERED "$0" -m mqs_flight init {redirection}'
    assert subprocess.run(["bash", "-c", script, sys.executable], capture_output=True).returncode == 0
