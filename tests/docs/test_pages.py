"""Every page's links lead somewhere, and its commands have the flags that it says."""

import re
import shlex

import pytest
import typer

from hilbench.cli.app import build_app
from tests.docs.pages import PAGES, ROOT, commands

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def links(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text()):
        name, _, anchor = target.partition("#")
        yield (page.parent / name).resolve() if name else page, anchor


@every_page
def test_links_lead_somewhere(page):
    for path, anchor in links(page):
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


def test_the_readme_lists_every_page():
    listed = {path for path, _ in links(ROOT / "README.md")}
    assert set(ROOT.glob("docs/**/*.md")) - listed == set()


def test_commands_parse():
    known = typer.main.get_command(build_app()).commands
    lines = [line for page in PAGES for kind in ("sh", "console") for line in commands(page, kind)]
    typed = [
        shlex.split(line.partition(" | ")[0])[1:] for line in lines if line.startswith("hilbench ")
    ]
    assert len(typed) > 50
    for name, *arguments in typed:
        known[name].make_context(name, arguments)
