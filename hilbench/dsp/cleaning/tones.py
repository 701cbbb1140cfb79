"""Follows tones from one window of the stream to the next, and subtracts them."""

import math
from dataclasses import dataclass

import numpy as np

from hilbench.dsp.cleaning import lines, tone_fit
from hilbench.dsp.cleaning.findings import Finding
from hilbench.dsp.cleaning.occupancy import Occupancy
from hilbench.dsp.cleaning.tone_fit import ToneFit, ToneFitter
from hilbench.kernels.tones import SEGMENT

MOST_TONES = 12
_PATIENCE = 1 << 20  # samples for which a tone that has gone is still expected
_CLOSE = 1.5 / SEGMENT  # turns per sample: such tones disturb each other's fits
_SAME = 2e-4  # a tone that comes back so near is reported as the same
_DC = 2e-5  # what is nearer than this to 0 Hz is reported as no tone


@dataclass
class _Record:
    """What is reported of one tone."""

    frequency: float
    energy: float = 0.0
    samples: int = 0


@dataclass
class _Track:
    frequency: float  # at the stream's sample `time`
    time: float
    power: float
    seen: float  # the last time that it was there
    reach: float  # how far off the frequency may be. 0: it is being followed
    record: _Record
    drift: float = 0.0
    fit: ToneFit | None = None  # what has been subtracted from the present window
    fitter: ToneFitter | None = None  # which still holds that window

    def subtract(self, fit: ToneFit, window: np.ndarray, start: int = 0) -> None:
        fit.add_to(window, -1.0, start)
        self.fit, self.reach = fit, 0.0
        if fit.stretches:
            self.frequency, self.drift = fit.frequency, fit.drift


class ToneCanceller:
    """On each window call `follow` or `cancel`, `look` if there is reason to, then `account`."""

    def __init__(self, occupancy: Occupancy) -> None:
        self._occupancy = occupancy
        self.tracks: list[_Track] = []
        self._records: list[_Record] = []
        self._has_dc = False
        self._dc: ToneFit | None = None
        self._window = range(0)  # in the stream: the latest that every tone was fitted to

    def forget(self) -> None:
        """The receiver was retuned."""
        self.tracks = []

    def cancel(self, window: np.ndarray, origin: int) -> None:
        """In place. `origin` is the stream index of the window's first sample."""
        self._dc, self._window = None, range(0)
        for track in self.tracks:
            track.fit = None
        if len(window) >= tone_fit.SHORTEST:
            self._fit_all(window, origin)

    def follow(self, window: np.ndarray, origin: int, start: int) -> bool:
        """As `cancel`, on window[start:] alone. What came before is known from the last window.

        False if the tones are not steady enough for this shortcut: the window is then spoilt.
        """
        moved = origin - self._window.start
        slides = len(window) == len(self._window) and 0 < moved <= len(window) - start
        if not slides or moved % SEGMENT or len(window) % SEGMENT or self._has_dc:
            return False
        self._move_to(window, origin)
        if self._crowded():
            return False
        for track in self.tracks:
            if not (track.fitter and track.fit and track.fit.simple):
                return False
            if not (fit := track.fitter.follow(window, moved, track.frequency, track.drift)):
                return False
            track.subtract(fit, window, start)
        return True

    def cancel_before(self, samples: np.ndarray) -> None:
        """In the window's first samples, which `follow` has left out."""
        for track in self.tracks:
            if track.fit:
                track.fit.add_to(samples, -1.0)

    def look(self, window: np.ndarray, origin: int, part: slice, least: float) -> bool:
        """Find further tones in a part of the window, and cancel them. True if there were any."""
        found = lines.find_lines(window[part], self._occupancy, least)
        resolution, middle = 1 / len(window[part]), origin + len(window) / 2
        known, changed = list(self.tracks), False
        for line in found:
            near = (t for t in known if _apart(t.frequency, line.frequency) < 2.5 * resolution)
            if track := next(near, None):
                if track.fit and track.fit.stretches and track.fit.simple:
                    continue  # what is left beside a tone that is followed well
                track.reach, changed = 3 * resolution, True
            elif self._has_room(line.power):
                record = self._record_at(line.frequency)
                track = _Track(line.frequency, middle, line.power, middle, 2 * resolution, record)
                self.tracks.append(track)
                changed = True
        if changed:
            dc, power = abs(window.mean()) ** 2, np.vdot(window, window).real / len(window)
            self._has_dc |= bool(dc > 1e-3 * power)
            self._fit_all(window, origin)
        return changed

    def account(self, origin: int, first: int, stop: int) -> None:
        """Count what was subtracted from the samples that are passed on, window[first:stop]."""
        for track in self.tracks:
            for stretch in track.fit.stretches if track.fit else ():
                low, high = max(stretch.first, first), min(stretch.stop, stop)
                if high > low:
                    amplitudes = stretch.amplitudes[
                        max(low // SEGMENT - 1, 0) : high // SEGMENT + 1
                    ]
                    track.power = np.vdot(amplitudes, amplitudes).real / len(amplitudes)
                    track.seen, track.record.frequency = origin + high, track.frequency
                    track.record.energy += track.power * (high - low)
                    track.record.samples += high - low
        self.tracks = [track for track in self.tracks if origin + stop - track.seen < _PATIENCE]

    def findings(self, samples: int) -> list[Finding]:
        return [
            Finding("tone", float(r.energy / r.samples), r.frequency, r.samples / samples)
            for r in self._records
            if r.samples and abs(r.frequency) > _DC
        ]

    def _has_room(self, power: float) -> bool:
        """If need be, at the cost of a tone that has gone or is much weaker."""
        if len(self.tracks) < MOST_TONES:
            return True
        weakest = min(self.tracks, key=_present_power)
        if _present_power(weakest) > power / 4 or weakest.fit is None:
            return False
        self.tracks.remove(weakest)
        return True

    def _record_at(self, frequency: float) -> _Record:
        in_use = {id(track.record) for track in self.tracks}
        idle = [record for record in self._records if id(record) not in in_use]
        for record in idle:
            if _apart(record.frequency, frequency) < _SAME:
                return record
        if len(self._records) >= 2 * MOST_TONES:
            least = min(idle, key=lambda record: record.energy)
            self._records = [record for record in self._records if record is not least]
        self._records.append(_Record(frequency))
        return self._records[-1]

    def _move_to(self, window: np.ndarray, origin: int) -> None:
        """Expect each tone in this window, and put the strongest first."""
        self._window = range(origin, origin + len(window))
        self.tracks.sort(key=lambda track: -track.power)
        middle = origin + len(window) // SEGMENT * SEGMENT / 2
        for track in self.tracks:
            track.frequency = math.remainder(
                track.frequency + track.drift * (middle - track.time), 1
            )
            track.time = middle

    def _fit_all(self, window: np.ndarray, origin: int) -> None:
        """Close tones are fitted in turns, each without the others."""
        self._move_to(window, origin)
        crowded = self._crowded()
        for last in (False, False, True) if crowded else (True,):
            if self._has_dc:
                if self._dc:
                    self._dc.add_to(window, 1.0)
                self._dc = tone_fit.fit_dc(window)
                self._dc.add_to(window, -1.0)
            for track in self.tracks if last else crowded:
                self._fit(track, window, plain=not last)

    def _crowded(self) -> list[_Track]:
        places = [track.frequency for track in self.tracks] + [0.0] * self._has_dc
        if len(places) < 2:
            return []
        return [t for t in self.tracks if sum(_apart(t.frequency, f) < _CLOSE for f in places) > 1]

    def _fit(self, track: _Track, window: np.ndarray, plain: bool) -> None:
        if track.fit:
            track.fit.add_to(window, 1.0)
        if track.fitter is None or track.fitter.count != len(window) // SEGMENT:
            track.fitter = ToneFitter(len(window) // SEGMENT)
        fitter = track.fitter
        fitter.load(window, track.frequency, track.drift)
        if track.reach:
            fitter.search(track.reach)
        track.subtract(fitter.fit(plain), window)


def _present_power(track: _Track) -> float:
    return track.power if track.fit is None or track.fit.stretches else 0.0


def _apart(one: float, other: float) -> float:
    return abs(math.remainder(one - other, 1))
