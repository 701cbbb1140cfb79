"""The measured tables, and the command that regenerates them."""

import re
import subprocess
import sys

import pytest

from tests.docs.pages import ROOT
from tools.measurements import GENERATORS
from tools.measurements.__main__ import main
from tools.measurements.pages import FOLDER, marked_tables
from tools.measurements.scripts import output_of
from tools.measurements.tables import Generator

PAGE = """Before.

<!-- table: first -->

|Errors|
|---|
|{}|

<!-- end of table -->

<!-- table: second -->

|Rate|
|---|
|{}|

<!-- end of table -->

After.
"""


@pytest.fixture
def page(tmp_path, monkeypatch):
    """A page with two stale tables, of which the second is timed."""
    monkeypatch.setitem(GENERATORS, "first", Generator(lambda: [{"Errors": 1234}], timed=False))
    monkeypatch.setitem(GENERATORS, "second", Generator(lambda: [{"Rate": "5.0"}], timed=True))
    path = tmp_path / "page.md"
    path.write_text(PAGE.format("old", "old"))
    return path


def test_every_marked_table_has_a_generator_and_the_reverse():
    tables = marked_tables()
    assert sorted(table.name for table in tables) == sorted(GENERATORS)
    assert all(table.text for table in tables)


def test_every_other_table_says_why_it_is_not_regenerated():
    for path in set(FOLDER.glob("*.md")) - {FOLDER / "README.md"}:
        for line_before in re.findall(r"^(.*)\n\n\|", path.read_text(), re.MULTILINE):
            assert re.match(r"<!-- (table|not regenerated): \S", line_before), path.name


def test_a_small_table_regenerates_to_what_its_page_holds():
    # This one counts no bits, so it is the same on every processor.
    command = [sys.executable, "-m", "tools.measurements", "--check", "window-ratio"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "window-ratio: unchanged" in done.stdout


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ([], ("1,234", "5.0")),
        (["page"], ("1,234", "5.0")),
        (["first"], ("1,234", "old")),
        (["timed"], ("old", "5.0")),
    ],
)
def test_only_the_named_tables_are_rewritten(page, names, cells):
    assert main(names, page.parent) == 0
    assert page.read_text() == PAGE.format(*cells)


def test_a_check_shows_the_difference_and_writes_nothing(page, capsys):
    assert main(["--check"], page.parent) == 1
    assert "-|old|\n+|1,234|" in capsys.readouterr().out
    assert page.read_text() == PAGE.format("old", "old")
    page.write_text(PAGE.format("1,234", "old"))
    assert main(["--check"], page.parent) == 0  # a timed table is checked only when it is named


def test_a_failed_measurement_keeps_its_table_and_the_others_go_on(page, monkeypatch, capsys):
    monkeypatch.setitem(GENERATORS, "first", Generator(lambda: output_of("missing.py"), False))
    assert main([], page.parent) == 1
    assert "first: NOT MEASURED" in capsys.readouterr().out
    assert page.read_text() == PAGE.format("old", "5.0")


@pytest.mark.parametrize(
    ("names", "old", "new", "complaint"),
    [
        (["frist"], "", "", "named frist"),
        ([], "table: first", "table: third", "generates third"),
        ([], "<!-- end of table -->", "Prose.", "damaged marker"),
    ],
)
def test_bad_names_and_markers_are_refused(page, capsys, names, old, new, complaint):
    page.write_text(before := page.read_text().replace(old, new, 1))
    with pytest.raises(SystemExit, match="2"):
        main(names, page.parent)
    assert complaint in capsys.readouterr().err
    assert page.read_text() == before
