"""MIMO-OFDM: estimate every link, then equalize all together."""
