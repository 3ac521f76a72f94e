"""Plans seeded random missions. Each must give a plan that the dense check accepts, or a true reason.

Run from the root: python -m tools.planning.campaign [--varied] [COUNT [FIRST_SEED]]
With --varied, the missions use formation.positions, scale, stop: false and laps.
"""

import sys
import time
from collections import Counter

import numpy as np

from mqs_flight.model.errors import NoSafePlanError
from mqs_flight.planning.planner import plan_mission
from tools.planning.dense_check import faults
from tools.planning.random_missions import random_mission
from tools.planning.reasons import judge


def run(seed, varied=False):
    """The outcome's name, what is wrong with it (empty if nothing is), and the planner's CPU seconds."""
    mission, began = random_mission(seed, varied), time.process_time()
    try:
        plan = plan_mission(mission, lambda trial: 0.0)  # geometry is on trial here, not tracking
    except NoSafePlanError as refusal:
        seconds = time.process_time() - began
        kind, true = judge(mission, str(refusal))
        return f"refused: {kind}", "" if true else f"untrue: {refusal}", seconds
    seconds = time.process_time() - began
    return f"planned: {mission.planner.method}, {mission.safety.containment}", ", ".join(faults(mission, plan)), seconds


def main(count=500, first=0, varied=False):
    outcomes, times, wrong = Counter(), [], 0
    for seed in range(first, first + count):
        outcome, problem, seconds = run(seed, varied)
        outcomes[outcome] += 1
        times.append(seconds)
        if problem:
            wrong += 1
            print(f"seed {seed}: {outcome}: {problem}", flush=True)
    for outcome, number in sorted(outcomes.items()):
        print(f"{number:5d}  {outcome}")
    median, tail, most = np.percentile(times, [50, 95, 100])
    print(f"{wrong} of {count} wrong. Planning took {median:.2f} s (median), {tail:.1f} s (95 %), {most:.1f} s (most).")
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main(*(int(word) for word in sys.argv[1:] if word != "--varied"), varied="--varied" in sys.argv))
