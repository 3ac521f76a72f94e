"""How one day in the lab differs from the next. Each spread is about the mission's `simulation` section."""

import numpy as np

from mqs_flight.model.simulation import SimulationSettings
from mqs_flight.sim.rehearsal.station import Gust

MASS_KG = 0.001  # standard deviation, once for the whole swarm and once more for each drone
THRUST = 0.03  # standard deviation, as a share
# The least and the greatest factor. Between them the logarithm is uniform.
MOTOR_LAG = (0.7, 1.4)
LINK_DELAY = (0.8, 1.5)
FACTORS = {
    "drag_scale": (0.8, 1.25),
    "turbulence_m_s": (0.7, 1.4),
    "draught_m_s": (0.7, 1.4),
    "mocap_latency_s": (0.6, 1.7),
    "mocap_noise_m": (0.5, 2.0),
    "packet_loss": (0.5, 2.0),
}
GUST_TIMES_DRAUGHT = 8.0  # the greatest peak speed of the one gust in each run
GUST_DURATION_S = (1.0, 4.0)
NO_GUST = Gust(0.0, 1.0, 0.0, 0.0)


def factor(random: np.random.Generator, bounds: tuple[float, float]) -> float:
    low, high = bounds
    return low * (high / low) ** random.random()


def varied(simulation: SimulationSettings, lag_s: float, random: np.random.Generator) -> SimulationSettings:
    """`lag_s` is the motor lag where the settings give none."""
    changes = {key: getattr(simulation, key) * factor(random, bounds) for key, bounds in FACTORS.items()}
    changes["packet_loss"] = min(changes["packet_loss"], (1.0 + simulation.packet_loss) / 2.0)
    changes["extra_mass_kg"] = simulation.extra_mass_kg + random.normal(0.0, MASS_KG)
    changes["thrust_scale"] = simulation.thrust_scale * random.normal(1.0, THRUST)
    changes["motor_lag_s"] = (simulation.motor_lag_s or lag_s) * factor(random, MOTOR_LAG)
    return simulation.model_copy(update=changes)


def random_gust(simulation: SimulationSettings, duration_s: float, random: np.random.Generator) -> Gust:
    """One that peaks at some time within the mission."""
    length, peak_s = random.uniform(*GUST_DURATION_S), random.random() * duration_s
    speed, bearing = random.random() * GUST_TIMES_DRAUGHT * simulation.draught_m_s, random.uniform(0.0, 2.0 * np.pi)
    return Gust(peak_s - length / 2.0, length, float(speed * np.cos(bearing)), float(speed * np.sin(bearing)))
