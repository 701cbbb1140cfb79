"""A watched run in words, the same in the terminal and in the browser."""

from collections.abc import Iterator

from hilbench.core.events import Status
from hilbench.core.summary import Finding, Score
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
    shown = {
        "Signal time": f"{totals.seconds:,.1f} s",
        "Frames": f"{totals.frames_received:,}",
        "Lost frames": f"{totals.frames_lost:,}",
        "Lost samples": f"{totals.samples_lost:,}",
        "Level": _known(recent.level_dbfs, "{:.1f} dBFS"),
        "SNR": _known(recent.snr_db, "{:.1f} dB"),
        "EVM": f"{_known(recent.evm_db, '{:.1f} dB')} ({totals.receiver})",
        "Known EVM": f"{_known(recent.evm_known_db, '{:.1f} dB')} ({totals.receiver})",
        "Carrier offset": _known(recent.cfo_hz, "{:+z,.0f} Hz"),
        "Doppler": _known(recent.doppler_hz, "{:,.0f} Hz"),
        "Headroom": _known(status.headroom, "{:.0%}"),
    }
    if run.has_gps and not run.has_ended:
        shown["Speed"] = _speed(run, status)
    return shown


def _speed(run: Watched, status: Status) -> str:
    if run.position:
        return _known(run.position.speed_kmh, "{:.0f} km/h")
    return "–" if status.has_fix else "No fix"  # a late joiner has yet to hear the position


def error_rates(run: Watched) -> list[tuple[str, str, str, str]]:
    """For each receiver: its name, BER, interval and counts."""
    totals = run.status and run.status.totals
    return [_error_rate(score) for score in (totals, *totals.compared)] if totals else []


def outcome(run: Watched) -> str:
    """The main receiver's result in one line, for a run that is folded away."""
    if run.status is None:
        return ""
    name, *parts = _error_rate(run.status.totals)
    return f"{name} BER {', '.join(filter(None, parts))}"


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
