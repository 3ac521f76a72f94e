"""Many dry runs with one fault each. No healthy drone may touch another, and every healthy drone must land."""

import argparse
import os
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle, islice, product

import numpy as np

from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.model.formation import LEADERS
from mqs_flight.model.mission import Mission
from mqs_flight.model.plan import Plan
from mqs_flight.sim.faults import KINDS, parse_fault
from mqs_flight.workflows.dry_run import MockFlight
from mqs_flight.workflows.planning import make_plan

# About how long each phase lasts, s. The mission comes up as often as the others together.
SPANS = {"preflight": 9.0, "pairing": 6.0, "takeoff": 2.0, "trim": 5.0, "forming": 2.5, "landing": 3.5}
PHASES = (*SPANS, *["mission"] * len(SPANS))
PASSING_SHARE = 0.25  # of the faults end by themselves


@dataclass(frozen=True)
class Case:
    seed: int
    fault: str
    on_fault: str


@dataclass(frozen=True)
class Fate:
    case: Case
    outcome: str
    healthy_collisions: int  # among healthy drones, or between one and the arena
    struck_by_faulty: int  # contacts between a healthy drone and the faulty one
    lost: tuple[int, ...]  # healthy drones that crashed or are not on the floor
    faulty_crashed: int
    collisions: int

    @property
    def good(self) -> bool:
        return not self.healthy_collisions and not self.lost


def cases(count: int, seed: int, plan: Plan) -> list[Case]:
    """Every kind, on a leader and on a follower, in every phase, under both policies; then round again."""
    random, drones = np.random.default_rng(seed), plan.formation.count
    grid = list(product(("land", "continue"), PHASES, (True, False), KINDS))
    found = []
    for on_fault, phase, leader, kind in islice(cycle(grid), count):
        drone = random.integers(1, LEADERS + 1) if leader else random.integers(LEADERS + 1, drones + 1)
        start = random.uniform(0.0, SPANS.get(phase, plan.duration))
        duration = f"+{random.uniform(0.1, 2.0):.2f}" if random.random() < PASSING_SHARE else ""
        found.append(Case(int(random.integers(1 << 30)), f"{kind}:{drone}@{phase}:{start:.2f}{duration}", on_fault))
    return found


def fly_case(mission: Mission, plan: Plan, case: Case) -> Fate:
    count = plan.formation.count
    mission = replace(mission, flight=mission.flight.model_copy(update={"on_fault": case.on_fault}))
    fault = parse_fault(case.fault, count)
    flight = MockFlight(mission, plan, case.seed, faults=[fault])
    result = flight.run()
    flight.describe(result)
    truth, order = flight.lab.truth(), flight.order.tolist()
    faulty = set(order) if fault.drone is None else {order[fault.drone - 1]}
    if fault.kind == "swap":  # both drones are sound, and must land
        faulty = set()
    involved = [len({one, other} & faulty) for _, one, other in truth.contacts]
    with_faulty = [other is not None and len({one, other} & faulty) == 1 for _, one, other in truth.contacts]
    lost = set(truth.crashed) | set(np.flatnonzero(~flight.lab.vehicles.grounded).tolist())
    return Fate(
        case,
        result.outcome,
        involved.count(0),
        sum(with_faulty),
        tuple(sorted(order.index(index) + 1 for index in lost - faulty)),
        len(faulty & set(truth.crashed)),
        truth.collisions,
    )


def main() -> int:
    parser = argparse.ArgumentParser(prog="tools/campaign", description=__doc__)
    parser.add_argument("--mission", default="indoor")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", dest="overrides")
    parser.add_argument("--runs", type=int, default=4 * len(PHASES) * len(KINDS))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--only", default="", help="only the faults whose text holds this, as motor: or @mission")
    arguments = parser.parse_args()
    mission = load_mission(arguments.mission, arguments.overrides)
    plan = make_plan(mission)
    singles = [case for case in cases(arguments.runs, arguments.seed, plan) if arguments.only in case.fault]
    totals = [
        Case(arguments.seed, f"{kind}:all@{share * plan.duration:.1f}", "land")
        for kind in ("mocap", "link")
        for share in (0.2, 0.5, 0.8)
    ]
    fates = []
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for fate in pool.map(partial(fly_case, mission, plan), singles + totals * (not arguments.only)):
            fates.append(fate)
            if len(fates) <= len(singles) and (not fate.good or fate.struck_by_faulty):
                print(f"{'note' if fate.good else 'FAILED'}: {fate}", flush=True)
    _print_table(fates[: len(singles)])
    for fate in fates[len(singles) :]:
        print(
            f"{fate.case.fault}: {fate.faulty_crashed} of {plan.formation.count} crashed, {fate.collisions} collisions"
        )
    return int(not all(fate.good for fate in fates[: len(singles)]))


def _print_table(fates: list[Fate]) -> None:
    print("| Fault | Runs | Completed | Aborted | Refused | Healthy collided | Healthy lost | Faulty crashed |")
    print("|---|---|---|---|---|---|---|---|")
    for kind in (*KINDS, ""):
        rows = [fate for fate in fates if fate.case.fault.startswith(kind)]
        outcomes = Counter(fate.outcome for fate in rows)
        cells = (
            len(rows),
            *(outcomes[outcome] for outcome in ("completed", "aborted", "refused")),
            sum(fate.healthy_collisions + fate.struck_by_faulty for fate in rows),
            sum(len(fate.lost) for fate in rows),
            sum(fate.faulty_crashed for fate in rows),
        )
        print(f"| {kind or 'all'} | {' | '.join(map(str, cells))} |")


if __name__ == "__main__":
    sys.exit(main())
