"""How numbers and drones are named in sentences."""

from collections.abc import Iterable

MAX_LISTED = 8


def length(metres: float) -> str:
    """In the unit that suits its size."""
    size = abs(metres)
    if size >= 1:
        return f"{metres:.2f} m"
    return f"{100 * metres:.1f} cm" if size >= 0.01 else f"{1000 * metres:.1f} mm"


def drones(ids: Iterable[int]) -> str:
    """`drone 5`, `drones 1, 2 and 7`; a long list is cut short."""
    names = [str(drone) for drone in sorted(set(ids))]
    if len(names) == 1:
        return f"drone {names[0]}"
    if len(names) > MAX_LISTED:
        names[MAX_LISTED - 2 :] = [f"{len(names) - MAX_LISTED + 2} more"]
    return f"drones {', '.join(names[:-1])} and {names[-1]}"


def counted(number: int, one: str, many: str = "") -> str:
    return f"{number} {one if number == 1 else many or one + 's'}"


def sentence(text: str) -> str:
    """With a capital, unless it begins with a symbol, and a full stop."""
    return (text[:1].upper() if text[:1].isascii() else text[:1]) + text[1:].rstrip(".") + "."
