"""A power amplifier without memory, given by the figures of a data sheet."""

import numpy as np

KNEE = 0.6124647  # where tanh(x) is 1 dB below x


def amplify(samples, options):
    """A power of 1 is 0 dBm. The envelope saturates as a tanh, and the phase follows its power."""
    gain = 10 ** (options.pa_gain_db / 20)
    saturation = 10 ** (options.pa_p1db_dbm / 20) / np.tanh(KNEE)
    drive = np.maximum(np.abs(samples) * np.float32(gain / saturation), np.float32(1e-12))
    envelope = np.tanh(drive)
    phase = envelope**2 * np.float32(np.radians(options.pa_am_pm_deg) / np.tanh(KNEE) ** 2)
    turn = (np.cos(phase) + 1j * np.sin(phase)).astype(np.complex64)
    return samples * (np.float32(gain) * envelope / drive) * turn
