"""A watched run in words, the same in the terminal and in the browser."""

from collections.abc import Iterator

from hilbench.core.events import Status
from hilbench.core.summary import Finding, Listing, Score
from hilbench.reports.diagnosis import diagnosis
from hilbench.reports.faults import findings
from hilbench.reports.monitor.board import Snapshot, Watched
from hilbench.telemetry.fix import format_utc


def title(run: Watched) -> str:
    return run.name or run.folder or f"Run {run.run}"


def about(run: Watched) -> list[str]:
    """What tells this run from others: its folder, its start and its main settings."""
    parts = [f"Folder {run.folder}"] if run.folder else []
    if run.started_utc is not None and (started := format_utc(run.started_utc)):
        parts.append(f"Started {started[:10]} {started[11:19]} UTC")
    return [*parts, ", ".join(run.settings)] if run.settings else parts


def readings(run: Watched) -> dict[str, str]:
    """Counts are totals of the whole run; estimates are of its latest sixth of a second."""
    if (status := run.status) is None:
        return {}
    totals = status.totals
    recent = totals if run.has_ended else status.interval
    called = totals.scheduled_frames or "frames"
    shown = {
        "Signal time": f"{totals.seconds:,.1f} s",
        called.capitalize(): f"{totals.frames_received:,}",
        f"Lost {called}": f"{totals.frames_lost:,}",
        "Lost samples": f"{totals.samples_lost:,}",
        "Level": _known(recent.level_dbfs, "{:.1f} dBFS"),
        "SNR": _known(recent.snr_db, "{:.1f} dB"),
        "EVM": f"{_known(recent.evm_db, '{:.1f} dB')} ({totals.receiver})",
        "Known EVM": f"{_known(recent.evm_known_db, '{:.1f} dB')} ({totals.receiver})",
        "Carrier offset": _known(recent.cfo_hz, "{:+z,.0f} Hz"),
        "Doppler": _known(recent.doppler_hz, "{:,.0f} Hz"),
        "Headroom": _known(status.headroom, "{:.0%}"),
    }
    if run.measure != "BER":  # nobody knows the symbols that others send
        del shown["Known EVM"]
        if recent.evm_db is None:
            del shown["EVM"]
    if not run.measure:  # each cell has its own
        for name in ("Frames", "Lost frames", "SNR", "Doppler"):
            del shown[name]
    if run.has_gps and not run.has_ended:
        shown["Speed"] = _speed(run, status)
    return shown


def _speed(run: Watched, status: Status) -> str:
    if run.position:
        return _known(run.position.speed_kmh, "{:.0f} km/h")
    return "–" if status.has_fix else "No fix"  # a late joiner has yet to hear the position


def error_rates(run: Watched) -> list[tuple[str, str, str, str]]:
    """For each receiver: its name, the rate of `run.measure`, its interval and its counts."""
    if not (run.status and run.measure):
        return []
    totals = run.status.totals
    scores, called = (totals, *totals.compared), totals.scheduled_frames
    return [_loss_rate(score, called) if called else _error_rate(score) for score in scores]


def cells(run: Watched) -> Listing | None:
    """Those that are heard now, or were at the end. None where the link sounds nothing."""
    if run.status is None or run.status.cells is None:
        return None
    rows = [
        [
            str(cell.cell),
            _known(cell.level_dbfs, "{:.1f} dBFS"),
            _known(cell.snr_db, "{:.1f} dB"),
            _known(cell.doppler_hz, "{:,.0f} Hz"),
            _known(cell.delay_spread_us, "{:.2f} µs"),
            _known(cell.cfo_hz, "{:+z,.0f} Hz"),
        ]
        for cell in run.cells
    ]
    title = "Cells at the end" if run.has_ended else "Cells"
    return Listing(title, ["Cell", "Level", "SNR", "Doppler", "Delay spread", "Offset"], rows)


def outcome(run: Watched) -> str:
    """The main receiver's result in one line, for a run that is folded away."""
    if run.status is None:
        return ""
    if not run.measure:
        return f"Cells heard last: {', '.join(str(cell.cell) for cell in run.cells) or 'none'}"
    name, *parts = error_rates(run)[0]
    return f"{name} {run.measure} {', '.join(filter(None, parts))}"


def _loss_rate(score: Score, called: str) -> tuple[str, str, str, str]:
    if score.fer_interval is None:
        return score.receiver, "–", "", f"no {called} counted"
    low, high = score.fer_interval
    rate = f"{score.fer:.2e}" if score.fer else f"< {high:.1e}"
    counts = f"{score.frames_lost:,} of {score.frames_expected:,} {called} lost"
    return score.receiver, rate, f"95%: {low:.1e} to {high:.1e}", counts


def _error_rate(score: Score) -> tuple[str, str, str, str]:
    if score.ber_interval is None:
        return score.receiver, "–", "", "no bits scored"
    low, high = score.ber_interval
    rate = f"{score.ber:.2e}" if score.ber else f"< {high:.1e}"
    counts = f"{score.bit_errors:,} errors in {score.bits:,} bits"
    if score.frames_lost and score.ber_with_losses is not None:
        counts += f"; {score.ber_with_losses:.1e} with lost frames"
    return score.receiver, rate, f"95%: {low:.1e} to {high:.1e}", counts


def found(run: Watched) -> list[str]:
    """The faults that the run has found so far."""
    return findings(run.status.totals) if run.status else []


def diagnosed(run: Watched) -> list[Finding]:
    """Of the last second or so; after the end, of the whole run."""
    return diagnosis(run.status.totals) if run.status else []


def alerts(run: Watched) -> Iterator[str]:
    """What is wrong with the monitor's own knowledge of the run."""
    if run.state == "stale":
        yield f"Stale: nothing has come for {run.age_s:,.0f} s. These are its last values."
    if run.missed:
        yield f"{run.missed:,} messages were missed. The totals are whole; the curves have holes."


def notices(snapshot: Snapshot) -> Iterator[str]:
    for endpoint in snapshot.silent:
        yield f"Waiting for a run on {endpoint}. Start one with --publish."
    for endpoint, count in snapshot.unreadable.items():
        yield f"{count:,} messages from {endpoint} were not events that this hilbench knows."


def _known(value: float | None, form: str) -> str:
    return "–" if value is None else form.format(value)
