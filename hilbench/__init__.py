"""A test bench and software radio receiver for high-Doppler links."""

__version__ = "0.1.0"
