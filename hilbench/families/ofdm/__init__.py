"""OFDM with a comb of pilots; MC-CDMA, which adds a precoder; and MIMO, which adds antennas."""
