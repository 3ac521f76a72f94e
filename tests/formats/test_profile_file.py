from dataclasses import replace

import pytest

from mqs_flight.formats.bundled import bundled_files
from mqs_flight.formats.profile_file import load_profile, save_profile
from mqs_flight.model.airframe import AIRFRAMES
from mqs_flight.model.errors import InputError
from mqs_flight.model.profile import CONTROLLERS, LEE
from tests.formats.damage import damaged

VERSION_1 = """\
format: 1
airframe: cf21plus
mass_kg: 0.035
parameters:
  stabilizer.controller: 2
  locSrv.extPosStdDev: 1e-3
  ctrlMel.massThrust: 136500
legacy_parameters: {ctrlMel.massThrust: 111500}
simulation: {motor_lag_s: 0.07}
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "my lab.yaml").write_text(VERSION_1, encoding="utf-8")
    return tmp_path / "my lab.yaml"


def test_version_1_is_read(path):
    profile = load_profile("my lab.yaml", path.parent)
    assert (profile.name, profile.airframe, profile.mass_kg, profile.controller) == ("my lab", "cf21plus", 0.035, 2)
    assert profile.parameters["locSrv.extPosStdDev"] == 0.001 and profile.simulation == {"motor_lag_s": 0.07}
    assert [profile.parameters_for(version)["ctrlMel.massThrust"] for version in (9, 10)] == [111500, 136500]


def test_any_profile_sets_the_filters_drag_terms_where_the_firmware_has_them(path):
    def terms(profile, version, mass_kg=None):
        return [value for name, value in profile.parameters_for(version, mass_kg).items() if "dragB" in name]

    profile = load_profile("my lab.yaml", path.parent)
    assert terms(profile, 12, 0.045) == [0.3, 0.3, 0.0]  # 0.0135 N s/m over the drone's own mass
    assert terms(replace(profile, simulation={"drag_scale": 2}), 12, 0.045) == [0.6, 0.6, 0.0]
    assert terms(profile.without_filter_drag(), 12) == [0, 0, 0]
    own = replace(profile, parameters={**profile.parameters, "kalman.dragB_x": 0.1})
    assert terms(own, 12)[0] == terms(own.without_filter_drag(), 12)[0] == 0.1
    assert terms(own, 10) == terms(profile, 7) == []


@pytest.mark.parametrize(
    ("name", "masses"), [("cf21bl-lee", ["ctrlLee.mass"]), ("cf21-mellinger", ["ctrlMel.mass"]), ("cf21-pid", [])]
)
def test_the_drones_mass_goes_to_its_controller(name, masses):
    written = load_profile(name).parameters_for(12, 0.0411)
    assert [name for name, value in written.items() if value == 0.0411] == masses


@pytest.mark.parametrize("name", bundled_files("firmware_params"))
def test_bundled_profiles_command_the_thrust_that_they_mean_and_survive_saving(name, tmp_path):
    profile = replace(load_profile(name), simulation={"drag_scale": 1.2})
    assert name == f"{profile.airframe}-{CONTROLLERS[profile.controller]}"
    for version in () if profile.controller == LEE else (7, 12):  # Lee asks for newtons
        written, per_newton = (
            profile.parameters_for(version),
            65535 / 4 / AIRFRAMES[profile.airframe].full_thrust_n(version),
        )
        meant = written.get("ctrlMel.massThrust") or written["posCtlPid.thrustBase"] / (profile.mass_kg * 9.81)
        assert meant == pytest.approx(per_newton, rel=0.005)
    save_profile(profile, tmp_path / f"{name}.yaml")
    assert load_profile(tmp_path / f"{name}.yaml") == profile


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("format: 1", "format: 2", "newer mqs"),
        ("cf21plus", "cf22", "line 2.*cf21"),
        ("0.035", "35", "line 3"),
        ("controller: 2", "controller: 3", r"1 \(PID\), 2"),
        ("stabilizer.controller", "stabilizer.estimator", "stabilizer.controller is missing"),
        ("locSrv.extPosStdDev", "ctrlMel.mass", "mass_kg"),
        ("locSrv.extPosStdDev", "extPosStdDev", "group.name"),
        ("1e-3", ".nan", "line 6"),
        ("1e-3", "1e300", "too large"),
        ("{ctrlMel.massThrust: 111500}", "{stabilizer.controller: 1}", "same on every release"),
        ("motor_lag_s", "motor_lag", "motor_lag_s"),
    ],
)
def test_mistakes_are_named(path, right, wrong, message):
    path.write_text(VERSION_1.replace(right, wrong), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        load_profile(path)


def test_an_unknown_name_lists_the_bundled_ones():
    with pytest.raises(InputError, match="cf21bl-mellinger"):
        load_profile("cf21-melinger")


def test_a_damaged_file_gives_a_profile_or_a_clear_error(path):
    for data in damaged(VERSION_1.encode(), 150, 0):
        path.write_bytes(data)
        try:
            assert load_profile(path).controller in (1, 2)
        except InputError as error:
            assert path.name in str(error)
