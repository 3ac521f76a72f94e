"""What a column holds, judged from its name: `px`, `pos.x [mm]`, `cf2_x`, `x_ref`, `stateEstimateZ.x` and the like."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mqs_flight.formats.recordings import identity
from mqs_flight.formats.recordings.identity import ESTIMATED, MEASURED, VEHICLES, Trust, word_set
from mqs_flight.formats.recordings.options import TIME_UNITS
from mqs_flight.formats.recordings.part import length_unit

_PLACES = word_set("pos position pose translation trans tran loc location coord coords coordinate centroid")
_PLAIN = _PLACES | word_set("p t transform point field data world global local state current raw filtered")
_FORWARDED = word_set("locsrv locsrvz ext")  # motion capture as the drone received it
_PLANNED = word_set("plan planned ref reference")
_COMMANDED = identity.COMMANDED | word_set("set d goal")
_ATTITUDE = word_set("q quat quaternion orientation ori rot rotation")
_IN_MILLIMETRES = word_set("stateestimatez ctrltargetz locsrvz")  # the firmware's compressed groups
_NOT_PLACES = word_set(
    "v vel velocity speed a acc accel acceleration jerk snap err error e var variance std cov covariance delta diff "
    "offset kp ki kd mode ctl ctrl w omega gyro rate angular linear twist angle att attitude euler rpy mag f force "
    "thrust torque tau bias"
)
_KNOWN = _PLAIN | MEASURED | ESTIMATED | _FORWARDED | _PLANNED | _COMMANDED | _ATTITUDE
_KNOWN_WORD = re.compile("|".join(sorted(_KNOWN, key=lambda word: (-len(word), word))))

# Before the axis: kalman.statePX is a velocity, stateEstimate.px a slung load, and dx a difference or a rate.
_LOOKALIKE = re.compile(r"(kalman_state|stateestimatez?_)p$|(^|_)d+$")

_EUROC = re.compile(r"^([pq])_[a-z]{2}(_[a-z])?_(?=[xyzw]$)")  # p_RS_R_x is the place of S in R, on R's axes
_INDEXED = re.compile(r"(pos|position|translation)_?([012])$")  # position[0]

_TIME_NAMES = (  # the best first
    r"t|time",
    r"(time_?)?stamp|ts|tick",
    r"(elapsed|rel|relative|unix|epoch|host|sim|ros|wall|log|date)_?time(_?stamp)?|time_\w+|t_\w+",
    r"secs?|seconds|millis|micros|elapsed|date|datenum|clock|\w*_(time|timestamp|stamp|stamp_secs?)",
)
_TIME_WORDS = {"sec": "s", "secs": "s", "seconds": "s", "msec": "ms", "millis": "ms", "milliseconds": "ms"}
_TIME_WORDS |= {"µs": "us", "μs": "us", "usec": "us", "microseconds": "us", "nanoseconds": "ns"}
_BODY_NAMES = (
    r"(drone|cf|crazyflie|uav|robot|agent|vehicle|body|rigid_?body|object)(_?(id|name))?|name|id|uri|child_frame_id"
)
_LONGEST_NAME = 100


class Name(NamedTuple):
    key: str  # in lower case, words joined by _, without the unit
    unit: str | None  # a key of LENGTH_UNITS or TIME_UNITS


class Vector(NamedTuple):
    """The columns x, y, z, and w if there is one, whose names differ in that letter alone."""

    columns: tuple[int, ...]
    words: frozenset[str]  # the known words of the name
    others: tuple[str, ...]  # the rest
    unit: str | None

    @property
    def body(self) -> str:
        return "".join(self.others)

    @property
    def is_setpoint(self) -> bool:
        return bool(self.words & (_PLANNED | _COMMANDED))

    @property
    def is_attitude(self) -> bool:
        return len(self.columns) == 4

    @property
    def is_estimate(self) -> bool:
        return bool(self.words & ESTIMATED)

    @property
    def trust(self) -> Trust:
        return Trust.ESTIMATED if self.is_estimate else Trust.MEASURED if self.words & MEASURED else Trust.UNKNOWN

    @property
    def is_firmware_setpoint(self) -> bool:
        return bool(self.words & {"ctrltarget", "ctrltargetz"})

    @property
    def firmware_unit(self) -> str | None:
        if self.words & _IN_MILLIMETRES:
            return "mm"
        return "m" if self.words & {"stateestimate", "ctrltarget", "kalman", "locsrv", "lighthouse"} else None

    @property
    def rank(self) -> tuple[bool, ...]:
        """Lowest for the most telling: a measurement before an estimate, a plan before a command."""
        second_hand = bool(self.words & (_FORWARDED | {"lighthouse"}))
        rounded = bool(self.words & _IN_MILLIMETRES)
        return second_hand, self.is_estimate, not self.words & (MEASURED | _PLANNED), rounded


def unit_of(text: str) -> str | None:
    word = text.strip("()[] ").lower()
    return word if word in TIME_UNITS else _TIME_WORDS.get(word) or length_unit(word)


def parse_name(text: str) -> Name:
    words = re.findall(r"[^\W_]+", text[:_LONGEST_NAME].lower())
    unit = unit_of(words[-1]) if len(words) > 1 else None
    key = _EUROC.sub(r"\1_", "_".join(words[:-1] if unit else words))
    return Name(key, unit)


def vectors(names: Sequence[Name]) -> list[Vector]:
    """Those that can be a position, a setpoint or a quaternion, the most telling first."""
    possible = triples(names)
    guided = {vector.body for vector in possible if vector.is_setpoint and not vector.is_attitude}
    guided &= {vector.body for vector in possible if not vector.is_setpoint and not vector.is_attitude}
    found = [vector for vector in possible if _names_a_body(vector) or vector.body in guided]
    return sorted(found, key=lambda vector: (vector.rank, vector.columns))


def triples(names: Sequence[Name]) -> list[Vector]:
    """All columns in x, y and z whose names do not rule out a place or an attitude."""
    keys = [name.key for name in names]
    for column, key in enumerate(keys):
        if (match := _INDEXED.search(key)) and match[2] == "0":
            rest = [f"{key[:-1]}{number}" for number in "12"]
            if keys[column + 1 : column + 3] == rest:
                keys[column : column + 3] = [f"{key[: match.end(1)]}_{axis}" for axis in "xyz"]
    index = {key: column for column, key in reversed(list(enumerate(keys)))}
    return [vector for key in index for vector in _vectors_at(key, index, names)]


def broken_vectors(names: Sequence[Name], whole: Sequence[Vector]) -> list[Vector]:
    """Two columns of a numbered drone's position or setpoint whose third is missing or misspelt."""
    taken = {column for vector in whole for column in vector.columns}
    stems: dict[tuple[str, str], list[int]] = {}
    for column, name in enumerate(names):
        for letter in re.finditer("(?<![a-z])[xyz](?![a-z])", name.key if column not in taken else ""):
            stems.setdefault((name.key[: letter.start()], name.key[letter.end() :]), []).append(column)
    pairs = [(columns, *_split_words("_".join(stem))) for stem, columns in stems.items() if len(columns) == 2]
    found = [Vector(tuple(columns), words, tuple(others), None) for columns, words, others in pairs]
    return [
        v for v in found if v.body and _names_a_body(v) and not (v.words & _ATTITUDE or _NOT_PLACES & set(v.others))
    ]


def time_columns(names: Sequence[Name]) -> list[int]:
    """The likeliest first."""
    return list(dict.fromkeys(column for pattern in _TIME_NAMES for column in matching(names, pattern)))


def body_columns(names: Sequence[Name]) -> list[int]:
    """Those that may say which drone a row is about."""
    return matching(names, _BODY_NAMES)


def battery_column(names: Sequence[Name]) -> int | None:
    return next(iter(matching(names, r"(\w*_)?(vbat(_?mv)?|battery(_?(v|mv|volts|voltage))?|voltage)")), None)


def matching(names: Sequence[Name], pattern: str) -> list[int]:
    return [column for column, name in enumerate(names) if re.fullmatch(pattern, name.key)]


def _vectors_at(key: str, index: dict[str, int], names: Sequence[Name]) -> Iterator[Vector]:
    for letter in re.finditer("x", key):
        before, after = key[: letter.start()], key[letter.end() :]
        if any(before + axis + after not in index for axis in "yz"):
            continue
        columns = tuple(index[before + axis + after] for axis in "xyzw" if before + axis + after in index)
        words, others = _split_words(f"{before}_{after}")
        if _LOOKALIKE.search(before):
            continue
        if (len(columns) == 4) == bool(words & _ATTITUDE) and not _NOT_PLACES.intersection(others):
            yield Vector(columns, words, tuple(others), names[columns[0]].unit)


def _split_words(stem: str) -> tuple[frozenset[str], list[str]]:
    known: set[str] = set()
    others = []
    for token in re.findall(r"[^\W\d_]+|\d+", stem):
        pieces = _KNOWN_WORD.findall(token)
        if "".join(pieces) == token:
            known.update(pieces)
        else:
            others.append(token)
    return frozenset(known), others


def _names_a_body(vector: Vector) -> bool:
    """`cf2_x` and `falcon_pos_x` are places; `falcon_x` may be anything."""
    return bool(vector.words & (_PLACES | _ATTITUDE)) or all(
        word.isdigit() or word in VEHICLES for word in vector.others
    )
