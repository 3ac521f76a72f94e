"""The parameters that the mock has: real names, types and defaults, though fewer than a real drone's."""

import struct
from functools import cache
from typing import NamedTuple

from mqs_flight.model.airframe import Airframe
from mqs_flight.sim.firmware.toc import Toc
from mqs_flight.sim.physics.parameters import parameter_defaults

TYPE_CODES = {"b": 0, "h": 1, "i": 2, "f": 6, "B": 8, "H": 9, "I": 10}  # by struct letter
EXTENDED_FLAG, READ_ONLY_FLAG = 0x10, 0x40


class Parameter(NamedTuple):
    name: str
    letter: str
    default: float
    persistent: bool
    read_only: bool

    def pack(self, value: float) -> bytes:
        return struct.pack(f"<{self.letter}", value if self.letter == "f" else int(value))


# Rows are a group, a struct letter with p for persistent or r for read-only, and defaults by name.
Rows = tuple[tuple[str, str, dict[str, float]], ...]


def _zeros(names: str) -> dict[str, float]:
    return dict.fromkeys(names.split(), 0)


# These take effect in the firmware's own services. Those of the controllers and the estimator come from the physics.
_EFFECTIVE: Rows = (
    ("stabilizer", "B", _zeros("stop")),
    ("kalman", "B", _zeros("resetEstimation")),
    ("hlCommander", "f", {"vtoff": 0.5, "vland": 0.5}),
)
_EFFECTIVE_2026: Rows = (
    ("hlCommander", "B", _zeros("groupmask")),
    ("lighthouse", "B", {"fwdToEstimator": 1}),
    ("loco", "B", {"fwdToEstimator": 1}),
    ("supervisor", "Hp", {"prefltTimeout": 30000, "landedTimeout": 3000, "spinupTimeout": 2000}),
    ("supervisor", "Bp", {"tmblChckEn": 1}),
    ("supervisor", "fp", _zeros("crashDetectGs")),
)
# These are stored and read back, and would not change a flight under motion capture.
_INERT: Rows = (
    ("commander", "B", _zeros("enHighLevel")),
    ("cpu", "Hr", {"flash": 1024}),
    ("cpu", "Ir", _zeros("id0 id1 id2")),
    ("deck", "Br", _zeros("bcFlow bcFlow2 bcZRanger2 bcMultiranger bcLighthouse4 bcLoco bcDWM1000")),
    ("deck", "Br", _zeros("bcUSD bcLedRing bcBuzzer bcActiveMarker bcAI")),
    ("firmware", "Ir", _zeros("revision0")),
    ("firmware", "Hr", _zeros("revision1")),
    ("firmware", "Br", _zeros("modified")),
    ("system", "br", {"selftestPassed": 1}),
    ("system", "B", _zeros("highlight")),
    ("pm", "fp", {"criticalLowVoltage": 3.0}),
    ("kalman", "B", _zeros("robustTdoa robustTwr")),
    ("lighthouse", "B", {"method": 1, "systemType": 2}),
    ("loco", "B", _zeros("mode")),
    ("motion", "B", _zeros("disable adaptive")),
    ("activeMarker", "Bp", {"front": 1, "back": 3, "left": 4, "right": 2, "mode": 3}),
    ("led", "B", _zeros("bitmask")),
    ("ring", "Bp", {"effect": 6}),
    ("ring", "B", {"solidRed": 20, "solidGreen": 20, "solidBlue": 20, "headlightEnable": 0}),
    ("ring", "I", _zeros("fadeColor")),
    ("ring", "f", {"fadeTime": 0.5, "emptyCharge": 3.1, "fullCharge": 4.2}),
    ("sound", "Bp", _zeros("effect")),
    ("sound", "H", {"freq": 4000}),
    ("usd", "Br", _zeros("canLog")),
    ("usd", "B", _zeros("logging")),
)
_INERT_2026: Rows = (
    ("colorLedBot", "I", _zeros("wrgb8888")),
    ("colorLedTop", "I", _zeros("wrgb8888")),
    ("ctrlLee", "f", {"Kpos_I_limit": 2}),  # the firmware never reads it
)
# These would change a real flight but not the mock's, so changing one draws a remark.
_NOT_EMULATED: Rows = (
    ("colAv", "B", _zeros("enable")),
    ("colAv", "f", {"ellipsoidX": 0.3, "ellipsoidY": 0.3, "ellipsoidZ": 0.9}),
    ("flightmode", "B", _zeros("althold poshold posSet stabModeYaw") | {"stabModeRoll": 1, "stabModePitch": 1}),
    ("health", "B", _zeros("startPropTest startBatTest")),
    ("kalman", "fp", _zeros("pNVel pNPos pNAtt")),
    ("kalman", "f", {"maxPos": 100, "maxVel": 10}),
    ("motorPowerSet", "B", _zeros("enable")),
    ("motorPowerSet", "H", _zeros("m1 m2 m3 m4")),
)
NOT_EMULATED = frozenset(f"{group}.{name}" for group, _, defaults in _NOT_EMULATED for name in defaults)

# What the physics takes is a persistent float, unless its name begins like one of these.
_PHYSICS_TYPES = {
    "stabilizer.": "B",
    "locSrv.": "f",
    "ctrlLee.": "f",
    "kalman.initial": "f",
    "posCtlPid.thrust": "Hp",
    "powerDist.": "Ip",
}


class ParameterTable:
    def __init__(self, entries: list[Parameter]) -> None:
        self.entries = sorted(entries)
        self.by_name = {entry.name: entry for entry in entries}
        self.toc = Toc(
            (entry.name, TYPE_CODES[entry.letter] | entry.persistent * EXTENDED_FLAG | entry.read_only * READ_ONLY_FLAG)
            for entry in self.entries
        )


@cache
def parameter_table(airframe: Airframe, protocol: int) -> ParameterTable:
    rows = _EFFECTIVE + _INERT + _NOT_EMULATED + (_EFFECTIVE_2026 + _INERT_2026 if protocol >= 12 else ())
    typed = [(f"{group}.{name}", kind, value) for group, kind, defaults in rows for name, value in defaults.items()]
    typed.append(("pm.lowVoltage", "fp", airframe.low_voltage_v))
    for name, value in parameter_defaults(airframe, protocol).items():
        typed.append(
            (name, next((kind for start, kind in _PHYSICS_TYPES.items() if name.startswith(start)), "fp"), value)
        )
    return ParameterTable([Parameter(name, kind[0], value, "p" in kind, "r" in kind) for name, kind, value in typed])
