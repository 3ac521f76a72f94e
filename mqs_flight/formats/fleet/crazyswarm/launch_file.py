"""The settings in a ROS 1 launch file: blocks of YAML and <param> tags among its XML."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from mqs_flight.formats.fleet.crazyswarm.schema import LaunchSettings
from mqs_flight.formats.text.decoding import read_text
from mqs_flight.formats.text.yaml_file import YamlDocument
from mqs_flight.formats.text.yaml_tree import MAX_BYTES, Node, parse_tree
from mqs_flight.formats.text.yaml_words import folded

_WANTED = {folded(name) for name in LaunchSettings.model_fields}
_COMMENT = re.compile(r"<!--.*?(?:-->|\Z)", re.DOTALL)
_TAG = re.compile(r"</?[A-Za-z][^<>]*>")
_ATTRIBUTE = re.compile(r"""\b(\w{1,20})\s*=\s*["']([^"']*)["']""")
# A key, and the lines below it that are indented further, blank or comments.
_ENTRY = re.compile(r"^( *)(\w+) *:.*(?:\n(?:\1 +\S.*|[ \t]*(?:#.*)?$))*", re.MULTILINE)


class LaunchFile:
    """Only the settings that matter here are parsed, so a slip in any other does no harm. The last of each counts."""

    def __init__(self, path: Path) -> None:
        self.path = path
        text = read_text(path, limit_bytes=MAX_BYTES).replace("\r\n", "\n")
        text = _COMMENT.sub(_line_breaks, text)
        arguments = {tag["name"]: tag.get("value", tag.get("default", "")) for tag, _ in _tags(text, "arg", "name")}
        self._text = re.sub(r"\$\(arg (\w+)\)", lambda use: arguments.get(use[1], "")[:255], text)

    def loaded_files(self) -> list[str]:
        """The names of the files that it loads with <rosparam file=...>."""
        return [tag["file"].rpartition("/")[2] for tag, _ in _tags(self._text, "rosparam", "file")]

    def document(self) -> YamlDocument:
        entries: dict[str, Node] = {}
        text = _TAG.sub(_line_breaks, self._text)
        for entry in _ENTRY.finditer(text):
            if folded(entry[2]) in _WANTED:
                above = "\n" * text.count("\n", 0, entry.start())  # so that messages name the file's own lines
                tree = parse_tree(above + entry[0], self.path, repeats=[])
                entries |= tree.value if isinstance(tree.value, dict) else {}
        for tag, start in _tags(self._text, "param", "name"):
            if folded(tag["name"]) in _WANTED and "value" in tag:
                line = self._text.count("\n", 0, start) + 1
                entries[tag["name"]] = replace(parse_tree(tag["value"], self.path), place=f"line {line}")
        return YamlDocument(Node(entries, "line 1"), self.path)


def _tags(text: str, name: str, needed: str) -> Iterator[tuple[dict[str, str], int]]:
    """The attributes and the offset of each tag of that name which has the needed attribute."""
    for tag in _TAG.finditer(text):
        if re.match(rf"<{name}\s", tag[0]) and needed in (attributes := dict(_ATTRIBUTE.findall(tag[0]))):
            yield attributes, tag.start()


def _line_breaks(match: re.Match[str]) -> str:
    return "\n" * match[0].count("\n")
