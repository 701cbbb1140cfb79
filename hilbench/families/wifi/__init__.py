"""IEEE 802.11a/g legacy OFDM frames, at 20 MS/s. Receive only."""
