"""What a reference that was given with --plan changes in a recording's accounts."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from mqs_flight.model.record import Account, Item


def with_reference(
    accounts: Sequence[Account], statement: Sequence[str], judged: Collection[str], items: Sequence[Item]
) -> tuple[Account, ...]:
    """`judged` names the drones that have a part in the reference. Its `items` go to the first file's account."""

    def revised(item: Item) -> Item:
        if item.used_as == "reference":
            return replace(item, used_as="", reason="--plan gives the reference", samples_used=0)
        if item.used_as == "position" and item.drone not in judged:
            return replace(item, used_as="", reason="--plan has no path for it, so it is not judged", samples_used=0)
        return item

    return tuple(
        replace(
            account,
            taken={**account.taken, "reference": tuple(statement)},
            items=(*map(revised, account.items), *(() if index else items)),
        )
        for index, account in enumerate(accounts)
    )
