"""Plan, rehearse, fly and analyse continuum deformation missions on Crazyflie swarms.

The names in `__all__` are the whole public API (docs/api.md). They load on first use, so that `mqs --help` is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mqs_flight.model.errors import InputError, MqsError, NoSafePlanError, RefusedError

if TYPE_CHECKING:
    from mqs_flight.api import Mission, Plan, Rehearsal, Result, analyze, dry_run, load_mission, plan, rehearse
    from mqs_flight.model.law import Follower

__version__ = "0.1.0"
__all__ = [
    "Follower",
    "InputError",
    "Mission",
    "MqsError",
    "NoSafePlanError",
    "Plan",
    "RefusedError",
    "Rehearsal",
    "Result",
    "analyze",
    "dry_run",
    "load_mission",
    "plan",
    "rehearse",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = "model.law" if name == "Follower" else "api"  # a follower law's process must start quickly
    return getattr(import_module(f"mqs_flight.{module}"), name)
