"""The supervisor's states and the rules that move it between them, as tables."""

from enum import Enum, auto


class State(Enum):
    CHECKS_NOT_PASSED = auto()
    CHECKS_PASSED = auto()
    ARMING = auto()
    READY = auto()
    FLYING = auto()
    LEVEL_OUT = auto()
    LANDED = auto()
    RESET = auto()
    CRASHED = auto()
    FREE_FALL = auto()
    LOCKED = auto()


# Conditions, as bits. Each that a rule needs negated has its opposite, so a rule is just "any of these".
(
    ALWAYS,
    ARMED,
    DISARMED,
    THRUSTING,
    IDLE,
    TUMBLED,
    UPRIGHT,
    SETPOINT_FRESH,
    SETPOINT_LATE,
    SETPOINT_LOST,
    EMERGENCY,
    RECOVERED,
    WAITED_TOO_LONG,
    SPUN_UP,
    MOTOR_STALLED,
) = (1 << bit for bit in range(15))

Rules = dict[State, tuple[tuple[int, State], ...]]
"""For each state, conditions and where any of them leads. The first match wins; one move per update."""

RULES_2026: Rules = {
    State.CHECKS_NOT_PASSED: ((EMERGENCY, State.FREE_FALL), (UPRIGHT, State.CHECKS_PASSED)),
    State.CHECKS_PASSED: ((EMERGENCY, State.FREE_FALL), (TUMBLED, State.CHECKS_NOT_PASSED), (ARMED, State.ARMING)),
    State.ARMING: (
        (EMERGENCY, State.FREE_FALL),
        (TUMBLED | WAITED_TOO_LONG | DISARMED, State.CHECKS_NOT_PASSED),
        (SPUN_UP, State.READY),
    ),
    State.READY: (
        (EMERGENCY | MOTOR_STALLED, State.FREE_FALL),
        (TUMBLED | WAITED_TOO_LONG | DISARMED, State.CHECKS_NOT_PASSED),
        (THRUSTING, State.FLYING),
    ),
    State.FLYING: (
        (SETPOINT_LOST | EMERGENCY | MOTOR_STALLED, State.FREE_FALL),
        (TUMBLED, State.CRASHED),
        (DISARMED, State.RESET),
        (SETPOINT_LATE, State.LEVEL_OUT),
        (IDLE, State.LANDED),
    ),
    State.LEVEL_OUT: (
        (SETPOINT_LOST | TUMBLED | EMERGENCY | MOTOR_STALLED, State.FREE_FALL),
        (SETPOINT_FRESH, State.FLYING),
    ),
    State.LANDED: (
        (WAITED_TOO_LONG | DISARMED, State.RESET),
        (MOTOR_STALLED, State.FREE_FALL),
        (THRUSTING, State.FLYING),
    ),
    State.RESET: ((ALWAYS, State.CHECKS_NOT_PASSED),),
    State.CRASHED: ((RECOVERED, State.CHECKS_NOT_PASSED), (EMERGENCY, State.LOCKED)),
    State.FREE_FALL: ((ALWAYS, State.LOCKED),),
    State.LOCKED: (),
}

# No spin-up, no time-outs on the ground and no recovery: a tumble or a disarm in flight locks.
_FATAL_2023 = (SETPOINT_LOST | TUMBLED | EMERGENCY | DISARMED, State.FREE_FALL)
RULES_2023: Rules = RULES_2026 | {
    State.CHECKS_PASSED: ((EMERGENCY, State.FREE_FALL), (TUMBLED, State.CHECKS_NOT_PASSED), (ARMED, State.READY)),
    State.READY: (
        (EMERGENCY, State.FREE_FALL),
        (TUMBLED | DISARMED, State.CHECKS_NOT_PASSED),
        (THRUSTING, State.FLYING),
    ),
    State.FLYING: (_FATAL_2023, (SETPOINT_LATE, State.LEVEL_OUT), (IDLE, State.LANDED)),
    State.LEVEL_OUT: (_FATAL_2023, (SETPOINT_FRESH, State.FLYING)),
    State.LANDED: ((ALWAYS, State.RESET),),
}
