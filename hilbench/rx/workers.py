"""Shares frames between demodulators on several cores. The results are those of one."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from hilbench.core.settings import Settings
from hilbench.rx.frames import Decisions, Demodulated, Marks, demodulator_of

_LEAST_SHARE = 2  # frames


class Workers:
    def __init__(self, settings: Settings) -> None:
        self._demodulators = [demodulator_of(settings) for _ in range(settings.receiver.workers)]
        self.first = self._demodulators[0]
        self._pool = ThreadPoolExecutor(max(len(self._demodulators) - 1, 1), "hilbench-rx")

    def demodulate(self, samples: np.ndarray, marks: Marks) -> Demodulated:
        count = len(marks.starts)
        shares = min(len(self._demodulators), count // _LEAST_SHARE)
        if shares < 2:
            return self.first.demodulate(samples, marks)
        parts = [
            Marks(*fields)
            for fields in zip(*(np.array_split(x, shares) for x in marks), strict=True)
        ]
        others = [
            self._pool.submit(demodulator.demodulate, samples, part)
            for demodulator, part in zip(self._demodulators[1:], parts[1:], strict=False)
        ]
        results = [self.first.demodulate(samples, parts[0]), *(job.result() for job in others)]
        decisions = zip(*(result.decisions for result in results), strict=True)
        return Demodulated(
            [_joined(each) for each in decisions],
            np.concatenate([result.survey for result in results]),
        )


def _joined(parts: tuple[Decisions, ...]) -> Decisions:
    header, bits, llrs, evm = zip(*parts, strict=True)
    soft = None if llrs[0] is None else np.concatenate(llrs)
    return Decisions(np.concatenate(header), np.concatenate(bits), soft, np.concatenate(evm))
