"""Recordings: reading what other tools wrote, writing our own, and preparing them for replay."""

from hilbench.captures.capture import Capture
from hilbench.captures.conditioning import condition
from hilbench.captures.gaps import split_non_finite
from hilbench.captures.guess import suggest_format
from hilbench.captures.opening import open_capture
from hilbench.captures.recorder import Recorder
from hilbench.captures.ring import RingRecorder

__all__ = [
    "Capture",
    "Recorder",
    "RingRecorder",
    "condition",
    "open_capture",
    "split_non_finite",
    "suggest_format",
]
