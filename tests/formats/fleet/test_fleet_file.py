import re
from dataclasses import replace

import pytest
from hypothesis import given, settings

from mqs_flight.formats.fleet.fleet_file import load_fleet, save_fleet
from mqs_flight.model.errors import InputError
from mqs_flight.model.fleet import FleetDrone, Positioning
from tests.formats.damaged_text import damaged
from tests.formats.mission_examples import manual_example

# Format 1, with every key of its first release. It must stay readable as it is.
EVERY_KEY = """\
format: 1
positioning:
  system: optitrack
  host: localhost
  port: 1511
  axes: [x, -z, y]
  units: mm
  latency_s: 2e-2
  send_orientation: no
  options: {interface_ip: 127.0.0.1, port_command: 1510}
dongle: 2.0
drones:
  - name: 007
    uri: radio://0/80/2M/E7E7E7E701
    body: Rigid Body 1
    airframe: cf21plus
    mass_kg: 0.036
    position_m: [1, 2, 0]
    parameters: {ctrlMel.kp_z: 1.5}
  - {name: "1e3", uri: RADIO://1/80/2m/e7e7e7e702}
  - {name: spare, uri: radio://0/80/2M/E7E7E7E701, enabled: false}
  - {name: "=<b>Süd", uri: udp://127.0.0.1:19850}
"""


def load(folder, text):
    (folder / "fleet.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_fleet(folder)


def test_format_1_with_every_key(tmp_path):
    fleet = load(tmp_path, EVERY_KEY)
    options = {"interface_ip": "127.0.0.1", "port_command": "1510"}
    assert fleet.positioning == Positioning(
        "optitrack", "localhost", 1511, ("x", "-z", "y"), 0.001, 0.02, False, options
    )
    assert fleet.drones == (
        FleetDrone(
            "007", "radio://0/80/2M/E7E7E7E701", "Rigid Body 1", "cf21plus", 0.036, (1, 2, 0), {"ctrlMel.kp_z": 1.5}
        ),
        FleetDrone("1e3", "radio://1/80/2M/E7E7E7E702", "1e3"),
        FleetDrone("=<b>Süd", "udp://127.0.0.1:19850", "=<b>Süd"),
    )
    assert (fleet.dongle, fleet.unsupported, ["would jam" in note for note in fleet.notes]) == ("2.0", (), [True])


def test_the_example_in_the_manual(tmp_path):
    assert [drone.body for drone in load(tmp_path, manual_example("fleet.md")).drones] == ["cf1", "Rigid Body 2", "cf3"]


def test_a_saved_fleet_is_read_back(tmp_path):
    fleet = replace(load(tmp_path, EVERY_KEY), dongle="pa")
    save_fleet(fleet, fleet.source)
    assert load_fleet(fleet.source) == fleet
    assert [path.name for path in tmp_path.iterdir()] == ["fleet.yaml"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("e7e7e7e702", "e7e7e7e701", "line 20, drones.1.uri: duplicate URI: 1e3 at radio://1/80/2M/E7E7E7E701"),
        ("enabled: false", "enabled: true", "line 21, drones.2.uri: duplicate URI"),
        ('"1e3"', "007", "two drones are named '007'"),
        ("Rigid Body 1", "1e3", "has the same rigid body as 007"),
        ("1/80/2m", "1/126/2m", "channel 126, which does not exist"),
        ("RADIO://", "radio:/", "is not a Crazyflie's URI"),
        (":19850", ":99999", "is not a Crazyflie's URI"),
        ("0.036", "36", "line 17, drones.0.mass_kg: 36 kg is no Crazyflie's mass"),
        ("0.036", ".nan", "is NaN"),
        ("mass_kg", "mass", "line 17: unknown key 'mass' in drones.0. Did you mean 'mass_kg'?"),
        ("-z", "z", "mirror the room"),
        ("-z", "x", "name an axis twice"),
        ("  host: localhost\n", "", "optitrack needs a host"),
        ("optitrack", "optitrak", "Did you mean 'optitrack'?"),
        ("ctrlMel.kp_z", "kp_z", "Write group.name"),
        ("format: 1", "format: 3", "from a newer mqs"),
        (EVERY_KEY, "arena: {}", "is a mission or a map, not a fleet"),
    ],
    ids=lambda text: text[-20:],
)
def test_each_mistake_has_its_own_message(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"fleet.yaml.*{re.escape(message)}"):
        load(tmp_path, EVERY_KEY.replace(old, new))


@settings(max_examples=120)
@given(data=damaged(EVERY_KEY))
def test_a_damaged_fleet_gives_a_fleet_or_a_clear_error(tmp_path_factory, data):
    try:
        fleet = load(tmp_path_factory.getbasetemp(), data)
    except InputError as error:
        assert "fleet.yaml" in str(error)
    else:
        assert len({drone.uri for drone in fleet.drones}) == len(fleet.drones) > 0


TRACKED = """\
positioning:
  system: optitrack
  host: localhost
  multicast: false
  tracking: marker_cloud
  markers: [[0.03, 0, 0], [0, 0.02, 0], [-0.03, 0, 0.01]]
drones:
  - {name: a, uri: radio://0/80/2M/E7E7E7E701, position_m: [0, 0, 0], slot: 4}
  - {name: b, uri: radio://0/80/2M/E7E7E7E702, position_m: [1, 0, 0]}
"""
SHARED_LAYOUT = "  markers: [[0.03, 0, 0], [0, 0.02, 0], [-0.03, 0, 0.01]]\n"
SINGLE = TRACKED.replace("marker_cloud", "single_marker").replace(SHARED_LAYOUT, "")
ONBOARD = "positioning: {system: onboard}\ndrones: [{name: a, uri: radio://0/80}]"


def test_every_drone_that_we_track_has_its_markers(tmp_path):
    fleet = load(tmp_path, TRACKED)
    assert {drone.markers for drone in fleet.drones} == {((0.03, 0, 0), (0, 0.02, 0), (-0.03, 0, 0.01))}
    assert [drone.slot for drone in fleet.drones] == [4, None]
    assert (fleet.positioning.multicast, fleet.positioning.send_orientation) == (False, True)
    fleet = load(tmp_path, SINGLE.replace("slot: 4", "markers: [[0, 0, 0.02]]"))
    assert [drone.markers for drone in fleet.drones] == [((0, 0, 0.02),), ((0, 0, 0),)]
    assert (fleet.positioning.tracking, fleet.positioning.send_orientation) == ("single_marker", False)
    assert load(tmp_path, ONBOARD).positioning.tracking == "onboard"


@pytest.mark.parametrize("text", [TRACKED, SINGLE, SINGLE.replace("slot: 4", "markers: [[0, 0, 0.02]]"), ONBOARD])
def test_each_kind_of_tracking_is_saved_and_read_back(tmp_path, text):
    fleet = load(tmp_path, text)
    save_fleet(fleet, fleet.source)
    assert load_fleet(fleet.source) == fleet


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (", position_m: [1, 0, 0]", "", "line 9, drones.1: b has no start position"),
        ("[1, 0, 0]", "[1, 0, 0], slot: 4", "b and a both ask for slot 4"),
        (SHARED_LAYOUT, "", "marker_cloud needs the layout"),
        ("marker_cloud", "single_marker", "line 1, positioning: markers are given, but tracking is single_marker"),
        ("marker_cloud", "rigid_body", "write tracking: marker_cloud"),
        ("[0.03, 0, 0]", "[30, 0, 0]", "Give metres"),
        ("[0, 0.02, 0]", "[0.03, 0, 0]", "in the same place"),
        ("optitrack", "vrpn", "VRPN carries named bodies"),
        ("optitrack", "onboard", "Remove the key tracking"),
    ],
)
def test_each_mistake_in_tracking_has_its_own_message(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"fleet.yaml.*{re.escape(message)}"):
        load(tmp_path, TRACKED.replace(old, new))


def test_kinds_of_tracking_may_be_mixed_and_a_line_of_markers_gives_no_orientation(tmp_path):
    fleet = load(tmp_path, TRACKED.replace("slot: 4", "markers: []"))
    assert ([len(drone.markers) for drone in fleet.drones], fleet.positioning.send_orientation) == ([0, 3], True)
    save_fleet(fleet, fleet.source)
    assert load_fleet(fleet.source) == fleet
    assert not load(tmp_path, TRACKED.replace("slot: 4", "markers: [[0, 0, 0]]")).positioning.send_orientation
    assert not load(tmp_path, TRACKED.replace("[0, 0.02, 0]", "[0, 0, 0.005]")).positioning.send_orientation


def with_uris(folder, *uris, more=""):
    drones = "".join(f"  - {{name: cf{number}, uri: '{uri}'{more}}}\n" for number, uri in enumerate(uris, 1))
    return load(folder, f"positioning: {{system: vicon, host: localhost}}\ndrones:\n{drones}")


@pytest.mark.parametrize(
    ("radios", "warning"),
    [
        (["0/80/2M/01", "1/80/2M/02"], "both on channel 80, .* must be at least 2 apart"),
        (["0/80/2M/01", "1/81/2M/02"], "on channels 80 and 81, .* must be at least 2 apart"),
        (["*/80/2M/01", "*/81/2M/02"], "on channels 80 and 81"),
        (["0/80/2M/01", "0/90/2M/02", "0/70/2M/03", "0/60/2M/04"], "60, 70, 80, 90, .* should share a channel"),
        (["0/2/2M/E6", "0/3/2M/E6"], "cf1 and cf2 have the same address on the adjacent channels 2 and 3"),
        (["0/80/2M/01", "1/82/2M/02", "*/80/2M/03"], "^$"),
        (["0/80/1M/01", "1/81/1M/02"], "^$"),
    ],
)
def test_channels_that_get_in_each_others_way_are_warned_of(tmp_path, radios, warning):
    fleet = with_uris(tmp_path, *(f"radio://{radio}" for radio in radios))
    assert re.search(warning, " ".join(fleet.notes)) and not fleet.unsupported


def test_a_drone_on_a_cable_cannot_fly(tmp_path):
    (problem,) = with_uris(tmp_path, "radio://0/80", "USB://0").unsupported
    assert problem.startswith("cf2 cannot fly: a usb:// URI")


def test_what_no_crazyflie_can_lift_is_another_vehicle(tmp_path):
    fleet = with_uris(tmp_path, "radio://0/80", more=", mass_kg: 0.137")
    assert fleet.unsupported == fleet.not_crazyflies and "mass_kg is 0.137" in fleet.unsupported[0]
