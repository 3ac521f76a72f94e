"""Unit quaternions in 32 bits: the index of the largest component, then a sign and nine bits for each other one."""

import math
from collections.abc import Sequence

_UNIT = math.sqrt(0.5) / 511  # no component but the largest can exceed 1/√2
_VALUES = [_UNIT * (code & 511) * (-1 if code & 512 else 1) for code in range(1024)]


def decode_quaternion(code: int) -> list[float]:
    """x y z w. A code whose three components exceed unit length gives NaN, as on board."""
    first, second, third = _VALUES[code >> 20 & 1023], _VALUES[code >> 10 & 1023], _VALUES[code & 1023]
    rest = 1.0 - first * first - second * second - third * third
    quaternion = [first, second, third]
    quaternion.insert(code >> 30, math.sqrt(rest) if rest >= 0 else math.nan)
    return quaternion


def encode_quaternion(quaternion: Sequence[float]) -> int:
    others = list(quaternion)
    if not math.isfinite(sum(others)):
        return 0
    largest = max(others, key=abs)
    code = others.index(largest)
    del others[code]
    for component in others:
        code = code << 10 | ((component < 0) != (largest < 0)) << 9 | min(int(abs(component) / _UNIT + 0.5), 511)
    return code
