"""Compensation and learning, each beside `compensate: false` in the same run."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.workflows.flights.dry_run import dry_run
from mqs_flight.workflows.logs.learning import learn
from mqs_flight.workflows.missions.planning import make_plan
from mqs_flight.workflows.missions.rehearsing import rehearse_plan
from tools.benchmarks.planning import run_command
from tools.benchmarks.table import row

OFF, QUICK, RUNS = "flight.compensate=false", "planner.duration=8.4", 400
WRONG = {  # the truth, of which the compensation knows nothing. It assumes a lag of 86 ms and a latency of 10 ms
    "drag 50 % less": ["drag_scale=0.5"],
    "drag 50 % more": ["drag_scale=1.5"],
    "motor lag 50 % less": ["motor_lag_s=0.043"],
    "motor lag 50 % more": ["motor_lag_s=0.129"],
    "latency 50 % less": ["mocap_latency_s=0.005"],
    "latency 50 % more": ["mocap_latency_s=0.015"],
    "all three 40 % less": ["drag_scale=0.6", "motor_lag_s=0.052", "mocap_latency_s=0.006"],
    "all three 40 % more": ["drag_scale=1.4", "motor_lag_s=0.12", "mocap_latency_s=0.014"],
    "firmware 2023.11": ["protocol_version=7"],
}
UNLIKE = [QUICK, "simulation.drag_scale=1.6", "simulation.mocap_latency_s=0.03"]
ROUNDS = FLIGHTS = 3


def spread(mission, plan, runs=RUNS):
    median, p99 = 100 * np.percentile(rehearse_plan(mission, plan, runs).peaks.max(axis=1), (50, 99))
    return f"{median:.1f} and {p99:.1f} cm"


def deviations():
    plan = make_plan(load_mission("indoor", [QUICK]))
    cases = {"`indoor` in 8.4 s: median and p99 of the worst deviation": []}
    cases |= {f"The same with {name}": keys for name, keys in WRONG.items()}
    for what, keys in cases.items():
        mission = load_mission("indoor", [QUICK, *(f"simulation.{key}" for key in keys)])
        row(what, spread(mission, plan), f"`compensate: false` {spread(mission, replace(plan, compensation=None))}")


def durations():
    for name, *keys in (
        ("indoor",),
        ("indoor", "planner.max_speed=3"),
        ("indoor", "safety.delta=0.10"),
        ("indoor", "safety.delta=0.10", "planner.max_speed=3"),
        ("paper-hall",),
    ):
        mission = load_mission(name, keys)
        plan, plain = make_plan(mission), make_plan(load_mission(name, [*keys, OFF]))
        measured = f"{plan.duration:.2f} s; {rehearse_plan(mission, plan, RUNS).within} of {RUNS} runs hold δ"
        row(f"`{' '.join([name, *keys])}`, automatic", measured, f"`compensate: false` {plain.duration:.2f} s")


def learning(folder):
    seeds = iter(range(100))

    def fly(saved, *keys):
        mission = load_mission("indoor", [*UNLIKE, *keys])
        return [dry_run(mission, folder / f"flight{(n := next(seeds))}", seed=n, plan=saved) for _ in range(FLIGHTS)]

    def worst(flights):
        return ", ".join(f"{100 * np.nanmax(flight.deviations):.1f}" for flight in flights) + " cm"

    flights = first = fly(None)
    for number in range(ROUNDS):
        learn([flight.folder for flight in flights], saved := folder / f"round{number}")
        flights = fly(saved)
    what = "`indoor` in 8.4 s, 1.6 times the drag, 30 ms of latency: three new dry runs after three rounds of learning"
    row(what, worst(flights), f"before learning {worst(first)}; `compensate: false` {worst(fly(None, OFF))}")
    seconds, cpu, megabytes = run_command("learn", *(str(flight.folder) for flight in first))
    row("`mqs learn` on three logs", f"{seconds:.1f} s ({cpu:.1f} s of CPU), {megabytes:.0f} MB")


def main():
    deviations()
    durations()
    with tempfile.TemporaryDirectory() as folder:
        learning(Path(folder))
    ours, plain = (run_command("plan", "indoor", *keys)[1] for keys in ([], ["--set", OFF]))
    row("`mqs plan indoor`, CPU", f"{ours:.1f} s", f"`compensate: false` {plain:.1f} s")


if __name__ == "__main__":
    main()
