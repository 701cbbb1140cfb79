"""The page of trends."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hilbench import __version__
from hilbench.core.quantities import MEASURED, shown, shown_limit
from hilbench.core.text import printable
from hilbench.plots.trend import Chart, Course, DateAxis, chart, strip
from hilbench.reports.page import templates
from hilbench.reports.trends.histories import History, Step
from hilbench.reports.trends.nights import CHECK_VERDICTS, Night
from hilbench.telemetry.fix import parse_utc

_ENDS = ("lower_limit", "upper_limit")


class Panel(NamedTuple):
    quantity: str
    title: str
    latest: str
    chart: Chart | None  # None: `latest` says it all


class Section(NamedTuple):
    number: int
    title: str
    history: History
    verdicts: Counter[str]
    absent: int  # nights of its suite, between its first and its last, that lack it
    is_new: bool
    is_gone: bool
    strip: dict[str, str]


def render_trends(
    nights: Sequence[Night],
    histories: Sequence[History],
    steps: Sequence[Step],
    warnings: Sequence[str],
) -> str:
    dated = [night.utc for night in nights if night.utc is not None]
    axis = DateAxis(dated[0], dated[-1], len(dated))
    sections = list(_sections(nights, histories, axis))
    by_key = {(s.history.suite, s.history.name, s.history.drivers): s for s in sections}
    rows = itertools.groupby(steps, lambda step: (step.file, step.suite, step.case, step.radio))
    environment = templates()
    environment.filters |= {"when": _when, "moved": _moved}
    page = environment.get_template("trends.html").render(
        suites=list(dict.fromkeys(history.suite for history in histories)),
        nights=nights,
        dated=[night for night in nights if night.utc is not None],
        sections=sections,
        step_rows=[(by_key[key[1:]], list(group)) for key, group in rows],
        warnings=warnings,
        axis=axis,
        panels=lambda history: [_panel(history, name, axis) for name in history.readings],
        version=__version__,
    )
    return printable(page)


def _sections(
    nights: Sequence[Night], histories: Sequence[History], axis: DateAxis
) -> Iterator[Section]:
    has_suites = len({history.suite for history in histories}) > 1
    radios = Counter((history.suite, history.name) for history in histories)
    without_cases = [night.utc for night in nights if night.utc is not None and not night.cases]
    for number, history in enumerate(histories, 1):
        title = f"{history.suite}: " * has_suites + history.name
        title += f", on {history.drivers}" * (radios[history.suite, history.name] > 1)
        of_suite = [n.utc or 0.0 for n in nights if n.cases and n.suite == history.suite]
        between = sum(history.utc[0] <= utc <= history.utc[-1] for utc in of_suite)
        kinds = np.array(["fault" if c.cut_short else c.verdict for c in history.cases])
        marks = {kind: history.utc[kinds == kind] for kind in (*CHECK_VERDICTS, "fault")}
        marks["unread"] = np.array(without_cases)
        yield Section(
            number=number,
            title=title,
            history=history,
            verdicts=Counter(kinds.tolist()),
            absent=max(between - len(history.nights), 0),
            is_new=history.utc[0] > of_suite[0],
            is_gone=history.utc[-1] < of_suite[-1],
            strip={kind: strip(axis, utc) for kind, utc in marks.items() if utc.size},
        )


def _panel(history: History, quantity: str, axis: DateAxis) -> Panel:
    known, readings = MEASURED[quantity], history.readings[quantity]
    title = f"{known.title} ({known.unit})" if known.unit else known.title
    values = readings["value"]
    measured = np.flatnonzero(~np.isnan(values))
    if not measured.size:
        return Panel(quantity, title, "limited, and never measured", None)
    last = readings[measured[-1]]
    lower, upper = (None if math.isnan(last[end]) else last[end] for end in _ENDS)
    limits = f"; {text}" if (text := shown_limit(quantity, lower, upper)) else ""
    failed = readings["verdict"] == CHECK_VERDICTS.index("fail")
    if known.scale == "count" and not values[measured].any() and not failed.any():
        return Panel(quantity, title, f"0 on all {len(measured):,} nights{limits}", None)
    latest = f"latest {shown(quantity, last['value'])}"
    if known.scale == "rate" and last["value"] == 0 and last["high"] > 0:
        latest = f"latest below {shown(quantity, last['high'])}"
    latest += ", cut short" * bool(history.cut_short[measured[-1]])
    course = Course(
        utc=history.utc,
        values=values,
        lows=readings["low"],
        highs=readings["high"],
        lower_limits=readings["lower_limit"],
        upper_limits=readings["upper_limit"],
        failed=failed,
        cut_short=history.cut_short,
        steps=[
            ((parse_utc(step.previous) + parse_utc(step.started)) / 2, step.confirmed)
            for step in history.steps
            if step.quantity == quantity
        ],
    )
    least_span = 4 * known.least_step
    return Panel(quantity, title, latest + limits, chart(axis, course, known.scale, least_span))


def _when(started: str) -> str:
    return started[:16].replace("T", " ") or "unknown"


def _moved(step: Step) -> str:
    known = MEASURED[step.quantity]
    before, after = (
        "no errors" if known.scale == "rate" and value == 0 else shown(step.quantity, value)
        for value in (step.before, step.after)
    )
    text = f"{known.title}: {before} to {after} {known.unit}".strip()
    if known.scale != "linear":
        return text
    size = shown(step.quantity, step.after - step.before)
    unit = "dB" if known.unit.startswith("dB") else known.unit
    return f"{text} ({'+' * (step.after > step.before)}{size} {unit})"
