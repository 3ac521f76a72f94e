"""The swarm at one instant, as the page and the film draw it, and the colours that both use."""

from dataclasses import dataclass

import numpy as np

from mqs_flight.analysis.wording import Sticker, Words
from mqs_flight.model.arrays import Bools, Floats, Ints
from mqs_flight.model.formation import LEADERS, Formation
from mqs_flight.model.text import printable

TRAIL_S, TRAIL_STEP_S = 3.0, 0.125
BODY_RADIUS_M = 0.07  # where no plan gives ε
LONGEST_LABEL = 24
MOST_NAMED = 20  # drones; with more, their names would hide them

Colour = tuple[int, int, int]
GREEN, AMBER, RED = (26, 147, 103), (230, 150, 20), (198, 40, 40)
GREY, INK, BLUE, VIOLET = (140, 150, 162), (28, 37, 48), (31, 111, 180), (142, 91, 181)
_TROUBLED = ("straying", "coasting", "silent", "rejoining", "descending", "unseen")
_STATE_COLOURS = {"lost": RED} | dict.fromkeys(_TROUBLED, AMBER)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Every array has one row for each sticker, and NaN for what is unknown."""

    clock: str
    stickers: tuple[Sticker, ...]
    states: tuple[str, ...]
    position: Floats  # (N, 3) as last seen
    planned: Floats  # (N, 3)
    deviation: Floats  # (N,) m
    trails: Floats  # (K, N, 3) oldest first
    battery_v: Floats  # (N,)
    link_age_s: Floats  # (N,)
    placing: bool = False  # the drones are on the floor, and `planned` holds their slots

    @property
    def virtual(self) -> Bools:
        return np.array([sticker.virtual for sticker in self.stickers], dtype=bool)

    def labels(self) -> list[str]:
        words = Words(dict(enumerate(self.stickers, 1)))
        names = [printable(words.name(row)) for row in words.stickers]
        return [name if len(name) <= LONGEST_LABEL else name[: LONGEST_LABEL - 1] + "…" for name in names]

    def body_colours(self) -> Ints:
        """(N, 3) Trouble shows first. A state that we do not know is no trouble."""
        colours = []
        for sticker, state in zip(self.stickers, self.states, strict=True):
            usual = VIOLET if sticker.virtual else BLUE if sticker.slot and sticker.slot <= LEADERS else INK
            colours.append(_STATE_COLOURS.get(state.partition(" ")[0], usual))
        return np.array(colours, dtype=int).reshape(-1, 3)

    def by_slot(self, formation: Formation) -> Floats:
        """(slots, 3) the position of the drone in each."""
        places = np.full((formation.count, 3), np.nan)
        for sticker, position in zip(self.stickers, self.position, strict=True):
            if sticker.slot:
                places[sticker.slot - 1] = position
        return places

    def outline(self, formation: Formation) -> Floats:
        """(K, 2, 3) round the drones at the corners of the formation."""
        return whole(ring(self.by_slot(formation)[formation.hull]))

    def links(self, formation: Formation) -> Floats:
        """(L, 2, 3) from each neighbour to the drone that follows it."""
        followers, which = np.nonzero(formation.weights)
        return whole(self.by_slot(formation)[np.column_stack([formation.neighbours[followers, which], followers])])


def whole(segments: Floats) -> Floats:
    """Those of (L, 2, 3) segments whose ends are both known."""
    return segments[np.isfinite(segments).all(axis=(1, 2))]


def ring(corners: Floats) -> Floats:
    """(K, 3) corners as (K, 2, 3) segments."""
    return np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)


def segments_of(paths: Floats) -> Floats:
    """(S, N, 3) paths as ((S - 1) N, 2, 3) segments."""
    return np.stack([paths[:-1], paths[1:]], axis=2).reshape(-1, 2, 3)


def deviation_colours(deviation: Floats, delta: float | None) -> Ints:
    """(N, 3) green up to half of δ, turning amber towards δ, red beyond it, and grey where unknown."""
    share = deviation / (delta or np.nan)
    blend = np.clip((np.nan_to_num(share) - 0.5) / 0.3, 0.0, 1.0)[:, None]
    colours = np.where(share[:, None] > 1, RED, (1 - blend) * np.array(GREEN) + blend * np.array(AMBER))
    return np.where(np.isnan(share)[:, None], GREY, colours).round().astype(int)
