"""One rehearsed flight of Crazyflies: hover, trim, start, follow."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from mqs_flight.flight.guidance.follower_laws import LAWS, setpoint_lead
from mqs_flight.flight.guidance.trim import TRIM_AVERAGE_S, TRIM_ROUNDS, TRIM_SETTLE_S
from mqs_flight.flight.guidance.user_law import LawRunner, UserLaw
from mqs_flight.flight.preflight.procedure import wanted_parameters
from mqs_flight.flight.setup import Setup
from mqs_flight.model.airframe import AIRFRAMES
from mqs_flight.model.arrays import Floats
from mqs_flight.model.compensation import Response
from mqs_flight.model.fleet import Fleet
from mqs_flight.model.formation import LEADERS
from mqs_flight.model.mission import Mission
from mqs_flight.model.plan import Plan
from mqs_flight.model.profile import Profile
from mqs_flight.model.radio import HARDWARE_RETRIES, RadioBudget, attempt_failure
from mqs_flight.model.simulation import SimulationSettings
from mqs_flight.planning.compensation.shaper import Shaper
from mqs_flight.sim.physics.assembly import assemble, start_hovering, trim_masses
from mqs_flight.sim.physics.layout import SLOW_S, Drones
from mqs_flight.sim.physics.parameters import parameter_table, write_parameter
from mqs_flight.sim.rehearsal.conditions import MASS_KG, NO_GUST, Day
from mqs_flight.sim.rehearsal.plan_table import PlanTable, sampled
from mqs_flight.sim.rehearsal.station import ASK, HOLD, STREAM, Link, fly_span, memory_for

WAIT_S = 1.0  # in formation with the followers streamed, before the start
START_ERROR_S = SLOW_S / 2.0  # of the station's timing of a leader's start
LIGHTEST_KG = 0.005
RETRY_COST = {"stock": 0.25, "scheduled": 1.0}  # as a share of an exchange; a stock one is mostly change of address

LawLender = Callable[[], AbstractContextManager[LawRunner]]
"""Lends the user's follower law, freshly loaded, for one flight."""


class LawFailure(Exception):
    """The user's follower law failed, where a real flight would land. `worst` is as `fly` returns it, up to then."""

    def __init__(self, reason: str, worst: Floats) -> None:
        super().__init__(reason)
        self.worst = worst


@dataclass(frozen=True)
class Ready:
    """A trimmed swarm that hovers at the start. It can fly any plan that begins there, any number of times."""

    drones: bytes
    link: Link
    day: Day | None
    responses: tuple[Response, ...]  # that the station assumes of the drone in each slot


class Crazyflies:
    """The drones of a mission. Those of a fleet take their slots in a different order in each run."""

    tail_s = 0.0

    def __init__(
        self,
        mission: Mission,
        profiles: Sequence[Profile],
        fleet: Fleet | None,
        radio: RadioBudget,
        law: LawLender | None,
        plan: Plan,
    ) -> None:
        """`profiles` has one entry for each drone. Without `law`, the built-in law steers."""
        self._mission, self._law = mission, law
        self._setup = Setup(fleet or Fleet(()), tuple(profiles), radio, plan.compensation is not None)
        self._shaper = Shaper(plan) if plan.compensation else None
        self._commands = lru_cache(maxsize=1)(self._shaped)
        self._airframes = [AIRFRAMES[profile.airframe] for profile in profiles]
        self._masses = np.array([profile.mass_kg for profile in profiles])
        protocol = mission.simulation.protocol_version
        written = [profile.parameters_for(protocol) for profile in profiles]
        for index, drone in enumerate(fleet.drones[: len(profiles)] if fleet else ()):
            self._masses[index] = drone.mass_kg or self._masses[index]
            required, own = wanted_parameters(self._setup, index, protocol)
            written[index] = required | own
        self._responses = [self._setup.response(index, own) for index, own in enumerate(written)]
        table = parameter_table(self._airframes[0], protocol)
        self._configured = assemble(self._airframes, self._masses, mission.simulation, np.random.default_rng(0))
        for index, parameters in enumerate(written):
            for name, value in parameters.items():
                if name in table:
                    write_parameter(self._configured, index, table[name], value)
        self._fields = {table[name].field for parameters in written for name in parameters if name in table}

    def prepare(self, table: PlanTable, day: Day | None) -> Ready:
        """With no day, the nominal flight: the mission's `simulation` as it stands, and no gust."""
        simulation, count = self._mission.simulation, len(self._airframes)
        order, masses = np.arange(count), self._masses
        random = day.random if day else np.random.default_rng(0)
        if day:
            simulation = day.settings(simulation, max(airframe.motor_lag_s for airframe in self._airframes))
            order, masses = random.permutation(count), masses + random.normal(0.0, MASS_KG, count)
        true_masses = np.maximum(masses + simulation.extra_mass_kg, LIGHTEST_KG)[order]
        drones = assemble([self._airframes[index] for index in order], true_masses, simulation, random)
        for field in self._fields:
            drones[field] = self._configured[field][order]
        drones["floor"] = min(self._mission.arena.min[2], 0.0)
        start_hovering(drones, table.barycentric @ table.states[0, 0])
        link = self._link(simulation, day)
        _trim(drones, table, link)
        return Ready(drones.tobytes(), link, day, tuple(self._responses[index] for index in order))

    def _shaped(self, responses: tuple[Response, ...]) -> dict[str, Any]:
        """The fields of the plan's table that its compensation changes."""
        if self._shaper is None:
            return {}
        uploads = sampled([self._shaper.upload(slot, responses[slot], True) for slot in range(LEADERS)])
        return {"uploads": uploads, "corrections": self._shaper.corrections(responses, [True] * len(responses))}

    def _link(self, simulation: SimulationSettings, day: Day | None) -> Link:
        setup, flight = self._setup, self._mission.flight
        radio, positioning, onboard = setup.radio, setup.fleet.positioning, setup.onboard
        failure = attempt_failure(simulation.packet_loss)
        exchange_loss = failure ** (HARDWARE_RETRIES + 1)
        retries = sum(failure**retry for retry in range(1, HARDWARE_RETRIES + 1))
        slowness = (day.factor("link_delay") if day else 1.0) * (1.0 + RETRY_COST[radio.link] * retries)
        delay_s = slowness * radio.delay_s
        frame_s = 1.0 / (radio.telemetry_hz if onboard else simulation.mocap_rate_hz)
        # A broadcast starts the leaders together; unicasts each wait their turn. The plan's clock starts at their mean.
        waits = delay_s * day.random.random(LEADERS) if day and radio.link != "scheduled" else np.zeros(LEADERS)
        skews = waits - waits.mean()
        starts = skews - setup.trail_s + (day.random.uniform(-START_ERROR_S, START_ERROR_S, LEADERS) if day else 0.0)
        return Link(
            law=LAWS[flight.built_in_law],
            coupling=float(flight.coupling),
            frame_s=frame_s,
            pose_s=1.0 / (radio.pose_hz or 1.0),
            setpoint_s=1.0 / radio.setpoint_hz,
            frame_phase_s=day.quantiles["frame_phase"] * frame_s if day else 0.0,
            latency_s=float(delay_s if onboard else simulation.mocap_latency_s),
            assumed_latency_s=float(positioning.latency_s),
            pose_delay_s=max(delay_s, slowness * radio.pose_delay_s),
            setpoint_delay_s=delay_s,
            lead_s=setpoint_lead(radio.delay_s, radio.setpoint_hz) + setup.trail_s,
            pose_loss=float(simulation.packet_loss if radio.link == "scheduled" else exchange_loss),  # a broadcast
            setpoint_loss=exchange_loss,
            noise_m=float(simulation.mocap_noise_m),
            orientation=positioning.send_orientation,
            onboard=onboard,
            starts_s=tuple(starts),
            skews_s=tuple(skews),
        )

    def fly(self, ready: Ready, table: PlanTable, parts: int, give_up_m: float, endless: bool) -> Floats:
        """(parts, N) the largest deviation in each equal part of the flight. `endless` batteries last it out."""
        drones = np.frombuffer(bytearray(ready.drones), self._configured.dtype)
        table = table._replace(**self._commands(ready.responses))
        if endless:
            drones["endurance"] = np.maximum(drones["endurance"], 4.0 * table.duration)
        gust = ready.day.gust(self._mission.simulation, table.duration) if ready.day else NO_GUST
        worst, span = np.zeros((parts + 1, len(drones))), (-WAIT_S, table.duration)
        memory = memory_for(ready.link, len(drones))
        if self._law is None:
            fly_span(drones, table, ready.link, memory, gust, span, STREAM, give_up_m, worst)
            return worst[:parts]
        with self._law() as run:
            law = UserLaw(run, self._mission.formation, ready.link.coupling, self._mission.delta)
            known = memory.usable, memory.measured, memory.velocity, memory.age, memory.planned_then[0]
            while fly_span(drones, table, ready.link, memory, gust, span, ASK, give_up_m, worst):
                law.steer(float(memory.clock["acts_at"][0]), *known, memory.planned[:3], memory.setpoints)
                if law.failure:
                    raise LawFailure(law.failure, worst[:parts])
        return worst[:parts]


def _trim(drones: Drones, table: PlanTable, link: Link) -> None:
    for _ in range(TRIM_ROUNDS):
        _hover(drones, table, link, TRIM_SETTLE_S)
        trim_masses(drones, drones["target_position"][:, 2] - _hover(drones, table, link, TRIM_AVERAGE_S))


def _hover(drones: Drones, table: PlanTable, link: Link, seconds: float) -> Floats:
    """(N,) the mean measured heights."""
    memory, span = memory_for(link, len(drones)), (-WAIT_S - seconds, -WAIT_S)
    worst = np.zeros((1, len(drones)))
    fly_span(drones, table, link, memory, NO_GUST, span, HOLD, np.inf, worst)
    return memory.height_sums[:-1] / memory.height_sums[-1]
