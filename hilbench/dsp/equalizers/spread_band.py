"""The window in front of a spread frame's band equalizer, and the band behind that window."""

import functools

import numpy as np

from hilbench.dsp.equalizers.receive_design import windowing
from hilbench.dsp.estimators.bank import nearest_classes
from hilbench.dsp.frame import FrameTiming
from hilbench.dsp.maths.fourier import idft
from hilbench.dsp.maths.windows import noise_row, window_taps
from hilbench.dsp.spread_plan import SpreadPlan
from hilbench.dsp.spreading import slots_to_cells
from hilbench.dsp.stages import lead_ramp
from hilbench.kernels.spread_pass import BandFit

_QUIET = 0.2  # of the mean power: where the data arrive with less, no window is needed


class BandDesigner:
    """`window` is a name, or "designed" for one that suits the frame and its Doppler."""

    def __init__(self, plan: SpreadPlan, timing: FrameTiming, q: int, window: str) -> None:
        self._timing, self.q = timing, q
        self._presence = _data_presence(plan, timing)
        has_quiet_edges = self._presence[0] < _QUIET
        self._window = "none" if window == "designed" and has_quiet_edges else window
        self._fit = functools.lru_cache(32)(self._new_fit)

    def window(self, doppler: float, noise: float) -> np.ndarray | None:
        """`noise` is over the energy of the data that have not been cancelled."""
        if self._window == "none":
            return None
        classes = nearest_classes(doppler, noise)
        return windowing(self._timing, self._window, self.q, *classes).window.astype(np.float32)

    def fit(self, basis: np.ndarray, window: np.ndarray | None) -> BandFit:
        """Of these (samples, functions), where the data are being received."""
        window_bytes = None if window is None else window.tobytes()
        return self._fit(basis.astype(complex).tobytes(), window_bytes)

    def _new_fit(self, basis_bytes: bytes, window_bytes: bytes | None) -> BandFit:
        """The arrays come as bytes, so that a fit can be kept."""
        n, q = self._timing.carriers, self.q
        window = np.ones(n) if window_bytes is None else np.frombuffer(window_bytes, np.float32)
        root = np.sqrt(self._presence / n)[:, None]
        wanted = np.frombuffer(basis_bytes, complex).reshape(n, -1) * window[:, None] * root
        waves = np.exp(2j * np.pi * np.outer(np.arange(n), np.arange(-q, q + 1)) / n) * root
        tones = np.linalg.lstsq(waves, wanted)[0]
        leftover = np.linalg.qr(wanted - waves @ tones).R
        taps = window_taps(window.astype(float), 0 if window_bytes is None else q)
        return BandFit(
            taps=taps.astype(np.complex64),
            tones=np.ascontiguousarray(tones, np.complex64),
            leftover=np.ascontiguousarray(leftover, np.complex64),
            noise=noise_row(window.astype(float), q).astype(np.complex64),
        )


@functools.lru_cache(maxsize=16)
def _data_presence(plan: SpreadPlan, timing: FrameTiming) -> np.ndarray:
    """(samples,): the power of the data through an FFT window, where 1 is that of all slots."""
    n, slots = timing.carriers, np.eye(plan.size, dtype=np.complex64)[plan.data_slots]
    cells = np.zeros((len(slots), n), np.complex64)
    cells[:, plan.used] = slots_to_cells(plan.spreading, slots)
    sent = np.sum(abs(idft(cells * lead_ramp(n, timing.prefix / 2))) ** 2, axis=0) * n / plan.size
    reach = int(timing.delay_span / 2) + 1
    return np.asarray(np.mean([np.roll(sent, delay) for delay in range(-reach, reach + 1)], axis=0))
