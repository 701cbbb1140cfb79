"""A suite's results as JUnit XML, which CI servers display."""

import socket
from collections.abc import Sequence
from xml.etree import ElementTree  # only writes: nothing is parsed with it

from hilbench import __version__
from hilbench.core.results import CaseResult, SuiteResult, UsedRadio
from hilbench.core.text import printable

_TAGS = {"fail": "failure", "bench fault": "error", "inconclusive": "skipped"}


def junit_xml(result: SuiteResult) -> bytes:
    cases = list(result.cases)
    if result.error is not None:  # servers show only what a test case holds
        cases.append(CaseResult(result.name, result.verdict, result.error))
    tags = [*map(_tag, result.cases)] + ["error"] * (result.error is not None)
    totals = {
        "name": result.name,
        "tests": len(cases),
        "failures": tags.count("failure"),
        "errors": tags.count("error"),
        "time": round(sum(case.wall_seconds for case in cases), 3),
    }
    root = ElementTree.Element("testsuites", _texts(totals))
    about = {"timestamp": result.started[:19], "hostname": socket.gethostname()}
    suite = _add(root, "testsuite", **totals, **about, skipped=tags.count("skipped"))
    _add_properties(suite, {"hilbench": __version__, "notes": result.notes})
    for case, tag in zip(cases, tags, strict=True):
        element = _add(suite, "testcase", name=case.name, classname=result.name)
        element.set("time", f"{case.wall_seconds:.3f}")
        _add_properties(element, properties(case))
        details = printable("\n".join(case.details()))
        if tag:
            _add(element, tag, type=case.verdict, message=case.reason).text = details
        _add(element, "system-out").text = details
        _add_warnings(element, case.warnings)
    _add_warnings(suite, result.warnings)
    ElementTree.indent(root)
    xml: bytes = ElementTree.tostring(root, "utf-8", xml_declaration=True)
    return xml + b"\n"


def properties(case: CaseResult) -> dict[str, object]:
    findings = case.summary.findings if case.summary else []
    found = {
        "verdict": case.verdict,
        **radio_properties(case.radios),
        "signal_seconds": case.seconds,
        **{check.quantity: check.measured for check in case.checks},
        "findings": " ".join(finding.code for finding in findings),
        "notes": case.notes,
        "folder": case.folder,
        "recording": case.recording,
    }
    return {name: value for name, value in found.items() if value not in (None, "")}


def radio_properties(radios: Sequence[UsedRadio]) -> dict[str, object]:
    """The receiver's are `radio`, and so on. Those of another that transmits are `tx_radio`."""
    if not radios:
        return {}
    found: dict[str, object] = {"hardware": str(all(radio.hardware for radio in radios)).lower()}
    ends = {"radio": radios[-1]}
    if radios[0].uri != radios[-1].uri:
        ends["tx_radio"] = radios[0]
    for name, radio in ends.items():
        found |= {name: radio.uri, f"{name}_model": radio.model, f"{name}_serial": radio.serial}
    return {name: value for name, value in found.items() if value}


def _tag(case: CaseResult) -> str | None:
    """Servers count a skipped test as green, which a job that was stopped must never be."""
    if case.interrupted and case.verdict == "inconclusive":
        return "error"
    return _TAGS.get(case.verdict)


def _add_warnings(parent: ElementTree.Element, warnings: Sequence[str]) -> None:
    if warnings:
        _add(parent, "system-err").text = printable("\n".join(f"Warning: {w}" for w in warnings))


def _add_properties(parent: ElementTree.Element, values: dict[str, object]) -> None:
    element = _add(parent, "properties")
    for name, value in values.items():
        _add(element, "property", name=name, value=value)


def _add(parent: ElementTree.Element, tag: str, **attributes: object) -> ElementTree.Element:
    return ElementTree.SubElement(parent, tag, _texts(attributes))


def _texts(attributes: dict[str, object]) -> dict[str, str]:
    return {name: printable(str(value)) for name, value in attributes.items()}
