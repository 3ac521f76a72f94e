"""The seeded cases of the fault campaign: a kind of lab, and what befalls it."""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.model.fleet import ONE_MARKER, Fleet, FleetDrone, Positioning
from mqs_flight.model.mission import Mission
from mqs_flight.model.plan import Plan
from mqs_flight.planning.radio.budget import radio_budget, suggested_uris
from mqs_flight.sim.faults import KINDS
from mqs_flight.workflows.missions.planning import make_plan

SHORT_MOCAP, LONG_MOCAP, LINKS = "mocap out for all, up to 1 s", "mocap out for all, 1 to 2 s", "links out, up to 0.8 s"
ONE_FAULT, ORDER, TWO_FAULTS = "one fault on one drone", "one order", "two faults at once"
GROUPS = (SHORT_MOCAP, LONG_MOCAP, LINKS, ONE_FAULT, ONE_FAULT, ORDER, TWO_FAULTS)  # in these shares
MISSIONS, PROFILES = ("small-lab", "indoor", "gap"), ("cf21-mellinger", "cf21bl-mellinger")
# About how long each phase lasts, s. The mission comes up twice as often as the others together.
SPANS = {"pairing": 5.0, "takeoff": 2.5, "trim": 5.0, "forming": 2.5, "landing": 3.5}
PHASES = (*SPANS, *["mission"] * 2 * len(SPANS))
PASSING_SHARE = 0.25  # of the faults of one drone end by themselves


class Lab(NamedTuple):
    mission: str = "small-lab"
    profile: str = "cf21-mellinger"
    link: str = "stock"
    tracking: str = "rigid_body"

    def planned(self) -> tuple[Mission, Fleet, Plan]:
        mission = load_mission(self.mission, [f"flight.profile={self.profile}", f"flight.link={self.link}"])
        positioning = Positioning("onboard") if self.tracking == "onboard" else Positioning(tracking=self.tracking)
        markers = ONE_MARKER if self.tracking == "single_marker" else ()
        uris = enumerate(suggested_uris(radio_budget(mission.flight, mission.formation.count)), 1)
        fleet = Fleet(tuple(FleetDrone(f"cf{n}", uri, f"cf{n}", markers=markers) for n, uri in uris), positioning)
        return mission, fleet, make_plan(mission, fleet)


LABS = tuple(
    Lab(*choice)
    for choice in product(MISSIONS, PROFILES, ("stock", "scheduled"), ("rigid_body", "single_marker", "onboard"))
)


@dataclass(frozen=True)
class Case:
    group: str
    lab: Lab
    seed: int
    faults: tuple[str, ...] = ()
    orders: tuple[str, ...] = ()
    on_fault: str = "land"

    def __str__(self) -> str:
        flags = [*(f"--fault {fault}" for fault in self.faults), *(f"--order {order}" for order in self.orders)]
        return f"{' '.join(self.lab)} --seed {self.seed} --set flight.on_fault={self.on_fault} {' '.join(flags)}"


def choose(number: int) -> tuple[str, Lab]:
    """The counts of groups and of labs have no common factor, so every group meets every lab."""
    return GROUPS[number % len(GROUPS)], LABS[number % len(LABS)]


def draw(number: int, seed: int, plan: Plan) -> Case:
    random, (group, lab) = np.random.default_rng([seed, number]), choose(number)
    phase = str(random.choice(PHASES[lab.tracking == "onboard" :]))  # those labs have no pairing
    start = random.uniform(0.0, SPANS.get(phase, plan.duration))
    first, second = (random.permutation(plan.formation.count)[:2] + 1).tolist()

    def at(later: float = 0.0) -> str:
        return f"@{phase}:{start + later:.2f}"

    def fault(drone: int, later: float = 0.0) -> str:
        kind, passing = random.choice(KINDS), random.random() < PASSING_SHARE
        return f"{kind}:{drone}{at(later)}" + (f"+{random.uniform(0.1, 2.0):.2f}" if passing and kind != "usb" else "")

    ghost = [f"ghost:{first}{at()}+4"] if lab.tracking == "single_marker" else []
    faults = {
        SHORT_MOCAP: [f"mocap:all{at()}+{random.uniform(0.2, 1.0):.2f}", *ghost],
        LONG_MOCAP: [f"mocap:all{at()}+{random.uniform(1.0, 2.0):.2f}", *ghost],
        LINKS: [f"link:{random.choice([str(first), 'all'])}{at()}+{random.uniform(0.2, 0.8):.2f}"],
        ONE_FAULT: [fault(first)],
        TWO_FAULTS: [fault(first), fault(second, random.uniform(0.0, 0.5))],
    }.get(group, [])
    then = f"{random.choice(['resume', 'resume', 'home', 'land'])}{at(random.uniform(0.1, 3.0))}"
    orders = [[f"pause{at()}", then], [f"home{at()}"], [f"land{at()}"]][random.integers(3)] if group == ORDER else []
    on_fault = str(random.choice(["land", "continue"]))
    return Case(group, lab, int(random.integers(1 << 20)), tuple(faults), tuple(orders), on_fault)
