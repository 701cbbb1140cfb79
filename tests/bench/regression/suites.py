"""Pieces of suites, and what a CI server would make of their files."""

import json
from pathlib import Path

from defusedxml import ElementTree

from hilbench.bench.regression.limits import read_limits

CABLE = 'settings = { channel = "awgn", doppler = 0 }\n'
BRIEF = "seconds = 0.05\nlimits.ber = 0.3\n"  # 18 frames, which are enough for this limit
FILES = {"junit": "j.xml", "out": "o", "force": True}


def cases(*names):
    return "".join(f'[[case]]\nname = "{name}"\n{CABLE}' for name in names)


def limited(**typed):
    return read_limits({}, typed)


def checks_of(case):
    return {check.quantity: check for check in case.checks}


def results(folder="o"):
    return json.loads(Path(folder, "results.json").read_text())


def outcomes(path="j.xml"):
    """Each test case's tag and message. The totals must agree with them."""
    root, found = ElementTree.parse(path).getroot(), []
    for case in root.iter("testcase"):
        ends = [end for end in case if end.tag in ("failure", "error", "skipped")]
        found.append((ends[0].tag, ends[0].get("message")) if ends else ("pass", ""))
    tags = [tag for tag, _ in found]
    totals = [int(root.get(key)) for key in ("tests", "failures", "errors")]
    assert totals == [len(tags), tags.count("failure"), tags.count("error")]
    return found


def tags(path="j.xml"):
    return [tag for tag, _ in outcomes(path)]


def files_in(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in Path(folder).rglob("*")
        if path.is_file()
    }
