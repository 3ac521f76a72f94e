"""What a user can say about a recording, where the file does not."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from mqs_flight.model.errors import InputError

LENGTH_UNITS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "in": 0.0254, "ft": 0.3048}  # metres in each
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "days": 86_400.0}  # seconds in each
UP_AXES = ("x", "y", "z", "-x", "-y", "-z")
ROLES = ("t", "drone", "x", "y", "z", "plan_x", "plan_y", "plan_z", "qx", "qy", "qz", "qw", "battery")


@dataclass(frozen=True)
class ImportOptions:
    """None means: as the file says, or else as its format usually has it, with a note."""

    columns: Mapping[str, str] = field(default_factory=dict)  # by role: a column's name, or its number from 1
    units: str | None = None  # of length
    up: str | None = None  # the recording's axis that points up
    time_unit: str | None = None
    rate_hz: float | None = None  # of the rows, for a table without times
    bodies: tuple[str, ...] = ()  # keep only these, in this order
    topic: str | None = None  # of a bag

    def __post_init__(self) -> None:
        _choose("--units", self.units, LENGTH_UNITS)
        _choose("--up", self.up, UP_AXES)
        _choose("--time-unit", self.time_unit, TIME_UNITS)
        for role in self.columns:
            _choose("--columns", role, ROLES)
        if self.rate_hz is not None and not 1e-3 <= self.rate_hz <= 1e6:
            raise InputError(f"--rate {self.rate_hz:g} is not a rate", cure="Give rows per second, such as 100.")


def parse_columns(texts: Iterable[str]) -> dict[str, str]:
    """From texts like ``t=time,x=px``."""
    columns: dict[str, str] = {}
    for pair in (pair for text in texts for pair in text.split(",") if pair.strip()):
        role, _, name = (part.strip() for part in pair.partition("="))
        if not name or role.lower() in columns:
            problem = f"names {role!r} twice" if name else f"has {pair!r}, which is not ROLE=COLUMN"
            raise InputError(f"--columns {problem}", cure="Write it like t=time,x=px,y=py,z=pz.")
        columns[role.lower()] = name
    return columns


def _choose(flag: str, value: str | None, choices: Iterable[str]) -> None:
    if value is not None and value not in choices:
        raise InputError(f"{flag} does not know {value!r}", cure=f"Use one of {', '.join(choices)}.")
