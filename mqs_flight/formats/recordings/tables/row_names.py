"""Tables with a row for each drone and frame, in which one column says whose row it is."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate
from unicodedata import normalize

import numpy as np

from mqs_flight.analysis.spans import finite_rows, sample_period
from mqs_flight.formats.recordings.part import Body, Part, Samples, Source, listing
from mqs_flight.formats.recordings.tables import names
from mqs_flight.formats.recordings.tables.signals import Sheet
from mqs_flight.formats.text.table import Table
from mqs_flight.model.arrays import Bools, Floats, Ints, lengths
from mqs_flight.model.record import Series

_RARE_SHARE = 0.1  # of the commonest name's rows: a name with fewer may be a damaged spelling of another
_NEAR_M, _SPEED = 0.05, 2.0  # how far a drone may be from its neighbouring row, and m/s on top of that


def name_column(table: Table, rows: Sequence[int], sheet: Sheet, part: Part) -> int | None:
    column = sheet.named("drone", part)
    if column is None:
        counts = {each: len(set(table.texts(rows, each)) - {""}) for each in names.body_columns(sheet.names)}
        counts = {each: n for each, n in counts.items() if n and (sheet.names[each].key != "id" or 2 * n <= len(rows))}
        column = next((each for each, count in counts.items() if count > 1), next(iter(counts), None))
    if column is not None:
        part.note(f"The column {sheet.titles[column]} says which drone a row is about.")
        sheet.use([column], "name", part)
    return column


def rows_by_body(table: Table, rows: Sequence[int], column: int, part: Part) -> dict[str, Ints]:
    """The places in `rows` of each name in the column."""
    texts = table.texts(rows, column)
    named = [text for text in texts if text]
    if len(named) == len(set(named)) < len(texts) / 2:  # each name stands only above the first of its rows
        texts = list(accumulate(texts, _or_above))
    first: dict[str, str] = {}  # the first spelling of each name, whatever its case or the form of its accents
    spelling = {text: first.setdefault(normalize("NFKC", text).casefold(), text) for text in dict.fromkeys(texts)}
    part.check_size(len(first), 0)
    numbers = {name: number for number, name in enumerate(first.values())}
    owner = np.array([numbers[spelling[text]] for text in texts], int)
    return {name: np.flatnonzero(owner == number) for name, number in numbers.items()}


def _or_above(above: str, text: str) -> str:
    return text or above


def split_by_name(table: Table, rows: Sequence[int], groups: Mapping[str, Ints], part: Part) -> list[Body]:
    """Each of the part's bodies, which so far hold every row, becomes one body for each name."""
    whole = part.bodies[0]
    if whole.position is not None:
        groups = mended_names(groups, whole.t, whole.position, part)
        nameless = groups.get("", np.zeros(0, int))
        if len(groups) > 1 and len(nameless := nameless[finite_rows(whole.position[nameless])]):
            raise table.error(rows[nameless[0]], "the row has a position but no drone's name", "Fill the name in.")
    part.check_size(len(groups) * len(part.bodies), 0)
    groups = {name: chosen for name, chosen in groups.items() if name or len(groups) == 1}
    several = len(part.bodies) > 1
    bodies = [
        _select(body, f"{name} {body.name}".strip() if several else name, chosen)
        for body in part.bodies
        for name, chosen in groups.items()
    ]
    if all(body.name.isdecimal() and len(body.name) < 7 and body.name[0] != "0" for body in bodies):
        for body in bodies:
            body.id = int(body.name)
    return bodies


def mended_names(groups: Mapping[str, Ints], t: Floats, position: Floats, part: Part) -> dict[str, Ints]:
    """A rare or empty name is a damaged one if its rows fill holes in another drone's path. They are given back."""
    most = max(map(len, groups.values()), default=0)
    owners = {name: rows for name, rows in groups.items() if name and len(rows) > _RARE_SHARE * most}
    strays = {name: rows for name, rows in groups.items() if name not in owners}
    if not strays or not owners:
        return dict(groups)
    loose = np.concatenate(list(strays.values()))
    fits = np.array([_fills_holes(loose, rows, t, position) for rows in owners.values()])
    fits &= fits.sum(axis=0) == 1
    homeless, damaged = loose[~fits.any(axis=0)], []
    for name, rows in strays.items():
        strays[name] = rows[np.isin(rows, homeless)]
        damaged += [ascii(name)] * (len(strays[name]) < len(rows))
    if damaged:
        part.note(f"Rows with the damaged name {listing(damaged)} were given to the drone whose path they continue.")
    mended = {name: np.union1d(rows, loose[fit]) for (name, rows), fit in zip(owners.items(), fits, strict=True)}
    mended |= {name: rows for name, rows in strays.items() if len(rows)}
    return dict(sorted(mended.items(), key=lambda item: item[1][0]))


def _fills_holes(loose: Ints, own: Ints, t: Floats, position: Floats) -> Bools:
    """Which loose rows lie where a drone has none of its own, in time, and right beside its nearest, in space."""
    own = own[np.isfinite(t[own]) & finite_rows(position[own])]
    own = own[np.argsort(t[own])]
    if len(own) < 2:
        return np.zeros(len(loose), bool)
    period = sample_period(t[own])
    nearest = own[np.searchsorted((t[own][1:] + t[own][:-1]) / 2, t[loose])]
    wait = np.abs(t[loose] - t[nearest])
    near = lengths(position[loose] - position[nearest]) < _NEAR_M + _SPEED * np.minimum(wait, 0.1)
    return (wait > 0.4 * period) & (wait < 10 * period) & near


def _select(body: Body, name: str, rows: Ints) -> Body:
    def share(source: Source | None) -> Source | None:
        return source and Source(source.kind, f"{source.name} of {name}", len(rows), source.name)

    own = replace(body, name=name, source=share(body.source), reference_source=share(body.reference_source))
    own.keep(rows)
    own.reference = body.reference and Samples(own.t, body.reference.values[rows])
    own.channels = {key: Series(own.t, series.values[rows]) for key, series in body.channels.items()}
    return own
