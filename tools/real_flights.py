"""Real flights beside simulated ones along the same references: the table of docs/simulator-accuracy.md.

    python -m tools.real_flights FOLDER

FOLDER holds flights/, repeats/ and trajectories/figure8.csv; that page says where each file is published. Every
time scale found in repeats/ is compared. The simulator runs with its default settings and the bundled profiles, but
without the filter's drag terms, since the real drones had none. Each simulated figure is a mean over seeds.
"""

import sys
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks, savgol_filter

from mqs_flight.formats.plan.trajectory_csv import load_trajectory
from mqs_flight.formats.profile_file import load_profile
from mqs_flight.formats.recordings.load import load_recording
from mqs_flight.model.errors import MqsError
from mqs_flight.model.simulation import SimulationSettings
from mqs_flight.sim.physics.layout import SLOW_S, SLOW_STEPS
from mqs_flight.sim.rehearsal.alone import Setpoints, configured_drones, fly_alone, resampled

SEEDS = range(6)
DEFAULTS = SimulationSettings()
SHIFTS_S = np.arange(-0.1, 0.9, 0.005)
FIGURE8_SCALE, FIGURE8_POSE_HZ = 0.8, 55.0  # as recorded
BRUSHLESS_KG = 0.037  # the recorded one
HOVERS = {  # seconds from the first record; drones without a payload
    "mellinger_figure8_x08.usd": (6.7, 7.7),
    "pid_figure8_x08.usd": (7.0, 7.7),
    "lee_figure8_x2.usd": (15.0, 16.3),
    "downwash_upper_cf51.usd": (8.0, 10.0),
}
HOVER_S = 1.25  # their mean length


class Row(NamedTuple):
    real: float
    simulated: float
    unit: str


def recorded(file):
    """Times, positions and setpoints at 100 Hz."""
    track = load_recording([file]).tracks[0]
    t = np.arange(0.0, track.t[-1] - track.t[0], SLOW_S)
    planned = np.zeros_like(track.position) if track.planned is None else np.nan_to_num(track.planned)
    return t, resampled(t, track.t - track.t[0], track.position), resampled(t, track.t - track.t[0], planned)


def rms(errors):
    return float(np.sqrt((errors * errors).sum(axis=1).mean()))


def simulated(measure, setpoints, profile, mass_kg=None, **options):
    flown = load_profile(profile).without_filter_drag()
    flown = replace(flown, mass_kg=mass_kg or flown.mass_kg)
    return np.mean([measure(fly_alone(setpoints, flown, DEFAULTS, seed, **options)) for seed in SEEDS], axis=0)


def on_figure8(folder, files, scale, profile, **options):
    """The real and the simulated RMS error (mm), largest error (mm) and lag (ms), at this time scale.

    No setpoint was logged, so the reference is shifted in time to fit best. The logs hold the on-board estimate.
    """
    path = load_trajectory(folder / "trajectories" / "figure8.csv")
    t = np.arange(0.0, path.duration * scale + SHIFTS_S[-1], SLOW_S)
    setpoints = Setpoints(t, *(path.evaluate(t / scale, order) / scale**order for order in range(4)))
    span = t[t <= path.duration * scale]

    def fit(times, positions):
        shifted = (resampled(span + shift, times, positions - positions[0]) for shift in SHIFTS_S)
        errors = [track - setpoints.positions[: len(span)] for track in shifted]
        best = int(np.argmin([rms(error) for error in errors]))
        return 1e3 * np.array([rms(errors[best]), np.linalg.norm(errors[best], axis=1).max(), SHIFTS_S[best]])

    real = np.mean([fit(*recorded(file)[:2]) for file in files], axis=0)
    return real, simulated(lambda flown: fit(t, flown.estimated), setpoints, profile, **options)


def error_rows(label, real, ours):
    return {f"{label}: RMS error": Row(real[0], ours[0], "mm"), f"{label}: largest error": Row(real[1], ours[1], "mm")}


def figure8(folder):
    rows, lags = {}, []
    for controller, label in (("mellinger", "Mellinger"), ("pid", "PID")):
        file = folder / "flights" / f"{controller}_figure8_x08.usd"
        real, ours = on_figure8(folder, [file], FIGURE8_SCALE, f"cf21-{controller}", pose_hz=FIGURE8_POSE_HZ)
        rows |= error_rows(f"Figure-8, {label}", real, ours)
        lags.append(np.array([real[2], ours[2]]))
    return rows | {"Figure-8: lag of PID behind Mellinger": Row(*(lags[1] - lags[0]), "ms")}


def brushless(folder):
    """The files are named xSCALE_NUMBER.usd."""
    rows, files = {}, sorted((folder / "repeats").glob("x*_*.usd"), reverse=True)
    for scale, repeats in groupby(files, lambda file: float(file.name[1:].partition("_")[0])):
        errors = on_figure8(folder, repeats, scale, "cf21bl-lee", mass_kg=BRUSHLESS_KG)
        rows |= error_rows(f"Brushless, Lee, time scale {scale:.1f}", *errors)
    return rows


def tracking(folder, name, label, window, controller, *, feed_forward=False):
    """Along the logged setpoints. Lag: how far to shift them in time for the best fit."""
    t, real, planned = recorded(folder / "flights" / name)
    judged = (t >= window[0]) & (t <= window[1])

    def fit(positions):
        errors = [rms(positions[judged] - resampled(t[judged] - shift, t, planned)) for shift in SHIFTS_S]
        return 1e3 * np.array([rms(positions[judged] - planned[judged]), SHIFTS_S[np.argmin(errors)]])

    setpoints = Setpoints(t, planned, *(derivatives(planned) if feed_forward else ()))
    theirs, ours = fit(real), simulated(lambda flown: fit(flown.true), setpoints, f"cf21-{controller}")
    rows = {f"{label}: RMS error": Row(theirs[0], ours[0], "mm")}
    return rows if feed_forward else rows | {f"{label}: lag": Row(theirs[1], ours[1], "ms")}


def derivatives(positions):
    return [savgol_filter(positions, 41, 5, deriv=order, delta=SLOW_S, axis=0) for order in (1, 2, 3)]


def streamed(folder):
    return (
        tracking(
            folder, "nanobench_trefoil_slow_mellinger.csv", "Positions only, trefoil, Mellinger", (5, 17), "mellinger"
        )
        | tracking(folder, "nanobench_trefoil_slow_pid.csv", "Positions only, trefoil, PID", (5, 17), "pid")
        | tracking(folder, "nanobench_figure8_fast.csv", "Positions only, fast figure-8, PID", (6, 20), "pid")
    )


def other_controller(folder):
    """Flown with Lee's controller, whose gains were not recorded, and simulated with Mellinger."""
    slow = tracking(folder, "lee_figure8_x2.usd", "Slow figure-8 (Lee)", (2, 14.5), "mellinger", feed_forward=True)
    return slow | tracking(folder, "lee_line.usd", "Line and back (Lee)", (0, 4), "mellinger", feed_forward=True)


def hover(folder):
    real = []
    for name, (begin, end) in HOVERS.items():
        t, positions, _ = recorded(folder / "flights" / name)
        real.append(positions[(t >= begin) & (t <= end)].std(axis=0))
    t = np.arange(8 * round(HOVER_S / SLOW_S)) * SLOW_S
    still = Setpoints(t, np.tile([0.0, 0.0, 1.0], (len(t), 1)))
    ours = 1e3 * simulated(lambda flown: flown.true.reshape(8, -1, 3).std(axis=1).mean(axis=0), still, "cf21-mellinger")
    theirs = 1e3 * np.mean(real, axis=0)
    return {
        "Hover: horizontal wander": Row(theirs[:2].mean(), ours[:2].mean(), "mm"),
        "Hover: vertical wander": Row(theirs[2], ours[2], "mm"),
    }


def mean_dip(heights):
    """Of the passes under the other drone, below the usual height."""
    below = np.median(heights) - heights
    return 1e3 * float(below[find_peaks(below, height=0.4 * below.max(), distance=200)[0]].mean())


def downwash(folder):
    tracks = [recorded(folder / "flights" / f"downwash_{name}.usd") for name in ("lower_cf50", "upper_cf51")]
    count = min(len(t) for t, _, _ in tracks)
    places = np.stack([planned[:count] for _, _, planned in tracks], axis=1)
    velocities, accelerations, _ = derivatives(places)
    dips, both, profile = [], slice(None), load_profile("cf21-mellinger").without_filter_drag()
    for seed in SEEDS:
        pair, heights = configured_drones(profile, DEFAULTS, seed, places[0]), []
        for state in zip(places, velocities, accelerations, strict=True):
            pair.feed_pose(both, pair.positions, pair.quaternions)
            pair.command_full_state(both, *state)
            pair.step(SLOW_STEPS)
            heights.append(pair.positions[0, 2])
        dips.append(mean_dip(np.array(heights) - places[:, 0, 2]))
    _, real, planned = tracks[0]
    return {"Downwash: dip when passing 0.25 m under": Row(mean_dip((real - planned)[:, 2]), np.mean(dips), "mm")}


def main():
    if len(sys.argv) != 2 or not Path(sys.argv[1]).is_dir():
        sys.exit(__doc__)
    print("| Flight and measure | Real | Simulated | Difference |\n|---|---|---|---|")
    try:
        for comparison in (figure8, brushless, streamed, other_controller, hover, downwash):
            for what, (real, ours, unit) in comparison(Path(sys.argv[1])).items():
                digits = 1 if real < 10 else 0
                print(f"| {what} | {real:.{digits}f} {unit} | {ours:.{digits}f} {unit} | {ours / real - 1:+.0%} |")
    except MqsError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
