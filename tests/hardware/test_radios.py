import errno
import sys
import threading

import pytest

from mqs_flight.hardware.clock import WallClock
from mqs_flight.hardware.radios import UDEV_RULE, locate
from mqs_flight.hardware.station import open_swarm
from mqs_flight.model.errors import RefusedError
from mqs_flight.sim.dongle.device import DongleClock, MockDongle
from tests.hardware.rig import make_fleet, radio_uris
from tests.hardware.stock.usb_lab import plugged_in
from tests.hardware.waiting import eventually


def dongles(count):
    return [MockDongle(None, "2.0", DongleClock(), f"ABCDEF000{number}") for number in range(count)]


def dongles_of(uris, count):
    with plugged_in(dongles(count)):
        return [address and address.dongle for address in locate(make_fleet(uris))]


def test_wildcards_get_a_dongle_for_each_channel():
    uris = [f"radio://*/{channel}/2M/E7E7E7E70{i}" for i, channel in enumerate([80, 90, 90, 100, 90, 80])]
    assert dongles_of(uris, 3) == [1, 0, 0, 2, 0, 1]
    assert dongles_of(uris, 2) == [1, 0, 0, 1, 0, 1]
    assert dongles_of(uris, 1) == [0] * 6
    assert dongles_of(["radio://1/80", "radio://*/80", "radio://*/60", "udp://127.0.0.1:1"], 2) == [1, 1, 0, None]


def test_channels_that_must_share_a_dongle_are_mentioned():
    with plugged_in(dongles(2)):
        swarm = open_swarm(make_fleet(["radio://*/80", "radio://*/90", "radio://*/100"]), "stock", WallClock())
        swarm.close()
    assert [note.split(", which")[0] for note in swarm.notes] == ["Crazyradio 0 serves channels 80, 100"]


def test_a_dongle_by_its_serial_number():
    assert dongles_of(["radio://abcdef0001/80"], 2) == [1]
    with pytest.raises(RefusedError, match=r"ABCDEF0007 is absent.*ABCDEF0000, ABCDEF0001"):
        dongles_of(["radio://ABCDEF0007/80"], 2)


def test_cflib_gets_the_uri_in_the_form_that_it_reads_rightly():
    with plugged_in(dongles(1)):
        (address,) = locate(make_fleet(["radio://*/70/1m/1a?rate_limit=50"]))
    assert address.uri == "radio://0/70/1M/000000001A?rate_limit=50"


@pytest.mark.parametrize("link", ["stock", "scheduled"])
@pytest.mark.parametrize(
    ("count", "failure", "message"),
    [
        (0, None, "absent: none is plugged in"),
        (1, None, "Crazyradio 1 is absent"),
        (2, errno.ENODEV, "Crazyradio 1 is absent"),
        (2, errno.EBUSY, "Crazyradio 1 is busy"),
        (2, errno.EACCES, "Crazyradio 1 is forbidden"),
        (2, errno.EIO, "Crazyradio 1 cannot be opened"),
    ],
)
def test_absent_busy_and_forbidden_are_told_apart(link, count, failure, message):
    devices, before = dongles(count), (threading.excepthook, sys.getswitchinterval())
    if failure:
        devices[1].failure = failure
    with plugged_in(devices), pytest.raises(RefusedError, match=message) as refusal:
        open_swarm(make_fleet(radio_uris(2, dongles=2)), link, WallClock())
    assert (UDEV_RULE in str(refusal.value)) == (failure == errno.EACCES and sys.platform == "linux")
    eventually(lambda: not any(device.claimed for device in devices))
    assert threading.excepthook is before[0]
    assert sys.getswitchinterval() == pytest.approx(before[1], rel=0.01)


def test_the_rule_file_holds_the_rule_that_is_printed(pytestconfig):
    assert UDEV_RULE in (pytestconfig.rootpath / "tools/99-bitcraze.rules").read_text(encoding="utf-8").splitlines()
