"""The pieces of a recording that can be flown again: one drone in the air, with the setpoints that it was given."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import savgol_filter

from mqs_flight.analysis.diagnosis.breakdown import jitter
from mqs_flight.analysis.diagnosis.hover import untrimmed_hovers
from mqs_flight.analysis.headline import ENDINGS
from mqs_flight.analysis.spacing import resampled
from mqs_flight.analysis.spans import Span, finite_rows, phase_spans, runs
from mqs_flight.flight.guidance.follower_laws import expected_trail
from mqs_flight.model.airframe import AIRFRAMES
from mqs_flight.model.arrays import Floats
from mqs_flight.model.formation import LEADERS
from mqs_flight.model.profile import Profile
from mqs_flight.model.record import FlightHeader, FlightRecord, Phase, Track
from mqs_flight.model.simulation import SimulationSettings
from mqs_flight.planning.compensation.shaper import Shaper
from mqs_flight.sim.physics.layout import SLOW_S
from mqs_flight.sim.physics.parameters import parameter_table
from mqs_flight.sim.rehearsal.alone import Setpoints, fly_alone

SHORTEST_S, LONGEST_S = 3.0, 40.0
SKIPPED_S = 1.0  # the simulated drone starts from a hover, wherever the real one was
BRIDGED_GAP_S = 0.25
AIRBORNE_M = 0.15
EXACT_WINDOW, ROUNDED_WINDOW = 15, 51  # samples to differentiate over: our plans, and setpoints logged in millimetres
FAILURES = (*ENDINGS, "ignore", "coast", "pause", "give-way")  # after these a flight is not the usual one


@dataclass(frozen=True, eq=False)
class Leg:
    name: str
    setpoints: Setpoints
    flown: Floats  # (S, 3) at the times of the setpoints
    profile: Profile
    seen_by: (
        str  # station: our mocap frames; camera: mocap with true stamps; drone: its estimate; deck: that, without mocap
    )
    trimmed: bool = False  # the controller knew the drone's true mass
    extra_mass_kg: float | None = None  # where a hover before the trim showed it
    jitter_m: float | None = None
    pose_hz: float = 100.0
    link_delay_s: float = 0.005
    setpoint_delay_s: float = 0.0
    protocol_version: int | None = None  # None: the settings'
    assumed_latency_s: float = 0.0  # that the station took off each frame's time

    @property
    def duration(self) -> float:
        return float(self.setpoints.t[-1] - self.setpoints.t[0])

    @property
    def compared(self) -> slice:
        return slice(round(SKIPPED_S / SLOW_S), None)

    def simulated(self, simulation: SimulationSettings, seed: int = 0) -> Floats:
        """(S, 3) what the recording would hold if the settings were the truth."""
        profile = self.profile
        if self.trimmed:
            profile = replace(profile, mass_kg=profile.mass_kg + simulation.extra_mass_kg)
            simulation = simulation.model_copy(update={"extra_mass_kg": 0.0, "thrust_scale": 1.0})
        if self.protocol_version:
            simulation = simulation.model_copy(update={"protocol_version": self.protocol_version})
        if self.seen_by == "deck":
            simulation = simulation.model_copy(update={"mocap_latency_s": -self.link_delay_s})  # no delay in all
        delays = {"link_delay_s": self.link_delay_s, "setpoint_delay_s": self.setpoint_delay_s}
        flown = fly_alone(self.setpoints, profile, simulation, seed, pose_hz=self.pose_hz, **delays)
        if self.seen_by in ("drone", "deck"):
            return flown.estimated
        t = self.setpoints.t
        unknown_latency = simulation.mocap_latency_s - self.assumed_latency_s if self.seen_by == "station" else 0.0
        return np.column_stack([np.interp(t - unknown_latency, t, axis) for axis in flown.measured.T])


def own_legs(record: FlightRecord, header: FlightHeader, profile: Profile, window: Span) -> list[Leg]:
    """From forming to the end of the mission, or to the first failure. Virtual drones tell nothing of real
    ones, and followers count only where no leader is real, under the `plan` law."""
    phases = dict(phase_spans(record))
    if Phase.MISSION not in phases:
        return []
    failed = [
        e.t_s - 0.5 for e in record.events if e.action in FAILURES and (e.kind, e.action) != ("deviation", "ignore")
    ]
    mission, radio = phases[Phase.MISSION], header.plan and header.plan.radio
    span = Span(phases.get(Phase.FORMING, mission).start, min([mission.end, *failed])).overlap(window)
    hovers, legs = untrimmed_hovers(record), []
    # A leader's setpoints are known exactly; a follower's must be pieced together, which biases the delays.
    use_followers = header.follow == "plan" and all(track.virtual for track in record.tracks[:LEADERS])
    pose_age_s = 0.0 if record.onboard else header.assumed_latency_s + (radio.pose_delay_s if radio else 0.0)
    for track, parameters in zip(record.tracks, header.parameters, strict=False):
        follower = track.id > LEADERS
        # A follower's reference steps when its stream begins, and the derivatives of a step were never sent to it.
        used = span.overlap(mission) if span and follower else span
        t = _longest_run(track, used) if used and (use_followers or not follower) else None
        if t is None or track.virtual or track.planned is None or track.setpoint is None:
            continue
        delays = track.channels["link_delay_s"].values
        delay = float(np.nanmedian(delays)) if np.isfinite(delays).any() else Leg.link_delay_s
        setpoints = _setpoints(t, track.t, track.planned, EXACT_WINDOW)
        if follower and setpoints.jerks is not None:
            setpoints.jerks[:] = 0.0  # a streamed drone gets no body rates
            arrivals = track.t + header.assumed_latency_s + delay  # of the neighbours' share, logged as it is sent
            setpoints.positions[:] += np.nan_to_num(resampled(arrivals, track.setpoint - track.planned, t, np.inf))
        if header.responses:
            _add_compensation(setpoints, record, header, track.id - 1)
        leg = _leg(record, track, setpoints, _as_flown(profile, parameters))
        hover = hovers.get(track.id)
        legs.append(
            replace(
                leg,
                seen_by="deck" if record.onboard else "station",
                protocol_version=_protocol(header, track),
                trimmed=hover is not None,
                extra_mass_kg=hover.extra_mass_kg if hover else None,
                pose_hz=(radio.pose_hz if radio else 0.0) or leg.pose_hz,
                link_delay_s=delay,
                # A logged setpoint stands for the middle of the tick that it is held for, and was sent early.
                setpoint_delay_s=-SLOW_S / 2 - (0.0 if header.responses else expected_trail(pose_age_s)),
                assumed_latency_s=header.assumed_latency_s,
            )
        )
    return legs


def _add_compensation(setpoints: Setpoints, record: FlightRecord, header: FlightHeader, slot: int) -> None:
    """A log holds the plan, and the drone was sent more."""
    assert header.plan and record.mission_start_s is not None
    shaper, t = Shaper(header.plan), setpoints.t - record.mission_start_s
    parts = setpoints.positions, setpoints.velocities, setpoints.accelerations, setpoints.jerks
    if slot < LEADERS:
        upload, planned = shaper.upload(slot, header.responses[slot]), header.plan.leaders[slot]
        added = [upload.evaluate(t, order) - planned.evaluate(t, order) for order in range(len(parts))]
    else:
        table = shaper.corrections(header.responses, [True] * len(header.responses))[:, :, slot]
        added = [np.nan_to_num(resampled(shaper.times, table[:, order], t, np.inf)) for order in range(3)]
    for part, addition in zip(parts, added, strict=False):
        if part is not None:
            part += addition


def foreign_legs(record: FlightRecord, profile: Profile, window: Span) -> list[Leg]:
    """Each with full-state setpoints; `variants` gives the other ways in which it may have been commanded."""
    legs, profile = [], profile.without_filter_drag()
    for track in record.tracks:
        t = _longest_run(track, window)
        if t is not None and track.planned is not None:
            given = track.planned if track.setpoint is None else track.setpoint
            legs.append(_leg(record, track, _setpoints(t, track.t, given, ROUNDED_WINDOW), profile))
    return legs


def variants(leg: Leg) -> dict[str, Leg]:
    full = leg.setpoints
    return {
        "an on-board trajectory": leg,
        "full-state setpoints": replace(leg, setpoints=replace(full, jerks=None)),
        "positions alone": replace(leg, setpoints=Setpoints(full.t, full.positions)),
    }


def _leg(record: FlightRecord, track: Track, setpoints: Setpoints, profile: Profile) -> Leg:
    flown = resampled(track.t, track.position, setpoints.t, np.inf)
    inside = Span(setpoints.t[0], setpoints.t[-1]).holds(track.t) & finite_rows(track.position)
    noise = None if record.onboard else jitter(track.t[inside], track.position[inside])
    return Leg(track.name, setpoints, flown, profile, "drone" if record.onboard else "camera", jitter_m=noise)


def _longest_run(track: Track, span: Span) -> Floats | None:
    """Even times over the longest stretch in the air with a position and a reference."""
    if track.planned is None:
        return None
    flying = (track.position[:, 2] > AIRBORNE_M) & (track.planned[:, 2] > AIRBORNE_M)
    usable = flying & finite_rows(track.position) & finite_rows(track.planned) & span.holds(track.t)
    if track.setpoint is not None:
        usable &= finite_rows(track.setpoint)
    t = track.t[usable]
    firsts, lasts = runs(np.diff(t) <= BRIDGED_GAP_S)
    start, end = max(zip(t[firsts], t[lasts + 1], strict=True), key=lambda run: run[1] - run[0], default=(0.0, 0.0))
    return np.arange(start, min(end, start + LONGEST_S) - 1e-9, SLOW_S) if end - start >= SHORTEST_S else None


def _setpoints(t: Floats, clock: Floats, given: Floats, window: int) -> Setpoints:
    path = resampled(clock, given, t, np.inf)
    derivatives = (savgol_filter(path, window, 5, deriv=order, delta=SLOW_S, axis=0) for order in (1, 2, 3))
    return Setpoints(t, path, *derivatives)


def _protocol(header: FlightHeader, track: Track) -> int | None:
    """It decides what a motor command means, and with that how strong the attitude gains are."""
    version = str(header.versions.get(f"{track.name} protocol", ""))
    return int(version) if version.isdecimal() else None


def _as_flown(profile: Profile, parameters: Mapping[str, float]) -> Profile:
    """With the gains and the mass that the drone had, but not the place where its estimator started."""
    effective = parameter_table(AIRFRAMES[profile.airframe], SimulationSettings().protocol_version)
    logged = {name: value for name, value in parameters.items() if name in effective and np.isfinite(value)}
    mass = logged.get(profile.mass_parameter or "", profile.mass_kg)
    gains = {name: value for name, value in logged.items() if not name.startswith("kalman.initial")}
    legacy = {name: gains.get(name, value) for name, value in profile.legacy_parameters.items()}
    flown = replace(profile, mass_kg=mass, parameters={**profile.parameters, **gains}, legacy_parameters=legacy)
    return flown.without_filter_drag()  # a log that does not name the drag terms was flown without them
