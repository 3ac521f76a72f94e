"""`mqs hover --dry` finds what was planted in the mock."""

from contextlib import nullcontext

import pytest

from mqs_flight.flight.operator import Unattended
from mqs_flight.formats.fleet.fleet_file import load_fleet
from mqs_flight.model.errors import InputError
from mqs_flight.model.fleet import ONE_MARKER, Fleet, FleetDrone, Positioning
from mqs_flight.workflows.flights.hovering import hover, hover_lines
from mqs_flight.workflows.logs.analysing import exit_status


def hovered(folder, tracking="rigid_body", name="cf2", **truth):
    markers = ONE_MARKER if tracking == "single_marker" else ()
    drones = (FleetDrone(f"cf{n}", f"radio://0/80/2M/E7E7E7E70{n}", f"cf{n}", markers=markers) for n in (1, 2))
    fleet, settings = (
        Fleet(tuple(drones), Positioning(tracking=tracking)),
        [f"simulation.{k}={v}" for k, v in truth.items()],
    )
    return hover(fleet, name, folder, nullcontext(Unattended()), dry=True, overrides=settings).summary


def test_it_measures_mass_heading_latency_and_noise_and_its_lines_can_be_read(tmp_path):
    summary = hovered(tmp_path, extra_mass_kg=0.004, heading_error_deg=-12, mocap_latency_s=0.025, mocap_noise_m=0.001)
    found = summary["hover"]
    assert (summary["outcome"], summary["lost"], summary["truth"]["landed"], exit_status(summary)) == (
        "completed",
        [],
        [1],
        0,
    )
    assert found["mass_kg"] == pytest.approx(0.036, abs=0.0015)
    assert found["heading_error_deg"] == pytest.approx(-12, abs=4)
    assert found["latency_s"] == pytest.approx(0.025, abs=0.006)
    assert found["noise_m"] == pytest.approx(0.001, rel=0.2)
    (path := tmp_path / "fleet.yaml").write_text(
        "\n".join(["format: 1", *found["fleet_lines"], "    uri: radio://0/80"])
    )
    assert (load_fleet(path).drones[0].name, load_fleet(path).drones[0].mass_kg) == ("cf2", round(found["mass_kg"], 4))


@pytest.mark.parametrize(("tracking", "degrees"), [("rigid_body", 35), ("rigid_body", -90), ("single_marker", 170)])
def test_a_wrong_heading_lands_the_drone_unharmed_and_near(tracking, degrees, tmp_path):
    summary = hovered(tmp_path, tracking, heading_error_deg=degrees)
    assert (summary["outcome"], summary["lost"], summary["truth"]["landed"], exit_status(summary)) == (
        "aborted",
        [],
        [1],
        1,
    )
    assert summary["hover"]["heading_error_deg"] == pytest.approx(degrees, abs=15)
    assert max(map(abs, summary["truth"]["last_position_m"][0])) < 0.6
    assert "Stand it facing +x" in hover_lines(summary)[-1]


def test_a_wrong_name_gets_the_right_ones(tmp_path):
    with pytest.raises(InputError, match="one of cf1, cf2"):
        hovered(tmp_path, name="cf3")
