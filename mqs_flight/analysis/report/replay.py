"""The frames that the page's replay plays."""

from base64 import b64encode
from typing import Any

import numpy as np

from mqs_flight.analysis.evidence import Evidence
from mqs_flight.analysis.report.scene import Scene
from mqs_flight.analysis.spacing import resampled
from mqs_flight.analysis.spans import Span, phase_spans
from mqs_flight.model.arrays import Floats

FRAME_RATE_HZ = 25
DRONE_FRAMES = 70_000  # at 19 bytes each in the page
MISSING = 0xFFFF  # values are 16-bit shares of their range; this one means unknown


def replay_data(evidence: Evidence, scene: Scene) -> dict[str, Any]:
    """Arrays are little-endian uint16 in base64, as (frame, drone[, axis])."""
    judgement, span = evidence.judgement, evidence.shown
    t = frame_times(evidence, span)
    limit, unknown = judgement.gap_limit_s, np.full((len(t), 3), np.nan)
    tracks = evidence.record.tracks
    flown = np.stack([resampled(track.t, track.position, t, limit) for track in tracks], axis=1)
    planned = np.stack([unknown if k.planned is None else resampled(k.t, k.planned, t, limit) for k in tracks], axis=1)
    deviation = np.stack([frame_peaks(drone.track.t, drone.deviation, t) for drone in judgement.drones], axis=1)
    top = float(np.nanmax(deviation, initial=1e-3))
    zero = evidence.words.zero_s or 0.0
    return {
        "t": (t - zero).round(4).tolist(),
        "start": (judgement.worst.t if judgement.worst else float(t[len(t) // 2])) - zero,
        "ids": [track.id for track in tracks],
        "hull": (plan.formation.hull + 1).tolist() if (plan := evidence.record.plan) else [],
        "low": scene.low.tolist(),
        "high": scene.high.tolist(),
        "flown": _packed((flown - scene.low) / (scene.high - scene.low)),
        "planned": _packed((planned - scene.low) / (scene.high - scene.low)),
        "deviation": _packed(deviation / top),
        "top": top,
        "delta": judgement.delta,
        "phases": [[each.start - zero, phase.label] for phase, each in phase_spans(evidence.record)],
    }


def frame_times(evidence: Evidence, span: Span) -> Floats:
    """Evenly spaced, plus each drone's worst moment and the closest approaches."""
    count = min(round(span.duration * FRAME_RATE_HZ), DRONE_FRAMES // len(evidence.record.tracks))
    moments = [drone.worst for drone in evidence.judgement.drones]
    worst = sorted((moment for moment in moments if moment), reverse=True)[: max(count // 2, 1)]
    nearest = [each.least(span) for each in (evidence.separation, evidence.clearance) if each]
    return np.union1d(np.linspace(*span, max(count, 2)), [moment.t for moment in (*worst, *nearest) if moment])


def frame_peaks(t: Floats, values: Floats, frames: Floats) -> Floats:
    """For each frame, the greatest of the samples nearest to it, so that no peak falls between two frames."""
    if not len(t):
        return np.full(len(frames), np.nan)
    edges = np.searchsorted(t, np.concatenate([frames[:1], (frames[1:] + frames[:-1]) / 2]))
    end = int(np.searchsorted(t, frames[-1], side="right"))
    peaks = np.fmax.reduceat(np.append(values[:end], np.nan), np.minimum(edges, end))
    return np.where(frames < t[0], np.nan, peaks)


def _packed(shares: Floats) -> str:
    levels = np.where(np.isfinite(shares), np.clip(shares, 0, 1) * (MISSING - 1), MISSING)
    return b64encode(np.rint(levels).astype("<u2").tobytes()).decode()
