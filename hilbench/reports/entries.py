"""A report's runs and figures, as its page names and draws them."""

from collections.abc import Sequence
from typing import NamedTuple

from hilbench.plots.drive import LOOKS, Look
from hilbench.reports.diagnosis import Span, joined
from hilbench.reports.page import svg_uri
from hilbench.reports.stored_run import StoredRun

TIME_AXIS = "Signal time (s)"
MOST_POINTS = 400  # of a curve over time


class Picture(NamedTuple):
    title: str
    svg: bytes
    legend: Sequence[tuple[str, Look]] = ()
    shaded: bool = False  # whether outages shade it
    omissions: Sequence[str] = ()

    @property
    def uri(self) -> str:
        return svg_uri(self.svg)


class Entry(NamedTuple):
    """A run as the page names and draws it."""

    run: StoredRun
    rank: int  # from 0
    label: str  # short, and unlike any other's. Empty in a report of one run
    outages: list[Span]

    @property
    def number(self) -> int:
        return self.rank + 1

    @property
    def look(self) -> Look:
        return look_of(self.rank)

    @property
    def drawn_outages(self) -> list[Span]:
        """A day's drive may have thousands, too close together for a figure to part them."""
        return joined(self.outages, self.run.logged_s / MOST_POINTS)


def look_of(rank: int) -> Look:
    return LOOKS[rank % len(LOOKS)]
