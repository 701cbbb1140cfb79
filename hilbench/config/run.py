"""`[run]`: how long a run lasts, and where its results go."""

from typing import Annotated, Literal

from hilbench.core.parameters import Section, between


class RunSettings(Section, frozen=True):
    name: str = ""
    notes: str = ""
    frames: Annotated[int, between(1, 2**53)] | None = None
    seconds: Annotated[float, between(1e-6, 1e9, "s")] | None = None
    realtime: bool = False
    payload: str | None = None
    payload_out: str | None = None
    channel_out: str | None = None
    pcap: str | None = None
    out: str | None = None
    publish: str | None = None
    record: str | None = None
    record_format: Literal["cf32", "ci16"] = "cf32"
    ring_seconds: Annotated[float, between(1e-3, 60, "s")] | None = (
        None  # record only around trouble
    )
    gpsd: str | None = None
    force: bool = False
