"""The LDPC code of 5G NR, 3GPP TS 38.212."""

from hilbench.dsp.coding.ldpc.code import Ldpc, LdpcDecoder, LdpcEncoder
from hilbench.dsp.coding.ldpc.rates import LDPC_RATES, LdpcRate

__all__ = ["LDPC_RATES", "Ldpc", "LdpcDecoder", "LdpcEncoder", "LdpcRate"]
