"""Dry runs with seeded outages, faults and orders, over three missions and every kind of lab."""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor

from mqs_flight.model.fleet import Fleet
from mqs_flight.model.mission import Mission
from mqs_flight.model.plan import Plan
from tools.faults.cases import GROUPS, LINKS, LONG_MOCAP, SHORT_MOCAP, TWO_FAULTS, Case, Lab, choose, draw
from tools.faults.judging import Fate, fly_case

LEAST_SAFE_SHARE = {LONG_MOCAP: 0.95, LINKS: 0.98, TWO_FAULTS: 0.97}  # of runs that lose no healthy drone; else all
LEAST_FINISHED_SHARE = {SHORT_MOCAP: 0.95}


def main() -> int:
    parser = argparse.ArgumentParser(prog="tools/campaign", description=__doc__)
    parser.add_argument("--runs", type=int, default=1008)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--only", default="", help="only the runs whose group or lab holds this, as mocap or onboard")
    arguments = parser.parse_args()
    numbers = [number for number in range(arguments.runs) if arguments.only in str(choose(number))]
    labs, fates = sorted({choose(number)[1] for number in numbers}), []
    with ProcessPoolExecutor(arguments.jobs) as pool:
        planned = dict(zip(labs, pool.map(Lab.planned, labs), strict=True))
        cases = [draw(number, arguments.seed, planned[choose(number)[1]][2]) for number in numbers]
        for fate in pool.map(_fly, cases, [planned[case.lab] for case in cases]):
            fates.append(fate)
            if remarks := miss(fate):
                print(f"{fate.case}\n    {remarks}", flush=True)
    return int(not print_table(fates))


def _fly(case: Case, planned: tuple[Mission, Fleet, Plan]) -> Fate:
    return fly_case(case, *planned)[0]


def miss(fate: Fate) -> str:
    """All that is wrong with a run; empty for a good one."""
    remarks = {
        f"healthy drones lost: {fate.healthy_lost}; {fate.blame}": fate.healthy_lost,
        "exit status 0 after a crash or a collision": fate.false_success,
        f"crashed, but not in lost: {fate.unreported}": fate.unreported,
        "a drone got another's position": fate.swapped,
        "the mission was not finished": fate.case.group in LEAST_FINISHED_SHARE and not fate.finished,
    }
    return "; ".join(remark for remark, applies in remarks.items() if applies)


def print_table(fates: list[Fate]) -> bool:
    """Returns whether every share is as high as it must be."""
    print("\n| Faults | Runs | No healthy drone lost | Finished | Losses by physics | By the response |")
    print("|---|---|---|---|---|---|")
    good = True
    for group in dict.fromkeys(GROUPS):
        if rows := [fate for fate in fates if fate.case.group == group]:
            safe = sum(not fate.healthy_lost for fate in rows) / len(rows)
            finished = sum(fate.finished for fate in rows) / len(rows)
            physics, response = (sum(f.blame.startswith(word) for f in rows) for word in ("physics", "response"))
            print(f"| {group} | {len(rows)} | {safe:.1%} | {finished:.1%} | {physics} | {response} |")
            good &= safe >= LEAST_SAFE_SHARE.get(group, 1.0) and finished >= LEAST_FINISHED_SHARE.get(group, 0.0)
    wrong = [sum(bool(getattr(fate, name)) for fate in fates) for name in ("false_success", "unreported", "swapped")]
    markers = sum(fate.case.lab.tracking == "single_marker" for fate in fates)
    print(
        f"\nOf {len(fates)} runs ({markers} on single markers), {wrong[0]} exit with 0 after a crash or a collision, "
        f"{wrong[1]} leave a crashed drone out of `lost`, and {wrong[2]} give a drone another's position."
    )
    return good and not any(wrong)


if __name__ == "__main__":
    sys.exit(main())
