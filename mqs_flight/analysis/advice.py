"""From the evidence to named causes and what to change."""

from typing import NamedTuple

from mqs_flight.analysis.evidence import Evidence


class Finding(NamedTuple):
    cause: str
    drones: tuple[int, ...]
    text: str
    advice: str


def diagnose(evidence: Evidence) -> list[Finding]:
    return []
