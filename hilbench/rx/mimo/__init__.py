"""The demodulator of MIMO-OFDM frames: estimate every link, then equalize all together."""
