"""Turning the drones' states into setpoints: following, giving way, coming down, and taking up an outage's errors."""

from math import inf

import numpy as np
from numba import njit

from mqs_flight.flight.guidance.follower_laws import setpoint_lead
from mqs_flight.flight.guidance.following import Following
from mqs_flight.flight.guidance.setpoints import Guidance
from mqs_flight.flight.guidance.shaping import Shaping
from mqs_flight.flight.safety.avoidance import Airspace, Hazards, choose_sidesteps
from mqs_flight.flight.safety.descent import FLARE_M, Descents
from mqs_flight.flight.safety.landing_sites import LandingChart
from mqs_flight.flight.safety.states import AIRBORNE, IN_FORMATION, STEERED, DroneState, among
from mqs_flight.flight.station import TICK_S, Pace, Station
from mqs_flight.model import attitude
from mqs_flight.model.arrays import Bools, Floats, Ints, lengths

_UNSTEERED = tuple({*DroneState} - {*STEERED, DroneState.LANDING, DroneState.GROUND})
PID_LAG_S = 0.5
DRIFT_BRAKING = 0.7  # of a drone's speed, asked as a change of speed in the direction that will really slow it


@njit(cache=True)
def expectations(
    nominal: Floats,
    setpoints: Floats,
    offsets: Floats,
    pose_offsets: Floats,
    shifts: Floats,
    ago_s: Floats,
    lag_s: float,
) -> Floats:
    expected = np.empty_like(nominal)
    for i in range(len(ago_s)):
        for axis in range(3):
            steered = setpoints[0, i, axis] - setpoints[1, i, axis] * ago_s[i] - lag_s * offsets[1, i, axis]
            expected[0, i, axis] = nominal[0, i, axis] - nominal[1, i, axis] * ago_s[i]
            expected[1, i, axis] = steered - offsets[0, i, axis] + shifts[i, axis]
            expected[2, i, axis] = steered + pose_offsets[i, axis]
    return expected


class Steering:
    """Drones are indexed by id."""

    def __init__(self, station: Station, airspace: Airspace, ground: Floats, downwash_height: float) -> None:
        count, radio = station.count, station.setup.radio
        self._station, self.airspace = station, airspace
        self.first_yaws = np.nan_to_num(attitude.yaw(station.poses.quaternion))
        self.guidance = Guidance(ground, self.first_yaws, 0.0 if station.setup.feeds_forward else PID_LAG_S)
        self.descents = Descents(self.guidance, airspace, downwash_height)
        self.chart: LandingChart | None = None  # of the guidance's route
        self.following: Following | None = None  # while the followers follow their neighbours
        self.shaping: Shaping | None = None  # if the plan has a compensation
        self.law_failure = ""  # why the user's follower law was given up
        self.streamed = np.zeros(count, dtype=np.bool_)  # the others fly by their on-board planners
        self.heading_errors = np.zeros(count)  # rad, where known
        self.drifting = np.zeros(count, dtype=np.bool_)  # only braked, since steering would push them the wrong way
        self.coupling: Floats = np.zeros((count, 3))  # what the follower law added to the last setpoints
        self.sidesteps: Floats = np.zeros((count, 3))
        self.planned = ground.copy()  # the route, when each drone was last seen
        self._blind_s = np.zeros(count)  # flown unseen; it stays known of one that came down so, and may lie anywhere
        self._usable = np.zeros(count, dtype=np.bool_)
        self._gave_way = np.zeros(count, dtype=np.bool_)
        self._lead_s, self._eased_s = setpoint_lead(radio.delay_s, radio.setpoint_hz), inf
        self._setpoint_pace, self._avoid_pace, self._lead_pace = Pace(radio.setpoint_hz), Pace(33.0), Pace(2.0)

    @property
    def acting_s(self) -> float:
        """The time for which a setpoint that is sent now must be worked out."""
        return self._station.now + self._lead_s + self._station.setup.trail_s

    def expect(self, fresh: Bools) -> Floats:
        """(3, N, 3) each drone's planned position, its slot, and where it is being steered, when it was last seen."""
        guidance, poses = self.guidance, self._station.poses
        nominal = guidance.nominal(poses.newest_s)
        given = guidance.setpoints(poses.newest_s, nominal), guidance.offsets, guidance.pose_offsets[0]
        expected = expectations(
            nominal, *given, self.sidesteps + self.coupling, fresh * (poses.newest_s - poses.seen_s), guidance.lag_s
        )
        self.planned = expected[0].copy()
        return expected

    def absorb(self, errors: Floats, silent: Bools, found: Bools) -> None:
        """A silent drone's setpoint follows it, so that the first to arrive asks nothing sudden of it.

        One that flew on by dead reckoning believes that it is at its setpoint, and is at first left in that belief.
        """
        by_pose = (found | (silent & ~self.streamed)) & self._station.real & (not self._station.setup.onboard)
        self.guidance.absorb(errors, silent & self.streamed & ~found, by_pose)

    def uncouple(self) -> None:
        """The followers go over to the route itself, without a step in their setpoints."""
        self.guidance.offsets[0] += self.coupling
        self.following, self.coupling = None, np.zeros_like(self.coupling)

    def steer(self, states: Ints, fresh: Bools, intruders: Bools, landing: bool) -> None:
        """One tick. `intruders` are off their course and near another drone."""
        station, guidance, now = self._station, self.guidance, self._station.now
        threats = among(states, *_UNSTEERED) | intruders
        if self._avoid_pace.due(now) and (threats.any() or landing or self.sidesteps.any()):
            if DroneState.REJOINING in states:  # after an outage of all, the last are found a few frames later
                threats &= states != DroneState.COASTING
            hazards = self._locate(fresh, among(states, *AIRBORNE))
            self._give_way(states, threats, hazards, landing)
            blind = (states == DroneState.DESCENDING_BLIND) | self.drifting
            self.descents.steer(now, self.chart, hazards.position, blind, station.real)
        guidance.ease(min(max(now - self._eased_s, 0.0), 3.0 * TICK_S))
        self._eased_s, station.poses.offsets = now, guidance.pose_offsets[0]
        if self.streamed.any() and self._setpoint_pace.due(now):
            self._stream(states, fresh)

    def _locate(self, fresh: Bools, airborne: Bools) -> Hazards:
        """Where all drones are and how they move: as seen, or else as they should."""
        poses, guidance, now = self._station.poses, self.guidance, self._station.now
        seen = np.stack([poses.position + poses.velocity * (now - poses.newest_s), poses.velocity])
        supposed = (guidance.setpoints(now, guidance.nominal(now)) + guidance.pose_offsets)[:2]
        position, velocity = np.where(fresh[:, None], seen, supposed)
        np.copyto(self._blind_s, self._station.pose_age(), where=airborne | fresh)
        return Hazards(position, velocity, self._blind_s)

    def _give_way(self, states: Ints, threats: Bools, everyone: Hazards, landing: bool) -> None:
        """Real drones take no notice of virtual ones."""
        station, guidance = self._station, self.guidance
        movable = among(states, *STEERED, DroneState.LANDING) & ~self.drifting
        movable &= guidance.on_route | (everyone.position[:, 2] > guidance.ground_z + FLARE_M)
        movable &= lengths(guidance.pose_offsets[0]) < 0.05  # the best place for one that has drifted is its slot
        threats &= ~(movable & self.sidesteps.any(axis=1)) & ~self.descents.in_slot
        bases, chosen = guidance.bases(station.now, guidance.nominal(station.now)), np.zeros_like(self.sidesteps)
        for kind in (station.real, ~station.real):
            hazards = Hazards(*(column[threats & kind] for column in everyone))
            chosen += choose_sidesteps(
                self.airspace, bases, movable & ~threats & kind, hazards, self.sidesteps, landing
            )
        self.sidesteps = np.where(movable[:, None], chosen, self.sidesteps * among(states, *IN_FORMATION)[:, None])
        guidance.goals[movable, :2] = chosen[movable, :2]
        np.copyto(guidance.goals[:, 2], chosen[:, 2], where=movable & (states != DroneState.LANDING))
        stepping = chosen.any(axis=1)
        for index in np.flatnonzero(stepping & ~self._gave_way).tolist():
            station.announce(index, "separation", "give-way", "has a failed or straying drone in its way")
        self.streamed |= stepping
        self._gave_way |= stepping

    def _stream(self, states: Ints, fresh: Bools) -> None:
        station, guidance = self._station, self.guidance
        if self._lead_pace.due(station.now) and station.health:
            delays = station.health.link_delay_s[self.streamed & station.real & among(states, *STEERED)]
            if len(delays := delays[np.isfinite(delays)]):
                self._lead_s = setpoint_lead(min(float(np.median(delays)), 0.1), station.setup.radio.setpoint_hz)
        t, terms = self.acting_s, np.zeros_like(guidance.offsets)
        nominal = guidance.nominal(t)
        if self.following:
            usable = (states == DroneState.FOLLOWING) & fresh & ~self.sidesteps.any(axis=1)
            usable &= lengths(guidance.offsets[0]) < 0.08
            terms = self.following.terms(t, guidance.clock.read(t)[0], nominal, station.poses, self.planned, usable)
            terms *= among(states, *IN_FORMATION)[:, None]
            if (usable != self._usable).any() or self.following.failure != self.law_failure:  # this must not be a step
                guidance.offsets[0] += self.coupling - terms[0]
            self.coupling, self._usable, self.law_failure = terms[0], usable, self.following.failure
        if self.shaping:
            terms = terms + self.shaping.terms(t, guidance, nominal)
        setpoints, poses = guidance.setpoints(t, nominal) + terms, station.poses
        if self.drifting.any():
            ahead = poses.position + poses.velocity * (t - poses.seen_s)[:, None]
            velocity = poses.velocity[:, 0] + 1j * poses.velocity[:, 1]
            asked = (velocity * (1.0 - DRIFT_BRAKING * np.exp(-1j * self.heading_errors))).view(float).reshape(-1, 2)
            setpoints[:, self.drifting, :2] = np.array([ahead[:, :2], asked, 0.0 * asked])[:, self.drifting]
        station.send_setpoints(self.streamed, setpoints, guidance.yaws(t))
