"""Pictures into an MP4 or a GIF, one at a time, with the FFmpeg libraries that PyAV carries."""

import mmap
import os
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import av
import numpy as np
from PIL import Image

from mqs_flight.view.film.frames import Picture
from mqs_flight.view.snapshot import AMBER, BLUE, GREEN, INK, RED, VIOLET

MARK = "A film made by mqs export"


class Kind(NamedTuple):
    write: Callable[[Path, Iterable[Picture], Fraction], None]
    width: int  # pixels, of a 16:9 picture
    rate_hz: Fraction
    longest_s: float  # a longer flight is sped up, unless its speed is given


def is_our_film(path: Path) -> bool:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return content.find(MARK.encode()) >= 0


def _write_mp4(path: Path, pictures: Iterable[Picture], rate_hz: Fraction) -> None:
    """H.264 in 4:2:0, which every player and slide program takes."""
    with av.open(str(path), "w", "mp4", {"movflags": "+faststart"}) as container:
        container.metadata["comment"] = MARK
        stream = container.add_stream("h264", rate_hz, {"preset": "veryfast", "crf": "20"})
        stream.pix_fmt = "yuv420p"
        _encode(container, stream, (av.VideoFrame.from_ndarray(picture, "rgba") for picture in pictures))


def _write_gif(path: Path, pictures: Iterable[Picture], rate_hz: Fraction) -> None:
    """With one palette and no dithering, what stands still is stored only once."""
    colours = _palette()
    palette, argb = Image.new("P", (1, 1)), np.pad(colours, ((0, 0), (1, 0)), constant_values=255)
    argb[-1, 0] = 0  # the encoder marks what has not changed with this transparent entry
    palette.putpalette(colours[:-1].tobytes())

    def frames() -> Iterator[av.VideoFrame]:
        for picture in pictures:
            indexed = Image.fromarray(picture).convert("RGB").quantize(palette=palette, dither=Image.Dither.NONE)
            yield av.VideoFrame.from_ndarray((np.asarray(indexed), argb), "pal8")  # type: ignore[arg-type]

    with av.open(str(path), "w", "gif") as container:
        stream = container.add_stream("gif", rate_hz)
        stream.pix_fmt = "pal8"
        _encode(container, stream, frames())
    with path.open("r+b") as file:  # FFmpeg writes no comments, so ours goes in before the last byte
        file.seek(-1, os.SEEK_END)
        file.write(b"\x21\xfe" + bytes([len(MARK)]) + MARK.encode() + b"\x00\x3b")


def _encode(container: Any, stream: Any, frames: Iterable[av.VideoFrame]) -> None:
    for number, frame in enumerate(frames):
        if not number:
            stream.width, stream.height = frame.width, frame.height
        frame.pts = number
        container.mux(stream.encode(frame))
    container.mux(stream.encode())


def _palette() -> Picture:
    """(256, 3) the film's colours, each fading to white and to grey."""
    between = np.add(GREEN, AMBER) / 2
    inks = np.array([INK, (0, 0, 0), (97, 107, 122), BLUE, GREEN, between, AMBER, RED, VIOLET, (122, 78, 0)])
    ramps = [np.linspace(inks, np.full_like(inks, paper), steps) for paper, steps in ((255, 18), (200, 7))]
    fills = [(243, 245, 248), (253, 241, 215), (205, 211, 219), (170, 196, 224), (255, 255, 255), (255, 0, 255)]
    return np.vstack([*(ramp.reshape(-1, 3) for ramp in ramps), fills]).round().astype(np.uint8)


KINDS = {".mp4": Kind(_write_mp4, 1280, Fraction(25), 120.0), ".gif": Kind(_write_gif, 800, Fraction(25, 2), 40.0)}
