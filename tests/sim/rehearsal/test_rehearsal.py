import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binomtest, norm
from typer.testing import CliRunner

from mqs_flight.cli.main import build_app
from mqs_flight.formats.log.reader import read_log
from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.formats.profile_file import load_profile
from mqs_flight.model.errors import InputError
from mqs_flight.model.fleet import Fleet, FleetDrone, Positioning
from mqs_flight.planning.radio.budget import radio_budget, suggested_uris
from mqs_flight.sim.rehearsal.predictor import RISK, deviation_predictor, predicted_deviations, upper_bound
from mqs_flight.sim.rehearsal.rehearsal import Rehearsal, rehearse
from mqs_flight.workflows.flights.dry_run import dry_run
from mqs_flight.workflows.missions.planning import make_plan, mission_profile
from tests.sim.rehearsal.moves import straight_move

PROFILE = load_profile("cf21-mellinger")
CALM = [f"simulation.{key}=0" for key in ("turbulence_m_s", "draught_m_s", "motor_spread", "imu_noise_scale")]


def nominal(seconds, *overrides, **options):
    """(N,) each drone's largest deviation."""
    mission, plan = straight_move(seconds, *CALM, *overrides, **options)
    return predicted_deviations(mission, PROFILE, plan)[1].max(axis=0)


@pytest.mark.parametrize("setting", ["flight.follow=plan", "flight.follow=velocity", "flight.link=scheduled"])
def test_rehearsal_and_packet_level_dry_run_agree(setting, tmp_path):
    """In still air both are nearly deterministic, so they can be compared drone by drone and moment by moment."""
    mission = load_mission("indoor", [*CALM, "planner.duration=14", setting])
    plan = make_plan(mission)
    times, rehearsed = predicted_deviations(mission, PROFILE, plan)
    record = read_log(dry_run(mission, tmp_path, plan=plan).folder / "flight.mcap")
    for track, expected in zip(record.tracks, rehearsed.T, strict=True):
        deviation = np.linalg.norm(track.position - track.planned, axis=1)
        flown = np.interp(times, track.t - record.mission_start_s, deviation)
        # A pose that arrives one estimator round later moves a drone by about 1 cm, however small its deviation is.
        assert flown.max() == pytest.approx(expected.max(), rel=0.25, abs=0.01)
        assert np.sqrt(np.mean((flown - expected) ** 2)) < max(0.2 * expected.max(), 0.007)


def test_the_automatic_duration_holds_in_unseen_runs_and_is_not_needlessly_long():
    mission = load_mission("indoor")
    plan = make_plan(mission)
    rehearsal = rehearse(mission, PROFILE, plan, 300, seed=7)
    assert rehearsal.within >= 297
    assert rehearsal.peaks.max() > 0.7 * plan.delta


def test_the_bound_is_exceeded_as_rarely_as_it_claims():
    random = np.random.default_rng(0)
    bounds = np.log([upper_bound(np.exp(random.normal(-2, 0.2, 32))) for _ in range(3000)])
    assert norm.sf(bounds, -2, 0.2).mean() == pytest.approx(RISK, rel=0.25)


def test_each_follower_law_beats_the_one_before():
    position, velocity, plan = (nominal(8, f"flight.follow={law}").max() for law in ("position", "velocity", "plan"))
    assert position > 3 * velocity > 4.5 * plan


def test_positions_alone_lag_by_half_a_second_for_each_hop():
    """That is kd / kp, while the integrator and drag play no part."""
    mission, plan = straight_move(40, *CALM, "flight.follow=position", "simulation.drag_scale=0")
    profile = replace(PROFILE, parameters={**PROFILE.parameters, "ctrlMel.ki_xy": 0})
    hops, peak_speed = mission.formation.amplification()[3:] - 1, 1.875 * 4 / 40
    lags = predicted_deviations(mission, profile, plan)[1].max(axis=0)[3:] / peak_speed
    assert lags == pytest.approx(0.5 * hops, rel=0.1)


def test_without_coupling_followers_inherit_nothing():
    alone, coupled = nominal(8, "flight.coupling=0"), nominal(8)
    assert alone[3:].max() < 1.3 * alone[:3].max() and coupled[3:].max() > 1.8 * coupled[:3].max()


def test_the_trim_takes_out_unknown_mass():
    assert nominal(4, "simulation.extra_mass_kg=0.005", move=(0, 0, 0)).max() < 0.01


def test_a_prediction_follows_the_radio_of_each_plan():
    mission, plan = straight_move(12)
    predict, slow = deviation_predictor(mission, PROFILE), replace(plan.radio, delay_s=0.08, pose_hz=10, setpoint_hz=10)
    assert predict(plan) < plan.delta < predict(replace(plan, radio=slow))


def test_a_flat_battery_fails_the_rehearsal_but_not_the_duration_search():
    mission, plan = straight_move(20, "simulation.battery_charge=0.03")
    assert rehearse(mission, PROFILE, plan, 2).within == 0
    assert deviation_predictor(mission, PROFILE)(plan) < plan.delta


@pytest.mark.parametrize("setting", ["packet_loss=1", "mocap_latency_s=1", "thrust_scale=0.3", "turbulence_m_s=5"])
def test_hopeless_settings_fail_with_finite_numbers(setting):
    mission, plan = straight_move(6, f"simulation.{setting}")
    rehearsal = rehearse(mission, PROFILE, plan, 3)
    assert rehearsal.within == 0 and np.isfinite(rehearsal.traces).all()
    assert plan.delta < deviation_predictor(mission, PROFILE)(plan) < np.inf


@pytest.mark.parametrize("positioning", [Positioning(), Positioning("onboard"), Positioning(send_orientation=False)])
def test_a_mixed_fleet_flies_on_any_positioning(positioning):
    mission, plan = straight_move(20)
    uris = suggested_uris(plan.radio)
    fleet = Fleet(
        tuple(FleetDrone(f"cf{k}", uri, f"cf{k}", mass_kg=0.036 + k / 1e3) for k, uri in enumerate(uris)), positioning
    )
    profiles = [PROFILE] * 4 + [load_profile("cf21bl-mellinger")] * 4
    plan = replace(plan, radio=radio_budget(mission.flight, 8, fleet))
    assert rehearse(mission, profiles, plan, 4, fleet=fleet).within == 4


def test_a_run_depends_on_its_seed_and_number_alone():
    mission, plan = straight_move(6)
    few, more, other = (rehearse(mission, PROFILE, plan, *how).peaks for how in ((2, 1), (5, 1), (2, 2)))
    assert (few == more[:2]).all() and (few != other).all()


@pytest.mark.parametrize("within", [0, 1, 93, 100])
def test_the_interval_is_scipys(within):
    peaks = np.where(np.arange(100) < within, 0.1, 0.2)[:, None]
    exact = binomtest(within, 100).proportion_ci(0.95)
    assert Rehearsal(0.15, np.zeros(1), peaks, peaks).interval == pytest.approx((exact.low, exact.high))


def test_the_worst_drone_and_moment_are_named():
    traces, peaks = np.array([[0.1, 0.2, 0.1], [0.1, 0.1, 0.3]]), np.array([[0.2, 0.1], [0.1, 0.3]])
    assert Rehearsal(0.25, np.array([1.0, 2.0, 3.0]), traces, peaks).worst == (1, 1, 3.0)


@pytest.mark.parametrize(("settings", "status", "within"), [([], 0, 20), (["flight.follow=position"], 1, 0)])
def test_the_command_reports_and_draws(tmp_path, settings, status, within):
    arguments = ["rehearse", "small-lab", "--runs", "20", "--json", "-o", str(tmp_path / "my runs")]
    for setting in ("planner.duration=8", "name=$\\nope$", *settings):
        arguments += ["--set", setting]
    result = CliRunner().invoke(build_app(), arguments)
    summary = json.loads(result.stdout)
    assert (result.exit_code, summary["runs"], summary["within"]) == (status, 20, within)
    assert 0.02 < summary["deviation_m"]["median"] < summary["deviation_m"]["p99"] < summary["deviation_m"]["max"]
    assert json.loads((tmp_path / "my runs" / "rehearsal.json").read_text("utf-8"))["worst"] == summary["worst"]
    assert (tmp_path / "my runs" / "rehearsal.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("runs", ["0", "1000000"])
def test_the_command_refuses_a_senseless_number_of_runs(runs):
    result = CliRunner().invoke(build_app(), ["rehearse", "indoor", "--runs", runs])
    assert result.exit_code == 2 and "from 1 to 100000" in result.stderr


def test_lee_is_trimmed_and_flies_a_rehearsal():
    mission, plan = straight_move(10, *CALM, "flight.profile=cf21bl-lee", "simulation.extra_mass_kg=0.008")
    assert predicted_deviations(mission, mission_profile(mission), plan)[1].max() < 0.1  # 0.26 m without the trim


def test_lee_is_refused_for_firmware_that_lacks_it():
    with pytest.raises(InputError, match="protocol_version=12"):
        mission_profile(load_mission("indoor", ["flight.profile=cf21bl-lee", "simulation.protocol_version=7"]))
