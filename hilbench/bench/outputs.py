"""Everywhere that a run's results go, opened and closed together."""

import contextlib
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from types import TracebackType
from typing import Self

from hilbench.bench.payload_file import PayloadFile
from hilbench.bench.recording import TroubleMarker, open_recorder
from hilbench.bench.run_folder import RunFolder, check_run_folder
from hilbench.bench.stored_link import StoredLink
from hilbench.core.errors import ConfigError, HilbenchError
from hilbench.core.events import Event
from hilbench.core.files import PathLike, refuse_to_overwrite
from hilbench.core.settings import Settings
from hilbench.core.summary import Summary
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
    if run.payload_out:
        protect_inputs(run.payload_out, [run.payload, *inputs])
        refuse_to_overwrite(Path(run.payload_out).expanduser(), run.force)
    if run.channel_out:
        from hilbench.bench.channel_export import check_channel_export  # it loads SciPy

        protect_inputs(run.channel_out, [run.payload, settings.channel.model, *inputs])
        check_channel_export(settings, run.channel_out)
    protect_inputs(run.record, [run.payload, *inputs])


class Outputs:
    """Attaches the run folder, ZMQ, the recording, the payload file and a listener to a link.

    If an error ends the `with` block, the totals so far are still written, marked incomplete.
    Only a live run records: it gives the link's description as `stored`, and feeds `recorder`.
    """

    def __init__(
        self,
        link: Link,
        settings: Settings,
        on_event: Listener | None,
        source: str | None = None,
        stored: StoredLink | None = None,
    ) -> None:
        self._link, self._finished, run = link, False, settings.run
        self.folder = self.recorder = self._payload = None
        with contextlib.ExitStack() as stack:
            if run.publish:
                link.sinks.append(stack.enter_context(contextlib.closing(Publisher(run.publish))))
            if run.gpsd and source is None:  # a replay is not where its recording was
                stack.enter_context(contextlib.closing(Gpsd(run.gpsd, link.fixes.append)))
            if run.record and stored:
                self.recorder = open_recorder(run.record, settings, stored)
                stack.enter_context(self.recorder)
                frame = link.receiver.layout.frame_samples, 8 * link.receiver.code.payload_bytes
                link.sinks.append(TroubleMarker(self.recorder, settings.radio.sample_rate, *frame))
            if on_event:
                link.sinks.append(lambda events: tell(on_event, events))
            if run.out:
                self.folder = RunFolder(Path(run.out).expanduser(), settings, source)
                link.sinks.append(stack.enter_context(contextlib.closing(self.folder)))
            if run.payload_out:
                path = Path(run.payload_out).expanduser()
                self._payload = PayloadFile(path, link.receiver.code.payload_bytes)
                link.on_frames.append(stack.enter_context(contextlib.closing(self._payload)))
            if run.channel_out:
                from hilbench.bench.channel_export import ChannelExport

                export = contextlib.closing(ChannelExport(settings, run.channel_out))
                link.receiver.on_marks.append(stack.enter_context(export))
            self._stack = stack.pop_all()

    def finish(self, amend: Callable[[Summary], None]) -> Summary:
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
            summary.diagnosis.insert(0, f"The run ended early: {error}")

        try:
            if isinstance(error, HilbenchError | OSError) and not self._finished:
                with contextlib.suppress(HilbenchError):  # the first error is the one to show
                    self.finish(mark)
        finally:
            self._stack.__exit__(kind, error, trace)


def tell(listener: Listener, events: Sequence[Event]) -> None:
    for event in events:
        listener(event)
