"""The in-flight supervisor: a ranked table of responses, applied by a pure function."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from mqs_flight.model.arrays import Bools, Floats

REARM_S = 1.0  # a rule is reported again only after it has been quiet for this long


class Action(IntEnum):
    """In rising severity: when several rules fire for a drone at once, the most severe wins."""

    WARN = 1
    IGNORE = 2  # nobody follows the drone while the condition lasts
    LAND_ALL = 3  # the swarm stops and lands, whatever `on_fault` says
    WITHDRAW = 4  # the drone leaves the graph for good, sinks and lands; the rest do as `on_fault` says
    CUT = 5  # likewise, but its motors are stopped

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", "-")


class Signal(IntEnum):
    """Rows of the supervisor's input. Each is larger when things are worse; flags are 0 or 1."""

    DEVIATION = 0  # m from the planned position, in the mission
    STRAY = 1  # m from where the drone should be, in any phase
    CLOSENESS = 2  # minus the distance to the nearest healthy drone, m
    INTRUSION = 3  # minus the clearance to obstacles, walls and ceiling, m
    POSE_AGE = 4  # s
    JUMP = 5
    FLIP = 6
    SWAP = 7
    LINK_AGE = 8  # s
    BATTERY_SHORTFALL = 9  # V under the drone's own low-battery level
    TILT = 10  # rad
    FALLEN = 11  # on the floor when it should be well above
    DISABLED = 12  # the firmware says tumbled, crashed or locked
    REBOOTED = 13
    NOT_STARTED = 14
    LOOP_LATE = 15  # s


@dataclass(frozen=True)
class Rule:
    kind: str
    signal: Signal
    above: float
    hold_s: float
    action: Action
    text: str  # formatted with the signal as `value` and its negative as `margin`
    patience_s: float = 1.5  # how long a withdrawal may wait for a column free of obstacles


def response_table(delta: float, epsilon: float, pose_period_s: float) -> tuple[Rule, ...]:
    """The thresholds escalate within each kind. docs/flying.md gives the reasons."""
    stale, stray = max(0.1, 3.0 * pose_period_s), max(2.0 * delta, 0.3)
    return (
        Rule("deviation", Signal.DEVIATION, 0.8 * delta, 0.0, Action.WARN, "{value:.3f} m from its plan, near δ"),
        Rule("deviation", Signal.DEVIATION, delta, 0.0, Action.IGNORE, "{value:.3f} m from its plan, over δ"),
        Rule("deviation", Signal.STRAY, stray, 0.05, Action.WITHDRAW, "{value:.2f} m from where it should be"),
        Rule("separation", Signal.CLOSENESS, -2 * epsilon - 0.05, 0.0, Action.WARN, "{margin:.2f} m from a drone"),
        Rule("separation", Signal.CLOSENESS, -2 * epsilon, 0.0, Action.LAND_ALL, "{margin:.2f} m from a drone"),
        Rule("geofence", Signal.INTRUSION, -epsilon, 0.0, Action.WARN, "{margin:.2f} m from a wall or an obstacle"),
        Rule("geofence", Signal.INTRUSION, 0.0, 0.05, Action.WITHDRAW, "outside the free space", 0.0),
        Rule("geofence", Signal.INTRUSION, 0.5, 0.05, Action.CUT, "{value:.2f} m outside the free space"),
        Rule("mocap", Signal.JUMP, 0.5, 0.0, Action.WARN, "an impossible jump was rejected"),
        Rule("mocap", Signal.FLIP, 0.5, 0.0, Action.WARN, "a flipped attitude was rejected; sending position only"),
        Rule("mocap", Signal.POSE_AGE, stale, 0.0, Action.IGNORE, "unseen for {value:.2f} s; coasting"),
        Rule("mocap", Signal.POSE_AGE, stale + 0.4, 0.0, Action.WITHDRAW, "unseen for {value:.2f} s"),
        Rule("mocap", Signal.POSE_AGE, 8.0, 0.0, Action.CUT, "unseen for {value:.1f} s"),
        Rule("swap", Signal.SWAP, 0.5, 0.0, Action.WARN, "tracked under another drone's name; put right"),
        Rule("swap", Signal.SWAP, 0.5, 0.5, Action.LAND_ALL, "still tracked under another drone's name"),
        Rule("link", Signal.LINK_AGE, 0.25, 0.0, Action.IGNORE, "silent for {value:.2f} s"),
        Rule("link", Signal.LINK_AGE, 0.5, 0.0, Action.WITHDRAW, "silent for {value:.2f} s"),
        Rule("battery", Signal.BATTERY_SHORTFALL, -0.1, 2.0, Action.WARN, "within 0.1 V of its low level"),
        Rule("battery", Signal.BATTERY_SHORTFALL, 0.0, 2.0, Action.WITHDRAW, "under its low level for 2 s", 10.0),
        Rule("battery", Signal.BATTERY_SHORTFALL, 0.2, 0.5, Action.WITHDRAW, "{value:.2f} V under its low level"),
        Rule("tumble", Signal.TILT, np.radians(65.0), 0.0, Action.CUT, "tilted by {value:.2f} rad"),
        Rule("tumble", Signal.DISABLED, 0.5, 0.0, Action.CUT, "its firmware says tumbled, crashed or locked"),
        Rule("fall", Signal.FALLEN, 0.5, 0.0, Action.CUT, "on the floor when it should be flying"),
        Rule("reboot", Signal.REBOOTED, 0.5, 0.0, Action.CUT, "it has restarted"),
        Rule("start", Signal.NOT_STARTED, 0.5, 0.0, Action.LAND_ALL, "this leader has not started its trajectory"),
        Rule("overrun", Signal.LOOP_LATE, 0.05, 0.0, Action.WARN, "the loop ran {value:.3f} s late"),
        Rule("overrun", Signal.LOOP_LATE, 0.3, 0.0, Action.LAND_ALL, "the loop ran {value:.3f} s late"),
    )


class Response(NamedTuple):
    drone: int | None  # index; None when the cause is the station's
    rule: Rule
    detail: str


class Memory(NamedTuple):
    """(R, N) each, for R rules."""

    true_since_s: Floats  # inf while the condition is false
    fired_s: Floats  # when the rule last held


class Decision(NamedTuple):
    memory: Memory
    responses: tuple[Response, ...]  # those that begin now
    ignored: Bools  # (N,) the drones that nobody may follow now


class Supervisor:
    """Holds only the table, as arrays."""

    def __init__(self, rules: tuple[Rule, ...]) -> None:
        self.rules = rules
        self._signal = np.array([rule.signal for rule in rules])
        self._above = np.array([[rule.above] for rule in rules])
        self._hold = np.array([[rule.hold_s] for rule in rules])
        self._ignores = np.array([rule.action >= Action.IGNORE and rule.action != Action.LAND_ALL for rule in rules])

    def fresh_memory(self, count: int) -> Memory:
        return Memory(np.full((len(self.rules), count), np.inf), np.full((len(self.rules), count), -np.inf))

    def decide(self, memory: Memory, t: float, signals: Floats, watched: Bools) -> Decision:
        """`signals` is (len(Signal), N), NaN where unknown; only `watched` drones are judged."""
        true = (signals[self._signal] > self._above) & watched
        since = np.where(true, np.minimum(memory.true_since_s, t), np.inf)
        fired = t - since >= self._hold
        if not fired.any():
            return Decision(Memory(since, memory.fired_s), (), np.zeros(len(watched), dtype=np.bool_))
        begun = fired & (t - memory.fired_s > REARM_S)
        responses: dict[tuple[int | None, str], Response] = {}
        for row, drone in zip(*np.nonzero(begun), strict=True):
            rule = self.rules[row]
            who = None if rule.signal == Signal.LOOP_LATE else int(drone)
            rival = responses.get((who, rule.kind))
            if rival is None or rule.action > rival.rule.action:
                value = signals[rule.signal, drone]
                responses[who, rule.kind] = Response(who, rule, rule.text.format(value=value, margin=-value))
        ranked = tuple(sorted(responses.values(), key=lambda response: -response.rule.action))
        return Decision(Memory(since, np.where(fired, t, memory.fired_s)), ranked, fired[self._ignores].any(axis=0))
