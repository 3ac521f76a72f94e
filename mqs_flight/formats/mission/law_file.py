"""`flight.follow: FILE.py:FUNCTION`. The file is read and its syntax checked here, but none of it is run."""

import ast
from pathlib import Path

from mqs_flight.formats.text.decoding import read_text
from mqs_flight.formats.text.yaml_file import YamlDocument
from mqs_flight.formats.text.yaml_words import shortened, suggestion
from mqs_flight.model.errors import InputError
from mqs_flight.model.law import LawFile
from mqs_flight.model.settings import BUILT_IN_LAWS, FlightSettings

MAX_BYTES = 2_000_000
_KEYS = ("flight", "follow")


def read_law(flight: FlightSettings, document: YamlDocument) -> LawFile | None:
    """None for a built-in law."""
    if flight.follow in BUILT_IN_LAWS:
        return None
    name, _, function = (part.strip() for part in flight.follow.rpartition(":"))
    if not name.lower().endswith(".py") or not function.isidentifier():
        cure = suggestion(flight.follow, BUILT_IN_LAWS, "built-in laws") + " For your own, give FILE.py:FUNCTION."
        raise document.error(_KEYS, f"cannot be '{shortened(flight.follow)}'", cure)
    if flight.vehicle != "crazyflie":
        cure = f"Give one of {', '.join(BUILT_IN_LAWS)}, or set flight.vehicle: crazyflie."
        raise document.error(_KEYS, "a law of your own cannot steer the paper's vehicle", cure)
    path = Path(name).expanduser()
    if not (document.is_overridden(_KEYS) and path.is_file()):  # one given with --set is first looked for here
        path = (document.file.parent if document.file else Path()) / path
    if not path.is_file():
        raise document.error(_KEYS, f"there is no file {path}", "Give its path relative to the mission file.")
    source = read_text(path, limit_bytes=MAX_BYTES)
    try:
        ast.parse(source)
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        line, problem = getattr(error, "lineno", None), getattr(error, "msg", "it cannot be parsed")
        raise InputError(f"is not valid Python: {problem}", file=path, place=f"line {line}" if line else None) from None
    return LawFile(path.resolve(), function, source)
