"""`mqs mocap`."""

import json

import numpy as np
import pytest
import yaml
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from typer.testing import CliRunner

from mqs_flight.cli.main import build_app
from mqs_flight.flight.ports import PoseFrame
from mqs_flight.model.fleet import ONE_MARKER, Fleet, FleetDrone, Positioning
from mqs_flight.workflows.mocap import watching
from mqs_flight.workflows.mocap.floor import X_UP, Y_UP, Z_UP, better_settings
from mqs_flight.workflows.mocap.stands import find_stands, steady_places
from mqs_flight.workflows.mocap.survey import Survey
from tests.hardware.mocap.servers import Motive, Vrpn

STANDS = np.array([[0.5, 1, 0.03], [-0.4, -0.5, 0.03], [1.4, -0.6, 0.03], [0.6, 0.3, 0.03]])
NO_ATTITUDES, NOWHERE = np.zeros((0, 4)), [np.nan] * 3
LAYOUT = ((0.0, 0.0, 0.02), (-0.045, 0.01, 0.01), (0.03, 0.04, 0.0), (0.02, -0.035, 0.01))
IN_SYSTEM = {
    Z_UP: [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
    Y_UP: [[1, 0, 0], [0, 0, -1], [0, 1, 0]],
    X_UP: np.eye(3)[[1, 2, 0]],
}
METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}


@given(
    st.sampled_from(list(IN_SYSTEM)),
    st.sampled_from(list(METRES)),
    st.sampled_from([Z_UP, Y_UP]),
    st.sampled_from(["m", "mm"]),
)
def test_the_true_axes_and_units_are_suggested_whatever_the_fleet_says(axes, units, said_axes, said_units):
    assume((units, said_units) != ("cm", "mm"))  # that looks like small drones close together
    streamed = STANDS @ IN_SYSTEM[axes] / METRES[units]
    points = streamed @ np.transpose(IN_SYSTEM[said_axes]) * METRES[said_units]
    found = better_settings(Positioning(axes=said_axes, metres_per_unit=METRES[said_units]), points, NO_ATTITUDES, 4)
    assert found == ({"axes": list(axes)} if axes != said_axes else {}) | (
        {"units": units} if units != said_units else {}
    )


@pytest.mark.parametrize(
    ("points", "expected"),
    [
        ([[1.0, 0.03, -2.0]], {"axes": list(Y_UP)}),
        ([[5, -8, 30]], {"units": "mm"}),
        ([[0.0, 0.0, 0.002]], {}),
        ([[0.1, 1.0, 0.8]], {}),  # on a table
        ([[0.5, 1.0, 0.03], [1.0, 1.0, 0.03], [1.0, 0.1, 0.8]], {}),
        ([[18.0, 25.0, 0.03]], {}),  # in a hall
        ([[18.0, 0.03, 25.0]], {"axes": list(Y_UP)}),
    ],
)
def test_few_drones(points, expected):
    assert better_settings(Positioning(), np.array(points, float), NO_ATTITUDES, len(points)) == expected


def test_a_heading_gives_y_up_away_when_the_heights_do_not():
    turned = Rotation.from_euler("y", [[1.0]]).as_quat()
    assert better_settings(Positioning(), np.array([[1, 0.03, 0.1]]), turned, 1) == {"axes": list(Y_UP)}


def test_a_shifted_fleet_keeps_its_order_though_the_tracker_took_neighbours():
    spots = np.array([[x, 0, 0.0] for x in (0, 0.5, 1.0)])
    now = spots + np.array([0.35, 0, 0.03])
    tracked = np.array([NOWHERE, now[0], now[1]])
    found = find_stands(spots, tracked, tracked, np.array([now[2], [0, 0, 2.0]]))
    assert (found.places == now).all() and found.guessed.all()
    assert found.spare.tolist() == [[0, 0, 2]]


def test_a_drone_on_its_spot_stays_itself_when_another_has_moved_past_it():
    spots, tracked = np.array([[0, 0, 0.0], [1, 0, 0.0]]), np.array([NOWHERE, [1.02, 0, 0.03]])
    found = find_stands(spots, tracked, tracked, np.array([[3, 0, 0.03]]))
    assert (found.places[:, 0].tolist(), found.guessed.tolist()) == ([3, 1.02], [True, False])


def test_without_position_m_nothing_is_guessed_among_too_many_markers():
    unknown = np.array([NOWHERE] * 3)
    assert np.isnan(find_stands(unknown, unknown, unknown, STANDS).places).all()
    assert (find_stands(unknown, unknown, unknown, STANDS[:3]).places == STANDS[:3]).all()


def test_a_flickering_reflection_is_no_place():
    samples = [STANDS[:2] if index % 3 else STANDS[:3] for index in range(9)]
    assert steady_places(samples).tolist() == STANDS[[1, 0]].tolist()


def test_rate_latency_gaps_and_shares():
    survey = Survey(Fleet((FleetDrone("a", "", "a"), FleetDrone("b", "", "b"), FleetDrone("c", "", "c"))))
    numbers = [n for n in range(240) if not 100 <= n < 140]
    for n in numbers:
        positions = np.array([[n / 100, 0, 0], STANDS[0] if n < 50 else NOWHERE, NOWHERE])
        survey.add(PoseFrame(n / 120 + 0.005, positions, np.full((3, 4), np.nan), n / 120))
    stream, (a, b, c) = survey.stream(2.005), survey.drones(2.005)
    assert (stream["frames"], stream["rate_hz"], stream["latency_s"], stream["gaps"]) == (200, 120, 0.005, 1)
    assert stream["longest_gap_s"] == a["longest_gap_s"] == round(41 / 120, 4)
    assert (a["seen"], a["first_position_m"], a["last_position_m"]) == (1, [0, 0, 0], [2.39, 0, 0])
    assert (b["seen"], b["longest_gap_s"]) == (0.25, round(2 - 49 / 120, 4))
    assert (c["seen"], c["first_position_m"], c["last_position_m"]) == (0, None, None)


@pytest.mark.parametrize("layout", [ONE_MARKER, LAYOUT])
def test_a_marker_fleet_is_told_where_it_now_stands(layout):
    spots = STANDS * [1, 1, 0] + [[0.02, 0, 0], [0, 0.05, 0], [0, -0.6, 0], [0, 0, 0]]
    drones = (
        FleetDrone(f"cf{n}", "", f"cf{n}", position_m=tuple(spot), markers=layout) for n, spot in enumerate(spots)
    )
    survey, chance = Survey(Fleet(tuple(drones))), np.random.default_rng(0)
    cloud = np.vstack([(STANDS[:, None] + layout).reshape(-1, 3), [[2, 2, 1.5]]])
    for n in range(100):
        noisy = cloud + chance.normal(0, 2e-4, cloud.shape)
        survey.add(PoseFrame(n / 100, np.full((4, 3), np.nan), np.full((4, 4), np.nan), n / 100, noisy))
    stands = survey.stands()["stands"]
    assert [drone["seen"] > 0.8 for drone in survey.drones(1.0)] == [True, True, False, True]
    assert [stand["position_m"] for stand in stands] == pytest.approx(STANDS, abs=0.002)
    assert [stand["guessed"] for stand in stands] == [False, False, True, False]
    assert survey.suggestion() == {}


def mocap(folder, positioning, *arguments, drones=({"name": "cf1"}, {"name": "cf2"})):
    entries = [drone | {"uri": f"radio://0/80/2M/E7E7E7E70{n}"} for n, drone in enumerate(drones)]
    (folder / "fleet.yaml").write_text(yaml.safe_dump({"positioning": positioning, "drones": entries}))
    return CliRunner().invoke(build_app(), ["mocap", "--fleet", str(folder / "fleet.yaml"), *map(str, arguments)])


def test_the_command_on_a_y_up_motive(tmp_path):
    poses = {name: (x, 0.03, 1, 0, 0, 0, 1) for x, name in enumerate(["cf1", "cf\n2\x1b[2J"])}
    with Motive(poses) as server:
        result = mocap(tmp_path, server.settings, "--duration", 0.3, "--json", "-o", tmp_path)
    document = json.loads(result.stdout)
    assert result.exit_code == 0 and document == json.loads((tmp_path / "mocap.json").read_text())
    assert document["frames"] > 0 and document["latency_reported"] and document["latency_s"] >= 0.004
    assert [drone["seen"] for drone in document["drones"]] == [1, 0]
    assert document["drones"][0]["last_position_m"] == pytest.approx([0, 0.03, 1], abs=1e-4)
    assert "axes: [x, -z, y]" in result.stderr and "no rigid body called cf2" in result.stderr
    assert "cf\\n2\\x1b[2J" in result.stderr


def test_the_printed_lines_make_a_fleet_that_is_found(tmp_path):
    with Motive({}, STANDS[:2].tolist()) as server:
        positioning = server.settings | {"tracking": "single_marker"}
        far = [{"name": f"cf{n}", "position_m": [x, 2, 0]} for n, x in ((1, 2), (2, -2))]
        text = mocap(tmp_path, positioning, "--duration", 1, drones=far).stdout
        lines = yaml.safe_load("\n".join(line for line in text.splitlines() if line.startswith("  - ")))
        assert [line["position_m"] for line in lines] == pytest.approx(STANDS[:2], abs=0.001)
        document = json.loads(mocap(tmp_path, positioning, "--duration", 0.5, "--json", drones=lines).stdout)
    assert [drone["last_position_m"] for drone in document["drones"]] == pytest.approx(STANDS[:2], abs=0.001)


def test_ctrl_c_ends_early_with_a_result_for_a_fleet_that_has_no_position_m_yet():
    drones = tuple(FleetDrone(name, "", name, markers=ONE_MARKER) for name in ("cf1", "cf2"))
    shown = []

    def progress(task, fraction):
        shown.extend([task] * (fraction is not None))
        if len(shown) == 8:
            raise KeyboardInterrupt

    with Motive({}, STANDS[:2].tolist()) as server:
        result = watching.watch_mocap(Fleet(drones, Positioning(**server.settings)), 3600, progress)
    assert result["ok"] and shown[-1] == "listening, with 0 of 2 drones in view:"
    assert [stand["position_m"] for stand in result["stands"]] == pytest.approx(STANDS[[1, 0]], abs=0.001)


def test_no_frames_is_a_failure_with_the_cause(tmp_path, monkeypatch):
    monkeypatch.setattr(watching, "FIRST_FRAME_S", 0.1)
    with Vrpn({}) as server:
        result = mocap(tmp_path, server.settings, "--duration", 0.1, "--json")
    document = json.loads(result.stdout)
    assert (result.exit_code, document["frames"], document["rate_hz"], document["ok"]) == (3, 0, 0, False)
    assert "No frames come from the VRPN server" in result.stderr


@pytest.mark.parametrize(
    ("duration", "status", "words"), [(1, 3, "own positions"), (0, 2, "--duration"), ("nan", 2, "--duration")]
)
def test_refusals(tmp_path, duration, status, words):
    result = mocap(tmp_path, {"system": "onboard"}, "--duration", duration)
    assert result.exit_code == status and words in result.stderr
