"""A recording as a film."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mqs_flight.analysis.evidence import is_simulated
from mqs_flight.analysis.spans import Span, phase_spans
from mqs_flight.model.errors import InputError
from mqs_flight.model.progress import Progress, silent
from mqs_flight.model.record import Phase
from mqs_flight.view.film.encoding import KINDS, is_our_film
from mqs_flight.view.film.frames import Frames, Picture, film_style
from mqs_flight.view.playback import RecordPlayback
from mqs_flight.workflows.logs.reading import Reading
from mqs_flight.workflows.logs.replaying import Replay

LONGEST_FILM_S = 3600.0


@dataclass(frozen=True)
class Cut:
    """Which part of a flight, in seconds on the clock that the film shows, and how fast. None leaves it to us."""

    start: float | None = None
    end: float | None = None
    speed: float | None = None


def export_film(
    paths: Sequence[Path], output: Path, reading: Reading, delta: float | None, cut: Cut, progress: Progress = silent
) -> dict[str, Any]:
    """The film appears whole or not at all, and replaces nothing but an earlier film."""
    if (kind := KINDS.get(output.suffix.lower())) is None:
        raise InputError("is no kind of film that mqs writes", file=output, cure=f"Use {' or '.join(KINDS)}.")
    if cut.speed is not None and not 0 < cut.speed < math.inf:
        raise InputError(f"--speed {cut.speed:g} is no speed", cure="Give a factor above 0, such as 0.5 or 4.")
    if output.exists() and not (output.is_file() and (not output.stat().st_size or is_our_film(output))):
        problem = "exists and is not an earlier film of mqs, so it is not overwritten"
        raise InputError(problem, file=output, cure="Give -o another name.")
    replay = Replay(paths, reading, delta, progress)
    playback, room, record = replay.playback, replay.room, replay.record
    clip = _clip(playback, cut)
    speed = cut.speed or float(math.ceil(clip.duration / kind.longest_s))
    if clip.duration / speed > LONGEST_FILM_S:
        cure = f"Give --speed {math.ceil(100 * clip.duration / LONGEST_FILM_S) / 100:g} or more, or --start and --end."
        raise InputError("the film would last over an hour", cure=cure)
    times = np.append(np.arange(clip.start, clip.end - 1e-6, speed / float(kind.rate_hz)), clip.end).tolist()

    def pictures() -> Iterator[Picture]:
        frames = Frames(playback, room, clip, speed, kind.width)
        for number, t in enumerate(times):
            progress("drawing the film", number / len(times))
            yield frames.at(t)

    partial = output.resolve().with_name(f".film-{os.getpid()}.partial")
    try:
        partial.parent.mkdir(parents=True, exist_ok=True)
        with film_style():
            kind.write(partial, pictures(), kind.rate_hz)
        partial.replace(output.resolve())
    except OSError as error:
        raise InputError(f"cannot be written ({error.strerror})", file=output, cure="Give -o another place.") from None
    finally:
        if partial.exists():
            partial.unlink()
    made = {"output": str(output), "frames": len(times), "duration_s": len(times) / float(kind.rate_hz), "speed": speed}
    return made | {
        "format": record.format,
        "simulated": is_simulated(record),
        "cut_off": record.cut_off,
        "notes": record.notes,
    }


def _clip(playback: RecordPlayback, cut: Cut) -> Span:
    """From take-off, unless the cut says otherwise."""
    first, last = playback.span
    take_off = dict(phase_spans(playback.record)).get(Phase.TAKEOFF)
    usual = playback.words.seconds(take_off.start) if take_off else first
    end = last if cut.end is None else min(cut.end, last)
    start = max(cut.start, first) if cut.start is not None else usual if usual < end else first
    if not start < end:
        problem = (
            f"there is nothing to film from {start:g} to {end:g} s: the flight runs from {first:.2f} to {last:.2f} s"
        )
        raise InputError(problem, file=playback.record.source, cure="Give --start and --end in that range.")
    return Span(start, end)
