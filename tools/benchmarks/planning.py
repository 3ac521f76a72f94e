"""`mqs plan indoor` as a user runs it, and the durations that the methods and follower laws need."""

import math
import os
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.model.errors import NoSafePlanError
from mqs_flight.planning.planner import plan_mission
from mqs_flight.workflows.missions.planning import make_plan
from tools.benchmarks.table import row

DETOURS = ("indoor", "small-lab", "paper-hall", "paper")
FOLLOWED = ("indoor", "small-lab", "paper-hall")


def run_command(*arguments):
    """Wall seconds, CPU seconds and peak megabytes. Windows is not supported."""
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        command = [sys.executable, "-m", "mqs_flight", *arguments, "-o", folder]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if os.waitstatus_to_exitcode(status) not in (0, 1) or not any(Path(folder).iterdir()):
            sys.exit(f"mqs {' '.join(arguments)} failed")
        megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
        return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, megabytes


@cache
def duration(name, setting):
    """Of the automatic search against δ; NaN if no duration holds."""
    try:
        return make_plan(load_mission(name, [setting])).duration
    except NoSafePlanError:
        return float("nan")


def limited_duration(name, setting):
    """Within the speed and acceleration limits alone."""
    return plan_mission(load_mission(name, [setting]), lambda trial: 0.0).duration


def compare(what, ours, peer_name, peer):
    if math.isnan(peer):
        row(what, f"{ours:.1f} s", f"{peer_name}: no duration holds δ")
    else:
        row(what, f"{ours:.1f} s, {peer / ours:.2f} times quicker", f"{peer_name} {peer:.1f} s")


def main():
    run_command("plan", "indoor")  # compile
    seconds, cpu, megabytes = run_command("plan", "indoor")
    measured = f"{seconds:.1f} s ({cpu:.1f} s of CPU), {megabytes:.0f} MB"
    row("`mqs plan indoor`, search included", measured)
    smooth, paper = "planner.method=smooth", "planner.method=paper"
    for what, measure in ("speed and acceleration limits", limited_duration), ("limits and δ", duration):
        for name in DETOURS:
            compare(f"`{name}`, smooth, {what}", measure(name, smooth), "paper", measure(name, paper))
    for name in FOLLOWED:
        lagging = duration(name, "flight.follow=position")
        compare(f"`{name}`, `follow: plan`", duration(name, smooth), "position", lagging)


if __name__ == "__main__":
    main()
