"""The cleaner's watch over a stream, in kernels so that a clean one costs no Python."""

from typing import NamedTuple

import numpy as np

from hilbench.kernels.glance import (
    DOUBT,
    GLANCE,
    add_mirror_products,
    short_spectrum,
    what_is_new,
)
from hilbench.kernels.impulses import MARGIN
from hilbench.kernels.jit import helper, in_place
from hilbench.kernels.levels import STRETCH, loudest_run, scan_levels, uneventful_blocks

BLOCK = 1 << 14  # samples that are cleaned alike
AHEAD = BLOCK // 2  # samples after a block that are seen first

_GLANCE_EVERY = 5 * BLOCK  # while nothing is engaged and the level is steady
_MEMORY = 32  # glances
_GAUSSIAN = 4.5 / GLANCE  # the peakedness of a glance at noise, or a little more


class WatchState(NamedTuple):
    # Of `short_spectrum`, from `window` to `work`.
    tables: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]
    spectrum: np.ndarray  # of the latest glance
    usual: np.ndarray  # the `state` of `what_is_new`
    glances: np.ndarray  # (1,): how many it has learnt from
    recent_energies: np.ndarray  # for `uneventful_blocks`
    energies: np.ndarray  # these two are filled by `scan_levels`
    places: np.ndarray


class Mirrors(NamedTuple):
    """What the glances have shown of an IQ imbalance."""

    sums: np.ndarray  # as in `add_mirror_products`
    totals: np.ndarray  # (2,): of the weights, and of the variances by squared weights


class Schedule(NamedTuple):
    """In samples that have been cleaned."""

    now: int
    glance_at: int
    alert_until: int  # after a change in level, every sample is read and every block glanced at


@in_place
def glance(
    samples: np.ndarray, at: int, w: WatchState, meters: bool, removed: complex, mirrors: Mirrors
) -> int:
    """At GLANCE samples. Returns the bits of `what_is_new`.

    With `meters`, it adds to `mirrors`, counting an image that has been `removed` back in.
    """
    peakedness = short_spectrum(samples, at, *w.tables, w.spectrum)
    if meters and peakedness > 0:
        # A lone impulse looks just like an imbalance, so peaked samples count for little.
        weight = min(_GAUSSIAN / peakedness, 1.0)
        add_mirror_products(w.spectrum, removed, weight, mirrors.sums)
        mirrors.totals[0] += weight
        mirrors.totals[1] += weight * weight * peakedness / 4
    w.glances[0] += 1
    return what_is_new(w.spectrum, w.usual, min(w.glances[0], _MEMORY))


@in_place
def loudest_glance(energies: np.ndarray, first: int, stop: int) -> int:
    """Where to glance, once `scan_levels` has read from `first` to `stop`."""
    return first + STRETCH * loudest_run(energies, (stop - first) // STRETCH, GLANCE // STRETCH)


def next_glance(now: int, alert_until: int, news: int) -> int:
    return now + (BLOCK if news or now + BLOCK < alert_until else _GLANCE_EVERY)


def meters_imbalance(now: int) -> bool:
    """While there is no imbalance, a third of the glances are enough to find one."""
    return now // BLOCK % 3 == 0


_next_glance, _meters_imbalance = helper(next_glance), helper(meters_imbalance)


@in_place
def pass_over(
    samples: np.ndarray,
    first: int,
    count: int,
    schedule: Schedule,
    search_at: int,
    w: WatchState,
    mirrors: Mirrors,
) -> tuple[int, int, int, int]:
    """Go through up to `count` whole blocks from `first` on, until one needs a closer look.

    That is one with an impulse or with news, or one from `search_at` on. Returns the fields of the
    `Schedule` there, and the news.
    """
    now, glance_at, alert_until = schedule
    origin, end = first - now, now + count * BLOCK
    while now < end:
        idle = max(glance_at - now, 0) // BLOCK
        scanned = min(idle + 1, (end - now) // BLOCK)
        # Each block is judged by the newest samples of its window, which reach into the next.
        newest = origin + now + AHEAD - MARGIN
        calm = uneventful_blocks(samples, newest, scanned, BLOCK, now // BLOCK, w.recent_energies)
        now += min(calm, idle) * BLOCK
        if calm < scanned:
            glance_at, alert_until = now, now + 2 * BLOCK
        if now == end or now >= search_at:
            break
        at = origin + now + BLOCK
        if now < alert_until:
            if scan_levels(samples, origin + now, at + GLANCE, w.energies, w.places):
                break
            at = loudest_glance(w.energies, origin + now, at + GLANCE)
        news = glance(samples, at, w, _meters_imbalance(now), 0j, mirrors)
        glance_at = _next_glance(now, alert_until, news)
        if news & ~DOUBT:
            return now, glance_at, alert_until, news
        now += BLOCK
    return now, glance_at, alert_until, 0
