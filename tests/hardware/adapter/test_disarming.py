"""The end of a flight: no propeller goes on turning, and no drone locks unless it was told to."""

import pytest

from mqs_flight.hardware.adapter import crtp
from mqs_flight.hardware.transport import Kind, QueuedPacket
from mqs_flight.sim.firmware.supervisor_states import State
from tests.hardware.rig import Rig, radio_uris, udp_uris


def just_stopped(uris, **options):
    """A drone that was streamed upwards for a moment, and has then been told to stop its motors."""
    rig = Rig(uris, **options).connect()
    rig.each_tick.append(rig.feed_poses)
    rig.all_do(lambda drone: drone.write_parameters({"stabilizer.estimator": 2}))
    rig.all_do(lambda drone: drone.start_telemetry(10))
    rig.all_do(lambda drone: drone.arm(True))
    rig.run(0.5)
    end_stream = rig.hold(rig.lab.true_positions())
    rig.run(0.3)
    end_stream()
    supervisor = rig.taps[0].controller.supervisor
    assert supervisor.state is State.FLYING
    rig.drones[0].stop_motors()
    return rig, supervisor


def turning(rig):
    return rig.lab.vehicles.motor_commands[0].any()


@pytest.mark.parametrize(
    ("uris", "link"), [(radio_uris(1), "stock"), (radio_uris(1), "scheduled"), (udp_uris(1), "stock")]
)
def test_a_landed_brushless_ignores_a_bare_stop_but_not_ours(uris, link):
    rig, supervisor = just_stopped(uris, link=link, airframe="cf21bl", packet_loss=0)
    rig.until(lambda: supervisor.state is State.LANDED)
    rig.drones[0].connection.link.post(QueuedPacket(crtp.EMERGENCY_STOP, Kind.EMERGENCY, rig.clock.now()))
    rig.run(1)
    assert turning(rig)
    rig.swarm.emergency_stop()
    assert rig.until(lambda: not turning(rig)) < 0.07
    assert rig.until(lambda: supervisor.state is State.LOCKED) < 0.2


@pytest.mark.parametrize(("airframe", "protocol"), [("cf21", 7), ("cf21", 12), ("cf21bl", 12)])
def test_a_disarm_straight_after_a_landing_stops_the_propellers_and_does_not_lock(airframe, protocol):
    rig, supervisor = just_stopped(radio_uris(1), airframe=airframe, protocol_version=protocol)
    request = rig.drones[0].arm(False)
    rig.run(0.1)
    assert not turning(rig)
    rig.run(3)
    assert request.ok
    assert supervisor.state is State.CHECKS_PASSED if airframe == "cf21bl" else supervisor.can_fly  # it arms itself


@pytest.mark.parametrize(("true", "device"), [("cf21plus", "Crazyflie 2.1"), ("cf21bl", "Crazyflie 2.1 Brushless")])
def test_the_mock_tells_what_it_really_is_whatever_the_fleet_says(true, device):
    rig = Rig(radio_uris(1), airframe="cf21", true_airframe=true).connect()
    assert rig.drones[0].versions()["device"] == device
