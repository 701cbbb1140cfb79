"""Error-correcting codes."""

from hilbench.dsp.coding.convolutional import RATES, coded_length, decode, encode, message_length

__all__ = ["RATES", "coded_length", "decode", "encode", "message_length"]
