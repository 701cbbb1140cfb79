"""The live SC-FDMA receiver."""
