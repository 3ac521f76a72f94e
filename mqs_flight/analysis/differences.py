"""What differs between the settings of several flights, to label them by."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mqs_flight.model.record import FlightRecord
from mqs_flight.model.settings import FlightSettings, PlannerSettings, SafetySettings

MOST_IN_LABEL, LONGEST_VALUE = 3, 24
UNSET = "default"
_SECTIONS = {"flight": FlightSettings, "planner": PlannerSettings, "safety": SafetySettings}
_SET_FOR_EACH_FLIGHT = ("kalman.initial", "kalman.reset", "ctrlMel.mass")  # firmware parameters that are no choice
Settings = dict[str, str]


def settings_of(record: FlightRecord) -> Settings:
    """By dotted key, as `--set` takes them, the most telling first. Other people's recordings do not say."""
    if (header := record.header) is None:
        return {}
    document = dict(header.mission)
    document.pop("name", None)
    for name, section in _SECTIONS.items():  # spelling a default out is no difference
        given = document.get(name)
        document[name] = section().model_dump(mode="json") | (given if isinstance(given, dict) else {})
    document["flight"] |= {"follow": header.follow, "coupling": header.coupling}
    first, *others = [each for each in header.parameters if each] or [{}]
    shared = {
        name: value
        for name, value in first.items()
        if not name.startswith(_SET_FOR_EACH_FLIGHT) and all(other.get(name) == value for other in others)
    }
    found = {
        "mission": header.plan.name if header.plan else "hover",
        "kind": header.kind,
        **dict(_flattened(document)),
        **{key: " ".join(map(str, record.extra[key])) or "none" for key in ("faults", "orders") if key in record.extra},
        "virtual": len(header.virtual),
        "positioning": header.positioning,
        "tracking": header.tracking,
        "seed": "none" if header.seed is None else header.seed,
        "mqs": header.versions.get("mqs"),
        **{f"firmware {name}": value for name, value in shared.items()},
    }
    return {key: _text(value) for key, value in found.items() if value is not None}


def differences(flights: Sequence[Settings]) -> list[Settings]:
    """For each flight, its value of every setting on which those that have settings disagree."""
    known = [flight for flight in flights if flight]
    keys = []
    for key in dict.fromkeys(key for flight in known for key in flight):
        values = {flight.get(key) for flight in known}
        optional = key.startswith("firmware ") or key in ("faults", "orders")  # a log may just not say
        if len(values - {None} if optional else values) > 1:
            keys.append(key)
    return [{key: flight.get(key, UNSET) for key in keys} if flight else {} for flight in flights]


def label(name: str, differs: Settings) -> str:
    """`monday: follow=plan, seed=2`. Of different missions, the name says enough."""
    keys = ["mission"] if "mission" in differs else list(differs)
    lasts = [key.rpartition(".")[2] for key in keys]
    shown = [
        f"{last if lasts.count(last) == 1 else key}={_cut(differs[key])}"
        for key, last in zip(keys[:MOST_IN_LABEL], lasts, strict=False)
    ]
    return f"{name}: {', '.join(shown)}{', …' * (len(keys) > MOST_IN_LABEL)}" if shown else name


def _flattened(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, list) and any(isinstance(item, Mapping) for item in value):
        value = dict(enumerate(value))
    if not isinstance(value, Mapping):
        yield key, value
        return
    for name, item in value.items():
        yield from _flattened(item, f"{key}.{name}" if key else str(name))


def _text(value: Any) -> str:
    """1 and 1.0 are the same."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_text, value))}]"
    return value if isinstance(value, str) else f"{value:.7g}" if isinstance(value, float) else json.dumps(value)


def _cut(text: str) -> str:
    return text if len(text) <= LONGEST_VALUE else text[: LONGEST_VALUE - 1] + "…"
