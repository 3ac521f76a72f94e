"""The TUM export, as `evo` itself reads it."""

import numpy as np
import pytest
from evo.core import metrics, sync
from evo.tools.file_interface import read_tum_trajectory_file
from numpy.testing import assert_allclose

from mqs_flight.analysis.judgement import Criteria, judge
from mqs_flight.formats.recordings.load import load_recording
from mqs_flight.model.errors import InputError
from mqs_flight.workflows.logs.exporting import export_recording
from tests.formats.log.flights import write_flight
from tests.formats.recordings import fixtures


def test_evo_finds_the_deviation_that_we_do(tmp_path):
    export = export_recording([write_flight(tmp_path / "flight.mcap")], tmp_path / "out.tum")
    files = [export.path, *export.others]
    drones = judge(export.record, Criteria()).drones
    for drone, *pair in zip(drones, files[::2], files[1::2], strict=True):
        assert [file.name for file in pair] == [f"out-{drone.track.name}{end}.tum" for end in ("", "-plan")]
        flown, planned = map(read_tum_trajectory_file, pair)
        assert flown.check()[0] and planned.check()[0]
        error = metrics.APE(metrics.PoseRelation.translation_part)
        error.process_data(sync.associate_trajectories(planned, flown, max_diff=1e-6))
        assert error.get_statistic(metrics.StatisticsType.max) == pytest.approx(drone.worst.value, abs=2e-6)


def test_lost_frames_are_left_out_and_names_stay_in_the_folder(tmp_path):
    (tmp_path / "take").write_text(fixtures.vicon().replace("beta", "../b:1"))
    beta = read_tum_trajectory_file(export_recording([tmp_path / "take"], tmp_path / "out.tum").others[0])
    assert (tmp_path / "out-.._b_1.tum").is_file()
    assert_allclose(beta.positions_xyz, np.delete(fixtures.BETA, 3, axis=0))
    assert_allclose(beta.orientations_quat_wxyz[0], np.roll(fixtures.LEFT_TURN, 1), atol=1e-8)


def test_one_drone_is_one_file_that_we_read_back_and_only_an_export_is_replaced(tmp_path):
    (log := tmp_path / "log").write_bytes(fixtures.usd())
    for _ in range(2):
        export = export_recording([log], tmp_path / "out.tum")
    (track,) = load_recording([tmp_path / "out.tum", *export.others]).tracks
    assert_allclose([track.position, track.planned], [fixtures.ALPHA, fixtures.SETPOINT], atol=1e-6)
    (tmp_path / "out-plan.tum").write_text("0 1 2 3 0 0 0 1\n")
    with pytest.raises(InputError, match="not overwritten"):
        export_recording([log], tmp_path / "out.tum")
