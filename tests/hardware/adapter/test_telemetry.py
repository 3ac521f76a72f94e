import numpy as np
import pytest

from mqs_flight.model.record import Phase
from mqs_flight.sim.faults import Fault
from tests.hardware.rig import Rig, lose_first, radio_uris, udp_uris

CREATE, APPEND, START, DATA = b"\x5d\x06", b"\x5d\x07", b"\x5d\x03", b"\x5e"
BOTH = pytest.mark.parametrize("uris", [udp_uris(3), radio_uris(3)], ids=["udp", "radio"])


def age(rig, index=0):
    """Of the newest sample, by the drone's own clock; it has run since the lab began."""
    return rig.clock.now() + rig.boot_offset_s - rig.drones[index].telemetry().uptime_s


def listening(uris, rate_hz, **options):
    rig = Rig(uris, **options).connect()
    rig.all_do(lambda drone: drone.start_telemetry(rate_hz))
    first = rig.drones[0].telemetry()
    rig.boot_offset_s = first.uptime_s - first.arrived_s
    return rig


def test_telemetry_is_in_si_units():
    rig = Rig(radio_uris(1)).connect().hover(0.6)
    sample = rig.drones[0].telemetry()
    assert sample.position == pytest.approx(rig.lab.true_positions()[0], abs=0.02)
    assert np.linalg.norm(sample.velocity) < 0.2
    assert abs(sample.quaternion[3]) == pytest.approx(1, abs=0.01)
    assert 3.3 < sample.battery_v < 4.2
    assert sample.supervisor & 1 << 4  # flying


def test_a_rate_beyond_the_link_is_lowered_so_that_samples_stay_fresh():
    rig = listening(radio_uris(8), 100)  # each link carries under 40 packets a second
    ages = []
    rig.each_tick.append(lambda: ages.append(age(rig)))
    rig.run(20)
    assert 0.25 < max(ages) < 1.0
    assert np.median(ages) < 0.15


@BOTH
def test_the_block_comes_back_after_the_drone_has_deleted_it(uris):
    rig = listening(uris, 5)
    rig.taps[0].cut = True
    rig.run(1.5)
    rig.taps[0].cut = False
    rig.run(0.7)
    assert age(rig) < 0.3
    assert len(set(rig.taps[0].packets(CREATE))) == 2
    assert len(set(rig.taps[1].packets(CREATE))) == 1


@pytest.mark.parametrize("way", ["up", "down"])
@pytest.mark.parametrize("prefix", [CREATE, APPEND, START])
def test_a_lost_datagram_while_the_block_is_made(way, prefix):
    rig = Rig(udp_uris(1), packet_loss=0).connect()
    setattr(rig.taps[0], way, lose_first(prefix))
    request = rig.drones[0].start_telemetry(10)
    rig.run(1)
    assert request.ok
    assert rig.clock.now() - rig.drones[0].telemetry().arrived_s < 0.15


@BOTH
def test_a_reboot_shows_in_the_uptime(uris):
    rig = listening(uris, 5, faults=[Fault("reboot", 1, 0.0)])
    before = rig.drones[0].telemetry().uptime_s
    rig.lab.begin_phase(Phase.MISSION, [0, 1, 2])
    rig.run(0.3)
    assert rig.until(lambda: rig.drones[0].telemetry().uptime_s < before) < 2.5


def test_the_wrap_of_the_time_stamp_is_no_reboot():
    rig = Rig(radio_uris(1)).connect()
    shift = []

    def near_the_wrap(packet):
        if not packet.startswith(DATA):
            return packet
        stamp = int.from_bytes(packet[2:5], "little")
        shift[:] = shift or [2**24 - 500 - stamp]
        return packet[:2] + ((stamp + shift[0]) % 2**24).to_bytes(3, "little") + packet[5:]

    rig.taps[0].down = near_the_wrap
    rig.all_do(lambda drone: drone.start_telemetry(10))
    rig.run(1.05)
    assert rig.drones[0].telemetry().uptime_s == pytest.approx(2**24 / 1000 + 0.5, abs=0.01)


@BOTH
def test_a_dead_link_shows_within_a_fifth_of_a_second_and_a_live_one_never_does(uris):
    rig = listening(uris, 2)
    silences = []
    rig.each_tick.append(lambda: silences.append(rig.clock.now() - rig.drones[1].status().heard_s))
    rig.run(3)
    rig.taps[0].cut, cut_s = True, rig.clock.now()
    pending = rig.drones[0].land(0, 2)
    rig.run(4.9)
    assert cut_s - 0.1 < rig.drones[0].status().heard_s < cut_s + 0.01
    assert rig.drones[0].status().error == ""
    rig.run(0.2)
    assert "link was lost" in rig.drones[0].status().error
    assert pending.error
    assert max(silences) < 0.15


def test_starting_again_and_again_leaves_one_block_at_the_last_rate():
    rig, samples = listening(radio_uris(1), 50), []
    requests = [rig.drones[0].start_telemetry(rate_hz) for rate_hz in (20, 25, 10)]
    assert all(rig.finish(request).ok for request in requests)
    rig.taps[0].down = lambda packet: samples.append(packet[:1]) or packet
    rig.run(2)
    assert samples.count(DATA) == pytest.approx(20, abs=1)
