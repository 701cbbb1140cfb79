"""The live receiver of zero-padded blocks."""
