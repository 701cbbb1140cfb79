"""One antenna's defences, in their order, and when to look for the need of each.

The imbalance goes first, since it mirrors everything else. Tones go before the filter, which would
not stop those in the band. Impulses go last, since a strong tone or neighbour hides them.
"""

import numpy as np

from hilbench.dsp.cleaning import impulses, lines
from hilbench.dsp.cleaning.findings import Finding
from hilbench.dsp.cleaning.imbalance import ImbalanceMeter
from hilbench.dsp.cleaning.occupancy import Occupancy
from hilbench.dsp.cleaning.selection import LONGEST_REACH, ChannelSelector, excerpt, filtered
from hilbench.dsp.cleaning.tones import ToneCanceller
from hilbench.dsp.cleaning.watch import Watch
from hilbench.dsp.lanes import empty_samples
from hilbench.kernels.fir import remove_image
from hilbench.kernels.glance import DOUBT, GLANCE, NEW_BAND, NEW_LINE, STRONG
from hilbench.kernels.impulses import MARGIN
from hilbench.kernels.levels import power_sums
from hilbench.kernels.watch import AHEAD, BLOCK, Schedule, meters_imbalance, next_glance, pass_over

WINDOW = 3 * BLOCK  # samples that are seen in all, to clean one block

_BEHIND = MARGIN + LONGEST_REACH  # samples before a block that filtering and repairing it need
_THOROUGH_EVERY = 256 * BLOCK  # a look for what is too weak for the watch
_IMBALANCE_EVERY = 128 * BLOCK
_FALSE_ALARMS, _FORGIVEN_AFTER = 4, 16 * BLOCK  # how many in a row are followed up
_RANGE = 1e-7  # of a window's power: anything weaker may be rounding


class Chain:
    """Call `pass_over` and `clean` in turns, for each block that is left."""

    def __init__(self, occupancy: Occupancy) -> None:
        self._occupancy = occupancy
        self._forgiven_after = _FORGIVEN_AFTER * (8 if occupancy.restless else 1)
        self._imbalance = ImbalanceMeter()
        self._watch = Watch(WINDOW, self._imbalance)
        self._tones, self._selector = ToneCanceller(occupancy), ChannelSelector(occupancy.edge)
        self._impulses = impulses.ImpulseRepairer()
        self._corrected, self._filtered = empty_samples(WINDOW), empty_samples(WINDOW + 3 * MARGIN)
        self._left_out = 0  # of `_corrected`, at its start
        self._samples = 0  # that have been cleaned; the schedule counts in them
        self._thorough_at = self._imbalance_at = self._filter_at = 0
        self._wary_until = {NEW_LINE: 0, NEW_BAND: 0}
        self._glance_at = self._alert_until = 0
        self._news = 0  # of a glance that `pass_over` has left for `clean` to follow up
        self._settled = False
        self._powers = self._squared_powers = 0.0

    def retune(self) -> None:
        """Everything has moved in frequency."""
        self._tones.forget()
        self._selector.forget()
        self._impulses.forget()
        self._watch.forget()
        self._settled = False

    def findings(self) -> list[Finding]:
        stages = self._tones, self._selector, self._impulses
        found = [finding for stage in stages for finding in stage.findings(self._samples)]
        return found + self._imbalance.findings()

    @property
    def rest(self) -> float:
        """The power after cleaning. Weighted by itself, so that silence does not count."""
        return self._squared_powers / self._powers if self._powers else 0.0

    def pass_over(self, samples: np.ndarray, first: int, count: int) -> int:
        """Skip those of `count` whole blocks from `first` on that need no call of `clean`.

        Returns how many. This is all that most of a clean stream costs.
        """
        if self._engaged or not self._settled:
            return 0
        schedule = Schedule(self._samples, self._glance_at, self._alert_until)
        search_at = min(self._thorough_at, self._imbalance_at)
        self._samples, self._glance_at, self._alert_until, self._news = pass_over(
            samples, first, count, schedule, search_at, self._watch.state, self._imbalance.mirrors
        )
        return (self._samples - schedule.now) // BLOCK

    @property
    def _engaged(self) -> bool:
        defences = self._imbalance.image, self._tones.tracks, self._selector.taps is not None
        return any(defences) or self._impulses.engaged(self._samples)

    def clean(self, raw: np.ndarray, origin: int, first: int, stop: int) -> np.ndarray | None:
        """raw[first:stop] without its faults, or None if it has none. It lasts until the next call.

        `raw` is a window of the stream, whose first sample has the index `origin`.
        """
        can_look = len(raw) >= lines.SHORTEST
        starting = can_look and not self._settled
        if starting:
            self._settle_imbalance(raw)
        window = self._without_tones(raw, origin, 0 if starting else max(first - _BEHIND, 0))
        # At the start, an impulse anywhere in the window is a reason to look for weaker ones.
        scanned = (0, len(raw)) if starting else (first, min(stop + GLANCE, len(raw)))
        sure = self._watch.scan(window, *scanned)
        if can_look:
            looked = self._look(raw, window, origin, first, scanned)
            if looked is not None:
                window, sure = looked, self._watch.scan(looked, *scanned)
        self._tones.account(origin, first, stop)
        self._selector.account(stop - first)
        block = self._filter_and_repair(window, first, stop, sure, starting)
        if block is None and window is not raw:
            block = window[first:stop]
        if block is not None:
            powers, squares = power_sums(block[: 2 * GLANCE])
            self._powers += powers
            self._squared_powers += squares
        self._samples += stop - first
        return block

    def _settle_imbalance(self, raw: np.ndarray) -> None:
        """Before anything else is looked for. The watch learns the usual spectrum meanwhile."""
        window = self._without_image(raw)
        for at in range(0, len(raw) - GLANCE + 1, GLANCE):
            self._watch.glance(window, at, meters=True)
        self._update_imbalance()

    def _glance(self, window: np.ndarray, scanned: tuple[int, int]) -> tuple[int, int]:
        """Where the scan shows it best, unless `pass_over` has done so. Gives place and news."""
        is_long = scanned[1] - scanned[0] >= GLANCE
        at = self._watch.loudest(*scanned) if is_long else len(window) - GLANCE
        news, self._news, now = self._news, 0, self._samples
        if not news:
            meters = bool(self._imbalance.image) or meters_imbalance(now)
            news = self._watch.glance(window, at, meters)
            self._glance_at = next_glance(now, self._alert_until, news)
        return at, news

    def _update_imbalance(self) -> None:
        if self._occupancy.circular:
            self._imbalance.update()
        self._imbalance_at = self._samples + min(
            max(3 * self._samples, 8 * BLOCK), _IMBALANCE_EVERY
        )

    def _without_image(self, raw: np.ndarray, start: int = 0) -> np.ndarray:
        """`raw` itself if there is none. Else only what lies from `start` on is filled in."""
        if not self._imbalance.image:
            return raw
        window = self._corrected[: len(raw)]
        remove_image(raw[start:], self._imbalance.image, window[start:])
        return window

    def _without_tones(self, raw: np.ndarray, origin: int, start: int) -> np.ndarray:
        """From `start` on at least. Only a search needs the rest, which `_fill_in` then adds."""
        window, self._left_out = self._without_image(raw, start), start
        if not self._tones.tracks:
            return window
        window = self._writable(raw, window, start)
        if not self._tones.follow(window, origin, start):
            window, self._left_out = self._writable(raw, self._without_image(raw)), 0
            self._tones.cancel(window, origin)
        return window

    def _fill_in(self, raw: np.ndarray, window: np.ndarray) -> None:
        """What `_without_tones` has left out of this window."""
        if window is not raw and self._left_out:
            before, self._left_out = raw[: self._left_out], 0
            self._tones.cancel_before(self._writable(before, self._without_image(before)))

    def _writable(self, raw: np.ndarray, window: np.ndarray, start: int = 0) -> np.ndarray:
        if window is raw:
            window = self._corrected[: len(raw)]
            window[start:] = raw[start:]
        return window

    def _look(
        self, raw: np.ndarray, window: np.ndarray, origin: int, first: int, scanned: tuple[int, int]
    ) -> np.ndarray | None:
        """Glance, and search if there is reason to. Returns the window if it has changed."""
        if scanned[1] - scanned[0] < GLANCE:  # it then reaches back before the block
            self._fill_in(raw, window)
        (at, news), now = self._glance(window, scanned), self._samples
        thorough = now >= self._thorough_at or not self._settled
        check_filter = self._selector.taps is not None and now >= self._filter_at
        if searches := news & ~DOUBT or thorough or check_filter:
            self._fill_in(raw, window)
        if now >= self._imbalance_at:
            self._update_imbalance()
        if not searches:
            return None

        least, changed = _RANGE * float(np.vdot(raw, raw).real) / len(raw), False
        alarms = [kind for kind in self._wary_until if self._follows_up(news, kind)]
        if thorough or alarms:
            # A strong tone lifts its whole group of bins, so either alarm may mean one.
            parts = _parts(len(raw), at, whole=thorough or NEW_LINE in alarms, short=bool(alarms))
            window, changed = self._find_tones(raw, window, origin, parts, least)
        if changed:
            self._watch.relearn(window)
        moved = False
        if thorough or check_filter or NEW_BAND in alarms:
            start = max(min(first + (0 if alarms else AHEAD), len(raw) - BLOCK), 0)
            moved = self._selector.look(window[start : first + BLOCK + AHEAD], now, least)
            self._filter_at = now + self._selector.steady.pause
        if moved:
            self._impulses.forget()
        if not (changed or moved):
            for kind in alarms:
                until = max(self._wary_until[kind], now) + self._forgiven_after
                self._wary_until[kind] = min(
                    until, now + (_FALSE_ALARMS + 1) * self._forgiven_after
                )
        if NEW_LINE in alarms and not changed:  # it may not yet fill enough of the window
            self._thorough_at = min(self._thorough_at, now + WINDOW)
        if thorough:
            self._thorough_at = now + (_THOROUGH_EVERY if len(raw) == WINDOW else 0)
            self._settled = True
        return window if changed else None

    def _follows_up(self, news: int, kind: int) -> bool:
        """Bursty signals raise false alarms, which must not take all the time."""
        wary = self._wary_until[kind] - self._samples >= _FALSE_ALARMS * self._forgiven_after
        return bool(news & kind and (news & STRONG or not wary))

    def _find_tones(
        self, raw: np.ndarray, window: np.ndarray, origin: int, parts: list[slice], least: float
    ) -> tuple[np.ndarray, bool]:
        if self._occupancy.own_line == np.inf:
            return window, False
        trial, changed = self._writable(raw, window), False
        for part in parts:
            for _ in range(3):  # strong tones hide weak ones
                if not self._tones.look(trial, origin, part, least):
                    break
                changed = True
        return (trial if changed else window), changed

    def _filter_and_repair(
        self, window: np.ndarray, first: int, stop: int, sure: np.ndarray, starting: bool
    ) -> np.ndarray | None:
        """`sure` holds the places of impulses in the window as it is. None: neither is engaged."""
        taps, margin, repairer = self._selector.taps, MARGIN, self._impulses
        block, seen, origin = None, window, 0
        if taps is not None:
            origin, end = first - margin, len(window) if starting else stop
            seen = filtered(window, origin, end + margin, taps, self._filtered)
            sure = self._watch.scan(seen, margin, len(seen) - margin)
            block = seen[: stop - first + 2 * margin]
        if len(sure) and not self._occupancy.pulsed:
            # Where the stream begins or ends, a neighbour does so with a click.
            low, high = margin - origin, len(window) - margin - origin
            if places := [place for place in sure.tolist() if low <= place < high]:
                repairer.notice(seen, places, self._samples)
        if not repairer.engaged(self._samples):
            return None if block is None else block[margin:-margin]
        if block is None:
            block = excerpt(window, first - margin, stop + margin).copy()
        repairer.repair(block, self._samples)
        return block[margin:-margin]


def _parts(length: int, glanced: int, whole: bool, short: bool) -> list[slice]:
    """Where to look for tones: a long part finds the weak, and a short one the newly come."""
    usable, parts = length // lines.SHORTEST * lines.SHORTEST, []
    if whole:
        parts.append(slice(length - usable, length))
    if short:
        first = min(max(glanced - GLANCE // 2, 0), length - lines.SHORTEST)
        parts.append(slice(first, first + lines.SHORTEST))
    if whole and short and usable > 2 * BLOCK:
        parts.append(slice(length - BLOCK - AHEAD, length))
    return parts
