from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mqs_flight.formats.bundled import bundled_files
from mqs_flight.formats.profile_file import load_profile
from mqs_flight.model.airframe import AIRFRAMES, REST_HEIGHT_M, SAG_SPREAD, charge_at, loaded_volts, open_circuit_volts
from mqs_flight.model.arena import Arena, Box
from mqs_flight.model.simulation import SimulationSettings
from mqs_flight.sim.physics.parameters import parameter_defaults
from mqs_flight.sim.physics.vehicles import Vehicles
from mqs_flight.sim.rehearsal.alone import configured_drones
from tests.sim.physics.plant import ALL, CALM, IDEAL, fly, glide, ideal_drone, usual_drones

ROOM = (-3, -3, 0), (3, 3, 2.5)


def test_the_rigid_body_agrees_with_rotorpy():
    """Our motor forces drive rotorpy's body, open loop, through a manoeuvre about all three axes."""
    multirotor = pytest.importorskip("rotorpy.vehicles.multirotor")
    airframe = replace(IDEAL, inertia_kg_m2=(15e-6, 20e-6, 30e-6))
    drone, lever, k_eta = ideal_drone(airframe=airframe), airframe.arm_m / np.sqrt(2), 2e-8
    corners = [(1, -1, 0), (-1, -1, 0), (-1, 1, 0), (1, 1, 0)]
    body = multirotor.Multirotor(
        {
            "mass": 0.029, "Ixx": 15e-6, "Iyy": 20e-6, "Izz": 30e-6, "Ixy": 0, "Ixz": 0, "Iyz": 0, "num_rotors": 4,
            "rotor_pos": {f"r{k}": lever * np.array(corner) for k, corner in enumerate(corners)},
            "rotor_directions": np.array([-1, 1, -1, 1]), "k_eta": k_eta, "k_m": k_eta * airframe.yaw_torque_m,
            "rotor_speed_min": 0, "rotor_speed_max": 1e4, "tau_m": 1.0,
        },
        aero=False,
    )  # fmt: skip
    state = {"x": np.array([0, 0, 1.0]), "q": np.array([0, 0, 0, 1.0])} | dict.fromkeys(("v", "w", "wind"), np.zeros(3))
    drone.command_full_state(0, (0.4, -0.3, 1.2), yaw=1.0)
    tilt = 0.0
    for _ in range(400):
        before = drone.motor_forces[0].copy()
        drone.step()
        speeds = np.sqrt((before + 0.75 * (drone.motor_forces[0] - before)) / k_eta)
        state = body.step({**state, "rotor_speeds": speeds}, {"cmd_motor_speeds": speeds}, 0.002)
        tilt = max(tilt, np.hypot(*state["q"][:2]) * 2)
        assert np.linalg.norm(drone.positions[0] - state["x"]) < 0.002
        assert (Rotation.from_quat(drone.quaternions[0]).inv() * Rotation.from_quat(state["q"])).magnitude() < 0.01
    assert tilt > 0.2 and state["x"][0] > 0.3


def test_a_fall_follows_the_closed_form_with_drag():
    drone = usual_drones([(0, 0, 50)])
    drone.allow_motors(0, False)
    drone.motor_forces[:] = 0
    drone.step(1000)
    rate = 0.0128 / 0.032
    assert drone.velocities[0, 2] == pytest.approx(-9.81 / rate * (1 - np.exp(-2 * rate)), rel=1e-3)


def test_thrust_lags_by_its_time_constant():
    drone = usual_drones(motor_lag_s=0.05)
    hover = drone.motor_forces[0, 0]
    drone.command_stop(0)
    drone.step(25)
    assert drone.motor_forces[0] == pytest.approx(hover / np.e)


@pytest.mark.parametrize(
    ("profile", "protocol"),
    [
        (name, version)
        for name in bundled_files("firmware_params")
        for version in (7, 12)
        if version > 7 or "lee" not in name
    ],
)
def test_each_profile_takes_off_hovers_and_lands(profile, protocol):
    drone = usual_drones([(1, 2, 0)], profile, base=SimulationSettings(), hovering=False, protocol_version=protocol)
    fly(drone, 1)
    assert drone.positions[0].tolist() == [1, 2, REST_HEIGHT_M] and not drone.landed[0]
    assert drone.accelerometer[0] == pytest.approx((0, 0, 1), abs=0.02)
    hover = fly(drone, 8, glide(drone, (1, 2, REST_HEIGHT_M), (1, 2, 1), 2.5))[-200:, 0]
    # PID overshoots for long. Lee has no integrator, and these drones are not trimmed.
    assert np.abs(hover - (1, 2, 1)).max() < (0.03 if "mellinger" in profile else 0.06)
    fly(drone, 3.2, glide(drone, (1, 2, 1), (1, 2, 0), 3))
    drone.command_stop(0)
    fly(drone, 1)
    assert drone.landed[0] and 0 < drone.touchdown_speeds[0] < 0.7


def test_a_hop_of_a_few_centimetres_is_harmless_and_a_drop_is_not():
    drones = usual_drones([(0, 0, 0.06), (1, 0, 0.5)])
    drones.command_stop(ALL)
    fly(drones, 1)
    assert drones.landed.tolist() == [True, False] and drones.crashed.tolist() == [False, True]


def test_too_heavy_a_drone_stays_on_the_floor():
    drone = usual_drones([(0, 0, 0)], hovering=False, extra_mass_kg=0.06)
    drone.command_full_state(0, (0, 0, 2))
    assert fly(drone, 2)[:, 0, 2].max() == REST_HEIGHT_M


def test_the_battery_sags_drains_and_at_last_drops_the_drone():
    drone = usual_drones(battery_charge=0.2)
    fly(drone, 2)
    assert open_circuit_volts(0.2) - drone.battery_volts[0] == pytest.approx(0.62, rel=SAG_SPREAD)
    heights = fly(drone, 100)[:, 0, 2]
    assert np.argmax(heights < 0.5) / 100 == pytest.approx(0.2 * AIRFRAMES["cf21"].endurance_s, rel=0.1)


def packs(mass_kg, charge, flight_s):
    """What 60 brushed drones report at rest, and then in each second of a hover."""
    places = [(k, 0, 1) for k in range(60)]
    standing, hovering = (
        configured_drones(
            replace(load_profile("cf21-mellinger"), mass_kg=mass_kg),
            CALM.model_copy(update={"battery_charge": charge}),
            0,
            np.array(places, float),
            hovering=aloft,
        )
        for aloft in (False, True)
    )
    fly(standing, 0.1)
    loaded = []
    for _ in range(flight_s):
        fly(hovering, 1)
        loaded.append(hovering.battery_volts.copy())
    return standing.battery_volts, np.array(loaded)


@pytest.mark.parametrize("mass_kg", [0.032, 0.04])
def test_batteries_sag_as_the_recorded_ones(mass_kg):
    """Over 73 real flights of 20 to 40 s the median was 0.64 V, and 0.57 V over their first 3 s."""
    resting, loaded = packs(mass_kg, 0.95, 30)
    assert np.median(resting - loaded.mean(axis=0)) == pytest.approx(0.64, abs=0.03)
    assert np.median(resting - loaded[:3].mean(axis=0)) == pytest.approx(0.57, abs=0.05)


@pytest.mark.parametrize(("mass_kg", "charge"), [(0.032, 0.95), (0.032, 0.6), (0.042, 1.0)])
def test_the_predicted_voltage_under_load_is_that_of_the_weakest_pack(mass_kg, charge):
    resting, loaded = packs(mass_kg, charge, 10)
    margins = loaded[-1] - [loaded_volts(AIRFRAMES["cf21"], volts, mass_kg, 10) for volts in resting]
    assert -0.005 < margins.min() < 0.02


@pytest.mark.parametrize("tilt_deg", [-3.0, 1.1])
def test_a_tilted_floor_passes_through_zero_under_the_start_and_holds_a_drone_at_its_angle(tilt_deg):
    simulation, slope = CALM.model_copy(update={"floor_tilt_deg": tilt_deg}), np.tan(np.radians(tilt_deg))
    drones = Vehicles([AIRFRAMES["cf21"]] * 2, [0.032] * 2, [(-2, 0), (3, 1)], [0, 2], simulation, 0, level_x=-2)
    for lift in (0.0, 0.02):  # as it was put down, and after a fall
        drones.positions[:, 2] += lift
        drones.grounded[:] = not lift
        drones.step(100)
        assert drones.positions[:, 2] - REST_HEIGHT_M == pytest.approx([0, 5 * slope], abs=1e-4)
        ups = Rotation.from_quat(drones.quaternions).apply((0, 0, 1))
        assert ups[:, :2] / ups[:, 2:] == pytest.approx(np.array([(-slope, 0)] * 2), abs=1e-6)
        assert drones.grounded.all() and not drones.crashed.any()


@pytest.mark.parametrize("charge", [0.02, 0.5, 1.0])
def test_charge_is_told_from_resting_voltage(charge):
    assert charge_at(open_circuit_volts(charge)) == pytest.approx(charge, abs=1e-5)


@pytest.mark.parametrize("airframe", AIRFRAMES)
def test_a_failed_battery_is_low_at_once_but_leaves_time_to_land(airframe):
    drone = usual_drones(profile=f"{airframe}-mellinger")
    drone.fail_battery(0)
    fly(drone, 1)
    assert drone.battery_volts[0] < AIRFRAMES[airframe].low_voltage_v
    assert fly(drone, 12)[-1, 0, 2] > 0.9
    drone.fail_battery(0, False)
    fly(drone, 0.1)
    assert drone.battery_volts[0] > AIRFRAMES[airframe].low_voltage_v + 0.15


def test_a_failed_motor_brings_a_drone_down():
    drone = usual_drones()
    drone.fail_motor(0)
    fly(drone, 2)
    assert drone.crashed[0] and drone.grounded[0]


def test_a_gust_pushes_a_drone_aside_until_it_ends():
    drone = usual_drones()
    drone.blow_gust(0)
    assert 0.1 < np.linalg.norm(fly(drone, 2)[:, 0] - (0, 0, 1), axis=1).max() < 0.5
    drone.blow_gust(0, False)
    assert fly(drone, 6)[-1, 0] == pytest.approx((0, 0, 1), abs=0.03)


def test_hover_wanders_as_real_drones_do():
    """Recorded hovers of 1 to 6 s have deviations of 1 to 13 mm horizontally and 1 to 4 mm vertically."""
    track = fly(usual_drones(base=SimulationSettings()), 42)[200:, 0]
    x, y, z = 1e3 * track.reshape(-1, 200, 3).std(axis=1).mean(axis=0)
    assert 3 < x < 13 and 3 < y < 13 and 1 < z < 4


def test_downwash_fades_with_depth_and_spares_the_upper_drone_and_a_neighbour():
    dips = []
    for depth in (0.3, 1.0):
        drones = usual_drones([(0, 0, 1), (0, 0, 1 + depth), (0.4, 0, 1)])
        lower, upper, beside = (1, 1 + depth, 1) - fly(drones, 2)[:, :, 2].min(axis=0)
        assert max(upper, beside) < 0.003
        dips.append(lower)
    assert 0.2 > dips[0] > dips[1] > 0.04


def test_drones_that_meet_collide_once_and_fall():
    drones = usual_drones([(5, 0, 1), (-0.5, 0, 1), (0.5, 0, 1)])
    fly(drones, 4, glide(drones, drones.positions, [(5, 0, 1), (0.5, 0, 1), (-0.5, 0, 1)], 2))
    t, first, second = drones.contacts[0]
    assert (first, second) == (1, 2) and t == pytest.approx(0.95, abs=0.15) and len(drones.contacts) <= 2
    assert drones.crashed.tolist() == [False, True, True]


@pytest.mark.parametrize(("obstacles", "face"), [((), 3.0), ((Box((1, 0, 1.25), (0.002, 6, 2.5)),), 1.0)])
def test_walls_and_thin_obstacles_stop_a_drone(obstacles, face):
    drone = usual_drones(arena=Arena(*ROOM, obstacles))
    track = fly(drone, 6, glide(drone, (0, 0, 1), (4, 0, 1), 4))
    assert drone.contacts[0][1:] == (0, None) and drone.crashed[0]
    assert face - 0.08 < track[:, 0, 0].max() < face  # its radius, and half of its way between two samples


def test_passing_close_to_an_obstacle_is_no_contact():
    drone = usual_drones(arena=Arena(*ROOM, (Box((1, 0.6, 1), (1, 1, 2)),)))
    fly(drone, 4, glide(drone, (0, 0, 1), (2, 0, 1), 3))
    assert drone.contacts == [] and not drone.crashed[0]


def test_a_drone_that_falls_on_a_table_stays_there():
    drone = usual_drones([(0, 0, 1.5)], arena=Arena(*ROOM, (Box((0, 0, 0.4), (2, 2, 0.8)),)))
    drone.command_stop(0)
    assert fly(drone, 3)[-1, 0, 2] > 0.8
    assert len(drone.contacts) == 1 and drone.crashed[0]


def test_a_reboot_stops_the_motors_and_forgets_the_parameters():
    drones = usual_drones([(0, 0, 1), (1, 0, 1)])
    drones.reboot(0)
    fly(drones, 1)
    assert drones.grounded.tolist() == [True, False]
    assert drones.drones["assumed_mass"].tolist() == [parameter_defaults(AIRFRAMES["cf21"], 12)["ctrlMel.mass"], 0.032]


def test_the_seed_decides_the_flight():
    first, again, other = (fly(usual_drones(base=SimulationSettings(), seed=seed), 1) for seed in (1, 1, 2))
    assert (first == again).all() and (first != other).any()
