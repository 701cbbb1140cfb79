"""Finds frames in a stream, and follows their timing and carrier offset."""

from hilbench.sync.buffer import SampleBuffer
from hilbench.sync.synchronizer import Candidates, Synchronizer

__all__ = ["Candidates", "SampleBuffer", "Synchronizer"]
