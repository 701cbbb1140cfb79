"""The one loop from a source of samples to scored frames."""
