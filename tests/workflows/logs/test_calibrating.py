import pytest

from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.model.errors import InputError
from mqs_flight.workflows.flights.dry_run import dry_run
from mqs_flight.workflows.logs.calibrating import CalibrationOptions, calibrate, calibration_lines

PLANTED = {  # value, tolerance; each default lies outside it
    "extra_mass_kg": (0.002, 0.0015),  # three drones, whose motors differ by as much as 0.5 g would
    "motor_lag_s": (0.055, 0.02),
    "mocap_latency_s": (0.04, 0.015),
    "drag_scale": (1.4, 0.25),
    "turbulence_m_s": (0.2, 0.07),
    "mocap_noise_m": (0.001, 0.0002),
}


def test_planted_values_are_recovered_and_the_profile_brings_them_into_a_mission(tmp_path):
    truth = [f"simulation.{key}={value}" for key, (value, _) in PLANTED.items()]
    dry_run(load_mission("small-lab", ["planner.duration=4", *truth]), tmp_path / "run", seed=1)
    profile = tmp_path / "my lab.yaml"
    summary = calibrate([tmp_path / "run"], profile, CalibrationOptions())
    simulation = load_mission("small-lab", [f"flight.profile={profile}"]).simulation
    for key, (value, tolerance) in PLANTED.items():
        assert getattr(simulation, key) == pytest.approx(value, abs=tolerance), key
    assert calibration_lines(summary)[-1].endswith(f"flight.profile={profile}")
    with pytest.raises(InputError, match="never overwritten"):
        calibrate([tmp_path / "run"], profile, CalibrationOptions())


def test_a_real_flight_that_was_not_fitted_is_predicted_better(samples, tmp_path):
    fitted, unseen = (samples / "flights" / name for name in ("lee_figure8_x2.usd", "lee_figure8_x1_payload.usd"))
    flight = calibrate([fitted], tmp_path, CalibrationOptions(checks=(unseen,)))["flights"][1]
    assert not flight["fitted"]
    assert flight["after"]["path_error_m"] < 0.95 * flight["before"]["path_error_m"]


def test_a_recording_without_a_reference_is_refused(tmp_path):
    table = tmp_path / "bare.csv"
    table.write_text("t,x,y,z\n" + "".join(f"{k / 100},0,0,1\n" for k in range(500)), encoding="utf-8")
    with pytest.raises(InputError, match="--plan"):
        calibrate([table], tmp_path / "out", CalibrationOptions())
    assert not (tmp_path / "out").exists()
