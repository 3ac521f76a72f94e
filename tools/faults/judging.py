"""Flying one case of the fault campaign, and holding what the station says against the mock's truth."""

from dataclasses import dataclass, replace
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from mqs_flight.analysis.evidence import gather
from mqs_flight.analysis.judgement import Criteria
from mqs_flight.analysis.summary import summarise
from mqs_flight.formats.log.reader import read_log
from mqs_flight.formats.log.writer import LogWriter
from mqs_flight.model.arrays import lengths
from mqs_flight.model.fleet import Fleet
from mqs_flight.model.mission import Mission
from mqs_flight.model.plan import Plan
from mqs_flight.model.record import Frame, Health
from mqs_flight.sim.faults import Fault, parse_fault
from mqs_flight.workflows.flights.dry_run import MockFlight
from mqs_flight.workflows.flights.orders import parse_order
from mqs_flight.workflows.logs.analysing import exit_status
from tools.faults.cases import LINKS, LONG_MOCAP, SHORT_MOCAP, Case

REACTION_S = 0.4  # to see that a drone is in trouble, send a setpoint, tilt, and begin to move
FALL_S = 0.7
HARMLESS = ("swap", "ghost", "usb")  # faults that leave their drone healthy
WRONG_BODY_M = 0.15


@dataclass(frozen=True)
class Fate:
    case: Case
    finished: bool  # the whole mission was flown
    healthy_lost: tuple[int, ...]  # ids that crashed, are still in the air, or that the station counts as lost
    false_success: bool  # the station alone would exit with 0, though the truth has a crash or a collision
    unreported: tuple[int, ...]  # ids that crashed, and are not in the station's `lost`
    swapped: bool  # a drone was given another's position
    blame: str  # physics or response, and why; empty if no healthy drone was lost


class WatchedFlight(MockFlight):
    swapped = False
    crashed_s: dict[int, float]  # by fleet index

    def frame(self, frame: Frame) -> None:
        super().frame(frame)
        truth = self.true_positions(frame.t_s)[self.order]
        for index in np.flatnonzero(lengths(frame.position - truth) > WRONG_BODY_M):
            nearest = lengths(truth - frame.position[index]).min()
            self.swapped |= bool(nearest < WRONG_BODY_M / 3 and not self.lab.vehicles.crashed.any())

    def health(self, health: Health) -> None:
        super().health(health)
        for index in np.flatnonzero(self.lab.vehicles.crashed).tolist():
            self.crashed_s.setdefault(index, health.t_s)


def fly_case(case: Case, mission: Mission, fleet: Fleet, plan: Plan) -> tuple[Fate, WatchedFlight]:
    mission = replace(mission, flight=mission.flight.model_copy(update={"on_fault": case.on_fault}))
    faults = [parse_fault(text, plan.formation.count) for text in case.faults]
    flight = WatchedFlight(mission, plan, case.seed, fleet, faults, list(map(parse_order, case.orders)))
    flight.crashed_s = {}
    with TemporaryDirectory() as folder:
        log = LogWriter(Path(folder) / "flight.mcap")
        outcome = flight.run(log).outcome
        log.finish(outcome, {})  # without the truth, as in a real flight
        summary = summarise(gather(read_log(log.path), Criteria()), [])
    truth, outage = flight.truth(), case.group in (SHORT_MOCAP, LONG_MOCAP, LINKS)
    aloft = np.flatnonzero(~flight.lab.vehicles.grounded[flight.order]) + 1
    faulty = {fault.drone for fault in faults if fault.kind not in HARMLESS and not outage}
    lost = sorted({*truth["crashed"], *aloft.tolist(), *summary["lost"]} - faulty)
    fate = Fate(
        case,
        finished=outcome == "completed",
        healthy_lost=tuple(lost),
        false_success=bool(truth["crashed"] or truth["collisions"]) and not exit_status(summary),
        unreported=tuple(sorted({*truth["crashed"]} - {*summary["lost"]})),
        swapped=flight.swapped and case.lab.tracking != "onboard",
        blame=_blame(flight, faults, lost, outage) if lost else "",
    )
    return fate, flight


def _blame(flight: WatchedFlight, faults: list[Fault], lost: list[int], outage: bool) -> str:
    """Physics is blamed only for a first mishap that came before any command could act. All else is the response's."""
    order, contacts = flight.order.tolist(), flight.lab.truth().contacts
    victims = [order[number - 1] for number in lost]
    mishaps = [
        (t, "a drone" if other is not None else "the room") for t, one, other in contacts if {one, other} & {*victims}
    ]
    mishaps += [(flight.crashed_s[index], "the floor") for index in victims if index in flight.crashed_s]
    if not mishaps:
        return "response: nothing crashed, but the station could not account for a drone"
    began = {event.action: event.t_s for event in flight.events if event.kind == "phase"}
    (t, what), fault = min(mishaps), faults[0] if faults else None
    after_s = t - began.get(fault.phase.label, inf) - fault.start_s if fault else inf
    found = f"hit {what} {after_s:.1f} s after the fault began"
    if outage and fault and 0.0 <= after_s < (fault.duration_s or 0.0) + REACTION_S:
        return f"physics: {found}, while it drifted without positions"
    if not outage and what == "a drone" and 0.0 <= after_s < REACTION_S + FALL_S:
        return f"physics: {found}, too soon to get away"
    return f"response: {found}"
