"""Finds the marked tables in the pages, and replaces them."""

import re
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
FOLDER = ROOT / "docs" / "measurements"

# The body holds table rows only, so that a lost end marker can never swallow prose.
MARKED = re.compile(
    r"^<!-- table: (?P<name>[\w-]+) -->\n\n(?P<body>(?:\|.*\n)*)\n<!-- end of table -->$",
    re.MULTILINE,
)


class MarkedTable(NamedTuple):
    name: str
    page: Path
    text: str


def marked_tables(folder: Path = FOLDER) -> list[MarkedTable]:
    """Those of the pages in the folder, and with the project's own folder those of the README."""
    tables = []
    for page in [*sorted(folder.glob("*.md")), *[ROOT / "README.md"] * (folder == FOLDER)]:
        text = page.read_text(encoding="utf-8")
        found = [MarkedTable(each["name"], page, each["body"]) for each in MARKED.finditer(text)]
        if len(found) != text.count("<!-- table:"):
            raise ValueError(
                f"{page} has a damaged marker. Write <!-- table: NAME -->, a blank line, the "
                "table, a blank line, and <!-- end of table -->."
            )
        tables += found
    return tables


def replace(table: MarkedTable, new_text: str) -> None:
    """The page is read again, so that edits made during a long measurement are kept."""
    page = table.page.read_text(encoding="utf-8")
    [found] = (each for each in MARKED.finditer(page) if each["name"] == table.name)
    start, end = found.span("body")
    table.page.write_text(page[:start] + new_text + page[end:], encoding="utf-8")
