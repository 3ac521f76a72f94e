"""How well `mqs calibrate` recovers values planted in the mock, and predicts real flights that it has not seen."""

import tempfile
from pathlib import Path

from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.model.simulation import SimulationSettings
from mqs_flight.workflows.flights.dry_run import dry_run
from mqs_flight.workflows.logs.calibrating import CalibrationOptions, calibrate
from mqs_flight.workflows.missions.planning import make_plan
from tools.benchmarks.table import row

BRISK = ("small-lab", ["planner.duration=4"])
SEEDS = range(1, 6)
PLANTED = {
    "extra_mass_kg": 0.002,
    "motor_lag_s": 0.055,
    "mocap_latency_s": 0.04,
    "drag_scale": 1.4,
    "turbulence_m_s": 0.2,
    "mocap_noise_m": 0.001,
}
FLIGHTS = Path(__file__).resolve().parents[3] / "shared" / "samples" / "flights"
ONE_LAB_EACH = (  # the profile to start from, the flight to fit, the flights to predict
    ("cf21-mellinger", "lee_figure8_x2.usd", ("lee_line.usd", "lee_figure8_x1_payload.usd")),
    ("cf21-mellinger", "lee_line.usd", ("lee_figure8_x2.usd",)),
    ("cf21-mellinger", "downwash_upper_cf51.usd", ("downwash_lower_cf50.usd",)),
    ("cf21-pid", "nanobench_trefoil_slow_pid.csv", ("nanobench_figure8_fast.csv",)),
)


def planted(folder: Path) -> None:
    name, overrides = BRISK
    plan = make_plan(load_mission(name, overrides))
    mission = load_mission(name, [*overrides, *(f"simulation.{key}={value}" for key, value in PLANTED.items())])
    fits = []
    for seed in SEEDS:
        flight = dry_run(mission, folder / str(seed), seed=seed, plan=plan).folder
        fits.append(calibrate([flight], flight, CalibrationOptions())["simulation"])
    for key, value in PLANTED.items():
        found = sorted(fit[key] for fit in fits)
        default = getattr(SimulationSettings(), key)
        row(
            f"`mqs calibrate`: `{key}`, truly {value:g}, from one flight of 4 drones, {len(fits)} seeds",
            f"median {found[len(found) // 2]:g}, from {found[0]:g} to {found[-1]:g}",
            "default: the airframe's" if default is None else f"default {default:g}",
        )


def unseen(folder: Path) -> None:
    if not FLIGHTS.is_dir():
        row("`mqs calibrate` on real flights", "skipped: the optional recordings are absent")
        return
    for profile, fitted, others in ONE_LAB_EACH:
        options = CalibrationOptions(profile, tuple(FLIGHTS / name for name in others))
        for flight in calibrate([FLIGHTS / fitted], folder / fitted, options)["flights"][1:]:
            after, before = (
                f"path off by {1000 * found['path_error_m']:.0f} mm, error {1000 * found['rms_error_m']:.0f} mm"
                for found in (flight["after"], flight["before"])
            )
            what = f"`{Path(flight['file']).stem}` predicted from `{Path(fitted).stem}`, RMS"
            what += f"; its recorded error is {1000 * flight['rms_error_m']:.0f} mm"
            row(what, after, f"uncalibrated: {before}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        planted(Path(scratch))
        unseen(Path(scratch))
