"""What a signal analyser measures, on plain arrays. Frequencies are in cycles per sample."""
