"""How long work tells its caller where it is."""

from collections.abc import Callable

Progress = Callable[[str, float | None], None]
"""Called with what is being done and, if known, the fraction of it that is done."""


def silent(task: str, fraction: float | None) -> None:
    """A `Progress` that shows nothing."""
