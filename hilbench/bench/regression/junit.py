"""A suite's results as JUnit XML, which CI servers display."""

import socket
from collections import Counter
from xml.etree import ElementTree  # only writes: nothing is parsed with it

from hilbench import __version__
from hilbench.bench.regression.limits import CaseResult, SuiteResult
from hilbench.core.text import printable

_TAGS = {"fail": "failure", "bench fault": "error", "inconclusive": "skipped"}


def junit_xml(result: SuiteResult) -> bytes:
    verdicts = Counter(case.verdict for case in result.cases)
    totals = {
        "name": result.name,
        "tests": len(result.cases),
        "failures": verdicts["fail"],
        "errors": verdicts["bench fault"],
        "time": round(sum(case.wall_seconds for case in result.cases), 3),
    }
    root = ElementTree.Element("testsuites", _texts(totals))
    about = {"timestamp": result.started[:19], "hostname": socket.gethostname()}
    suite = _add(root, "testsuite", **totals, **about, skipped=verdicts["inconclusive"])
    _add_properties(suite, {"hilbench": __version__, "notes": result.notes})
    for case in result.cases:
        element = _add(suite, "testcase", name=case.name, classname=result.name)
        element.set("time", f"{case.wall_seconds:.3f}")
        _add_properties(element, properties(case))
        details = printable("\n".join(case.details()))
        if tag := _TAGS.get(case.verdict):
            _add(element, tag, type=case.verdict, message=case.reason).text = details
        _add(element, "system-out").text = details
    ElementTree.indent(root)
    xml: bytes = ElementTree.tostring(root, "utf-8", xml_declaration=True)
    return xml + b"\n"


def properties(case: CaseResult) -> dict[str, object]:
    measured = {check.quantity: check.measured for check in case.checks}
    files = {"notes": case.notes, "folder": case.folder, "recording": case.recording}
    found = {"verdict": case.verdict, "signal_seconds": case.seconds, **measured, **files}
    return {name: value for name, value in found.items() if value not in (None, "")}


def _add_properties(parent: ElementTree.Element, values: dict[str, object]) -> None:
    element = _add(parent, "properties")
    for name, value in values.items():
        _add(element, "property", name=name, value=value)


def _add(parent: ElementTree.Element, tag: str, **attributes: object) -> ElementTree.Element:
    return ElementTree.SubElement(parent, tag, _texts(attributes))


def _texts(attributes: dict[str, object]) -> dict[str, str]:
    return {name: printable(str(value)) for name, value in attributes.items()}
