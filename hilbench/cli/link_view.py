"""A link on the terminal: a live line while it runs, and its summary afterwards."""

import contextlib
import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from hilbench.core.units import without_noise_db

if TYPE_CHECKING:
    from hilbench.core.events import Event, Status
    from hilbench.core.soundings import Sounding
    from hilbench.core.summary import Listing, Score, Summary

_REDRAW_S, _PIPED_REDRAW_S = 0.1, 1.0


class Bar:
    """How far through a recording a replay is.

    >>> bar = Bar()
    >>> bar(3, 10)
    >>> print(bar)
    [###-------] 30%
    """

    share: float | None = None

    def __call__(self, done: float, total: float | None) -> None:
        self.share = min(done / total, 1) if total else None

    def __str__(self) -> str:
        return "" if self.share is None else f"[{'#' * int(10 * self.share):-<10}] {self.share:.0%}"


@contextlib.contextmanager
def live_line(bar: Bar | None = None) -> Iterator[Callable[["Event"], None]]:
    """Yield a listener. It draws on its own thread, so a busy screen holds nothing up."""
    import threading

    from hilbench.core.events import Sounded, Status

    terminal, done = sys.stderr.isatty(), threading.Event()
    latest: list[tuple[Status, list[Sounding]]] = []
    heard: dict[int, Sounding] = {}

    def listen(event: "Event") -> None:
        if type(event) is Sounded:
            heard[event.sounding.cell] = event.sounding
        elif type(event) is Status:
            latest[:] = [(event, [heard[cell] for cell in event.cells or ()])]

    def draw() -> None:
        shown = ""
        with contextlib.suppress(OSError):
            while not done.wait(_REDRAW_S if terminal else _PIPED_REDRAW_S):
                status = status_line(*latest.pop()) if latest else None
                if status or (bar and bar.share is not None):
                    shown = status or shown
                    line = f"{bar or ''}  {shown}".strip()
                    width = shutil.get_terminal_size().columns - 1
                    sys.stderr.write(f"\r{line[:width]}\x1b[K" if terminal else f"{line}\n")
                    sys.stderr.flush()
            sys.stderr.write("\r\x1b[K" if terminal else "")

    thread = threading.Thread(target=draw, name="hilbench-screen", daemon=True)
    thread.start()
    try:
        yield listen
    finally:
        done.set()
        thread.join(1)


def status_line(status: "Status", heard: Sequence["Sounding"] = ()) -> str:
    totals, snr_db = status.totals, status.interval.snr_db
    parts = [f"{status.time_s:.1f} s", "locked" if status.locked else "searching"]
    called = totals.scheduled_frames or "frames"
    if status.cells is not None and not totals.scheduled_frames:
        parts += [_cells_text(heard)] if heard else []
        snr_db = None  # each cell has its own
    else:
        parts.append(f"{totals.frames_received:,} {called}, {totals.frames_lost:,} lost")
    if totals.scheduled_frames and totals.fer_interval:
        parts.append(f"loss {_brief_rate(totals.fer, totals.fer_interval)}")
    if totals.ber_interval:
        rate = _brief_rate(totals.ber, totals.ber_interval)
        parts.append(f"BER {rate} {totals.bit_errors:,}/{totals.bits:.1e}")
    if snr_db is not None:
        parts.append(f"SNR {snr_db:.1f} dB")
    causes = [finding.code for finding in totals.findings if finding.severity == "cause"]
    return "  ".join([*parts, *causes[:1]])


def _cells_text(heard: Sequence["Sounding"]) -> str:
    """The strongest in full, as far as it is known, and the others by their identities."""
    first, others = heard[0], [str(other.cell) for other in heard[1:]]
    estimates = (
        ("{:.0f} dBFS", first.level_dbfs),
        ("SNR {:.0f} dB", first.snr_db),
        ("{:.0f} Hz", first.doppler_hz),
        ("{:.2f} us", first.delay_spread_us),
    )
    known = ", ".join(text.format(value) for text, value in estimates if value is not None)
    return f"cell {first.cell}: {known}" + (f"  also {', '.join(others)}" if others else "")


def _brief_rate(rate: float | None, interval: tuple[float, float]) -> str:
    low, high = interval
    return f"{rate:.1e} [{low:.1e}, {high:.1e}]" if rate else f"< {high:.1e}"


def rate_text(errors: int, trials: int, interval: tuple[float, float], what: str) -> str:
    """
    >>> rate_text(0, 1000, (0, 0.004), "bits")
    'below 4.0e-03 (95%), no errors in 1,000 bits'
    """
    if not errors:
        return f"below {interval[1]:.1e} (95%), no errors in {trials:,} {what}"
    ends = f"{interval[0]:.1e} to {interval[1]:.1e}"
    return f"{errors / trials:.2e} (95%: {ends}), {errors:,} errors in {trials:,} {what}"


def print_summary(summary: "Summary") -> None:
    from hilbench.reports.faults import findings

    rows: list[tuple[str, str]] = []
    own = [
        f"{'' if at else table.title:<11} {line}"
        for table in summary.own_tables()
        for at, line in enumerate(table_lines(table))
    ]
    if (own := own + summary.own_lines()) or summary.scheduled_frames:
        print(*own, sep="\n", end="\n" * bool(own))
        rows += _loss_rows(summary)
        rows += _stream_rows(summary)
    elif summary.samples_sent and not summary.samples:
        frames = "" if summary.frames_sent is None else f"{summary.frames_sent:,} frames, "
        rows.append(("Sent", f"{frames}{summary.samples_sent:,} samples"))
    else:
        rows += [row for score in (summary, *summary.compared) for row in _score_rows(score)]
        rows += _stream_rows(summary)
    rows += _power_rows(summary)
    rows += [("Found", line) for line in findings(summary)]
    rows += [
        (
            "Diagnosis" if finding.severity == "cause" else "Note",
            f"{finding.sentence} [{finding.code}]",
        )
        for finding in summary.findings
    ]
    print(*(f"{label:<12}{text}" for label, text in rows), sep="\n")


def table_lines(table: "Listing") -> list[str]:
    """Without its title.

    >>> from hilbench.core.summary import Listing
    >>> table_lines(Listing("Cells", ["Cell", "Ports"], [["7", "2"]]))
    ['Cell  Ports', '7     2']
    """
    if not table.rows:
        return ["none"]
    rows = [table.headings, *table.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _loss_rows(summary: "Summary") -> Iterator[tuple[str, str]]:
    if not (called := summary.scheduled_frames):
        return
    for score in (summary, *summary.compared):
        yield "Receiver", score.receiver
        yield called.capitalize(), f"{score.frames_received:,} good, {score.frames_lost:,} lost"
        if score.fer_interval:
            low, high = score.fer_interval
            rate = f"{score.fer:.2e} (95%: {low:.1e} to {high:.1e})"
            yield "Loss rate", rate if score.frames_lost else f"below {high:.1e} (95%)"


def _score_rows(score: "Score") -> Iterator[tuple[str, str]]:
    yield "Receiver", score.receiver
    yield "Frames", f"{score.frames_received:,} received, {score.frames_lost:,} lost"
    if score.ber_interval:
        yield "BER", rate_text(score.bit_errors, score.bits, score.ber_interval, "bits")
    if score.frames_lost and score.ber_with_losses is not None:
        rate = f"{score.ber_with_losses:.2e}"
        if score.ber_with_losses_interval:
            rate += " (95%: {:.1e} to {:.1e})".format(*score.ber_with_losses_interval)
        yield "With losses", f"{rate}, half of each lost frame's bits wrong"
    if score.raw_ber_interval:
        raw = score.raw_bit_errors or 0, score.raw_bits or 0
        yield "Raw BER", rate_text(*raw, score.raw_ber_interval, "bits")
    if score.fer_interval:
        frames = score.frame_errors + score.frames_lost, score.frames_expected
        yield "FER", rate_text(*frames, score.fer_interval, "frames")
    if score.undetected_frame_errors:
        passed = f"{score.undetected_frame_errors:,} frames passed their CRC"
        yield "Undetected", f"{passed}, but do not hold the expected payload"
    if score.goodput_bps is not None and score.goodput_interval:
        kilobits = (bps / 1e3 for bps in (score.goodput_bps, *score.goodput_interval))
        yield "Goodput", "{:,.1f} kb/s (95%: {:,.1f} to {:,.1f})".format(*kilobits)
    if score.evm_known_db is not None:
        yield "Known EVM", f"{score.evm_known_db:.1f} dB, against the symbols that were sent"


def _power_rows(summary: "Summary") -> Iterator[tuple[str, str]]:
    if summary.tx_dbm is not None:
        yield "TX power", f"{summary.tx_dbm:+.1f} dBm"
    if summary.level_dbm is not None:
        level = f"{summary.level_dbm:+.1f} dBm with the noise"
        if summary.snr_db is not None and not summary.own_lines():  # others send in bursts
            signal_dbm = without_noise_db(summary.level_dbm, summary.snr_db)
            level += f", {signal_dbm:+.1f} dBm without"
        yield "RX level", level
    if summary.dbm_rests_on:
        yield "dBm basis", summary.dbm_rests_on


def _stream_rows(summary: "Summary") -> Iterator[tuple[str, str]]:
    estimates = (
        ("SNR {:.1f} dB", summary.snr_db),
        ("EVM {:.1f} dB", summary.evm_db),
        ("Doppler {:.0f} Hz", summary.doppler_hz),
        ("carrier {:+.0f} Hz", summary.cfo_hz),
        ("clock {:+.1f} ppm", summary.sco_ppm),
        ("level {:.1f} dBFS", summary.level_dbfs),
    )
    if known := [text.format(value) for text, value in estimates if value is not None]:
        yield "Estimates", ", ".join(known)
    lost = f"{summary.samples_lost:,} lost" + (
        f" in {len(summary.gaps):,} gaps" if summary.gaps else ""
    )
    early = ", interrupted" if summary.interrupted else ""
    yield "Samples", f"{summary.samples:,} in {summary.seconds:.2f} s, {lost}{early}"
