"""Error correction and detection."""
