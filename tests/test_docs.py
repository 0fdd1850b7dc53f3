import importlib
import inspect
import re

import pytest

from tests.doc_tables import DOCS, refreshed

PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]
PYTHON_PAGE = DOCS / "python.md"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_tables_are_current_and_links_lead_somewhere(page):
    text = page.read_text()
    assert text == refreshed(text), "run: python -m tests.doc_tables"
    targets = re.findall(r"\]\(([^):#]+)(?:#[^)]*)?\)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def _reference_entries():
    """(module, name, arguments) for each entry in the tables of the Python reference."""
    rows = re.findall(r"^\| (`.*?) \| `(prach[\w.]+)` \|", PYTHON_PAGE.read_text(), re.MULTILINE)
    return [
        pytest.param(module, name, re.findall(r"\w+", arguments), id=name)
        for names, module in rows
        for name, arguments in re.findall(r"`([\w.]+)(.*?)`", names)
    ]


def _has_docstring(thing):
    """Dataclasses and named tuples that lack one are given their signature instead."""
    return bool(thing.__doc__) and not thing.__doc__.startswith(
        f"{getattr(thing, '__name__', '')}("
    )


@pytest.mark.parametrize(("module", "name", "arguments"), _reference_entries())
def test_the_python_reference_names_what_exists_and_is_documented(module, name, arguments):
    thing = importlib.import_module(module)
    for part in name.split("."):
        thing = getattr(thing, part)
        assert _has_docstring(thing), f"{part} has no docstring"
    if arguments:
        assert [
            each for each in inspect.signature(thing).parameters if each in arguments
        ] == arguments


def test_the_python_reference_lists_what_its_examples_import():
    listed = {(entry.values[0], entry.values[1].split(".")[0]) for entry in _reference_entries()}
    imports = re.findall(r"^from (prach\S+) import (.*)", PYTHON_PAGE.read_text(), re.MULTILINE)
    used = {(module, name) for module, names in imports for name in names.split(", ")}
    assert used and used - listed == set()


def test_the_readme_leads_to_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_commands_page_lists_the_commands_as_help_does(prach):
    listed = re.findall(
        r"^\|[\w ]*\| \[`(\w+)`\]", (DOCS / "commands.md").read_text(), re.MULTILINE
    )
    assert listed == re.findall(r"^  ([a-z]+)  ", prach("--help").out, re.MULTILINE)


def test_the_architecture_page_names_files_that_exist():
    paths = re.findall(r"`([\w/]+/|[\w/]+\.py)`", (DOCS / "architecture.md").read_text())
    folders = [DOCS.parent / name for name in ("", "host", "locate")]
    assert [path for path in paths if not any((each / path).exists() for each in folders)] == []


def _anchors(page):
    prose = re.sub(r"^```.*?^```", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_to_sections_find_their_heading(page):
    links = re.findall(r"\]\(([^):#]*)#([^)]+)\)", page.read_text())
    assert [
        link for link in links if link[1] not in _anchors(page.parent / (link[0] or page.name))
    ] == []
