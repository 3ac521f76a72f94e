import numpy as np
import pytest
from cflib.crazyflie.mem.trajectory_memory import CompressedSegment, CompressedStart
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BPoly

from mqs_flight.model.curves import compressed

POINTS = np.random.default_rng(0).integers(-16, 16, (2, 8, 3)) / 8  # exact in binary, as cflib truncates
POINTS[1, 0] = POINTS[0, -1]
POINTS[1, :, 2] = POINTS[0, -1, 2]
DURATIONS = np.array([1.5, 2.25])


def test_the_bytes_are_cflibs_with_an_end_mark():
    first = CompressedSegment(1.5, *POINTS[0, 1:].T.tolist(), [])
    second = CompressedSegment(2.25, *POINTS[1, 1:, :2].T.tolist(), [], [])
    image = compressed.encode(DURATIONS, POINTS)
    assert image == CompressedStart(*POINTS[0, 0], 0).pack() + first.pack() + second.pack() + bytes(3)
    assert len(image) == compressed.image_bytes(pieces=2, moving_axes=5)


def test_decoding_gives_the_bezier_curves():
    image = compressed.encode(DURATIONS, POINTS)
    trajectory, t = compressed.decode(image), np.linspace(0, 3.75, 50)
    assert trajectory.evaluate(t) == pytest.approx(BPoly(POINTS.swapaxes(0, 1), [0, 1.5, 3.75])(t), abs=2e-4)
    assert trajectory.memory_image() == image


def test_lines_and_cubics_from_other_writers_decode():
    image = CompressedStart(1, 2, 3, 0).pack() + CompressedSegment(2, [2], [2, 3, 3], [], []).pack() + bytes(3)
    assert compressed.decode(image).evaluate(0.5) == pytest.approx([1.25, 2.15625, 3])


@given(st.binary(max_size=80))
def test_any_bytes_give_a_trajectory_or_a_value_error(image):
    try:
        assert compressed.decode(image).duration > 0
    except ValueError as error:
        assert "compressed trajectory" in str(error)
