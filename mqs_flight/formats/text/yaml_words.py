"""The words of a YAML file: which spellings are the same, and how to say what was expected."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any

from mqs_flight.formats.text.yaml_tree import Node, number_in

Schema = Mapping[str, Any]  # a part of a JSON Schema

_SPELLINGS = (("centre", "center"), ("neighbor", "neighbour"), ("meter", "metre"))
_BOUNDS = {"exclusiveMinimum": "above", "minimum": "at least", "exclusiveMaximum": "below", "maximum": "at most"}
_KINDS = {"number": "a number", "integer": "a whole number", "string": "text", "boolean": "true or false"}
_SHOWN_CHARACTERS = 60


def folded(word: str) -> str:
    """The same for every accepted spelling of a key or a choice: letter case, separators, British or American."""
    word = re.sub(r"[-_\s]", "", unicodedata.normalize("NFKC", word).casefold())
    for other, ours in _SPELLINGS:
        word = word.replace(other, ours)
    return word


def nearest(word: str, names: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The name that was most likely meant."""
    by_fold = {folded(name): name for name in names}
    typed = folded(word[:_SHOWN_CHARACTERS])
    close = get_close_matches(typed, by_fold, n=1, cutoff=cutoff)
    return by_fold[close[0]] if close else None


def suggestion(word: str, names: Iterable[str], kind: str) -> str:
    """A cure for an unknown word: the nearest name, and all of them."""
    names = list(names)
    meant = nearest(word, names) or next((name for name in names if word and folded(word) in folded(name)), None)
    return (f"Did you mean '{meant}'? " if meant else "") + f"The {kind} are: {', '.join(names)}."


def shortened(text: str) -> str:
    return text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + "..."


def choices(branches: Iterable[Schema]) -> list[Any]:
    return [word for branch in branches for word in branch.get("enum", [branch["const"]] if "const" in branch else [])]


def complaint(node: Node, branches: list[Schema]) -> tuple[str, str]:
    """The problem and the cure for a value that fits none of a schema's branches."""
    wanted = ", or ".join(_expected(branch) for branch in branches if branch.get("type") != "null")
    cure = f"Give {wanted}."
    value = node.value
    if value is None:
        return "has no value", cure
    if isinstance(value, dict):
        return "is a set of keys", cure
    if isinstance(value, list):
        if any(_is_split_decimal(value, branch) for branch in branches):
            cure += " Write decimals with a point: in a list, a comma separates numbers."
        return f"is a list of {len(value)}", cure
    text = shortened(node.text)
    if isinstance(value, float) and math.isnan(value):
        return "is NaN, not a number", cure
    if isinstance(value, float) and math.isinf(value):
        return "is infinite", cure
    if isinstance(value, str):
        return f"cannot be '{text}'", _hint(value, branches) + cure
    never_negative = any(branch.get("minimum", branch.get("exclusiveMinimum", -1)) >= 0 for branch in branches)
    return (f"is negative ({text})" if value < 0 and never_negative else f"cannot be {text}"), cure


def _is_split_decimal(items: list[Node], branch: Schema) -> bool:
    return len(items) > branch.get("maxItems", math.inf) and sum(isinstance(item.value, int) for item in items) > 1


def _hint(text: str, branches: list[Schema]) -> str:
    if meant := nearest(text, map(str, choices(branches))):
        return f"Did you mean '{meant}'? "
    if not any(branch.get("type") in ("number", "integer") for branch in branches):
        return "Put a space after each colon. " if re.match(r"\w+:\S", text) and "object" in str(branches) else ""
    if number_in(text.replace(",", ".")) is not None:
        return "Write decimals with a point, and no thousands separator. "
    if re.fullmatch(r"[-+]?[0-9.]{1,30} ?[^\W\d].*|.*°", text):
        return "Leave the unit out: lengths are in metres, times in seconds and masses in kilograms. "
    return ""


def _expected(schema: Schema) -> str:
    if words := choices([schema]):
        return ("one of " if len(words) > 1 else "") + ", ".join(map(str, words))
    kind = schema.get("type", "")
    if kind == "object":
        return f"the keys {', '.join(schema['properties'])}" if "properties" in schema else "names with their values"
    if kind == "array":
        least, most = schema.get("minItems"), schema.get("maxItems")
        if least and least == most:
            return f"a list of {least}"
        sizes = [f"at least {least}"] * bool(least) + [f"at most {most:,} (the limit)" for most in [most] if most]
        return f"a list of {' and '.join(sizes)}" if sizes else "a list"
    bounds = [f"{word} {schema[key]:g}" for key, word in _BOUNDS.items() if key in schema]
    if "maxLength" in schema:
        bounds.append(f"of at most {schema['maxLength']} characters")
    return f"{_KINDS.get(kind, 'a value')} {' and '.join(bounds)}".strip()
