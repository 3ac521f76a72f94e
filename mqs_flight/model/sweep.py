"""The result of a sweep."""

import json
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class SweepRow:
    """One combination. If it has no safe plan, `error` says why and nothing was flown."""

    values: dict[str, Any]  # by the mission's dotted key
    duration_s: float | None = None
    runs: int = 0
    within: int = 0
    deviation_m: dict[str, float] | None = None  # median, p99 and max of each run's largest
    delta_m: float | None = None
    error: str | None = None
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Sweep:
    name: str
    rows: list[SweepRow]

    @property
    def keys(self) -> list[str]:
        return list(self.rows[0].values)


def value_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
