"""Iterative learning control: from the errors of flights to the acceleration that would have cancelled them.

As in Schoellig, Mueller and D'Andrea (2012), a linear model turns the estimate of a repeating error into a change of
the input. The estimate has two parts. One is a law that all drones share, such as more drag than was assumed, and one
flight shows it. The other is whatever else happens at the same place in every flight, which takes two or more.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from mqs_flight.model.arrays import Floats, lengths
from mqs_flight.model.compensation import Response
from mqs_flight.planning.compensation.response import filtered, transfers
from mqs_flight.planning.compensation.shaper import smooth_step

_AXES = slice(0, 2), slice(2, 3)  # horizontal and vertical, which are learnt apart
_BLUR_S, _FADE_S = 0.08, 0.2  # of the learnt acceleration
_EPISODE_S = 1.5  # errors that are nearer in time than this are not independent, even those of different drones
_LEAST_EPISODES = 3
_OUTLIER = 4.0  # times the median miss: a sample that is further off has no weight
_DOUBT = 2.0  # an effect is believed only as far as its square exceeds this many times its variance
_BANDS_S = (0.15, 0.5, 1.5)  # the blurs that split an error into quick, middling and slow
_SETTLING_S = 0.7  # over which a learnt offset grows from zero at the plan's ends


class Lesson(NamedTuple):
    """Each is (S, N, 3)."""

    acceleration: Floats  # to add to the commands
    change: Floats  # of each drone's own error, m, that this is expected to bring


def lesson(errors: Floats, velocities: Floats, step_s: float, response: Response) -> Lesson:
    """`errors` is (K flights, S, N, 3) each drone's own, NaN where unknown. `velocities` is (S, N, 3), as planned."""
    push, times = transfers(response).push, step_s * np.arange(len(velocities))
    from_ends = np.minimum(times, times[::-1])[:, None, None]
    fade = smooth_step(from_ends / _FADE_S)
    causes = _blurred(_causes(velocities, step_s), _BLUR_S, step_s) * fade[..., None]
    effects, force = filtered(causes, step_s, push), np.zeros_like(velocities)
    for axes in _AXES:
        amounts = _regression(errors[..., axes], np.moveaxis(effects[..., axes], 2, -1), times)
        force[..., axes] = np.moveaxis(causes[..., axes], 2, -1) @ amounts
    if len(errors) > 1:
        rest = _repeating(errors - filtered(force, step_s, push), step_s) * smooth_step(from_ends / _SETTLING_S)
        inverse = np.divide(1.0, push, out=np.zeros_like(push), where=push != 0.0)
        force += fade * filtered(rest, step_s, inverse, 2.0 * _BLUR_S)
    return Lesson(-force, -filtered(force, step_s, push))


def _blurred(signal: Floats, blur_s: float, step_s: float) -> Floats:
    return gaussian_filter1d(signal, blur_s / step_s, axis=0, mode="nearest")


def _causes(velocities: Floats, step_s: float) -> Floats:
    """(S, N, 4, 3) the shapes of forces that a model may have wrong: drag, lag, gain, and one that is not linear."""
    accelerations = np.gradient(velocities, step_s, axis=0)
    speeds = lengths(velocities[..., :2])[..., None]
    quadratic = np.concatenate([velocities[..., :2] * speeds, speeds**2], axis=-1)  # more drag, and more lift
    return np.stack([velocities, np.gradient(accelerations, step_s, axis=0), accelerations, quadratic], axis=2)


def _regression(errors: Floats, effects: Floats, times: Floats) -> Floats:
    """(C,) how much of each effect (S, N, A, C) the errors (K, S, N, A) show beyond doubt. Gusts get no weight."""
    seen, count = np.isfinite(errors).all(axis=-1), effects.shape[-1]
    flight, sample, drone = np.nonzero(seen)
    _, episode = np.unique(flight * len(times) + (times[sample] / _EPISODE_S).astype(int), return_inverse=True)
    if (episodes := episode.max(initial=-1) + 1) < _LEAST_EPISODES:
        return np.zeros(count)
    # Each effect is taken without what the earlier ones explain, so that the plainest cause gets the credit.
    wanted, given = errors[seen], effects[sample, drone]
    flat = given.reshape(-1, count)
    ridge = len(flat) * 1e-8 * np.eye(count)  # an effect under 0.1 mm tells nothing
    unmix = np.linalg.inv(np.linalg.cholesky(flat.T @ flat + ridge)).T
    given, weights = given @ unmix, np.ones(len(wanted))
    for _ in range(8):
        inverse = np.linalg.inv(np.einsum("m,mac,mad->cd", weights, given, given) + unmix.T @ ridge @ unmix)
        amounts = inverse @ np.einsum("m,mac,ma->c", weights, given, wanted)
        misses = wanted - given @ amounts
        sizes = lengths(misses)
        weights = np.maximum(1.0 - (sizes / (_OUTLIER * max(float(np.median(sizes)), 1e-3))) ** 2, 0.0) ** 2
    pulls = np.zeros((episodes, count))
    np.add.at(pulls, episode, np.einsum("m,mac,ma->mc", weights, given, misses))
    variances = ((pulls @ inverse) ** 2).sum(axis=0) * (episodes / (episodes - 1.0)) ** 2 * 2.0  # as reweighted
    return unmix @ (amounts * _belief(amounts**2, _DOUBT * variances))


def _belief(power: Floats, noise: Floats) -> Floats:
    """Wiener's gain."""
    return np.maximum(1.0 - noise / np.maximum(power, 1e-18), 0.0)


def _repeating(errors: Floats, step_s: float) -> Floats:
    """(S, N, 3) what the flights (K, S, N, 3) agree on: first for the swarm as a whole, then for each slot."""
    seen = np.isfinite(errors)
    errors = np.where(seen, errors, 0.0)
    any_seen = seen.max(axis=2, keepdims=True)
    shared = errors.sum(axis=2, keepdims=True) / np.maximum(seen.sum(axis=2, keepdims=True), 1)
    return _agreed(shared, any_seen, step_s) + _agreed((errors - shared) * seen, seen, step_s)


def _agreed(errors: Floats, seen: np.ndarray, step_s: float) -> Floats:
    errors, seen = np.moveaxis(errors, 0, 1), np.moveaxis(seen, 0, 1)  # time first
    flights, found = seen.sum(axis=1), np.zeros_like(errors[:, 0])
    covers = [np.maximum(_blurred(seen.astype(float), blur_s, step_s), 1e-6) for blur_s in _BANDS_S]
    blurred = [_blurred(errors, blur_s, step_s) / cover * seen for blur_s, cover in zip(_BANDS_S, covers, strict=True)]
    for band in -np.diff(blurred, axis=0, append=0.0):
        mean = band.sum(axis=1) / np.maximum(flights, 1) * (flights > 1)
        noise = (
            ((band - mean[:, None]) ** 2 * seen).sum(axis=1) / np.maximum(flights * (flights - 1), 1) * (flights > 1)
        )
        for axes in _AXES:
            power, doubt = (part[..., axes].mean(axis=(1, 2)) for part in (mean**2, noise))
            overall = _belief(power.mean(), _DOUBT * doubt.mean())
            here = _belief(*(_blurred(part, _EPISODE_S / 2.0, step_s) for part in (power, doubt)))  # low in a gust
            found[..., axes] += np.minimum(overall, here)[:, None, None] * mean[..., axes]
    return found
