"""How far the transmitted power rises above its mean."""

import numpy as np

from hilbench.config import resolve
from hilbench.link.sender import Sender
from hilbench.plots.curves import Curve, Panel
from hilbench.studies.published.claims import Claim
from hilbench.studies.published.lab import Findings, Lab

_OVERSAMPLING = 4  # an amplifier sees the peaks between the samples too
_BLOCK = 288
_LEVELS_DB = np.arange(2, 12.01, 0.1)
_LINKS = (
    ("mobile", "qpsk"),
    ("mobile-sc-fdma", "qpsk"),
    ("mobile-sc-fdma", "16qam"),
    ("mobile-zp", "qpsk"),
)


def beside_ofdm(lab: Lab) -> Findings:
    """Peak-to-average power of whole live frames, preamble and training included."""
    powers = {link: _powers_db(*link, lab.pick(1024, quick=128)) for link in _LINKS}
    peaks = {
        link: power[: len(power) - len(power) % (_BLOCK * _OVERSAMPLING)]
        .reshape(-1, _BLOCK * _OVERSAMPLING)
        .max(axis=1)
        for link, power in powers.items()
    }
    panels, claims = [], []
    for what, values in (("sample", powers), ("block", peaks)):
        curves = [
            Curve(f"{profile}, {modulation}", _LEVELS_DB, _share_above(each))
            for (profile, modulation), each in values.items()
        ]
        panels.append(Panel("", "Power over the mean (dB)", f"Share of {what}s above it", curves))
        ofdm, spread = (float(np.quantile(values[link], 1 - 1e-3)) for link in _LINKS[:2])
        wording = f"SC-FDMA's peaks are 2 dB below OFDM's at one {what} in 1,000"
        claims.append(Claim(wording, f"at most {ofdm:.2f} - 2", spread, spread <= ofdm - 2))
    return Findings(panels, claims)


def _powers_db(profile: str, modulation: str, frames: int) -> np.ndarray:
    transmitter = Sender(resolve(options={"profile": profile, "modulation": modulation}))
    parts = []
    for samples in transmitter.stream(frames):
        spectrum = np.fft.fftshift(np.fft.fft(samples[0]))
        parts.append(abs(np.fft.ifft(spectrum, _OVERSAMPLING * len(spectrum))) ** 2)
    power = np.concatenate(parts)
    return 10 * np.log10(power / power.mean() + 1e-12)


def _share_above(values: np.ndarray) -> np.ndarray:
    counts = np.histogram(values, [*_LEVELS_DB, np.inf])[0]
    return counts[::-1].cumsum()[::-1] / len(values)
