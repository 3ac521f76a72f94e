"""The errors that a user can meet, each with the exit status of the command line."""

from os import PathLike


class MqsError(Exception):
    """Base of every error that mqs raises on purpose."""

    exit_status = 1


class InputError(MqsError):
    """A file or an argument is wrong. Reads as ``file, place: problem. cure``."""

    exit_status = 2

    def __init__(
        self, problem: str, *, file: str | PathLike[str] | None = None, place: str | None = None, cure: str = ""
    ) -> None:
        self.problem, self.file, self.place, self.cure = problem, file, place, cure
        where = ", ".join(str(part) for part in (file, place) if part)
        text = f"{where}: {problem}" if where else problem
        super().__init__(f"{text.rstrip('.')}. {cure}" if cure else text)


class NoSafePlanError(MqsError):
    """The mission is well formed but cannot be flown safely; the message says what binds."""

    exit_status = 3


class RefusedError(MqsError):
    """The set-up is not fit to fly; nothing has left the ground."""

    exit_status = 3
