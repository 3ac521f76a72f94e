import csv

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mqs_flight.formats.fleet.fleet_file import load_fleet
from mqs_flight.formats.fleet.notes import OVERRIDE_MARK
from mqs_flight.model.errors import InputError
from mqs_flight.model.fleet import ONE_MARKER, FleetDrone, Positioning
from tests.formats.damaged_text import damaged
from tests.formats.mission_examples import manual_example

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
      tee: {offset: [0, 0, 0.01], points: {p0: [0, 0, 0], p1: [0.03, 0, 0], p2: [0, 0.02, 0]}}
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
  "0": {numPoints: 1, offset: [0, 0, 0.04], points: {"0": [0, 0, 0], "1": [0.03, 0, 0], "2": [0, 0.02, 0]}}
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


def overridden(folder, *lines):
    (folder / "fleet.yaml").write_text("\n".join(["based_on: crazyflies.yaml", *lines]))
    return load_fleet(folder / "fleet.yaml")


def line_in(messages, words):
    """The line that the one message with these words offers."""
    (message,) = (message for message in messages if words in message)
    return message.partition(OVERRIDE_MARK)[2]


TEE = ((0, 0, 0.01), (0.03, 0, 0.01), (0, 0.02, 0.01))
TRACKED = {"crazyflies.yaml": ROBOTS.replace("vendor", "librigidbodytracker"), "motion_capture.yaml": CAPTURE}
OLD_TRACKED = OLD_FILES | {"hover_swarm.launch": LAUNCH.replace("motionCapture", "libobjecttracker")}
UNVERSIONED = {
    "crazyflies.yaml": ROBOTS.replace("fileversion: 3", "").replace("tracking: vendor", "enabled: true"),
    "motion_capture.yaml": CAPTURE,
}


@pytest.mark.parametrize(
    ("files", "old", "new", "tracking", "markers", "orientation"),
    [
        (TRACKED, "", "", "single_marker", ONE_MARKER, False),
        (TRACKED, "marker: dot", "marker: tee", "marker_cloud", TEE, True),
        (TRACKED, "marker: dot", "marker: my_single_marker", "single_marker", ONE_MARKER, False),
        (TRACKED, "librigidbodytracker", "nokov", "rigid_body", (), True),
        (TRACKED, "qualisys", "vrpn", "rigid_body", (), True),
        (TRACKED, "qualisys", "none", "onboard", (), True),
        (UNVERSIONED, "type: qualisys", "type: vicon\n    mode: motionCapture", "single_marker", ONE_MARKER, False),
        (UNVERSIONED, "{enabled: true, marker", "{enabled: false, marker", "rigid_body", (), True),
        (OLD_TRACKED, "", "", "single_marker", ONE_MARKER, False),
        (OLD_TRACKED, "numPoints: 1", "numPoints: 3", "marker_cloud", [(x, y, 0.04) for x, y, _ in TEE], True),
        (OLD_TRACKED, '"vicon"', '"none"', "onboard", (), True),
        (OLD_FILES, "</rosparam>", "  send_position_only: True\n</rosparam>", "rigid_body", (), False),
    ],
)
def test_the_kind_of_tracking(tmp_path, files, old, new, tracking, markers, orientation):
    fleet = load(tmp_path, files, old, new)
    assert (fleet.positioning.tracking, fleet.drones[0].markers) == (tracking, tuple(markers))
    assert (fleet.positioning.send_orientation, fleet.unsupported) == (orientation, ())


def test_types_may_be_tracked_in_different_ways(tmp_path):
    robots = "".join(
        f"  {name}: {{uri: radio://0/80/2M/0{n}, initial_position: [{n}, 0, 0], type: {name}}}\n"
        for n, name in enumerate(["dot", "tee", "body"])
    )
    types = "".join(f"  {name}: {{motion_capture: {{enabled: true, marker: {name}}}}}\n" for name in ("dot", "tee"))
    fleet = load(tmp_path, TRACKED | {"crazyflies.yaml": f"robots:\n{robots}robot_types:\n{types}  body: {{}}"})
    assert [drone.markers for drone in fleet.drones] == [ONE_MARKER, TEE, ()]
    assert (fleet.positioning.tracking, fleet.positioning.send_orientation) == ("marker_cloud", False)


EXAMPLE_CAPTURE = """\
/motion_capture_tracking:
  ros__parameters:
    type: optitrack
    hostname: 192.0.2.1
    topics: {poses: {qos: {mode: sensor, deadline: 100.0}}}
    marker_configurations: {default: , default_single_marker: , mocap_deck: , medium_frame: , big_frame: }
"""


@pytest.mark.parametrize(
    ("old", "new", "system"),
    [
        ("", "", "onboard"),
        ("192.0.2.1", "141.23.110.143\n    mode: motionCapture", "onboard"),
        ("192.0.2.1", "localhost", "optitrack"),
        ("deadline: 100.0", "deadline: 50.0", "optitrack"),
        ("big_frame", "ours", "optitrack"),
        ("type: optitrack", "type: optitrack_closed_source", "optitrack"),
        ("vendor, marker: dot", "librigidbodytracker, marker: default_single_marker", "optitrack"),
    ],
)
def test_a_capture_file_that_was_never_set_up_means_on_board_positioning(tmp_path, old, new, system):
    files = NEW_FILES | {
        "motion_capture.yaml": EXAMPLE_CAPTURE.replace("single_marker: ,", "single_marker: {points: {p0: [0, 0, 0]}},")
    }
    assert load(tmp_path, files, old, new).positioning.system == system


HOST_LINE = '  motion_capture_host_name: "localhost"\n'


@pytest.mark.parametrize(
    ("system", "lines", "positioning"),
    [
        ("vicon", '  vicon_host_name: "localhost:801"\n  optitrack_host_name: other\n', ("localhost", 801, {})),
        ("vicon", f"{HOST_LINE}<!-- the old lab\n  motion_capture_host_name: other\n-->\n", ("localhost", None, {})),
        ("vicon", f"  motion_capture_host_name: other\n  broken: [\n{HOST_LINE}", ("localhost", None, {})),
        ("qualisys", "  qualisys_host_name: lab\n  qualisys_base_port: 22230\n", ("lab", 22230, {})),
        ("vrpn", '<param name="vrpn_host_name" value="$(arg pc)"/><arg name="pc" default="lab"/>', ("lab", None, {})),
        (
            "optitrack",
            "  vicon_host_name: other\n  optitrack_local_ip: 127.0.0.2 # ours\n  optitrack_server_ip: 127.0.0.1\n",
            ("127.0.0.1", None, {"interface_ip": "127.0.0.2"}),
        ),
    ],
)
def test_the_host_in_a_launch_file(tmp_path, system, lines, positioning):
    launch = LAUNCH.replace(HOST_LINE, lines).replace('"vicon"', system).replace("\n", "\r\n")
    found = load(tmp_path, OLD_FILES | {"hover_swarm.launch": launch}).positioning
    assert (found.system, (found.host, found.port, found.options)) == (system, positioning)


def test_a_launch_file_of_another_name_is_known_by_what_it_loads(tmp_path):
    loads = "".join(f'<rosparam command="load" file="$(find x)/{name}.yaml"/>' for name in ("myTypes", "crazyflies"))
    files = {"crazyflies.yaml": OLD, "myTypes.yaml": OLD_TYPES, "lab.launch": loads + LAUNCH, "other.launch": LAUNCH}
    fleet = load(tmp_path, files)
    assert (fleet.positioning.system, fleet.drones[0].mass_kg) == ("vicon", 0.032)


def test_a_launch_file_with_a_host_and_no_system_means_vicon(tmp_path):
    assert load(tmp_path, OLD_FILES, 'motion_capture_type: "vicon"', "").positioning == Positioning(
        "vicon", "localhost"
    )


@pytest.mark.parametrize(
    ("names", "read"),
    [
        (["motion_capture.yaml", "motion_capture_hall.yaml"], "motion_capture_hall.yaml"),
        (["motion_capture.yaml", "motion_capture_old.yaml"], "motion_capture.yaml"),
        (["our_motion_capture.yml"], "our_motion_capture.yml"),
        (["motion_capture_1.yaml", "motion_capture_2.yaml"], ""),
    ],
)
def test_a_capture_file_of_another_name(tmp_path, names, read):
    for name in names:
        (tmp_path / name).write_text(CAPTURE.replace("localhost", name))
    (tmp_path / "crazyflies_hall.yaml").write_text(ROBOTS)
    fleet = load_fleet(tmp_path / "crazyflies_hall.yaml")
    assert (fleet.positioning.host, bool(fleet.unsupported)) == (read, not read)


def test_what_does_not_fly_is_not_checked(tmp_path):
    more = "  post: {enabled: false, initial_position: [1]}\n  human: {enabled: true, type: person}\nrobot_types:\n"
    more += "  person: {connection: none}\n  unused: {big_quad: perhaps}"
    fleet = load(tmp_path, NEW_FILES, "robot_types:", more)
    assert [drone.name for drone in fleet.drones] == ["ant"]
    assert any("only tracked" in note and "human" in note for note in fleet.notes)


def test_of_a_repeated_key_the_last_counts_as_in_crazyswarm(tmp_path):
    fleet = load(tmp_path, NEW_FILES, "    type: small", "    type: small\n    initial_position: [3, 0, 0]")
    assert fleet.drones[0].position_m == (3, 0, 0)
    assert "line 8: the key 'initial_position' is repeated (first on line 6)" in fleet.notes[0]


@pytest.mark.parametrize(
    ("controller", "mass_kg", "gains"),
    [(1, 0.038, ["posCtlPid.xKp"]), (2, 0.038, ["ctrlMel.kd_z", "ctrlMel.kp_z"]), (5, 0.036, [])],
)
def test_only_the_gains_of_the_labs_own_controller_carry_over(tmp_path, controller, mass_kg, gains):
    more = (
        f"stabilizer: {{controller: {controller}}}\n    posCtlPid: {{xKp: 3}}\n    ctrlLee: {{mass: 0.036, log: a.csv}}"
    )
    (drone,) = load(tmp_path, NEW_FILES, "ring: {effect: 7}", more).drones
    assert (drone.mass_kg, sorted(drone.parameters.keys() - {"locSrv.extPosStdDev"})) == (mass_kg, gains)


@pytest.mark.parametrize(("given", "written"), [(132000, None), (90000, 90000)])
def test_a_thrust_scale_carries_over_only_if_the_lab_has_tuned_it(tmp_path, given, written):
    (drone,) = load(tmp_path, NEW_FILES, "kd_z: 0.5", f"massThrust: {given}").drones
    assert drone.parameters.get("ctrlMel.massThrust") == written


@pytest.mark.parametrize(
    ("name", "airframe"),
    [
        *((name, "cf21bl") for name in ("cfbl", "cf21b_mocap", "CF21Brushless", "bldc")),
        *((name, None) for name in ("cf21_blue", "table")),
    ],
)
def test_the_brushless_is_known_by_the_name_of_its_type(tmp_path, name, airframe):
    assert load(tmp_path, NEW_FILES, "small", name).drones[0].airframe == airframe


@pytest.mark.parametrize(
    ("files", "old", "new", "cause"),
    [
        (NEW_FILES, "big_quad: false", "big_quad: true", "big quad"),
        (NEW_FILES, "big_quad: false", "battery: {voltage_warning: 7.6}", "several cells"),
        (NEW_FILES, "ring: {effect: 7}", "ctrlLee: {mass: 0.13}", "weighs 130 g (ctrlLee.mass)"),
        (NEW_FILES, "small", "flapper", "a Flapper by its name"),
        (OLD_FILES, "0.032", '"0.137"', "weighs 137 g (ctrlMel.mass)"),
        (OLD_FILES, "0.032", "0.137", "weighs 137 g (ctrlMel.mass)"),
    ],
)
def test_other_vehicles_are_refused_with_the_cause(tmp_path, files, old, new, cause):
    fleet = load(tmp_path, files, old, new)
    assert fleet.unsupported == fleet.not_crazyflies
    assert overridden(tmp_path).not_crazyflies == fleet.not_crazyflies
    assert overridden(tmp_path, line_in(fleet.not_crazyflies, cause)).unsupported == ()


def test_the_crazyflies_of_a_mixed_fleet_can_fly_without_the_others(tmp_path):
    files = OLD_FILES | {"crazyflieTypes.yaml": OLD_TYPES.replace("  plain", "  big: {bigQuad: True}\n  plain")}
    fleet = load(tmp_path, files, "[1, 2, 0], type: plain", "[1, 2, 0], type: big")
    rest = overridden(tmp_path, line_in(fleet.not_crazyflies, "cf1 cannot fly"))
    assert ([drone.name for drone in rest.drones], rest.unsupported) == (["cf26"], ())


@pytest.mark.parametrize(
    ("files", "old", "new", "lack", "system"),
    [
        (NEW_FILES, "qualisys", "nokov", "Nokov's software can stream VRPN", "vrpn"),
        (TRACKED, "qualisys", "motionanalysis", "no client for the motion capture system 'motionanalysis'", "vrpn"),
        (NEW_FILES, "hostname: localhost", "", "names no host", "qualisys"),
        ({"crazyflies.yaml": ROBOTS}, "", "", "No motion_capture.yaml beside", "vicon"),
        (TRACKED, "marker: dot", "marker: gone", "defines the marker configuration 'gone'", "qualisys"),
        (TRACKED, "{p0: [0, 0, 0]}}", "{p0: [0, 0]}}", "line 6", "qualisys"),
    ],
)
def test_what_we_lack_is_said_with_a_line_that_cures_it(tmp_path, files, old, new, lack, system):
    fleet = load(tmp_path, files, old, new)
    cured = overridden(tmp_path, line_in(fleet.unsupported, lack))
    assert (fleet.not_crazyflies, cured.unsupported, cured.positioning.system) == ((), (), system)


@pytest.mark.parametrize(
    ("files", "old", "new", "words", "value", "before", "after"),
    [
        (NEW_FILES, "", "", "Z-up", lambda fleet: fleet.positioning.axes[1], "y", "-z"),
        (NEW_FILES, "", "", "Lighthouse", lambda fleet: fleet.positioning.tracking, "rigid_body", "onboard"),
        (TRACKED, "", "", "one marker each", lambda fleet: fleet.drones[0].markers, ONE_MARKER, ()),
        (OLD_TRACKED, "", "", "offset of 40 mm", lambda fleet: fleet.drones[0].markers[0][2], 0, 0.02),
        (TRACKED, "initial_position: [0., 0.5, 0]", "", "origin", lambda fleet: fleet.drones[0].position_m[0], 0, 1),
        (OLD_TRACKED, "[1, 2, 0]", "[0, 2, 0]", "told apart", lambda fleet: fleet.drones[1].position_m[0], 0, 1),
        (NEW_FILES, "small", "cfbl", "Brushless", lambda fleet: fleet.drones[0].airframe, "cf21bl", "cf21"),
        (NEW_FILES, "2M", "250K", "Crazyradio PA", lambda fleet: fleet.dongle, "pa", "2.0"),
        (OLD_FILES, "channel: 100", "channel: 110", "Crazyradio PA", lambda fleet: fleet.dongle, "pa", "2.0"),
        (
            NEW_FILES | {"motion_capture.yaml": EXAMPLE_CAPTURE},
            *("", "", "own example", lambda fleet: fleet.positioning.system, "onboard", "optitrack"),
        ),
        (
            TRACKED | {"motion_capture.yaml": CAPTURE.replace("localhost", "141.23.110.143")},
            *("qualisys", "optitrack", "asks for marker", lambda fleet: fleet.positioning.system),
            *("optitrack", "onboard"),
        ),
        (
            {"crazyflies.yaml": ROBOTS},
            *("tracking: vendor", "enabled: false", "There is no", lambda fleet: fleet.positioning.system),
            *("onboard", "vicon"),
        ),
    ],
)
def test_each_assumption_prints_the_line_that_overrides_it(tmp_path, files, old, new, words, value, before, after):
    fleet = load(tmp_path, files, old, new)
    changed = overridden(tmp_path, line_in(fleet.notes, words))
    assert (value(fleet), value(changed)) == (before, after)
    assert not any(words in note and OVERRIDE_MARK in note for note in changed.notes)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("drones: [{name: and, slot: 1}]", "line 2, drones.0.name.*Did you mean 'ant'"),
        ("drones: [{name: ant}, {name: ant}]", "ant is listed twice"),
        ("drones: [{name: ant, markers: [[0, 0, 0]]}]", "line 2.*write tracking: single_marker"),
        ("positioning: {axes: [x, z, y]}", "line 2, positioning: .*mirror the room"),
        ("positioning: {system: vrpn, tracking: single_marker}", "VRPN carries named bodies"),
    ],
)
def test_mistakes_in_the_overrides_name_that_file(tmp_path, line, message):
    load(tmp_path, NEW_FILES)
    with pytest.raises(InputError, match=f"fleet.yaml.*{message}"):
        overridden(tmp_path, line)


def test_the_sample_labs_are_read_as_their_table_says(samples):
    with (samples / "labs/expected.csv").open(encoding="utf-8") as table:
        rows = list(csv.DictReader(table))
    assert len(rows) >= 24
    for row in rows:
        fleet = load_fleet(samples / "labs" / row["lab"] / row["fleet_file"])
        system = fleet.positioning.system.replace("onboard", "none")
        found = [
            str(len(fleet.drones)),
            fleet.positioning.tracking,
            system,
            "refuse" if fleet.not_crazyflies else "fly",
        ]
        assert found == [row[key] for key in ("drones", "tracking", "mocap", "should")], row["lab"]
        assert bool(fleet.unsupported) == (row["should"] == "refuse" or system == "nokov"), row["lab"]


def test_the_overrides_in_the_manual(tmp_path):
    (tmp_path / "config").mkdir()
    load(tmp_path / "config", OLD_FILES, "id: 26", "id: 2")
    (tmp_path / "fleet.yaml").write_text(manual_example("crazyswarm.md"))
    fleet = load_fleet(tmp_path)
    assert ([drone.mass_kg for drone in fleet.drones], fleet.dongle) == ([0.036], "pa")
    assert fleet.positioning == Positioning("vicon", "localhost", axes=("x", "-z", "y"))


def test_our_positioning_key_may_be_added(tmp_path):
    fleet = load(tmp_path, NEW_FILES, "fileversion: 3", "positioning: {system: onboard}")
    assert (fleet.positioning.system, fleet.unsupported) == ("onboard", ())


@pytest.mark.parametrize(
    ("files", "old", "new", "message"),
    [
        (NEW_FILES, "enabled: false", "enabeld: false", "line 9.*Did you mean 'enabled'"),
        (NEW_FILES, "enabled: true", "enabled: false", "enables no drone"),
        (NEW_FILES, "type: small", "type: smal", "line 7.*Did you mean 'small'"),
        (NEW_FILES, "    uri: radio://0/80/2M/E7E7E7E70A\n", "", "line 3.*'uri' is missing.*connection: none"),
        (NEW_FILES, "big_quad: false", "big_quad: maybe", "line 13, robot_types.small.big_quad: cannot be 'maybe'"),
        (OLD_FILES, "</rosparam>", "  send_position_only: 3\n</rosparam>", r"hover_swarm.launch, line 6"),
        (
            NEW_FILES,
            "false, uri: radio://0/80/2M/E7E7E7E70A, type: gone",
            "on, uri: radio://*/80/2M/E7E7E7E70A",
            "duplicate URI",
        ),
        (OLD_FILES, OLD, "crazyflies: []", "line 1.*lists no drone.*chooser.py"),
        (NEW_FILES, "    big_quad", "<<<<<<< HEAD\n    big_quad", "line 13: holds a merge conflict"),
        (OLD_FILES, "id: 26", "id: 1", "line 3.*two drones are named 'cf1'"),
    ],
)
def test_mistakes_in_their_files_are_named_too(tmp_path, files, old, new, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, files, old, new)


@pytest.mark.parametrize(
    ("file", "count", "uri", "position", "system", "tracking"),
    [
        ("upstream/crazyflies", 1, "0/80/2M/E7E7E7E7E7", (0, 0, 0), "optitrack", "single_marker"),
        ("kth/crazyflies", 4, "0/80/2M/E7E7E7E703", (0.147, 0.155, 0.11), "qualisys", "marker_cloud"),
        ("brown/crazyflies", 1, "*/100/2M/E7E7E7E716", (1, 1, 0), "vicon", "single_marker"),
        ("dbcbs/crazyflies", 4, "0/80/2M/E7E7E7E718", (0.5, -1, 0), "mock", "single_marker"),
        ("old_tsummers/allCrazyflies", 33, "0/120/2M/E7E7E7E701", (1, 1.5, 0), "mock", "rigid_body"),
        ("old_ppatrickk/crazyflies", 16, "0/82/2M/E7E7E7E701", (6.5643, 3.8755, 0.0123), "mock", "rigid_body"),
    ],
)
def test_real_fleets(samples, file, count, uri, position, system, tracking):
    fleet = load_fleet(samples / "fleet" / f"{file}.yaml")
    assert (len(fleet.drones), fleet.drones[0].uri, fleet.drones[0].position_m) == (count, f"radio://{uri}", position)
    assert (fleet.positioning.system, fleet.positioning.tracking) == (system, tracking)
    assert ["beside the fleet file names" in lack for lack in fleet.unsupported] == [True] * (system == "mock")


@pytest.mark.parametrize("file", ["old_upstream/crazyflieTypes.yaml", "kth/motion_capture.yaml"])
def test_real_companion_files_point_to_the_fleet(samples, file):
    with pytest.raises(InputError, match=r"not a fleet\. Give the crazyflies\.yaml"):
        load_fleet(samples / "fleet" / file)


def test_real_types_are_read_beside_a_fleet(samples, tmp_path):
    types = (samples / "fleet/old_upstream/crazyflieTypes.yaml").read_bytes()
    fleet = load(tmp_path, {"crazyflies.yaml": OLD, "crazyflieTypes.yaml": types}, "plain", "CF21SingleMarker")
    assert (fleet.drones[0].mass_kg, fleet.drones[0].parameters["kalman.pNAcc_z"]) == (0.032, 2.0)
    assert fleet.drones[0].markers == ONE_MARKER


@settings(max_examples=120)
@given(st.data())
def test_damaged_files_give_a_fleet_or_a_clear_error(tmp_path_factory, data):
    files = data.draw(st.sampled_from([NEW_FILES, OLD_FILES, TRACKED, OLD_TRACKED]))
    name = data.draw(st.sampled_from(sorted(files)))
    folder = tmp_path_factory.getbasetemp() / "crazyswarm"
    folder.mkdir(exist_ok=True)
    try:
        assert load(folder, files | {name: data.draw(damaged(files[name]))}).drones
    except InputError as error:
        assert str(folder) in str(error)
