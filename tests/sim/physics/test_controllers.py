import numpy as np
import pytest

from mqs_flight.model.profile import LEE, MELLINGER, PID
from mqs_flight.sim.physics.assembly import trim_masses
from tests.sim.physics.firmware_rows import LEE_CALLS, MELLINGER_CALLS, STEPS
from tests.sim.physics.plant import fly, ideal_drone, usual_drones

CONTROLLERS = {"mellinger": MELLINGER, "pid": PID}


def call(drone, row):
    drone.positions[0], drone.velocities[0], drone.quaternions[0], drone.gyro[0] = np.split(row[:13], [3, 6, 10])
    drone.command_full_state(0, row[13:16], row[16:19], row[19:22], row[22])
    drone.step()


def assert_calls_match(rows):
    drone = ideal_drone()
    for row in np.array(rows):
        call(drone, row)
        assert drone.drones["control"][0] * (1, 1, -1, -1) == pytest.approx(row[23:27], abs=2)
        assert drone.motor_commands[0] == pytest.approx(row[27:], abs=5)


def test_mellinger_gives_the_firmwares_counts():
    assert_calls_match(MELLINGER_CALLS)


def test_mellinger_gives_the_firmwares_counts_over_the_whole_table(reference):
    assert_calls_match(np.loadtxt(reference / "mellinger_io.csv", delimiter=",", skiprows=1))


def test_lee_gives_the_firmwares_thrust_and_torques():
    drone, lever = ideal_drone(LEE), 0.046 / np.sqrt(2)
    per_count = 0.12 / 65535 * np.array([4, 2 * lever, 2 * lever, 4 * 0.006993])
    for axis in "xyz":
        drone.set_parameter(0, f"ctrlLee.Kpos_I{axis}", 3)
    for row in np.array(LEE_CALLS):
        call(drone, row)
        assert drone.drones["control"][0] == pytest.approx(row[23:] / per_count, abs=4)


@pytest.mark.parametrize(("streamed", "turns"), [(False, True), (True, False)])
def test_lee_takes_roll_rates_from_the_planner_but_not_from_the_radio(streamed, turns):
    drone = ideal_drone(LEE)
    drone.command_full_state(0, (0, 0, 1), rates=(1, 0, 0), streamed=streamed)
    drone.step(25)
    assert (drone.rates[0, 0] > 0.1) == turns


@pytest.mark.parametrize("name", ["cf21bl-lee", "cf21bl-mellinger"])
def test_one_round_of_trim_takes_out_most_of_an_unknown_mass(name):
    drone = usual_drones(profile=name, extra_mass_kg=0.005)
    sags = 1 - fly(drone, 2.5)[-1, :, 2]
    trim_masses(drone.drones, sags)
    assert sags[0] > 0.025 and abs(1 - fly(drone, 2.5)[-1, 0, 2]) < 0.2 * sags[0]


@pytest.mark.parametrize("name", STEPS)
def test_step_responses_are_the_firmwares(name):
    drone, (setpoints, positions) = ideal_drone(CONTROLLERS[name]), STEPS[name]
    for t, *values in sorted([*setpoints, *positions]):
        drone.step(round((t - drone.time) / 0.002))
        if len(values) == 4:
            drone.command_full_state(0, values[:3], yaw=values[3])
        else:
            assert np.linalg.norm(drone.positions[0] - values) < 0.001


@pytest.mark.parametrize("name", ["mellinger_step", "mellinger_figure8", "pid_step", "pid_figure8"])
def test_closed_loops_stay_within_a_millimetre_of_the_firmware(reference, name):
    drone = ideal_drone(CONTROLLERS[name.split("_")[0]], 0.034 if name == "mellinger_figure8" else 0.029)
    for row in np.loadtxt(reference / f"{name}.csv", delimiter=",", skiprows=1):
        assert np.linalg.norm(drone.positions[0] - row[11:14]) < 0.001
        drone.command_full_state(0, row[1:4], row[4:7], row[7:10], row[10])
        drone.step(5)


@pytest.mark.parametrize("kp_z", [1.25, 2.5])
def test_unknown_mass_lowers_mellinger_by_what_the_integrator_cannot_carry(kp_z):
    drone = ideal_drone(mass_kg=0.034)
    drone.set_parameter(0, "ctrlMel.massThrust", 65535 / 0.48)
    drone.set_parameter(0, "ctrlMel.kp_z", kp_z)
    drone.step(30_000)
    assert 1 - drone.positions[0, 2] == pytest.approx((0.005 * 9.81 - 0.05 * 0.4) / kp_z, abs=1e-4)


@pytest.mark.parametrize("profile", ["cf21-mellinger", "cf21-pid"])
def test_levelling_out_keeps_the_height_and_coasts(profile):
    drone = usual_drones(profile=profile)
    fly(drone, 3, lambda t: drone.command_full_state(0, (0.5 * t, 0, 1), (0.5, 0, 0)))
    drone.level_out(0)
    end = fly(drone, 1.5)[-1, 0]
    assert end[0] > 1.65 and end[2] == pytest.approx(1, abs=0.02)


def test_pid_flies_a_velocity_at_a_height_while_it_turns():
    drone = usual_drones(profile="cf21-pid")
    drone.command_velocity(0, (0.3, -0.2, 0), 0.25, height=1.5)
    fly(drone, 8)
    assert drone.velocities[0] == pytest.approx((0.3, -0.2, 0), abs=0.06)
    assert drone.positions[0, 2] == pytest.approx(1.5, abs=0.03)
    assert 2 * np.arctan2(*drone.quaternions[0, 2:]) == pytest.approx(2.0, abs=0.1)


@pytest.mark.parametrize("controller", [MELLINGER, PID])
def test_a_raw_attitude_is_right_handed(controller):
    drone = ideal_drone(controller)
    drone.command_attitude(0, 0.1, 0.2, 0.0, thrust=40_000)
    drone.step(750)
    assert 2 * drone.quaternions[0, :2] == pytest.approx((0.1, 0.2), abs=0.02)
    assert drone.velocities[0, 0] > 1 and drone.velocities[0, 1] < -0.5
