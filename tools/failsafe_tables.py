"""Prints the tables of faults and of transitions from the code into the manual."""

import re
from collections.abc import Iterable, Iterator
from math import inf
from pathlib import Path

from mqs_flight.flight.safety import states
from mqs_flight.flight.safety.faults import Condition, fault_table
from mqs_flight.model.settings import FlightSettings, SafetySettings

PAGE = Path("docs/failsafes.md")


def with_tables(page: str) -> str:
    """Each table stands between `<!-- NAME -->` and `<!-- end -->`."""
    transitions = ("In state", "When", "Next state", "Command", "In the log")
    tables = {
        "faults": _table(("Fault", "Signal", "Begins over", "For", "Clears"), _faults()),
        "drone table": _table(transitions, map(_transition, states.DRONE_TABLE)),
        "swarm table": _table(transitions, map(_transition, states.SWARM_TABLE)),
    }
    for name, table in tables.items():
        before, rest = page.split(f"<!-- {name} -->")
        page = f"{before}<!-- {name} -->\n{table}\n{rest[rest.index('<!-- end -->') :]}"
    return page


def _table(heads: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (heads, ("---",) * len(heads), *rows))


def _faults() -> Iterator[tuple[str, ...]]:
    safety = SafetySettings()
    for fault in fault_table(float(safety.delta), safety.epsilon, FlightSettings(), 0.1):
        clears = "never" if fault.clears_at == -inf else f"at {fault.clears_at:.3g}"
        signal = fault.signal.name.lower().replace("_", " ")
        yield fault.condition.label, signal, f"{fault.above:.3g}", f"{fault.hold_s:g} s", clears


def _transition(row: states.Transition) -> tuple[str, ...]:
    def listed(word: str, conditions: tuple[Condition, ...], joint: str) -> str:
        return f"{word} {joint.join(each.label for each in conditions)}".strip() if conditions else ""

    parts = (listed("", row.any_of, ", or "), listed("if", row.given, " and "), listed("unless", row.unless, " or "))
    groups = {states.AIRBORNE: "any in the air", states.IN_FORMATION: "any in the formation"}
    where = groups.get(row.states) if isinstance(row.next, states.DroneState) else None
    command = "" if row.command == states.Command.NONE else row.command.value
    logged = re.sub("^; |; $", "", f"{row.action and f'`{row.action}`'}; {row.fate}")
    where = where or ", ".join(map(states.label, row.states))
    return where, "; ".join(filter(None, parts)) or "at once", states.label(row.next), command, logged


if __name__ == "__main__":
    PAGE.write_text(with_tables(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
