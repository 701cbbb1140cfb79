"""What scattered pilots show of a channel: its noise, its Doppler and its delay profile."""
