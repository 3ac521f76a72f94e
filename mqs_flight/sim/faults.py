"""The faults that can be staged in the mock lab, and their text form, KIND:DRONE@[PHASE:]T[+D]."""

import re
from dataclasses import dataclass
from difflib import get_close_matches

from mqs_flight.model.errors import InputError
from mqs_flight.model.record import Phase

KINDS = ("link", "mocap", "motor", "battery", "swap", "gust", "reboot", "ghost", "usb")
INSTANT_KINDS = ("reboot", "usb")  # without a duration these happen once; the others stay for good
MAX_SECONDS = 86_400.0

_PHASES = {phase.label: phase for phase in Phase if phase is not Phase.DONE}
_SECONDS = r"((?:\d+\.?\d*|\.\d+)(?:e-?\d+)?)s?"
_FORM = re.compile(rf"(\w+):(all|\d{{1,6}})@(?:([a-z]+):)?{_SECONDS}(?:\+{_SECONDS})?", re.ASCII)


@dataclass(frozen=True)
class Fault:
    kind: str
    drone: int | None  # id; None for all
    start_s: float  # after `phase` begins
    duration_s: float | None = None  # None: for good
    phase: Phase = Phase.MISSION

    def __str__(self) -> str:
        phase = "" if self.phase is Phase.MISSION else f"{self.phase.label}:"
        duration = "" if self.duration_s is None else f"+{self.duration_s:g}"
        return f"{self.kind}:{self.drone or 'all'}@{phase}{self.start_s:g}{duration}"


def parse_fault(text: str, count: int) -> Fault:
    """Read a fault for a swarm of `count` drones."""

    def refusal(problem: str, cure: str) -> InputError:
        return InputError(problem, place=f"--fault {text[:80]}", cure=cure)

    form = _FORM.fullmatch(text.strip().lower()) if len(text) < 200 else None
    if form is None:
        raise refusal("not of the form KIND:DRONE@T[+D]", "Write it as link:4@3+0.5, mocap:all@2 or motor:1@takeoff:1.")
    kind, drone, phase, start, duration = form.groups()
    for word, known, what in ((kind, KINDS, "kind of fault"), (phase or "mission", tuple(_PHASES), "phase")):
        if word not in known:
            guess = "".join(f"Did you mean {near}? " for near in get_close_matches(word, known, 1))
            raise refusal(f"{word} is not a {what}", f"{guess}There are: {', '.join(known)}.")
    if drone != "all" and not 1 <= int(drone) <= count:
        raise refusal(f"there is no drone {drone}", f"Give an id from 1 to {count}, or all.")
    if max(float(start), float(duration or 0)) > MAX_SECONDS:
        raise refusal("the time is beyond any flight", f"Give seconds, up to {MAX_SECONDS:g}.")
    if duration and float(duration) == 0:
        raise refusal("it lasts no time", "Give a positive duration, or none for a fault that stays.")
    return Fault(
        kind,
        None if drone == "all" else int(drone),
        float(start),
        float(duration) if duration else None,
        _PHASES[phase or "mission"],
    )
