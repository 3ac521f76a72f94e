"""YAML files as people write them, checked against a pydantic model; each mistake is told with its line."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError

from mqs_flight.formats.text.yaml_tree import Node, number_in, read_tree
from mqs_flight.formats.text.yaml_words import Schema, choices, complaint, folded, nearest, shortened, suggestion
from mqs_flight.model.errors import InputError

Model = TypeVar("Model", bound=BaseModel)
Keys = tuple[str | int, ...]  # the way to a value: ("goals", 0, "center")

_MISSPELT = 0.82  # in another program's file, an unknown key this like one of ours is taken for a mistake


def load_model(path: str | Path, model: type[Model]) -> Model:
    return YamlDocument.read(Path(path)).validate(model)


def dump_yaml(data: object) -> str:
    """Plain data as YAML, with short lists and mappings on one line."""
    return yaml.dump(data, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True, width=120)


def yaml_line(data: object) -> str:
    """Plain data as YAML on one line, however long."""
    return yaml.dump([data], Dumper=_Dumper, sort_keys=False, default_flow_style=True, allow_unicode=True, width=10**6)[
        1:-2
    ]


def newer_format(version: object, known: int) -> str | None:
    """Why a stored format cannot be read, if it is newer than this program."""
    if isinstance(version, int | float) and version > known:
        return f"is in format {version}, from a newer mqs; this one reads format {known}"
    return None


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True

    def represent_text(self, text: str) -> yaml.ScalarNode:
        return self.represent_scalar("tag:yaml.org,2002:str", text, style=None if number_in(text) is None else "'")


_Dumper.add_representer(str, _Dumper.represent_text)


@cache
def _schema_of(model: type[BaseModel]) -> Schema:
    return model.model_json_schema()


class YamlDocument:
    """After `validate`, `data` is the content in our own spelling, and `error` knows the line of each value."""

    def __init__(self, root: Node, file: Path | None, notes: tuple[str, ...] = ()) -> None:
        self.root, self.file, self.notes = root, file, notes
        self.data: dict[str, Any] = {}
        self._definitions: Schema = {}
        self._seen: dict[Keys, tuple[Node, list[Schema]]] = {}

    @classmethod
    def read(cls, path: Path, *, last_key_counts: bool = False) -> "YamlDocument":
        root, notes = read_tree(path, last_key_counts=last_key_counts)
        return cls(root, path, notes)

    def top(self, key: str) -> Node | None:
        """A value at the top level, in any spelling, before validation."""
        entries = self.root.value if isinstance(self.root.value, dict) else {}
        return next((node for name, node in entries.items() if folded(name) == folded(key)), None)

    def validate(self, model: type[Model], at: Keys = ()) -> Model:
        """The whole file, or afterwards the part `at` some keys, which the first model may have left unchecked."""
        schema = _schema_of(model)
        self._definitions = schema.get("$defs", {})
        if at:
            data = self._conform(self._seen[at][0], schema, at)
        elif isinstance(self.root.value, dict):
            self._check_version(schema)
            self._seen = {}
            data = self.data = self._conform(self.root, schema, ())
        else:
            cure = "Check that it is the right file: its lines should read key: value."
            raise InputError("holds no YAML keys", file=self.file, cure=cure)
        try:
            return model.model_validate(data)
        except ValidationError as error:
            raise self._explained(error, at) from None

    def has(self, keys: Keys) -> bool:
        """Whether the file has a value there, after `validate`."""
        return keys in self._seen

    def error(self, keys: Sequence[str | int], problem: str, cure: str = "") -> InputError:
        known = self._known(keys)
        places = [self._seen[known][0].place, _dotted(known)] if known else []
        return InputError(problem, file=self.file, place=", ".join(places), cure=cure)

    def is_overridden(self, keys: Keys) -> bool:
        """Whether a value comes from the command line rather than from a line of the file."""
        return not self._seen[keys][0].place.startswith("line ")

    def _known(self, keys: Sequence[str | int]) -> Keys:
        """The keys that lead to a value in the file; pydantic puts the names of union members among them."""
        known: Keys = ()
        for key in keys:
            known = (*known, key) if (*known, key) in self._seen else known
        return known

    def _check_version(self, schema: Schema) -> None:
        """First of all, since a newer format may have keys that are unknown here."""
        versions, node = choices([schema.get("properties", {}).get("format", {})]), self.top("format")
        if versions and node and (problem := newer_format(number_in(node.text), max(versions))):
            raise InputError(problem, file=self.file, place=node.place, cure="Upgrade mqs.")

    def _branches(self, schema: Schema) -> list[Schema]:
        if "$ref" in schema:
            return self._branches(self._definitions[schema["$ref"].rpartition("/")[2]])
        return (
            [branch for part in schema["anyOf"] for branch in self._branches(part)] if "anyOf" in schema else [schema]
        )

    def _conform(self, node: Node, schema: Schema, keys: Keys) -> Any:
        """Plain data, spelt as the schema spells it."""
        branches = self._branches(schema)
        self._seen[keys] = node, branches
        by_kind = {branch.get("type", "any"): branch for branch in branches}
        value = node.value
        if value is None and not by_kind.keys() & {"null", "any"}:
            value = {} if "object" in by_kind else [] if "array" in by_kind else None
        if isinstance(value, dict) and by_kind.keys() & {"object", "any"}:
            return self._mapping(value, by_kind.get("object", {}), keys)
        if isinstance(value, list) and by_kind.keys() & {"array", "any"}:
            array = by_kind.get("array", {})
            if array.get("minItems", 0) <= len(value) <= array.get("maxItems", len(value)):
                schemas = array.get("prefixItems") or [array.get("items", {})] * len(value)
                return [self._conform(item, schemas[i], (*keys, i)) for i, item in enumerate(value)]
        if isinstance(value, dict | list) or (
            isinstance(value, bool) and not by_kind.keys() & {"boolean", "string", "any"}
        ):
            raise self.error(keys, *complaint(node, branches))
        return _scalar(node, branches)

    def _mapping(self, entries: dict[str, Node], schema: Schema, keys: Keys) -> dict[str, Any]:
        properties = schema.get("properties", {})
        others = schema.get("additionalProperties", True)
        ours = {folded(name): name for name in properties}
        data: dict[str, Any] = {}
        for written, node in entries.items():
            name = ours.get(folded(written), written)
            if name in data:
                problem = f"the key '{written}' repeats '{name}' ({self._seen[*keys, name][0].place})"
                raise InputError(problem, file=self.file, place=node.place, cure="Keep one of them.")
            if name not in properties and (others is False or _is_misspelt(written, properties, entries)):
                raise self._unknown_key(written, node, list(properties), keys)
            data[name] = self._conform(
                node, properties.get(name, others if isinstance(others, dict) else {}), (*keys, name)
            )
        return data

    def _unknown_key(self, written: str, node: Node, names: list[str], keys: Keys) -> InputError:
        cure = suggestion(written, names, "keys here")
        if written.isdigit() and node.value is None:
            cure = "Write decimals with a point: between braces, a comma separates keys."
        elif ":" in written:
            cure = "Put a space after the colon."
        elif homes := [title for title, part in self._definitions.items() if written in part.get("properties", {})]:
            cure += self._home_hint(written, homes)
        problem = f"unknown key '{shortened(written)}'" + (f" in {_dotted(keys)}" if keys else "")
        return InputError(problem, file=self.file, place=node.place, cure=cure)

    def _home_hint(self, key: str, homes: list[str]) -> str:
        """For a right key in the wrong section, most often from a wrong indentation."""
        sections = self._seen[()][1][0].get("properties", {})
        owners = [name for name, part in sections.items() if part.get("$ref", "").rpartition("/")[2] in homes]
        return f" '{key}' belongs under {' or '.join(owners)}." if owners else ""

    def _explained(self, error: ValidationError, at: Keys) -> InputError:
        """Of a union's complaints, the one from the member that came furthest."""
        problems = error.errors(include_url=False, include_input=False)
        for problem in problems:
            problem["loc"] = (*at, *problem["loc"])
        first = self._known(problems[0]["loc"])
        related = [problem for problem in problems if self._known(problem["loc"])[: len(first)] == first]
        problem = max(related, key=lambda p: (len(self._known(p["loc"])), p["type"] in ("missing", "value_error")))
        keys = self._known(problem["loc"])
        if problem["type"] == "missing":
            return self.error(keys, f"the key '{problem['loc'][-1]}' is missing", "Add it.")
        if problem["type"] == "value_error":
            return self.error(keys, problem["msg"].removeprefix("Value error, "))
        return self.error(keys, *complaint(*self._seen[keys]))


def _is_misspelt(written: str, properties: Schema, entries: dict[str, Node]) -> bool:
    meant = nearest(written, properties, _MISSPELT) if properties else None
    return meant is not None and all(folded(key) != folded(meant) for key in entries)


def _scalar(node: Node, branches: list[Schema]) -> Any:
    if node.value is None:
        return None
    for word in choices(branches):
        if folded(str(word)) == folded(node.text) and str(word).startswith("-") == node.text.startswith("-"):
            return word
    kinds = {branch.get("type") for branch in branches}
    if kinds & {"number", "integer"} and (number := number_in(node.text)) is not None:
        return number
    return node.text if "string" in kinds and not (isinstance(node.value, bool) and "boolean" in kinds) else node.value


def _dotted(keys: Keys) -> str:
    return ".".join(shortened(str(key)) for key in keys)
