import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mqs_flight.formats.fleet.fleet_file import load_fleet
from mqs_flight.model.errors import InputError
from mqs_flight.model.fleet import FleetDrone, Positioning
from tests.formats.damaged_text import damaged

ROBOTS = """\
fileversion: 3
robots:
  ant:
    enabled: true
    uri: radio://0/80/2M/E7E7E7E70A
    initial_position: [0., 0.5, 0]
    type: small
    firmware_params: {ctrlMel: {mass: 0.038, kp_z: 3}}
  bee: {enabled: false, uri: radio://0/80/2M/E7E7E7E70A, type: gone}
robot_types:
  small:
    motion_capture: {tracking: vendor, marker: dot}
    big_quad: false
    firmware_params: {ctrlMel: {kp_z: 2, kd_z: 0.5}}
all:
  firmware_logging: {enabled: true}
  firmware_params:
    ctrlMel: {kp_z: 1}
    locSrv: {extPosStdDev: 1e-3}
    ring: {effect: 7}
    kalman: {resetEstimation: 1}
"""
CAPTURE = """\
/motion_capture_tracking:
  ros__parameters:
    type: qualisys
    hostname: localhost
    marker_configurations:
      dot: {points: {p0: [0, 0, 0]}}
      tee: {points: {p0: [0, 0, 0], p1: [0.03, 0, 0], p2: [0, 0.02, 0]}}
"""
OLD = """\
crazyflies:
  - {id: 1, channel: 100, initialPosition: [1, 2, 0], type: plain}
  - {id: 26, channel: 80, initialPosition: [0, 2, 0], type: plain}
"""
OLD_TYPES = """\
crazyflieTypes:
  plain: {bigQuad: False, markerConfiguration: 0, firmwareParams: {ctrlMel: {mass: 0.032}}}
markerConfigurations:
  "0": {points: {"0": [0, 0, 0]}}
"""
LAUNCH = """\
<launch><rosparam>
  # motion_capture_type: "optitrack"
  motion_capture_type: "vicon" # the lab's
  motion_capture_host_name: "localhost"
  object_tracking_type: "motionCapture"
</rosparam></launch>
"""
NEW_FILES = {"crazyflies.yaml": ROBOTS, "motion_capture.yaml": CAPTURE}
OLD_FILES = {"crazyflies.yaml": OLD, "crazyflieTypes.yaml": OLD_TYPES, "hover_swarm.launch": LAUNCH}


def load(folder, files, old="", new=""):
    for name, text in files.items():
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.replace(old, new).encode())
    return load_fleet(folder / "crazyflies.yaml")


def test_crazyswarm2_with_its_three_levels_of_parameters(tmp_path):
    fleet = load(tmp_path, NEW_FILES)
    tuning = {"ctrlMel.kp_z": 3, "ctrlMel.kd_z": 0.5, "locSrv.extPosStdDev": 0.001}
    assert fleet.drones == (FleetDrone("ant", "radio://0/80/2M/E7E7E7E70A", "ant", None, 0.038, (0, 0.5, 0), tuning),)
    assert (fleet.positioning, fleet.unsupported) == (Positioning("qualisys", "localhost"), ())
    assert any("not written" in note and "kalman.resetEstimation, ring.effect" in note for note in fleet.notes)


def test_crazyswarm_with_its_types_and_launch_file(tmp_path):
    fleet = load(tmp_path, OLD_FILES)
    assert fleet.drones[1] == FleetDrone("cf26", "radio://1/80/2M/E7E7E7E71A", "cf26", None, 0.032, (0, 2, 0))
    assert (fleet.positioning, fleet.unsupported) == (Positioning("vicon", "localhost"), ())
    assert load(tmp_path, OLD_FILES, '"vicon"', '"none"').positioning.system == "onboard"


@pytest.mark.parametrize(
    ("files", "old", "new", "lack"),
    [
        (NEW_FILES, "vendor", "librigidbodytracker", "no single-marker tracking, which is set for ant"),
        (NEW_FILES, "tracking: vendor, marker: dot", "enabled: true, marker: tee", "cloud of markers"),
        (NEW_FILES, "big_quad: false", "big_quad: true", "big quadcopters"),
        (NEW_FILES, "qualisys", "nokov", "no client for the motion capture system 'nokov'"),
        (NEW_FILES, "hostname: localhost", "", "names no host"),
        ({"crazyflies.yaml": ROBOTS}, "", "", "No motion_capture.yaml beside"),
        (OLD_FILES, "motionCapture", "libobjecttracker", "no single-marker tracking, which is set for cf1, cf26"),
    ],
)
def test_what_we_lack_is_said(tmp_path, files, old, new, lack):
    (said,) = load(tmp_path, files, old, new).unsupported
    assert lack in said


def test_our_positioning_key_may_be_added(tmp_path):
    fleet = load(tmp_path, NEW_FILES, "fileversion: 3", "positioning: {system: onboard}")
    assert (fleet.positioning.system, fleet.unsupported) == ("onboard", ())


@pytest.mark.parametrize(
    ("files", "old", "new", "message"),
    [
        (NEW_FILES, "enabled: false", "enabeld: false", "line 9.*Did you mean 'enabled'"),
        (NEW_FILES, "enabled: true", "enabled: false", "enables no drone"),
        (NEW_FILES, "type: small", "type: smal", "line 7.*Did you mean 'small'"),
        (NEW_FILES, "bee", "ant", "line 9: the key 'ant' is repeated"),
        (
            NEW_FILES,
            "false, uri: radio://0/80/2M/E7E7E7E70A, type: gone",
            "on, uri: radio://*/80/2M/E7E7E7E70A",
            "duplicate URI",
        ),
        (OLD_FILES, "id: 26", "id: 1", "line 3.*two drones are named 'cf1'"),
    ],
)
def test_mistakes_in_their_files_are_named_too(tmp_path, files, old, new, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, files, old, new)


@pytest.mark.parametrize(
    ("file", "count", "uri", "position", "system", "lack"),
    [
        ("upstream/crazyflies", 1, "0/80/2M/E7E7E7E7E7", (0, 0, 0), "optitrack", "single-marker"),
        ("kth/crazyflies", 4, "0/80/2M/E7E7E7E703", (0.147, 0.155, 0.11), "qualisys", "cloud of markers"),
        ("brown/crazyflies", 1, "*/100/2M/E7E7E7E716", (1, 1, 0), "vicon", "single-marker"),
        ("dbcbs/crazyflies", 4, "0/80/2M/E7E7E7E718", (0.5, -1, 0), "mock", "single-marker"),
        ("old_tsummers/allCrazyflies", 33, "0/120/2M/E7E7E7E701", (1, 1.5, 0), "mock", "No hover_swarm.launch"),
        ("old_ppatrickk/crazyflies", 16, "0/82/2M/E7E7E7E701", (6.5643, 3.8755, 0.0123), "mock", "No hover_swarm"),
    ],
)
def test_real_fleets(samples, file, count, uri, position, system, lack):
    fleet = load_fleet(samples / "fleet" / f"{file}.yaml")
    assert (len(fleet.drones), fleet.drones[0].uri, fleet.drones[0].position_m) == (count, f"radio://{uri}", position)
    assert fleet.positioning.system == system
    assert lack in fleet.unsupported[0]


@pytest.mark.parametrize("file", ["old_upstream/crazyflieTypes.yaml", "kth/motion_capture.yaml"])
def test_real_companion_files_point_to_the_fleet(samples, file):
    with pytest.raises(InputError, match=r"not a fleet\. Give the crazyflies\.yaml"):
        load_fleet(samples / "fleet" / file)


def test_real_types_are_read_beside_a_fleet(samples, tmp_path):
    types = (samples / "fleet/old_upstream/crazyflieTypes.yaml").read_bytes()
    fleet = load(tmp_path, {"crazyflies.yaml": OLD, "crazyflieTypes.yaml": types}, "plain", "CF21SingleMarker")
    assert (fleet.drones[0].mass_kg, fleet.drones[0].parameters["kalman.pNAcc_z"]) == (0.032, 2.0)
    assert "single-marker" in fleet.unsupported[0]


@settings(max_examples=200)
@given(st.data())
def test_damaged_files_give_a_fleet_or_a_clear_error(tmp_path_factory, data):
    files = data.draw(st.sampled_from([NEW_FILES, OLD_FILES]))
    name = data.draw(st.sampled_from(sorted(files)))
    folder = tmp_path_factory.getbasetemp() / "crazyswarm"
    folder.mkdir(exist_ok=True)
    try:
        assert load(folder, files | {name: data.draw(damaged(files[name]))}).drones
    except InputError as error:
        assert str(folder) in str(error)
