"""The budget against the simulated links: what it promises must arrive, and its cures must cure."""

import re
from dataclasses import replace
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mqs_flight.model.fleet import Positioning
from mqs_flight.model.radio import NO_RADIO, RadioUri, parse_radio_uri
from mqs_flight.model.settings import FlightSettings
from mqs_flight.planning.radio.budget import best_carried, describe_budget, radio_budget, suggested_uris
from tests.hardware.rig import make_fleet, radio_uris, udp_uris
from tests.sim.dongle.traffic import Air

LINKS = st.sampled_from(["stock", "scheduled"])


def for_fleet(uris, link="stock", flight=None, **fleet):
    return radio_budget(FlightSettings(link=link, **flight or {}), len(uris), replace(make_fleet(uris), **fleet))


@pytest.mark.parametrize(
    ("link", "dongle", "uris"),
    [
        ("stock", "2.0", radio_uris(4, 4)),
        ("stock", "2.0", radio_uris(8, 4)),
        ("stock", "pa", radio_uris(8, 3)),
        ("stock", "2.0", radio_uris(8, 1)),
        ("stock", "2.0", radio_uris(4, 2, "?rate_limit=100")),
        ("stock", "2.0", [f"radio://{i % 2}/{70 + 3 * i}/1M/E7E7E7E70{i}" for i in range(4)]),
        ("scheduled", "2.0", radio_uris(8, 1)),
        ("scheduled", "2.0", radio_uris(24, 2)),
        ("scheduled", "2.0", radio_uris(30, 1)),
        ("scheduled", "2.0", [f"radio://0/{70 + i % 3 * 5}/2M/E7E7E7E70{i}" for i in range(9)]),
        ("scheduled", "2.0", [f"radio://0/80/1M/E7E7E7E70{i}" for i in range(8)]),
        ("scheduled", "pa", radio_uris(8, 1)),
    ],
)
def test_the_link_delivers_what_the_budget_says_in_the_mission_and_nearly_in_an_abort(link, dongle, uris):
    air = Air(uris, link, dongle, loss=0.02)
    budget, followers = air.budget, len(uris) - 3
    mission = air.fly(3, budget.setpoint_hz, budget.pose_hz, followers)
    assert min(mission.setpoint_hz[3:]) > 0.93 * budget.setpoint_hz
    assert min(mission.pose_hz) > 0.9 * budget.pose_hz
    assert mission.delay_s == pytest.approx(budget.delay_s, rel=0.3, abs=0.001)
    assert mission.pose_delay_s < 1.35 * budget.pose_delay_s + 0.001
    abort = air.fly(2, budget.setpoint_hz, budget.pose_hz)
    assert min(abort.setpoint_hz) > 0.85 * budget.setpoint_hz
    assert min(abort.pose_hz) > 0.75 * budget.pose_hz


@pytest.mark.parametrize(("link", "count"), [("stock", 3), ("stock", 6), ("scheduled", 12), ("scheduled", 25)])
def test_the_budget_wastes_little(link, count):
    air = Air(radio_uris(2 * count, 2), link, loss=0.02)
    setpoint_hz, pose_hz = 1.3 * air.budget.setpoint_hz, 1.3 * air.budget.pose_hz
    asked_too_much = air.fly(2, setpoint_hz, pose_hz)
    assert min(asked_too_much.setpoint_hz + asked_too_much.pose_hz) < 0.93 * (setpoint_hz + pose_hz)


@pytest.mark.parametrize(
    ("link", "count", "radios", "setpoint_hz", "pose_hz"),
    [("stock", 8, 3, 40, 40), ("scheduled", 8, 1, 98, 50), ("scheduled", 24, 2, 48, 49)],
)
def test_the_automatic_set_ups(link, count, radios, setpoint_hz, pose_hz):
    budget = radio_budget(FlightSettings(link=link), count)
    assert (budget.radios, budget.setpoint_hz, budget.pose_hz) == (radios, setpoint_hz, pose_hz)


@given(LINKS, st.integers(3, 100))
def test_auto_is_good_evenly_split_and_the_same_from_its_own_uris(link, count):
    flight = FlightSettings(link=link)
    budget = radio_budget(flight, count)
    assert (budget.problem, budget.load <= 0.9, min(budget.setpoint_hz, budget.pose_hz) >= 40) == ("", True, True)
    sizes = [budget.radio_of.count(radio) for radio in range(budget.radios)]
    assert max(sizes) - min(sizes) <= 1
    channels = sorted(budget.channels)
    assert channels[-1] <= 83
    assert all(high - low >= 2 for low, high in pairwise(channels))
    assert radio_budget(flight, count, make_fleet(suggested_uris(budget))) == budget


@given(LINKS, st.integers(4, 60), st.integers(1, 4), st.just("auto") | st.integers(1, 100))
def test_a_fixed_rate_is_given_or_refused_and_every_cure_cures(link, count, radios, rate_hz):
    flight = FlightSettings(link=link, radios=radios, rate_hz=rate_hz)
    budget = radio_budget(flight, count)
    assert bool(budget.problem) or rate_hz in ("auto", budget.setpoint_hz)
    cures = re.findall(r"flight\.(radios|rate_hz|link)=(\w+)", budget.problem)
    assert bool(budget.problem) == bool(cures or "fewer drones" in budget.problem)
    for key, value in cures:
        assert radio_budget(FlightSettings(**{**flight.model_dump(), key: value}), count).problem == ""


@pytest.mark.parametrize(
    ("link", "dongle", "most"), [("stock", "2.0", 7), ("scheduled", "pa", 10), ("scheduled", "2.0", 31)]
)
def test_the_most_drones_on_a_dongle_are_as_documented(link, dongle, most):
    assert for_fleet(radio_uris(2 * most, 2), link, dongle=dongle).problem == ""
    assert "overloaded" in for_fleet(radio_uris(2 * most + 2, 2), link, dongle=dongle).problem


def test_late_poses_are_refused_however_low_the_rate():
    assert "poses 39 ms late" in radio_budget(FlightSettings(radios=1, rate_hz=5), 8).problem


def test_a_lower_rate_unloads_the_dongle():
    full, lowered = (radio_budget(FlightSettings(link="scheduled", radios=3, rate_hz=hz), 49) for hz in ("auto", 20))
    assert (lowered.pose_hz, lowered.load < 0.8 * full.load) == (full.pose_hz, True)


def test_an_overload_says_what_there_is_and_what_would_fix_it():
    problem = radio_budget(FlightSettings(radios=1, rate_hz=50), 8).problem
    for words in ("8 drones on one dongle", "13 Hz", "rate_hz is 50", "flight.radios=4", "flight.link=scheduled"):
        assert words in problem
    problem = for_fleet(radio_uris(20), dongle="pa").problem
    for words in ("7 dongles", "in the fleet's URIs", "Crazyradio 2.0 with firmware 5.1"):
        assert words in problem


@pytest.mark.parametrize(
    ("link", "uris", "words"),
    [
        ("stock", ["radio://0/110/2M/E7E7E7E701"], "cannot reach cf0 on channel 110"),
        ("stock", ["radio://0/80/250K/E7E7E7E701"], "at 250K"),
        ("scheduled", udp_uris(3), "cf0 has no radio:// URI"),
        ("scheduled", ["radio://0/80/2M/E7E7E7E701", "radio://1/81/2M/E7E7E7E702"], "would jam each other"),
        ("scheduled", ["radio://0/80/2M/E7E7E7E701", "radio://0/80/2M/E7E7E7AA01"], "both end in 01"),
    ],
)
def test_addresses_that_cannot_work(link, uris, words):
    assert words in for_fleet(uris, link).problem


def test_a_fleet_is_split_as_its_uris_say():
    uris = ["radio://1/90", "radio://*/70", "radio://0/80", "radio://*/90/2M/01", "udp://127.0.0.1:19850"]
    budget = for_fleet(uris)
    assert (budget.radio_of, budget.channels) == ((1, 2, 0, 1, NO_RADIO), (80, 90, 70))


def test_the_network_has_no_air_time():
    budget = for_fleet(udp_uris(30))
    assert describe_budget(budget) == "no radio: setpoints 100 Hz, poses 55 Hz, telemetry 5 Hz"
    assert (budget.radios, budget.problem) == (0, "")


@pytest.mark.parametrize("link", ["stock", "scheduled"])
def test_onboard_positions_come_down_at_a_rate_that_the_firmware_has(link):
    budget = for_fleet(radio_uris(8, 2), link, positioning=Positioning(system="onboard"))
    assert budget.pose_hz == 0
    assert budget.telemetry_hz in (50, 100)


def test_positions_alone_pack_tighter_than_poses():
    bare = for_fleet(radio_uris(17), "scheduled", positioning=Positioning(send_orientation=False))
    assert bare.setpoint_hz > for_fleet(radio_uris(17), "scheduled").setpoint_hz + 3


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("radio://0", RadioUri("0", 2, "2M", b"\xe7" * 5)),
        ("radio://01/80/1m/1a?rate_limit=50", RadioUri("1", 80, "1M", b"\0\0\0\0\x1a", 50)),
        ("radio://e1a2b3c4d5/100/250K/E7E7E7E70A", RadioUri("E1A2B3C4D5", 100, "250K", b"\xe7\xe7\xe7\xe7\x0a")),
        ("radio://*/80/2M/07?safelink=0&rate_limit=9", RadioUri("*", 80, "2M", b"\0\0\0\0\x07", 9)),
        ("radio://0/80/2M/07?rate_limit=fast", None),
        ("radio://0/80/3M/E7E7E7E701", None),
        ("radio://0/80/2M/E7E7E7E70102", None),
        ("usb://0", None),
    ],
)
def test_uris(text, parts):
    assert parse_radio_uri(text) == parts


def test_the_line_names_every_channel_of_a_dongle():
    uris = [f"radio://0/{channel}/2M/E7E7E7E7{channel}" for channel in (80, 90, 70, 60)]
    assert "1 dongle (4 on channels 80, 90, 70 and 60)" in describe_budget(for_fleet(uris))


@pytest.mark.parametrize("link", ["stock", "scheduled"])
@pytest.mark.parametrize("real", [1, 2, 3])
def test_real_drones_among_virtual_ones_may_all_be_followers(link, real):
    flight, uris = FlightSettings(link=link), radio_uris(real)
    budget = radio_budget(flight, 8, make_fleet(uris))
    padded = radio_budget(flight, 8, make_fleet([*uris, *(f"virtual://{n}" for n in range(8 - real))]))
    assert padded == replace(budget, radio_of=(0,) * real + (NO_RADIO,) * (8 - real))
    assert (budget.problem, budget.load <= 0.9) == ("", True)
    flown = Air(uris, link, loss=0.02).fly(2, budget.setpoint_hz, budget.pose_hz)
    assert min(flown.setpoint_hz) > 0.93 * budget.setpoint_hz
    assert flown.delay_s == pytest.approx(budget.delay_s, rel=0.3, abs=0.001)


def test_an_overloaded_fleet_is_told_how_many_can_fly_among_virtual_ones():
    assert "enable only 7 drones, and let --virtual" in for_fleet(radio_uris(8)).problem


def test_of_a_larger_fleet_the_first_fly_unless_others_get_better_rates():
    def chosen(radios, count, slot=None):
        fleet = make_fleet([f"radio://{radio}/2M/E7E7E7E7{n:02X}" for n, radio in enumerate(radios)])
        fleet = replace(fleet, drones=(*fleet.drones[:-1], replace(fleet.drones[-1], slot=slot)))
        return [fleet.drones.index(drone) for drone in best_carried(FlightSettings(), count, fleet)]

    assert chosen(["0/80", "1/70"] * 2 + ["2/60"], 4) == [0, 1, 2, 3]
    assert chosen(["0/80", "1/70"] * 2 + ["2/60"], 4, slot=2) == [0, 1, 2, 4]
    assert chosen(["0/80"] * 4 + ["1/70"], 4) == [0, 1, 2, 4]
    assert chosen(["0/80"] * 4 + ["1/81"], 4) == [0, 1, 2, 3]  # the second dongle would jam the first
    assert chosen(["0/80"] * 8 + ["1/70"] * 4, 8) == [0, 1, 2, 3, 8, 9, 10, 11]
    assert chosen(["0/70"] + ["0/80"] * 5, 5) == [1, 2, 3, 4, 5]
