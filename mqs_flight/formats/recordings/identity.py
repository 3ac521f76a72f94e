"""Which drone, and which kind of source, the name of a topic, a frame, a column or a file speaks of."""

import re
from enum import IntEnum


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


MEASURED = word_set(
    "mocap vicon optitrack qualisys qtm motive nokov vrpn natnet external extpos extpose "
    "gt groundtruth ground truth true actual real measured meas"
)
ESTIMATED = word_set(
    "est estimate estimated stateestimate stateestimatez kalman ekf odom onboard lighthouse vio slam uwb"
)
COMMANDED = word_set("sp setpoint setpoints ctrltarget ctrltargetz target des desired cmd command commanded")
VEHICLES = word_set("cf crazyflie drone uav quad quadrotor robot agent body rb leader follower")
_SIGNALS = word_set(
    "pose poses pos position point stamped state full odometry transform tf local global filtered raw ext vision "
    "with covariance base link footprint status battery ref reference goal controller commander planner trajectory "
    "static client node ros mavros log"
)
_ROLES = MEASURED | ESTIMATED | COMMANDED | _SIGNALS
_NUMBERED = re.compile(rf"(?<![a-z])(?:{'|'.join(VEHICLES)})[-_ ]?(\d+)", re.IGNORECASE)

DronePath = tuple[str, ...]  # a drone's name, after the namespaces that it is in


class Trust(IntEnum):
    """The best first."""

    MEASURED = 0  # by motion capture
    UNKNOWN = 1
    ESTIMATED = 2  # by the drone itself


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.lower())


def trust_of(name: str) -> Trust:
    words = set(words_of(name))
    if words & (ESTIMATED - {"odom"}):  # motion capture is published as odometry too
        return Trust.ESTIMATED
    return Trust.MEASURED if words & (MEASURED | {"ext"}) else Trust.UNKNOWN


def drone_number(name: str) -> str | None:
    """`3` for `cf03` or `drone3_state`."""
    numbers = _NUMBERED.findall(name)
    return numbers[-1].lstrip("0") or "0" if numbers else None


def are_two_drones(name: str, other: str) -> bool:
    """Whether the names carry different numbers."""
    return len({drone_number(name), drone_number(other)} - {None}) > 1


def drone_path(name: str) -> DronePath:
    """Without the words for sources and signals: (swarm, cf1) for /swarm/cf1/pose; (cf1,) for /vicon/cf1/cf1."""
    steps = [_without_roles(step) for step in name.split("/")]
    if len(steps) > 1 and drone_number(steps[-2]) and not drone_number(steps[-1]):
        del steps[-1]  # a signal of that drone, whatever it is called
    return tuple(dict.fromkeys(filter(None, steps)))


def name_key(name: str) -> str:
    """Equal for `CF_1`, `cf1_mocap` and `/cf1/pose`."""
    return "".join(words_of(" ".join(drone_path(name))))


def natural(name: str) -> str:
    """A key that puts cf2 before cf10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name)


def _without_roles(step: str) -> str:
    """`cf1` for `cf1_pose`."""
    own = [word for word in re.finditer(r"[^\W_]+", step) if word[0].lower() not in _ROLES]
    return step[own[0].start() : own[-1].end()] if own else ""
