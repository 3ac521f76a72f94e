"""What a command prints: plain text, progress, one JSON object, and errors without tracebacks."""

import json
import os
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import typer

from mqs_flight.model.errors import InputError, MqsError, RefusedError
from mqs_flight.model.text import printable

PROGRESS_PERIOD_S = 2.0  # between lines, where there is no terminal to redraw


class Terminal:
    """Text is never read as markup. A closed terminal is no error: a flight must outlive it."""

    def __init__(self, as_json: bool) -> None:
        self.as_json = as_json
        self._task = ""
        self._shown_at = 0.0
        self._drawn = False

    def say(self, text: str = "") -> None:
        self._print(text, to_stderr=self.as_json)

    def warn(self, text: str) -> None:
        self._print(f"warning: {text}", to_stderr=True)

    def error(self, text: str) -> None:
        self._print(f"error: {text}", to_stderr=True)

    def result(self, document: Mapping[str, Any]) -> None:
        """The command's one JSON object, if it was asked for."""
        if self.as_json:
            self._print(json.dumps(document, indent=2, allow_nan=False), to_stderr=False)

    def progress(self, task: str, fraction: float | None) -> None:
        """A `Progress`: one redrawn line on a terminal, else a line now and then."""
        live, now = sys.stderr.isatty(), time.monotonic()
        if task == self._task and now - self._shown_at < (0.1 if live else PROGRESS_PERIOD_S):
            return
        self._task, self._shown_at = task, now
        line = task[:1].upper() + task[1:] + ("" if fraction is None else f" {fraction:.0%}")
        if not live:
            self._print(line, to_stderr=True)
            return
        with suppress(OSError):
            print(f"\r\x1b[K{printable(line)}", end="", file=sys.stderr, flush=True)
        self._drawn = True

    def clear_progress(self) -> None:
        if self._drawn:
            self._drawn = False
            with suppress(OSError):
                print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    def _print(self, text: str, *, to_stderr: bool) -> None:
        self.clear_progress()
        with suppress(OSError):
            lines = "\n".join(printable(line) for line in text.split("\n"))
            print(lines, file=sys.stderr if to_stderr else sys.stdout, flush=True)


@contextmanager
def command_terminal(as_json: bool) -> Iterator[Terminal]:
    """Run a command's body; an error becomes a message and an exit status. MQS_DEBUG=1 keeps the traceback."""
    terminal = Terminal(as_json)
    try:
        yield terminal
    except (typer.Exit, typer.Abort):
        raise
    except (Exception, KeyboardInterrupt) as error:
        if os.environ.get("MQS_DEBUG"):
            raise
        failure = _explained(error)
        terminal.error(str(failure))
        refusal = {"outcome": "refused"} if failure.exit_status == RefusedError.exit_status else {}
        terminal.result({"error": str(failure), "exit_status": failure.exit_status, "ok": False, **refusal})
        raise typer.Exit(failure.exit_status) from None
    finally:
        terminal.clear_progress()


def _explained(error: BaseException) -> MqsError:
    if isinstance(error, MqsError):
        return error
    if isinstance(error, KeyboardInterrupt):
        return MqsError("interrupted")
    if isinstance(error, OSError):
        problem = error.strerror or str(error)
        return InputError(problem, file=error.filename, cure="Check the path, its permissions and the free space.")
    return MqsError(f"a fault in mqs itself ({type(error).__name__}: {error}). MQS_DEBUG=1 shows where.")
