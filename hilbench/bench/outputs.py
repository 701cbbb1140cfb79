"""Everywhere that a run's results go, opened and closed together."""

import contextlib
import os
import pkgutil
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from types import TracebackType
from typing import Self

import numpy as np

from hilbench.bench.payload_file import PayloadFile
from hilbench.bench.recording import TroubleMarker, open_recorder
from hilbench.bench.run_folder import RunFolder, check_run_folder
from hilbench.bench.stored_link import StoredLink
from hilbench.config import Settings
from hilbench.config.families import all_profiles, family_of
from hilbench.config.link import link_parts
from hilbench.core.claims import claimed_file, claimed_folder
from hilbench.core.errors import ConfigError, HilbenchError
from hilbench.core.events import Event
from hilbench.core.files import PathLike, is_standard_output, refuse_to_overwrite
from hilbench.core.summary import Finding, Summary
from hilbench.families.base import Export, ExportRequest
from hilbench.families.frames import Frames
from hilbench.link.loop import Link
from hilbench.telemetry.gpsd import Gpsd
from hilbench.telemetry.publisher import Publisher

Listener = Callable[[Event], None]


def protect_inputs(output: PathLike | None, inputs: Iterable[PathLike | None]) -> None:
    """Not even --force may overwrite what is being read."""
    for source in inputs:
        with contextlib.suppress(OSError, ValueError):
            if output and source and Path(output).expanduser().samefile(Path(source).expanduser()):
                raise ConfigError(f"{os.fspath(output)} is also an input. Choose another name.")


def check_outputs(settings: Settings, inputs: Sequence[PathLike] = ()) -> None:
    """Refuse before anything has been created."""
    run = settings.run
    if run.out:
        check_run_folder(Path(run.out).expanduser(), run.force)
    if _fills_in_losses(settings):
        if not family_of(settings).transmits:
            raise ConfigError(
                f"The profile {settings.profile} has no payload of a fixed length, so it takes no "
                "--payload-out. "
                f"Use {' or '.join(map(_flag, family_of(settings).exports)) or 'its events'}."
            )
        protect_inputs(run.payload_out, [run.payload, *inputs])
        if not is_standard_output(run.payload_out):
            refuse_to_overwrite(Path(run.payload_out or "").expanduser(), run.force)
    for export, request in _exports(settings):
        protect_inputs(request.path, [run.payload, settings.channel.model, *inputs])
        export.check(request)
    protect_inputs(run.record, [run.payload, *inputs])


@contextlib.contextmanager
def _claimed(settings: Settings, records: bool) -> Iterator[None]:
    """Keep other jobs out of everything that the run writes."""
    run = settings.run
    files = [name for name in (run.payload_out, run.channel_out, run.pcap) if name != "-"]
    if records and run.record and run.record != "-":
        files.append(run.record.replace(".sigmf-data", ".sigmf-meta"))  # both name one recording
    with contextlib.ExitStack() as claims:
        if run.out:
            claims.enter_context(claimed_folder(Path(run.out).expanduser()))
        for name in dict.fromkeys(filter(None, files)):
            claims.enter_context(claimed_file(Path(name).expanduser()))
        yield


def _fills_in_losses(settings: Settings) -> bool:
    """Whether --payload-out is asked for, and the family has no export of its own for it."""
    return bool(settings.run.payload_out) and "payload_out" not in family_of(settings).exports


def _exports(
    settings: Settings, stop: threading.Event | None = None
) -> Iterator[tuple[type[Export], ExportRequest]]:
    """The files that the family itself is asked to write."""
    for key in ("channel_out", "pcap", "payload_out"):
        path = getattr(settings.run, key)
        if not path or (key == "payload_out" and _fills_in_losses(settings)):
            continue
        parts = link_parts(settings)
        if key not in parts.family.exports or settings.radio.tx_only:
            writers = (p.family.exports[key] for p in all_profiles() if key in p.family.exports)
            needs = dict.fromkeys(pkgutil.resolve_name(writer).needs for writer in writers)
            raise ConfigError(f"{_flag(key)} needs {', or '.join(needs)}.")
        request = ExportRequest(
            path=path,
            force=settings.run.force,
            parameters=parts.params,
            sample_rate=settings.radio.sample_rate,
            frequency=settings.radio.frequency,
            stop=stop,
        )
        yield pkgutil.resolve_name(parts.family.exports[key]), request


def _flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


class _Exporting:
    """Gives an export the main receiver's frames, and stops the run if its reader quits."""

    def __init__(self, export: Export, path: str, stop: threading.Event) -> None:
        self._export, self._stop = export, stop
        self._name = "standard output" if is_standard_output(path) else path
        self.findings: list[Finding] = []

    def __call__(self, frames: Frames, errors: np.ndarray | None) -> None:
        if frames.receiver or self.findings:
            return
        try:
            self._export(frames)
        except BrokenPipeError:
            sentence = f"The program that read {self._name} has quit, so the run ended there."
            self.findings = [Finding(code="reader-quit", sentence=sentence, severity="note")]
            self._stop.set()


class Outputs:
    """Attaches the run folder, ZMQ, the recording, the files of frames and a listener to a link.

    If an error ends the `with` block, the totals so far are still written, marked incomplete.
    Only a live run records: it gives the link's description as `stored`, and feeds `recorder`.
    `stop` is the run's own, which is set if the reader of an export quits.

    Attributes:
        amend: adds to the final summary, however the run ends.
    """

    def __init__(
        self,
        link: Link,
        settings: Settings,
        on_event: Listener | None,
        source: str | None = None,
        stored: StoredLink | None = None,
        stop: threading.Event | None = None,
    ) -> None:
        stop = stop or threading.Event()
        self._link, self._finished, run = link, False, settings.run
        self.amend: Callable[[Summary], None] = lambda summary: None
        self.folder = self.recorder = self._payload = None
        self._exporting: list[_Exporting] = []
        with contextlib.ExitStack() as stack:
            if run.publish:
                link.sinks.append(stack.enter_context(contextlib.closing(Publisher(run.publish))))
            if run.gpsd and source is None:  # a replay is not where its recording was
                stack.enter_context(contextlib.closing(Gpsd(run.gpsd, link.statuses.fixes.append)))
            stack.enter_context(_claimed(settings, records=stored is not None))
            check_outputs(settings)  # again: another job may have come and gone meanwhile
            if run.record and stored:
                self.recorder = open_recorder(run.record, settings, stored)
                stack.enter_context(self.recorder)
                frame = link.frame_samples or 1, 8 * (link.payload_bytes or 0)
                link.sinks.append(TroubleMarker(self.recorder, settings.radio.sample_rate, *frame))
            if on_event:
                link.sinks.append(lambda events: tell(on_event, events))
            if run.out:
                self.folder = RunFolder(Path(run.out).expanduser(), settings, source)
                link.sinks.append(stack.enter_context(contextlib.closing(self.folder)))
            if run.payload_out and _fills_in_losses(settings):
                path = Path(run.payload_out).expanduser()
                self._payload = PayloadFile(path, link.payload_bytes or 0)
                link.on_frames.append(stack.enter_context(contextlib.closing(self._payload)))
            for export, request in _exports(settings, stop):
                writer = stack.enter_context(contextlib.closing(export(request)))
                self._exporting.append(_Exporting(writer, request.path, stop))
            link.on_frames += self._exporting
            self._stack = stack.pop_all()

    def finish(self, last_word: Callable[[Summary], None] | None = None) -> Summary:
        def amend(summary: Summary) -> None:
            self.amend(summary)
            if last_word:
                last_word(summary)
            for export in self._exporting:
                summary.set_findings([*summary.findings, *export.findings])

        self._finished = True
        summary = self._link.finish(amend)
        if self._payload:
            self._payload.pad(summary.frames_expected)
        return summary

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        def mark(summary: Summary) -> None:
            summary.complete = False
            ended = Finding(code="ended-early", sentence=f"The run ended early: {error}")
            summary.set_findings([ended, *summary.findings])

        try:
            if isinstance(error, HilbenchError | OSError) and not self._finished:
                with contextlib.suppress(HilbenchError):  # the first error is the one to show
                    self.finish(mark)
        finally:
            self._stack.__exit__(kind, error, trace)


def tell(listener: Listener, events: Sequence[Event]) -> None:
    for event in events:
        listener(event)
