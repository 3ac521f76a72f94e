"""Dry runs of a small mission, with hooks to stage what `--fault` cannot."""

from dataclasses import replace
from functools import cache

from mqs_flight.flight.operator import Order, Unattended
from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.sim.faults import parse_fault
from mqs_flight.workflows.flights.dry_run import MockFlight
from mqs_flight.workflows.flights.orders import parse_order
from mqs_flight.workflows.missions.planning import make_plan


@cache
def planned(name="small-lab", *overrides):
    mission = load_mission(name, overrides)
    return mission, make_plan(mission)


class Script(Unattended):
    """An operator who does something once, some seconds into a phase."""

    def __init__(self, phase=None, after_s=0.0, act=None):
        self.phase, self.after_s, self.act = phase, after_s, act
        self.ordered, self.statuses, self.news, self.began_s = Order.NONE, [], [], None

    def order(self):
        return self.ordered

    def tell(self, news):
        self.news.append(news)

    def show(self, status):
        self.statuses.append(status)
        if status.phase == self.phase and self.act:
            self.began_s = self.began_s or status.health.t_s
            if status.health.t_s >= self.began_s + self.after_s:
                act, self.act = self.act, None
                act(self)


def staged(*faults, mission=("small-lab",), seed=0, fleet=None, flight=None, orders=(), **simulation):
    """A mock flight, not yet run. `flight` and `simulation` change the settings but not the plan."""
    loaded, plan = planned(*mission)
    loaded = replace(
        loaded,
        flight=loaded.flight.model_copy(update=flight or {}),
        simulation=loaded.simulation.model_copy(update=simulation),
    )
    faults = [parse_fault(text, plan.formation.count) for text in faults]
    return MockFlight(loaded, plan, seed, fleet, faults, list(map(parse_order, orders)))


def flown(flight, operator=None, recorder=None):
    """The result, and the truth with drones by id."""
    result = flight.run(recorder, operator)
    return result, flight.describe(result)["truth"]


def responses(flight, kind):
    return [(event.drone, event.action) for event in flight.events if event.kind == kind]


def lost(flight):
    """The drones that the station counts as lost."""
    return sorted(event.drone for event in flight.events if event.action == "lost")


def failures(result):
    return [check for check in result.checks if check.status == "fail"]


def phase_time(flight, label):
    return next(event.t_s for event in flight.events if (event.kind, event.action) == ("phase", label))


def trace(flight, probe):
    """A list that gains (t, probe(vehicles)) after every few steps of the physics."""
    vehicles, rows = flight.lab.vehicles, []
    step = vehicles.step

    def traced(count=1):
        step(count)
        rows.append((vehicles.time, probe(vehicles)))

    vehicles.step = traced
    return rows


def distort_mocap(flight, change):
    """`change(positions, quaternions)` alters each frame in place."""
    poll = flight.lab.mocap.poll

    def distorted():
        frames = poll()
        for frame in frames:
            change(frame.positions, frame.quaternions)
        return frames

    flight.lab.mocap.poll = distorted
