"""`--set dotted.key=value`, applied to a file's tree before it is checked."""

import re
from dataclasses import replace

from mqs_flight.formats.text.yaml_tree import MAX_DEPTH, Node, parse_tree
from mqs_flight.formats.text.yaml_words import folded, shortened
from mqs_flight.model.errors import InputError

_INDEX = re.compile(r"-?[0-9]{1,9}")


def overridden(root: Node, override: str) -> Node:
    """A new tree. `goals.0.x` and `goals[0].x` index a list, -1 is its last item, and `null` removes what is named."""
    place = f"--set {shortened(override)}"
    dotted, equals, text = override.partition("=")
    keys = [key.strip() for key in re.sub(r"\[([^\]]*)\]", r".\1", dotted).split(".")]
    if not equals or not all(keys) or not text.strip() or len(keys) > MAX_DEPTH:
        raise InputError("is not of the form dotted.key=value", place=place, cure="For example: flight.follow=plan.")
    return _with(root, keys, parse_tree(text, None, place))


def _with(node: Node, keys: list[str], new: Node) -> Node:
    """Copies along the way, because aliases share their nodes."""
    if not keys:
        return new
    key, rest = keys[0], keys[1:]
    blank = Node(None, new.place)
    entries = node.value
    if entries is None:
        entries = [] if _INDEX.fullmatch(key) else {}
    removing = not rest and new.value is None
    if isinstance(entries, dict):
        name = next((name for name in entries if folded(name) == folded(key)), key)
        changed = entries | {name: _with(entries.get(name, blank), rest, new)}
        if removing and name in entries:
            del changed[name]
        return replace(node, value=changed)
    if not isinstance(entries, list):
        problem = f"'{key}' is looked for in {shortened(node.text)} ({node.place}), which is a single value"
        raise InputError(problem, place=new.place, cure="Set that value as a whole.")
    if not _INDEX.fullmatch(key) or not -len(entries) <= int(key) <= len(entries):
        cure = f"Items count from 0; -1 is the last, and {len(entries)} adds one."
        raise InputError(f"'{key}' is not an item of a list of {len(entries)}", place=new.place, cure=cure)
    index = int(key) + len(entries) * (int(key) < 0)
    item = [] if removing else [_with([*entries, blank][index], rest, new)]
    return replace(node, value=[*entries[:index], *item, *entries[index + 1 :]])
