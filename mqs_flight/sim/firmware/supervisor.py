"""The on-board supervisor: it gathers conditions 25 times a second, and decides whether the motors may run."""

import math
from collections.abc import Callable, Mapping, Sequence

from mqs_flight.sim.firmware import supervisor_states as rules
from mqs_flight.sim.firmware.release import Release
from mqs_flight.sim.firmware.supervisor_states import State

LEVEL_OUT_AFTER_MS, FALL_AFTER_MS = 500, 2000  # the age of the setpoint
EMERGENCY_WATCHDOG_MS = 1000
FLYING_LINGERS_MS = 2000
ROTOR_CHECK_MS = 200  # brushless: how long the rotors must turn to arm, or be stalled to count as failed
FREE_FALL_G, TILTED_G, UPSIDE_DOWN_G = 0.1, 0.5, -0.2
TILTED_MS, UPSIDE_DOWN_MS = 1000, 100

_CAN_FLY = (State.READY, State.FLYING, State.LEVEL_OUT, State.LANDED)
_TIMEOUTS = {
    State.ARMING: "supervisor.spinupTimeout",
    State.READY: "supervisor.prefltTimeout",
    State.LANDED: "supervisor.landedTimeout",
}
_ANNOUNCEMENTS = {State.LOCKED: "SUP: Locked, reboot required", State.CRASHED: "SUP: Crashed, recovery required"}


class Supervisor:
    """Times are milliseconds since boot."""

    def __init__(
        self, release: Release, brushless: bool, parameters: Mapping[str, float], say: Callable[[str], None]
    ) -> None:
        self.state = State.CHECKS_NOT_PASSED
        self.can_fly = self.motors_allowed = self.armed = self.crashed = self.tumbled = False
        self._modern = release.protocol >= 12
        self._rules = rules.RULES_2026 if self._modern else rules.RULES_2023
        self._brushless, self._parameters, self._say = brushless, parameters, say
        self._stop_requested = False
        self._entered = 0
        self._watchdog_deadline = math.inf
        self._thrust_at = -math.inf
        self._tilted_since = self._stalled_since = math.inf

    @property
    def flying(self) -> bool:
        return self.state in (State.FLYING, State.LEVEL_OUT)

    def request_arming(self, armed: bool) -> bool:
        if armed and not self.armed and self.state is not State.CHECKS_PASSED:
            return False
        self.armed = armed
        return True

    def request_recovery(self) -> bool:
        self.crashed = self.crashed and self.tumbled
        return not self.crashed

    def emergency_stop(self) -> None:
        self._stop_requested = True

    def feed_watchdog(self, now: int) -> None:
        self._watchdog_deadline = now + EMERGENCY_WATCHDOG_MS

    def bits(self) -> int:
        """The low byte of supervisor.info."""
        flags = (
            self.state is State.CHECKS_PASSED,
            self.armed,
            not self._brushless,
            self.can_fly,
            self.flying,
            self.tumbled,
            self.state is State.LOCKED,
            self.crashed,
        )
        return sum(flag << bit for bit, flag in enumerate(flags))

    def update(self, now: int, setpoint_age: int, force: Sequence[float], thrusting: bool, stalled: bool) -> bool:
        """`force` is the accelerometer in g; `stalled`, that a rotor does not turn. Returns whether the state moved."""
        if thrusting:
            self._thrust_at = now
        self.tumbled = self._is_tumbled(now, *force) and self._parameters.get("supervisor.tmblChckEn", 1) != 0
        conditions = (
            rules.ALWAYS
            | (rules.ARMED if self.armed else rules.DISARMED)
            | (rules.THRUSTING if now - self._thrust_at < FLYING_LINGERS_MS else rules.IDLE)
            | (rules.TUMBLED if self.tumbled else rules.UPRIGHT if self.crashed else rules.UPRIGHT | rules.RECOVERED)
            | (rules.SETPOINT_LATE if setpoint_age > LEVEL_OUT_AFTER_MS else rules.SETPOINT_FRESH)
            | (rules.SETPOINT_LOST if setpoint_age > FALL_AFTER_MS else 0)
            | (self._rotor_conditions(now, stalled) if self._brushless else rules.SPUN_UP)
        )
        if self._stop_requested or now >= self._watchdog_deadline or self._parameters["stabilizer.stop"]:
            conditions |= rules.EMERGENCY
        if now - self._entered > self._parameters.get(_TIMEOUTS.get(self.state, ""), math.inf):
            conditions |= rules.WAITED_TOO_LONG
        for triggers, state in self._rules[self.state]:
            if conditions & triggers:
                self._enter(state, now)
                return True
        return False

    def _rotor_conditions(self, now: int, stalled: bool) -> int:
        self._stalled_since = min(self._stalled_since, now) if stalled and self.can_fly else math.inf
        if stalled:
            return rules.MOTOR_STALLED if now - self._stalled_since >= ROTOR_CHECK_MS else 0
        return rules.SPUN_UP if now - self._entered > ROTOR_CHECK_MS else 0

    def _is_tumbled(self, now: int, x: float, y: float, z: float) -> bool:
        impact = self._parameters.get("supervisor.crashDetectGs", 0)
        if impact > 0 and abs(math.hypot(x, y, z) - 1) > impact:
            return True
        if not z < TILTED_G:
            self._tilted_since = math.inf
            return False
        falling = max(abs(x), abs(y), abs(z)) < FREE_FALL_G
        self._tilted_since = now if falling else min(self._tilted_since, now)
        return now - self._tilted_since > (UPSIDE_DOWN_MS if z < UPSIDE_DOWN_G else TILTED_MS)

    def _enter(self, state: State, now: int) -> None:
        self.state, self._entered = state, now
        self.can_fly = state in _CAN_FLY and (self._modern or state is not State.LANDED)
        self.motors_allowed = self.can_fly or state is State.ARMING
        self.crashed = self.crashed or state is State.CRASHED
        if not self.motors_allowed:
            self.armed = state is State.CHECKS_PASSED and not self._brushless
        if state in _ANNOUNCEMENTS:
            self._say(_ANNOUNCEMENTS[state])
