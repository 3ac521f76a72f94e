"""The content of summary.json.

Unknown values are null. Nothing here depends on the wall clock, so equal dry runs give equal summaries.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from mqs_flight.analysis.accounts import accounts_data
from mqs_flight.analysis.diagnosis.findings import Finding
from mqs_flight.analysis.evidence import Evidence
from mqs_flight.analysis.headline import alarms, verdict_sentences
from mqs_flight.analysis.judgement import DroneResult, Moment
from mqs_flight.analysis.spans import ALWAYS, Span

SUMMARY_FORMAT = 1
DECIMALS = 6
Summary = Mapping[str, Any]


def summarise(evidence: Evidence, findings: Sequence[Finding]) -> dict[str, Any]:
    record, judgement, window = evidence.record, evidence.judgement, evidence.criteria.window
    summary = as_json_data(
        {
            "format": SUMMARY_FORMAT,
            "verdict": judgement.verdict,
            "outcome": record.outcome,
            "reasons": judgement.reasons,
            "delta_m": judgement.delta,
            "epsilon_m": record.plan.epsilon if record.plan else None,
            **_extremes(evidence),
            **(_of_our_log(evidence) if record.format == "mqs" else {}),
            "mission_start_s": judgement.mission.start if judgement.mission else None,
            "mission_duration_s": judgement.mission.duration if judgement.mission else None,
            "window_s": None if window == ALWAYS else window,
            "gap_limit_s": judgement.gap_limit_s,
            "recording": record.format,
            "simulated": evidence.simulated,
            "onboard_positions": record.onboard,
            "cut_off": record.cut_off,
            "notes": record.notes,
            "accounts": accounts_data(record),
            "breaches": [
                {**_stretch(evidence, breach.drone, breach.span), "peak_m": breach.peak_m}
                for breach in judgement.breaches
            ],
            "gaps": [_stretch(evidence, gap.drone, gap.span) for gap in judgement.gaps],
            "diagnosis": [finding._asdict() for finding in findings],
            "events": [asdict(event) | _when(evidence, event.t_s) for event in record.events],
            "drones": [_drone(evidence, drone) for drone in judgement.drones],
            **(record.extra if window == ALWAYS else {}),
        }
    )
    return summary | {"headline": [*alarms(summary), *verdict_sentences(summary)][0]}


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


def _when(evidence: Evidence, t: float) -> dict[str, float | None]:
    """On the recording's clock, and since the mission began."""
    mission, zero = evidence.judgement.mission, evidence.words.zero_s
    return {"t_s": t, "mission_t_s": t - (mission.start if zero is None else zero) if mission else None}


def _stretch(evidence: Evidence, drone: int, span: Span) -> dict[str, Any]:
    return {"drone": drone, **_when(evidence, span.start), "duration_s": span.duration}


def _extremes(evidence: Evidence) -> dict[str, Any]:
    worst, delta = evidence.judgement.worst, evidence.judgement.delta
    return {
        "max_deviation_m": worst.value if worst else None,
        "margin_m": delta - worst.value if delta and worst else None,
        "worst": {"drone": worst.drones[0], **_when(evidence, worst.t)} if worst else None,
        **_spacing(evidence, evidence.judgement.span),
        "whole_flight": _spacing(evidence, ALWAYS),
    }


def _of_our_log(evidence: Evidence) -> dict[str, Any]:
    header, onboard = evidence.record.header, evidence.record.onboard
    return {
        "lost": sorted(loss.drone for loss in evidence.losses),
        "losses": [
            {"drone": loss.drone, **_when(evidence, loss.t), "cause": loss.cause, "what": loss.what}
            for loss in evidence.losses
        ],
        "real": _real(evidence.real) if evidence.real else None,
        "positioning": header and {"system": header.positioning, "tracking": "onboard" if onboard else header.tracking},
    }


def _real(real: Evidence) -> dict[str, Any]:
    return {
        "drones": [track.id for track in real.record.tracks],
        "verdict": real.judgement.verdict,
        "reasons": real.judgement.reasons,
        "lost": sorted(loss.drone for loss in real.losses),
        **_extremes(real),
    }


def _spacing(evidence: Evidence, span: Span | None) -> dict[str, Any]:
    def place(moment: Moment | None) -> dict[str, Any] | None:
        return {"drones": moment.drones, **_when(evidence, moment.t)} if moment else None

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
        "slot": evidence.words.stickers[track.id].slot,
        "virtual": track.virtual,
        "samples": len(valid),
        "duration_s": frames[-1] - frames[0] if len(frames) else None,
        "first_position_m": track.position[valid[0]] if len(valid) else None,
        "max_height_m": track.position[valid, 2].max() if len(valid) else None,
        "max_deviation_m": drone.worst.value if drone.worst else None,
        "max_deviation_t_s": drone.worst.t if drone.worst else None,
        "max_deviation_mission_t_s": _when(evidence, drone.worst.t)["mission_t_s"] if drone.worst else None,
        "rms_deviation_m": drone.rms_m,
        "own_rms_m": part.own_rms_m if part else None,
        "inherited_rms_m": part.inherited_rms_m if part else None,
        "offset_m": part.fit.offset_m if part else None,
        "lag_s": part.fit.lag_s if part else None,
        "noise_m": part.fit.noise_m if part else None,
        "jitter_m": part.jitter_m if part else None,
        "extra_mass_kg": hover.extra_mass_kg if hover else None,
    }
