"""The 3-D page of a flight as it happens. This is quick to import, and works without viser: it then only warns."""

from mqs_flight.view.live.feed import live_view

__all__ = ["live_view"]
