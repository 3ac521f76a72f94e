"""Text for messages."""


def printable(text: str) -> str:
    """The text with control characters spelt out, so that it cannot steer a terminal."""
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def counted(number: int, one: str, many: str = "") -> str:
    """`1 drone`, `2 drones`."""
    return f"{number} {one if number == 1 else many or one + 's'}"
