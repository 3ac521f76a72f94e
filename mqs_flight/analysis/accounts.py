"""What was taken from each file of a recording and what was not, as JSON data and as lines for a terminal."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from mqs_flight.analysis.wording import listed
from mqs_flight.model.record import FlightRecord

ASPECTS = ("time", "position", "reference", "units", "frame")

Accounts = Sequence[Mapping[str, Any]]


def accounts_data(record: FlightRecord) -> list[dict[str, Any]]:
    """The value of the JSON key `accounts`. It is empty for our own logs, in which nothing is guessed."""
    return [
        {
            "file": account.file,
            "format": account.format,
            **{aspect: " ".join(account.taken.get(aspect, ())) or None for aspect in ASPECTS},
            "items": [
                {
                    **{key: None if value == "" else value for key, value in asdict(item).items()},
                    "used": bool(item.used_as),
                    "share_used": round((item.samples_used or 0) / item.samples, 6) if item.samples else None,
                }
                for item in account.items
            ],
        }
        for account in record.accounts
    ]


def other_notes(notes: Sequence[str], accounts: Accounts) -> list[str]:
    """The notes that the accounts do not already show."""
    shown = " ".join(account[aspect] or "" for account in accounts for aspect in ASPECTS)

    def is_shown(note: str) -> bool:
        return any(note.removeprefix(f"{account['file']}: ") in shown for account in accounts)

    return [note for note in notes if not is_shown(note)]


def account_lines(accounts: Accounts) -> list[str]:
    """Files that were read alike share their lines."""
    files: dict[tuple[str, ...], list[str]] = {}
    for account in accounts:
        files.setdefault(tuple(_lines(account)), []).append(Path(account["file"]).name)
    return [line for lines, names in files.items() for line in (f"read {listed(names)}:", *lines)]


def _lines(account: Mapping[str, Any]) -> Iterator[str]:
    yield from (f"  {aspect}: {account[aspect]}" for aspect in ASPECTS if account[aspect])
    by_reason: dict[tuple[str, str], list[str]] = {}
    for item in account["items"]:
        if not item["used"]:
            by_reason.setdefault(("not used", item["reason"]), []).append(item["name"])
        elif item["samples"] and item["samples_used"] < item["samples"]:
            share = f"{item['name']} ({item['samples_used']:,} of {item['samples']:,} samples)"
            by_reason.setdefault(("partly used", item["reason"]), []).append(share)
    yield from (f"  {how}: {listed(names)}: {reason}" for (how, reason), names in by_reason.items())
