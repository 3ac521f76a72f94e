"""How one day in the lab differs from the next. Each spread is about the mission's `simulation` section."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from mqs_flight.model.simulation import SimulationSettings
from mqs_flight.sim.rehearsal.station import Gust

MASS_KG = 0.001  # standard deviation, once for the whole swarm and once more for each drone
THRUST = 0.03  # standard deviation, as a share
# The least and the greatest factor. Between them the logarithm is uniform.
SETTING_FACTORS = {
    "drag_scale": (0.8, 1.25),
    "turbulence_m_s": (0.7, 1.4),
    "draught_m_s": (0.7, 1.4),
    "mocap_latency_s": (0.6, 1.7),
    "mocap_noise_m": (0.5, 2.0),
    "packet_loss": (0.5, 2.0),
}
FACTORS = {**SETTING_FACTORS, "motor_lag": (0.7, 1.4), "link_delay": (0.8, 1.5)}
GUST_TIMES_DRAUGHT = 8.0  # the greatest peak speed of the one gust in each run
GUST_DURATION_S = (1.0, 4.0)
NO_GUST = Gust(0.0, 1.0, 0.0, 0.0)

SEARCH_BLOCK = 8  # runs of the duration search that together cover every spread evenly
_VARIED = (*FACTORS, "mass", "thrust", "frame_phase", "gust_time", "gust_duration", "gust_speed", "gust_bearing")
_SEARCH, _REHEARSAL, _STRATA = range(3)  # families of random numbers, so that no rehearsal repeats the search's runs


@dataclass(frozen=True)
class Day:
    quantiles: dict[str, float]  # of what the whole swarm shares
    random: np.random.Generator  # for all the rest

    def factor(self, name: str) -> float:
        low, high = FACTORS[name]
        return low * (high / low) ** self.quantiles[name]

    def settings(self, usual: SimulationSettings, lag_s: float) -> SimulationSettings:
        """`lag_s` is the motor lag where the usual settings give none."""
        changes = {key: getattr(usual, key) * self.factor(key) for key in SETTING_FACTORS}
        changes["packet_loss"] = min(changes["packet_loss"], (1.0 + usual.packet_loss) / 2.0)
        changes["extra_mass_kg"] = NormalDist(usual.extra_mass_kg, MASS_KG).inv_cdf(self.quantiles["mass"])
        changes["thrust_scale"] = usual.thrust_scale * NormalDist(1.0, THRUST).inv_cdf(self.quantiles["thrust"])
        changes["motor_lag_s"] = (usual.motor_lag_s or lag_s) * self.factor("motor_lag")
        return usual.model_copy(update=changes)

    def gust(self, usual: SimulationSettings, duration_s: float) -> Gust:
        """One that peaks at some time within the mission."""
        at, (shortest, longest) = self.quantiles, GUST_DURATION_S
        length = shortest + at["gust_duration"] * (longest - shortest)
        speed, bearing = at["gust_speed"] * GUST_TIMES_DRAUGHT * usual.draught_m_s, at["gust_bearing"] * math.tau
        start_s = at["gust_time"] * duration_s - length / 2.0
        return Gust(start_s, length, speed * math.cos(bearing), speed * math.sin(bearing))


def rehearsal_day(seed: int, run: int) -> Day:
    """Independent of every other, as a confidence interval needs."""
    random = np.random.default_rng([_REHEARSAL, seed, run])
    return Day(dict(zip(_VARIED, random.uniform(1e-9, 1.0, len(_VARIED)).tolist(), strict=True)), random)


def search_day(run: int) -> Day:
    """Each block of runs is a Latin hypercube, which tells the spread from fewer runs than chance would."""
    block, place = divmod(run, SEARCH_BLOCK)
    strata = np.random.default_rng([_STRATA, block]).random((len(_VARIED), SEARCH_BLOCK)).argsort()[:, place]
    random = np.random.default_rng([_SEARCH, run])
    quantiles = (strata + random.uniform(1e-9, 1.0, len(_VARIED))) / SEARCH_BLOCK
    return Day(dict(zip(_VARIED, quantiles.tolist(), strict=True)), random)
