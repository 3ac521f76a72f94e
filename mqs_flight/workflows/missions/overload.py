"""Whether the drones are too heavy for their thrust, and which setting makes them so."""

import math
from collections.abc import Sequence

from mqs_flight.flight.guidance.trim import GRAVITY
from mqs_flight.model.airframe import AIRFRAMES
from mqs_flight.model.fleet import Fleet
from mqs_flight.model.mission import Mission
from mqs_flight.model.profile import Profile

MOST_HOVER_SHARE = 0.85  # of full thrust. Above it, too little is left to steer with; found in the simulator


def overload_warning(mission: Mission, profiles: Sequence[Profile], fleet: Fleet | None) -> str | None:
    """`profiles` has one entry for each drone of the fleet, or one alone if there is no fleet."""
    if mission.flight.vehicle != "crazyflie":
        return None
    simulation = mission.simulation
    weighed = [drone.mass_kg for drone in fleet.drones] if fleet else [None]
    masses = [own or profile.mass_kg for own, profile in zip(weighed, profiles, strict=True)]
    lifts_kg = [
        4 * AIRFRAMES[simulation.airframe or profile.airframe].max_thrust_n * simulation.thrust_scale / GRAVITY
        for profile in profiles
    ]
    shares = [(mass + simulation.extra_mass_kg) / lift for mass, lift in zip(masses, lifts_kg, strict=True)]
    worst = shares.index(max(shares))
    if shares[worst] <= MOST_HOVER_SHARE:
        return None

    heavy = [
        drone.name
        for drone, share in zip(fleet.drones if fleet else (), shares, strict=False)
        if share > MOST_HOVER_SHARE
    ]
    who = "The drones are too heavy for their thrust" + (f" ({', '.join(heavy)})" if heavy else "")
    source = "mass_kg in the fleet" if weighed[worst] else f"mass_kg in the profile {profiles[worst].name}"
    causes = [f"{masses[worst]:g} kg from {source}"]
    if simulation.extra_mass_kg:
        causes.append(f"{simulation.extra_mass_kg:g} kg from simulation.extra_mass_kg")
    weak = f", with simulation.thrust_scale at {simulation.thrust_scale:g}" if simulation.thrust_scale != 1 else ""
    cures = [f"Bring each drone's whole mass down to {math.floor(1e3 * MOST_HOVER_SHARE * lifts_kg[worst]) / 1e3:g} kg"]
    if (needed := simulation.thrust_scale * shares[worst] / MOST_HOVER_SHARE) <= 1:
        cures.append(f"raise simulation.thrust_scale to {math.ceil(100 * needed) / 100:g}")
    return (
        f"{who}: {' plus '.join(causes)} takes {shares[worst]:.0%} of the full thrust just to hover{weak}, and more "
        f"than {MOST_HOVER_SHARE:.0%} leaves too little to steer with. {', or '.join(cures)}."
    )
