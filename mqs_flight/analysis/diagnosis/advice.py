"""From the evidence to named causes and what to change, the most pressing first."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from mqs_flight.analysis.diagnosis.breakdown import Breakdown
from mqs_flight.analysis.diagnosis.findings import Finding
from mqs_flight.analysis.diagnosis.hover import bobbing, usual_extra_mass
from mqs_flight.analysis.diagnosis.incidents import incidents, refusals, shaken_by_outage
from mqs_flight.analysis.evidence import Evidence
from mqs_flight.analysis.headline import ENDINGS
from mqs_flight.analysis.spans import Span
from mqs_flight.analysis.wording import length
from mqs_flight.model.formation import LEADERS
from mqs_flight.model.profile import MASS_PARAMETERS, PID

# Each lies beyond what well set-up Crazyflies show, in recorded flights and in the mock.
PRESSED_SHARE = 0.8  # of δ; below it the ordinary errors need no advice
MASS_KG = 0.002
STEADY_RATIO = 4.0  # of a hover's sag over its wander
BOB_M, BOB_REGULARITY = 0.004, 0.72
HEIGHT_OFFSET_M, LEVEL_OFFSET_M = 0.025, 0.05
LAG_S = 0.2
JITTER_M = 0.0015
RATE_SHARE = 0.8  # of the budgeted setpoints
PUSH_RATIO = 2.0  # of a drone's peak own error over that of the usual drone, and over its own median
JET_RADIUS_M, JET_DEPTHS_M, JET_MEMORY_S = 0.15, (0.05, 1.0), 0.6  # where, and how lately, another drone was above
MOTION_SHARE = 0.6
INHERITED_SHARE = 0.5
FAULTS = ("link", "reboot", "motor", "battery")  # each accounts for all of a drone's error

Parts = Mapping[int, Breakdown]


def diagnose(evidence: Evidence) -> list[Finding]:
    """Each rule sees only the drones whose error no earlier one has explained."""
    setup = [*_latency(evidence), *_controller(evidence)] or [*_too_quick(evidence)]
    events = [finding for finding in incidents(evidence) if not any(_follows(finding, cause) for cause in setup)]
    findings = [*refusals(evidence), *events, *setup, *_radio(evidence), *_jitter(evidence)]
    decisive = [*setup, *(finding for finding in events if finding.cause in FAULTS)]
    explained = {drone for finding in decisive for drone in finding.drones}
    explained |= shaken_by_outage(evidence) | {track.id for track in evidence.record.tracks if track.virtual}
    if any(finding.cause == "latency" for finding in setup):  # it strikes all, also those that bob less regularly
        explained.update(evidence.parts)
    rules: tuple[Callable[[Evidence, Parts], Iterator[Finding]], ...] = (
        _law,
        _lag,
        _downwash,
        _push,
        _speed_or_air,
        _offset,
    )
    for rule in rules:
        found = list(rule(evidence, {drone: part for drone, part in evidence.parts.items() if drone not in explained}))
        if rule is not _lag:
            explained.update(drone for finding in found for drone in finding.drones)
        findings += found
    return [*findings, *_inherited(evidence), *_mass(evidence), *_strayed(evidence, findings)]


def _follows(incident: Finding, setup: Finding) -> bool:
    """A set-up that cannot keep up makes leaders seem not to start, and can throw sound drones over."""
    thrown = incident.cause == "motor" and (len(incident.drones) > 1 or setup.cause == "latency")
    return thrown or incident.cause == "start"


def _pressed(evidence: Evidence) -> bool:
    worst, delta = evidence.judgement.worst, evidence.judgement.delta
    return worst is not None and delta is not None and worst.value > PRESSED_SHARE * delta


def _sidestep_m(evidence: Evidence) -> float:
    """How much of the worst deviation is a step out of another drone's way, which no neighbour handed down."""
    worst = evidence.judgement.worst
    steps = {e.drone for e in evidence.record.events if worst and e.action == "give-way" and e.t_s <= worst.t}
    part = evidence.parts.get(worst.drones[0]) if worst and worst.drones[0] in steps else None
    return part.inherited_at_worst_m if part else 0.0


def _largest(values: Mapping[int, float]) -> int:
    return max(values, key=lambda drone: abs(values[drone]))


def _finding(evidence: Evidence, cause: str, values: Mapping[int, float], predicate: str, advice: str) -> Finding:
    """`predicate` speaks of the drone with the largest value; the others are named after it."""
    worst = _largest(values)
    others = [drone for drone in values if drone != worst]
    likewise = f" Likewise {evidence.words.drones(others)}." if others else ""
    return Finding(cause, tuple(sorted(values)), f"{evidence.words.drone(worst)} {predicate}.{likewise}", advice)


def _latency(evidence: Evidence) -> Iterator[Finding]:
    """Late positions take the damping out of the height loop first, and do so for the whole swarm."""
    tracks = (evidence.real or evidence).record.tracks if evidence.record.header else ()
    bobs = {track.id: bob for track in tracks if (bob := bobbing(track)) and bob.regularity > BOB_REGULARITY}
    sizes = {drone: bob.size_m for drone, bob in bobs.items() if bob.size_m > BOB_M}
    if 2 * len(sizes) > len(tracks):
        bob = bobs[_largest(sizes)]
        text = f"bobs by {length(bob.size_m)} RMS, once in {bob.period_s:.1f} s, as drones do whose positions come late"
        advice = "Turn off the tracker's smoothing and wire its network. `mqs calibrate` measures the latency."
        yield _finding(evidence, "latency", sizes, text, advice)


def _controller(evidence: Evidence) -> Iterator[Finding]:
    header = evidence.record.header
    if header is None or not (_pressed(evidence) or evidence.record.outcome == "aborted"):
        return
    if ids := tuple(i for i, values in enumerate(header.parameters, 1) if values.get("stabilizer.controller") == PID):
        who = evidence.words.drones(ids)
        text = f"{who} flew under PID, which ignores planned velocity and so trails its setpoint."
        yield Finding("controller", ids, text, "Choose a Mellinger profile in flight.profile, or a longer duration.")


def _too_quick(evidence: Evidence) -> Iterator[Finding]:
    header, judgement = evidence.record.header, evidence.judgement
    if header is None or header.plan is None or header.follow != "plan" or not _pressed(evidence):
        return
    plan = header.plan
    if (predicted := plan.predicted_max_deviation_m or 0.0) > plan.delta:
        text = f"The plan is too quick: at {plan.duration:.1f} s it was predicted to stray by {length(predicted)}."
        ids = tuple(drone.track.id for drone in judgement.drones)
        yield Finding("speed", ids, text, "Lengthen planner.duration, or set it to auto.")


def _mass(evidence: Evidence) -> Iterator[Finding]:
    header = evidence.record.header
    for sign, side, setting in ((1, "low", "light"), (-1, "high", "heavy")):
        masses = {
            i: hover.extra_mass_kg
            for i, hover in evidence.hovers.items()
            if sign * hover.extra_mass_kg > MASS_KG and abs(hover.sag_m) > hover.wander_m * STEADY_RATIO
        }
        if not masses or header is None:
            continue
        worst = _largest(masses)
        text = (
            f"hovered {length(abs(evidence.hovers[worst].sag_m))} {side} before the trim: "
            f"its mass is set about {1000 * abs(masses[worst]):.0f} g {setting}"
        )
        on_board = header.parameters[worst - 1]
        mass = on_board.get(MASS_PARAMETERS[int(on_board["stabilizer.controller"])], np.nan) + masses[worst]
        advice = f"Weigh it, and set its mass_kg in the fleet file: about {mass:.3f}."
        advice += " If its mass is right, its motors or propellers are weak." if sign > 0 else ""
        yield _finding(evidence, "mass", masses, text, advice)


def _offset(evidence: Evidence, parts: Parts) -> Iterator[Finding]:
    for sign, side, setting in ((-1, "low", "light"), (1, "high", "heavy")):
        heights = {i: float(p.fit.offset_m[2]) for i, p in parts.items() if sign * p.fit.offset_m[2] > HEIGHT_OFFSET_M}
        if not heights:
            continue
        size = abs(heights[_largest(heights)])
        text, grams = f"flies {length(size)} {side}", 1000 * usual_extra_mass(size)
        if evidence.record.header is None:
            text += f": under Mellinger's default gains, that is a mass set about {grams:.0f} g {setting}"
        yield _finding(evidence, "height", heights, text, "Check its mass, its battery and its propellers.")
    level = {i: float(np.hypot(*part.fit.offset_m[:2])) for i, part in parts.items()}
    if level := {i: offset for i, offset in level.items() if offset > max(LEVEL_OFFSET_M, parts[i].fit.noise_m)}:
        text = f"flies {length(max(level.values()))} to one side of its setpoint"
        yield _finding(
            evidence, "offset", level, text, "Look for a draught, a battery off centre, or a rigid body defined askew."
        )


def _law(evidence: Evidence, parts: Parts) -> Iterator[Finding]:
    header, worst = evidence.record.header, evidence.judgement.worst
    if header is None or worst is None or header.follow == "plan" or header.coupling == 0 or not _pressed(evidence):
        return
    ids = tuple(drone for drone in parts if drone > LEADERS)
    if worst.drones[0] in ids:
        missing = "velocity and acceleration" if header.follow == "position" else "acceleration"
        text = f"With flight.follow={header.follow} the followers get no planned {missing}, and trail at every hop."
        if header.follow not in ("position", "velocity"):
            text = f"A follower strayed most, under your own law {header.follow}."
        yield Finding("follow", ids, text, "Set flight.follow=plan, or let planner.duration=auto slow the mission.")


def _large_lag(part: Breakdown) -> float:
    """0 unless it is long, and explains most of the error."""
    lag = part.fit.lag_s or 0.0
    return lag if lag > LAG_S and part.fit.noise_m < 0.5 * part.own_rms_m else 0.0


def _lag(evidence: Evidence, parts: Parts) -> Iterator[Finding]:
    header = evidence.record.header
    lags = {i: lag for i, part in parts.items() if (lag := _large_lag(part))}
    if header and header.follow == "position":
        lags = {drone: lag for drone, lag in lags.items() if drone <= LEADERS}
    if not lags:
        return
    if header is None:
        advice = "PID and position-only setpoints lag so. Use Mellinger, and send velocity and acceleration too."
    else:
        advice = "Check its link's delay, and that its profile is the one for its airframe."
    yield _finding(evidence, "lag", lags, f"trails its setpoint by {max(lags.values()):.2f} s", advice)


def _downwash(evidence: Evidence, parts: Parts) -> Iterator[Finding]:
    swarm, dips, above = (evidence.real or evidence).swarm, {}, {}
    for drone, part in parts.items():
        lately = np.flatnonzero(Span(part.own_peak_t - JET_MEMORY_S, part.own_peak_t).holds(swarm.t))
        if part.own_peak_height_m > -max(HEIGHT_OFFSET_M, 0.7 * part.own_peak_m) or not len(lately):
            continue
        points = swarm.at(lately)
        x, y, z = (points - points[swarm.ids.index(drone)]).transpose(2, 0, 1)
        over = ((np.hypot(x, y) < JET_RADIUS_M) & (z > JET_DEPTHS_M[0]) & (z < JET_DEPTHS_M[1])).any(axis=1)
        if over.any():
            dips[drone], above[drone] = -part.own_peak_height_m, swarm.ids[int(over.argmax())]
    if dips:
        worst = _largest(dips)
        when, over_it = evidence.words.at(parts[worst].own_peak_t), evidence.words.drone(above[worst])
        text = f"dipped {length(dips[worst])} {when}, under {over_it}"
        yield _finding(evidence, "downwash", dips, text, "Keep drones out from under each other, or far below.")


def _push(evidence: Evidence, parts: Parts) -> Iterator[Finding]:
    """A peak that the other drones do not share."""
    pushed = {}
    for drone, part in parts.items():
        others = [other.own_peak_m for each, other in evidence.parts.items() if each != drone]
        usual = max(float(np.median(others)) if others else 2 * part.own_median_m, part.own_median_m)
        large = part.own_peak_m > 0.6 * (evidence.judgement.delta or np.inf)
        # A push that ends a mission looks like any other trend, so a share of motion only raises the bar.
        ratio = PUSH_RATIO * (1 if part.motion_share < MOTION_SHARE else 2)
        if large and part.own_peak_m > ratio * usual:
            pushed[drone] = part.own_peak_m
    if plan := evidence.record.plan:  # a follower of a pushed drone struggles to keep up with its setpoint
        heard = {drone: plan.formation.neighbours[drone - 1] + 1 for drone in pushed}
        pushed = {i: peak for i, peak in pushed.items() if all(pushed.get(j, 0.0) < peak for j in heard[i])}
    if pushed and _pressed(evidence):
        part = parts[_largest(pushed)]
        text = f"was pushed {length(part.own_peak_m)} off its setpoint {evidence.words.at(part.own_peak_t)}"
        yield _finding(evidence, "gust", pushed, text, "Look for a fan, a vent or a door at that place.")


def _speed_or_air(evidence: Evidence, parts: Parts) -> Iterator[Finding]:
    """The ordinary errors, where they are what brought the flight near δ."""
    worst = evidence.judgement.worst
    if worst is None or not _pressed(evidence):
        return
    sources = evidence.sources or {worst.drones[0]: worst.value}
    parts = {i: part for i, part in parts.items() if not _large_lag(part)}
    if not parts or sum(sources.get(drone, 0.0) for drone in parts) < 0.5 * (worst.value - _sidestep_m(evidence)):
        return
    varying = np.array([part.own_rms_m**2 - part.fit.offset_m @ part.fit.offset_m for part in parts.values()])
    if varying.sum() < 0.3 * sum(part.own_rms_m**2 for part in parts.values()):
        return
    share = float(np.average([part.motion_share for part in parts.values()], weights=np.maximum(varying, 1e-12)))
    if share > MOTION_SHARE:
        text = f"The error comes with the motion: the reference's speed and acceleration explain {share:.0%} of it."
        advice = "Fly it more slowly."
        if evidence.record.header:
            advice = "For more margin lengthen planner.duration, or plan with a profile from `mqs calibrate`."
        yield Finding("speed", tuple(parts), text, advice)
    else:
        text = f"The error wanders by {length(float(np.sqrt(varying.mean())))} RMS, mostly regardless of the motion."
        advice = "Turn off fans and vents. `mqs calibrate` fits the turbulence, so that plans allow for it."
        yield Finding("air", tuple(parts), text, advice)


def _inherited(evidence: Evidence) -> Iterator[Finding]:
    worst, plan, header = evidence.judgement.worst, evidence.record.plan, evidence.record.header
    part = evidence.parts.get(worst.drones[0]) if worst else None
    if (
        not (worst and plan and part and _pressed(evidence))
        or part.inherited_at_worst_m < INHERITED_SHARE * worst.value
    ):
        return
    (drone,) = worst.drones
    whole = f"Of the {length(worst.value)} of {evidence.words.drone(drone)}"
    if sidestep := _sidestep_m(evidence):
        text = f"{whole}, {length(sidestep)} came from giving way to another drone."
        yield Finding("inherited", (drone,), text, "")
        return
    text = f"{whole}, {length(part.inherited_at_worst_m)} came from its neighbours."
    if others := {each: share for each, share in evidence.sources.items() if each != drone}:
        source = max(others, key=lambda each: others[each])
        text += f" The largest share, {length(others[source])}, began at {evidence.words.drone(source)}."
    gain = plan.formation.amplification(header.coupling if header else 1.0)[drone - 1]
    advice = f"The graph multiplies shared errors by {gain:.1f} there; a lower flight.coupling passes less on."
    yield Finding("inherited", (drone,), text, advice)


def _jitter(evidence: Evidence) -> Iterator[Finding]:
    parts = (evidence.real or evidence).parts
    if noisy := {i: noise for i, part in parts.items() if (noise := part.jitter_m or 0.0) > JITTER_M}:
        text = f"is measured with {length(max(noisy.values()))} of noise from frame to frame"
        yield _finding(
            evidence, "mocap-noise", noisy, text, "Calibrate the cameras again, and clean or replace the markers."
        )


def _radio(evidence: Evidence) -> Iterator[Finding]:
    plan, mission = evidence.record.plan, evidence.judgement.mission
    if evidence.record.header is None or plan is None or plan.radio is None or mission is None:
        return
    shortfalls = {}
    for track in (track for track in evidence.record.tracks[LEADERS:] if not track.virtual):
        t, rates = track.channels.get("setpoint_hz", (np.zeros(0), np.zeros(0)))
        rates = rates[mission.holds(t) & (rates > 0)]
        if len(rates) and np.median(rates) < RATE_SHARE * plan.radio.setpoint_hz:
            shortfalls[track.id] = plan.radio.setpoint_hz - float(np.median(rates))
    if shortfalls:
        budget = plan.radio.setpoint_hz
        text = f"got {budget - max(shortfalls.values()):.0f} of its {budget:.0f} setpoints a second"
        yield _finding(
            evidence, "radio", shortfalls, text, "Packets are lost: change to a quieter channel, or add a dongle."
        )


def _strayed(evidence: Evidence, findings: list[Finding]) -> Iterator[Finding]:
    """A flight that was ended early is never left without a word on why."""
    ending = (e for e in evidence.record.events if e.action in ENDINGS)
    if not findings and (event := next(ending, None)):
        who = evidence.words.drone(event.drone) if event.drone else "the station"
        text = evidence.words.sentence(f"{who}, {evidence.words.at(event.t_s)}: {event.detail or event.action}")
        advice = "Check that flight.profile fits the airframe, and that the motion capture's latency is low."
        yield Finding(event.kind, (event.drone,) if event.drone else (), text, advice)
