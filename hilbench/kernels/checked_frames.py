"""From soft bits to messages whose CRC-32 has been checked, for many frames in one call."""

from typing import NamedTuple

import numpy as np

from hilbench.kernels.jit import helper, in_place
from hilbench.kernels.ldpc import DecoderState, Layers, Matching, decode_blocks

CRC_BYTES = 4
_CRC_32 = 0xEDB88320  # IEEE 802.3, least significant bit first
_RESIDUE = 0xDEBB20E3  # the register after any message and its own CRC
_GATHER_BITS = 0x0102040810204080  # times eight bytes of 0 or 1: their bits, in the top byte


def _crc_table() -> np.ndarray:
    table = np.arange(256)
    for _ in range(8):
        table = table >> 1 ^ -(table & 1) & _CRC_32
    return table


_CRC_TABLE = _crc_table()


class FrameDecoding(NamedTuple):
    """The arguments of `decode_blocks` that stay the same, and room for one frame."""

    layers: Layers
    matching: Matching
    state: DecoderState
    bits: np.ndarray  # (blocks, message bits)
    own_bits: int  # of each block, before its CRC
    joined: np.ndarray  # uint8: those of all the blocks, and then up to a whole number of words


@helper
def _pack_and_check(frame: FrameDecoding, message: np.ndarray) -> bool:
    for block in range(len(frame.bits)):
        own, place = frame.bits[block], frame.joined[block * frame.own_bits :]
        for i in range(frame.own_bits):
            place[i] = own[i]
    words, crc = frame.joined.view(np.int64), 0xFFFFFFFF
    for i in range(len(message) + CRC_BYTES):
        byte = words[i] * _GATHER_BITS >> 56 & 0xFF
        crc = crc >> 8 ^ _CRC_TABLE[(crc ^ byte) & 0xFF]
        if i < len(message):
            message[i] = byte
    return crc == _RESIDUE


@helper
def _clear(values: np.ndarray) -> None:
    flat = values.reshape(-1)
    for i in range(len(flat)):
        flat[i] = 0


@in_place
def decode_frames(
    frame: FrameDecoding,
    llrs: np.ndarray,
    iterations: int,
    goes_on: bool,
    stops: bool,
    extrinsic: np.ndarray,
    messages: np.ndarray,
    crc_ok: np.ndarray,
) -> int:
    """Decode each row of `llrs` whose `crc_ok` is not yet set.

    With `goes_on`, the decoder keeps what it has learnt so far. With `stops`, it returns the first
    row whose CRC fails, and leaves its state and `extrinsic` there. Else it returns their number.
    """
    state = frame.state
    for row in range(len(llrs)):
        if crc_ok[row]:
            continue
        if not goes_on:
            _clear(state.messages)
            _clear(state.learnt)
        decode_blocks(
            frame.layers, frame.matching, iterations, llrs[row], state, frame.bits, extrinsic
        )
        crc_ok[row] = _pack_and_check(frame, messages[row])
        if stops and not crc_ok[row]:
            return row
    return len(llrs)


@in_place
def pack_from(bits: np.ndarray, sources: np.ndarray, packed: np.ndarray) -> None:
    """Bit i of a packed row, least significant first, is bit sources[i] of that row of `bits`."""
    for row in range(len(packed)):
        given, out = bits[row], packed[row]
        for i in range(len(out)):
            byte = 0
            for bit in range(8):
                byte |= given[sources[np.uint64(8 * i + bit)]] << bit
            out[i] = byte
