"""The content of summary.json, and the few lines that a terminal shows of it.

Unknown values are null. Nothing here depends on the wall clock, so equal dry runs give equal summaries.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from mqs_flight.analysis import wording
from mqs_flight.analysis.diagnosis.findings import Finding
from mqs_flight.analysis.evidence import Evidence
from mqs_flight.analysis.judgement import DroneResult, Moment
from mqs_flight.analysis.spans import ALWAYS, Span

SUMMARY_FORMAT = 1
DECIMALS = 6
Summary = Mapping[str, Any]


def summarise(evidence: Evidence, findings: Sequence[Finding]) -> dict[str, Any]:
    record, judgement, window = evidence.record, evidence.judgement, evidence.criteria.window
    worst, delta = judgement.worst, judgement.delta
    return as_json_data(
        {
            "format": SUMMARY_FORMAT,
            "verdict": judgement.verdict,
            "outcome": record.outcome,
            "reasons": judgement.reasons,
            "delta_m": delta,
            "epsilon_m": record.plan.epsilon if record.plan else None,
            "max_deviation_m": worst.value if worst else None,
            "margin_m": delta - worst.value if delta and worst else None,
            "worst": {"drone": worst.drones[0], "t_s": worst.t} if worst else None,
            **_spacing(evidence, judgement.span),
            "whole_flight": _spacing(evidence, ALWAYS),
            "mission_start_s": judgement.mission.start if judgement.mission else None,
            "mission_duration_s": judgement.mission.duration if judgement.mission else None,
            "window_s": None if window == ALWAYS else window,
            "gap_limit_s": judgement.gap_limit_s,
            "recording": record.format,
            "simulated": evidence.simulated,
            "onboard_positions": record.onboard,
            "cut_off": record.cut_off,
            "notes": record.notes,
            "breaches": [
                {**_stretch(breach.drone, breach.span), "peak_m": breach.peak_m} for breach in judgement.breaches
            ],
            "gaps": [_stretch(gap.drone, gap.span) for gap in judgement.gaps],
            "diagnosis": [finding._asdict() for finding in findings],
            "events": [asdict(event) for event in record.events],
            "drones": [_drone(evidence, drone) for drone in judgement.drones],
            **(record.extra if window == ALWAYS else {}),
        }
    )


def as_json_data(value: Any) -> Any:
    """Plain lists, dicts and rounded numbers, with null for NaN and infinity."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: as_json_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json_data(item) for item in value]
    if isinstance(value, float):
        return round(value, DECIMALS) + 0.0 if math.isfinite(value) else None
    return value


def _stretch(drone: int, span: Span) -> dict[str, float]:
    return {"drone": drone, "t_s": span.start, "duration_s": span.duration}


def _spacing(evidence: Evidence, span: Span | None) -> dict[str, Any]:
    def place(moment: Moment | None) -> dict[str, Any] | None:
        return {"drones": moment.drones, "t_s": moment.t} if moment else None

    separation = evidence.separation.least(span)
    clearance = evidence.clearance.least(span) if evidence.clearance else None
    return {
        "min_separation_m": separation.value if separation else None,
        "min_separation_at": place(separation),
        "min_clearance_m": clearance.value if clearance else None,
        "min_clearance_at": place(clearance),
    }


def _drone(evidence: Evidence, drone: DroneResult) -> dict[str, Any]:
    track, valid = drone.track, np.flatnonzero(drone.valid)
    frames = track.t[evidence.criteria.window.holds(track.t)]
    part, hover = evidence.parts.get(track.id), evidence.hovers.get(track.id)
    return {
        "id": track.id,
        "name": track.name,
        "samples": len(valid),
        "duration_s": frames[-1] - frames[0] if len(frames) else None,
        "first_position_m": track.position[valid[0]] if len(valid) else None,
        "max_height_m": track.position[valid, 2].max() if len(valid) else None,
        "max_deviation_m": drone.worst.value if drone.worst else None,
        "max_deviation_t_s": drone.worst.t if drone.worst else None,
        "rms_deviation_m": drone.rms_m,
        "own_rms_m": part.own_rms_m if part else None,
        "inherited_rms_m": part.inherited_rms_m if part else None,
        "offset_m": part.fit.offset_m if part else None,
        "lag_s": part.fit.lag_s if part else None,
        "noise_m": part.fit.noise_m if part else None,
        "jitter_m": part.jitter_m if part else None,
        "extra_mass_kg": hover.extra_mass_kg if hover else None,
    }


def headline(summary: Summary) -> str:
    """The verdict's one sentence."""
    deviation, delta, worst = summary["max_deviation_m"], summary["delta_m"], summary["worst"]
    if deviation is None:
        if summary["verdict"] != "no-bound":
            return "δ could not be judged"
        return (
            f"{wording.counted(len(summary['drones']), 'body', 'bodies')} tracked, with no reference to judge against"
        )
    text = f"the largest deviation is {wording.length(deviation)} (drone {worst['drone']} at {worst['t_s']:.2f} s)"
    if delta is None:
        return text
    side = "over" if summary["verdict"] == "exceeded" else "inside"
    return f"{text}, {wording.length(abs(delta - deviation))} {side} δ = {wording.length(delta)}"


def contacts(summary: Summary) -> list[str]:
    """Sentences on any moment, in any phase, when a drone's ball of radius ε met another or the room."""
    whole, epsilon, found = summary["whole_flight"], summary["epsilon_m"], []
    for key, bound, symbol, what in (
        ("min_separation", 2, "2ε", "each other"),
        ("min_clearance", 1, "ε", "an obstacle or a wall"),
    ):
        distance, place = whole[f"{key}_m"], whole[f"{key}_at"]
        if epsilon and distance is not None and distance < bound * epsilon:
            found.append(
                f"{wording.drones(place['drones'])} came within {wording.length(max(distance, 0.0))} of {what} "
                f"at {place['t_s']:.2f} s, closer than {symbol}"
            )
    return found
