"""The wording of what a fleet file's reader assumes, and of the line that overrides it."""

from collections.abc import Sequence

from mqs_flight.formats.text.yaml_file import yaml_line

NO_OTHER_VEHICLES = "mqs has models and profiles of the Crazyflie 2.x only, and would misjudge any other vehicle."
HOW_TO_OVERRIDE = (
    "A line to add goes into a small fleet file, which leaves your own files as they are. This writes one:"
)
OVERRIDE_MARK = ", add this line: "  # in a note, all that follows it is a line of YAML


def assumption(text: str, lead: str = "If that is wrong", **line: object) -> str:
    return f"{text} {override(lead, **line)}"


def override(lead: str, **line: object) -> str:
    ((key, value),) = line.items()
    return f"{lead}{OVERRIDE_MARK}{key}: {yaml_line(value)}"


def listed(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
