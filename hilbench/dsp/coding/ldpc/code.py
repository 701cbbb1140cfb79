"""One size of the code: its encoder and its decoder."""

import numpy as np

from hilbench.dsp.coding.ldpc.graph import MESSAGE_COLUMNS, core_shift, layers_of, lifted
from hilbench.dsp.coding.ldpc.segments import segments_of, sent_places, usual_base_graph
from hilbench.dsp.lanes import zero_reals
from hilbench.kernels import ldpc as kernels
from hilbench.kernels.checked_frames import FrameDecoding, pack_from
from hilbench.kernels.lanes import WIDTH

ITERATIONS = 30
NO_EXTRINSIC = np.zeros(0, np.float32)
_HIGHEST_RATE = 0.95


class Ldpc:
    """The LDPC code of 5G NR, from `k` bits to `n`, with its segmentation and rate matching.

    Args:
        k: the message's bits, with any CRC of the whole message.
        bits_per_symbol: for the standard's interleaver; 1 leaves the bits in order.
        base_graph: 1 or 2. By default the standard's choice.

    >>> code = Ldpc(100, 300)
    >>> message = np.arange(100)[None] % 2
    >>> llrs = 2.0 - 4.0 * code.encode(message)
    >>> llrs[:, ::7] *= -1
    >>> bool((code.decode(llrs) == message).all()), code.base_graph, code.lifting
    (True, 2, 18)
    """

    def __init__(
        self, k: int, n: int, *, bits_per_symbol: int = 1, base_graph: int | None = None
    ) -> None:
        if not all(isinstance(x, int | np.integer) for x in (k, n, bits_per_symbol)):
            raise ValueError(f"Expected whole numbers, not {k!r}, {n!r} and {bits_per_symbol!r}.")
        k, n, bits_per_symbol = int(k), int(n), int(bits_per_symbol)
        if not 0 < k < n or bits_per_symbol < 1 or n % bits_per_symbol:
            raise ValueError(
                f"Expected 0 < k < n, with n a multiple of bits_per_symbol ({bits_per_symbol}), "
                f"not k = {k} and n = {n}."
            )
        if base_graph not in (None, 1, 2):
            raise ValueError(f"The base graphs are 1 and 2, not {base_graph!r}.")
        if k > _HIGHEST_RATE * n:
            raise ValueError(
                f"The rate {k}/{n} is above {_HIGHEST_RATE}, where the punctured bits cannot be "
                "recovered. Raise n."
            )
        self.k, self.n = k, n
        self._segments = segments = segments_of(k, int(base_graph or usual_base_graph(k, k / n)))
        self.base_graph, self.blocks = segments.base_graph, segments.blocks
        self.lifting = segments.lifting
        self._choices = f"bits_per_symbol={bits_per_symbol}, base_graph={self.base_graph}"
        self.name = f"Ldpc-{k}-{n}"  # for results, and for the header to tell two sizes apart
        self._sent = sent_places(segments, n, bits_per_symbol)
        reached = max(int(places.max(initial=0)) for places in self._sent) // self.lifting + 1
        self._columns = max(reached, MESSAGE_COLUMNS[self.base_graph] + kernels.CORE_ROWS)
        self._graph = lifted(self.base_graph, self.lifting, self._columns)
        self._core_shift = core_shift(self._graph, MESSAGE_COLUMNS[self.base_graph])
        self._layers = layers_of(self._graph)
        length = self._columns * self.lifting
        self._taken = np.concatenate([x + block * length for block, x in enumerate(self._sent)])

    def __repr__(self) -> str:
        return f"Ldpc({self.k}, {self.n}, {self._choices})"

    def lengths(self, channel_bits: int) -> tuple[int, int]:
        """(k, n), so that it also serves a link as a `Code`."""
        return self.k, self.n

    def encode(self, bits: np.ndarray) -> np.ndarray:
        """(frames, k) bits to uint8 (frames, n)."""
        bits = _rows(bits, self.k, "bits")
        if not ((bits == 0) | (bits == 1)).all():
            raise ValueError("Expected bits, which are zeros and ones.")
        return self._whole_words(bits).take(self._taken, axis=1)

    def _whole_words(self, bits: np.ndarray) -> np.ndarray:
        """Each frame's blocks in a row, before rate matching."""
        segments = self._segments
        count, own = len(bits) * self.blocks, segments.message_bits - segments.crc_bits
        padded = np.zeros((len(bits), self.blocks * own), np.uint8)
        padded[:, : self.k] = bits
        messages = np.empty((count, segments.message_bits), np.uint8)
        messages[:, :own] = padded.reshape(count, own)
        if segments.crc_bits:
            kernels.append_block_crcs(messages)
        words = np.zeros((count, self._columns * self.lifting), np.uint8)
        words[:, : segments.message_bits] = messages
        kernels.fill_parity(self._graph, MESSAGE_COLUMNS[self.base_graph], self._core_shift, words)
        return words.reshape(len(bits), self.blocks * words.shape[1])

    def decode(self, llrs: np.ndarray, iterations: int = ITERATIONS) -> np.ndarray:
        """(frames, n) log-likelihood ratios, positive for a 0, to uint8 (frames, k) bits.

        Each block stops once its parity checks hold. NaN is an erasure, and sizes count up to 24.
        """
        if iterations < 1:
            raise ValueError(f"Expected 1 iteration or more, not {iterations}.")
        llrs = np.require(_rows(llrs, self.n, "soft bits"), np.float32, ["C", "W", "A"])
        decoder, bits = (
            LdpcDecoder(self, np.arange(self.n)),
            np.empty((len(llrs), self.k), np.uint8),
        )
        for frame, own in enumerate(llrs):
            decoder.restart()
            bits[frame] = decoder.run(own, iterations)
        return bits


class LdpcEncoder:
    """Encodes straight into packed channel bits.

    Args:
        places: (n,): where each bit of the codeword goes. They fill whole bytes.
    """

    def __init__(self, code: Ldpc, places: np.ndarray) -> None:
        self._code, self._sources = code, np.empty(code.n, np.uint32)
        self._sources[places] = code._taken

    def encode(self, bits: np.ndarray) -> np.ndarray:
        """(frames, k) bits to uint8 (frames, n / 8), least significant first."""
        packed = np.empty((len(bits), len(self._sources) // 8), np.uint8)
        pack_from(self._code._whole_words(bits), self._sources, packed)
        return packed


class LdpcDecoder:
    """Decodes one frame, and can go on with better soft bits. Not for two threads.

    Args:
        sources: (n,): where each bit of the codeword is among the soft bits that it is given.

    Attributes:
        checks_hold: whether the latest run ended on a codeword.
        arrays: the same decoder, for `kernels.checked_frames`.
    """

    def __init__(self, code: Ldpc, sources: np.ndarray) -> None:
        segments, layers, columns = code._segments, code._layers, code._columns
        self._k, self._layers, self._size = code.k, layers, int(sources.max()) + 1
        self._matching = kernels.Matching(
            firsts=np.cumsum([0, *map(len, code._sent)]),
            places=np.concatenate(code._sent).astype(np.uint32),
            sources=sources.astype(np.uint32),
            message_bits=segments.message_bits,
            systematic_bits=segments.systematic_bits,
        )
        chunks = -(-code.lifting // WIDTH)
        self._state = kernels.DecoderState(
            messages=zero_reals(code.blocks, len(layers.columns), chunks),
            learnt=np.zeros((code.blocks, columns * code.lifting), np.float32),
            channel=np.zeros(columns * code.lifting, np.float32),
            beliefs=zero_reals(columns, 2 * chunks).reshape(columns, -1),
            rows=zero_reals(3, chunks),
        )
        self._bits = np.zeros((code.blocks, segments.message_bits), np.uint8)
        self._own_bits = segments.message_bits - segments.crc_bits
        self.checks_hold = False
        joined = np.zeros(-(-code.blocks * self._own_bits // 8) * 8, np.uint8)
        self.arrays = FrameDecoding(
            layers, self._matching, self._state, self._bits, self._own_bits, joined
        )

    def restart(self) -> None:
        """Forget the frame so far."""
        self._state.messages.fill(0)
        self._state.learnt.fill(0)

    def run(
        self, llrs: np.ndarray, iterations: int = ITERATIONS, extrinsic: np.ndarray | None = None
    ) -> np.ndarray:
        """The message's (k,) bits, until the next run. Both arrays are flat float32.

        `extrinsic` takes what the code adds to each of `llrs`.
        """
        if any(x is not None and len(x) < self._size for x in (llrs, extrinsic)):
            raise ValueError(f"Expected at least {self._size} soft bits.")
        added = NO_EXTRINSIC if extrinsic is None else extrinsic
        self.checks_hold = not kernels.decode_blocks(
            self._layers, self._matching, iterations, llrs, self._state, self._bits, added
        )
        return self._bits[:, : self._own_bits].ravel()[: self._k]


def _rows(values: np.ndarray, length: int, what: str) -> np.ndarray:
    values = np.asarray(values)
    if values.ndim != 2 or values.shape[1] != length:
        raise ValueError(f"Expected {what} of shape (frames, {length}), not {values.shape}.")
    return values
