"""A summary in sentences, the worst thing first."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

from mqs_flight.analysis import wording
from mqs_flight.analysis.wording import Words
from mqs_flight.model.text import counted

Summary = Mapping[str, Any]
ENDINGS = ("withdraw", "divert", "land-all", "home", "cut", "lost")  # actions after which a mission is not flown whole
TOGETHER_S = 1.0  # drones that are lost in one way within this time share a sentence
_PLURALS = {"is": "are", "was": "were", "has": "have", "its": "their", "it": "they"}


def alarms(summary: Summary) -> list[str]:
    """What befell drones: those that were lost, and the crashes and collisions that only the mock saw."""
    words, truth = Words.of_summary(summary), summary.get("truth") or {}
    found = []
    losses = summary.get("losses", [])
    for what, alike in groupby(sorted(losses, key=_gravity), key=lambda loss: loss["what"]):
        first, *others = alike
        who = words.drones(loss["drone"] for loss in (first, *others))
        what = " ".join(_PLURALS.get(word, word) for word in what.split()) if others else what
        spread = bool(others) and others[-1]["t_s"] - first["t_s"] > TOGETHER_S
        found.append(f"{who} {what}{', the first' if spread else ''} {words.at(first['t_s'])}")
    if unnoticed := set(truth.get("crashed", ())) - {loss["drone"] for loss in losses}:
        found.insert(0, f"{words.drones(unnoticed)} crashed in the mock, unnoticed by the station")
    if truth.get("collisions"):
        closest = contacts(summary)
        found.append(f"the mock had {counted(truth['collisions'], 'collision')}")
        found[-1] += f": {closest[0]}" if closest else ""
    return found


def _gravity(loss: Summary) -> tuple[bool, str, float]:
    return not loss["what"].startswith("crashed"), loss["what"], loss["t_s"]


def verdict_sentences(summary: Summary) -> list[str]:
    """What goes with the verdict, the worst first. There is always one."""
    deviation = [deviation_sentence(summary)]
    troubles = [*_ending(summary), *summary["reasons"]]
    if summary["verdict"] == "exceeded":
        return [*contacts(summary), *deviation, *troubles]
    if summary["verdict"] == "no-bound":
        return [*contacts(summary), *_ending(summary), *deviation, *summary["reasons"]]
    return [*contacts(summary), *troubles, *deviation]


def deviation_sentence(summary: Summary, part: Summary | None = None) -> str:
    """Of all drones, or of a part of them such as `summary["real"]`."""
    words, part = Words.of_summary(summary), part or summary
    deviation, delta, worst = part["max_deviation_m"], summary["delta_m"], part["worst"]
    if deviation is None:
        if part["verdict"] != "no-bound":
            return "δ could not be judged"
        bodies = counted(len(summary["drones"]), "body", "bodies")
        return f"{bodies} tracked, with no reference to judge against"
    text = f"{words.drone(worst['drone'])} strayed most, by {wording.length(deviation)} {words.at(worst['t_s'])}"
    if delta is None:
        return text
    side = "over" if deviation > delta else "inside"
    return f"{text}, {wording.length(abs(delta - deviation))} {side} δ = {wording.length(delta)}"


def real_sentence(summary: Summary) -> str:
    """The real drones' own verdict; empty unless some drones were virtual."""
    if not (real := summary.get("real")):
        return ""
    count = len(real["drones"])
    who = "the real drone alone" if count == 1 else f"the {count} real drones alone"
    who = who.replace("real", "non-virtual") if summary["simulated"] else who
    lost = [f"{Words.of_summary(summary).drones(real['lost'])} lost"] if real["lost"] else []
    return f"{who}: {real['verdict']}; {'; '.join([*lost, *real['reasons'], deviation_sentence(summary, real)])}"


def contacts(summary: Summary) -> list[str]:
    """Any moment, in any phase, when a drone's ball of radius ε met another or the room. Virtual ones touch nothing."""
    words, epsilon, found = Words.of_summary(summary), summary["epsilon_m"], []
    whole = (summary.get("real") or summary)["whole_flight"]
    for key, bound, symbol, what in (
        ("min_separation", 2, "2ε", "each other"),
        ("min_clearance", 1, "ε", "an obstacle or a wall"),
    ):
        distance, place = whole[f"{key}_m"], whole[f"{key}_at"]
        if epsilon and distance is not None and distance < bound * epsilon:
            found.append(
                f"{words.drones(place['drones'])} came within {wording.length(max(distance, 0.0))} of {what} "
                f"{words.at(place['t_s'])}, closer than {symbol}"
            )
    return found


def _ending(summary: Summary) -> list[str]:
    """Why a flight was refused or aborted."""
    actions, verb = (("refuse",), "refused") if summary["outcome"] == "refused" else (ENDINGS, "cut short")
    event = next((event for event in summary["events"] if event["action"] in actions), None)
    if summary["outcome"] not in ("refused", "aborted") or event is None:
        return []
    words = Words.of_summary(summary)
    when = "" if verb == "refused" else f" {words.at(event['t_s'])}"
    if verb != "refused" and wording.tells_of_its_drone(event["drone"], event["kind"], event["detail"]):
        return [f"the flight was {verb}{when}: {words.drone(event['drone'])} {event['detail']}"]
    who = " by the operator" if event["kind"] == "operator" else ""
    who = who or (f" because of {words.drone(event['drone'])}" if event["drone"] else "")
    return [f"the flight was {verb}{when}{who}: {event['detail'] or event['kind']}"]
