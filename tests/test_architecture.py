"""What import-linter cannot see: names of families in shared code, and the page's paths."""

import ast
import re

import pytest

from hilbench.config.families import all_profiles
from hilbench.families import BUILT_IN_FAMILIES
from tests.docs.pages import ROOT

PACKAGE = ROOT / "hilbench"
HOMES = {PACKAGE / "families" / place.split(".")[2] for place in BUILT_IN_FAMILIES.values()}
NAMES = {*BUILT_IN_FAMILIES, *(profile.name for profile in all_profiles(plug_ins=False))}


def branches(source):
    """The lines that compare or match something with a family's or a profile's name."""
    for node in ast.walk(ast.parse(source)):
        tests_a_prefix = isinstance(node, ast.Call) and re.search(
            r"\.(startswith|endswith)$", ast.unparse(node.func)
        )
        if isinstance(node, ast.Compare | ast.MatchValue) or tests_a_prefix:
            texts = [part.value for part in ast.walk(node) if isinstance(part, ast.Constant)]
            if any(text in NAMES or text in ("paper", "paper-", "mobile-") for text in texts):
                yield node.lineno


@pytest.mark.parametrize(
    "line", ['kind == "wifi"', 'kind in ("zp", "x")', 'profile.startswith("paper-")']
)
def test_a_branch_is_seen(line):
    assert list(branches(line)) == [1]


def test_no_shared_module_branches_on_a_familys_name():
    shared = [path for path in PACKAGE.rglob("*.py") if HOMES.isdisjoint(path.parents)]
    assert len(shared) > 200
    assert [(path.name, line) for path in shared for line in branches(path.read_text())] == []


def test_the_architecture_page_names_every_package_and_only_files_that_exist():
    page = (ROOT / "docs/reference/architecture.md").read_text()
    packages = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    assert all(f"`{name}`" in page for name in packages)
    assert all(f"`{home.name}/`" in page for home in HOMES)
    for path in re.findall(r"`([\w/]+(?:\.py|/))`", page):
        assert any((folder / path).exists() for folder in (ROOT, PACKAGE, PACKAGE / "families"))
