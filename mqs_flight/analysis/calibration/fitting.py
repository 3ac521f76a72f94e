"""The simulator's settings that best explain some legs.

Mass comes from height alone. Motor lag, latency and drag come from least squares between the recorded paths and those
simulated in still air. What is left is then put down to turbulence.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import lfilter

from mqs_flight.analysis.calibration.legs import Leg, variants
from mqs_flight.model.airframe import AIRFRAMES
from mqs_flight.model.arrays import Floats, lengths
from mqs_flight.model.progress import Progress
from mqs_flight.model.simulation import SimulationSettings

STILL = dict.fromkeys(("turbulence_m_s", "draught_m_s", "imu_noise_scale", "motor_spread", "mocap_noise_m"), 0.0)
BLOCK = 5  # samples averaged into one residual
WHITENING_ORDER = 4
MODEL_ERROR_SHARE = 0.2  # of the misfit, taken as white: it keeps the finest detail from ruling the fit
ROUNDS, EVALUATIONS = 2, 6  # of whitening, and of least squares within each
UNDETERMINED_SHARE = 0.4  # of an unknown's spread
WILDEST_M = 1.0  # of a residual; a trial that crashes must not swamp the search
TRIAL_MASS_KG, TRIAL_TURBULENCE_M_S = 0.003, 0.3
TURBULENCE_SEEDS = 3
EDDY_SAMPLES = 70  # the misfit's change over this long shows turbulence, and little of the room's slow draught
EXTRA_MASS_RANGE_KG, TURBULENCE_RANGE_M_S = (-0.01, 0.02), (0.0, 2.0)


class Unknown(NamedTuple):
    key: str
    low: float
    high: float
    spread: float  # how far it may plausibly be from its starting value; it stays there if the flights say nothing


UNKNOWNS = (
    Unknown("motor_lag_s", 0.01, 0.25, 0.025),
    Unknown("mocap_latency_s", 0.0, 0.2, 0.04),
    Unknown("drag_scale", 0.1, 6.0, 1.0),
)


class Fitted(NamedTuple):
    key: str  # of the `simulation` section
    before: float
    value: float
    uncertainty: float | None  # one standard deviation, if the model were exact


class Prediction(NamedTuple):
    """RMS over the legs, m."""

    path_error_m: float  # between the recorded path and the one simulated in still air
    real_error_m: float  # from the setpoint, as recorded
    simulated_error_m: float  # the same as simulated, with its turbulence


def likeliest_variant(leg: Leg, simulation: SimulationSettings) -> tuple[str, Leg]:
    """A recording seldom says what its setpoints held besides positions."""
    return min(variants(leg).items(), key=lambda item: _misfit(item[1], _still(simulation)).var(axis=0).sum())


def fit(legs: Sequence[Leg], start: SimulationSettings, progress: Progress) -> list[Fitted]:
    lag = start.motor_lag_s or AIRFRAMES[legs[0].profile.airframe].motor_lag_s
    settings = start.model_copy(update={"motor_lag_s": lag})
    results: list[Fitted] = []
    steps = (("mass", _mass), ("mocap noise", _noise), ("lag, latency and drag", _motion), ("turbulence", _turbulence))
    for name, step in steps:
        progress(f"fitting {name}", None)
        results += step(legs, settings)
        settings = applied(settings, results)
    return results


def undetermined(results: Sequence[Fitted]) -> list[str]:
    """The keys that owe much of their value to where the fit started."""
    spreads = {unknown.key: unknown.spread for unknown in UNKNOWNS}
    return [r.key for r in results if (r.uncertainty or 0.0) > UNDETERMINED_SHARE * spreads.get(r.key, np.inf)]


def applied(simulation: SimulationSettings, results: Sequence[Fitted]) -> SimulationSettings:
    return simulation.model_copy(update={result.key: result.value for result in results})


def predict(legs: Sequence[Leg], simulation: SimulationSettings) -> Prediction:
    def rms(errors: Sequence[Floats]) -> float:
        return float(np.sqrt(np.mean(lengths(np.concatenate(errors)) ** 2)))

    seeded = [(leg, leg.simulated(simulation, seed)) for leg, seed in _seeded(legs)]
    return Prediction(
        rms([_misfit(leg, _still(simulation)) for leg in legs]),
        rms([(leg.flown - leg.setpoints.positions)[leg.compared] for leg in legs]),
        rms([(path - leg.setpoints.positions)[leg.compared] for leg, path in seeded]),
    )


def _still(simulation: SimulationSettings) -> SimulationSettings:
    return simulation.model_copy(update=STILL)


def _seeded(legs: Sequence[Leg]) -> list[tuple[Leg, int]]:
    return [(leg, TURBULENCE_SEEDS * k + seed) for k, leg in enumerate(legs) for seed in range(TURBULENCE_SEEDS)]


def _misfit(leg: Leg, simulation: SimulationSettings) -> Floats:
    """(S, 3) recorded less simulated."""
    errors = (leg.flown - leg.simulated(simulation))[leg.compared]
    return np.clip(np.nan_to_num(errors, nan=WILDEST_M), -WILDEST_M, WILDEST_M)


def _mean(key: str, before: float, values: Sequence[float], bounds: tuple[float, float]) -> list[Fitted]:
    if not values:
        return []
    error = float(np.std(values, ddof=1) / np.sqrt(len(values))) if len(values) > 1 else None
    return [Fitted(key, before, float(np.clip(np.mean(values), *bounds)), error)]


def _mass(legs: Sequence[Leg], settings: SimulationSettings) -> list[Fitted]:
    """Under PID the integrator takes up a wrong mass, and nothing is left to see."""
    masses = []
    for leg in legs:
        if leg.extra_mass_kg is not None:  # the hover shows mass over thrust, and the thrust's share is already set
            mass = leg.profile.mass_kg
            masses.append((mass + leg.extra_mass_kg) * settings.thrust_scale - mass)
        elif leg.profile.mass_parameter:
            trials = (_still(settings).model_copy(update={"extra_mass_kg": mass}) for mass in (0.0, TRIAL_MASS_KG))
            light, heavy = (float(_misfit(leg, trial)[:, 2].mean()) for trial in trials)
            masses += [TRIAL_MASS_KG * light / (light - heavy)] if light != heavy else []
    return _mean("extra_mass_kg", settings.extra_mass_kg, masses, EXTRA_MASS_RANGE_KG)


def _noise(legs: Sequence[Leg], settings: SimulationSettings) -> list[Fitted]:
    jitters = [leg.jitter_m for leg in legs if leg.jitter_m is not None]
    return _mean("mocap_noise_m", settings.mocap_noise_m, jitters, (0.0, 0.1))


def _motion(legs: Sequence[Leg], settings: SimulationSettings) -> list[Fitted]:
    """Turbulence makes the misfit drift slowly. Whitening it lets the quick parts, which show the delays, count."""
    prior = np.array([getattr(settings, unknown.key) for unknown in UNKNOWNS])
    low, high, spread = np.array([unknown[1:] for unknown in UNKNOWNS]).T

    def misfits(steps: Floats) -> list[Floats]:
        values = {unknown.key: float(value) for unknown, value in zip(UNKNOWNS, prior + spread * steps, strict=True)}
        return [_blocks(_misfit(leg, _still(settings).model_copy(update=values))) for leg in legs]

    def residuals(offset: Floats, filters: list[Floats]) -> Floats:
        whitened = [
            lfilter(filters[axis // 2], 1.0, misfit[:, axis])[WHITENING_ORDER:]
            for misfit in misfits(offset - 1.0)
            for axis in range(3)
        ]
        return np.concatenate([*whitened, offset - 1.0])

    bounds = 1.0 + (np.array([low, high]) - prior) / spread  # about 1, since difference steps are relative
    offset = np.clip(np.ones(len(UNKNOWNS)), *bounds)
    for _ in range(ROUNDS):
        found = misfits(offset - 1.0)
        filters = [_whitening([m[:, axis] for m in found for axis in axes]) for axes in ((0, 1), (2,))]
        solution = least_squares(
            residuals, offset, bounds=bounds, args=(filters,), diff_step=0.03, xtol=0.01, max_nfev=EVALUATIONS
        )
        offset = solution.x
    errors = spread * np.sqrt(np.diag(np.linalg.inv(solution.jac.T @ solution.jac)))
    rows = np.column_stack([prior, prior + spread * (offset - 1.0), errors]).tolist()
    return [Fitted(unknown.key, *row) for unknown, row in zip(UNKNOWNS, rows, strict=True)]


def _blocks(misfit: Floats) -> Floats:
    """Averaged in blocks, less the constant offset, which belongs to that drone's motors and integrators."""
    means = misfit[: len(misfit) // BLOCK * BLOCK].reshape(-1, BLOCK, 3).mean(axis=1)
    return means - means.mean(axis=0)


def _whitening(series: Sequence[Floats]) -> Floats:
    """The filter, from an autoregressive fit, that turns these series into white noise of unit variance."""
    rows = np.concatenate([np.lib.stride_tricks.sliding_window_view(each, WHITENING_ORDER + 1) for each in series])
    rows = rows[:, ::-1]
    covariance = rows.T @ rows / len(rows)
    covariance += (MODEL_ERROR_SHARE**2 * covariance[0, 0] + 1e-12) * np.eye(len(covariance))
    taps = np.concatenate([[1.0], -np.linalg.solve(covariance[1:, 1:], covariance[1:, 0])])
    return taps / np.sqrt(taps @ covariance @ taps)


def _turbulence(legs: Sequence[Leg], settings: SimulationSettings) -> list[Fitted]:
    """The variance of the misfit grows with the square of the turbulence, from what the other noises give."""
    still = {leg: leg.simulated(_still(settings)) for leg in legs}

    def variance(paths: Sequence[tuple[Leg, Floats]]) -> float:
        misfits = ((path - still[leg])[leg.compared] for leg, path in paths)
        return float(np.mean([(each[EDDY_SAMPLES:] - each[:-EDDY_SAMPLES]).var(axis=0).sum() for each in misfits]))

    trials = (settings.model_copy(update={"turbulence_m_s": level}) for level in (0.0, TRIAL_TURBULENCE_M_S))
    calm, stirred = (variance([(leg, leg.simulated(trial, seed)) for leg, seed in _seeded(legs)]) for trial in trials)
    if not stirred > calm:
        return []
    level = TRIAL_TURBULENCE_M_S * np.sqrt(
        max(variance([(leg, leg.flown) for leg in legs]) - calm, 0) / (stirred - calm)
    )
    return [Fitted("turbulence_m_s", settings.turbulence_m_s, float(np.clip(level, *TURBULENCE_RANGE_M_S)), None)]
