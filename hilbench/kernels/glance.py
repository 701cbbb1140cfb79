"""A cheap look at a short stretch of a stream: its spectrum, and what is new in it."""

import numpy as np

from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lane_fft import transform
from hilbench.kernels.lanes import (
    WIDTH,
    larger,
    load,
    load_real_run,
    load_run,
    negative_bits,
    power,
    real,
    root,
    smaller,
    store,
    store_real_run,
    store_run,
    total,
    where_negative,
)

ROWS = 128
GLANCE = ROWS * WIDTH  # samples, and bins of their spectrum
GROUP = 4 * WIDTH  # bins whose level is taken to change together
MIRROR_BINS = 8  # that share one sum of products with their mirror images
NEW_LINE, NEW_BAND, STRONG, DOUBT = 1, 2, 4, 8
LEARNING = 20  # spectra that are needed before any can be judged

_ALLOWANCE, _ALARM = 4.0, 17.0  # of the cumulative sum, in units of a bin's usual power
_TINY = 1e-9  # of the whole power
# Of a typical bin. No search takes a line that is not well above this, and the signal's skirts,
# which come and go with the joins of its blocks, mostly stay below.
_FAINTEST = 0.04


@kernel
def short_spectrum(
    samples: np.ndarray,
    first: int,
    window: np.ndarray,
    twiddles: np.ndarray,
    roots: np.ndarray,
    places: np.ndarray,
    work: np.ndarray,
    spectrum: np.ndarray,
) -> float:
    """The DFT of GLANCE windowed samples, as ROWS-point transforms and then WIDTH-point ones.

    `roots` and `places` hold the tables of the first size and then of the second. After those,
    `roots` holds ROWS ones. `work` is (2, ROWS, 2, WIDTH). Returns Σ|x|⁴ / (Σ|x|²)² of the
    windowed samples, which is large if a few of them hold most of the power.
    """
    one, two, ones = work[0], work[1], roots[ROWS + WIDTH :]
    energies, squares = real(0), real(0)
    for row in range(ROWS):
        at = row * WIDTH
        x = load_run(samples, first + at) * load_real_run(window, at)
        store(one, row, x)
        energies += power(x)
    scale = 1 / (total(energies) + 1e-30)
    for row in range(ROWS):
        share = power(load(one, row)) * scale
        squares += share * share
    transform(one, roots[:ROWS], places[:ROWS], ones, two)
    for row in range(ROWS):
        store(two, row, load(two, row) * load(twiddles, row))
    turned, done = one[:WIDTH], one[WIDTH : 2 * WIDTH]
    roots, places = roots[ROWS : ROWS + WIDTH], places[ROWS:]
    for row in range(0, ROWS, WIDTH):
        tile = two[row : row + WIDTH]
        for i in range(WIDTH):
            for lane in range(WIDTH):
                turned[lane, 0, i] = tile[i, 0, lane]
                turned[lane, 1, i] = tile[i, 1, lane]
        transform(turned, roots, places, ones, done)
        for i in range(WIDTH):
            store_run(spectrum, i * ROWS + row, load(done, i))
    return total(squares)


@helper
def _whole_power(spectrum: np.ndarray) -> float:
    sums = real(0)
    for at in range(0, GLANCE, WIDTH):
        sums += power(load_run(spectrum, at))
    return total(sums)


@kernel
def add_mirror_products(
    spectrum: np.ndarray, removed: complex, weight: float, sums: np.ndarray
) -> None:
    """Add to each row of `sums`: X(f) X(-f) as two parts, |X(f)|² and |X(-f)|², in shares of
    the whole power, times `weight`. `removed` is an image that was taken out of the samples, and is
    counted back in.
    """
    whole = _whole_power(spectrum)
    if not whole > 1e-30:
        return
    scale = weight / whole
    for row in range(1, len(sums)):
        product, above, below = np.complex64(0), np.float32(0), np.float32(0)
        for i in range(MIRROR_BINS):
            at = row * MIRROR_BINS + i
            x, y = spectrum[np.uint64(at)], spectrum[np.uint64(GLANCE - at)]
            product += x * y
            above += x.real * x.real + x.imag * x.imag
            below += y.real * y.real + y.imag * y.imag
        restored = product + removed * (above + below)
        sums[row, 0] += restored.real * scale
        sums[row, 1] += restored.imag * scale
        sums[row, 2] += above * scale
        sums[row, 3] += below * scale


@helper
def _typical_share(shares: np.ndarray) -> float:
    """Of one bin, by a mean that a strong neighbour hardly raises."""
    roots = real(0)
    for at in range(0, GLANCE, WIDTH):
        roots += root(root(load_real_run(shares, at)))
    mean = total(roots) / GLANCE
    return (mean * mean) * (mean * mean)


@helper
def _holds_signal(shares: np.ndarray, group: int) -> bool:
    """Whether any bin of this group has more than an even share of the power."""
    highest = real(0)
    for at in range(group, group + GROUP, WIDTH):
        highest = larger(highest, load_real_run(shares, at))
    return bool(negative_bits(1 / GLANCE - highest))


@kernel
def what_is_new(spectrum: np.ndarray, state: np.ndarray, memory: int) -> int:
    """NEW_LINE if one bin has outgrown those round it; NEW_BAND if a group has outgrown the rest.

    With STRONG, it holds a good part of the power. DOUBT: a line may be growing.
    state[0] is each bin's usual share of the power, a mean over `memory` spectra. state[1] is the
    cumulative sum of Page's test, and state[2] is scratch.
    """
    usual, sums, shares = state[0], state[1], state[2]
    whole = _whole_power(spectrum)
    if not whole > 1e-30:
        return 0
    news, step, scale = 0, 1 / memory, 1 / whole
    faintest = _FAINTEST * _typical_share(usual)
    typical, loudest = 0.0, 0.0
    for group in range(0, GLANCE, GROUP):
        now, before = real(0), real(0)
        for at in range(group, group + GROUP, WIDTH):
            share = power(load_run(spectrum, at)) * scale
            store_real_run(shares, at, share)
            now, before = now + share, before + load_real_run(usual, at)
        share_now, share_before = total(now), total(before) + _TINY
        if memory <= LEARNING:
            for at in range(group, group + GROUP, WIDTH):
                old = load_real_run(usual, at)
                store_real_run(usual, at, old + (load_real_run(shares, at) - old) * step)
            continue
        # Fading lifts a whole group. A tone must not pass for that, so it is clipped first.
        floor, limit, now = share_before * (0.1 / GROUP), 3 * share_now / share_before, real(0)
        for at in range(group, group + GROUP, WIDTH):
            now += smaller(load_real_run(shares, at), (load_real_run(usual, at) + floor) * limit)
        level = total(now) / share_before + 1e-10
        for at in range(group, group + GROUP, WIDTH):
            share, old = load_real_run(shares, at), load_real_run(usual, at)
            expected = (old + floor) * level + faintest
            suspicion = load_real_run(sums, at)
            grown = larger(suspicion + share / expected - _ALLOWANCE, 0)
            # A line is not taken for usual until it has raised the alarm.
            new = old + (smaller(share, expected * _ALLOWANCE) - old) * step
            new = where_negative(1 - suspicion, old, new)
            if negative_bits(_ALARM / 2 - grown):
                news |= DOUBT
                lines = negative_bits(_ALARM - grown)
                if lines:
                    news |= NEW_LINE | (STRONG if lines & negative_bits(0.03 - share) else 0)
                    new, grown = where_negative(_ALARM - grown, share * 0.5, new), real(0)
            store_real_run(usual, at, new)
            store_real_run(sums, at, grown)
        typical += np.sqrt(np.sqrt(level))
        if share_now > 4e-3:
            was_empty = share_before < 0.2 * GROUP / GLANCE
            # At the band's edge, a group holds a little of the signal, which fades as one.
            is_outside = was_empty and not _holds_signal(usual, group)
            loudest = max(loudest, level if is_outside else level / 3)
            if was_empty and share_now > 0.05:
                news |= NEW_BAND | STRONG
    if loudest > 5 * (typical * GROUP / GLANCE) ** 4:
        news |= NEW_BAND
    return news
