"""Loading, or on a first run compiling, every kernel that a flight calls, so that none of that happens in the air."""

import numpy as np

from mqs_flight.flight.guidance.setpoints import Course
from mqs_flight.flight.guidance.trim import trimmed_mass
from mqs_flight.flight.ports import PoseFrame
from mqs_flight.flight.safety.avoidance import Airspace, Hazards
from mqs_flight.flight.safety.signals import nearest_gaps
from mqs_flight.flight.tracking.bodies import Tracker
from mqs_flight.model.geometry.queries import clearance
from mqs_flight.model.plan import Plan
from mqs_flight.model.settings import FlightSettings


def warm_up(plan: Plan) -> None:
    places, count = plan.positions(0.0), plan.formation.count
    everyone, tracker = np.ones(count, dtype=np.bool_), Tracker(count)
    tracker.update(PoseFrame(0.0, places, np.zeros((count, 4))), 0.0)
    nearest_gaps(tracker.position, everyone)
    clearance(plan.arena, tracker.position)
    trimmed_mass(0.03, 1.0, 0.0)
    course = Course(places, np.zeros(count), Airspace(plan.arena, 0.0, plan.epsilon), plan.formation, FlightSettings())
    nominal = course.nominal(0.0)
    course.coupling_terms(0.0, nominal, tracker, places, everyone)
    course.avoid(0.0, everyone, Hazards(places[:1], nominal[1, :1], np.zeros(1)), landing=True)
