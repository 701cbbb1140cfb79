"""Measures a sweep's points one after the other, with the radios and instruments held."""

import contextlib
import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from hilbench.core.errors import BenchFault
from hilbench.core.points import shown
from hilbench.link.air import stop_on_signals
from hilbench.link.air.checks import check_radios
from hilbench.link.air.instruments import radios_locked
from hilbench.studies.cases import Case
from hilbench.studies.on_radio.point_run import PointRun
from hilbench.studies.plan import Plan
from hilbench.studies.tally import Progress

log = logging.getLogger("hilbench")


class RadioBench:
    """A signal ends its point in good order, and is then raised as `KeyboardInterrupt`.

    Attributes:
        used: whether it has measured anything.
    """

    def __init__(self, plan: Plan, workers: int | None, stop: threading.Event) -> None:
        self._plan, self._workers, self._stop = plan, workers, stop
        self._retuned_hz: dict[Any, float] = {}  # for the points that share a carrier offset
        self.used = False

    def count(
        self, cases: Sequence[Case], progress: list[Progress], on_step: Callable[[float], None]
    ) -> None:
        shares = [done.share_done(case) for done, case in zip(progress, cases, strict=True)]
        for place, case in enumerate(cases):

            def keep(grown: Progress, place: int = place) -> None:
                progress[place], shares[place] = grown, grown.share_done(cases[place])
                on_step(sum(shares) / len(shares))

            if shares[place] < 1:
                axes = ", ".join(f"{name} {shown(case.values[name])}" for name in self._plan.axes)
                log.info("Point %d of %d%s.", place + 1, len(cases), f": {axes}" if axes else "")
            while shares[place] < 1:
                self._run(case, progress[place], keep, self._radios(case, cases, progress))

    def _radios(
        self, case: Case, cases: Sequence[Case], progress: Sequence[Progress]
    ) -> list[str] | None:
        """Those that have answered at this case's addresses so far."""
        for other, done in zip(cases, progress, strict=True):
            if done.readings and _addresses(other) == _addresses(case):
                return done.readings.radios
        return None

    def _run(
        self,
        case: Case,
        earlier: Progress,
        keep: Callable[[Progress], None],
        radios: list[str] | None,
    ) -> None:
        settings, batches = case.setup.settings, [earlier.batches]
        carrier = _addresses(case), settings.radio.frequency, settings.channel.cfo_hz

        def note(grown: Progress) -> None:
            batches.append(grown.batches)
            keep(grown)

        retuned_hz, self.used = self._retuned_hz.get(carrier), True
        run = PointRun(
            case, earlier, note, retuned_hz=retuned_hz, radios=radios, workers=self._workers
        )
        ending = run.run(self._stop)
        if self._stop.is_set():
            raise KeyboardInterrupt
        if ending == "far off":  # retuning within a run would cost it frames
            log.info("The carrier is %+.0f Hz off. The receiver moves there.", run.far_off_hz)
            self._retuned_hz[carrier] = run.far_off_hz
        elif ending == "overload" and batches[-1] == earlier.batches:
            raise BenchFault(
                "The host could not decode one batch of frames in time. Free the processor, pass "
                "--workers, raise radio.queue_seconds, or lower the sample rate."
            )
        elif ending == "overload":
            log.info("The host has fallen behind the radio. The point goes on in a new run.")


def _addresses(case: Case) -> tuple[Any, ...]:
    radio = case.setup.settings.radio
    return radio.uri, radio.tx_uri, radio.rx_uri, radio.rx_only


@contextlib.contextmanager
def radio_bench(plan: Plan, workers: int | None, finished: bool = False) -> Iterator[RadioBench]:
    """Every point is checked on the radios first, unless all of them have been `finished`."""
    links = [case.setup.settings for case in plan.cases]
    with radios_locked(links), stop_on_signals() as stop:
        if not finished:
            check_radios(links)
        if stop.is_set():
            raise KeyboardInterrupt
        yield RadioBench(plan, workers, stop)
