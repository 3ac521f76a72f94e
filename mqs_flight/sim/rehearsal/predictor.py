"""The deviation that the duration search plans against: one that a flight exceeds far less than once in a hundred."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from mqs_flight.model.arrays import Floats
from mqs_flight.model.fleet import Fleet
from mqs_flight.model.mission import Mission
from mqs_flight.model.plan import Plan
from mqs_flight.model.radio import RadioBudget
from mqs_flight.sim.rehearsal.conditions import SEARCH_BLOCK, search_day
from mqs_flight.sim.rehearsal.crazyflies import LawFailure, LawLender
from mqs_flight.sim.rehearsal.plan_table import course_of
from mqs_flight.sim.rehearsal.runs import Profiles, filled, on_all_cores, part_times, swarm_for

RISK = 0.0005  # that an unseen run exceeds the prediction, were the peaks log-normal; their tail is a little longer
MOST_RUNS = 64
DRONE_SECONDS = 40_000.0  # of flight per prediction; past this, fewer runs and so a wider margin
CLEAR = 1.2  # a bound that is this factor from δ needs no more runs
HOPELESS = 20.0  # times δ: a flight that strays further is cut short
PLOT_PARTS = 1000


def upper_bound(peaks: Floats) -> float:
    """The one-sided prediction bound for the next draw, at RISK, taking the peaks as log-normal."""
    logs, count = np.log(np.maximum(peaks, 1e-9)), len(peaks)
    margin = stdtrit(count - 1, 1.0 - RISK) * np.sqrt(1.0 + 1.0 / count) * logs.std(ddof=1)
    return float(max(np.exp(logs.mean() + margin), peaks.max()))


def _charged(mission: Mission) -> Mission:
    """With batteries that are at least half full, from the trim on."""
    charge = max(mission.simulation.battery_charge, 0.5)
    return replace(mission, simulation=mission.simulation.model_copy(update={"battery_charge": charge}))


def deviation_predictor(
    mission: Mission, profile: Profiles, fleet: Fleet | None = None, law: LawLender | None = None
) -> Callable[[Plan], float]:
    """For plans of this mission, at the rates and delays of their radio budget.

    Every plan meets the same runs. Once one of them exceeds δ, its deviation is the answer. Batteries last: whether
    they suffice is for the rehearsal and the pre-flight check to say. It raises LawFailure if the user's law fails in
    a run that had held δ until then.
    """
    mission = _charged(mission)
    starts: dict[tuple[RadioBudget | None, bytes], dict[int, Any]] = {}  # take-off and trim are flown once

    def predict(plan: Plan) -> float:
        table, swarm, give_up_m = course_of(plan), swarm_for(mission, profile, fleet, plan, law), HOPELESS * plan.delta
        prepared = starts.setdefault((plan.radio, (table.states[0, 0].round(3) + 0.0).tobytes()), {})

        def peak(run: int) -> float:
            if run not in prepared:
                prepared[run] = swarm.prepare(table, search_day(run))
            try:
                worst = swarm.fly(prepared[run], table, 1, give_up_m, endless=True)
            except LawFailure as failure:
                if (worst := failure.worst).max() <= plan.delta:
                    raise
            return min(float(worst.max()), give_up_m)

        peaks = [peak(0)]
        most = min(DRONE_SECONDS / (plan.formation.count * plan.duration), MOST_RUNS)
        while max(peaks) <= plan.delta:
            peaks += on_all_cores(peak, range(len(peaks), (len(peaks) // SEARCH_BLOCK + 1) * SEARCH_BLOCK))
            bound = upper_bound(np.array(peaks))
            clearly_over = len(peaks) >= MOST_RUNS // 2 and bound > CLEAR * plan.delta  # fewer give a loose bound
            if len(peaks) >= most or CLEAR * bound < plan.delta or clearly_over:
                return bound
        return max(peaks)

    return predict


def predicted_deviations(
    mission: Mission, profile: Profiles, plan: Plan, fleet: Fleet | None = None, law: LawLender | None = None
) -> tuple[Floats, Floats]:
    """The nominal flight: times (S,) since the start, and each drone's deviation (S, N), m."""
    table, swarm = course_of(plan), swarm_for(_charged(mission), profile, fleet, plan, law)
    times = part_times(plan.duration + swarm.tail_s, PLOT_PARTS)
    try:
        return times, filled(swarm.fly(swarm.prepare(table, None), table, len(times), np.inf, endless=True))
    except LawFailure as failure:
        return times, filled(failure.worst)
