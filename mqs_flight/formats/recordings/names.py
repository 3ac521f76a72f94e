"""What a column holds, judged from its name: `px`, `pos.x [mm]`, `cf2_x`, `x_ref`, `stateEstimateZ.x` and the like."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mqs_flight.formats.recordings.options import TIME_UNITS
from mqs_flight.formats.recordings.part import length_unit


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_PLAIN = _words(
    "p t pos position pose translation transform point field data loc location world global state current raw filtered"
)
_MEASURED = _words(
    "mocap vicon optitrack qualisys qtm motive gt groundtruth ground truth true actual real measured meas"
)
_ESTIMATED = _words("est estimate estimated stateestimate stateestimatez kalman ekf odom onboard lighthouse")
_FORWARDED = _words("locsrv locsrvz ext")  # motion capture as the drone received it
_PLANNED = _words("plan planned ref reference")
_COMMANDED = _words("sp setpoint set ctrltarget ctrltargetz target des desired d goal cmd command commanded")
_ATTITUDE = _words("q quat quaternion orientation ori rot rotation")
_IN_MILLIMETRES = _words("stateestimatez ctrltargetz locsrvz")  # the firmware's compressed groups
_VEHICLES = _words("cf crazyflie drone uav quad robot agent body rb leader follower")
_NOT_PLACES = _words("v vel velocity a acc err error e var variance std cov delta diff offset kp ki kd mode ctl ctrl")
_KNOWN = _PLAIN | _MEASURED | _ESTIMATED | _FORWARDED | _PLANNED | _COMMANDED | _ATTITUDE
_KNOWN_WORD = re.compile("|".join(sorted(_KNOWN, key=lambda word: (-len(word), word))))

# Before the axis: kalman.statePX is a velocity, stateEstimate.px a slung load, and dx a difference or a rate.
_LOOKALIKE = re.compile(r"(kalman_state|stateestimatez?_)p$|(^|_)d+$")

_TIME_NAMES = (  # the best first
    r"t|time",
    r"(time_?)?stamp|ts|tick",
    r"(elapsed|rel|relative|unix|epoch|host|sim|ros|wall|log|date)_?time(_?stamp)?|time_\w+|t_\w+",
    r"secs?|seconds|elapsed|date|\w*_(time|timestamp|stamp|stamp_secs?)",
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
    body: str  # the others
    unit: str | None

    @property
    def is_setpoint(self) -> bool:
        return bool(self.words & (_PLANNED | _COMMANDED))

    @property
    def is_attitude(self) -> bool:
        return len(self.columns) == 4

    @property
    def is_estimate(self) -> bool:
        return bool(self.words & _ESTIMATED)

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
        return second_hand, self.is_estimate, not self.words & (_MEASURED | _PLANNED), rounded


def unit_of(text: str) -> str | None:
    word = text.strip("()[] ").lower()
    return word if word in TIME_UNITS else _TIME_WORDS.get(word) or length_unit(word)


def parse_name(text: str) -> Name:
    words = re.findall(r"[^\W_]+", text[:_LONGEST_NAME].lower())
    unit = unit_of(words[-1]) if len(words) > 1 else None
    return Name("_".join(words[:-1] if unit else words), unit)


def vectors(names: Sequence[Name]) -> list[Vector]:
    """Those that can be a position, a setpoint or a quaternion, the most telling first."""
    index = {name.key: column for column, name in reversed(list(enumerate(names)))}
    found = [vector for key in index for vector in _vectors_at(key, index, names)]
    return sorted(found, key=lambda vector: (vector.rank, vector.columns))


def time_column(names: Sequence[Name]) -> int | None:
    return next((column for pattern in _TIME_NAMES for column in matching(names, pattern)), None)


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
        if (len(columns) == 4) == bool(words & _ATTITUDE) and _names_a_body(words, others):
            yield Vector(columns, words, "".join(others), names[columns[0]].unit)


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


def _names_a_body(words: frozenset[str], others: list[str]) -> bool:
    """`cf2_x` and `falcon_pos_x` are places; `gyro_x` and `pos_error_x` are not."""
    if words & {"pos", "position", "translation", *_ATTITUDE}:
        return not _NOT_PLACES.intersection(others)
    return all(token.isdigit() or token in _VEHICLES for token in others)
