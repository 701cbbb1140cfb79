"""The demodulator of OFDM and MC-CDMA frames: FFT, estimate, equalize, decide."""
