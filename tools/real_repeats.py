"""How much of a real flight's error is predicted by the compensation's model, and by learning from other flights.

    python -m tools.real_repeats FOLDER

FOLDER is as for tools.real_flights. No setpoint was logged, so each path, real or predicted, is shifted in time to fit
the reference best. Every flight is predicted from the other flights at its time scale, and never from itself.
"""

import sys
from itertools import groupby
from pathlib import Path

import numpy as np

from mqs_flight.formats.plan.trajectory_csv import load_trajectory
from mqs_flight.formats.profile_file import load_profile
from mqs_flight.model.errors import MqsError
from mqs_flight.planning.compensation.learning import lesson
from mqs_flight.planning.compensation.response import filtered, response_of, transfers
from mqs_flight.sim.rehearsal.alone import resampled
from tools.real_flights import BRUSHLESS_KG, SHIFTS_S, recorded, rms

STEP_S = 0.02


def left_over(folder):
    """By time scale, the RMS error in mm: as flown, and left by the model, by learning, and by both."""
    profile, path = load_profile("cf21bl-lee"), load_trajectory(folder / "trajectories" / "figure8.csv")
    response = response_of(profile, BRUSHLESS_KG, profile.parameters, 100.0, 0.02, attitude=True)
    files = sorted((folder / "repeats").glob("x*_*.usd"), reverse=True)
    scales = groupby(files, lambda file: float(file.name[1:].partition("_")[0]))
    return {scale: _at_scale(path, scale, list(repeats), response) for scale, repeats in scales}


def _at_scale(path, scale, files, response):
    t = np.arange(0.0, path.duration * scale, STEP_S)
    planned, velocities = path.evaluate(t / scale), path.evaluate(t / scale, 1) / scale

    def error(times, positions):
        return min((resampled(t + shift, times, positions - positions[0]) - planned for shift in SHIFTS_S), key=rms)

    def unlearnt(errors, k):
        others = np.delete(errors, k, axis=0)[:, :, None]
        return errors[k] + lesson(others, velocities[:, None], STEP_S, response).change[:, 0]

    flown = np.array([error(*recorded(file)[:2]) for file in files])
    unmodelled = flown - error(t, planned + filtered(velocities, STEP_S, transfers(response).error_uploaded))
    learnt = ([unlearnt(errors, k) for k in range(len(files))] for errors in (flown, unmodelled))
    return [1e3 * rms(np.vstack(errors)) for errors in (flown, unmodelled, *learnt)]


def main():
    if len(sys.argv) != 2 or not Path(sys.argv[1]).is_dir():
        sys.exit(__doc__)
    print("| Time scale | RMS error | Left by the model | Left by learning | Left by both |\n|---|---|---|---|---|")
    try:
        for scale, errors in left_over(Path(sys.argv[1])).items():
            print(f"| {scale:.1f} | " + " | ".join(f"{error:.0f} mm" for error in errors) + " |")
    except MqsError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
