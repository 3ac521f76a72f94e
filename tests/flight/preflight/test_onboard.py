"""The checks of on-board positioning, through the real adapter and the mock's firmware."""

import numpy as np
import pytest
from cflib.crazyflie.mem import LighthouseBsGeometry, MemoryElement
from scipy.spatial.transform import Rotation

from mqs_flight.flight.ports import BaseStation
from mqs_flight.flight.preflight.onboard import check_positioning, same_geometry, same_system
from mqs_flight.model.record import Phase
from mqs_flight.sim.faults import parse_fault
from tests.hardware.rig import Rig, udp_uris


def ready(count=1, system="onboard", **options):
    rig = Rig(udp_uris(count), system=system, packet_loss=0, **options).connect()
    rig.all_do(lambda drone: drone.write_parameters({"stabilizer.estimator": 2}))
    rig.all_do(lambda drone: drone.start_telemetry(20))
    return rig


def check(rig):
    """By the check's name and the drone's: the grade and the message."""
    checking = check_positioning(rig.drones, [drone.name for drone in rig.fleet.drones], rig.clock.now)
    try:
        while True:
            next(checking)
            rig.tick()
    except StopIteration as end:
        return {(found.name, found.drone): f"{found.status}: {found.message}" for found in end.value}


def store(rig, index, page, geometry):
    """With cflib's own writer, as cfclient does."""
    (memory,), written = rig.drones[index].connection.session.cf.mem.get_mems(MemoryElement.TYPE_LH), []
    memory.write_geo_data(page, geometry, lambda *_: written.append(True))
    rig.until(lambda: written)


@pytest.mark.parametrize(
    ("deck", "words"),
    [
        ("lighthouse", "ok: Lighthouse with 2 base stations"),
        ("loco", "ok: Loco"),
        ("flow", "fail: a Flow deck alone has no shared frame"),
        ("none", "fail: it reports no positioning deck"),
    ],
)
def test_each_deck_is_named_and_judged(deck, words):
    found = check(ready(deck=deck))
    assert found.pop(("positioning", "cf0")).startswith(words)
    assert ["face +x" in message for message in found.values()] == [True] * (deck == "loco")


@pytest.mark.parametrize(("deck", "words"), [("lighthouse", "none of the base stations"), ("loco", "too few anchors")])
def test_a_signal_that_has_only_just_gone_fails_though_the_deck_still_calls_it_good(deck, words):
    rig = ready(deck=deck, faults=[parse_fault("mocap:1@0", 1)])
    rig.run(1)
    rig.lab.begin_phase(Phase.MISSION)
    message = check(rig)["positioning", "cf0"]
    assert message.startswith("fail") and words in message


def test_a_deck_that_is_kept_from_the_estimator_fails_though_its_status_is_good():
    rig = ready()
    rig.all_do(lambda drone: drone.write_parameters({"lighthouse.fwdToEstimator": 0}))
    assert check(rig)["positioning", "cf0"].startswith("fail: its parameter lighthouse.fwdToEstimator is 0")


def test_a_drone_that_gets_its_positions_from_elsewhere_passes_with_a_warning():
    rig = ready(system="mock")
    rig.each_tick.append(rig.feed_poses)
    assert check(rig)["positioning", "cf0"].startswith("warn: it has no Lighthouse or Loco deck")


def test_a_drone_that_falls_silent_fails():
    rig = ready()
    rig.taps[0].cut = True
    assert check(rig)["positioning", "cf0"].startswith("fail")


def test_a_drone_with_another_geometry_looks_healthy_and_is_found_by_comparison():
    rig = ready(5)
    rig.all_do(lambda drone: drone.watch_positioning())
    for channel, station in rig.drones[0].base_stations().items():
        shifted = {"origin": np.add(station.origin, (0, 0.25, 0)), "rotation": station.rotation.tolist()}
        store(rig, 0, channel - 1, LighthouseBsGeometry.from_file_object(shifted))
        store(rig, 4, channel - 1, LighthouseBsGeometry())
    store(rig, 3, 1, LighthouseBsGeometry())
    found = check(rig)
    assert rig.drones[0].telemetry().position - rig.lab.true_positions()[0] == pytest.approx((0, 0.25, 0), abs=0.01)
    assert found["positioning", "cf0"].startswith("ok")
    assert found["frame", "cf0"].startswith("fail: its Lighthouse geometry differs from cf1's by up to 25 cm")
    assert [found["frame", name][:4] for name in ("cf1", "cf2", "cf3")] == ["ok: ", "ok: ", "warn"]
    assert found["positioning", "cf3"].startswith("warn: its Lighthouse deck uses only one base station")
    assert found["positioning", "cf4"].startswith("fail: it stores no Lighthouse geometry")


@pytest.mark.parametrize(
    ("other", "words"),
    [
        ({1: BaseStation(np.array([4.0, 0, 0]), Rotation.from_rotvec([0, 0, 0.004]).as_matrix())}, "the fleet's"),
        ({1: BaseStation(np.array([4.0, 0, 0]), Rotation.from_rotvec([0, 0, 0.02]).as_matrix())}, "by up to 8 cm"),
        ({1: BaseStation(np.full(3, np.nan), np.eye(3))}, "entirely"),
        ({2: BaseStation(np.array([4.0, 0, 0]), np.eye(3))}, "entirely"),
    ],
)
def test_a_turned_base_station_counts_by_the_arc_at_the_drone(other, words):
    usual = {1: BaseStation(np.array([4.0, 0, 0]), np.eye(3))}
    odd, *rest = same_geometry({"a": (other, (0, 0, 0)), "b": (usual, (0, 0, 0)), "c": (usual, (0, 0, 0))})
    assert words in odd.message and [found.status for found in rest] == ["ok", "ok"]


def test_a_fleet_on_two_systems_is_warned_of_their_frames():
    assert "same origin" in list(same_system({"a": "lighthouse", "b": "loco"}))[-1].message
