"""YAML text as a tree that remembers where each value stood.

The tree is built from PyYAML's events, because its loaders drop repeated keys, read `1e-3` as text and `010` as 8,
and put no limit on nesting or aliases.

`ruamel.yaml` (0.19) was tried in its place. It reads those numbers correctly and refuses repeated keys, which would
save about 30 lines here, and none in `yaml_file` or `yaml_words`, which compare a tree with a schema. But it accepts
aliases that contain themselves or expand without limit, ends deep nesting with a RecursionError, turns the name
`2024-01-05` into a date, keeps the first of repeated keys where Crazyswarm keeps the last, and names no cure. Mending
that takes as many lines as it saves. It is also ten times slower, and a second parser, since cflib needs PyYAML.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import yaml

from mqs_flight.formats.text.decoding import LEGACY_CODE_PAGE, decode, encoding_of, read_bytes
from mqs_flight.model.errors import InputError

MAX_BYTES = 2_000_000
MAX_DEPTH = 32
MAX_VALUES = 100_000  # with every alias written out; a long text counts as several
MAX_KEYS = 2000  # of one mapping
_CHARACTERS_PER_VALUE = 50

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}")
_HEXADECIMAL = re.compile(r"0x[0-9a-f]{1,30}")
_DECIMAL = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[-+]?[0-9]+)?|[-+]?(inf|infinity|nan)")
_WORDS: dict[str, bool | None] = {"true": True, "false": False, "null": None, "~": None, "": None}
_STANDARD_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "seq", "map")}
_ODD_SPACES = str.maketrans(dict.fromkeys("\u00a0\u2007\u2009\u202f", " ") | dict.fromkeys("\u200b\ufeff"))

Scalar = str | int | float | bool | None


@dataclass(frozen=True)
class Node:
    value: "dict[str, Node] | list[Node] | Scalar"
    place: str  # `line 12`, or the option that set it
    text: str = ""  # a scalar as it was written


def read_tree(path: Path, *, last_key_counts: bool = False) -> tuple[Node, tuple[str, ...]]:
    """A file's tree, and a note for each guess. A repeated key is an error, unless the last is to count."""
    data = read_bytes(path, limit_bytes=MAX_BYTES)
    repeats: list[str] = []
    root = parse_tree(decode(data, path), path, repeats=repeats if last_key_counts else None)
    if root.value is None:
        raise InputError("is empty", file=path, cure="Check that it is the right file, and that it was saved.")
    notes = [f"{path}, {repeat}. The last one counts." for repeat in repeats[:3]]
    if encoding_of(data) == LEGACY_CODE_PAGE and (guessed := next(_not_ascii(root), None)):
        notes.append(f"{path} is not UTF-8, so {guessed} was read as Windows-1252. If that is wrong, save it as UTF-8.")
    return root, tuple(notes)


def parse_tree(text: str, file: Path | None, place: str | None = None, repeats: list[str] | None = None) -> Node:
    """With a `place`, every node stands there instead of on its line. With `repeats`, repeated keys are listed there
    instead of being refused."""
    text = text.translate(_ODD_SPACES)  # text pasted from a web page
    builder = _Builder(file, place, repeats)
    try:
        return builder.document(yaml.parse(text, Loader=_LOADER))
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, file, place) from None
    except (yaml.YAMLError, UnicodeError):
        bad = yaml.reader.Reader.NON_PRINTABLE.search(text)
        line = text.count("\n", 0, bad.start() if bad else 0) + 1
        raise InputError(
            "holds a control character", file=file, place=place or f"line {line}", cure="Remove it."
        ) from None


def number_in(text: str) -> int | float | None:
    """The number that a text spells, if any."""
    text = (
        text.strip().lower().replace("\u2212", "-").replace("\u2013", "-").replace(".inf", "inf").replace(".nan", "nan")
    )
    if _INTEGER.fullmatch(text):
        return int(text)
    if _HEXADECIMAL.fullmatch(text):
        return int(text, 16)
    return float(text) if _DECIMAL.fullmatch(text) else None


def _not_ascii(node: Node) -> Iterator[str]:
    if isinstance(node.value, dict):
        yield from (f"'{key}' ({child.place})" for key, child in node.value.items() if not key.isascii())
    if isinstance(node.value, dict | list):
        for child in node.value.values() if isinstance(node.value, dict) else node.value:
            yield from _not_ascii(child)
    elif not node.text.isascii():
        yield f"'{node.text[:60]}' ({node.place})"


def _syntax_error(error: yaml.MarkedYAMLError, text: str, file: Path | None, place: str | None) -> InputError:
    lines = text.split("\n")
    line = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    problem = f"not valid YAML: {error.problem}"
    if error.context_mark and error.context_mark.line != line:
        problem += f" ({error.context} that begins on line {error.context_mark.line + 1})"
    cure = "Check the indentation, the brackets and the space after each colon."
    if re.match(r" *\t", lines[line]):
        problem, cure = "the line is indented with a tab, which YAML forbids", "Indent with spaces."
    elif conflict := re.search(r"^<{7} ", text, re.MULTILINE):
        line = text.count("\n", 0, conflict.start())
        problem, cure = "holds a merge conflict that git left here", "Keep one version, and remove the marks."
    elif "escape" in str(error.problem) or "hex" in str(error.problem):
        cure = "Put a path with backslashes in single quotes."
    return InputError(problem, file=file, place=place or f"line {line + 1}", cure=cure)


class _Builder:
    def __init__(self, file: Path | None, place: str | None, repeats: list[str] | None) -> None:
        self._file, self._fixed_place, self._repeats = file, place, repeats
        self._anchors: dict[str, tuple[Node, int, int]] = {}  # the node, its count of values, its height
        self._values = 0
        self._deepest = 0

    def document(self, events: Iterator[yaml.Event]) -> Node:
        found = Node(None, self._fixed_place or "line 1")
        for event in events:
            if isinstance(event, yaml.NodeEvent) and (node := self._node(event, events, 0)).value is not None:
                if found.value is not None:
                    raise self._error("a second YAML document begins here", event, "Remove the --- above this line.")
                found = node
        return found

    def _place(self, event: yaml.Event) -> str:
        return self._fixed_place or f"line {event.start_mark.line + 1 if event.start_mark else 1}"

    def _error(self, problem: str, event: yaml.Event, cure: str) -> InputError:
        return InputError(problem, file=self._file, place=self._place(event), cure=cure)

    def _count(self, values: int, depth: int, event: yaml.Event) -> None:
        self._values += values
        self._deepest = max(self._deepest, depth)
        if self._values > MAX_VALUES:
            problem = f"holds more than the limit of {MAX_VALUES:,} values, with its aliases written out"
            raise self._error(problem, event, "Use fewer aliases, and a mesh file for large obstacles.")
        if depth > MAX_DEPTH:
            raise self._error(f"is nested deeper than the limit of {MAX_DEPTH} levels", event, "Check the brackets.")

    def _node(self, event: yaml.Event, events: Iterator[yaml.Event], depth: int) -> Node:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, depth)
        tag = getattr(event, "tag", None)
        if tag is not None and tag not in _STANDARD_TAGS:
            raise self._error(f"the tag {tag} is not supported", event, "Remove it, or quote text that begins with !.")
        values_before, deepest_before, self._deepest = self._values, self._deepest, depth
        self._count(1 + len(getattr(event, "value", "")) // _CHARACTERS_PER_VALUE, depth, event)
        if isinstance(event, yaml.ScalarEvent):
            is_text = tag.endswith(":str") if tag else bool(event.style)
            node = Node(event.value if is_text else _resolved(event.value), self._place(event), event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            node = Node([self._node(item, events, depth + 1) for item in _until_end(events)], self._place(event))
        else:
            node = Node(self._mapping(events, depth + 1), self._place(event))
        if anchor := getattr(event, "anchor", None):
            self._anchors[anchor] = node, self._values - values_before, self._deepest - depth
        self._deepest = max(self._deepest, deepest_before)
        return node

    def _alias(self, event: yaml.AliasEvent, depth: int) -> Node:
        if event.anchor not in self._anchors:
            problem = f"the alias *{event.anchor} has no finished anchor before it"
            raise self._error(problem, event, f"Define &{event.anchor} first, or quote text that begins with *.")
        node, values, height = self._anchors[event.anchor]
        self._count(values, depth + height, event)
        return node

    def _mapping(self, events: Iterator[yaml.Event], depth: int) -> dict[str, Node]:
        entries: dict[str, Node] = {}
        for event in _until_end(events):
            key = self._node(event, events, depth)
            if isinstance(key.value, dict | list):
                raise self._error("a key must be a plain name", event, "Check the brackets and colons.")
            if len(entries) == MAX_KEYS:
                raise self._error(f"more than the limit of {MAX_KEYS:,} keys stand side by side", event, "Use fewer.")
            if key.text in entries:
                problem = f"the key '{key.text[:60]}' is repeated (first on {entries[key.text].place})"
                if self._repeats is None:
                    raise self._error(problem, event, "Keep one of them, or join what they hold under one key.")
                self._repeats.append(f"{key.place}: {problem}")
            entries[key.text] = replace(self._node(next(events), events, depth), place=key.place)
        return self._merged(entries.pop("<<")) | entries if "<<" in entries else entries

    def _merged(self, node: Node) -> dict[str, Node]:
        """YAML's merge key: of several mappings, the first wins."""
        merged: dict[str, Node] = {}
        for source in reversed(node.value if isinstance(node.value, list) else [node]):
            if not isinstance(source.value, dict):
                raise InputError("<< takes a mapping", file=self._file, place=node.place, cure="Write <<: *anchor.")
            merged |= source.value
        return merged


def _until_end(events: Iterator[yaml.Event]) -> Iterator[yaml.Event]:
    while not isinstance(event := next(events), yaml.CollectionEndEvent):
        yield event


def _resolved(text: str) -> Scalar:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    number = number_in(text)
    return text if number is None else number
