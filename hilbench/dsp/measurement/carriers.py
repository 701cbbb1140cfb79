"""A transmitter's response, error, leakage and image, from blocks whose content is known.

Carrier k of block b is modelled as

    Y = P[b, k] (H[k] (X[b, k] + image conj(X[b, -k])) + leakage [k = 0]) + the receiver's faults

P holds each block's phase and timing. The transmitter's DC and image turn with its carrier, and
the receiver's do not, so any carrier offset tells them apart.
"""

from typing import NamedTuple

import numpy as np

_TAPER = 0.25  # of the prefix, which leaves the rest for echoes and ringing on both sides
_LEAST_TURNS = 2.0  # of the carrier offset over the blocks, to part the two ends' faults
_FLOOR = 3.0  # a complex estimate of nothing exceeds so many variances once in 20 times
_ROUNDING = 1e-12  # of single precision
_ROUNDS = 3


class Blocks(NamedTuple):
    """Frames of blocks with cyclic prefixes, as they were sent, and where they arrived."""

    sent: np.ndarray  # complex (frames, blocks, carriers): the unitary FFT's, with DC in the middle
    starts: np.ndarray  # (frames, blocks): the received sample at which each prefix begins
    length: float  # of a block without its prefix, in received samples
    prefix: float
    offset: float  # of the carrier, roughly, in turns per received sample


class Term(NamedTuple):
    """A fault's complex size, and the power that noise alone would give it."""

    value: complex
    floor: float


class CarrierFit(NamedTuple):
    response: np.ndarray  # (carriers,): magnitudes; NaN for a carrier that is not used
    errors: np.ndarray  # (blocks in all, carriers): the error power, image included, once equalized
    leakage: Term | None  # relative to the signal. None: it cannot be told from the signal
    image: Term | None
    ends_apart: bool
    offset: float
    clock_error: float  # positive where the transmitter's clock is the faster


def fit_carriers(samples: np.ndarray, blocks: Blocks) -> CarrierFit:
    """`samples` may be at any rate that holds the carriers."""
    frames, count, carriers = blocks.sent.shape
    sent, nominal = blocks.sent.reshape(-1, carriers), blocks.length
    energies = np.sum(abs(sent) ** 2, axis=0)
    used = energies > 1e-4 * energies.mean()

    def project(cells: np.ndarray) -> np.ndarray:
        """On each carrier, the gain that takes the sent cells nearest to these."""
        return np.asarray(np.sum(cells * sent.conj(), axis=0) / np.where(used, energies, np.inf))

    for _ in range(_ROUNDS):
        heard = _transform(samples, blocks).reshape(frames, count, carriers)
        blocks = _retimed(blocks, heard)
    heard = _transform(samples, blocks)
    ends_apart = abs(blocks.offset) * np.ptp(blocks.starts) >= _LEAST_TURNS
    of_receiver = [np.ones_like(samples), samples.conj()] if ends_apart else []
    of_receiver = [_transform(fault, blocks) for fault in of_receiver]
    at_dc = np.broadcast_to(np.arange(carriers) == carriers // 2, sent.shape).astype(complex)

    response, signal = _first_response(heard.reshape(blocks.sent.shape), blocks.sent), heard
    model = response * sent
    for _ in range(_ROUNDS):
        undo = np.exp(-1j * np.angle(np.sum(signal * model.conj(), axis=1, keepdims=True)))
        faults = [at_dc, response * sent[:, ::-1].conj(), *(undo * each for each in of_receiver)]
        terms = _regress(undo * heard, faults, [each - project(each) * sent for each in faults])
        parts = [
            (term.value if term else 0) * each for term, each in zip(terms, faults, strict=True)
        ]
        response = project(undo * heard - sum(parts))
        model = response * sent + parts[0] + parts[1]
        signal = heard - sum(parts[2:]) / undo
        residual = undo * signal - model
        terms = _with_floors(terms, residual)
    # Each carrier's gain was fitted to its own cells, and took this share of their error along.
    cells = np.maximum(np.count_nonzero(abs(sent) ** 2 > 1e-4 * energies.mean() / len(sent), 0), 2)
    gains = np.where(used, abs(response), np.nan)
    errors = abs(residual + parts[1]) ** 2 / gains**2 * cells / (cells - 1)
    power = float(np.sum(abs(response) ** 2 * energies) / len(sent))
    leakage = terms[0] and Term(terms[0].value / power**0.5, terms[0].floor / power)
    return CarrierFit(
        response=gains,
        errors=errors,
        leakage=leakage,
        image=terms[1],
        ends_apart=bool(ends_apart),
        offset=blocks.offset,
        clock_error=nominal / blocks.length - 1,
    )


def _transform(samples: np.ndarray, blocks: Blocks) -> np.ndarray:
    """(blocks in all, carriers). Ends that taper within the prefix make it exact at any rate."""
    from scipy import fft

    carriers, taper = blocks.sent.shape[-1], _TAPER * blocks.prefix
    opens = (blocks.starts + (blocks.prefix - taper) / 2).reshape(-1, 1)
    steps = np.arange(int(blocks.length + taper) + 2)
    firsts = np.floor(opens).astype(int)
    times = firsts + steps - opens
    rise = np.minimum(times, blocks.length + taper - times) / taper
    windowed = samples.take(firsts + steps, mode="clip") * np.sin(np.pi / 2 * rise.clip(0, 1)) ** 2

    # Bluestein's identity, since a block need not be a whole number of samples.
    def chirp(numbers: np.ndarray) -> np.ndarray:
        return np.exp(-1j * np.pi * numbers.astype(float) ** 2 / blocks.length)

    numbers, size = np.arange(carriers) - carriers // 2, fft.next_fast_len(len(steps) + carriers)
    windowed = windowed * (chirp(steps) * np.exp(-2j * np.pi * blocks.offset * steps))
    kernel = chirp(np.arange(numbers[0] - steps[-1], numbers[-1] + 1)).conj()
    cells = fft.ifft(fft.fft(windowed, size) * fft.fft(kernel, size))[:, steps[-1] :][:, :carriers]
    late = firsts - blocks.starts.reshape(-1, 1) - blocks.prefix
    turns = late * numbers / blocks.length + blocks.offset * firsts
    return np.asarray(cells * chirp(numbers) * np.exp(-2j * np.pi * turns) / blocks.length)


def _first_response(heard: np.ndarray, sent: np.ndarray) -> np.ndarray:
    """From (frames, blocks, carriers), of unknown phase in each block."""
    products, energies = (heard * sent.conj()).reshape(-1, sent.shape[-1]), abs(sent) ** 2
    # The sum over carriers dates a block's phase, whatever response they all share.
    response = products[: sent.shape[1]].T @ np.exp(
        -1j * np.angle(products[: sent.shape[1]].sum(1))
    )
    for _ in range(2):
        response = np.exp(-1j * np.angle(products @ response.conj())) @ products
    return np.asarray(response / np.maximum(energies.sum(axis=(0, 1)), 1e-4 * energies.mean()))


def _retimed(blocks: Blocks, heard: np.ndarray) -> Blocks:
    """With the carrier offset, the clock and each frame's start that these cells show."""
    carriers = heard.shape[-1]
    products = heard * (_first_response(heard, blocks.sent) * blocks.sent).conj()
    sums, spacing = products.sum(axis=-1), float(np.mean(np.diff(blocks.starts)))
    turn = np.angle(np.sum(sums[:, 1:] * sums[:, :-1].conj()))
    within = blocks.starts - blocks.starts.mean(axis=1, keepdims=True)
    # A delay tilts the phase across the carriers.
    numbers = np.arange(carriers) - carriers // 2
    numbers = numbers - np.average(numbers, weights=abs(products).sum(axis=(0, 1)))
    tilts = np.imag(products @ numbers / np.exp(1j * np.angle(sums))) / (abs(products) @ numbers**2)
    delays = -tilts * blocks.length / (2 * np.pi)
    stretch = float(np.sum(delays * within) / np.sum(within**2))
    return blocks._replace(
        starts=blocks.starts + delays.mean(axis=1, keepdims=True) + stretch * within,
        length=blocks.length * (1 + stretch),
        offset=blocks.offset + float(turn) / (2 * np.pi * spacing),
    )


def _regress(
    heard: np.ndarray, faults: list[np.ndarray], distinct: list[np.ndarray]
) -> list[Term | None]:
    """`distinct` is what no gain on a carrier explains of each fault. Floors are per unit noise."""
    seen = [
        index
        for index, (whole, part) in enumerate(zip(faults, distinct, strict=True))
        if np.vdot(part, part).real > 0.05 * np.vdot(whole, whole).real
    ]
    basis = np.array([distinct[index].ravel() for index in seen]).reshape(len(seen), heard.size)
    inverse = np.linalg.inv(basis.conj() @ basis.T)
    values = inverse @ (basis.conj() @ heard.ravel())
    terms: list[Term | None] = [None] * len(faults)
    for index, value, variance in zip(seen, values, inverse.diagonal().real, strict=True):
        terms[index] = Term(complex(value), float(variance))
    return terms


def _with_floors(terms: list[Term | None], residual: np.ndarray) -> list[Term | None]:
    noise = _FLOOR * float(np.mean(abs(residual) ** 2))
    return [term and term._replace(floor=max(term.floor * noise, _ROUNDING)) for term in terms]
