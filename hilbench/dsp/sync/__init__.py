"""Finds frames in a stream, and follows their timing and carrier offset."""

from hilbench.dsp.sync.buffer import SampleBuffer
from hilbench.dsp.sync.candidates import Candidates, timing_slack
from hilbench.dsp.sync.known_block import Preambles
from hilbench.dsp.sync.surveyor import Surveyor
from hilbench.dsp.sync.synchronizer import Synchronizer

__all__ = ["Candidates", "Preambles", "SampleBuffer", "Surveyor", "Synchronizer", "timing_slack"]
