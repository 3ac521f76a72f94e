"""Plan, rehearse, fly and analyse continuum deformation missions on Crazyflie swarms.

The names in `__all__` are the whole public API (docs/api.md). They load on first use, so that `mqs --help` is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mqs_flight.model.errors import InputError, MqsError, NoSafePlanError, RefusedError

if TYPE_CHECKING:
    from mqs_flight.api import Mission, Plan, Result, analyze, dry_run, load_mission, plan

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "Mission",
    "MqsError",
    "NoSafePlanError",
    "Plan",
    "RefusedError",
    "Result",
    "analyze",
    "dry_run",
    "load_mission",
    "plan",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("mqs_flight.api"), name)
