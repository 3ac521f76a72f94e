"""One drone that was recorded twice, as by motion capture and by its own estimator."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mqs_flight.analysis.spacing import resampled
from mqs_flight.formats.recordings.identity import Trust, are_two_drones, name_key, trust_of
from mqs_flight.formats.recordings.part import Body, Part, Samples
from mqs_flight.model.arrays import Floats, lengths
from mqs_flight.model.record import Series

SAME_DRONE_M = 0.05  # a Crazyflie is 13 cm across, so the centres of two cannot stay this close
_PROBES = 100
_BRIDGED_S = 1.0


@dataclass(eq=False)
class Placed:
    """A body in the flight."""

    part: Part
    body: Body
    origin: float = 0.0  # the time on its file's clock that becomes zero

    @property
    def label(self) -> str:
        return self.body.name or self.part.path.stem

    @property
    def trust(self) -> Trust:
        unnamed = self.body.trust is Trust.UNKNOWN and not self.body.name
        return trust_of(self.label) if unnamed else self.body.trust

    def at(self, t: Floats) -> Floats:
        assert self.body.position is not None
        return resampled(self.body.t, self.body.position, t + self.origin, _BRIDGED_S)


def without_twins(placed: Sequence[Placed], wanted: Sequence[str]) -> list[Placed]:
    """The better source stays, and takes the other's reference. Sources of one kind are only warned of.

    That is because drones with origins of their own, as with a Flow deck, can record the same path in two places.
    """
    dropped: list[Placed] = []
    for first, second, apart in _suspects([item for item in placed if len(item.body.seen)]):
        better, lesser = sorted((first, second), key=lambda item: item.trust)
        if better in dropped or lesser in dropped or lesser.label.lower() in map(str.lower, wanted):
            continue
        if better.trust == lesser.trust or are_two_drones(better.label, lesser.label):
            lesser.part.note(
                f"{better.label} and {lesser.label} stay about {1000 * apart:.0f} mm apart, which two drones cannot. "
                "If they are the same drone, pick one with --body."
            )
        elif apart < SAME_DRONE_M or _bring_in_step(lesser, better):
            _absorb(better, lesser)
            dropped.append(lesser)
        else:
            lesser.part.note(f"By their names {better.label} and {lesser.label} are one drone, but their paths differ.")
    return [item for item in placed if item not in dropped]


def _suspects(placed: Sequence[Placed]) -> Iterator[tuple[Placed, Placed, float]]:
    """Pairs that stay together, and sources of different kinds that may be one drone on two clocks."""
    if len(placed) < 2:
        return
    spans = np.array([item.body.t[[0, -1]] - item.origin for item in placed])
    probes = np.linspace(spans.min(), spans.max(), _PROBES)
    paths, keys = np.stack([item.at(probes) for item in placed]), [name_key(item.label) for item in placed]
    for index, item in enumerate(placed):
        distances = lengths(paths[index + 1 :] - paths[index])
        shared = np.isfinite(distances).sum(axis=1)
        close = (shared > 2) & (2 * (distances < SAME_DRONE_M).sum(axis=1) > shared)
        for offset, other in enumerate(placed[index + 1 :]):
            if close[offset]:
                yield item, other, float(np.nanmedian(distances[offset]))
            elif item.trust != other.trust and (keys[index] == keys[index + 1 + offset] or _measures_the_only(placed)):
                yield item, other, np.inf


def _measures_the_only(placed: Sequence[Placed]) -> bool:
    """Whether a table has columns such as vicon_x beside those of one drone."""
    unnamed = any(item.trust is Trust.MEASURED and not item.body.name for item in placed)
    return len(placed) == 2 and placed[0].part is placed[1].part and unnamed


def _bring_in_step(lesser: Placed, better: Placed) -> bool:
    """Files that share no clock began at different moments: the paths themselves show by how much."""
    from mqs_flight.analysis.reference.matching import References, find_start, refine  # scipy is slow to import
    from mqs_flight.model.record import Track

    if lesser.part is better.part:
        return True
    assert lesser.body.position is not None and better.body.position is not None
    own, seen = lesser.body.t - lesser.origin, lesser.body.seen - lesser.origin

    def path(t: Floats) -> Floats:
        assert lesser.body.position is not None
        return resampled(own, lesser.body.position, np.clip(t + seen[0], seen[0], seen[-1]), np.inf)

    references = References([path], float(seen[-1] - seen[0]))
    track = Track(1, "", better.body.t - better.origin, better.body.position)
    start = refine([(track, 0)], references, find_start([track], references, {})[0])[0]
    t = np.linspace(0.0, references.duration, _PROBES)
    distances = lengths(better.at(start + t) - path(t))
    if 2 * np.count_nonzero(distances < SAME_DRONE_M) <= max(np.isfinite(distances).sum(), _PROBES / 4):
        return False
    lesser.origin += seen[0] - start
    lesser.part.state("time", f"Its first position was found to lie at {start:.2f} s of {better.part.path.name}.")
    return True


def _absorb(better: Placed, lesser: Placed) -> None:
    kept, other, shift = better.body, lesser.body, better.origin - lesser.origin
    assert kept.source and other.source
    better.part.note(
        f"{kept.source.name} and {other.source.name} are the same drone. The first is the better source, and is judged."
    )
    lesser.part.items.append(other.source.unused(f"it is a second source of the drone in {kept.source.name}"))
    if kept.reference is None and other.reference is not None:
        kept.reference = Samples(other.reference.t + shift, other.reference.values)
        kept.reference_source = other.reference_source
    elif other.reference_source:
        lesser.part.items.append(other.reference_source.unused("the drone has a reference already"))
    kept.channels = {**{key: Series(t + shift, values) for key, (t, values) in other.channels.items()}, **kept.channels}
    kept.name = kept.name or (other.name if lesser.part is better.part else "")
