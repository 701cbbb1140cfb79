"""The part of SigMF metadata that hilbench reads and writes. Other keys are skipped unread."""

from typing import Annotated, Any

import msgspec
from msgspec import field

from hilbench.captures.journal import Count

EXTENSION_VERSION = 1

# The recorder's limits keep what it writes well within what is read.
MAX_METADATA_BYTES = 128 << 20
MAX_ANNOTATION_BYTES = 64 << 20
MAX_GAPS = 250_000
MAX_LINK_BYTES = 1 << 20
MAX_NESTING = 32

Hertz = Annotated[float, msgspec.Meta(ge=-1e12, le=1e12)]


class Global(msgspec.Struct, omit_defaults=True):
    datatype: str | None = field(default=None, name="core:datatype")
    sample_rate: float | None = field(default=None, name="core:sample_rate")
    channels: int = field(default=1, name="core:num_channels")
    dataset: str | None = field(default=None, name="core:dataset")
    offset: Count = field(default=0, name="core:offset")
    trailing_bytes: Count = field(default=0, name="core:trailing_bytes")
    sha512: str | None = field(default=None, name="core:sha512")
    metadata_only: bool = field(default=False, name="core:metadata_only")
    version: int = field(default=0, name="hilbench:version")
    complete: bool = field(default=True, name="hilbench:complete")
    link: dict[str, Any] | None = field(default=None, name="hilbench:link")


class StoredGap(msgspec.Struct, gc=False):
    lost: Count | None
    cause: str


class Segment(msgspec.Struct, omit_defaults=True, gc=False):
    start: Count | None = field(default=None, name="core:sample_start")
    global_index: int | None = field(default=None, name="core:global_index")
    header_bytes: Count = field(default=0, name="core:header_bytes")
    frequency: Hertz | None = field(default=None, name="core:frequency")
    datetime: Any = field(default=None, name="core:datetime")
    gaps: tuple[StoredGap, ...] = field(default=(), name="hilbench:gaps")  # just before it


class Annotation(msgspec.Struct, gc=False):
    start: Count = field(name="core:sample_start")
    count: Count = field(default=0, name="core:sample_count")
    label: str = field(default="", name="core:label")


class Metadata(msgspec.Struct):
    info: Global = field(name="global")
    captures: list[Segment] = []
    annotations: msgspec.Raw = msgspec.Raw(b"[]")  # may be long, and replay has no use for it
