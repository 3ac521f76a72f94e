"""Whatever the manual points at exists: pages, headings, pictures, commands and flags."""

import re
from functools import cache

import pytest
from typer.main import get_command

from mqs_flight.cli.main import build_app
from tests.manual.pages import PAGES, ROOT, blocks, prose, spans

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
FLAG = re.compile(r"(?<!\S)(--[a-z][a-z-]*|-[a-z](?!\S))")


def links(page):
    """The file and the anchor of each link that stays in the repository."""
    targets = re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`]+`", "code", prose(page)))
    parts = [target.partition("#") for target in targets if "://" not in target]
    return [((page.parent / path).resolve() if path else page, anchor) for path, _, anchor in parts]


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@cache
def flags_by_command():
    return {
        name: {"--help", *(flag for option in command.params for flag in (*option.opts, *option.secondary_opts))}
        for name, command in get_command(build_app()).commands.items()
    }


def shown_commands(page):
    """The name and the flags of each `mqs` command line."""
    lines = [line for language, text in blocks(page) if language in ("", "sh", "console") for line in text.split("\n")]
    found = (re.search(r"(?:^ *|[$|] )mqs ([a-z][a-z-]*)([^#]*)", line) for line in (*lines, *spans(page)))
    return [(match[1], FLAG.findall(match[2])) for match in found if match]


@each_page
def test_every_link_leads_to_a_file_and_a_heading(page):
    broken = [(file.name, at) for file, at in links(page) if not file.exists() or (at and at not in anchors(file))]
    assert broken == []


@each_page
def test_every_command_exists_with_its_flags(page):
    known = flags_by_command()
    assert [name for name, _ in shown_commands(page) if name not in known] == []
    assert [(name, flag) for name, flags in shown_commands(page) for flag in flags if flag not in known[name]] == []


@each_page
def test_every_flag_that_stands_alone_belongs_to_some_command(page):
    known = set().union(*flags_by_command().values(), *(FLAG.findall(span) for span in spans(page) if "tools" in span))
    in_tools = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "tools").rglob("*.py"))
    alone = [match[1] for span in spans(page) if (match := FLAG.match(span)) and span.startswith("--")]
    assert [flag for flag in alone if flag not in known and f'"{flag}"' not in in_tools] == []


@each_page
def test_every_source_file_that_is_named_exists(page):
    sources = [path.as_posix() for folder in ("mqs_flight", "tests", "tools") for path in (ROOT / folder).rglob("*.py")]
    named = [span for span in spans(page) if re.fullmatch(r"[\w/]+/\w+\.py", span)]
    assert [name for name in named if not any(source.endswith(f"/{name}") for source in sources)] == []


def test_the_readme_lists_every_page_and_every_command():
    readme = ROOT / "README.md"
    assert {file for file, _ in links(readme)} >= set(PAGES) - {readme}
    assert {name for name, _ in shown_commands(readme)} == set(flags_by_command())


def test_every_picture_is_shown_on_some_page():
    assert {file for page in PAGES for file, _ in links(page)} >= set((ROOT / "docs").iterdir())
